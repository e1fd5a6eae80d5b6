"""The arrays in a file of any kind. Nothing is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ... import _files, _matfile
from . import hdf5, matlab, tables
from .stored import CHUNK, Stored, gather, unusable


def list_arrays(file: Path, stack: ExitStack) -> dict[str, Stored]:
    """The file's arrays, by name. Its first bytes tell its kind, whatever it is called."""
    handle = stack.enter_context(file.open("rb"))
    start, suffix = handle.read(520), file.suffix.lower()
    handle.seek(0)
    if start.startswith(b"\x93NUMPY"):
        return {file.stem: _npy(handle)}
    if start.startswith(b"PK"):
        archive = stack.enter_context(zipfile.ZipFile(handle))
        return {
            name.removesuffix(".npy"): _npy(stack.enter_context(archive.open(name)))
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    if b"\x89HDF" in (start[:4], start[512:516]):
        return hdf5.list_arrays(handle, stack, start.startswith(b"MATLAB") or suffix == ".mat")
    ascii_start = re.sub(r"[^\n -~]", "", start.decode("latin1"))  # in whichever Unicode form
    if _matfile.OCTAVE_TEXT.search(ascii_start):
        text = _files.read_text(file, tables.MAX_BYTES, lenient=True)
        return matlab.list_octave_arrays(text)
    if start.startswith(b"MATLAB") or (suffix == ".mat" and 0 in start[:4]):  # v4 has no header
        return matlab.list_arrays(handle)
    if suffix in tables.SUFFIXES:
        return {file.stem: tables.read(file)}
    raise ValueError("it is not a .npy, .npz, .mat, HDF5 or .csv file (pickles are never read)")


def _npy(handle: IO[bytes]) -> Stored:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(handle)[0] == 1 else npy.read_array_header_2_0
    )
    shape, fortran, dtype = read(handle)
    if dtype.hasobject:
        return unusable(shape, "holds pickled objects, which are never read")
    if dtype.kind not in "uifc":
        return unusable(shape, f"holds {dtype}")

    def chunks() -> Iterator[np.ndarray]:
        for start in range(0, math.prod(shape), CHUNK):
            size = min(CHUNK, math.prod(shape) - start) * dtype.itemsize
            data = handle.read(size)
            if len(data) < size:
                raise ValueError(f"it ends before its array of shape {shape} does")
            yield np.frombuffer(data, dtype)

    return Stored(shape, lambda: gather(chunks(), shape, fortran), dtype.kind != "c")
