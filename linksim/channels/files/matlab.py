"""MATLAB files before v7.3, which SciPy reads, cells and structs included."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ... import _checks
from .stored import MAX_GAINS, Stored, in_memory, stack, unusable

NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_COMPRESSED, _NUMERIC_CLASSES, _CONTAINERS, _COMPLEX = 15, range(6, 16), (1, 2), 0x800
_MOST_BYTES = 17 * MAX_GAINS  # of a cell or a struct
_MOST_LISTED = 64  # of a cell's unlike items


def list_arrays(handle: IO[bytes]) -> dict[str, Stored]:
    """Those inside cells and structs have names such as meas.H and runs{2}."""
    from scipy.io.matlab import loadmat, matfile_version

    def load(name: str | None) -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore"):  # of the strings and objects that it skips
            return loadmat(handle, variable_names=name and [name])

    if matfile_version(handle)[0] == 0:  # version 4 has plain matrices only, and no compression
        return {name: in_memory(np.asarray(value)) for name, value in load(None).items()}
    arrays = {}
    for name, shape, flags, size in list(_headers(handle)):
        if flags & 0xFF in _NUMERIC_CLASSES:

            def read(name: str = name) -> np.ndarray:
                return _checks.samples("its array", load(name)[name])

            arrays[name] = Stored(shape, read, not flags & _COMPLEX)
        elif flags & 0xFF not in _CONTAINERS:
            arrays[name] = unusable(shape, "is not a full MATLAB array of numbers")
        elif size > _MOST_BYTES:
            arrays[name] = unusable(shape, f"is a cell or struct of over {_MOST_BYTES} bytes")
        else:
            arrays |= _inside(name, load(name)[name])
    return arrays


def _headers(handle: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], int, int]]:
    """Each variable's name, shape, flags and bytes.

    `whosmat` gives neither the bytes nor whether it is complex, and fails on a MATLAB string.
    """
    handle.seek(126)
    order, position = "<" if handle.read(2) == b"IM" else ">", 128
    while len(head := handle.read(4096)) >= 8:
        kind, size = struct.unpack_from(order + "2I", head)
        handle.seek(position := position + 8 + size)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8:], 1024)
        size, flags, length = struct.unpack_from(order + "4xI8xI8xI", head)
        if flags & 0xFF > max(_NUMERIC_CLASSES):  # an object, whose header is another
            continue
        shape = struct.unpack_from(f"{order}{length // 4}i", head, 32)
        at = 32 + -(-length // 8) * 8
        short, long = struct.unpack_from(order + "2I", head, at)
        name = head[at + 4 :][: short >> 16] if short >> 16 else head[at + 8 :][:long]
        if name:
            yield name.decode("latin1"), shape, flags, size


def _inside(name: str, value: Any) -> dict[str, Stored]:
    """The arrays of what `loadmat` returns: structs are records, and cells hold objects."""
    if not isinstance(value, np.ndarray) or type(value).__name__.startswith("Matlab"):
        return {name: unusable((), "is not a full MATLAB array of numbers")}
    if value.dtype.names:
        fields = [_inside(f"{name}.{field}", value[field]) for field in value.dtype.names]
        return {key: array for field in fields for key, array in field.items()}
    if not value.dtype.hasobject:
        return {name: in_memory(value)}
    items = [_inside(name, item) for item in value.ravel("F")]
    if items and all(item.keys() == items[0].keys() for item in items):
        stacked = {key: stack([item[key] for item in items]) for key in items[0]}
        if (
            not all(array.problem for array in stacked.values())
            or not 1 < len(items) <= _MOST_LISTED
        ):
            return stacked
    return {
        key.replace(name, f"{name}{{{index + 1}}}", 1): array
        for index, item in enumerate(items[:_MOST_LISTED])
        for key, array in item.items()
    }
