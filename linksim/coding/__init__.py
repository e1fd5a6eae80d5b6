"""The turbo code and the interleavers."""

from .interleavers import BitInterleaver
from .turbo import SoftDecoding, TurboCode

__all__ = ["BitInterleaver", "SoftDecoding", "TurboCode"]
