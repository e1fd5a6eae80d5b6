"""Flat channel models, and channels read from files."""

from .files import load_channel
from .models import AWGN, Gesbert, Kronecker, Rayleigh, Recorded, draw_checked

__all__ = ["AWGN", "Gesbert", "Kronecker", "Rayleigh", "Recorded", "draw_checked", "load_channel"]
