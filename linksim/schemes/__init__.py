"""Space-time schemes: how a block of symbols meets the antennas."""

from .alamouti import Alamouti
from .base import Scheme, Spreading, encode
from .cda import CDA
from .vblast import VBLAST

__all__ = ["CDA", "VBLAST", "Alamouti", "Scheme", "Spreading", "encode"]
