"""From a file's arrays to a channel."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import numpy as np

from ... import _checks, _files
from ..recorded import Recorded, RecordedPaths
from . import axes as readings
from .readers import list_arrays
from .stored import MAX_GAINS, Stored, join_parts, pairs

_DELAYS = ("tau", "taus", "delay", "delays", "path_delays", "pathdelays")
_PATH_GAINS = ("a", "coeff", "path_gains", "pathgains")
_MOST_LISTED = 12


def load_channel(
    path: str | PathLike[str],
    nr: int | None = None,
    nt: int | None = None,
    *,
    variable: str | None = None,
    draws_axis: str | None = None,
    normalize: bool = True,
    axes: str | Sequence[str] | None = None,
    moves: bool | None = None,
    subcarriers: int | None = None,
) -> Recorded | RecordedPaths:
    """Read a channel from a .npy, .npz, .mat, HDF5 or CSV file, of at most 2²⁶ gains.

    Gains that come with delays give `RecordedPaths`, and all else `Recorded`.

    Args:
        nr, nt: The numbers of antennas, where known. They tell which axis is which.
        variable: The array's name, if the file has several that could be the channel.
        draws_axis: "first" for (draws, nr, nt) or "last" for (nr, nt, draws), if the sizes
            cannot tell.
        normalize: Scale to a mean gain of 1, so that the SNR is the one set.
        axes: A name for each axis: draws, nr, nt, time, frequency, path, or complex for real and
            imaginary parts. Axes of one name are merged.
        moves: See `Recorded`.
        subcarriers: Those of the link. They tell which axis is that of frequency.
    """
    file = Path(path)
    if draws_axis is not None:
        draws_axis = _checks.choice("draws_axis", draws_axis, ("first", "last"))
    nr, nt = (
        None if size is None else _checks.integer(name, size, 1, _checks.MAX_ANTENNAS)
        for name, size in (("nr", nr), ("nt", nt))
    )
    with _files.reading(f"channel file {file}"), ExitStack() as stack:
        arrays = list_arrays(file, stack)
        name, stored = _choose(arrays, variable)
        delays = _delays(arrays, name)
        roles = stored.axes if axes is None else readings.check_roles(axes)
        if roles:
            reading = readings.named(stored.shape, roles, stored.real, nr, nt)
        else:
            hint = draws_axis or (stored.draws_axis if len(stored.shape) == 3 else None)
            if _leaf(name) == "coeff" and delays:  # QuaDRiGa's start with nr and nt
                hint = "last"
            reading = readings.infer(stored.shape, stored.real, nr, nt, hint)
            if delays and (len(stored.shape) > 3 or _leaf(name) in _PATH_GAINS):
                reading = readings.with_paths(reading, delays.shape)
            if "path" not in reading.roles:
                reading = readings.with_frequency(reading, subcarriers)
        h = reading.arrange(stored.read().reshape(reading.shape))
        said = f"The axes of {name} were read as {reading}; --channel-axes can name others. "
        channel: Recorded | RecordedPaths
        if "path" in reading.roles:
            late = _arrange_delays(reading, delays, h) if delays else None
            said += (
                "Delays count from each draw's first path. "
                if delays
                else "Paths are one sample apart. "
            )
            channel = RecordedPaths(h, late, normalize, file.name, moves, said)
        else:
            flat, grid = h.reshape(-1, *h.shape[3:]), (h.shape[1], h.shape[2])
            moves = moves if grid[0] > 1 else None
            channel = Recorded(flat, normalize, file.name, said, grid=grid, moves=moves)
    if not h.imag.any():
        warnings.warn(
            f"channel file {file}: {name} is real-valued, and is used as it is. If an axis holds "
            "real and imaginary parts, call it complex in --channel-axes",
            stacklevel=2,
        )
    return channel


def _leaf(name: str) -> str:
    return re.split(r"[./]", name)[-1].lower()


def _choose(listed: dict[str, Stored], variable: str | None) -> tuple[str, Stored]:
    """The channel among a file's arrays. Real and imaginary halves count as one."""
    arrays, halves = dict(listed), set[str]()
    for name, (real, imaginary) in pairs(listed).items():
        if joined := join_parts(listed[real], listed[imaginary]):
            arrays[f"{real}+{imaginary}" if name in listed else name] = joined
            halves |= {real, imaginary}
    shown = [f"{name} {array.shape}" for name, array in arrays.items()]
    listing = ", ".join(shown[:_MOST_LISTED] + ["..."] * (len(shown) > _MOST_LISTED)) or "nothing"
    if variable is not None:
        wanted = str(variable).lower().strip("/").replace("/", ".")
        names = [name for name in arrays if name == variable]
        names = names or [name for name in arrays if name.lower().replace("/", ".") == wanted]
        names = names or [name for name in arrays if _leaf(name) == wanted]
        if not names:
            _checks.refuse("variable", variable, f"one of the file's arrays: {listing}")
    else:
        whole = [name for name in arrays if name not in halves and _leaf(name) not in _DELAYS]
        numeric = [name for name in whole if arrays[name].problem is None]
        plain = [name for name in numeric if not re.search("[./{]", name)]
        cubes = [name for name in numeric if len(arrays[name].shape) >= 3]
        names = [name for name in cubes if name in plain] or cubes
        names = names or [name for name in numeric if min(arrays[name].shape, default=0) > 1]
        names = names or [name for name in numeric if not arrays[name].real]
        names = [name for name in names if not arrays[name].real] or names
        names = names or (whole if len(whole) == 1 else [])
    if not names:
        problems = [f"; {name} {array.problem}" for name, array in arrays.items() if array.problem]
        raise ValueError(
            f"it has no array of channel matrices, only {listing}{''.join(problems[:_MOST_LISTED])}"
        )
    if len(names) > 1:
        raise ValueError(
            f"several arrays could be the channel ({', '.join(names[:_MOST_LISTED])}); "
            "name one with variable (--channel-variable)"
        )
    name, stored = names[0], arrays[names[0]]
    if stored.problem:
        raise ValueError(f"{name} {stored.problem}; it must be real or complex numbers")
    if not 1 <= len(stored.shape) <= 16 or min(stored.shape) < 1:
        _checks.refuse(f"the shape of {name}", stored.shape, "1 to 16 axes, none of them empty")
    if math.prod(stored.shape) > MAX_GAINS:
        _checks.refuse(f"the shape of {name}", stored.shape, f"at most {MAX_GAINS} gains in all")
    return name, stored


