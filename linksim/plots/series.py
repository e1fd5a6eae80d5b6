"""From results to the lines of a plot: which points join, and what each is called."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import _checks
from ..results import Point, Results, Threshold
from ..results.counts import FEW_FAILURES, METRICS
from ..results.point import FIGURES, USER_FIGURES
from ..results.results import Bracket, with_costs
from ..results.traits import Traits, differences, traits, values
from . import axes, names, text

_THRESHOLDS = {
    "threshold": "SNR",
    "csir_cost": "Cost of estimated CSIR",
    "csit_cost": "Cost of the transmitter's knowledge",
}
_OF_A_LINK = ("spectral_efficiency", "capacity_snr_db")


class Sample(NamedTuple):
    """One mark. Its x is None where the parameter does not apply to the link."""

    point: Point
    x: Any
    y: float
    low: float
    high: float
    shaky: bool = False  #: whether it rests on a few failures
    floor: str | None = None  #: that of a deep error rate; None for any other figure


@dataclass(eq=False)
class Series:
    """One line."""

    samples: list[Sample]
    link: Traits  #: the parameters that its links share
    at: str = ""  #: the SNR or the target, which they share too
    name: str = ""
    look: int = 0  #: the number of its colour and marker
    dashed: bool = False
    parts: list[str] = field(default_factory=list)


class Sheet(NamedTuple):
    """All that a plot shows."""

    x: str
    y: str
    y_name: str
    title: str
    series: list[Series]
    swept: list[str]  #: the parameters in which the series differ


def read_metric(results: Results, metric: str | None, x: str, target: Any, envelope: bool) -> str:
    """Its proper name, or the one that the rest of a plot's arguments call for."""
    if metric is None:
        searched = target or (is_parameter(results.column(x)[0]) and results.thresholds)
        return "goodput" if envelope else "threshold" if searched else "ber"
    plain = str(metric).strip().lower().replace("-", "_").removesuffix("_db")
    if plain in (*_THRESHOLDS, "snr"):
        return plain.replace("snr", "threshold")
    try:
        name = results.column(metric)[0]
    except ValueError:
        name = ""
    if name not in (*FIGURES, *USER_FIGURES):
        main = "ber, fer, raw_ber, channel_mse, goodput, user_fer, operations, threshold, csir_cost"
        _checks.refuse("metric", metric, f"one of {main}, or another figure of a point")
    return name


def is_parameter(x: str) -> bool:
    """Whether all points of a link have the same x."""
    return x not in FIGURES or x in _OF_A_LINK


def _sample(point: Point, x: Any, metric: str) -> Sample | None:
    if metric in ("ber", "fer") and point.method == "deep":
        return Sample(point, x, *point.rate(metric), floor=point.floor)
    if metric in ("ber", "fer"):
        return Sample(point, x, *point.rate(metric), 0 < point.counts.failed_units < FEW_FAILURES)
    if metric == "first_fer":
        if point.acknowledgement is None:
            return _sample(point, x, "fer")
        return Sample(point, x, *point.rate(metric), 0 < point.counts.first_errors < FEW_FAILURES)
    if metric in (*METRICS, "goodput") or metric.startswith("worst_"):
        return Sample(point, x, *point.rate(metric))
    y = getattr(point, metric)
    shaky = metric == "raw_ber" and 0 < point.counts.raw_errors < FEW_FAILURES
    return None if y is None else Sample(point, x, y, y, y, shaky)


def _thresholds(results: Results, target: tuple[str, float] | None) -> list[Threshold]:
    """Those that are stored. At a given target, other curves give their crossings."""
    stored = results.thresholds
    if target is None:
        if not stored:
            raise ValueError(
                "these results hold no thresholds. Find them with `linksim threshold`, or give a "
                "target, such as ber 1e-3, to read them off the curves"
            )
        return stored
    by_key, found = {each.key: each for each in stored}, []
    for curve in results.curves().values():
        whole = Bracket(curve[0].link_id, *target, tuple(point.snr_db for point in curve))
        found.append(by_key.get(whole.key) or whole.threshold(Results(curve)))
    return with_costs(found)


