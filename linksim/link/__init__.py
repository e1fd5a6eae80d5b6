"""The whole chain: transmitter, propagation and receiver."""

from .interferer import Interferer
from .link import Link
from .propagation import Observation
from .training import TrainingSet

__all__ = ["Interferer", "Link", "Observation", "TrainingSet"]
