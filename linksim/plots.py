"""Error rate plots. They use no global Matplotlib state, and show labels as plain text."""

import io
import re
import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _files
from .simulation import Point, Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {"snr": "SNR per receive antenna (dB)", "ebn0": "Eb/N0 per receive antenna (dB)"}
_RATES = {"ber": "Bit error rate", "fer": "Codeword error rate"}
_MARKERS = "osD^pPXh"
_LEGEND_ROWS = 40


def new_axes() -> "Axes":
    """Empty axes with a logarithmic y axis."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(8, 6), layout="constrained").add_subplot(yscale="log")
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    return axes


def style(index: int) -> dict[str, Any]:
    """The look of a plot's curve number `index`."""
    line = ("-", "--", "-.")[index // 10 % 3]
    return {"color": f"C{index % 10}", "marker": _MARKERS[index % 8], "ms": 4.5, "ls": line}


def split_labels(labels: Sequence[str]) -> tuple[str, list[str]]:
    """The comma-separated parts that all labels share, and what is left of each."""
    parts = [label.split(", ") for label in labels]
    shared = [part for part in parts[0] if all(part in other for other in parts)] if parts else []
    rest = [", ".join(part for part in each if part not in shared) for each in parts]
    if len(labels) < 2 or len(set(rest)) < len(rest):
        return "", list(labels)
    return ", ".join(shared), [label or "default" for label in rest]


def _plain(text: str, width: int) -> str:
    return textwrap.fill(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", text), width)


def finish(axes: "Axes", title: str, entries: Sequence[tuple[Any, str]]) -> "Figure":
    """Add a title, and a legend under the axes."""
    axes.set_title(_plain(title, 90), parse_math=False, fontsize=10)
    if len(entries) > _LEGEND_ROWS:
        entries = [
            *entries[:_LEGEND_ROWS],
            (entries[-1][0], f"and {len(entries) - _LEGEND_ROWS} more"),
        ]
    texts = [_plain(text, 100) for _, text in entries]
    longest = max(map(len, texts), default=0)
    columns = 3 if longest < 28 else 2 if longest < 48 else 1
    legend = axes.legend(
        [handle for handle, _ in entries],
        [f" {text}" for text in texts],  # Matplotlib would hide a label that starts with "_"
        loc="upper center",
        bbox_to_anchor=(0.5, -0.11),
        ncols=columns,
        fontsize=9,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    lines = sum(text.count("\n") + 1 for text in texts) / columns
    figure = axes.figure.figure
    figure.set_figheight(5.2 + 0.21 * lines)
    return figure


def save_figure(figure: "Figure", path: str | PathLike[str]) -> None:
    """Write a PNG, PDF or SVG file, as its name says."""
    kind = _checks.choice("the plot's ending", Path(path).suffix, (".png", ".pdf", ".svg"))
    data = io.BytesIO()
    figure.savefig(data, format=kind[1:], dpi=110)
    _files.write_whole(Path(path), data.getvalue())


def draw_rates(
    axes: "Axes", x: Sequence[float], curve: Sequence[Point], metric: str, index: int
) -> Any:
    """Draw a curve with its intervals. A point without errors is a triangle at its bound."""
    at, (rate, low, high) = np.array(x), np.array([point.rate(metric) for point in curve]).T
    seen, look = rate > 0, style(index)
    axes.vlines(at[seen], low[seen], high[seen], color=look["color"], alpha=0.45, lw=1.6)
    axes.plot(at[~seen], high[~seen], "v", color=look["color"], mfc="none", ms=7)
    return axes.plot(at[seen], rate[seen], lw=1.3, **look)[0]


def plot(
    results: Results,
    path: str | PathLike[str] | None = None,
    *,
    metric: str = "ber",
    x: str = "snr",
    title: str | None = None,
    capacity: bool = True,
    references: dict[str, tuple[Sequence[float], Sequence[float]]] | None = None,
) -> "Figure":
    """Plot results with their 95% intervals, and return the Matplotlib figure.

    Args:
        path: Where to save it: a .png, .pdf or .svg file.
        metric: "ber" or "fer".
        x: "snr" or "ebn0".
        title: By default, what the labels have in common.
        capacity: Mark the SNR at which ergodic capacity reaches each link's rate. Among coded
            curves, uncoded ones get no mark.
        references: More curves, as {label: (x values, rates)}, drawn in black.
    """
    metric, x = _checks.choice("metric", metric, _RATES), _checks.choice("x", x, _AXES)
    if not isinstance(results, Results) or not results:
        _checks.refuse("results", results, "Results with at least one point")
    axes, curves = new_axes(), results.curves()
    shared, names = split_labels(list(curves))
    any_coded = any(point.parameters.get("code") is not None for point in results)
    entries, limits = [], dict[tuple[float, float], list[int]]()
    for index, (name, curve) in enumerate(zip(names, curves.values(), strict=True)):
        offset = 0 if x == "snr" else curve[0].ebn0_db - curve[0].snr_db
        at = [point.snr_db + offset for point in curve]
        entries.append((draw_rates(axes, at, curve, metric, index), name))
        coded = curve[0].parameters.get("code") is not None
        if capacity and curve[0].capacity_snr_db is not None and coded == any_coded:
            key = (round(curve[0].capacity_snr_db + offset, 1), round(curve[0].bits_per_use, 1))
            limits.setdefault(key, []).append(index)

    rates = [point.rate(metric) for point in results]
    least = min(rate or high for rate, _, high in rates)
    axes.set_ylim(least / 5, min(1.3, 3 * max(high for _, _, high in rates)))
    for (limit, rate), owners in limits.items():
        colour = style(owners[0])["color"] if len(limits) > 1 else "0.2"
        line = axes.axvline(limit, color=colour, ls=":", lw=1.6)
        entries.append((line, f"capacity: {rate:g} bps/Hz at {limit:.1f} dB"))
    for index, (name, (at_db, values)) in enumerate((references or {}).items()):
        look = ("k--", "k-.")[index % 2]
        entries.append((axes.plot(at_db, values, look, lw=1.1, scaley=False)[0], name))
    if not all(rate for rate, _, _ in rates):
        entries.append((axes.plot([], "kv", mfc="none")[0], "no errors: 95% upper bound"))
    axes.set(xlabel=_AXES[x], ylabel=_RATES[metric])
    figure = finish(axes, shared if title is None else title, entries)
    if path is not None:
        save_figure(figure, path)
    return figure
