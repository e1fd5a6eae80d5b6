"""When a deep point counts, when it runs deep batches, and when it ends.

Each decision follows from the point's batches so far, and never from time or from the workers.
So a point that is resumed goes on exactly as it would have.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from .. import _checks, deep
from ..link import Link
from ..results.counts import Counts, Rate
from ..results.deep import LEAST_BATCHES, DeepEstimate
from ..results.methods import contradict, reach
from .budget import Budget

PRECISION = 0.3
LOWEST_RATE = 1e-12
DEEP_MAX_BITS = 200_000_000


class Stage(Enum):
    """What a deep point needs next."""

    COUNTING = auto()
    DEEP = auto()
    DONE = auto()


@dataclass(frozen=True)
class DeepBudget:
    """A point ends once the 95% interval of its `metric` is within ±`precision`, or at `max_bits`.

    Args:
        max_bits: The most work: the counted bits plus the `cost_bits` of the deep batches.
        lowest_rate: A rate under this ends the curve.
        target: Of a threshold search. A point that is clearly on one side of it ends sooner.
        is_coarse: Whether that side is all that the search needs to know.
        fallback_bits: The most bits to count where deep batches cannot serve, if under `max_bits`.
    """

    precision: float = PRECISION
    max_bits: int = DEEP_MAX_BITS
    metric: str = "fer"
    lowest_rate: float = LOWEST_RATE
    target: float | None = None
    is_coarse: bool = False
    fallback_bits: int | None = None

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            precision=_checks.number("precision", self.precision, 0.01, 1),
            max_bits=_checks.integer("max_bits", self.max_bits, 1, 10**18),
            lowest_rate=_checks.number("lowest_rate", self.lowest_rate, 1e-15, 1),
        )

    @property
    def counting(self) -> Budget:
        """The plain budget that reaches about the same precision, to foresee a count's length."""
        return Budget(math.ceil((2.5 / self.precision) ** 2), self.max_bits)

    def stage(self, link: Link, counts: Counts, estimate: DeepEstimate, is_refused: bool) -> Stage:
        """The stage after these batches. `is_refused` tells that the point cannot go deep."""
        if not counts.batches:
            return Stage.COUNTING
        if self.is_met(counts, estimate):
            return Stage.DONE
        cost = estimate.total("cost_bits")
        if is_refused or self.is_thin(estimate) or contradict(counts, estimate):
            if counts.bits >= (self.fallback_bits or self.max_bits):
                return Stage.DONE
        elif not deep.counting_is_quicker(link, counts, self.precision):
            has_least = len(estimate.batches) >= LEAST_BATCHES
            return Stage.DONE if has_least and cost >= self.deep_bits(counts) else Stage.DEEP
        return Stage.DONE if counts.bits + cost >= self.max_bits else Stage.COUNTING

    def deep_bits(self, counts: Counts) -> int:
        """The budget of the deep batches. An earlier long count takes at most half of the whole."""
        return self.max_bits - min(counts.bits, self.max_bits // 2)

    def affords(self, batch_cost_bits: float) -> bool:
        """Whether the least deep batches that give an interval fit twice the budget."""
        return LEAST_BATCHES * batch_cost_bits <= 2 * self.max_bits

    def is_thin(self, estimate: DeepEstimate) -> bool:
        """Whether half the budget has gone on deep batches that cannot be trusted."""
        if len(estimate.batches) < LEAST_BATCHES or estimate.is_trusted:
            return False
        return 2 * estimate.total("cost_bits") >= self.max_bits

    def is_met(self, counts: Counts, estimate: DeepEstimate) -> bool:
        """Whether the counts or the deep batches tell all that was asked."""
        if self._suffices(counts.rate(self.metric)):
            return True
        if not estimate.is_trusted or contradict(counts, estimate):
            return False
        return self._suffices(estimate.tilted_rate(self.metric))

    def _suffices(self, rate: Rate) -> bool:
        value, low, high = rate
        if self.target is None or low <= self.target <= high:
            return reach(rate) <= self.precision
        return self.is_coarse or not value or reach(rate) <= 2 * self.precision

    def batches_needed(self, counts: Counts, estimate: DeepEstimate, batch_cost_bits: float) -> int:
        """How many deep batches the point is likely to have at its end."""
        count = len(estimate.batches)
        if count < LEAST_BATCHES:
            return LEAST_BATCHES
        growth = 2.0
        if estimate.is_trusted:
            growth = (reach(estimate.tilted_rate(self.metric)) / self.precision) ** 2
        room = (self.deep_bits(counts) - estimate.total("cost_bits")) / max(batch_cost_bits, 1)
        return math.ceil(min(count * growth, count + room))
