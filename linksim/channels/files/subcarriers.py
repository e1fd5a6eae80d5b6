"""A user's choice of a file's subcarriers, and the ones that look unused."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ... import _checks, _identity
from .draws import Draws

_NAME = "keep_subcarriers (--channel-subcarriers)"
_MOST = 1 << 20
_RANGE = re.compile(r"(\d{1,9})(?:[-:\u2013](\d{1,9})(?::([1-9]\d{0,8}))?)?")
_MOST_RUNS = 4  # that a label spells out
_LOUD, _QUIET = 30, 1e-3  # times the power of the median subcarrier
_ENOUGH = 8  # subcarriers, or gains on each, to tell the unused from the faded


def check_choice(chosen: str | Sequence[int | str]) -> np.ndarray:
    """Indices from 0, in the order given. Text may hold ranges such as 1:26 or 0:62:2."""
    allowed = "indices from 0 or ranges start:stop:step with both ends, such as 1:26,38:63"
    text = ",".join(map(str, np.ravel(chosen).tolist()))
    runs = []
    for word in re.findall(r"[^\s,;()\[\]]+", re.sub(r"\s*:\s*", ":", text)):
        if not (match := _RANGE.fullmatch(word)):
            _checks.refuse(_NAME, word, allowed)
        start, stop, step = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        if stop < start or (match[3] and stop - start < step):
            _checks.refuse(_NAME, word, allowed)
        runs.append(range(start, stop + 1, step))
    _checks.integer(f"the length of {_NAME}", sum(map(len, runs)), 1, _MOST)
    indices = np.concatenate(runs)
    if len(np.unique(indices)) < len(indices):
        _checks.refuse(_NAME, text, "a list without repeats")
    return indices


def _ranges(indices: np.ndarray) -> list[str]:
    steps = np.diff(indices)
    if len(steps) > 1 and steps.min() == steps.max() > 1:
        return [f"{indices[0]}:{indices[-1]}:{steps[0]}"]
    runs = np.split(indices, np.flatnonzero(steps != 1) + 1)
    return [f"{run[0]}:{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]


def label(indices: np.ndarray) -> str:
    """A choice of subcarriers for a label, such as "subcarriers 1:26 38:63"."""
    ranges = _ranges(indices)
    if len(ranges) > _MOST_RUNS:
        return f"{len(indices)} subcarriers {_identity.brief(indices.tolist())}"
    return "subcarriers " + " ".join(ranges)


def keep(name: str, draws: Draws, indices: np.ndarray) -> Draws:
    """The draws of the array `name` on the chosen subcarriers alone."""
    reading = draws.layout.reading
    if "frequency" in reading.roles:
        _checks.integer(f"the last of {_NAME}", indices.max(), 0, draws.h.shape[2] - 1)
        return draws._replace(h=draws.h[:, :, indices])
    long_enough = [axis for axis in reading.axes("draws") if reading.shape[axis] > indices.max()]
    if "path" in reading.roles or not long_enough:
        raise ValueError(
            f"{_NAME} goes up to {indices.max()}, counted from 0, but {name} {reading} has no "
            "axis of frequency that long"
        )
    flags = " or ".join(reading.with_role(axis, "frequency").flag for axis in long_enough)
    raise ValueError(f"{_NAME} needs to know which axis of {name} {reading} is frequency: {flags}")


def summary(indices: np.ndarray, held: int) -> str:
    """What a run says about a choice among a file's `held` subcarriers."""
    said = f"{len(indices)} of its {held} subcarriers are used. "
    steps = np.diff(indices) % held  # the last is followed by the first, as in an FFT
    if len(set(steps.tolist())) > 1:
        said += (
            "OFDM closes the gaps between them, so an estimator meets a step at each and does "
            "worse than it would on one unbroken range. "
        )
    return said


def on_unused(name: str, draws: Draws, guessed: bool) -> Iterator[str]:
    """A warning of guard and DC bins: on the axis of frequency, or on one `guessed` to be draws."""
    h, reading = draws.h, draws.layout.reading
    by_bin = h.reshape(-1, h.shape[2], h.shape[3] * h.shape[4])
    if "frequency" in reading.roles and (note := _unused(by_bin)):
        yield note
    merged = reading.merged_draws()
    sizes = [reading.shape[axis] for axis in merged]
    if not guessed or len(merged) < 2 or math.prod(sizes) != len(h):
        return
    for place, axis in reversed(list(enumerate(merged))):
        by_bin = np.moveaxis(h.reshape(*sizes, -1), place, -2)
        if note := _unused(by_bin.reshape(-1, *by_bin.shape[-2:])):
            flag = reading.with_role(axis, "frequency").flag
            yield f"if the axis of {sizes[place]} in {name} is frequency ({flag}), {note}"
            return


def _unused(h: np.ndarray) -> str | None:
    """What to say of guard and DC bins in h (draws, subcarriers, gains), if it seems to have any.

    They are far louder or quieter than the median subcarrier, or the same in every draw.
    """
    draws, held, gains = h.shape
    powers = np.square(abs(h)).sum(axis=(0, 2), dtype=float)
    if held < _ENOUGH or not powers.any():
        return None
    usual = np.median(powers[powers > 0])
    odd = (powers > _LOUD * usual) | (powers <= (_QUIET * usual if draws * gains >= _ENOUGH else 0))
    constant = (h == h[0]).all(axis=(0, 2))
    if draws >= _ENOUGH and 2 * (constant & ~odd).sum() < (~odd).sum():
        odd |= constant
    if not odd.any():
        return None
    used, middle = np.flatnonzero(~odd), held // 2
    if odd[middle - 1 : middle + 2].all() and not odd[-1]:
        # Guard bins in the middle mean an FFT's order, whose second half is the lower in frequency.
        used = np.concatenate([used[used > middle], used[used < middle]])
    bad, good = (",".join(_ranges(each)) for each in (np.flatnonzero(odd), used))
    share = powers[odd].sum() / powers.sum()
    return (
        f"subcarriers {bad} of {held} look like guard or DC bins, and hold {share:.1%} of the "
        "power. They count towards the SNR and carry data like the rest. --channel-subcarriers "
        f"{good} leaves them out, and 0:{held - 1} keeps them"
    )
