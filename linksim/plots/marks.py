"""Lines, intervals and bounds."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..results.counts import FEW_FAILURES
from .canvas import Canvas, pale
from .series import Sample

if TYPE_CHECKING:
    from matplotlib.lines import Line2D

DASHES = (0, (3.5, 1.6))
_MOST_MARKERS = 40
# By its floor: the frame around a deep point's marker, and the legend's symbol and words for it.
_DEEP_FRAMES = {
    "searched": ("o", r"$\odot$", "deep estimate"),
    "unknown": ("s", r"$\boxdot$", "deep, floor unknown (cap: 95% bound)"),
}


def draw_samples(
    canvas: Canvas,
    x: Sequence[float],
    samples: Sequence[Sample],
    look: dict[str, Any],
    rung: int,
    zero_name: str,
) -> "Line2D":
    """Draw a curve with its intervals, and return its line.

    On a logarithmic axis a zero has no place. It is a triangle on the lower edge, or `rung` places
    above it where other curves have theirs, so its height is never read as a rate.
    The legend calls it `zero_name`.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import ScaledTranslation

    axes, style, colour = canvas.axes, canvas.style, look["color"]
    at = np.array(x, float)
    y, low, high, shaky = np.array([(s.y, s.low, s.high, s.shaky) for s in samples], float).T
    zero = (y <= 0) & (axes.get_yscale() == "log")
    seen, shaky = np.isfinite(y) & ~zero, shaky > 0

    reach = 1e3 * (1 + abs(y[seen]).max(initial=0))  # an end that is not known leaves the axes
    low = np.maximum(low, 1e-30 if axes.get_yscale() == "log" else -reach)
    bars = np.stack([at, low, at, np.minimum(high, reach)], axis=1).reshape(-1, 2, 2)
    for kept, share, dashes in ((seen & (low < high), 0.55, "-"), (zero & (high > 0), 0.4, ":")):
        if kept.any():
            lines = LineCollection(list(bars[kept]), colors=[pale(colour, share)], lw=style.line)
            lines.set(linestyle=dashes, zorder=1.5)
            axes.add_collection(lines, autolim=False)

    span = slice(*np.flatnonzero(seen)[[0, -1]] + [0, 1]) if seen.any() else slice(0)
    marked = np.flatnonzero((seen & ~shaky)[span])
    marked = marked[:: -(-len(marked) // _MOST_MARKERS) or 1].tolist()
    [line] = axes.plot(at[span], np.where(seen, y, np.nan)[span], markevery=marked, **look)
    plain = {"ls": "", "mew": look["mew"], "ms": 1.15 * style.marker}
    if (shaky & seen).any():
        axes.plot(at[shaky & seen], y[shaky & seen], mfc="white", **look | plain)
        [key] = axes.plot([], [], marker="o", color="0.25", mfc="white", **plain)
        canvas.name(key, f"fewer than {FEW_FAILURES} independent failures", key=True)
    if zero.any():
        lift = ScaledTranslation(
            0, (0.8 + 1.1 * rung) * style.marker / 72, canvas.figure.dpi_scale_trans
        )
        edge = axes.get_xaxis_transform() + lift
        axes.plot(at[zero], 0 * at[zero], marker="v", color=colour, transform=edge, **plain)
        axes.update_datalim(np.c_[at[zero], at[zero]], updatey=False)
        [key] = axes.plot([], [], marker="v", color="0.25", **plain)
        bounded = " (dots: 95% bound)" * bool(high[zero].any())
        canvas.name(key, f"{zero_name}{bounded}", key=True)
    _frame_deep(canvas, x, samples, look)
    return line


def _frame_deep(
    canvas: Canvas, x: Sequence[float], samples: Sequence[Sample], look: dict[str, Any]
) -> None:
    """Put a ring around each deep point. An unknown floor gets a square, and a cap on its bound."""
    axes = canvas.axes
    thin = {"ls": "", "mfc": "none", "mew": 0.7 * look["mew"], "ms": 2.1 * canvas.style.marker}
    for floor, (marker, symbol, name) in _DEEP_FRAMES.items():
        rows = [(at, s.y, s.high) for at, s in zip(x, samples, strict=True) if s.floor == floor]
        if not rows:
            continue
        at, y, high = zip(*rows, strict=True)
        axes.plot(at, y, marker=marker, color=look["color"], **thin)
        if floor == "unknown":
            axes.plot(at, high, marker="_", color=look["color"], **thin | {"mew": look["lw"]})
        [key] = axes.plot([], [], marker=symbol, color="0.25", ls="", mew=0, ms=thin["ms"])
        canvas.name(key, name, key=True)


def draw_limits(canvas: Canvas, limits: Sequence[tuple[float, Any]], name: str) -> None:
    """Draw a tick on the upper edge for each (x, colour), and explain them once."""
    from matplotlib.markers import TICKDOWN

    axes, style = canvas.axes, canvas.style
    look: dict[str, Any] = {"ls": "", "ms": 2 * style.marker, "mew": 1.5 * style.line}
    for x, colour in limits:
        axes.plot(x, 1, marker=TICKDOWN, color=colour, transform=axes.get_xaxis_transform(), **look)
    axes.update_datalim([(x, 1) for x, _ in limits], updatey=False)
    axes.autoscale_view()
    [key] = axes.plot([], [], marker="|", color="0.25", **look)
    canvas.name(key, name, key=True)


def make_room(canvas: Canvas, samples: Sequence[Sample], is_rate: bool) -> None:
    """Have the y axis span the samples, with room under them for the triangles."""
    axes = canvas.axes
    if axes.get_yscale() == "log":
        ys = [s.y for s in samples if s.y > 0] or [s.high for s in samples if s.high > 0] or [1.0]
        ys += [s.high for s in samples if s.floor == "unknown"]
        ends = [min(ys) / (4 if any(s.y <= 0 for s in samples) else 1.3), 1.3 * max(ys)]
        ends[0] = min(ends[0], ends[1] / 10) if is_rate else ends[0]
    else:
        ends = [end for s in samples for end in (s.y, s.low, s.high) if math.isfinite(end)]
    axes.update_datalim(np.c_[ends, ends], updatex=False)
    axes.autoscale_view()
