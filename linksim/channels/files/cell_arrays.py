"""MATLAB's cells and arrays of structs, whose items are draws of one channel."""

import numpy as np

from .stored import Stored, unusable

MOST_LISTED = 64  # the most items of a mixed cell that get names of their own
ABSENT = unusable((), "is missing")


def merge(name: str, items: list[dict[str, Stored]]) -> dict[str, Stored]:
    """The arrays of the cell `name`, from those of each of its items.

    Arrays of one name are stacked. Items that differ are listed too, with names such as runs{2}.
    """
    keys = dict.fromkeys(key for item in items for key in item)
    alike = all(item.keys() == keys.keys() for item in items)
    if not alike:  # so that a cell of unrelated structs does not make a stack of each field
        keys = {key: None for item in items[:MOST_LISTED] for key in item}
    stacked = {key: stack([item.get(key, ABSENT) for item in items]) for key in keys}
    uneven = all(array.problem or array.ragged for array in stacked.values())
    if alike and not (uneven and 1 < len(items) <= MOST_LISTED):
        return stacked
    listed = {
        key.replace(name, f"{name}{{{index + 1}}}", 1): array
        for index, item in enumerate(items[:MOST_LISTED])
        for key, array in item.items()
    }
    return listed | {key: array for key, array in stacked.items() if not array.problem}


def stack(parts: list[Stored]) -> Stored:
    """Arrays as draws along a new last axis. If they differ, its shape is that of the largest."""
    if len(parts) == 1:
        return parts[0]
    numeric = [part for part in parts if not part.problem and part.size]
    if not numeric:
        return unusable((len(parts),), "is a MATLAB cell without arrays of numbers")
    largest = max(numeric, key=lambda part: part.size)
    return Stored(
        (*largest.shape, len(parts)),
        lambda: np.stack([part.read() for part in parts], axis=-1),
        all(part.real for part in numeric),
        cell_axes=largest.cell_axes + 1,
        items={
            (index, *place): item
            for index, part in enumerate(parts)
            for place, item in (part.items or {(): part}).items()
        },
        ragged=any(part.problem or part.ragged or part.shape != largest.shape for part in parts),
    )