def _threshold_samples(
    results: Results, xs: Sequence[Any], metric: str, target: tuple[str, float] | None
) -> list[tuple[str, Sample]]:
    x_of, found = dict(zip((point.link_id for point in results), xs, strict=True)), []
    for each in _thresholds(results, target):
        point = each.results[0]
        if estimate := each.estimate if metric == "threshold" else getattr(each, metric):
            found.append((each.aim, Sample(point, x_of[point.link_id], *estimate)))
    return found


def _point_samples(
    results: Results, xs: Sequence[Any], metric: str, by_parameter: bool
) -> list[tuple[str, Sample]]:
    places = [""] * len(results)
    if by_parameter:  # a sweep in Eb/N0 has another SNR for each rate
        snrs = [f"{round(point.snr_db, 6):g} dB" for point in results]
        ebn0s = [f"Eb/N0 {round(point.ebn0_db, 6):g} dB" for point in results]
        places = min(snrs, ebn0s, key=lambda each: len(set(each)))
    if metric in USER_FIGURES:
        return [
            (", ".join(filter(None, [f"user {user}", at])), Sample(point, x, *rate))
            for at, point, x in zip(places, results, xs, strict=True)
            for user, rate in enumerate(point.user_rates(metric.removeprefix("user_")))
        ]
    samples = (_sample(point, x, metric) for point, x in zip(results, xs, strict=True))
    return [(at, sample) for at, sample in zip(places, samples, strict=True) if sample]


def arrange(
    results: Results, x: str, metric: str, target: tuple[str, float] | None, titled: bool
) -> Sheet:
    """Group the samples into series, and name them. Without a title, users' labels stay whole."""
    x, xs = results.column(x)
    by_parameter = is_parameter(x)
    if metric in _THRESHOLDS and not by_parameter:
        _checks.refuse("x", x, f"a parameter, such as nd, for the metric {metric}")
    if metric in _THRESHOLDS:
        samples = _threshold_samples(results, xs, metric, target)
    else:
        samples = _point_samples(results, xs, metric, by_parameter)
    if not any(math.isfinite(sample.y) for _, sample in samples):
        needs = {
            "csir_cost": "its thresholds with perfect and with estimated CSIR",
            "csit_cost": "its thresholds with perfect and with other CSIT",
            "capacity": "several users or a precoder, and no interferer or front end",
            "threshold": "a curve that crosses the target",
            "mean_mcs": "mcs adaptive",
            "floor_share": "a deep point whose floor was searched",
            "mean_iterations": "one of linksim's detectors",
            "search_operations": "a detector that reports its operations",
            "total_operations": "a detector that reports its operations",
        }
        raise ValueError(f"no link has a {metric}: it needs {needs.get(metric, 'estimated CSIR')}")

    last = {sample.point.link_id: sample for _, sample in samples}
    links = {link_id: traits(sample.point) for link_id, sample in last.items()}
    listed, link_xs = list(links.values()), [sample.x for sample in last.values()]
    swept = differences(listed, link_xs, _free(listed, x)) if by_parameter else differences(listed)
    keys, seen = {}, Counter[Any]()
    for (link_id, link), link_x in zip(links.items(), link_xs, strict=True):
        key = (link_x is None, *(values([link], name)[0] for name in swept))
        seen[key, link_x] += 1  # links that no parameter tells apart still get a line each
        keys[link_id] = (key, seen[key, link_x]) if by_parameter else link_id

    grouped: dict[Any, Series] = {}
    for at, sample in samples:
        link = links[sample.point.link_id]
        series = grouped.setdefault((keys[sample.point.link_id], at), Series([], link, at))
        series.samples.append(sample)
        series.link = {
            name: trait for name, trait in series.link.items() if link.get(name) == trait
        }
    lines = list(grouped.values())
    _choose_looks(lines, swept)
    lines.sort(key=lambda series: (series.look, series.dashed))
    y_name, places = axes.axis_name(metric), {series.at for series in lines}
    if metric in _THRESHOLDS:
        aim = f" at {lines[0].at}" * (len(places) == 1)
        y_name = f"{_THRESHOLDS[metric]}{aim} (dB)"
    title = _name(lines, swept, titled, say_at=metric not in _THRESHOLDS or len(places) > 1)
    return Sheet(x, metric, y_name, title, lines, swept)


