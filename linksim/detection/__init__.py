"""Detectors. All have `detect` and `llr`, with one signature, on every scheme."""

from .base import Detector
from .ep import EP
from .linear import MMSE, ZF
from .search import EPRTS, LAS, RTS
from .soft import SearchDetector
from .trees import FSD, KBest, SphereDecoder

__all__ = [
    "EP",
    "EPRTS",
    "FSD",
    "LAS",
    "MMSE",
    "RTS",
    "ZF",
    "Detector",
    "KBest",
    "SearchDetector",
    "SphereDecoder",
]
