"""The SNR at which a link reaches a target error rate or throughput."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from .. import _checks
from ..link import CSIT, Link
from ..results.counts import Rate, falling, falling_target
from ..results.crossings import TARGETS, Estimate, crossing
from ..results.point import Point
from ..results.results import Bracket, Results, Threshold, with_costs
from . import strides
from .budget import MIN_ERRORS, Budget
from .deep_budget import DEEP_MAX_BITS, PRECISION, DeepBudget, Stage
from .running_point import Sweep
from .session import Session
from .sweep import warn_of_idle

_LOWEST, _HIGHEST = -30.0, 100.0
_COARSE_PRECISION = 1.0
_FALLBACK_SHARE = 20  # a count that cannot reach the target gets 1/20 of a deep point's budget

T = TypeVar("T")
Steps = Generator[Sweep, None, T]  # resumed once the point that it yields has been measured
AnyBudget = Budget | DeepBudget


class CsirCost(NamedTuple):
    """The SNR that imperfect knowledge of the channel costs, and the two thresholds behind it."""

    db: Estimate
    perfect: Threshold
    estimated: Threshold


@dataclass(frozen=True)
class Search:
    """The settings of a threshold search; see `find_threshold`."""

    target: float = 1e-4
    metric: str = "ber"
    resolution: float = 0.1
    min_errors: float = MIN_ERRORS
    max_bits: float | None = None
    deep: bool = False
    precision: float = PRECISION

    def __post_init__(self) -> None:
        metric = _checks.choice("metric", self.metric, TARGETS)
        ends = {"ber": (1e-12, 0.4), "fer": (1e-12, 0.99), "throughput": (0.01, 0.999)}[metric]
        _checks.settle(
            self,
            metric=metric,
            target=_checks.number("target", self.target, *ends),
            resolution=_checks.number("resolution", self.resolution, 0.001, 5),
            deep=_checks.choice("deep", self.deep, (False, True)),
            precision=DeepBudget(self.precision).precision,
        )
        Budget(self.min_errors, 1 if self.max_bits is None else self.max_bits)  # type: ignore[arg-type]
        if self.deep and metric == "throughput":
            _checks.refuse("deep", self.deep, "left out for a throughput, which is quick to count")

    @property
    def _level(self) -> float:
        """The target of `_rate`."""
        return falling_target(self.metric, self.target)

    def _budgets(self, link: Link) -> tuple[AnyBudget, AnyBudget]:
        """A small budget, enough to bisect with, and the budget of a full measurement."""
        # Roughly the bits that go by for each failure at the target.
        burst = max(link.format.k / 50, 3) if self.metric == "ber" else link.format.k
        spacing = burst / self._level
        if self.deep:
            return self._deep_budgets(spacing)
        errors = int(self.min_errors)
        most = int(min(self.max_bits or 2 * errors * spacing + 1, 1e18))
        coarse = Budget(min(errors, 20), min(most, int(4 * spacing) + 1))
        if self.metric == "throughput":
            coarse = dataclasses.replace(coarse, metric=self.metric)
        return coarse, Budget(errors, most, self.target, self.metric)

    def _deep_budgets(self, spacing: float) -> tuple[DeepBudget, DeepBudget]:
        most = int(self.max_bits or DEEP_MAX_BITS)
        can_count = 4 * spacing <= most
        full = DeepBudget(
            self.precision,
            most,
            self.metric,
            target=self.target,
            fallback_bits=None if can_count else most // _FALLBACK_SHARE + 1,
        )
        return dataclasses.replace(full, precision=_COARSE_PRECISION, is_coarse=True), full

    def _rate(self, point: Point) -> Rate:
        """The rate that steers the search. It falls as the SNR rises.

        It leaves out the bound on an unknown floor, which no higher SNR would lower.
        Deep batches that are not trusted still steer better than a count without errors.
        """
        is_only_guide = point.trials and not point.bit_errors
        if self.deep and (point.method == "deep" or is_only_guide):
            return point.deep_estimate.tilted_rate(self.metric)
        return falling(self.metric, point.counts.rate(self.metric))

    def steps(self, session: Session, link: Link) -> Steps[None]:
        """Ask for the points that fix a link's threshold, one after another."""
        coarse, full = self._budgets(link)
        lowest, highest = math.ceil(_LOWEST / self.resolution), int(_HIGHEST / self.resolution)
        rates: dict[int, float] = {}

        def rate(step: int, budget: AnyBudget) -> Steps[Rate]:
            snr_db = _checks.snr(step * self.resolution)
            yield Sweep(link, [snr_db], budget, stop_at_zero=False, is_step=True)
            found = self._rate(session.point(link, snr_db))
            rates[step] = found[0]
            return found

        def reaches(step: int, budget: AnyBudget) -> Steps[bool]:
            return (yield from rate(step, budget))[0] >= self._level

        def walk(
            step: int, stride: float, budget: AnyBudget, column: int, above: bool
        ) -> Steps[int]:
            """Move by growing strides until the rate is on the wanted side of the target.

            `column` picks the rate (0), or the lower (1) or upper (2) end of its interval.
            """
            while True:
                step = min(max(step, lowest), highest)
                found = yield from rate(step, budget)
                if (found[column] >= self._level) == above or step in (lowest, highest):
                    return step
                if column == 2 and not found[0]:  # no higher SNR can tell more on this budget
                    return step
                if self.deep and stride > 0:
                    stride = strides.shortened(stride, step, rates, self.target)
                step, stride = step + int(stride), stride * 1.5

        # Points with many errors are cheap, so come up from below.
        limit = session.links.blank(link).capacity_snr_db
        stride = max(1, round(1 / self.resolution))
        start = round((limit or 0) / self.resolution)
        below = yield from walk(start, -stride, coarse, 0, above=True)
        above = yield from walk(below + stride, stride, coarse, 0, above=False)
        if not (yield from reaches(below, coarse)) or (yield from reaches(above, coarse)):
            return
        for budget in (coarse, full):
            if budget is full:  # a coarse measurement can be wrong, so check the bracket
                below = yield from walk(below, -1, full, 0, above=True)
                above = yield from walk(above, 1, full, 0, above=False)
            while above - below > 1:
                middle = (above + below) // 2
                if self.deep:
                    middle = strides.between(below, above, rates, self.target)
                if (yield from reaches(middle, budget)):
                    below = middle
                else:
                    above = middle
        yield from walk(below, -1, full, 1, above=True)
        yield from walk(above, 1, full, 2, above=False)

    def bracket(self, session: Session, link: Link) -> Bracket:
        """The points that spent the full budget; or all, if those do not cross the target."""
        link_id, full = session.links.blank(link).link_id, self._budgets(link)[1]
        curve = [point for point in session.results if point.link_id == link_id]
        thorough = [point for point in curve if _has_spent(link, point, full)]
        if self.deep:  # a count without errors says nothing of a rate far under its bound
            thorough = [p for p in thorough if p.ber or p.rate(self.metric)[2] < self.target]
        if not math.isnan(crossing(thorough, self.target, self.metric).value):
            curve = thorough
        return Bracket(link_id, self.metric, self.target, tuple(point.snr_db for point in curve))

    def conclude(self, session: Session, link: Link) -> Threshold:
        """A link's threshold, from what the session has measured of it."""
        link_id = session.links.blank(link).link_id
        kept = session.brackets.get((link_id, self.metric, self.target))  # unless interrupted
        bracket = kept or self.bracket(session, link)
        curve = [point for point in session.results if point.link_id == link_id]
        results = Results(curve, interrupted=session.interrupted, brackets=[kept] if kept else [])
        return dataclasses.replace(bracket.threshold(results), label=link.name)


