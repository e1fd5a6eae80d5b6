"""When a counted point ends."""

import math
from dataclasses import dataclass

from .. import _checks
from ..results.counts import Counts, falling, falling_target

MIN_ERRORS = 100
MAX_BITS = 20_000_000


@dataclass(frozen=True)
class Budget:
    """A point ends after the first batch that reaches either limit.

    With a `target`, it also ends once its `metric` is clearly better than that. For a throughput,
    `min_errors` counts the transmissions that delivered nothing.
    """

    min_errors: int
    max_bits: int
    target: float | None = None
    metric: str = "ber"

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            min_errors=_checks.integer("min_errors", self.min_errors, 1, 10**18),
            max_bits=_checks.integer("max_bits", self.max_bits, 1, 10**18),
        )

    def spent(self, counts: Counts) -> bool:
        """Whether the point is over."""
        errors = counts.failures(self.metric)
        if errors >= self.min_errors or counts.bits >= self.max_bits:
            return True
        if self.target is None or not counts.batches:
            return False
        high = falling(self.metric, counts.rate(self.metric))[2]
        target = falling_target(self.metric, self.target)
        return high < (target if 4 * errors >= self.min_errors else target / 2)

    def outlasts(self, other: "Budget") -> bool:
        """Whether this budget never ends a point sooner than `other` does."""
        if self.target is not None and (self.target, self.metric) != (other.target, other.metric):
            return False
        if self.metric == "throughput" != other.metric:  # it counts more as errors
            return False
        return self.min_errors >= other.min_errors and self.max_bits >= other.max_bits

    def surely_reaches(self, counts: Counts) -> bool:
        """Whether these counts prove that the budget was not spent before their last batch."""
        if self.target is not None or counts.failures(self.metric) >= self.min_errors:
            return False
        last = 0 if counts.mcs_sum else counts.bits // counts.batches  # adaptive batches differ
        return counts.bits - last < self.max_bits

    def horizon(self, counts: Counts, batch_bits: int, least: int, wary: bool) -> int:
        """The index up to which batches are likely to be needed, or if `wary` almost sure to be.

        The horizon limits wasted work, and never changes the counts. `batch_bits` is the most
        that a batch can have.
        """
        errors = counts.failures(self.metric) + 1
        likely = (self.min_errors + 1 - errors) * counts.batches / (errors + wary * errors**0.5)
        likely = min(likely, 3 * counts.batches) if wary else likely
        to_limit = -((counts.bits - self.max_bits) // batch_bits)
        return counts.batches + min(max(math.ceil(likely), least), to_limit)
