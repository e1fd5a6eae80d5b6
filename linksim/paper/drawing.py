"""The paper's three kinds of picture."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from ..bounds import awgn_ber
from ..simulation import Point, Results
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
        return plots.plot(Results(points), x=axis, capacity=not bound, references=references)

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
    axes, families = plots.new_axes(), _families(data, "max_iter")
    entries = []
    for index, (name, family) in enumerate(families.items()):
        limits, points = [limit for limit, _ in family], [curve[0] for _, curve in family]
        entries.append((plots.draw_rates(axes, limits, points, "ber", index), name))
    snr = data.curves[0][1][0].snr_db
    order = data.curves[0][1][0].parameters["modem"]["order"]
    entries.append((axes.axhline(float(awgn_ber(snr, order)), color="k", ls="--"), "SISO AWGN"))
    axes.set(xlabel="max_iter", ylabel="Bit error rate")
    return plots.finish(axes, f"{_shared(data)}, {snr:g} dB", entries)


def operations(data: Data) -> "Figure":
    """Operations per symbol at a BER of 1e-2, against the number of antennas."""
    axes, entries = plots.new_axes(), []
    for index, (name, family) in enumerate(_families(data, "nt").items()):
        for kind, line in (("total", "-"), ("search", "--")):
            counted = [operations_at(curve, kind).value for _, curve in family]
            look: dict[str, Any] = plots.style(index) | {"ls": line}
            entries.append(
                (axes.plot([nt for nt, _ in family], counted, **look)[0], f"{name}, {kind}")
            )
    sizes = sorted({options["nt"] for options, _ in data.curves})
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, [str(size) for size in sizes])
    axes.set(xlabel="Transmit antennas", ylabel="Real operations per symbol")
    return plots.finish(axes, f"{_shared(data)}, at a BER of 0.01", entries)


def _shared(data: Data) -> str:
    labels = [curve[0].label for _, curve in data.curves]
    return f"{labels[0].split()[0]}, {plots.split_labels(labels)[0]}"
