"""Flat channel models, and channels read from files."""

from .files import load_channel
from .models import AWGN, Gesbert, Kronecker, Rayleigh, Recorded, draw_checked, mean_gain

__all__ = [
    "AWGN",
    "Gesbert",
    "Kronecker",
    "Rayleigh",
    "Recorded",
    "draw_checked",
    "load_channel",
    "mean_gain",
]
