"""The estimator's part in the rounds: what the receiver knows of the channel.

Here samples and channels are in *cells*, (frames, nd, bins, ...): one small matrix for each bin of
each row of blocks. A channel has one row in place of nd if all rows share it. Under a
noise covariance, they are whitened.
"""

import math
from typing import Any

import numpy as np

from .. import _checks, _identity, _linalg
from ..detection.model import Model
from ..protocols import Decided, Tracker
from ..waveforms.base import assign
from .frames import FrameFormat
from .noise import Covariance, Noise


class Csir:
    """Perfect knowledge: the channel is given, and there is nothing to learn."""

    passes = 0  # of estimation from the detector's own decisions, before any decoding
    hard = True

    def __init__(
        self, form: FrameFormat, y: np.ndarray, noise: Noise, drift: float, precise: bool
    ) -> None:
        """`drift` is the share of the signal that a block's mean channel does not explain."""
        self.format, self.precise = form, precise
        self.covariance = noise if isinstance(noise, Covariance) else None
        self.noise_var: Any = noise.variance if isinstance(noise, Covariance) else noise
        self.y = self.whiten(self._cells(form.waveform.to_bins(y), len(y)))
        self.disturbance: Any = self.noise_var
        per_frame = np.ndim(self.noise_var) > 0
        if drift:
            energies = _linalg.energies(self.y if per_frame else y, len(y)).astype(float)
            received = energies / y[0].size if per_frame else float(energies.sum()) / y.size
            signal = np.maximum(received - self.noise_var, 0)
            self.disturbance = self.noise_var + drift * (signal if per_frame else float(signal))
        if per_frame:
            self.disturbance = self.disturbance.repeat(form.frame_blocks)
        self.model: Model

    def whiten(self, cells: np.ndarray, undo: bool = False) -> np.ndarray:
        """Samples or channels, as they are where the noise is white."""
        return cells if self.covariance is None else self.covariance.whiten(cells, undo)

    def know(self, h: np.ndarray, error: np.ndarray | None = None) -> None:
        """Model all blocks on channels in cells, whose errors add these variances."""
        form = self.format
        stack, index = assign(h, form.nd, math.prod(form.waveform.carriers))
        extra = 0.0 if error is None else self._by_block(error).mean(axis=1)[index]
        self.model = self._model(self.y, stack, index, self.disturbance + extra)
        self.model.channels *= h.size // stack.size  # a receiver would not know that they repeat

    def learn(self, symbols: np.ndarray, variance: np.ndarray | None) -> None:
        """Estimate again, from the detector's symbols (blocks, symbols) and their variances."""

    def refine(self, prior: np.ndarray, llr: np.ndarray, blocks: np.ndarray) -> Model:
        """The model of some blocks, given every block's priors and last extrinsic LLRs."""
        return self.model.take(blocks)

    @property
    def estimate(self) -> np.ndarray | None:
        """The last estimate, in cells."""
        return None

    def _cells(self, stack: np.ndarray, frames: int) -> np.ndarray:
        return stack.reshape(frames, -1, self.format.waveform.bins, *stack.shape[1:])

    def _by_block(self, cells: np.ndarray) -> np.ndarray:
        """(blocks, the bins of a block, ...)."""
        return cells.reshape(-1, self.format.spreading.bins, *cells.shape[3:])

    def _model(
        self, y: np.ndarray, h: np.ndarray, index: np.ndarray, variance: np.ndarray | float
    ) -> Model:
        y, h = (each.reshape(-1, *each.shape[-2:]) for each in (y, h))
        return Model(self.format.spreading, y, h, index, variance, self.precise)


class Estimation(Csir):
    """Knowledge from a tracker, which sees samples, pilots and the receiver's own beliefs."""

    def start(self, tracker: Tracker, y_pilots: np.ndarray, iterations: int, rounds: int) -> None:
        """Estimate from the pilots, in cells (frames, slots, bins, nr)."""
        self.tracker, self.y_pilots = tracker, y_pilots
        if self.covariance is not None:
            self.y_pilots = self.whiten(y_pilots[..., None])[..., 0]
        self.hard = getattr(tracker, "hard", False)
        self.code_aided = rounds > 1 and iterations > 0
        self.passes = 0 if self.code_aided else iterations
        self.h, error = self._track(slice(None), None)
        self.know(self.h, error)

    def learn(self, symbols: np.ndarray, variance: np.ndarray | None) -> None:
        self.h, error = self._track(slice(None), (symbols, variance))
        self.know(self.h, error)

    def refine(self, prior: np.ndarray, llr: np.ndarray, blocks: np.ndarray) -> Model:
        if not self.code_aided:
            return self.model.take(blocks)
        form, each = self.format, self.format.frame_blocks
        frames, place = np.unique(blocks // each, return_inverse=True)
        posterior = (prior + llr).reshape(len(self.y), -1)[frames].reshape(-1, llr.shape[1])
        cells = self._track(frames, form.mapper.soft_symbols(posterior))
        h, error = (self._by_block(self._rows(c))[place * each + blocks % each] for c in cells)
        self.h = self._rows(self.h)
        self._by_block(self.h)[blocks] = h
        own = np.arange(len(blocks), dtype=np.int32)
        noise = self.disturbance[blocks] if np.ndim(self.disturbance) else self.disturbance
        return self._model(self._by_block(self.y)[blocks], h, own, noise + error.mean(axis=1))

    @property
    def estimate(self) -> np.ndarray:
        return self.whiten(self.h, undo=True)

    def _rows(self, cells: np.ndarray) -> np.ndarray:
        """With a row for each block of the frame."""
        nd = self.format.nd
        return cells if cells.shape[1] == nd else cells.repeat(nd, axis=1)

    def _track(
        self, frames: np.ndarray | slice, beliefs: tuple[np.ndarray, np.ndarray | None] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        y_pilots, data, spreading = self.y_pilots[frames], None, self.format.spreading
        count = len(y_pilots)
        if beliefs is not None:
            symbols, variance = beliefs
            if variance is not None:
                variance = self._cells(variance.repeat(spreading.bins), count)
            data = Decided(self.y[frames], self._cells(spreading.spread(symbols), count), variance)
        if not np.ndim(self.noise_var):
            return self._ask(y_pilots, self.noise_var, data)
        # A tracker takes one variance, so it gets the frames whose noise is within 1 dB together.
        variances = np.maximum(self.noise_var, 1e-30)
        levels = np.rint(10 * np.log10(variances / variances.min()))[frames]
        groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
        found = [
            self._ask(
                y_pilots[group],
                float(self.noise_var[frames][group].mean()),
                data and Decided(*(None if part is None else part[group] for part in data)),  # type: ignore[arg-type]
            )
            for group in groups
        ]
        order = np.argsort(np.concatenate(groups))
        h, error = (np.concatenate(each)[order] for each in zip(*found, strict=True))
        return h, error

    def _ask(
        self, y_pilots: np.ndarray, noise_var: float, data: Decided | None
    ) -> tuple[np.ndarray, np.ndarray]:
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
        return h, error
