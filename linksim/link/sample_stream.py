"""A frame's data and pilot samples as one stream in time, for a front end."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .. import _checks, _identity
from ..protocols import FrontEnd


def pass_through(
    front_end: FrontEnd, parts: list[np.ndarray], times: np.ndarray, rng: np.random.Generator
) -> float | np.ndarray:
    """Change samples in place as a front end does, and return the variance of its distortion.

    Args:
        parts: The data's samples and any pilots', each (frames, rows, [subcarriers,] nr, uses).
        times: Of the channel uses in all of `parts`, one row after another.
    """
    frames, nr, order = len(parts[0]), parts[0].shape[-2], np.argsort(times)
    # Views (frames, rows, uses, subcarriers, nr), with one subcarrier if the waveform has none.
    views = [np.moveaxis(part if part.ndim == 5 else part[:, :, None], -1, 2) for part in parts]
    grid = np.concatenate([view.reshape(frames, -1, *view.shape[3:]) for view in views], axis=1)
    stream = _transform(fft.ifft, grid[:, order]).reshape(frames, -1, nr)

    result = front_end.process(stream, rng)
    changed, distortion = result if isinstance(result, tuple) and len(result) == 2 else (result, 0)
    if _identity.is_users(front_end):
        name = "the output of front_end.process"
        changed = _checks.samples(name, changed)
        _checks.shape(name, changed, *stream.shape, leading=False)
        shape = (frames,) if np.ndim(distortion) else ()
        distortion = _checks.variances("the front end's distortion", distortion, shape)[()]

    grid[:, order] = _transform(fft.fft, np.reshape(changed, grid.shape))
    start = 0
    for view in views:
        uses = view.shape[1] * view.shape[2]
        view[...] = grid[:, start : start + uses].reshape(view.shape)
        start += uses
    return distortion


def _transform(dft: Callable[..., np.ndarray], grid: np.ndarray) -> np.ndarray:
    """Across the subcarriers of (frames, uses, subcarriers, nr)."""
    return grid if grid.shape[2] == 1 else dft(grid, axis=2, norm="ortho")
