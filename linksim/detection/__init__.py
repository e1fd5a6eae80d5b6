"""Detectors. All have `detect` and `llr`, with one signature, on every scheme."""

from .base import Detector
from .ep import EP
from .linear import MMSE, ZF
from .search import EPRTS, LAS, RTS
from .sphere import FSD, SphereDecoder

__all__ = ["EP", "EPRTS", "FSD", "LAS", "MMSE", "RTS", "ZF", "Detector", "SphereDecoder"]
