"""A point under way: its tasks, and the counts of its batches so far."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .._version import __version__
from ..link import Link
from ..results.counts import FEW_FAILURES
from ..results.deep import DeepRun
from ..results.point import Run
from .batches import batch_codewords
from .budget import Budget
from .deep_budget import DeepBudget
from .delivery import Trace
from .tasks import Job
from .workers import Task, Workers


class Sweep(NamedTuple):
    """A curve to measure."""

    link: Link
    snrs: Sequence[float]
    budget: Budget | DeepBudget
    stop_at_zero: bool
    #: Whether this is a step of a threshold search. A step ends where its budget does, even if
    #: the folder holds more batches.
    is_step: bool = False


class Arrival(NamedTuple):
    """A piece of work that a point has taken in."""

    bits: int  #: the information bits that it counted, or that it is worth
    seconds: float  #: of one worker
    trace: Trace | None = None


def reachable_fer(link: Link, max_bits: int) -> float:
    """The lowest FER at which counting `max_bits` can expect enough failures for an estimate."""
    codewords = batch_codewords(link)
    batches = -(-max_bits // (codewords * link.format.k))
    return min(FEW_FAILURES / (batches * codewords), 1.0)


class RunningPoint:
    """A point being counted. Batches are counted in index order, whenever they arrive."""

    def __init__(
        self, sweep: Sweep, budget: Budget, snr_db: float, seed: int, start: Run, traced: bool
    ) -> None:
        self.sweep, self.snr_db, self.seed, self.traced = sweep, snr_db, seed, traced
        self.start, self.counts, self.seconds = start, start.counts, start.seconds
        self.batch_bits = batch_codewords(sweep.link) * sweep.link.format.k
        self.done = budget.spent(self.counts)
        self.pending: deque[Task] = deque()
        self.failure: Exception | None = None  #: raised once the point is first in the queue
        #: Warnings for once it is first in the queue. A curve gives only the first with each key.
        self.notes: dict[object, str] = {}
        self._budget = budget
        self._batch_seconds = math.inf
        self._submitted = self.counts.batches

    @property
    def run(self) -> Run:
        """The counts so far."""
        is_fresh = self.counts is not self.start.counts
        return Run(self.counts, self.seconds, __version__) if is_fresh else self.start

    @property
    def leading_run(self) -> Run:
        """The counts that came before its first new deep batch."""
        return self.run

    @property
    def deep_run(self) -> DeepRun | None:
        """The deep batches so far, if it has any."""
        return None

    @property
    def runs_deep(self) -> bool:
        """Whether its next work is a pilot or deep batches."""
        return False

    @property
    def is_near_end(self) -> bool:
        """Whether it is under way, and likely to end its curve."""
        return False

    @property
    def may_end_curve(self) -> bool:
        """Whether its counts so far would skip the SNRs above it."""
        is_perfect = not (self.counts.bit_errors or self.counts.wasted_bits)
        return self.sweep.stop_at_zero and self.counts.batches > 0 and is_perfect

    @property
    def running(self) -> int:
        """The tasks that occupy the workers' queue. With traces, so do uncounted finished ones."""
        return sum(not task.finished() or self.traced for task in self.pending)

    @property
    def awaited(self) -> Task | None:
        """The task that it needs next."""
        return self.pending[0] if self.pending else None

    @property
    def status(self) -> str:
        """How far it has come, for the progress bar."""
        progress = f"{self.counts.failures(self._budget.metric)}/{self._budget.min_errors} errors"
        return f"FER to {reachable_fer(self.sweep.link, self._budget.max_bits):.0e}, {progress}"

    @property
    def bits_left(self) -> tuple[float, float]:
        """The bits that it is likely still to need, and the most that it can."""
        most = max(self._budget.max_bits - self.counts.bits, 0)
        errors = self.counts.failures(self._budget.metric)
        if not errors:
            return most, most
        return min(max(self._budget.min_errors / errors - 1, 0) * self.counts.bits, most), most

    @property
    def bit_seconds(self) -> float:
        """The seconds that one worker takes for a bit; infinite until that is known."""
        bits = self.counts.bits / self.counts.batches if self.counts.batches else self.batch_bits
        return self._batch_seconds / bits

    def supersedes(self, other: "RunningPoint") -> bool:
        """Whether this new start of a point should replace `other`, which began earlier."""
        return self.counts.batches > other.counts.batches

    def spend(self, seconds: float) -> None:
        """Add the wall-clock time of the latest arrival."""
        self.seconds += seconds

    def submit(
        self, workers: Workers, room: int, least: int, spread: float, wary: bool = False
    ) -> int:
        """Start up to `room` tasks, and return how many were started.

        The tasks cover the batches up to `Budget.horizon`, which takes `least` and `wary`.
        They are cut small enough to occupy `spread` workers.
        """
        horizon = self._budget.horizon(self.counts, self.batch_bits, least, wary)
        started = 0
        while started < room and self._submitted < horizon:
            size = min(
                workers.task_seconds / self._batch_seconds, (horizon - self._submitted) / spread
            )
            indices = range(
                self._submitted, self._submitted + (1 if self.traced else max(int(size), 1))
            )
            job = Job(self.snr_db, self.seed, indices, self.traced)
            self.pending.append(workers.submit(self.sweep.link, job))
            self._submitted, started = indices.stop, started + 1
        return started

    def absorb(self) -> Iterator[Arrival]:
        """Take in what has arrived, yielding after each batch."""
        while self.pending and self.pending[0].finished():
            try:
                values, seconds = self.pending.popleft().outcome()
            except Exception as error:
                self.failure = error
                self.cancel()
                return
            yield from self._take(values, seconds)

    def _take(self, values: list[Any], seconds: float) -> Iterator[Arrival]:
        """Count the batches of one task, as far as they are needed."""
        self._batch_seconds = seconds
        for more, trace in values:
            self.counts += more
            goes_on = self._counts_on()
            yield Arrival(more.bits, seconds, trace)
            if not goes_on:
                self.cancel()
                return

    def _counts_on(self) -> bool:
        """Decide after a batch whether another is to be counted."""
        self.done = self._budget.spent(self.counts)
        return not self.done

    def cancel(self) -> None:
        """Drop its tasks."""
        while self.pending:
            self.pending.pop().cancel()
        self._submitted = self.counts.batches
