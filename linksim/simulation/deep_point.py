"""A deep point under way: it counts, waits for its code's search, plans, and runs deep batches."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .. import deep
from .._version import __version__
from ..deep import Plan, Refusal
from ..link import Link
from ..results import methods
from ..results.counts import Rate
from ..results.deep import LEAST_BATCHES, DeepBatch, DeepEstimate, DeepRun
from ..results.point import Run
from .batches import batch_codewords
from .deep_budget import DeepBudget, Stage
from .floor_store import FloorStore
from .running_point import Arrival, RunningPoint, Sweep
from .tasks import Calls, PlannedLink
from .workers import Task, Workers

NO_DEEP_RUN = DeepRun((), 0.0, "")
_KEPT_PLANS = 4
_NEAR_END = 2  # over the lowest rate, under which an early value may well end the curve
_COST_MARGIN = 4  # how far a batch's cost is taken to differ, at most, from its plan's guess


class DeepStart(NamedTuple):
    """What a deep point has before it runs."""

    run: Run
    deep_run: DeepRun
    stored: DeepRun  #: the folder's batches, of which a search's step takes as many as it needs


class Plans:
    """What a session's deep points share: their codes' patterns, and the latest steps' plans."""

    def __init__(self, floors: FloorStore) -> None:
        self.floors = floors
        self.latest: dict[tuple[Link, float], Plan | Refusal] = {}

    def keep(self, link: Link, snr_db: float, plan: Plan | Refusal) -> None:
        """Keep the plan of a search's step, since the search may come back to its SNR."""
        self.latest[link, snr_db] = plan
        if len(self.latest) > _KEPT_PLANS:
            del self.latest[next(iter(self.latest))]


def _run_deep_batch(planned: PlannedLink, seed: int, index: int) -> DeepBatch:
    return deep.run_deep_batch(planned.link, planned.plan, seed, index)


