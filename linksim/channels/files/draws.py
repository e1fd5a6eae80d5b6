"""An array's draws, or those of a cell's unlike items, in one order of axes."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ... import _checks
from . import cell_arrays
from .delays import Delays
from .hints import Hints
from .layouts import Layout, find_layout
from .stored import MAX_GAINS, Stored

_MOST_LISTED = 6


class Draws(NamedTuple):
    """What was read from a file."""

    h: np.ndarray  #: (draws, times, subcarriers or paths, nr, nt)
    delays: np.ndarray | None  #: (draws, paths), in seconds
    layout: Layout  #: of the array, or of a cell's first item

    def doubting(self, *more: str) -> "Draws":
        """A copy with more warnings."""
        return self._replace(layout=self.layout._replace(doubts=(*self.layout.doubts, *more)))


class _Item(NamedTuple):
    gains: Stored
    delays: Delays | None
    layout: Layout

    def read(self) -> Draws:
        reading = self.layout.reading
        h = reading.arrange(self.gains.read().reshape(reading.shape))
        late = self.delays.arrange(reading, h) if self.delays and self.layout.has_delays else None
        return Draws(h, late, self.layout)


def read_draws(name: str, gains: Stored, delays: Delays | None, hints: Hints) -> Draws:
    """Read an array's draws. From a cell of unlike items, read those that fit the link."""
    if not gains.items or not (gains.ragged or (delays and delays.stored.ragged)):
        return _Item(gains, delays, find_layout(name, gains, delays, hints)).read()
    items = _fitting(name, gains.items, delays, hints._replace(whole=False))
    draws = _joined(name, items)
    if len(items) == len(gains.items):
        return draws
    return draws.doubting(
        f"{len(items)} of the {len(gains.items)} arrays in {name} fit {draws.layout.reading}, and "
        "the rest were left out. --nr and --nt choose which"
    )


def _fitting(
    name: str, cell: dict[tuple[int, ...], Stored], delays: Delays | None, hints: Hints
) -> list[_Item]:
    """The largest set of a cell's items that have the link's antennas and share a layout."""
    items, faults = [], []
    for place, gains in cell.items():
        own = delays.of_item(place) if delays else None
        if gains.problem or not gains.size:
            continue
        try:
            items.append(_Item(gains, own, find_layout(name, gains, own, hints)))
        except ValueError as fault:
            faults.append(fault)
    items = [item for item in items if item.layout.tool] or items
    antennas = {(item.layout.reading.size("nr"), item.layout.reading.size("nt")) for item in items}
    if len(antennas) != 1:
        counts = Counter(gains.shape for gains in cell.values() if not gains.problem)
        shapes = ", ".join(f"{n} of {shape}" for shape, n in counts.most_common(_MOST_LISTED))
        if not items:
            raise ValueError(f"no array in {name} fits ({shapes}). Of the first: {faults[0]}")
        choices = " or ".join(f"nr {nr} and nt {nt}" for nr, nt in sorted(antennas)[:_MOST_LISTED])
        if name.isidentifier() and len(cell) <= cell_arrays.MOST_LISTED:
            choices += f"; or name one of {name}{{1}}, {name}{{2}}, ... with --channel-variable"
        raise ValueError(f"the arrays in {name} differ ({shapes}); give {choices}")

    def form(item: _Item) -> tuple[object, ...]:
        reading = item.layout.reading
        return (
            reading.roles,
            reading.size("time"),
            reading.size("frequency"),
            item.layout.has_delays,
        )

    commonest = Counter(map(form, items)).most_common(1)[0][0]
    return [item for item in items if form(item) == commonest]


def _joined(name: str, items: list[_Item]) -> Draws:
    """The items' draws one after another. Those with fewer paths are padded with zeros."""
    readings = [item.layout.reading for item in items]
    count = sum(reading.size("draws") for reading in readings)
    width = max(reading.size("path") * reading.size("frequency") for reading in readings)
    shape = (count, readings[0].size("time"), width, readings[0].size("nr"), readings[0].size("nt"))
    if math.prod(shape) > MAX_GAINS:
        _checks.refuse(f"the shape of {name}", shape, f"at most {MAX_GAINS} gains in all")
    h = np.zeros(shape, np.complex64)
    start = 0
    late = np.zeros((count, width)) if items[0].layout.has_delays else None
    for item in items:
        part = item.read()
        rows, columns = slice(start, start + len(part.h)), slice(part.h.shape[2])
        h[rows, :, columns] = part.h
        if late is not None:
            late[rows, columns] = part.delays
        start = rows.stop
    return Draws(h, late, items[0].layout)
