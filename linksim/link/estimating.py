"""The estimator's part in the rounds. Arrays are in cells, as in `csir`."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks, _identity, _linalg
from ..detection.model import Model
from ..protocols import Decided, Tracker
from .csir import Csir
from .misfit import calibrate
from .noise import Covariance

_CHANCE = 2.0  # standard errors of a block's residual that are put down to chance
_MOST_STEPS = 24  # of interference cancellation

Frames = np.ndarray | slice


class Estimate(NamedTuple):
    """What a tracker returns."""

    h: np.ndarray  #: (frames, nd or 1, bins, nr, nt)
    error: np.ndarray  #: (frames, nd or 1, bins) the variance that its error adds to a sample


class Estimation(Csir):
    """Knowledge from a tracker, which sees samples, pilots and the receiver's own beliefs."""

    h: np.ndarray  # the last estimate
    variance: np.ndarray  # (blocks,) of the noise and of the error that the tracker claims

    def start(
        self, tracker: Tracker, y_pilots: np.ndarray, iterations: int, rounds: int, calibrates: bool
    ) -> None:
        """Estimate from the pilots, in cells (frames, slots, bins, nr).

        With `calibrates`, each estimate's error variance is checked against the data.
        """
        self.tracker, self.y_pilots = tracker, y_pilots
        self.hard = getattr(tracker, "hard", False)
        self.code_aided = rounds > 1 and iterations > 0
        self.passes, self.calibrates = iterations, calibrates
        self._adopt(self._track(slice(None), None))

    def learn(self, symbols: np.ndarray, variance: np.ndarray | None) -> None:
        self._adopt(self._track(slice(None), self._decided(slice(None), symbols, variance)))

    def refine(self, prior: np.ndarray, llr: np.ndarray, blocks: np.ndarray) -> Model:
        if not self.code_aided:
            return self.model.take(blocks)
        form, each = self.format, self.format.frame_blocks
        frames, place = np.unique(blocks // each, return_inverse=True)
        posterior = (prior + llr).reshape(len(self.y), -1)[frames].reshape(-1, llr.shape[1])
        found = self._track(frames, self._decided(frames, *form.mapper.soft_symbols(posterior)))
        wanted = place * each + blocks % each
        h, error = (self._by_block(self._rows(cells))[wanted] for cells in found)
        self.h = self._rows(self.h)
        self._by_block(self.h)[blocks] = h
        if self.covariance is not None:
            h = self._by_block(self.covariance.take(frames).whiten(self._rows(found.h)))[wanted]
        self.variance[blocks] = error.mean(axis=1)
        self.variance[blocks] += np.broadcast_to(self.disturbance, self.variance.shape)[blocks]
        own = np.arange(len(blocks), dtype=np.int32)
        model = self._model(self._by_block(self.y)[blocks], h, own, self.variance[blocks])
        return self._calibrated(model, blocks)

    @property
    def estimate(self) -> np.ndarray:
        return self.h

    def _adopt(self, found: Estimate) -> None:
        """Model all blocks on a new estimate."""
        self.h = found.h
        self.know(*found)
        self.variance = self.model.noise_var.copy()
        self.model = self._calibrated(self.model, np.arange(len(self.model)))

    def _calibrated(self, model: Model, blocks: np.ndarray) -> Model:
        if not self.calibrates:
            return model
        form = self.format
        frame, *within = np.unravel_index(blocks, (len(self.y), *form.frame_shape))
        return calibrate(model, form.mapper, [*within, frame])

    def _rows(self, cells: np.ndarray) -> np.ndarray:
        """With a row for each block of the frame."""
        nd = self.format.nd
        return cells if cells.shape[1] == nd else cells.repeat(nd, axis=1)

    def _decided(self, frames: Frames, symbols: np.ndarray, variance: np.ndarray | None) -> Decided:
        """Some frames' samples, with symbols (blocks, symbols) and their variances (blocks,)."""
        spreading, y = self.format.spreading, self.samples[frames]
        x = self._cells(spreading.spread(symbols), len(y))
        if variance is None:
            return Decided(y, x, None)
        variance = np.maximum(variance, self._unexplained(frames, x))
        return Decided(y, x, self._cells(variance.repeat(spreading.bins), len(y)))

    def _unexplained(self, frames: Frames, x: np.ndarray) -> np.ndarray:
        """For each block, the variance of its symbols that its residual calls for.

        A detector can be sure of wrong symbols, above all at a high SNR. They leave a residual
        that the noise and the estimate's error cannot explain.
        """
        h, y = self.h[frames], self.samples[frames]
        residual = y - _through(h, x)
        if self.covariance is not None:
            residual = self.covariance.take(frames).whiten(residual)
        expected = self.variance.reshape(len(self.y), -1)[frames].ravel()
        samples = residual.size // len(expected)
        power = _linalg.energies(residual, len(expected)) / samples
        excess = power - expected * (1 + _CHANCE / math.sqrt(samples))
        return np.minimum(excess / self.format.scheme.nt, 1).astype(np.float32)

    def _track(self, frames: Frames, data: Decided | None) -> Estimate:
        """A tracker takes one variance, so it gets together the frames within 1 dB of noise."""
        if not np.ndim(self.noise_var):
            return self._ask(self.y_pilots[frames], self.noise_var, data)
        frames = np.arange(len(self.y))[frames]
        variances = np.maximum(self.noise_var, 1e-30)
        levels = np.rint(10 * np.log10(variances / variances.min()))[frames]
        groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
        found = []
        for group in groups:
            own, noise_var = frames[group], float(self.noise_var[frames[group]].mean())
            part = data and Decided(*(None if each is None else each[group] for each in data))  # type: ignore[arg-type]
            if self.covariance is None:
                found.append(self._ask(self.y_pilots[own], noise_var, part))
            else:
                found.append(self._cancel(self.covariance.take(own), own, noise_var, part))
        order = np.argsort(np.concatenate(groups))
        return Estimate(*(np.concatenate(each)[order] for each in zip(*found, strict=True)))

    def _cancel(
        self, covariance: Covariance, frames: np.ndarray, floor: float, data: Decided | None
    ) -> Estimate:
        """Estimate in coloured noise with a tracker that knows only of white noise.

        Whitened samples would have a channel that jumps between sub-bands, and lacks the prior's
        correlation. So each step estimates the interference from the residual, takes it out of the
        samples, and estimates the channel again. That is expectation-maximisation, sped up by
        Nesterov's momentum, and it tends to the joint estimate.
        """
        form, y_pilots = self.format, self.y_pilots[frames]
        pilots = (form.pilot_cells / form.data_amplitude)[None, ..., None]
        at_pilots = covariance.at_rows(form.nearest_rows)
        if data is None:  # the start takes the interference for white noise
            last = self._ask(y_pilots, floor + covariance.mean_excess, None).h
        else:
            last = self.h[frames]
        guess = last
        for step in range(_steps(covariance, from_pilots=data is None)):
            near = guess if guess.shape[1] == 1 else guess[:, form.nearest_rows]
            residual = y_pilots[..., None] - _through(near, pilots)
            clean = y_pilots - at_pilots.interference(residual)[..., 0]
            rest = data and data._replace(
                y=data.y - covariance.interference(data.y - _through(guess, data.x))
            )
            found = self._ask(clean, floor, rest)
            guess, last = found.h + (step / (step + 3)) * (found.h - last), found.h
        return found

    def _ask(self, y_pilots: np.ndarray, noise_var: float, data: Decided | None) -> Estimate:
        h, error = self.tracker.track(y_pilots, noise_var, data)
        if _identity.is_users(self.tracker):
            name, (_, nd, bins, nr, _) = "the output of tracker.track", self.y.shape
            h = _checks.samples(name, h).copy()
            rows = 1 if h.shape[1:2] == (1,) else nd
            _checks.shape(
                name, h, len(y_pilots), rows, bins, nr, self.format.scheme.nt, leading=False
            )
            error = _checks.variances("the tracker's error variance", error, h.shape[:3])
            error = error.astype(np.float32)
        return Estimate(h, error)


def _steps(covariance: Covariance, from_pilots: bool) -> int:
    """Of cancellation. A strong interferer that changes from cell to cell takes many at first."""
    if covariance.is_constant:
        return 1 + from_pilots
    inr = covariance.mean_excess / float(covariance.variance.mean())
    return min(2 + round(1.5 * inr**0.25), _MOST_STEPS) if from_pilots else 2


def _through(h: np.ndarray, x: np.ndarray) -> np.ndarray:
    """h · x in each cell. Either may have one frame or one row for all."""
    cells = np.broadcast_shapes(h.shape[:3], x.shape[:3])
    index = np.arange(math.prod(h.shape[:3]), dtype=np.int32).reshape(h.shape[:3])
    stack = np.ascontiguousarray(h).reshape(-1, *h.shape[3:])
    sent = np.ascontiguousarray(np.broadcast_to(x, (*cells, *x.shape[3:])))
    y = _linalg.multiply(
        stack, sent.reshape(-1, *x.shape[3:]), np.broadcast_to(index, cells).flatten()
    )
    return y.reshape(*cells, *y.shape[1:])