class DeepPoint(RunningPoint):
    """`DeepBudget.stage` tells it what to run. Its pending tasks are always of one kind."""

    def __init__(
        self,
        sweep: Sweep,
        budget: DeepBudget,
        snr_db: float,
        seed: int,
        start: DeepStart,
        traced: bool,
        workers: Workers,
        plans: Plans,
    ) -> None:
        super().__init__(sweep, budget.counting, snr_db, seed, start.run, traced)
        self._goal, self._start, self._workers, self._plans = budget, start, workers, plans
        self._batches = start.deep_run.batches
        self._deep_seconds = start.deep_run.seconds
        self.seconds += self._deep_seconds
        self._leading_run: Run | None = None
        self._search: Task | None = None
        self._planned: PlannedLink | None = None
        self._refusal: Refusal | None = None
        self._deep_submitted = len(self._batches)
        self._deep_batch_seconds = math.inf
        self._arrived_deep = False  # whether the latest arrival's time belongs to the deep run
        self._decide()
        if self._stage is Stage.DEEP and (sweep.link, snr_db) in plans.latest:
            self._adopt(plans.latest[sweep.link, snr_db])

    @property
    def run(self) -> Run:
        run = super().run
        return run if run is self.start else run._replace(seconds=self.seconds - self._deep_seconds)

    @property
    def leading_run(self) -> Run:
        return self._leading_run or self.run

    @property
    def deep_run(self) -> DeepRun | None:
        for known in (self._start.deep_run, self._start.stored):
            if len(known.batches) == len(self._batches):
                return known if known.batches else None
        return DeepRun(self._batches, self._deep_seconds, __version__)

    @property
    def runs_deep(self) -> bool:
        return self._stage is Stage.DEEP

    @property
    def is_near_end(self) -> bool:
        if not (self.runs_deep and self._planned and self.sweep.stop_at_zero):
            return False
        rate = self._estimate.tilted_rate(self._goal.metric)[0] or self._planned.plan.pilot_rate
        return rate < _NEAR_END * self._goal.lowest_rate

    @property
    def may_end_curve(self) -> bool:
        if not (self.done and self.sweep.stop_at_zero) or self.counts.wasted_bits:
            return False
        return self._rate[0] < self._goal.lowest_rate

    @property
    def awaited(self) -> Task | None:
        return super().awaited or self._search

    @property
    def status(self) -> str:
        if self._stage is not Stage.DEEP:
            doing = f"counting, {self.counts.codeword_errors} errors"
        elif self._planned:
            doing = f"deep, {len(self._batches)} batches"
        else:
            return "searching the code's floor" if self._search else "planning"
        reach = methods.reach(self._rate)
        if not math.isfinite(reach):
            return doing
        return f"{doing}, ±{reach:.0%} of ±{self._goal.precision:.0%}"

    @property
    def bits_left(self) -> tuple[float, float]:
        most = max(self._goal.max_bits - self.counts.bits - self._estimate.total("cost_bits"), 0)
        if self._stage is Stage.DEEP and self._planned:
            cost = self._planned.plan.batch_cost_bits
            needed = self._goal.batches_needed(self.counts, self._estimate, cost)
            likely = max(needed - len(self._batches), 0) * cost
            return likely, max(likely, most)
        return min(super().bits_left[0], most), most

    @property
    def bit_seconds(self) -> float:
        if self._stage is not Stage.DEEP:
            return super().bit_seconds
        if not self._planned:
            return math.inf
        return self._deep_batch_seconds / max(self._planned.plan.batch_cost_bits, 1)

    @property
    def _is_deep(self) -> bool:
        return methods.choose(self.counts, self._estimate, self._goal.metric) == "deep"

    @property
    def _rate(self) -> Rate:
        """The rate that the precision is asked of."""
        metric = self._goal.metric
        return self._estimate.tilted_rate(metric) if self._is_deep else self.counts.rate(metric)

    def supersedes(self, other: RunningPoint) -> bool:
        return isinstance(other, DeepPoint) and self._start != other._start

    def spend(self, seconds: float) -> None:
        super().spend(seconds)
        if self._arrived_deep:
            self._deep_seconds += seconds

    def submit(
        self, workers: Workers, room: int, least: int, spread: float, wary: bool = False
    ) -> int:
        if self._stage is Stage.COUNTING:
            return super().submit(workers, room, least, spread, wary)
        if self._planned:
            return self._submit_batches(self._planned, room, least, spread)
        return self._submit_plan() if room > 0 and not (self.pending or self.failure) else 0

    def _submit_plan(self) -> int:
        """Start the plan, or else the search that it waits for. Return the tasks started."""
        link, floors = self.sweep.link, self._plans.floors
        searches = floors.running
        try:
            found = None if link.has_feedback else floors.find(link)  # its plan is a refusal
        except Exception as error:
            self.failure = error
            self._workers.news.set()
            return 0
        self._search = found if isinstance(found, Task) else None
        if self._search:
            return max(floors.running - searches, 0)
        arguments = (self.snr_db, self.seed, batch_codewords(link), found)
        self.pending.append(self._workers.submit(link, Calls(deep.make_plan, [arguments])))
        return 1

    def _submit_batches(self, planned: PlannedLink, room: int, least: int, spread: float) -> int:
        needed = self._goal.batches_needed(
            self.counts, self._estimate, planned.plan.batch_cost_bits
        )
        horizon = max(needed, len(self._batches) + least)
        started = 0
        while started < room and self._deep_submitted < horizon:
            first = self._deep_submitted
            size = min(
                self._workers.task_seconds / self._deep_batch_seconds, (horizon - first) / spread
            )
            self._deep_submitted += max(int(size), 1)
            arguments = [(self.seed, index) for index in range(first, self._deep_submitted)]
            self.pending.append(self._workers.submit(planned, Calls(_run_deep_batch, arguments)))
            started += 1
        return started

    def _take(self, values: list[Any], seconds: float) -> Iterator[Arrival]:
        if self._stage is Stage.COUNTING:
            self._arrived_deep = False
            yield from super()._take(values, seconds)
        elif self._planned:
            self._arrived_deep = True
            yield from self._take_batches(values, seconds)
        else:
            [plan] = values
            if self.sweep.is_step:
                self._plans.keep(self.sweep.link, self.snr_db, plan)
            self._adopt(plan)
            self._arrived_deep = self._refusal is None
            yield Arrival(0, seconds)

    def _take_batches(self, batches: Sequence[DeepBatch], seconds: float) -> Iterator[Arrival]:
        self._deep_batch_seconds = seconds
        for batch in batches:
            self._add(batch)
            self._decide()
            yield Arrival(batch.cost_bits, seconds)
            if self._stage is not Stage.DEEP:
                self.cancel()
                return

    def _add(self, batch: DeepBatch) -> None:
        self._leading_run = self.leading_run
        self._batches += (batch,)

    def _counts_on(self) -> bool:
        self._decide()
        return self._stage is Stage.COUNTING

    def _adopt(self, plan: Plan | Refusal) -> None:
        """Go deep by a plan, unless it is a refusal or the budget cannot pay for it."""
        if isinstance(plan, Refusal):
            self._refusal = plan
            outcome = "ends here" if plan.hopeless else "is counted"
            if not (plan.hopeless and self._goal.is_coarse):  # a search has only overshot
                self._note(plan.reason, f"{plan.reason}, so this point {outcome}")
        elif not self._goal.affords(plan.batch_cost_bits):
            needed = _rounded_up(LEAST_BATCHES * plan.batch_cost_bits / 2)
            reason = f"deep batches need a max_bits of {needed:.2g} or more"
            self._refusal = Refusal(reason=reason, hopeless=False)
            self._note("cost", f"{reason}, so this point is counted")
        else:
            self._planned = PlannedLink(self.sweep.link, plan)
        self._decide()

    def _decide(self) -> None:
        """Find the stage. While it is deep, take the folder's batches in place of new ones."""
        stored = self._start.stored
        while True:
            self._estimate = DeepEstimate(self._batches, self.counts.codewords)
            is_refused = self._refusal is not None
            self._stage = self._goal.stage(self.sweep.link, self.counts, self._estimate, is_refused)
            if self._stage is not Stage.DEEP or not self._can_take_stored():
                break
            self._add(stored.batches[len(self._batches)])
            self._deep_submitted = len(self._batches)
            self._deep_seconds += stored.seconds / len(stored.batches)
            self.seconds += stored.seconds / len(stored.batches)
        is_hopeless = self._refusal is not None and self._refusal.hopeless
        if is_hopeless:
            self._stage = Stage.DONE
        self.done = self._stage is Stage.DONE
        self._note_doubts()
        if self.done and not is_hopeless:
            self._note_end()

    def _can_take_stored(self) -> bool:
        """Whether the folder has the next batch, and the budget would have allowed it."""
        stored = self._start.stored.batches
        if len(stored) <= len(self._batches):
            return False
        return bool(self._planned) or self._goal.affords(_COST_MARGIN * stored[0].cost_bits)

    def _note(self, key: object, text: str) -> None:
        self.notes[key] = f"for '{self.sweep.link.name}' at {self.snr_db:g} dB: {text}"

    def _note_doubts(self) -> None:
        if self._goal.is_thin(self._estimate):
            reason = "the weights of the deep trials are too thin to trust"
        elif methods.contradict(self.counts, self._estimate):
            reason = "the counts contradict the deep estimate"
        else:
            return
        self._note((reason, self.snr_db), f"{reason}, so this point is counted")

    def _note_end(self) -> None:
        goal = self._goal
        if not (goal.is_coarse or goal.is_met(self.counts, self._estimate)):
            reach = methods.reach(self._rate)
            has = f"±{reach:.0%}" if math.isfinite(reach) else "no failure"
            self._note(
                ("short", self.snr_db),
                f"the budget ended with {has}, short of the precision of ±{goal.precision:.0%}; "
                f"a max_bits above {goal.max_bits:.3g} goes on from there",
            )
        if self._is_deep and not self._estimate.floor_searched:
            self.notes["floor"] = (
                f"for '{self.sweep.link.name}': the error floor could not be searched, so "
                "it is unknown. Deep points leave it out, and their upper bounds are only what "
                "the untilted trials rule out"
            )

    def cancel(self) -> None:
        super().cancel()
        self._deep_submitted = len(self._batches)
        if self._planned:
            self._workers.forget(self._planned)


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit) * unit