def _delays(arrays: dict[str, Stored], gains: str) -> Stored | None:
    """The array of delays beside some gains."""
    folder = gains[: len(gains) - len(_leaf(gains))]
    for name, array in arrays.items():
        if name.removeprefix(folder).lower() in _DELAYS and array.real and not array.problem:
            return array
    return None


def _arrange_delays(reading: readings.Reading, delays: Stored, h: np.ndarray) -> np.ndarray:
    """(draws, paths), from each draw's first path. They are a mean over the antennas."""
    shape = readings.spread_delays(reading, delays.shape)
    if shape is None:
        _checks.refuse(
            "the shape of its delays", delays.shape, f"a part of {reading}, with the paths"
        )
    full = [
        size if role == "draws" else own
        for size, own, role in zip(reading.shape, shape, reading.roles, strict=True)
    ]
    late = reading.arrange(np.broadcast_to(delays.read().real.reshape(shape), full))
    late = late[:, 0].mean(axis=(2, 3), dtype=float)
    used = h.any(axis=(1, 3, 4))  # ray tracers pad with gains of 0, at delays such as −1
    first = np.where(used, late, np.inf).min(axis=1, keepdims=True)
    late = np.where(used, late - first, 0)
    if late.max() > 0.01:
        _checks.refuse("its longest delay", float(late.max()), "in seconds, at most 0.01")
    return late
