"""Blocks put together: the frame format, the receiver and the whole link."""

from .link import Link, Observation
from .receiver import Receiver
from .reception import Reception

__all__ = ["Link", "Observation", "Receiver", "Reception"]
