"""Adapts an estimator of one constant matrix per frame to `protocols.Tracker`."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .. import _checks
from ..protocols import Decided, DecidedByAntenna, Estimator, Tracker
from ..waveforms import Grid
from .weights import VARIANCE_SHARE, weigh

_FOLDS = 32  # in longer frames, every 32nd block is left out at once


def prepare(estimator: Any, grid: Grid) -> Tracker:
    """The tracker of any estimator: its own, or else one that calls its `estimate`."""
    if not isinstance(estimator, type) and hasattr(estimator, "prepare"):
        tracker = estimator.prepare(grid)
        _checks.protocol("the output of estimator.prepare", tracker, ("track",))
        return tracker
    _checks.protocol("estimator", estimator, ("estimate",))
    return Constant(estimator, grid)


class Constant:
    """The tracker of an estimator that has only `estimate`.

    `refine`, if given, is a faster way to code-aided estimates: `MMSEEstimator.refine`.
    `hard` is as in `protocols.Tracker`. `by_antenna` tells that `refine` takes `shares`.
    """

    def __init__(
        self,
        estimator: Estimator,
        grid: Grid,
        refine: Callable[..., tuple[np.ndarray, np.ndarray]] | None = None,
        *,
        variance_share: float = VARIANCE_SHARE,
        hard: bool = True,
        by_antenna: bool = False,
    ) -> None:
        if grid.pilots.shape[1] > 1:
            raise ValueError(
                f"{type(estimator).__name__}.estimate gives one matrix for a frame, and this "
                "waveform needs one for each bin; give it a method prepare, as in "
                "protocols.GridEstimator"
            )
        self.estimator, self.refine = estimator, refine
        self.variance_share, self.hard, self.by_antenna = variance_share, hard, by_antenna
        self.pilots = np.ascontiguousarray(grid.pilots[:, 0].T)

    def track(
        self, y_pilots: np.ndarray, noise_var: float, data: Decided | None
    ) -> tuple[np.ndarray, np.ndarray]:
        frames = len(y_pilots)
        y = np.ascontiguousarray(y_pilots[:, :, 0].swapaxes(1, 2))
        x = np.tile(self.pilots, (frames, 1, 1))
        if data is None:
            h, error = self._estimate(y, x, noise_var)
        elif data.variance is None:
            h, error = self._estimate(_after(y, data.y), _after(x, data.x), noise_var)
        elif self.refine is None:
            h, error = self._leave_out(y, x, noise_var, data, data.variance)
        else:
            samples, mean = (each.reshape(-1, *each.shape[-2:]) for each in data[:2])
            shares = {"shares": cast(DecidedByAntenna, data).shares} if self.by_antenna else {}
            soft = mean, data.variance.ravel()
            h, error = self.refine(y, self.pilots, samples, *soft, noise_var, **shares)
        return h.reshape(frames, -1, 1, *h.shape[1:]), error.reshape(frames, -1, 1)

    def _leave_out(
        self, y: np.ndarray, x: np.ndarray, noise_var: float, data: Decided, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimate for each block from the others, scaled so that all have the pilots' noise."""
        floor = max(noise_var, 1e-20)
        nd, nt = variance.shape[1], x.shape[1]
        weight, added = weigh(variance, nt * data.x.shape[-1], floor, nt, self.variance_share)
        scale = np.sqrt(weight)[..., None, None]
        samples, mean = data.y * scale, data.x * scale
        fold = np.arange(nd) % _FOLDS
        # Nt more uses, in which nothing arrives, add the symbols' variance to X Xᴴ.
        doubt = mean.shape[-1] * (weight * added).sum(axis=1, keepdims=True)
        last_x = np.sqrt(doubt) * np.eye(nt, dtype=x.dtype)
        last_y = np.zeros((*y.shape[:2], nt), np.complex64)
        found = []
        for others in (fold != i for i in range(min(nd, _FOLDS))):
            heard = np.concatenate([_after(y, samples[:, others]), last_y], axis=2)
            sent = np.concatenate([_after(x, mean[:, others]), last_x], axis=2)
            found.append(self._estimate(heard, sent, noise_var))
        h, error = (np.stack(each, axis=1)[:, fold] for each in zip(*found, strict=True))
        return np.ascontiguousarray(h).reshape(-1, *h.shape[2:]), error

    def _estimate(
        self, y: np.ndarray, x: np.ndarray, noise_var: float
    ) -> tuple[np.ndarray, np.ndarray]:
        result = self.estimator.estimate(y, x, noise_var)
        h, error = result if isinstance(result, tuple) else (result, 0.0)
        name = "the output of estimator.estimate"
        h = _checks.samples(name, h)
        _checks.shape(name, h, *y.shape[:2], x.shape[1], leading=False)
        return h.copy(), _checks.variances("the estimator's error variance", error, (len(y),))


def _after(pilots: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """(frames, antennas, uses): the pilots' columns, followed by the data blocks'."""
    frames, nd, _, rows, uses = blocks.shape
    known = pilots.shape[2]
    out = np.empty((frames, rows, known + nd * uses), np.result_type(pilots, blocks))
    out[:, :, :known] = pilots
    out[:, :, known:].reshape(frames, rows, nd, uses)[...] = blocks[:, :, 0].swapaxes(1, 2)
    return out
