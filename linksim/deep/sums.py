"""The distribution of a codeword's loss, by convolving those of its slots."""

from functools import reduce

import numpy as np

from .. import _random

_BINS = 1024  # over the whole range of the sum


class LossSums:
    """Losses are rounded up to whole bins, so a sum that reaches a threshold is never left out.

    Args:
        loss, log_chance: (slots, entries).
    """

    def __init__(self, loss: np.ndarray, log_chance: np.ndarray) -> None:
        self.width = float(loss.max(axis=1).sum(dtype=float)) / _BINS
        self.bins = np.ceil(loss / self.width).astype(np.int16)
        self.chances = np.exp(log_chance, dtype=float)
        self.histograms = [np.bincount(*each) for each in zip(self.bins, self.chances, strict=True)]
        self.occupied = [np.flatnonzero(histogram) for histogram in self.histograms]
        self._size = _BINS + len(loss) + 2
        later = [np.ones(1)]
        for histogram in self.histograms[::-1]:
            later.append(np.convolve(later[-1], histogram))
        #: [s][b] is the chance that the slots from s on add up to b bins or more.
        self.tails = [self._tail(each) for each in later[::-1]]
        self._orders = np.argsort(self.bins, axis=1, kind="stable")
        # Running sums of each entry's share of its bin, which rise by 1 over each occupied bin.
        self._steps = []
        for order, bins, chances, histogram in zip(
            self._orders, self.bins, self.chances, self.histograms, strict=True
        ):
            self._steps.append(np.cumsum(chances[order] / histogram[bins[order]]))

    def _tail(self, histogram: np.ndarray) -> np.ndarray:
        tail = np.zeros(self._size)
        tail[: len(histogram)] = np.cumsum(histogram[::-1])[::-1]
        return tail

    def bin_of(self, threshold: float) -> int:
        """The least sum of bins that a loss of `threshold` can have."""
        return int(min(np.ceil(threshold / self.width), self._size - 1))

    def tail_without(self, slot: int) -> np.ndarray:
        """As `tails[0]`, of all other slots."""
        others = self.histograms[:slot] + self.histograms[slot + 1 :]
        return self._tail(reduce(np.convolve, others, np.ones(1)))

    def draw_in(self, slot: int, bins: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An entry of each of these bins, by its chance."""
        wanted = _random.uniform(rng, len(bins)).clip(1e-9, 1 - 1e-9)
        wanted += np.searchsorted(self.occupied[slot], bins)
        return self._orders[slot][np.searchsorted(self._steps[slot], wanted)]
