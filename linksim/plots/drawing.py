"""`plot`: any figure against any parameter."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..results import FerTable, Point, Results, Threshold
from ..results.traits import traits
from ..simulation import CsirCost
from . import marks, names, text
from .axes import axis_name, flag_of, in_si_unit, si_unit
from .canvas import Canvas, check_path
from .series import Series, Sheet, arrange, is_parameter, rate_sets, read_metric, tick_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RATES = ("ber", "fer", "first_fer", "raw_ber", "user_ber", "user_fer", "worst_ber", "worst_fer")
_LOGARITHMIC = (*_RATES, "channel_mse", "total_operations", "search_operations")
_SCALES = ("linear", "log")
_MOST_TICKS = 13
_CAPACITY_HEADROOM = 3  # times the highest goodput
_CAPACITY_DASHES = (0, (6, 2, 1, 2))
_MOST_CAPACITY_LINES = 3  # more would hide the curves


def plot(
    results: Results | Iterable[Point | Results | Threshold] | Threshold | CsirCost,
    path: str | PathLike[str] | None = None,
    *,
    metric: str | None = None,
    x: str = "snr",
    ber: float | None = None,
    fer: float | None = None,
    throughput: float | None = None,
    envelope: bool = False,
    capacity: bool = True,
    references: dict[str, tuple[Sequence[float], Sequence[float]]] | None = None,
    title: str | None = None,
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
    style: str = "screen",
    size: Sequence[float] | None = None,
    xlim: Sequence[float | None] | None = None,
    ylim: Sequence[float | None] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> "Figure":
    """Plot results with their 95% intervals, and return the Matplotlib figure.

    Args:
        results: `Results`; or a list of points, of results or of thresholds.
        path: Where to save it: a .png, .pdf, .svg or .eps file.
        metric: A figure of a point, such as "ber", "fer", "raw_ber", "channel_mse", "goodput" or
            "operations"; "user_fer" and the like, with a line for each user; or "threshold",
            "csir_cost" or "csit_cost". By default "ber", but against a parameter "threshold" if
            there are any.
        x: "snr", "ebn0", or a link's flag, such as "nd", which gives a line for each SNR.
        ber, fer, throughput: The thresholds' target. A curve without one gives its crossing.
        envelope: With "goodput": add the best over all modulations and codes.
        capacity: Mark the SNR at which ergodic capacity reaches each link's rate. Among coded
            curves, uncoded ones get no mark. With "goodput", draw the capacity of links that have
            several users or a precoder.
        references: More curves, as {label: (x values, y values)}, drawn in grey.
        title: By default, what the labels have in common; none in the style "column".
        labels: For the legend, one for each curve, in its order. `$N_d=8$` is typeset.
        ax: Matplotlib axes to draw on. A second call goes on with new colours.
        style: "screen", or "column" for a journal's 3.5 inches.
        size: (width, height) in inches, with the legend.
        xlim, ylim: (low, high); either may be None.
        xscale, yscale: "linear" or "log". By default they suit the values.
    """
    parts = list(_gather(results))
    brackets = [bracket for part in parts for bracket in part.brackets]
    found = Results((point for part in parts for point in part), brackets=brackets)
    if not found:
        _checks.refuse("results", results, "Results, or a list with at least one point")
    if path is not None:
        check_path(path)
    target = _target(ber=ber, fer=fer, throughput=throughput)
    x = found.column(x)[0]
    metric = read_metric(found, metric, x, target, envelope)
    if envelope and (metric, x) != ("goodput", "snr_db"):
        raise ValueError(f"an envelope is of goodput against snr, not of {metric} against {x}")
    limits = _limits("xlim", xlim), _limits("ylim", ylim)
    canvas = Canvas(ax, style, size)
    sheet = arrange(found, x, metric, target, titled=canvas.titled and title is None)
    if labels is not None:
        _rename(sheet, labels)

    axes = canvas.axes
    yscale = yscale or _SCALES[metric in _LOGARITHMIC]
    axes.set_yscale(_checks.choice("yscale", yscale, _SCALES))
    links = [traits(curve[0]) for curve in found.curves().values()]
    flag = flag_of(x, links)
    _draw(canvas, sheet, _x_axis(canvas, sheet, flag, xscale))
    if envelope:
        _draw_envelopes(canvas, sheet)
    if capacity and metric in ("ber", "fer") and x in ("snr_db", "ebn0_db"):
        _draw_capacity(canvas, sheet)
    if capacity and metric == "goodput":
        _draw_capacity_curves(canvas, sheet)
    _draw_references(canvas, references or {})
    for axis, ends in zip("xy", limits, strict=True):
        if (
            ends
            and getattr(axes, f"get_{axis}scale")() == "log"
            and min(e for e in (*ends, 1) if e is not None) <= 0
        ):
            _checks.refuse(f"{axis}lim", ends, "above 0 on a logarithmic axis")
        axes.set(**{f"{axis}lim": ends} if ends else {})
    x_name = _use_si_unit(canvas, sheet, flag) if si_unit(flag) else axis_name(flag, links)
    canvas.label(x_name, sheet.y_name)
    if title is None:
        title = sheet.title if canvas.titled and not axes.get_title() else ""
    return canvas.finish(str(title), path)


def _gather(given: object) -> Iterator[Results]:
    if isinstance(given, Results | Threshold):
        yield given if isinstance(given, Results) else given.results
    elif isinstance(given, CsirCost):
        yield given.perfect.results + given.estimated.results
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes):
        listed = list(given.values() if isinstance(given, dict) else given)
        if all(isinstance(each, Point) for each in listed):
            yield Results(listed)
        else:
            yield from (part for each in listed for part in _gather(each))
    elif isinstance(given, Point):
        yield Results([given])
    else:
        _checks.refuse("results", given, "Results, or a list of points, results or thresholds")


def _rename(sheet: Sheet, labels: Sequence[str]) -> None:
    given = np.asarray(labels, object).ravel().tolist()
    if len(given) != len(sheet.series):
        order = "; ".join(series.name for series in sheet.series[:10])
        _checks.refuse("labels", labels, f"one for each of the {len(sheet.series)} curves: {order}")
    for series, label in zip(sheet.series, given, strict=True):
        series.name = str(label)


def _target(**targets: float | None) -> tuple[str, float] | None:
    given = [name for name, value in targets.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{given[0]} and {given[1]} are both given; give one of them")
    return (given[0], _checks.number(given[0], targets[given[0]], 1e-15, 0.999)) if given else None


def _limits(name: str, given: object) -> tuple[float | None, ...] | None:
    if given is None:
        return None
    ends = tuple(
        end if end is None else _checks.number(name, end, -1e30, 1e30)
        for end in np.asarray(given, object).flat
    )
    if len(ends) != 2 or (ends[0] == ends[1] and ends[0] is not None):
        _checks.refuse(name, given, "two different numbers, low and high")
    return ends


def _x_axis(canvas: Canvas, sheet: Sheet, flag: str, scale: str | None) -> dict[Any, float]:
    """Set the x axis's scale and ticks. Return the positions of non-numeric values."""
    from matplotlib import ticker

    axes = canvas.axes
    xs = {sample.x for series in sheet.series for sample in series.samples} - {None}
    if any(isinstance(x, str | bool) for x in xs):
        ticks = tick_names(sheet)
        axes.set_xticks(range(len(ticks)), [text.escaped(text.wrap(t, 16)) for t in ticks.values()])
        axes.set_xlim(-0.5, len(ticks) - 0.5)
        return {x: place for place, x in enumerate(ticks)}
    ordered = np.array(sorted(xs), float)
    positive, gaps = ordered[ordered > 0], np.diff(ordered)
    uneven = len(gaps) > 1 and gaps.max() > 3.5 * gaps[0] and len(positive) > 1
    wide = uneven and ordered[0] >= 0 and positive[-1] >= 8 * positive[0]
    wide = wide and not axis_name(flag).endswith("(dB)") and not flag.startswith("rho")
    if scale is not None:
        scale = _checks.choice("xscale", scale, _SCALES)
    logarithmic = scale == "log" or (scale is None and wide)
    if logarithmic and len(positive) and ordered[0] <= 0:
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.4)
    elif logarithmic or scale:
        axes.set_xscale("log" if logarithmic else "linear")
    whole = bool((ordered == ordered.round()).all())
    if is_parameter(sheet.x) and len(xs) <= _MOST_TICKS and (logarithmic or whole):
        axes.xaxis.set_major_locator(ticker.FixedLocator(_spaced(canvas, ordered)))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    elif is_parameter(sheet.x) and whole and not logarithmic:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    return {}


