"""Channel matrices from .npy, .npz and .mat files.

Every array is judged by its header before any of it is read, and nothing is ever unpickled.
"""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .. import _checks
from .models import Recorded

MAX_GAINS = 1 << 26
_CHUNK = 1 << 20
_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


class _Stored(NamedTuple):
    shape: tuple[int, ...]
    problem: str | None  # why it cannot be a channel
    order: str  # "C" or "F": the order in which `chunks` yields the elements
    chunks: Callable[[], Iterator[np.ndarray]]


def load_channel(
    path: str | PathLike[str],
    nr: int | None = None,
    nt: int | None = None,
    *,
    variable: str | None = None,
    draws_axis: str | None = None,
    normalize: bool = True,
) -> Recorded:
    """Read a channel from a .npy, .npz or .mat file (v7.3 too), of at most 2²⁶ gains.

    Args:
        nr, nt: The numbers of antennas, where known. They tell which axis holds the draws.
        variable: The array's name, if the file has several that could be the channel.
        draws_axis: "first" for (draws, nr, nt) or "last" for (nr, nt, draws), if the sizes
            cannot tell.
        normalize: Scale to a mean gain of 1, so that the SNR is the one set.
    """
    file = Path(path)
    if draws_axis is not None:
        draws_axis = _checks.choice("draws_axis", draws_axis, ("first", "last"))
    try:
        with ExitStack() as stack:
            stored = _choose(_list_arrays(file, stack), variable)
            last = _draws_last(stored.shape, nr, nt, draws_axis)
            h = _read(stored)
        h = h[None] if h.ndim == 2 else np.moveaxis(h, 2, 0) if last else h
        return Recorded(h, normalize, file.name)
    except OSError as error:
        raise ValueError(f"channel file {file}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"channel file {file}: {error}") from None
    except Exception as error:  # each reader has exceptions of its own for a damaged file
        raise ValueError(f"channel file {file} is damaged: {error!r}") from None


def _list_arrays(file: Path, stack: ExitStack) -> dict[str, _Stored]:
    """The file's arrays, by name. Its first bytes tell its kind, whatever it is called."""
    handle = stack.enter_context(file.open("rb"))
    start = handle.read(520)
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
    matlab = start.startswith(b"MATLAB") or file.suffix.lower() == ".mat"
    if matlab and b"\x89HDF" in (start[:4], start[512:516]):  # other HDF5 has other axes
        import h5py

        root = stack.enter_context(h5py.File(handle, "r"))
        names = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        return {name: _hdf5(root[name]) for name in names if isinstance(root[name], h5py.Dataset)}
    if start.startswith(b"MATLAB") or (matlab and 0 in start[:4]):  # version 4 has no header
        from scipy.io import loadmat, whosmat

        def whole(name: str) -> Iterator[np.ndarray]:
            yield loadmat(handle, variable_names=[name])[name].ravel("F")

        return {
            name: _Stored(
                shape,
                None if kind in _MATLAB_NUMBERS else f"is a MATLAB {kind}",
                "F",
                partial(whole, name),
            )
            for name, shape, kind in whosmat(handle)
        }
    raise ValueError("it is not a .npy, .npz or .mat file (pickles are never read)")


def _npy(handle: IO[bytes]) -> _Stored:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(handle)[0] == 1 else npy.read_array_header_2_0
    )
    shape, fortran, dtype = read(handle)

    def chunks() -> Iterator[np.ndarray]:
        for start in range(0, math.prod(shape), _CHUNK):
            size = min(_CHUNK, math.prod(shape) - start) * dtype.itemsize
            data = handle.read(size)
            if len(data) < size:
                raise ValueError(f"it ends before its array of shape {shape} does")
            yield np.frombuffer(data, dtype)

    problem = None if dtype.kind in "uifc" else f"holds {dtype}"
    if dtype.hasobject:
        problem = "holds pickled objects, which are never read"
    return _Stored(shape, problem, "F" if fortran else "C", chunks)


