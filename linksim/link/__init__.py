"""The whole chain: transmitter, propagation and receiver."""

from .adaptation import LinkAdaptation
from .csit import CSIT
from .harq import HARQ
from .interferer import Interferer
from .link import Link
from .propagation import Observation
from .training import TrainingSet
from .uplink import nr_uplink

__all__ = [
    "CSIT",
    "HARQ",
    "Interferer",
    "Link",
    "LinkAdaptation",
    "Observation",
    "TrainingSet",
    "nr_uplink",
]
