"""Schedules the points of sweeps and threshold searches on the workers, and saves their counts."""

import dataclasses
import itertools
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from os import PathLike
from types import TracebackType
from typing import Self

from .. import _checks, _random
from .._version import __version__
from ..link import Link
from ..results.counts import Counts
from ..results.formats import Unreadable
from ..results.point import Point, Run
from ..results.results import Bracket, Results
from ..results.store import Store
from .batches import Trace
from .progress import Bar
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
        with ExitStack() as stack:
            self.workers = start_workers(stack, workers, executor)
            self.links = SessionLinks(self.store)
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
                head = self._finish(queue)
                queue.popleft()
                if head.may_end_curve:
                    ended.append(head.sweep)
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

    def _known(self, link: Link, snr_db: float) -> Point:
        blank = self.links.blank(link)
        key = blank.link_id, snr_db
        return self._points.get(key) or self.links.stored(*key) or blank

    def _runs(self, link: Link, snr_db: float) -> tuple[Run, Run]:
        """This seed's run of a point in this session, and its run in the folder."""
        key = self.links.blank(link).link_id, snr_db
        own, stored = (
            point.runs.get(self.seed, _NO_RUN) if point else _NO_RUN
            for point in (self._points.get(key), self.links.stored(*key))
        )
        return own, stored

    def _start_point(self, curve: Sweep, snr_db: float) -> RunningPoint:
        """A running point, resumed from this session's counts or from the folder's."""
        start, stored = self._runs(curve.link, snr_db)
        folder_has_more = stored.counts.batches > start.counts.batches
        if folder_has_more and not curve.is_step:
            start = stored
        elif folder_has_more and self._steps and not curve.budget.spent(start.counts):
            step = Step(snr_db, start.counts.batches, curve.budget)
            link_id = self.links.blank(curve.link).link_id
            start = self._steps.furthest(link_id, step, stored) or start
        return RunningPoint(curve, snr_db, self.seed, start, traced=self.tap is not None)

    def _commit(self, point: RunningPoint, start: int) -> None:
        """Record a point's counts. The session had `start` batches of it before this run."""
        link = point.sweep.link
        blank, known = self.links.blank(link), self._known(link, point.snr_db)
        key = blank.link_id, point.snr_db
        fresh = point.counts is not point.start.counts
        run = Run(point.counts, point.seconds, __version__) if fresh else point.start
        if run.counts.batches:
            self._points[key] = dataclasses.replace(blank, snr_db=key[1], runs={self.seed: run})
            if fresh or known.label != blank.label or blank.options not in ({}, known.options):
                self._unsaved.add(key)
        if self._steps and point.sweep.is_step:
            self._steps.note(blank.link_id, Step(point.snr_db, start, point.sweep.budget), run)

    def _finish(self, queue: deque[RunningPoint]) -> RunningPoint:
        """Run the queued points until the first is done, and return that one."""
        head = queue[0]
        anew = self._start_point(queue[0].sweep, queue[0].snr_db)
        if anew.counts.batches > head.counts.batches:  # an earlier curve had the same point
            head.cancel()
            head = queue[0] = anew
        own, stored = self._runs(head.sweep.link, head.snr_db)
        self._commit(head, own.counts.batches)
        started = time.perf_counter() - head.seconds
        label = head.sweep.link.name
        label = label if len(label) <= 50 else "..." + label[-47:].lstrip(", ")
        self.bar.set_description_str(f"{label} at {head.snr_db:g} dB", refresh=False)
        while not head.done:
            if head.failure:
                self.workers.explain()
                raise head.failure
            self._launch(queue)
            self._await(queue)
            bits, width = 0, self.workers.count()
            for point in queue:
                for trace in point.absorb():
                    bits += point.batch_bits
                    point.seconds += (share := point.batch_seconds / width)
                    if point is head:
                        head.seconds = max(time.perf_counter() - started, head.seconds - share)
                        self._commit(head, own.counts.batches)
                    else:
                        started += share
                    if self.tap and trace and trace.batch >= stored.counts.batches:
                        self.tap(trace)
            self.bar.show(bits, _status(head))
        return head

    def _launch(self, queue: deque[RunningPoint]) -> None:
        """Submit tasks: first the batches that are almost sure to be needed, then likely ones."""
        width = self.workers.count()
        wanted = list[RunningPoint]()
        blocked = None
        for point in queue:
            if not (point.done or point.failure or point.sweep is blocked):
                wanted.append(point)
            blocked = point.sweep if point.may_end_curve else blocked
        room = self.workers.depth * width - sum(point.running for point in queue)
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
            share = queue[0].pending[0].heartbeat.share
            self.bar.show(
                0, _status(queue[0]) + ("" if share is None else f", {share:.0%} of this step")
            )
            self.workers.check()


def _status(point: RunningPoint) -> str:
    return f"{point.counts.codeword_errors}/{point.sweep.budget.min_errors} errors"
