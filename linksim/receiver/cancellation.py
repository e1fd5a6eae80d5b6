"""Channel estimation in coloured noise, with a tracker that knows only of white noise.

Whitened samples would have a channel that jumps between sub-bands, and that lacks the prior's
correlation. So the tracker works on the samples as they are. Each step estimates the interference
from the residual, takes it out of the samples, and estimates the channel again. That is
expectation-maximisation, sped up by Nesterov's momentum, and it tends to the joint estimate.
"""

from collections.abc import Callable

import numpy as np

from .. import _linalg
from ..frames.format import FrameFormat
from ..protocols import Decided
from .csir import Estimate
from .noise import Covariance

_MOST_STEPS = 24
_LEAST_ENERGY = 0.1  # that a soft symbol is taken to have

Track = Callable[[np.ndarray, float, Decided | None], Estimate]


class Canceller:
    """For frames whose covariances have about the same floor, and their pilot samples."""

    def __init__(
        self, track: Track, form: FrameFormat, covariance: Covariance, y_pilots: np.ndarray
    ) -> None:
        self.track, self.covariance, self.y_pilots = track, covariance, y_pilots
        self.floor, self.rows = float(covariance.variance.mean()), form.nearest_rows
        self.pilots = (form.pilot_cells / form.data_amplitude)[None, ..., None]

    def from_pilots(self) -> Estimate:
        """Start as if the interference were white. A strong one then takes many steps."""
        excess = self.covariance.mean_excess
        steps = min(2 + round(1.5 * (excess / self.floor) ** 0.25), _MOST_STEPS)
        start = self.track(self.y_pilots, self.floor + excess, None).h
        return self._iterate(start, steps, lambda h: None)

    def from_data(self, last: np.ndarray, data: Decided, variance_share: float) -> Estimate:
        """Go on from the last estimate. `variance_share` is the tracker's."""
        # That share shrinks an estimate, which real samples make up for, since soft symbols have
        # seen their noise. Those filled in along the interferer have none, so they are raised.
        sent = data.x
        if data.variance is not None:
            energy = np.maximum(np.mean(abs(sent) ** 2, axis=(-2, -1)), _LEAST_ENERGY)
            sent = sent * (1 + variance_share * data.variance / energy)[..., None, None]

        def cleaned(h: np.ndarray) -> Decided:
            residual = data.y - _linalg.multiply_cells(h, sent)
            return data._replace(y=data.y - self.covariance.interference(residual))

        return self._iterate(last, 1 if self.covariance.is_constant else 2, cleaned)

    def _iterate(
        self, h: np.ndarray, steps: int, cleaned: Callable[[np.ndarray], Decided | None]
    ) -> Estimate:
        at_pilots, guess = self.covariance.at_rows(self.rows), h
        for step in range(steps):
            near = guess if guess.shape[1] == 1 else guess[:, self.rows]
            residual = self.y_pilots[..., None] - _linalg.multiply_cells(near, self.pilots)
            y_pilots = self.y_pilots - at_pilots.interference(residual)[..., 0]
            found = self.track(y_pilots, self.floor, cleaned(guess))
            guess, h = found.h + step / (step + 3) * (found.h - h), found.h
        return found
