"""The delays of a file's paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from . import variables
from .axes import CHANNELS, Reading, spread_delays
from .stored import Stored, in_memory

_LONGEST = 0.01  # seconds
_UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Delays(NamedTuple):
    """An array that may hold the paths' delays."""

    name: str
    stored: Stored
    given: bool  #: whether the user named or listed them, so that the gains must be paths
    beside: bool = True  #: false if they were found in another struct, and may be another array's

    def of_item(self, place: tuple[int, ...]) -> "Delays | None":
        """The delays of one item in a cell of gains."""
        if self.stored.items is None:
            return self
        item = self.stored.items.get(place)
        return None if item is None or item.problem else self._replace(stored=item)

    def arrange(self, reading: Reading, h: np.ndarray) -> np.ndarray:
        """The delays (draws, paths) in seconds after the first path, averaged over the antennas.

        Each user's count from its own first path, as timing advance makes them.
        """
        shape = spread_delays(reading, self.stored.shape)
        if shape is None:
            allowed = f"a part of {reading}, with the paths"
            _checks.refuse(f"the shape of its delays ({self.name})", self.stored.shape, allowed)
        full = [
            size if role in CHANNELS else own
            for size, own, role in zip(reading.shape, shape, reading.roles, strict=True)
        ]
        late = reading.arrange(np.broadcast_to(self.stored.read().real.reshape(shape), full))
        late = late[:, 0].mean(axis=(2, 3), dtype=float) * _unit(self.name)
        used = h.any(axis=(1, 3, 4))  # ray tracers pad with gains of 0, at delays such as −1
        first = np.where(used, late, np.inf).min(axis=1, keepdims=True)
        late = np.where(used, late - first, 0)
        if late.max() > _LONGEST:
            allowed = f"in seconds, at most {_LONGEST}; or end its name in _ns or _us"
            _checks.refuse(f"the longest delay in {self.name}", float(late.max()), allowed)
        return late


def _unit(name: str) -> float:
    """The unit, in seconds, that ends a name such as delays_ns; 1 if there is none."""
    match = variables.DELAYS.fullmatch(name)
    ending = (match[3] or "") if match else name.rpartition("_")[2]
    return _UNITS.get(ending.lower(), 1)


def find_delays(
    arrays: dict[str, Stored], gains: str, in_cell: bool, given: str | ArrayLike | None
) -> Delays | None:
    """The delays that the user names or lists, or else those stored with the array `gains`.

    A cell of unlike items can serve only gains that are `in_cell` too.
    """
    possible = [
        name
        for name, array in arrays.items()
        if name != gains and array.real and not array.problem and (in_cell or not array.ragged)
    ]
    if isinstance(given, str):
        name = variables.find(arrays, "delays", given)
        if name not in possible:
            _checks.refuse("delays", given, "an array of real numbers, beside the gains")
        return Delays(name, arrays[name], given=True)
    if given is not None:
        listed = _checks.numbers("delays", given, 0, _LONGEST)
        return Delays("the list given", in_memory(listed), given=True)

    owners = {name: match[1] for name in possible if (match := variables.DELAYS.fullmatch(name))}
    beside = [name for name, owner in owners.items() if gains.startswith(owner)]
    if beside:
        name = max(beside, key=lambda name: len(owners[name]))
        return Delays(name, arrays[name], given=False)
    in_structs = [  # such as MATLAB's info.PathDelays
        name for name, owner in owners.items() if owner[-1] in "./" and arrays[name].size > 1
    ]
    if len(in_structs) != 1:
        return None
    return Delays(in_structs[0], arrays[in_structs[0]], given=False, beside=False)
