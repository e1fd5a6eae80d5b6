"""An array in a file, known by its header."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ... import _checks

MAX_GAINS = 1 << 26
CHUNK = 1 << 20
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


class Stored(NamedTuple):
    """An array that has not been read yet. `read()` returns it as complex64."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]
    real: bool = False
    problem: str | None = None  # why it cannot be a channel
    axes: tuple[str, ...] | None = None  # if the file says what they are
    cell_axes: int = 0  # how many of the last axes count the items of MATLAB cells
    items: "dict[tuple[int, ...], Stored] | None" = None  # of a cell, by their places in it
    ragged: bool = False  # whether the items differ, so that only they can be read

    @property
    def size(self) -> int:
        """The number of its elements."""
        return math.prod(self.shape)

    @property
    def item_shape(self) -> tuple[int, ...]:
        """The shape without the axes that count a cell's items."""
        return self.shape[: len(self.shape) - self.cell_axes]


def unusable(shape: tuple[int, ...], problem: str) -> Stored:
    """An entry that cannot be a channel. It is kept so that an error can list it."""
    return Stored(shape, lambda: np.empty(0), problem=problem)


def in_memory(array: np.ndarray) -> Stored:
    """An array that has been read already."""
    if array.dtype.kind not in "uifc":
        return unusable(array.shape, f"holds {array.dtype}")
    return Stored(array.shape, lambda: _checks.samples("its array", array), array.dtype.kind != "c")


def gather(chunks: Iterable[np.ndarray], shape: tuple[int, ...], fortran: bool) -> np.ndarray:
    """An array from its elements, which are checked as they come."""
    out = np.empty(math.prod(shape), np.complex64)
    filled = 0
    for chunk in chunks:
        out[filled : filled + len(chunk)] = _checks.samples("its array", chunk)
        filled += len(chunk)
    return out.reshape(shape[::-1]).T if fortran else out.reshape(shape)


def pairs(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Names such as H_real and H_imag, Hr and Hi, or re_h11 and im_h11, by what they share."""
    by_case = {name.lower(): name for name in names}
    found = {}
    for lower, name in by_case.items():
        for real, imaginary in _PARTS:
            for match in re.finditer(real, lower):
                before, after = name[: match.start()], name[match.end() :]
                other = by_case.get((before + imaginary + after).lower())
                if other and (len(real) > 1 or not after):
                    found[(before + after).strip("_-./() ") or f"{name}+{other}"] = (name, other)
    return found


def join_parts(real: Stored, imaginary: Stored) -> Stored | None:
    """One complex array from two real ones, if they are alike."""
    if real.problem or imaginary.problem or real.shape != imaginary.shape:
        return None
    if not (real.real and imaginary.real):
        return None
    items, others = real.items, imaginary.items or {}
    if items:
        absent = unusable((), "has no imaginary part")
        items = {
            place: join_parts(item, others.get(place, absent)) or absent
            for place, item in items.items()
        }
    return real._replace(read=lambda: real.read() + 1j * imaginary.read(), real=False, items=items)
