"""Flat channel models, and channels read from files."""

from .fading import Fading
from .files import load_channel
from .models import AWGN, Gesbert, Kronecker, Rayleigh, Recorded, draw_checked, mean_gain
from .paths import Paths, Statistics

__all__ = [
    "AWGN",
    "Fading",
    "Gesbert",
    "Kronecker",
    "Paths",
    "Rayleigh",
    "Recorded",
    "Statistics",
    "draw_checked",
    "load_channel",
    "mean_gain",
]