def _has_spent(link: Link, point: Point, budget: AnyBudget) -> bool:
    if isinstance(budget, Budget):
        return budget.spent(point.counts)
    return budget.stage(link, point.counts, point.deep_estimate, is_refused=False) is Stage.DONE


def run_searches(session: Session, searches: Sequence[tuple[Link, Search]]) -> None:
    """Have the session measure and keep each search's points.

    With many workers, several links go on side by side. A link's own searches share points, so
    they follow one another, and the counts do not depend on the workers.
    """
    by_link: dict[str, list[tuple[Link, Search]]] = {}
    for link, search in searches:
        by_link.setdefault(session.links.blank(link).link_id, []).append((link, search))

    def steps(own: list[tuple[Link, Search]]) -> Steps[None]:
        for link, search in own:
            yield from search.steps(session, link)
            session.keep(search.bracket(session, link))

    waiting, running = map(steps, by_link.values()), list[Steps[None]]()
    while True:
        width = 1 if session.tap else max(1, session.workers.count() // 2)
        running += itertools.islice(waiting, max(width - len(running), 0))
        if not running:
            return
        asked = {each: point for each in running if (point := next(each, None))}
        session.sweep(asked.values())
        running = list(asked)


def _search(
    links: list[Link], target: float, metric: str, options: dict[str, Any]
) -> list[Threshold]:
    ours = {
        name: options.pop(name)
        for name in ("resolution", "min_errors", "max_bits", "deep", "precision")
        if name in options
    }
    search = Search(target, metric, **ours)
    warn_of_idle(search.deep, min_errors=search.min_errors, precision=search.precision)
    with Session(**options) as session:
        session.links.enrol(links)
        run_searches(session, [(link, search) for link in links])
    return with_costs([search.conclude(session, link) for link in links])


def find_threshold(
    link: Link, target: float = Search.target, metric: str = Search.metric, **options: Any
) -> Threshold:
    """The SNR at which a link's "ber" or "fer" falls to `target`, with a 95% interval.

    With the metric "throughput", it is where that rises to `target`, such as 0.7.

    The search bisects with short runs, then spends its bits on the grid points next to the answer.
    Its path and its counts do not depend on what `out` already holds.

    Args:
        resolution: The grid's step, 0.1 dB by default.
        min_errors, max_bits: The budget of those points. By default `max_bits` suits the target.
        deep, precision: As in `simulate`, for targets down to 1e-12. `max_bits` is then 2e8 for
            each point. Where the code's floor is unknown, the interval's upper end may be infinite.
        seed, workers, executor, out, progress, tap, on_interrupt: As in `simulate`.

    >>> from linksim import AWGN, MMSE, VBLAST
    >>> link = Link(scheme=VBLAST(1), code=None, channel=AWGN(), detector=MMSE())
    >>> round(find_threshold(link, 1e-2, min_errors=2000).snr_db, 1)
    7.3
    """
    if not isinstance(link, Link):
        _checks.refuse("link", link, "a Link")
    return _search([link], target, metric, options)[0]


def with_perfect_csir(link: Link) -> Link:
    """The link that sees the same frames, bits and noise, but knows the channel."""
    return dataclasses.replace(
        link, estimator=None, nd=link.format.nd, pilot_boost_db=0, label=None
    )


def csir_cost(
    link: Link, target: float = Search.target, metric: str = Search.metric, **options: Any
) -> CsirCost:
    """How much more SNR a link with an estimator needs than with perfect CSIR, in dB.

    The arguments are those of `find_threshold`.
    """
    if not isinstance(link, Link) or link.estimator is None:
        _checks.refuse("link", link, "a Link with an estimator")
    perfect, estimated = _search([with_perfect_csir(link), link], target, metric, options)
    return CsirCost(estimated.estimate.minus(perfect.estimate), perfect, estimated)


def csit_cost(
    link: Link, target: float = Search.target, metric: str = Search.metric, **options: Any
) -> CsirCost:
    """How much more SNR a link needs with its `csit` than with perfect and fresh CSIT, in dB.

    The arguments are those of `find_threshold`, and the result is that of `csir_cost`.
    """
    if not isinstance(link, Link) or link.precoding is None or link.precoding.csit == CSIT():
        _checks.refuse("link", link, "a Link with a precoder, whose csit is not perfect or is late")
    twin = dataclasses.replace(link, csit=None, label=None)
    perfect, own = _search([twin, link], target, metric, options)
    return CsirCost(own.estimate.minus(perfect.estimate), perfect, own)
