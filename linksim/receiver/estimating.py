"""The estimator's part in the rounds. Arrays are in cells, as in `csir`."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from .. import _checks, _identity, _linalg
from ..detection.model import Model
from ..protocols import Decided, DecidedByAntenna, Tracker
from .calibration import calibrate
from .cancellation import Canceller
from .csir import ALL, Csir, Estimate, Frames
from .noise import Covariance, by_frame
from .passes import Passes
from .streams import Streams

_CHANCE = 2.0  # standard errors of a residual or a step that are put down to chance
_POOLED_DB = 6  # frames whose noise differs by more are calibrated apart
_LEAST_SHARE = 0.01  # of an estimate's power that is taken to be the channel's


class Estimation(Csir):
    """Knowledge from a tracker, which sees samples, pilots and the receiver's own beliefs."""

    h: np.ndarray  # the last estimate
    variance: np.ndarray  # (blocks,) of the noise and of the error that the tracker claims
    _reach: np.ndarray  # (frames,) the error variance of the estimate from the pilots

    def start(
        self,
        tracker: Tracker,
        y_pilots: np.ndarray,
        iterations: int,
        rounds: int,
        calibrates: bool,
        streams: Streams,
        soft_symbols: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> None:
        """Estimate from the pilots, in cells (frames, slots, bins, nr).

        With `calibrates`, each estimate's error variance is checked against the data.
        If the streams have gains, `soft_symbols` gives a variance for each antenna of a block.
        """
        self.tracker, self.y_pilots, self.soft_symbols = tracker, y_pilots, soft_symbols
        self.gains, self.clean_pilots = streams.relative_gains, streams.clean_pilots
        self.hard = getattr(tracker, "hard", False)
        self.code_aided = rounds > 1 and iterations > 0
        self.passes, self.calibrates = iterations, calibrates
        found = self._track(ALL, None)
        self._shrinks = getattr(tracker, "unbiased", False) and not iterations
        self._passes = Passes(found)
        self._adopt(found)
        error = self.model.noise_var - self._disturbance_of(ALL)
        measured = error.reshape(len(self.samples), -1).mean(axis=1)
        claimed = self._passes.error  # which is 0 if a user's tracker reports none
        self._reach = np.where(claimed > 0, np.maximum(measured, claimed), np.inf)

    def learn(self, symbols: np.ndarray, variance: np.ndarray | None) -> None:
        if variance is not None:
            symbols, variance = self._passes.admit(symbols, variance)
        h, error = self._track(ALL, self._decided(ALL, symbols, variance))
        if variance is not None:
            h, error = self._tethered(h, error)
            nr = self.samples.shape[3]
            inherited = self._passes.inherit(
                error, nr * self._as_received(variance) / self.variance
            )
            # The decoder needs honest LLRs. The passes before it converge sooner on bold ones.
            if self._passes.count == self.passes:
                error = error + by_frame(inherited, error.ndim)
        self._adopt(Estimate(h, error))

    def refine(self, prior: np.ndarray, llr: np.ndarray, blocks: np.ndarray) -> Model:
        if self._shrinks:
            self._shrink()
        if not self.code_aided:
            return self.model.take(blocks)
        each = self.format.frame_blocks
        frames, place = np.unique(blocks // each, return_inverse=True)
        posterior = (prior + llr).reshape(len(self.samples), -1)[frames].reshape(-1, llr.shape[1])
        symbols, variance = self.soft_symbols(posterior)
        found = self._track(frames, self._decided(frames, symbols, variance))
        wanted = place * each + blocks % each
        h, error = self._rows(found.h), self._rows(found.error)
        self.h = self._rows(self.h)
        self._by_block(self.h)[blocks] = self._by_block(h)[wanted]
        model = self._model_of(frames, wanted, h, error)
        self.variance[blocks] = model.noise_var
        return self._calibrated(model, frames, wanted, h) if self.calibrates else model

    @property
    def estimate(self) -> np.ndarray:
        return self.h

    def _adopt(self, found: Estimate) -> None:
        """Model all blocks on a new estimate."""
        self.h = found.h
        self.know(*found)
        self.variance = self.model.noise_var.copy()
        if self.calibrates:
            self.model = self._calibrated(self.model, ALL, np.arange(len(self.model)), self.h)

    def _tethered(self, h: np.ndarray, error: np.ndarray) -> Estimate:
        """A re-estimate, drawn back to the first one if it has moved further than that can err.

        Then it has followed the decisions' errors, as at a low SNR on an ill-conditioned channel.
        """
        first, frames, (nr, nt) = self._passes.first, len(h), h.shape[-2:]
        step = h - first.h
        moved = _linalg.energies(self.whiten(step), frames) * (nt / step[0].size)
        reach = self._reach * (1 + _CHANCE / math.sqrt(nr * nt))
        back = 1 - np.minimum(reach / np.maximum(moved, 1e-30), 1).astype(np.float32)
        if not back.any():
            return Estimate(h, error)
        error = error + by_frame(back, error.ndim) * (first.error - error)
        return Estimate(h - by_frame(back, h.ndim) * step, error)

    def _shrink(self) -> None:
        """Model the later rounds on the channel's expected value, given an unbiased estimate.

        That estimate is too large by its own noise, so it would cancel more than was received.
        """
        self._shrinks, (h, error) = False, self._passes.first
        power = float(_linalg.energies(h, len(h)).sum(dtype=float)) * h.shape[-1] / h.size
        share = max(1 - float(error.mean()) / max(power, 1e-30), _LEAST_SHARE)
        self._adopt(Estimate(share * h, share * error))
        self.h = h

    def _model_of(
        self, frames: Frames, blocks: np.ndarray, h: np.ndarray, error: np.ndarray
    ) -> Model:
        """Of some of the blocks in some frames, from their estimates with a row for each block."""
        y, h = (self.whiten(cells, error, frames) for cells in (self.samples[frames], h))
        y, h, error = (self._by_block(cells)[blocks] for cells in (y, h, error))
        variance = self._disturbance_of(frames)[blocks] + error.mean(axis=1)
        return self._model(y, h, np.arange(len(blocks), dtype=np.int32), variance)

    def _disturbance_of(self, frames: Frames) -> np.ndarray:
        """For each block of some frames."""
        each = np.broadcast_to(self.disturbance, self.variance.shape)
        return each.reshape(len(self.samples), -1)[frames].ravel()

    def _calibrated(self, model: Model, frames: Frames, blocks: np.ndarray, h: np.ndarray) -> Model:
        """`_model_of`'s model, with the variances that fit the data."""
        form, disturbance = self.format, self._disturbance_of(frames)[blocks]
        frame, *within = np.unravel_index(blocks, (len(h), *form.frame_shape))
        if self.covariance is None and np.ndim(self.noise_var):
            # An error matters only above the noise, so frames pool with those of a like SNR.
            level = self._noise_levels(_POOLED_DB)[frames][frame]
            within = [
                place + size * level for place, size in zip(within, form.frame_shape, strict=True)
            ]
        found = calibrate(model, form.mapper, [*within, frame], disturbance)
        if self.covariance is None or not getattr(self.tracker, "unbiased", False):
            return found
        # Least squares claims too small an error to whiten with, so whiten anew.
        error = np.zeros(len(h) * form.frame_blocks, np.float32)
        error[blocks] = np.maximum(found.noise_var - disturbance, 0)
        cells = self._cells(error.repeat(form.spreading.bins), len(h))
        return self._model_of(frames, blocks, self._rows(h), cells)

    def _rows(self, cells: np.ndarray) -> np.ndarray:
        """With a row for each block of the frame."""
        nd = self.format.nd
        return cells if cells.shape[1] == nd else cells.repeat(nd, axis=1)

    def _decided(self, frames: Frames, symbols: np.ndarray, variance: np.ndarray | None) -> Decided:
        """Some frames' samples, with symbols (blocks, symbols) and their variances."""
        spreading, y = self.format.spreading, self.samples[frames]
        x = self._cells(spreading.spread(symbols), len(y))
        if variance is None:
            return Decided(y, x, None)
        claimed = self._as_received(variance)
        doubt = np.maximum(claimed, self._unexplained(frames, x))
        data = Decided(y, x, self._cells(doubt.repeat(spreading.bins), len(y)))
        if self.gains is None:
            return data
        own = (variance + (doubt - claimed)[:, None]).reshape(len(y), -1, spreading.nt).mean(axis=1)
        shares = own / np.maximum(self._as_received(own), 1e-20)[:, None]
        return cast(Decided, DecidedByAntenna(*data, shares))  # type: ignore[arg-type]

    def _as_received(self, variance: np.ndarray) -> np.ndarray:
        """One variance for each block. Each antenna's counts by its gain."""
        if self.gains is None:
            return variance
        return variance @ (self.gains / len(self.gains)).astype(np.float32)

    def _unexplained(self, frames: Frames, x: np.ndarray) -> np.ndarray:
        """For each block, the variance of its symbols that its residual calls for.

        A detector can be sure of wrong symbols, above all at a high SNR. They leave a residual
        that the noise and the estimate's error cannot explain.
        """
        h, y = self.h[frames], self.samples[frames]
        residual = self.whiten(y - _linalg.multiply_cells(h, x), frames=frames)
        expected = self.variance.reshape(len(self.samples), -1)[frames].ravel()
        samples = residual.size // len(expected)
        power = _linalg.energies(residual, len(expected)) / samples
        excess = power - expected * (1 + _CHANCE / math.sqrt(samples))
        return np.minimum(excess / self.format.scheme.nt, 1).astype(np.float32)

    def _track(self, frames: Frames, data: Decided | None) -> Estimate:
        """A tracker takes one variance, so it gets together the frames within 1 dB of noise."""
        if not np.ndim(self.noise_var):
            return self._ask(self.y_pilots[frames], self.noise_var, data)
        frames = np.arange(len(self.samples))[frames]
        levels = self._noise_levels(1)[frames]
        groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
        found = []
        for group in groups:
            part = data and type(data)(*(None if a is None else a[group] for a in data))  # type: ignore[arg-type]
            found.append(self._track_alike(frames[group], part))
        order = np.argsort(np.concatenate(groups))
        return Estimate(*(np.concatenate(each)[order] for each in zip(*found, strict=True)))

    def _noise_levels(self, step_db: float) -> np.ndarray:
        """(frames,) each one's noise above the least, in whole steps."""
        variances = np.maximum(self.noise_var, 1e-30)
        return np.rint(10 * np.log10(variances / variances.min()) / step_db).astype(int)

    def _track_alike(self, frames: np.ndarray, data: Decided | None) -> Estimate:
        y_pilots = self.y_pilots[frames]
        if self.covariance is None:
            return self._ask(y_pilots, float(self.noise_var[frames].mean()), data)
        covariance = self.covariance.take(frames)
        if self.clean_pilots:
            floor = float(covariance.variance.mean())
            return self._ask(y_pilots, floor, data and _at_floor(data, covariance))
        canceller = Canceller(self._ask, self.format, covariance, y_pilots)
        if data is None:
            return canceller.from_pilots()
        return canceller.from_data(self.h[frames], data, getattr(self.tracker, "variance_share", 0))

    def _ask(self, y_pilots: np.ndarray, noise_var: float, data: Decided | None) -> Estimate:
        h, error = self.tracker.track(y_pilots, noise_var, data)
        if _identity.is_users(self.tracker):
            name, (_, nd, bins, nr, _) = "the output of tracker.track", self.samples.shape
            h = _checks.samples(name, h).copy()
            rows = 1 if h.shape[1:2] == (1,) else nd
            _checks.shape(
                name, h, len(y_pilots), rows, bins, nr, self.format.scheme.nt, leading=False
            )
            error = _checks.variances("the tracker's error variance", error, h.shape[:3])
            error = error.astype(np.float32)
        return Estimate(h, error)


def _at_floor(data: Decided, covariance: Covariance) -> Decided:
    """Each cell scaled down until its noise and interference have the power of the floor."""
    floor = by_frame(covariance.variance, 3)
    excess = covariance.powers.sum(axis=-1) / covariance.directions.shape[-2]
    share = (floor / (floor + excess)).astype(np.float32)
    root = np.sqrt(share)[..., None, None]
    variance = None if data.variance is None else data.variance * share
    return data._replace(y=data.y * root, x=data.x * root, variance=variance)
