"""Results: points, curve by curve, and the thresholds that rest on them."""

import dataclasses
import difflib
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from . import tables
from .crossings import Estimate, crossing
from .point import FIGURES, USER_FIGURES, VERDICTS, Point
from .traits import flat_parameters, traits, without_csir, without_csit

if TYPE_CHECKING:
    import pandas as pd

COSTS = ("csir_cost", "csit_cost")
_SHORT = {"snr": "snr_db", "ebn0": "ebn0_db", "mse": "channel_mse", "bler": "fer"}
_SHORT |= {"operations": "total_operations", "sir_db": "sir"}


@dataclass(frozen=True)
class Threshold:
    """Where a link crosses a target. `snr_db` is NaN if it does not between −30 and 100 dB."""

    label: str
    metric: str
    target: float
    snr_db: float
    low: float
    high: float
    results: "Results" = field(repr=False)  #: the link's points
    csir_cost: Estimate | None = None  #: in dB, if the same link was found with perfect CSIR
    csit_cost: Estimate | None = None  #: the same, with perfect and fresh CSIT

    @property
    def estimate(self) -> Estimate:
        """`snr_db`, `low` and `high`."""
        return Estimate(self.snr_db, self.low, self.high)

    @property
    def aim(self) -> str:
        """Such as "BER 0.001" or "throughput 0.7"."""
        name = self.metric if self.metric == "throughput" else self.metric.upper()
        return f"{name} {self.target:g}"

    @property
    def key(self) -> tuple[str, str, float]:
        """The link's id, the metric and the target."""
        return self.results[0].link_id, self.metric, self.target

    def record(self) -> dict[str, Any]:
        """As one flat row, with None for what is not known."""
        figures = dict(zip(("snr_db", "snr_low", "snr_high"), self.estimate, strict=True))
        for name in COSTS:
            if cost := getattr(self, name):
                figures |= zip((f"{name}_db", f"{name}_low", f"{name}_high"), cost, strict=True)
        finite = {name: value if math.isfinite(value) else None for name, value in figures.items()}
        return {"label": self.label, "metric": self.metric, "target": self.target} | finite


class Bracket(NamedTuple):
    """The SNRs whose points fix a threshold. The threshold is derived from their latest counts."""

    link_id: str
    metric: str
    target: float
    snrs: tuple[float, ...]

    @property
    def key(self) -> tuple[str, str, float]:
        """As `Threshold.key`."""
        return self.link_id, self.metric, self.target

    def threshold(self, curve: "Results") -> Threshold:
        """The threshold, from the link's points."""
        used = [point for point in curve if point.snr_db in self.snrs]
        label = curve[-1].label if curve else ""
        found = crossing(used, self.target, self.metric)
        return Threshold(label, self.metric, self.target, *found, curve)


def with_costs(thresholds: Sequence[Threshold]) -> list[Threshold]:
    """The thresholds, each with its `COSTS` if the list has its twin of perfect knowledge."""
    found = list(thresholds)
    for name, without in zip(COSTS, (without_csir, without_csit), strict=True):
        twins: dict[object, tuple[list[Threshold], list[int]]] = {}
        for index, each in enumerate(thresholds):
            if each.results:
                shared, is_perfect = without(each.results[0])
                perfect, others = twins.setdefault((shared, *each.key[1:]), ([], []))
                perfect += [each] * is_perfect
                others += [index] * (not is_perfect)
        costs = {
            index: thresholds[index].estimate.minus(perfect[0].estimate)
            for perfect, others in twins.values()
            for index in others * (len(perfect) == 1)
        }
        found = [dataclasses.replace(t, **{name: costs.get(i)}) for i, t in enumerate(found)]  # type: ignore[arg-type]
    return found


def by_user(lists: Sequence[Any]) -> np.ndarray:
    """(points, users) from a list for each point. NaN stands for the users that a point lacks."""
    users = max(map(len, lists), default=0)
    return np.reshape(
        [[*own, *[np.nan] * (users - len(own))] for own in lists], (len(lists), users)
    )