def _use_si_unit(canvas: Canvas, sheet: Sheet, flag: str) -> str:
    """Have the x ticks count in a unit such as ns or GHz, and return the name of the axis."""
    name, size = in_si_unit(flag, (s.x or 0 for series in sheet.series for s in series.samples))
    canvas.axes.xaxis.set_major_formatter(partial(_tick_in, size))
    canvas.axes.tick_params(axis="x", which="minor", labelbottom=False)
    return name


def _tick_in(unit: float, x: float, _position: int) -> str:
    return f"{x / unit:g}"


def _spaced(canvas: Canvas, xs: np.ndarray) -> list[float]:
    """The rising values `xs`, thinned so that their tick labels do not touch."""
    places = canvas.axes.xaxis.get_transform().transform(xs)
    places = places / (np.ptp(places) or 1) * 0.85 * canvas.characters(canvas.style.font)
    kept, edge = [], -np.inf
    for x, place in zip(xs.tolist(), places, strict=True):
        half = len(f"{x:g}") / 2 + 0.4
        if place - half >= edge:
            kept.append(x)
            edge = place + half
    return kept


def _draw(canvas: Canvas, sheet: Sheet, places: dict[Any, float]) -> None:
    stacked = Counter[float]()
    for position, series in enumerate(sheet.series):
        look = canvas.look(series.look, ls=marks.DASHES if series.dashed else "-")
        samples = [sample for sample in series.samples if sample.x is not None]
        if not samples:  # x does not apply to its link, so it is the same everywhere
            level, look["marker"] = series.samples[0].y, ""
            shown = level > 0 or canvas.axes.get_yscale() != "log"
            line = canvas.axes.axhline(level if shown else np.nan, **look)
            canvas.name(line, series.name + ": no errors" * (not level and sheet.y in _RATES))
            continue
        at = [places.get(sample.x, sample.x) for sample in samples]
        if places:  # side by side, and not joined
            shift = (position + 0.5) / len(sheet.series) - 0.5
            at, look["ls"] = [place + 0.5 * shift for place in at], ""
            look["fillstyle"] = "left" if series.dashed else "full"
        if is_parameter(sheet.x):
            order = np.argsort(at)
            at, samples = [at[i] for i in order], [samples[i] for i in order]
        zeros = [place for place, sample in zip(at, samples, strict=True) if sample.y <= 0]
        rung = max((stacked[place] for place in zeros), default=0)
        stacked |= Counter(dict.fromkeys(zeros, rung + 1))
        zero_name = "no errors" if sheet.y in _RATES else "zero"
        line = marks.draw_samples(canvas, at, samples, look, rung % 6, zero_name)
        if series.name:
            canvas.name(line, series.name)
    everything = [sample for series in sheet.series for sample in series.samples]
    marks.make_room(canvas, everything, sheet.y in _RATES)


