"""The turbo and LDPC codes, and the interleavers."""

from .common import SoftDecoding
from .interleavers import BitInterleaver
from .ldpc import LDPCCode, NRLDPCCode, load_code, save_code
from .turbo import LTETurboCode, TurboCode

__all__ = [
    "BitInterleaver",
    "LDPCCode",
    "LTETurboCode",
    "NRLDPCCode",
    "SoftDecoding",
    "TurboCode",
    "load_code",
    "save_code",
]
