"""LDPC codes: 5G's, and any parity-check matrix. They share one encoder and one decoder."""

from .files import load_code, save_code
from .matrix import LDPCCode
from .nr import NRLDPCCode

__all__ = ["LDPCCode", "NRLDPCCode", "load_code", "save_code"]
