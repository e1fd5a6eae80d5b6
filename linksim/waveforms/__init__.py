"""Waveforms: where blocks and pilots lie in time and frequency, and how paths act on them."""

from .base import Flat, Waveform
from .grid import Grid
from .ofdm import OFDM
from .single_carrier import Circular, SingleCarrier
from .slot import NRSlot

__all__ = ["OFDM", "Circular", "Flat", "Grid", "NRSlot", "SingleCarrier", "Waveform"]
