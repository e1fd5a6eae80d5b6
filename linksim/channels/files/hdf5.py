"""HDF5 files, which h5py reads: plain ones, MATLAB's v7.3, and those of quadriga-lib."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ... import _matfile
from . import cell_arrays
from .stored import CHUNK, Stored, gather, pairs, unusable

_MOST_ITEMS, _DEEPEST = 1 << 22, 32  # in all of a MATLAB file's cells and structs
_SNAPSHOT = re.compile(r"channel_(\d+)/Snap_(\d+)/coeff_re")


def list_arrays(handle: IO[bytes], exits: ExitStack, matlab: bool) -> dict[str, Stored]:
    """Each dataset by its path, or a MATLAB file's arrays by names such as meas.H."""
    import h5py

    root = exits.enter_context(h5py.File(handle, "r"))
    datasets = {}

    def visit(name: str, item: Any) -> None:  # only along hard links, so never to another file
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            datasets[name] = item

    root.visititems(visit)
    if snapshots := [match for name in datasets if (match := _SNAPSHOT.fullmatch(name))]:
        snapshots.sort(key=lambda match: (int(match[1]), int(match[2])))
        folders = [match[0].removesuffix("coeff_re") for match in snapshots]
        return {
            name: _snapshots([_dataset(datasets[folder + name], True) for folder in folders])
            for name in ("coeff_re", "coeff_im", "delay")
        }
    if matlab:
        return _matlab_arrays(root)
    return {name: _dataset(item, False) for name, item in datasets.items()}


def _matlab_arrays(root: Any) -> dict[str, Stored]:
    """A struct is a group. A cell, or a field of an array of structs, is a list of references."""
    import h5py

    seen = 0

    def inside(name: str, item: Any, depth: int) -> dict[str, Stored]:
        nonlocal seen
        is_group = isinstance(item, h5py.Group)
        if not is_group and (item.dtype != h5py.ref_dtype or _matfile.is_away(item)):
            return {name: _dataset(item, True)}
        seen += len(item) if is_group else item.size
        if seen > _MOST_ITEMS or depth > _DEEPEST:
            raise ValueError(
                f"its cells and structs have over {_MOST_ITEMS} items, or over {_DEEPEST} levels"
            )
        if not is_group:
            parts = (root[reference] for reference in item[()].ravel())
            return cell_arrays.merge(name, [inside(name, part, depth + 1) for part in parts])
        arrays: dict[str, Stored] = {}
        for field in item:  # only along hard links, so never to another file
            if field[0] != "#" and isinstance(item.get(field, getlink=True), h5py.HardLink):
                arrays |= inside(f"{name}.{field}" if name else field, item[field], depth + 1)
        return arrays

    return inside("", root, 0)


def _dataset(dataset: Any, fortran: bool) -> Stored:
    """One dataset. With `fortran` its axes are stored reversed, as MATLAB does.

    Complex numbers may be records of a real and an imaginary part.
    """
    if dataset.attrs.get("MATLAB_empty"):  # its data are then the sizes of its axes
        return unusable((0,), "is empty")
    dtype, shape = dataset.dtype, (dataset.shape or ())[:: -1 if fortran else 1]
    parts = next(iter(pairs(dtype.names).values()), None) if len(dtype.names or ()) == 2 else None
    kind = _matfile.hdf5_class(dataset)
    if kind not in _matfile.NUMBERS or not (parts or dtype.kind in "uifc"):
        return unusable(shape, f"holds {dtype}" if kind == "double" else f"is a MATLAB {kind}")
    if _matfile.is_away(dataset):
        return unusable(shape, "keeps its data in another file")

    def chunks() -> Iterator[np.ndarray]:
        step = max(1, CHUNK // math.prod(dataset.shape[1:]))
        for start in range(0, len(dataset), step):
            part = dataset[start : start + step].ravel()
            yield part[parts[0]] + 1j * part[parts[1]] if parts else part

    return Stored(shape, lambda: gather(chunks(), shape, fortran), not parts and dtype.kind != "c")


def _snapshots(parts: list[Stored]) -> Stored:
    """Arrays (nr, nt, paths) as draws. Those with fewer paths are padded with zeros."""
    if any(part.problem or part.shape[:-1] != parts[0].shape[:-1] for part in parts):
        return unusable((len(parts),), "has snapshots with unlike numbers of antennas")
    shape = (*parts[0].shape[:-1], max(part.shape[-1] for part in parts), len(parts))

    def read() -> np.ndarray:
        out = np.zeros(shape, np.complex64)
        for index, part in enumerate(parts):
            out[..., : part.shape[-1], index] = part.read()
        return out

    return Stored(shape, read, True)
