"""An array's draws, or those of a cell's unlike items, in one order of axes."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from ... import _checks
from . import cell_arrays, user_axis
from .axes import CHANNELS, Reading
from .delays import Delays
from .hints import Hints
from .layouts import Layout, find_layout
from .stored import MAX_GAINS, Stored

_MOST_LISTED = 6

Place = tuple[int, ...]  # of an item in nested cells, the outermost first


class Draws(NamedTuple):
    """What was read from a file."""

    h: np.ndarray  #: (draws, times, subcarriers or paths, nr, nt)
    delays: np.ndarray | None  #: (draws, paths), in seconds
    layout: Layout  #: of the array, or of a cell's first item

    @property
    def users(self) -> int:
        """So many successive draws are one drop."""
        return self.layout.reading.size("users")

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
    roles, outer = hints.roles or (), gains.cell_axes
    cell = Reading(gains.shape[-outer:], ("draws",) * outer)
    if "users" in roles and len(roles) >= len(gains.shape) and set(roles[-outer:]) <= CHANNELS:
        roles, cell = roles[:-outer], cell._replace(roles=roles[-outer:])
    items = _fitting(name, gains.items, delays, hints._replace(roles=roles, whole=False))
    items, cell, doubts = (items, cell, ()) if roles else _guess_users(name, items, cell, hints)
    if "users" in cell.roles:
        draws = _joined_by_drop(name, items, cell).doubting(*doubts)
    else:
        draws = _joined(name, list(items.values())).doubting(*doubts)
    if len(items) == len(gains.items):
        return draws
    return draws.doubting(
        f"{len(items)} of the {len(gains.items)} arrays in {name} fit {_reading(items)}, and "
        "the rest were left out. --nr and --nt choose which"
    )


def _reading(items: dict[Place, _Item]) -> Reading:
    """That of the first."""
    return next(iter(items.values())).layout.reading


def _guess_users(
    name: str, items: dict[Place, _Item], cell: Reading, hints: Hints
) -> tuple[dict[Place, _Item], Reading, tuple[str, ...]]:
    """The items and the cell's axes, with an axis of users if one has that length; and warnings."""
    first = _reading(items)
    if hints.users == 1 or "users" in first.roles:
        return items, cell, ()
    whole, doubts = user_axis.by_length(name, first.beside(cell), hints)
    own, outer = whole.roles[: len(first.roles)], whole.roles[len(first.roles) :]
    layouts = {
        place: item.layout._replace(reading=item.layout.reading._replace(roles=own))
        for place, item in items.items()
    }
    guessed = cell._replace(roles=outer)
    is_uneven = len({layout.reading.size("users") for layout in layouts.values()}) > 1
    if is_uneven or not _drops(items, guessed)[0]:
        return items, cell, ()
    items = {place: item._replace(layout=layouts[place]) for place, item in items.items()}
    return items, guessed, doubts


def _fitting(
    name: str, cell: dict[Place, Stored], delays: Delays | None, hints: Hints
) -> dict[Place, _Item]:
    """The largest set of a cell's items that have the link's antennas and share a layout."""
    items, faults = {}, []
    for place, gains in cell.items():
        own = delays.of_item(place) if delays else None
        if gains.problem or not gains.size:
            continue
        try:
            items[place] = _Item(gains, own, find_layout(name, gains, own, hints))
        except ValueError as fault:
            faults.append(fault)
    items = {place: item for place, item in items.items() if item.layout.tool} or items
    readings = [item.layout.reading for item in items.values()]
    antennas = {(reading.size("nr"), reading.size("nt")) for reading in readings}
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
            reading.size("users"),
            reading.size("time"),
            reading.size("frequency"),
            item.layout.has_delays,
        )

    commonest = Counter(map(form, items.values())).most_common(1)[0][0]
    return {place: item for place, item in items.items() if form(item) == commonest}


def _joined(name: str, items: list[_Item]) -> Draws:
    """The items' draws one after another. Those with fewer paths are padded with zeros."""
    readings = [item.layout.reading for item in items]
    count = sum(reading.channels for reading in readings)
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


def _drops(items: dict[Place, _Item], cell: Reading) -> tuple[list[list[_Item]], int]:
    """The items of each drop that has equally many draws of all users; and the count of all."""
    drops = defaultdict(list)
    for place, item in items.items():
        if len(place) == len(cell.shape) and all(np.less(place[::-1], cell.shape)):
            drops[tuple(place[::-1][axis] for axis in cell.axes("draws"))].append(item)
    users = cell.size("users")
    whole = [
        drop
        for drop in drops.values()
        if len(drop) == users and len({item.layout.reading.channels for item in drop}) == 1
    ]
    return whole, len(drops)


def _joined_by_drop(name: str, items: dict[Place, _Item], cell: Reading) -> Draws:
    """The draws of a cell that has an axis of users, with the users of each drop together."""
    whole, count = _drops(items, cell)
    users, reading = cell.size("users"), _reading(items).beside(cell)
    if not whole:
        raise ValueError(
            f"no drop in {name} {reading} has arrays with equally many draws for all its {users} "
            f"users; to take the users for draws, say {_reading(items).flag}"
        )
    h, late, layout = _joined(name, [item for drop in whole for item in drop])
    # An item may hold several draws of its user. Those of a drop's items are interleaved.
    ends = np.cumsum([users * drop[0].layout.reading.channels for drop in whole])
    shape = (users, -1, layout.reading.size("users"))
    rows = np.split(np.arange(len(h)), ends[:-1])
    order = np.concatenate([part.reshape(shape).swapaxes(0, 1).ravel() for part in rows])
    draws = Draws(h[order], None if late is None else late[order], layout._replace(reading=reading))
    if len(whole) == count:
        return draws
    return draws.doubting(
        f"{count - len(whole)} of the {count} drops in {name} lack a user, or have more "
        "draws of one than of another, and were left out"
    )
