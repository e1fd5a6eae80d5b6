"""What the receiver knows of the channel, as the rounds ask for it.

Here samples and channels are in *cells*, (frames, nd, bins, ...): one small matrix for each bin of
each row of blocks. A channel has one row in place of nd if all rows share it. Under a
noise covariance, the detector gets both whitened.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _linalg
from ..detection.model import Model
from ..frames.format import FrameFormat
from ..waveforms.base import assign
from .noise import Covariance, Noise

Frames = np.ndarray | slice
ALL = slice(None)


class Estimate(NamedTuple):
    """What a tracker returns."""

    h: np.ndarray  #: (frames, nd or 1, bins, nr, nt)
    error: np.ndarray  #: (frames, nd or 1, bins) the variance that its error adds to a sample


class Csir:
    """Perfect knowledge: the channel is given, and there is nothing to learn."""

    passes = 0  # of estimation from the detector's own decisions, before any decoding
    hard = True  # whether `learn` wants decisions, and not soft symbols

    def __init__(
        self, form: FrameFormat, y: np.ndarray, noise: Noise, drift: float, precise: bool
    ) -> None:
        """`drift` is the share of the signal that a block's mean channel does not explain."""
        self.format, self.precise = form, precise
        self.covariance = noise if isinstance(noise, Covariance) else None
        self.noise_var: Any = noise.variance if isinstance(noise, Covariance) else noise
        self.samples = self._cells(form.waveform.to_bins(y), len(y))
        self.disturbance: Any = self.noise_var
        per_frame = np.ndim(self.noise_var) > 0
        if drift:
            energies = _linalg.energies(
                self.whiten(self.samples) if per_frame else y, len(y)
            ).astype(float)
            received = energies / y[0].size if per_frame else float(energies.sum()) / y.size
            signal = np.maximum(received - self.noise_var, 0)
            self.disturbance = self.noise_var + drift * (signal if per_frame else float(signal))
        if per_frame:
            self.disturbance = self.disturbance.repeat(form.frame_blocks)
        self.model: Model

    def whiten(
        self, cells: np.ndarray, error: np.ndarray | None = None, frames: Frames = ALL
    ) -> np.ndarray:
        """Some frames' samples or channels, as they are where the noise is white.

        An estimate's `error` is noise too. An interferer below it is not worth a null.
        """
        return (
            cells if self.covariance is None else self.covariance.take(frames).whiten(cells, error)
        )

    def know(self, h: np.ndarray, error: np.ndarray | None = None) -> None:
        """Model all blocks on channels in cells, whose errors add these variances."""
        form, y, h = self.format, self.whiten(self.samples, error), self.whiten(h, error)
        stack, index = assign(h, form.nd, math.prod(form.waveform.carriers))
        extra = 0.0 if error is None else self._by_block(error).mean(axis=1)[index]
        self.model = self._model(y, stack, index, self.disturbance + extra)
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
        spreading = self.format.spreading
        return Model(spreading.detected, *spreading.equivalent(y, h), index, variance, self.precise)
