"""Which of a point's two estimates it reports: its counts, or its deep batches."""

import math

from .counts import Counts, Rate
from .deep import DeepEstimate


def contradict(counts: Counts, estimate: DeepEstimate) -> bool:
    """Whether a trusted estimate and the counts have FER intervals that do not meet."""
    if not estimate.is_trusted:
        return False
    _, counted_low, counted_high = counts.rate("fer")
    _, deep_low, deep_high = estimate.rate("fer")
    return counted_low > deep_high or deep_low > counted_high


def choose(counts: Counts, estimate: DeepEstimate, metric: str) -> str:
    """The method: "deep" if it is trusted, narrower on `metric` and not contradicted."""
    if not estimate.is_trusted or contradict(counts, estimate):
        return "plain"
    return "deep" if _span(estimate.rate(metric)) < _span(counts.rate(metric)) else "plain"


def reach(rate: Rate) -> float:
    """How far the farther end of an interval is from its value, as a share of that value."""
    value, low, high = rate
    return max(high - value, value - low) / value if value else math.inf


def _span(rate: Rate) -> float:
    _, low, high = rate
    return high / low if low else math.inf
