"""Re-estimates from the detector's own soft symbols: when they end, and what error they leave."""

import numpy as np

from .. import _identity
from ..frames.format import FrameFormat
from ..protocols import Tracker
from .csir import Estimate

_FREE_PASSES = 2  # that every frame takes
_LONG_FRAME = 32  # samples at each antenna, from which a frame can gain from more passes
_PROGRESS = 0.85  # a later pass must bring a frame's mean variance down to this share of the last
_SURE_ENOUGH = 0.3  # and to below this


def useful_passes(form: FrameFormat, tracker: Tracker, wanted: int) -> int:
    """As many of the wanted re-estimates as can help one of our trackers on soft symbols.

    A frame of one cell has nothing to learn from, since the cell is left out of its own estimate.
    In a short frame, many passes lock the estimate onto wrong decisions.
    """
    if _identity.is_users(tracker) or getattr(tracker, "hard", False):
        return wanted
    if form.nd * form.waveform.bins == 1:
        return 0
    is_short = form.frame_blocks * form.spreading.uses < _LONG_FRAME
    return min(wanted, _FREE_PASSES) if is_short else wanted


class Passes:
    """The state of some frames from one pass to the next.

    Args:
        first: The estimate from the pilots.
    """

    symbols: np.ndarray  # those last admitted, with their variances
    variance: np.ndarray

    def __init__(self, first: Estimate) -> None:
        self.first, self.count = first, 0
        self.error = first.error.mean(axis=(1, 2))  # (frames,) that of the last estimate
        self.improving = np.ones(len(self.error), bool)

    def admit(self, symbols: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The soft symbols (blocks, symbols) and variances (blocks, ...) to estimate from.

        A frame whose symbols have stopped growing surer keeps its last ones. More passes would
        only feed each block's noise back to it, through the decisions of the others.
        """
        self.count += 1
        if self.count > _FREE_PASSES:
            bound = np.minimum(_PROGRESS * self._by_frame(self.variance), _SURE_ENOUGH)
            self.improving &= self._by_frame(variance) < bound
            fresh = self.improving.repeat(len(variance) // len(self.error))
            symbols = np.where(fresh[:, None], symbols, self.symbols)
            variance = np.where(fresh, variance.T, self.variance.T).T
        self.symbols, self.variance = symbols, variance
        return symbols, variance

    def inherit(self, claimed: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        """(frames,) the error variance that the new estimate has, beyond the `claimed` one.

        A doubtful symbol leans toward the estimate that it was detected with, and so hands on its
        error. `doubt` is each block's variance as it is received, over the noise.
        """
        claimed, doubt = self._by_frame(claimed), self._by_frame(doubt)
        inherited = doubt / (1 + doubt) * np.maximum(self.error - claimed, 0)
        self.error = claimed + inherited
        return inherited

    def _by_frame(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(self.error), -1).mean(axis=1)
