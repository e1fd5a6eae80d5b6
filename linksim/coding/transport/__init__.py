"""The transport block of 5G NR, and the sizes that its MCS tables give."""

from .block import NRTransportBlock

__all__ = ["NRTransportBlock"]
