"""From a file's arrays to a channel."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks, _files, _identity
from ..models import DIRECTION
from ..recorded import Recorded, RecordedPaths
from . import doubts, variables
from . import subcarriers as bins
from .axes import check_roles
from .delays import find_delays
from .draws import Draws, read_draws
from .hints import Hints
from .readers import list_arrays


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
    delays: str | ArrayLike | None = None,
    keep_subcarriers: str | Sequence[int | str] | None = None,
    zero_draws: str | None = None,
    users: int | None = None,
    direction: str = "uplink",
) -> Recorded | RecordedPaths:
    """Read a channel from a .npy, .npz, .mat, HDF5 or CSV file, of at most 2²⁶ gains.

    Paths give `RecordedPaths`, and all else `Recorded`. A guess that would change the physics
    if it were wrong gets a warning, which says how to settle it.

    Args:
        nr, nt: The numbers of antennas in one user's matrix, where known. They tell which axis is
            which, and which items of a cell to use.
        variable: The array's name, if the file has several that could be the channel.
        draws_axis: "first" for (draws, nr, nt) or "last" for (nr, nt, draws), if the sizes
            cannot tell.
        normalize: Scale to a mean gain of 1, so that the SNR is the one set.
        axes: A name for each axis: draws, users, nr, nt, time, frequency, path, or complex for
            real and imaginary parts. Axes of one name are merged.
        moves: See `Recorded`.
        subcarriers: Those of the link. They tell which axis is that of frequency.
        delays: The name of the array with the paths' delays, or a list of them in seconds.
        keep_subcarriers: The file's subcarriers to use, counted from 0: a list, or text such as
            "1:26,38:63", whose ranges include both ends. The rest do not count towards the SNR.
        zero_draws: "keep" or "drop" the draws that are all zero. By default they are kept, with
            a warning. A drop of users is left out whole.
        users: Those of the link. If there are several, they tell which axis is that of users.
        direction: Sionna's transmitters are the users in the "uplink", and its receivers in the
            "downlink".
    """
    file = Path(path)
    if draws_axis is not None:
        draws_axis = _checks.choice("draws_axis", draws_axis, ("first", "last"))
    if zero_draws is not None:
        zero_draws = _checks.choice("zero_draws", zero_draws, ("keep", "drop"))
    nr, nt = (
        None if size is None else _checks.integer(name, size, 1, _checks.MAX_ANTENNAS)
        for name, size in (("nr", nr), ("nt", nt))
    )
    users = 1 if users is None else _checks.integer("users", users, 1, _checks.MAX_ANTENNAS)
    direction = DIRECTION.check("direction", direction)
    with _files.reading(f"channel file {file}"), ExitStack() as stack:
        roles = None if axes is None else check_roles(axes)
        kept = None if keep_subcarriers is None else bins.check_choice(keep_subcarriers)
        least = 0 if kept is None else int(kept.max()) + 1
        matlab = file.suffix.lower() == ".mat"
        hints = Hints(
            nr, nt, draws_axis, roles, moves, subcarriers, least, matlab, users, direction
        )

        arrays = variables.with_quadriga_channels(list_arrays(file, stack))
        name, gains = variables.choose(arrays, variable)
        found = find_delays(arrays, name, gains.items is not None, delays)
        draws = read_draws(name, gains, found, hints)

        label = [file.name]
        said = _reading_said(name, draws, found.name if found else "")
        if isinstance(delays, str):
            label.append(f"delays {delays}")
        elif delays is not None:
            label.append(f"delays {_identity.brief(np.asarray(delays, float).tolist())}")
        if kept is None:
            draws = draws.doubting(*bins.on_unused(name, draws, guessed=not roles))
        else:
            said += bins.summary(kept, draws.h.shape[2])
            label.append(bins.label(kept))
            draws = bins.keep(name, draws, kept)
        count = len(draws.h)
        draws = _settle_zero_draws(draws, zero_draws)
        if len(draws.h) < count:
            label.append("without zero draws")
        channel = _channel(draws, normalize, " ".join(label), moves, said)
    if not draws.h.imag.any():
        draws = draws.doubting(
            f"{name} is real-valued, and is used as it is. If an axis holds real and imaginary "
            "parts, call it complex in --channel-axes"
        )
    for doubt in draws.layout.doubts:
        warnings.warn(f"channel file {file}: {doubt}", stacklevel=2)
    return channel


def _channel(
    draws: Draws, normalize: bool, name: str, moves: bool | None, said: str
) -> Recorded | RecordedPaths:
    h = draws.h
    if "path" in draws.layout.reading.roles:
        return RecordedPaths(h, draws.delays, normalize, name, moves, said, users=draws.users)
    flat, grid = h.reshape(-1, *h.shape[3:]), (h.shape[1], h.shape[2])
    moves = moves if grid[0] > 1 else None
    return Recorded(flat, normalize, name, said, grid=grid, moves=moves, users=draws.users)


def _reading_said(name: str, draws: Draws, delays: str) -> str:
    reading, _, tool, has_delays = draws.layout
    order = f", in the order of {tool}" if tool else ""
    said = f"The axes of {name} were read as {reading}{order}; --channel-axes can name others. "
    if has_delays:
        return said + f"Delays are from {delays}, and count from each draw's first path. "
    return said + "Paths are one sample apart. " * ("path" in reading.roles)


def _settle_zero_draws(draws: Draws, zero_draws: str | None) -> Draws:
    live = draws.h.reshape(len(draws.h), -1).any(axis=1)
    if zero_draws == "keep" or live.all() or not live.any():
        return draws
    if zero_draws is None:
        return draws.doubting(
            doubts.zero_draws(int(np.count_nonzero(live)), len(draws.h), draws.users)
        )
    live = live.reshape(-1, draws.users).all(axis=1).repeat(draws.users)
    if not live.any():
        allowed = "keep, since each drop has a user that is zero; or call the axis of users draws"
        _checks.refuse("zero_draws", zero_draws, allowed)
    late = None if draws.delays is None else draws.delays[live]
    return draws._replace(h=draws.h[live], delays=late)
