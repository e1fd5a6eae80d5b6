"""Precoders: from what a transmitter knows of the channel to its beams."""

from .multi_user import MRTPrecoder, RZFPrecoder, ZFPrecoder
from .single_user import CodebookPrecoder, SVDPrecoder

__all__ = ["CodebookPrecoder", "MRTPrecoder", "RZFPrecoder", "SVDPrecoder", "ZFPrecoder"]