def _points(series: Series) -> list[Point]:
    return [sample.point for sample in series.samples]


def _draw_envelopes(canvas: Canvas, sheet: Sheet) -> None:
    sets = rate_sets(sheet)
    for index, members in enumerate(sets):
        table = FerTable(point for series in members for point in _points(series))
        at = np.union1d(table.snr_db, np.linspace(table.snr_db[0], table.snr_db[-1], 400))
        width, grey = 4 * canvas.style.line, str(0.75 - 0.2 * (index % 3))
        [line] = canvas.axes.plot(at, table.goodput(at), lw=width, color=grey, zorder=1.4)
        shared = names.common_parts([series.name for series in members]) if len(sets) > 1 else []
        canvas.name(line, ", ".join(["envelope", *shared]))


def _draw_capacity(canvas: Canvas, sheet: Sheet) -> None:
    firsts = [(series, series.samples[0]) for series in sheet.series]
    any_coded = any(first.point.parameters.get("code") is not None for _, first in firsts)
    limits: dict[tuple[float, float], Series] = {}
    for series, (point, x, *_) in firsts:
        coded = point.parameters.get("code") is not None
        if point.capacity_snr_db is not None and coded == any_coded:
            limit = round(point.capacity_snr_db + x - point.snr_db, 1)
            limits.setdefault((limit, round(point.bits_per_use, 1)), series)
    if len(limits) > _MOST_CAPACITY_LINES:
        ticks = [(x, canvas.look(series.look)["color"]) for (x, _), series in limits.items()]
        span = f"{min(limits)[0]:.1f} to {max(limits)[0]:.1f} dB"
        marks.draw_limits(canvas, ticks, f"capacity, on the upper edge: {span}")
        return
    for (limit, rate), series in limits.items():
        colour = canvas.look(series.look)["color"] if len(limits) > 1 else "0.2"
        line = canvas.axes.axvline(
            limit, color=colour, ls=_CAPACITY_DASHES, lw=0.8 * canvas.style.line
        )
        omit_rate = not canvas.titled and len({rate for _, rate in limits}) == 1
        canvas.name(line, f"capacity: {'' if omit_rate else f'{rate:g} bps/Hz at '}{limit:.1f} dB")


