"""From samples to bits: the loop of estimation, detection and decoding."""

from .receiver import Receiver
from .reception import Reception

__all__ = ["Receiver", "Reception"]
