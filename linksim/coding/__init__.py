"""The turbo and LDPC codes, 5G's transport block, the interleavers, and HARQ's soft buffer."""

from .common import SoftDecoding
from .interleavers import BitInterleaver
from .ldpc import LDPCCode, NRLDPCCode, load_code, save_code
from .soft_buffer import SoftBuffer
from .transport import NRTransportBlock
from .turbo import LTETurboCode, TurboCode

__all__ = [
    "BitInterleaver",
    "LDPCCode",
    "LTETurboCode",
    "NRLDPCCode",
    "NRTransportBlock",
    "SoftBuffer",
    "SoftDecoding",
    "TurboCode",
    "load_code",
    "save_code",
]