def _free(links: Sequence[Traits], x: str) -> set[str]:
    """The parameters that may change along x. A block's go with its kind."""
    block = "estimator" if x == "csir" else x
    own = {name for link in links for name, trait in link.items() if trait.block == block}
    return own | {x} | ({"rate"} if x == "k" else set())


def _name(lines: Sequence[Series], swept: Sequence[str], titled: bool, say_at: bool) -> str:
    """Name each line, and return the title."""
    ours, theirs = list[Series](), list[Series]()
    for series in lines:
        labels = _labels(series.samples)
        series.parts = names.common_parts(labels)
        # A user's label is left as it is, unless nothing of it holds for the whole line.
        (ours if all(map(names.is_default, labels)) or not series.parts else theirs).append(series)
    names.complete([series.parts for series in ours], [series.link for series in ours], swept)
    places = {series.at for series in lines}
    for series in lines:
        series.parts += [series.at] * (say_at and bool(series.at))
    title, short = names.shorten([series.parts for series in lines], titled or not theirs)
    if (
        len(lines) == 1
        and lines[0] in ours
        and lines[0].samples[0].x is not None
        and places != {""}
    ):
        title, short = short[0], [""]
    for series, name in zip(lines, names.numbered(short), strict=True):
        series.name = name
    return title


def _labels(samples: Sequence[Sample]) -> list[str]:
    """Those of the samples' links, each once."""
    points = {sample.point.label: sample.point for sample in samples}
    return [names.in_words(point) for point in points.values()]


def _choose_looks(lines: Sequence[Series], swept: Sequence[str]) -> None:
    """Beside perfect CSIR, estimated is dashed, and has the colour of its one perfect twin."""
    kinds = values([series.link for series in lines], "csir")
    for series, kind in zip(lines, kinds, strict=True):
        series.dashed = kind == "estimated" and "perfect" in kinds
    twins: dict[int, int] = {}
    for skipped in ("", "nd"):  # perfect CSIR often has the default nd, which does not affect it
        groups: dict[Any, tuple[list[int], list[int]]] = {}
        for index, series in enumerate(lines):
            if index not in twins and index not in twins.values():
                key = [
                    (name, trait.value)
                    for name, trait in series.link.items()
                    if name in swept and name != skipped and trait.block != "estimator"
                ]
                groups.setdefault((series.at, *key), ([], []))[series.dashed].append(index)
        for solid, dashed in groups.values():
            free = not skipped or all(values([lines[i].link], "nd") == [1] for i in solid)
            if len(solid) == len(dashed) and free:
                twins |= zip(dashed, solid, strict=True)
    looks: dict[int, int] = {}
    for index, series in enumerate(lines):
        series.look = looks.setdefault(twins.get(index, index), len(looks))


def tick_names(sheet: Sheet) -> dict[Any, str]:
    """For an x that is no number: each value, and what its links' labels call it."""
    samples: dict[Any, list[Sample]] = {}
    for sample in (sample for series in sheet.series for sample in series.samples):
        if sample.x is not None:
            samples.setdefault(sample.x, []).append(sample)
    labels = {x: _labels(own) for x, own in samples.items()}
    ticks = {}
    for x, own in labels.items():
        others = {
            p for y in labels if y != x for label in labels[y] for p in text.split(label, ", ")
        }
        unique = [part for part in names.common_parts(sorted(own)) if part not in others]
        trait = traits(samples[x][0].point).get(sheet.x)
        plain = str(x) if trait is None or trait.words is None else trait.words
        ticks[x] = unique[0] if unique and others and sheet.x != "label" else plain
    return dict(zip(ticks, names.numbered(list(ticks.values())), strict=True))


def rate_sets(sheet: Sheet) -> list[list[Series]]:
    """The series that differ only in their modulation and code."""
    links = [series.link for series in sheet.series]
    own = [
        name
        for name in sheet.swept
        if any(k[name].block in ("modem", "code") for k in links if name in k)
    ]
    mcs = [tuple(values([link], name)[0] for name in own) for link in links]
    rest = differences(links, mcs, {n for k in links for n in k if k[n].block in ("modem", "code")})
    sets: dict[Any, list[Series]] = {}
    for series in sheet.series:
        sets.setdefault(tuple(values([series.link], name)[0] for name in rest), []).append(series)
    return list(sets.values())
