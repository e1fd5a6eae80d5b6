"""Schedules the points of sweeps and threshold searches on the workers, and saves their counts."""

import dataclasses
import itertools
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from os import PathLike
from types import TracebackType
from typing import Self

from .. import _checks, _random
from ..link import Link
from ..results.counts import Counts
from ..results.deep import DeepRun
from ..results.formats import Unreadable
from ..results.point import Point, Run
from ..results.results import Bracket, Results
from ..results.store import Store
from .deep_budget import DeepBudget
from .deep_point import NO_DEEP_RUN, DeepPoint, DeepStart, Plans
from .delivery import Trace
from .floor_store import FloorStore
from .progress import Bar, time_left
from .running_point import RunningPoint, Sweep
from .session_links import SessionLinks
from .steps import Step, StepLog
from .workers import start_workers

_SAVE_SECONDS = 0.75
_POLL_SECONDS = 0.2
_GATHER_SECONDS = 0.001  # a pause for every 20 queued points, so one scan serves several tasks
_NO_RUN = Run(Counts(), 0.0, "")


class Session:
    """A context in which to measure points. The arguments are those of `simulate`.

    Ctrl-C ends the `with` block quietly, unless `on_interrupt` is "raise". An exception leaves it
    with the results so far attached as `error.results`. Either way the counts are saved first.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        workers: int | None = None,
        executor: object = None,
        out: str | PathLike[str] | Store | None = None,
        progress: bool | None = None,
        tap: Callable[[Trace], object] | None = None,
        on_interrupt: str = "return",
    ) -> None:
        if tap is not None and not callable(tap):
            _checks.refuse("tap", tap, "a function of one Trace")
        self.seed, self.tap = _random.check_seed(seed), tap
        self.store = out if out is None or isinstance(out, Store) else Store(out)
        self._raises = _checks.choice("on_interrupt", on_interrupt, ("return", "raise")) == "raise"
        self.interrupted = False
        self._points: dict[tuple[str, float], Point] = {}
        self.brackets: dict[tuple[str, str, float], Bracket] = {}
        self._unsaved: set[tuple[str, float]] = set()
        self._kept_links: set[Link] = set()
        self._steps = StepLog(self.store, self.seed) if self.store else None
        self._saved_at = time.monotonic()
        self._noted: set[tuple[str, object]] = set()
        self._later_bits = 0  # the budgets of the sweep's points after the one that is awaited
        with ExitStack() as stack:
            self.workers = start_workers(stack, workers, executor)
            self.links = SessionLinks(self.store)
            self._plans = Plans(FloorStore(self.workers, self.store))
            stack.callback(self._plans.floors.cancel)
            self.bar = stack.enter_context(Bar(progress))
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self._stack.close()
        self.interrupted = isinstance(error, KeyboardInterrupt)
        if error is not None and (self._raises or not self.interrupted):
            error.results = self.results  # type: ignore[attr-defined]
            with suppress(OSError):  # the first failure is the one to report
                self._publish()
            return False
        try:
            self._publish()
        except OSError as failure:
            failure.results = self.results  # type: ignore[attr-defined]
            raise
        if self.interrupted:
            warnings.warn("interrupted; the results hold what was counted", stacklevel=3)
        return True

    @property
    def results(self) -> Results:
        """The points of this session, with this session's seed."""
        points, brackets = self._points.values(), self.brackets.values()
        return Results(points, interrupted=self.interrupted, brackets=brackets)

    def keep(self, bracket: Bracket) -> None:
        """Record a finished search. It replaces an earlier one for the same link and target."""
        self.brackets[bracket.key] = bracket
        if self.store:
            self.store.keep(bracket)

    def _save(self, store: Store) -> None:
        """Save all that can be saved, and then raise for a file that could not be read."""
        failure = None
        for key in sorted(self._unsaved):
            try:
                store.add([self._points[key]])
                self._unsaved.remove(key)
            except Unreadable as error:
                failure = error
        if self._steps:
            self._steps.save()
        if failure:
            raise failure

    def _save_if_due(self) -> None:
        if self.store and time.monotonic() - self._saved_at > _SAVE_SECONDS:
            try:
                self._save(self.store)
            except Unreadable as error:  # if the fault lasts, the final save raises it
                warnings.warn(f"{error.strerror}; saving is put off", stacklevel=1)
            self._saved_at = time.monotonic()

    def _publish(self) -> None:
        if self.store and self._points:
            self._save(self.store)
            self.store.publish()

    def point(self, link: Link, snr_db: float) -> Point:
        """A point that `sweep` has measured."""
        return self._points[self.links.blank(link).link_id, snr_db]

    def sweep(self, curves: Iterable[Sweep]) -> None:
        """Measure curves.

        Points are recorded and saved in order. Workers that the first point cannot use go ahead
        with later ones.

        The workers forget a link once its points are done. The link of a search's step is kept
        until a call comes without it, since the search may ask for another step.
        """
        curves = list(curves)
        self._later_bits = sum(len(curve.snrs) * curve.budget.max_bits for curve in curves)
        queue, ended = deque[RunningPoint](), list[Sweep]()
        searched: set[Link] = set()
        upcoming = (
            self._start_point(curve, snr_db)
            for curve in curves
            for snr_db in curve.snrs
            if not any(curve is each for each in ended)
        )
        try:
            while True:
                window = 1 if self.tap else 2 * self.workers.depth * self.workers.count()
                queue.extend(itertools.islice(upcoming, max(window - len(queue), 0)))
                if not queue:
                    return
                searched.update(point.sweep.link for point in queue if point.sweep.is_step)
                self._keep_links({queue[0].sweep.link, *searched})
                self._later_bits -= queue[0].sweep.budget.max_bits
                head = self._finish(queue)
                queue.popleft()
                if head.may_end_curve:
                    ended.append(head.sweep)
                    skipped = sum(snr_db > head.snr_db for snr_db in head.sweep.snrs)
                    self._later_bits -= skipped * head.sweep.budget.max_bits
                    while queue and queue[0].sweep is head.sweep:
                        queue.popleft().cancel()
        finally:
            for point in queue:
                point.cancel()

    def _keep_links(self, needed: set[Link]) -> None:
        """Have the workers forget the links that are no longer needed."""
        for link in self._kept_links - needed:
            self.workers.forget(link)
        self._kept_links = needed

    def _held(self, link: Link, snr_db: float) -> tuple[Point, Point]:
        """A point as this session has it, and as the folder does; blank where one has nothing."""
        blank = self.links.blank(link)
        key = blank.link_id, snr_db
        return self._points.get(key, blank), self.links.stored(*key) or blank

    def _known(self, link: Link, snr_db: float) -> Point:
        own, stored = self._held(link, snr_db)
        return own if own.runs else stored

    def _runs(self, link: Link, snr_db: float) -> tuple[Run, Run]:
        """This seed's run of a point in this session, and its run in the folder."""
        own, stored = (each.runs.get(self.seed, _NO_RUN) for each in self._held(link, snr_db))
        return own, stored

    def _deep_runs(self, link: Link, snr_db: float) -> tuple[DeepRun, DeepRun]:
        """As `_runs`, for deep batches."""
        held = self._held(link, snr_db)
        own, stored = (each.deep_runs.get(self.seed, NO_DEEP_RUN) for each in held)
        return own, stored

    def _step(self, curve: Sweep, snr_db: float) -> Step:
        """A measurement that starts from what this session has of a point."""
        counted = self._runs(curve.link, snr_db)[0].counts.batches
        if not isinstance(curve.budget, DeepBudget):
            return Step(snr_db, counted, curve.budget)
        deep_run = self._deep_runs(curve.link, snr_db)[0]
        return Step(snr_db, counted, curve.budget, len(deep_run.batches))

    def _start_point(self, curve: Sweep, snr_db: float) -> RunningPoint:
        """A running point, resumed from this session's batches or from the folder's."""
        budget, traced = curve.budget, self.tap is not None
        start, stored = self._runs(curve.link, snr_db)
        folder_has_more = stored.counts.batches > start.counts.batches
        is_spent = not isinstance(budget, DeepBudget) and budget.spent(start.counts)
        if folder_has_more and not curve.is_step:
            start = stored
        elif folder_has_more and self._steps and not is_spent:
            link_id = self.links.blank(curve.link).link_id
            start = self._steps.furthest(link_id, self._step(curve, snr_db), stored) or start
        if not isinstance(budget, DeepBudget):
            return RunningPoint(curve, budget, snr_db, self.seed, start, traced)
        deep_run, stored_deep = self._deep_runs(curve.link, snr_db)
        if len(stored_deep.batches) > len(deep_run.batches) and not curve.is_step:
            deep_run = stored_deep
        begun = DeepStart(start, deep_run, stored_deep)
        return DeepPoint(curve, budget, snr_db, self.seed, begun, traced, self.workers, self._plans)

    def _commit(self, point: RunningPoint, step: Step) -> None:
        """Record a point's batches, and give its warnings."""
        link, run = point.sweep.link, point.run
        blank, known = self.links.blank(link), self._known(link, point.snr_db)
        key = blank.link_id, point.snr_db
        own_deep, stored_deep = self._deep_runs(link, point.snr_db)
        deep_run = point.deep_run or own_deep
        if run.counts.batches:
            self._points[key] = dataclasses.replace(
                self.links.blank_at(link, point.snr_db),
                runs={self.seed: run},
                deep_runs={self.seed: deep_run} if deep_run.batches else {},
            )
            fresh = run is not point.start or len(deep_run.batches) > len(stored_deep.batches)
            if fresh or known.label != blank.label or blank.options not in ({}, known.options):
                self._unsaved.add(key)
        if self._steps and point.sweep.is_step:
            self._steps.note(blank.link_id, step, point.leading_run)
        for subject, note in point.notes.items():
            if (blank.link_id, subject) not in self._noted:
                self._noted.add((blank.link_id, subject))
                warnings.warn(note, stacklevel=1)

    def _finish(self, queue: deque[RunningPoint]) -> RunningPoint:
        """Run the queued points until the first is done, and return that one."""
        head = queue[0]
        anew = self._start_point(queue[0].sweep, queue[0].snr_db)
        if anew.supersedes(head):  # an earlier curve had the same point
            head.cancel()
            head = queue[0] = anew
        stored = self._runs(head.sweep.link, head.snr_db)[1]
        step = self._step(head.sweep, head.snr_db)
        self._commit(head, step)
        clock = time.perf_counter()  # the time up to which points have been charged
        while not head.done:
            if head.failure:
                self.workers.explain()
                raise head.failure
            self._launch(queue)
            self._await(queue)
            bits, width = 0, self.workers.count()
            for point in queue:
                for arrival in point.absorb():
                    bits += arrival.bits
                    seconds = arrival.seconds / width
                    if point is head:
                        seconds = max(time.perf_counter() - clock, 0)
                    point.spend(seconds)
                    clock += seconds
                    if point is head:
                        self._commit(head, step)
                    trace = arrival.trace
                    if self.tap and trace and trace.batch >= stored.counts.batches:
                        self.tap(trace)
            self._show(head, bits)
        return head

    def _launch(self, queue: deque[RunningPoint]) -> None:
        """Submit tasks: first the batches that are almost sure to be needed, then likely ones."""
        width = self.workers.count()
        wanted = list[RunningPoint]()
        blocked = None
        for point in queue:
            if not (point.done or point.failure or point.sweep is blocked):
                wanted.append(point)
            # A deep point's pilot is dear, and is wasted if an earlier point ends the curve.
            ahead = point.runs_deep and sum(p.runs_deep and p.sweep is point.sweep for p in wanted)
            if point.may_end_curve or point.is_near_end or ahead >= width:
                blocked = point.sweep
        room = self.workers.depth * width - sum(point.running for point in queue)
        room -= self._plans.floors.running
        if len(wanted) > 1:
            for point in wanted:
                room -= point.submit(
                    self.workers, room, 1, max(2 * width / len(wanted), 1), wary=True
                )
        busy = self.workers.depth * width - room
        room = room if len(wanted) == 1 else min(room, width - busy)
        for point in wanted:
            room -= point.submit(self.workers, room, -(-width // len(wanted)), width)
        wanted[0].submit(self.workers, not wanted[0].pending, 1, width)

    def _await(self, queue: deque[RunningPoint]) -> None:
        """Wait for any task to finish. Meanwhile save the counts and update the progress bar."""
        while True:
            self._save_if_due()
            if self.workers.news.wait(_POLL_SECONDS):
                time.sleep(_GATHER_SECONDS * (len(queue) // 20))
                self.workers.news.clear()
                return
            awaited = queue[0].awaited
            self._show(queue[0], 0, awaited.heartbeat.share if awaited else None)
            self.workers.check()

    def _show(self, point: RunningPoint, bits: int, share: float | None = None) -> None:
        """Update the progress bar. `share` is the progress of a step that is taking long."""
        if self.bar.disable:
            return
        parts = [point.status]
        bit_seconds = point.bit_seconds / self.workers.count()
        if math.isfinite(bit_seconds):
            likely, most = point.bits_left
            in_all = None if point.sweep.is_step else (most + self._later_bits) * bit_seconds
            parts.insert(0, time_left(likely * bit_seconds, in_all))
        if share is not None:
            parts.append(f"{share:.0%} of this step")
        self.bar.show(bits, point.sweep.link.name, point.snr_db, ", ".join(parts))