def _hdf5(dataset: Any) -> _Stored:
    """MATLAB v7.3 stores the axes reversed, and complex numbers as records."""
    paired = dataset.dtype.names == ("real", "imag")
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    numeric = kind in _MATLAB_NUMBERS and (paired or dataset.dtype.kind in "uifc")
    problem = None if numeric else f"is a MATLAB {kind} of {dataset.dtype}"
    if dataset.external or dataset.is_virtual:
        problem = "keeps its data in another file"

    def chunks() -> Iterator[np.ndarray]:
        step = max(1, _CHUNK // math.prod(dataset.shape[1:]))
        for start in range(0, len(dataset), step):
            part = dataset[start : start + step].ravel()
            yield part["real"] + 1j * part["imag"] if paired else part

    return _Stored((dataset.shape or ())[::-1], problem, "F", chunks)


def _choose(arrays: dict[str, _Stored], variable: str | None) -> _Stored:
    listing = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "nothing"
    if variable is not None:
        names = [name for name in arrays if name == variable]
        names = names or [name for name in arrays if name.lower() == str(variable).lower()]
        if not names:
            _checks.refuse("variable", variable, f"one of the file's arrays: {listing}")
    else:
        numeric = [name for name, array in arrays.items() if array.problem is None]
        names = [name for name in numeric if len(arrays[name].shape) >= 3]
        names = names or [name for name in numeric if min(arrays[name].shape, default=0) > 1]
        names = names or (list(arrays) if len(arrays) == 1 else [])
    if not names:
        problems = [f"; {name} {array.problem}" for name, array in arrays.items() if array.problem]
        raise ValueError(f"it has no array of channel matrices, only {listing}{''.join(problems)}")
    if len(names) > 1:
        raise ValueError(
            f"several arrays could be the channel ({', '.join(names)}); "
            "name one with variable (--channel-variable)"
        )
    stored = arrays[names[0]]
    if stored.problem:
        raise ValueError(f"{names[0]} {stored.problem}; it must be real or complex numbers")
    if len(stored.shape) not in (2, 3) or min(stored.shape) < 1:
        allowed = "(draws, nr, nt), (nr, nt, draws) or (nr, nt)"
        _checks.refuse(f"the shape of {names[0]}", stored.shape, allowed)
    if math.prod(stored.shape) > MAX_GAINS:
        _checks.refuse(
            f"the shape of {names[0]}", stored.shape, f"at most {MAX_GAINS} gains in all"
        )
    return stored


def _draws_last(shape: tuple[int, ...], nr: int | None, nt: int | None, axis: str | None) -> bool:
    layouts = {"first": shape[-2:], "last": shape[:2]} if len(shape) == 3 else {"first": shape}
    fitting = [
        name
        for name, (rows, columns) in layouts.items()
        if (axis in (None, name) or len(shape) == 2)
        and nr in (None, rows)
        and nt in (None, columns)
        and max(rows, columns) <= _checks.MAX_ANTENNAS
    ]
    if not fitting:
        size = f"{nr or 'nr'}, {nt or 'nt'}"
        forms = {"first": f"(draws, {size})", "last": f"({size}, draws)"}
        allowed = forms[axis] if axis else " or ".join(forms.values())
        _checks.refuse("its shape", shape, f"{allowed}, with up to {_checks.MAX_ANTENNAS} antennas")
    if len(fitting) == 2:  # square matrices settle it, if only one reading gives them
        fitting = [name for name in fitting if len(set(layouts[name])) == 1]
    if len(fitting) != 1:
        raise ValueError(
            f"its shape {shape} could have the draws on the first axis or the last; "
            "say which with draws_axis (--channel-draws-axis first or last)"
        )
    return fitting == ["last"]


def _read(stored: _Stored) -> np.ndarray:
    out = np.empty(math.prod(stored.shape), np.complex64)
    filled = 0
    for chunk in stored.chunks():
        out[filled : filled + len(chunk)] = _checks.samples("its array", chunk)
        filled += len(chunk)
    return out.reshape(stored.shape[::-1]).T if stored.order == "F" else out.reshape(stored.shape)
