"""The paper's three kinds of picture."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..bounds import awgn_ber
from ..plots import Canvas, plot
from ..plots.names import common_parts
from ..results import Point, Results
from .measures import Data, operations_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[[Data], "Figure"]


def error_rates(bound: str | None = None) -> Drawing:
    """BER against SNR, with the "siso" AWGN bound, the "simo" one against Eb/N0, or capacity."""

    def draw(data: Data) -> "Figure":
        points = [point for _, curve in data.curves for point in curve]
        grid = np.linspace(min(p.snr_db for p in points), max(p.snr_db for p in points), 200)
        references: dict[str, Any] = {}
        for point in points if bound else ():
            order = point.parameters["modem"]["order"]
            if bound == "siso":
                name, x, snr, nr = "SISO", grid, grid, 1
            else:
                name, x, nr = "SIMO", grid + point.ebn0_db - point.snr_db, point.parameters["nr"]
                snr = np.clip(x + 10 * np.log10(np.log2(order)), -50, 150)
            if (label := f"{name} AWGN, {order}-QAM") not in references:
                references[label] = (x, awgn_ber(snr, order, nr))
        axis = "ebn0" if bound == "simo" else "snr"
        return plot(Results(points), x=axis, capacity=not bound, references=references)

    return draw


def _families(data: Data, option: str) -> dict[str, list[tuple[float, list[Point]]]]:
    """Curves that differ only in one option, named by the other options that vary."""
    first = data.curves[0][0]
    varying = [
        name
        for name in first
        if name != option and any(options.get(name) != first[name] for options, _ in data.curves)
    ]
    families: dict[str, list[tuple[float, list[Point]]]] = {}
    for options, curve in data.curves:
        label = ", ".join(_named(name, options.get(name)) for name in varying)
        families.setdefault(label, []).append((options[option], curve))
    return families


def _named(option: str, value: object) -> str:
    return str(value).upper() if option == "detector" else f"{option} = {value}"


def against_iterations(data: Data) -> "Figure":
    """BER against max_iter."""
    points = [curve[0] for _, curve in data.curves]
    limits = [options["max_iter"] for options, _ in data.curves]
    bound = float(awgn_ber(points[0].snr_db, points[0].parameters["modem"]["order"]))
    references: dict[str, Any] = {"SISO AWGN": ([min(limits), max(limits)], [bound, bound])}
    return plot(
        points, x="max_iter", xscale="linear", references=references, ylim=(bound / 1.5, None)
    )


def operations(data: Data) -> "Figure":
    """Operations per symbol at a BER of 1e-2, against the number of antennas."""
    canvas = Canvas()
    for index, (name, family) in enumerate(_families(data, "nt").items()):
        for kind, dashes in (("total", "-"), ("search", "--")):
            counted = [operations_at(curve, kind).value for _, curve in family]
            look = canvas.look(index, ls=dashes)
            [line] = canvas.axes.plot([nt for nt, _ in family], counted, **look)
            canvas.name(line, f"{name}, {kind}")
    sizes = sorted({options["nt"] for options, _ in data.curves})
    canvas.axes.set_yscale("log")
    canvas.axes.set_xscale("log", base=2)
    canvas.axes.set_xticks(sizes, [str(size) for size in sizes])
    canvas.label("Transmit antennas", "Real operations per symbol")
    labels = [curve[0].label for _, curve in data.curves]
    return canvas.finish(", ".join([*common_parts(labels), "at a BER of 0.01"]))
