"""The engine under sweeps and searches: it extends points batch by batch, and keeps them safe."""

import dataclasses
import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from os import PathLike
from types import TracebackType
from typing import Any, Self

from tqdm import tqdm

from .. import _checks, _identity, _random
from .._version import __version__
from ..bounds import capacity_snr
from ..channels import Recorded
from ..link import Link
from .batches import Trace, batch_codewords
from .counts import Counts
from .results import Point, Results, Run
from .store import Store
from .workers import Outcome, start_workers

_SAVE_SECONDS = 0.75
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Budget:
    """A point ends after the first batch that reaches either limit, or satisfies `settled`."""

    min_errors: int
    max_bits: int
    settled: Callable[[Counts], bool] | None = None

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
        return self.settled is not None and counts.batches > 0 and self.settled(counts)

    def horizon(self, counts: Counts, batch_bits: int, workers: int) -> int:
        """The index up to which batches are likely to be needed. It only limits wasted work."""
        missing = self.min_errors - counts.codeword_errors
        likely = math.ceil(missing * counts.batches / (counts.codeword_errors + 1))
        return min(counts.batches + max(likely, workers), -(-self.max_bits // batch_bits))


class Session:
    """A context in which to measure points. The arguments are those of `simulate`.

    Ctrl-C ends the `with` block quietly. Any other exception leaves it with the results so far
    attached as `error.results`. Either way the counts are saved first.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        workers: int | None = None,
        executor: Any = None,
        out: str | PathLike[str] | None = None,
        progress: bool | None = None,
        tap: Callable[[Trace], object] | None = None,
    ) -> None:
        if tap is not None and not callable(tap):
            _checks.refuse("tap", tap, "a function of one Trace")
        self.seed, self.tap = _random.check_seed(seed), tap
        self.store = None if out is None else Store(out)
        self.interrupted = False
        self._blanks: dict[Link, Point] = {}
        self._points: dict[tuple[str, float], Point] = {}
        self._unsaved: set[tuple[str, float]] = set()
        self._saved_at = time.monotonic()
        with ExitStack() as stack:
            self.workers = start_workers(stack, workers, executor)
            stored = self.store.open() if self.store else Results()
            self._stored = {(point.link_id, point.snr_db): point for point in stored}
            hidden = None if progress is None else not progress
            self.bar = stack.enter_context(
                tqdm(disable=hidden, unit="bit", unit_scale=True, leave=False, delay=0.2)
            )
            if not self.bar.disable and not self.bar.fp.isatty():
                self.bar.mininterval = self.bar.maxinterval = 10  # spare a log file
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self._stack.close()
        self.interrupted = isinstance(error, KeyboardInterrupt)
        if error is not None and not self.interrupted:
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
        return Results(self._points.values(), interrupted=self.interrupted)

    def _save(self) -> None:
        if self.store:
            self.store.add([self._points[key] for key in self._unsaved])
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def _publish(self) -> None:
        self._save()
        if self.store and self._points:
            self.store.publish()

    def blank(self, link: Link) -> Point:
        """What a link's points have in common."""
        if link not in self._blanks:
            parameters = link.parameters()
            self._advise(link, parameters)
            self._blanks[link] = Point(
                label=link.name,
                link_id=link.identity(),
                snr_db=0.0,
                parameters=parameters,
                bits_per_use=link.format.bits_per_use,
                spectral_efficiency=link.spectral_efficiency,
                capacity_snr_db=_capacity_limit(link, parameters["channel"]),
                runs={},
            )
        return self._blanks[link]

    def _advise(self, link: Link, parameters: dict[str, Any]) -> None:
        if self.store and (unknown := _identity.unidentified(parameters)):
            warnings.warn(
                f"{', '.join(unknown)} has no `identity` attribute, so its counts are saved but "
                "never resumed",
                stacklevel=1,
            )
        if isinstance(link.channel, Recorded):
            warnings.warn(link.channel.summary(), stacklevel=1)

    def measure(self, link: Link, snr_db: float, budget: Budget) -> Point:
        """Go on from what is known of a point until the budget is spent."""
        blank = dataclasses.replace(self.blank(link), snr_db=_checks.snr(snr_db))
        key = (blank.link_id, blank.snr_db)
        known = self._points.get(key) or self._stored.get(key) or blank
        counts, seconds, _ = run = known.runs.get(self.seed, Run(Counts(), 0.0, ""))
        if counts.batches:
            self._points[key] = dataclasses.replace(blank, runs={self.seed: run})
            if known.label != blank.label:
                self._unsaved.add(key)

        batch_bits = batch_codewords(link) * link.format.k
        started, submitted, batch_seconds = time.perf_counter() - seconds, counts.batches, math.inf
        pending: deque[Future[Outcome]] = deque()
        self.bar.set_description_str(f"{blank.label[-50:]} at {blank.snr_db:g} dB", refresh=False)
        try:
            while not budget.spent(counts):
                width = self.workers.count()
                horizon = budget.horizon(counts, batch_bits, width)
                while len(pending) < 2 * width and submitted < horizon:
                    size = min(
                        self.workers.task_seconds / batch_seconds, (horizon - submitted) / width
                    )
                    indices = range(submitted, submitted + (1 if self.tap else max(int(size), 1)))
                    traced = self.tap is not None
                    pending.append(self.workers.submit(link, key[1], self.seed, indices, traced))
                    submitted = indices.stop

                batches, batch_seconds = self._await(pending[0])
                pending.popleft()
                for more, trace in batches:
                    if budget.spent(counts):
                        break
                    counts += more
                    run = Run(counts, time.perf_counter() - started, __version__)
                    self._points[key] = dataclasses.replace(blank, runs={self.seed: run})
                    self._unsaved.add(key)
                    if self.tap and trace:
                        self.tap(trace)
                errors = f"{counts.codeword_errors}/{budget.min_errors} errors"
                self.bar.set_postfix_str(errors, refresh=False)
                self.bar.update(len(batches) * batch_bits)
        finally:
            for future in pending:
                future.cancel()
        return self._points[key]

    def _await(self, future: Future[Outcome]) -> Outcome:
        """Wait for a task, saving now and then."""
        while True:
            if time.monotonic() - self._saved_at > _SAVE_SECONDS:
                self._save()
            if future.done() or wait([future], _POLL_SECONDS).done:
                try:
                    return future.result()
                except CancelledError:
                    message = "a task was cancelled: the scheduler or the executor has gone"
                    raise ConnectionError(message) from None
            self.workers.check()


_limits: dict[str, float] = {}


def _capacity_limit(link: Link, channel: Any) -> float | None:
    """The SNR at which a flat channel's capacity reaches the link's rate, to about 0.02 dB."""
    if link.scheme.path_shape:
        return None
    rate, nr, nt = link.format.bits_per_use, link.receiver.nr, link.scheme.nt
    key = _identity.digest([channel, rate, nr, nt])
    if key not in _limits or _identity.unidentified(channel):
        draws = min((1 << 19) // (nr * nt), 50_000)
        _limits[key] = capacity_snr(link.channel, rate, nr, nt, draws=draws)
    return _limits[key] if math.isfinite(_limits[key]) else None
