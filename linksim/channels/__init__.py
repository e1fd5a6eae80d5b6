"""Channels: flat models, their motion and paths, the standards' models, and recordings."""

from .cdl import CDL
from .fading import Fading
from .files import load_channel
from .models import AWGN, Gesbert, Kronecker, Rayleigh, Rician, StandardCorrelation
from .paths import Paths, Statistics, doppler_at
from .recorded import Recorded, RecordedPaths
from .tdl import TDL

__all__ = [
    "AWGN",
    "CDL",
    "TDL",
    "Fading",
    "Gesbert",
    "Kronecker",
    "Paths",
    "Rayleigh",
    "Recorded",
    "RecordedPaths",
    "Rician",
    "StandardCorrelation",
    "Statistics",
    "doppler_at",
    "load_channel",
]
