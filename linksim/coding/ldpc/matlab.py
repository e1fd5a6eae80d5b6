"""A parity-check or base matrix among the variables that MATLAB or Octave saved."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks, _matfile
from .matrix import MAX_ONES, check_size

_CLASSES = {"logical", *_matfile.NUMBERS}
_MOST_ENTRIES = 1 << 26  # of a full matrix of numbers
_MOST_LOGICALS = 1 << 31  # of a full matrix of true and false, a byte each


def read_binary(file: Path) -> Any:
    """The matrix in a .mat file of version 5 to 7.3."""
    with file.open("rb") as handle:
        if handle.read(516).endswith(b"\x89HDF"):
            return _read_hdf5(file)
        headers = {
            header.name: header
            for header in _matfile.headers(handle)
            if header.is_full or header.is_sparse
        }
        header = headers[_choose({name: header.shape for name, header in headers.items()})]
        check_size(*header.shape[:2])
        if header.is_full:
            _check_full(header.name, header.shape, header.is_logical)
        return _matfile.load(handle, header.name)[header.name]


def read_octave(text: str) -> Any:
    """The matrix in the text that Octave saves by default."""
    arrays = _matfile.octave_arrays(text)
    return arrays[_choose({name: array.shape for name, array in arrays.items()})]


def _choose(shapes: dict[str, tuple[int, ...]]) -> str:
    names = [name for name, shape in shapes.items() if min(shape, default=0) > 1]
    names = names or [name for name, shape in shapes.items() if math.prod(shape) > 1]
    names = ["H"] if "H" in names else ["h"] if "h" in names else names
    if len(names) != 1:
        _checks.refuse("its matrices", names, "a single one, or one named H")
    return names[0]


def _check_full(name: str, shape: tuple[int, ...], logical: bool) -> None:
    most = _MOST_LOGICALS if logical else _MOST_ENTRIES
    _checks.integer(f"the size of {name}, which is not sparse,", math.prod(shape), 1, most)


def _read_hdf5(file: Path) -> Any:
    """The matrix in a file of version 7.3.

    A full matrix is stored transposed. A sparse one is a group of compressed columns.
    """
    import h5py

    def members(group: Any) -> dict[str, Any]:  # those that are wholly in this file
        links = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: group[name] for name in links if not _matfile.is_away(group[name])}

    with h5py.File(file, "r") as root:
        variables = members(root)
        shapes: dict[str, tuple[int, ...]] = {}
        for name, item in variables.items():
            if "MATLAB_sparse" in item.attrs:
                shapes[name] = int(item.attrs["MATLAB_sparse"]), len(members(item)["jc"]) - 1
            elif isinstance(item, h5py.Dataset) and _matfile.hdf5_class(item) in _CLASSES:
                shapes[name] = () if item.attrs.get("MATLAB_empty") else item.shape[::-1]
        name = _choose(shapes)
        item, shape = variables[name], shapes[name]
        check_size(*shape[:2])
        if "MATLAB_sparse" not in item.attrs:
            _check_full(name, shape, _matfile.hdf5_class(item) == "logical")
            return item[()].T
        parts = members(item)
        ones = max(parts[part].size if part in parts else 0 for part in ("data", "ir"))
        _checks.integer("the number of ones", ones, 1, MAX_ONES)
        rows, starts = (parts[part][()].astype(np.int64) for part in ("ir", "jc"))
        return sparse.csc_array((parts["data"][()], rows, starts), shape)
