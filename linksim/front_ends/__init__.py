"""What lies between the receive antennas and the receiver."""

from .quantiser import Quantiser

__all__ = ["Quantiser"]