class Results(Sequence[Point]):
    """Points, curve by curve in order of SNR. Two for the same link and SNR are merged.

    Each figure of a point is also an array here: `results.snr_db`, `results.ber`, and so on.
    """

    def __init__(
        self,
        points: Iterable[Point] = (),
        *,
        interrupted: bool = False,
        brackets: Iterable[Bracket] = (),
    ) -> None:
        curves: dict[str, dict[float, Point]] = {}
        for point in points:
            curve = curves.setdefault(point.link_id, {})
            known = curve.get(point.snr_db)
            curve[point.snr_db] = point if known is None else known.merge(point)
        self._curves = [[curve[snr] for snr in sorted(curve)] for curve in curves.values()]
        self._points = [point for curve in self._curves for point in curve]
        self.interrupted = interrupted  #: whether Ctrl-C ended the run early
        snrs: dict[tuple[str, str, float], set[float]] = {}
        for bracket in brackets:
            snrs.setdefault(bracket.key, set()).update(bracket.snrs)
        self.brackets = [Bracket(*key, tuple(sorted(snrs[key]))) for key in sorted(snrs)]

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "Point | Results":
        return self._part(self._points[index]) if isinstance(index, slice) else self._points[index]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __add__(self, other: "Results") -> "Results":
        """Merge. No batch is counted twice."""
        return Results(
            [*self, *other],
            interrupted=self.interrupted or other.interrupted,
            brackets=[*self.brackets, *other.brackets],
        )

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in (*FIGURES, *VERDICTS, *USER_FIGURES):
            raise AttributeError(f"'Results' object has no attribute {name!r}")
        return self.array(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *FIGURES, *VERDICTS, *USER_FIGURES]

    def _part(self, points: Sequence[Point]) -> "Results":
        links = {point.link_id for point in points}
        return Results(points, brackets=[each for each in self.brackets if each.link_id in links])

    def curves(self) -> dict[str, list[Point]]:
        """The points by label. Unlike links with one label get the start of their ids added."""
        uses = Counter(curve[-1].label for curve in self._curves)
        named = {}
        for curve in self._curves:
            label, link_id = curve[-1].label, curve[-1].link_id
            named[label if uses[label] == 1 else f"{label} [{link_id[:6]}]"] = list(curve)
        return named

    @property
    def thresholds(self) -> list[Threshold]:
        """The thresholds that searches have found, with the costs of CSIR and CSIT if known."""
        return list(self._thresholds)

    @cached_property
    def _thresholds(self) -> list[Threshold]:
        by_link: dict[str, list[Bracket]] = {}
        for bracket in self.brackets:
            by_link.setdefault(bracket.link_id, []).append(bracket)
        found = [
            bracket.threshold(Results(curve, brackets=[bracket]))
            for curve in self._curves
            for bracket in by_link.get(curve[0].link_id, ())
            if {point.snr_db for point in curve}.issuperset(bracket.snrs)
        ]
        return with_costs(found)

    def column(self, name: str) -> tuple[str, list[Any]]:
        """The proper form of a name, and each point's value; None where it does not apply."""
        key = re.sub(r"[-\s]", "_", str(name).strip().lstrip("-"))
        key = _SHORT.get(key.lower(), key)
        if key.lower() in (*FIGURES, *VERDICTS, *USER_FIGURES, "label", "link_id"):
            return key.lower(), [getattr(point, key.lower()) for point in self]
        links = [
            flat_parameters(curve[0]) | {n: t.value for n, t in traits(curve[0]).items()}
            for curve in self._curves
        ]
        known = {
            n for link in links for n, value in link.items() if isinstance(value, str | int | float)
        }
        key = key if key in known else key.lower()
        if self and key not in known:
            near = difflib.get_close_matches(key, [*FIGURES, *VERDICTS, *known], 3, 0.3)
            raise ValueError(
                f"these results have no {name!r}; name a figure, such as ber or goodput, or a flag "
                f"of their links, such as nd{'. The nearest: ' * bool(near)}{', '.join(near)}"
            )
        return key, [link.get(key) for link, c in zip(links, self._curves, strict=True) for _ in c]

    def array(self, name: str) -> np.ndarray:
        """A figure such as "goodput", or a flag such as "nd", of each point; NaN if it has none.

        A figure of each user, such as "user_fer", is (points, users).
        """
        name, column = self.column(name)
        if name in USER_FIGURES:
            return by_user(column)
        if any(isinstance(value, str | list) for value in column):
            return np.fromiter(column, object, len(column))
        return np.array([np.nan if value is None else value for value in column])

    def select(self, **wanted: Any) -> "Results":
        """The points with these values, such as `csir="perfect"` or `nd=[8, 20]`."""
        kept = np.ones(len(self), bool)
        for name, allowed in wanted.items():
            keys = {_comparable(each) for each in np.asarray(allowed, object).flat}
            kept &= np.array([_comparable(each) in keys for each in self.column(name)[1]], bool)
        return self._part([point for point, keep in zip(self, kept, strict=True) if keep])

    def records(self) -> list[dict[str, Any]]:
        """A flat row for each point, with every parameter."""
        return [point.record() | flat_parameters(point) for point in self]

    def to_dataframe(self) -> "pd.DataFrame":
        """`records` as a pandas DataFrame, with a column for each flag too."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_dataframe needs pandas: pip install pandas") from None
        flags = ({name: trait.value for name, trait in traits(point).items()} for point in self)
        return pd.DataFrame([row | more for row, more in zip(self.records(), flags, strict=True)])

    def __repr__(self) -> str:
        return tables.as_text(self.curves())

    def _repr_html_(self) -> str:
        return tables.as_html(self.curves())


def _comparable(value: object) -> float | str | None:
    """Numbers to nine digits, and names without their case and punctuation."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,9}/[1-9]\d{0,9}", value):
        value = int(value.partition("/")[0]) / int(value.partition("/")[2])
    if isinstance(value, int | float | np.number):
        return float(f"{value:.9g}")
    return value if value is None else re.sub(r"[-_\s]|\.(?!\d)", "", str(value).lower())
