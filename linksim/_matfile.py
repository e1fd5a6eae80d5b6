"""The variables in a file from MATLAB or Octave, for the readers of channels and of codes."""

import math
import re
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from . import _checks

NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_COMPRESSED = 15  # a type of data element
_CONTAINERS, _SPARSE, _NUMERIC = (1, 2), 5, range(6, 16)  # classes of arrays
_LOGICAL, _COMPLEX = 0x200, 0x800  # flags of arrays

OCTAVE_TEXT = re.compile(r"(?im)^[#%] name: *(\S+)\s*\n[#%] type: *(.*\S)")
_OCTAVE_NUMBERS = re.compile(r"(global )?((sparse|float|complex|bool|u?int\d+) )*(matrix|scalar)")
_OCTAVE_SIZE = re.compile(r"(?im)^[#%] (nnz|rows|columns|ndims): *(\d+)")


class Header(NamedTuple):
    """The header of a variable in a MAT-file of version 5 to 7."""

    name: str
    shape: tuple[int, ...]
    flags: int
    size: int  #: in bytes, once it is unpacked

    @property
    def is_full(self) -> bool:
        """Whether it is an array of numbers that is not sparse."""
        return self.flags & 0xFF in _NUMERIC

    @property
    def is_sparse(self) -> bool:
        """Whether it is a sparse matrix."""
        return self.flags & 0xFF == _SPARSE

    @property
    def is_container(self) -> bool:
        """Whether it is a cell or a struct."""
        return self.flags & 0xFF in _CONTAINERS

    @property
    def is_logical(self) -> bool:
        """Whether it holds true and false."""
        return bool(self.flags & _LOGICAL)

    @property
    def is_complex(self) -> bool:
        """Whether it has an imaginary part."""
        return bool(self.flags & _COMPLEX)


def headers(handle: IO[bytes]) -> Iterator[Header]:
    """The header of each variable, except for MATLAB objects.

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
        if flags & 0xFF > max(_NUMERIC):  # an object, whose header has another layout
            continue
        shape = struct.unpack_from(f"{order}{length // 4}i", head, 32)
        at = 32 + -(-length // 8) * 8
        short, long = struct.unpack_from(order + "2I", head, at)
        name = head[at + 4 :][: short >> 16] if short >> 16 else head[at + 8 :][:long]
        if name:
            yield Header(name.decode("latin1"), shape, flags, size)


def load(handle: IO[bytes], name: str | None) -> dict[str, Any]:
    """One variable of a binary file, or all of them, as `scipy.io.loadmat` returns them."""
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # SciPy warns of each object that it skips
        return loadmat(handle, variable_names=name and [name])


def hdf5_class(item: Any) -> str:
    """The MATLAB class of a variable in a file of version 7.3, which is HDF5."""
    kind = item.attrs.get("MATLAB_class", "double")
    return kind.decode() if isinstance(kind, bytes) else kind


def is_away(item: Any) -> bool:
    """Whether an HDF5 dataset keeps its data in another file."""
    return bool(getattr(item, "external", None) or getattr(item, "is_virtual", False))


def octave_arrays(text: str) -> dict[str, Any]:
    """The full and sparse arrays in the text that Octave's `save` writes by default.

    A struct's fields go by their own names. Cells, and names that occur twice, are left out.
    """
    parts = OCTAVE_TEXT.split(text)
    names, kinds, bodies = parts[1::3], parts[2::3], parts[3::3]
    counts = Counter(names)
    return {
        name: _octave_array(name, kind.lower(), body)
        for name, kind, body in zip(names, kinds, bodies, strict=True)
        if _OCTAVE_NUMBERS.fullmatch(kind.lower()) and name.isidentifier() and counts[name] == 1
    }


def _octave_array(name: str, kind: str, body: str) -> Any:
    sizes = {key.lower(): int(size) for key, size in _OCTAVE_SIZE.findall(body)}
    shape = sizes.get("rows", 1), sizes.get("columns", 1)
    words = re.sub(r"[#%].*|[(),\x1a]", " ", body).replace("NA", "nan").split()
    numbers = np.array(words, float)

    def values(found: np.ndarray, count: int) -> np.ndarray:
        wanted = count * (2 if "complex" in kind else 1)
        if found.size != wanted:
            _checks.refuse(f"the number of values in {name}", found.size, f"{wanted}")
        return found.ravel().view(complex) if "complex" in kind else found.ravel()

    if "sparse" in kind:  # a line for each entry: its row and column, from 1, and its value
        width, count = 4 if "complex" in kind else 3, sizes.get("nnz", 0)
        if len(numbers) != width * count:
            _checks.refuse(f"the nnz of {name}", count, f"{len(numbers) / width:g}, as its lines")
        entries = numbers.reshape(count, width)
        for axis, side in enumerate(("row", "column") * bool(count)):
            _checks.numbers(f"the {side}s of {name}", entries[:, axis], 1, shape[axis])
        places = entries[:, :2].T.astype(int) - 1
        return sparse.coo_array((values(entries[:, 2:], count), tuple(places)), shape)
    if axes := sizes.get("ndims"):  # its shape, and then its values with the first axis fastest
        own = numbers[:axes].astype(int).tolist()
        return values(numbers[axes:], math.prod(own)).reshape(own, order="F")
    return values(numbers, math.prod(shape)).reshape(shape)
