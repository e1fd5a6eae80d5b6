"""Link adaptation: which MCS a channel can carry, and the outer loop that corrects the choice."""

from .outer_loop import OuterLoop
from .table import McsTable

__all__ = ["McsTable", "OuterLoop"]