def _draw_capacity_curves(canvas: Canvas, sheet: Sheet) -> None:
    """Each distinct one, in its first series' colour, as far as it leaves the goodputs readable."""
    low, high = canvas.axes.get_ylim()
    ceiling = _CAPACITY_HEADROOM * high
    curves: dict[tuple[tuple[Any, float], ...], Series] = {}
    for series in sheet.series:
        known = [(s.x, s.point.capacity) for s in series.samples if s.point.capacity is not None]
        is_curve = len(known) > 1 and not any(isinstance(x, str | bool | None) for x, _ in known)
        if is_curve and min(y for _, y in known) < ceiling:
            curves.setdefault(tuple(sorted(known)), series)
    curves = {own: s for own, s in curves.items() if not any({*own} < {*other} for other in curves)}
    if not curves:
        return
    top = min(max(y for curve in curves for _, y in curve) * 1.05, ceiling)
    for index, (curve, series) in enumerate(curves.items()):
        colour = canvas.look(series.look)["color"] if len(curves) > 1 else "0.2"
        [line] = canvas.axes.plot(
            *zip(*curve, strict=True), color=colour, ls=_CAPACITY_DASHES, lw=0.8 * canvas.style.line
        )
        if index == 0:
            links = [each.samples[-1].point.parameters.get("users", {}) for each in curves.values()]
            name = "sum capacity" if any(links) else "capacity"
            is_bound = any(users.get("direction") == "downlink" for users in links)
            canvas.name(line, f"bound on the {name}" if is_bound else name)
    canvas.axes.set_ylim(low, max(high, top))


def _draw_references(
    canvas: Canvas, references: dict[str, tuple[Sequence[float], Sequence[float]]]
) -> None:
    from matplotlib.lines import Line2D

    for index, (name, (x, y)) in enumerate(references.items()):
        dashes = ((0, (8, 2)), (0, (1, 1.2)), "-.")[index % 3]
        line = Line2D(x, y, color="0.35", ls=dashes, lw=0.8 * canvas.style.line)
        canvas.name(canvas.axes.add_artist(line), str(name))  # so it does not stretch the axes
