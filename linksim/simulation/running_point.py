"""A point under way: its budget, its tasks, and the counts of its batches so far."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .. import _checks
from ..link import Link
from ..results.counts import Counts
from ..results.point import Run
from .batches import Trace, batch_codewords
from .tasks import Job
from .workers import Task, Workers


@dataclass(frozen=True)
class Budget:
    """A point ends after the first batch that reaches either limit.

    With a `target`, it also ends once its `metric`, "ber" or "fer", is clearly below that.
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
        if counts.codeword_errors >= self.min_errors or counts.bits >= self.max_bits:
            return True
        if self.target is None or not counts.batches:
            return False
        high = counts.rate(self.metric)[2]
        enough_errors = 4 * counts.codeword_errors >= self.min_errors
        return high < (self.target if enough_errors else self.target / 2)

    def outlasts(self, other: "Budget") -> bool:
        """Whether this budget never ends a point sooner than `other` does."""
        if self.target is not None and (self.target, self.metric) != (other.target, other.metric):
            return False
        return self.min_errors >= other.min_errors and self.max_bits >= other.max_bits

    def surely_reaches(self, counts: Counts) -> bool:
        """Whether these counts prove that the budget was not spent before their last batch."""
        if self.target is not None or counts.codeword_errors >= self.min_errors:
            return False
        return counts.bits - counts.bits // counts.batches < self.max_bits

    def horizon(self, counts: Counts, batch_bits: int, least: int, wary: bool) -> int:
        """The index up to which batches are likely to be needed, or if `wary` almost sure to be.

        The horizon limits wasted work, and never changes the counts.
        """
        errors = counts.codeword_errors + 1
        likely = (self.min_errors + 1 - errors) * counts.batches / (errors + wary * errors**0.5)
        likely = min(likely, 3 * counts.batches) if wary else likely
        return min(counts.batches + max(math.ceil(likely), least), -(-self.max_bits // batch_bits))


class Sweep(NamedTuple):
    """A curve to measure."""

    link: Link
    snrs: Sequence[float]
    budget: Budget
    stop_at_zero: bool
    #: Whether this is a step of a threshold search. A step ends where its budget does, even if
    #: the folder holds more batches.
    is_step: bool = False


class RunningPoint:
    """A point being measured. Batches are counted in index order, whenever they arrive."""

    def __init__(self, sweep: Sweep, snr_db: float, seed: int, start: Run, traced: bool) -> None:
        self.sweep, self.snr_db, self.seed, self.traced = sweep, snr_db, seed, traced
        self.start, self.counts, self.seconds = start, start.counts, start.seconds
        self.batch_bits = batch_codewords(sweep.link) * sweep.link.format.k
        self.done = sweep.budget.spent(self.counts)
        self.pending: deque[Task] = deque()
        self.failure: Exception | None = None  #: raised once the point is first in the queue
        self.batch_seconds = math.inf
        self._submitted = self.counts.batches

    @property
    def may_end_curve(self) -> bool:
        """Whether its counts so far would skip the SNRs above it."""
        return self.sweep.stop_at_zero and self.counts.batches > 0 and not self.counts.bit_errors

    @property
    def running(self) -> int:
        """The tasks that occupy the workers' queue. With traces, so do uncounted finished ones."""
        return sum(not task.finished() or self.traced for task in self.pending)

    def submit(
        self, workers: Workers, room: int, least: int, spread: float, wary: bool = False
    ) -> int:
        """Start up to `room` tasks, and return how many were started.

        The tasks cover the batches up to `Budget.horizon`, which takes `least` and `wary`.
        They are cut small enough to occupy `spread` workers.
        """
        horizon = self.sweep.budget.horizon(self.counts, self.batch_bits, least, wary)
        started = 0
        while started < room and self._submitted < horizon:
            size = min(
                workers.task_seconds / self.batch_seconds, (horizon - self._submitted) / spread
            )
            indices = range(
                self._submitted, self._submitted + (1 if self.traced else max(int(size), 1))
            )
            job = Job(self.snr_db, self.seed, indices, self.traced)
            self.pending.append(workers.submit(self.sweep.link, job))
            self._submitted, started = indices.stop, started + 1
        return started

    def absorb(self) -> Iterator[Trace | None]:
        """Count what has arrived, yielding after each batch."""
        while self.pending and self.pending[0].finished():
            try:
                batches, self.batch_seconds = self.pending.popleft().outcome()
            except Exception as error:
                self.failure = error
                self.cancel()
                return
            for more, trace in batches:
                self.counts += more
                self.done = self.sweep.budget.spent(self.counts)
                yield trace
                if self.done:
                    self.cancel()
                    return

    def cancel(self) -> None:
        """Drop its tasks."""
        while self.pending:
            self.pending.pop().cancel()
