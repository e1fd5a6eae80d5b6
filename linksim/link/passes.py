"""Re-estimates from the detector's own soft symbols: when they end, and what error they leave."""

import numpy as np

_FREE_PASSES = 2  # that every frame takes
_PROGRESS = 0.85  # a later pass must bring a frame's mean variance down to this share of the last
_MOST_INHERITED = 0.8  # of an estimate's error variance, by the next estimate


class Passes:
    """The state of some frames from one pass to the next.

    Args:
        error: (frames,) the error variance of the estimate from the pilots.
    """

    symbols: np.ndarray  # those last admitted, with their variances
    variance: np.ndarray

    def __init__(self, error: np.ndarray) -> None:
        self.error, self.count = error, 0
        self.improving = np.ones(len(error), bool)

    def admit(self, symbols: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The soft symbols (blocks, symbols) and variances (blocks,) to estimate from.

        A frame whose symbols have stopped growing surer keeps its last ones. More passes would
        only feed each block's noise back to it, through the decisions of the others.
        """
        self.count += 1
        if self.count > _FREE_PASSES:
            self.improving &= self._by_frame(variance) < _PROGRESS * self._by_frame(self.variance)
            fresh = self.improving.repeat(len(variance) // len(self.error))
            symbols = np.where(fresh[:, None], symbols, self.symbols)
            variance = np.where(fresh, variance, self.variance)
        self.symbols, self.variance = symbols, variance
        return symbols, variance

    def inherit(self, claimed: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        """(frames,) the error variance that the new estimate has, beyond the `claimed` one.

        A doubtful symbol leans toward the estimate that it was detected with, and so hands on its
        error. `doubt` is each block's variance as it is received, over the noise.
        """
        doubt = self._by_frame(doubt)
        inherited = _MOST_INHERITED * doubt / (1 + doubt) * self.error
        self.error = self._by_frame(claimed) + inherited
        return inherited

    def _by_frame(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(self.error), -1).mean(axis=1)
