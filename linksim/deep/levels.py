"""Trials with a high loss over the whole codeword, in levels from plain to mostly failing.

Each level draws picks with their masses, and has a density: see `trials.Component`.
"""

import math
from dataclasses import dataclass

import numpy as np

from .. import _random
from .deal import Deal

FEW_SLOTS = 20  # up to which levels are tails
_TILT_STEP = 1.5  # standard deviations of the loss, from one tilt to the next
_TAIL_STEP = 8  # the ratio of the chances of two tails in turn
_BOUND_SLACK = 10  # roughly how far a Chernoff bound lies above a chance


@dataclass(frozen=True)
class Tilt:
    """Each slot picks a frame in proportion to its chance times exp(tilt · its loss).

    This suits a codeword of many frames. A tilt of 0 gives plain trials.
    """

    tilt: float = 0.0

    def draw(self, deal: Deal, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Picks, and ln of the mass that they all have."""
        return deal.tilted(self.tilt, count, rng)

    def log_density(self, loss: np.ndarray) -> np.ndarray:
        """From the losses of whole codewords."""
        return self.tilt * loss

    def chance(self, deal: Deal, log_mass: float) -> float:
        """Roughly that of a loss as high as its trials'."""
        return math.exp(min(log_mass - self.tilt * _mean_loss(deal, self.tilt), 0)) / _BOUND_SLACK

    def usage(self, deal: Deal) -> np.ndarray:
        """(slots, entries) the share of its trials that each frame is in, were the slots alike."""
        return deal.placement.slots * normalised(
            deal.log_chance + self.tilt * deal.loss.astype(float)
        )

    def following(self, deal: Deal) -> "Tilt | Tail | None":
        """The next level, which overlaps well with this one; None if the pool has nothing worse."""
        if deal.table.pool.columns <= FEW_SLOTS:
            return Tail(0).following(deal)
        mean, steps = _mean_loss(deal, self.tilt), 2 ** np.arange(-12, 14, 0.125) / deal.loss.max()
        low, high = 0, len(steps)
        while high - low > 1:
            step = float(steps[middle := (low + high) // 2])
            is_near = step * (_mean_loss(deal, self.tilt + step) - mean) < _TILT_STEP**2
            low, high = (middle, high) if is_near else (low, middle)
        return Tilt(self.tilt + float(steps[high])) if high < len(steps) else None


@dataclass(frozen=True)
class Tail:
    """Frames by their chances, given that the codeword's loss reaches a threshold.

    This suits a codeword of few frames. There a tilt would leap from ordinary frames to the worst.
    """

    threshold: float

    def draw(self, deal: Deal, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Picks, and ln of the mass of those that reach the threshold. Slots are drawn in turn."""
        sums, slots = deal.sums, deal.placement.slots
        needed = np.full(count, sums.bin_of(self.threshold))
        chance = sums.tails[0][sums.bin_of(self.threshold)]
        entries = np.empty((slots, count if chance else 0), np.int32)
        for slot in range(slots if chance else 0):
            # Trials that still need the same loss share one distribution over the slot's entries.
            needs, kind = np.unique(needed, return_inverse=True)
            own = sums.occupied[slot]
            rest = sums.tails[slot + 1][np.maximum(needs[:, None] - own, 0)]
            bins = own[_draw_rows(rest * sums.histograms[slot][own], kind, rng)]
            entries[slot] = sums.draw_in(slot, bins, rng)
            needed = np.maximum(needed - bins, 0)
        return deal.picks(entries), math.log(max(chance, 1e-300))

    def log_density(self, loss: np.ndarray) -> np.ndarray:
        """From the losses of whole codewords."""
        return np.where(loss >= self.threshold, 0, -np.inf)

    def chance(self, deal: Deal, log_mass: float) -> float:
        """That of a loss as high as its trials'."""
        return math.exp(log_mass)

    def usage(self, deal: Deal) -> np.ndarray:
        """(slots, entries) the share of its trials that each frame is in."""
        sums, needed = deal.sums, deal.sums.bin_of(self.threshold)
        shares = [
            sums.chances[slot] * sums.tail_without(slot)[np.maximum(needed - bins, 0)]
            for slot, bins in enumerate(sums.bins)
        ]
        return np.array(shares) / max(sums.tails[0][needed], 1e-300)

    def following(self, deal: Deal) -> "Tail | None":
        """The next level; None if the pool has nothing worse."""
        sums = deal.sums
        tail, first = sums.tails[0], sums.bin_of(self.threshold)
        index = min(
            int(np.argmax(tail <= tail[first] / _TAIL_STEP)), int(np.count_nonzero(tail)) - 1
        )
        return Tail((index - 0.5) * sums.width) if index > first else None


Level = Tilt | Tail


def normalised(logarithms: np.ndarray) -> np.ndarray:
    """Their exponentials, scaled to add up to 1."""
    values = np.exp(logarithms - logarithms.max())
    return values / values.sum()


def _mean_loss(deal: Deal, tilt: float) -> float:
    """That of a codeword under a tilt, were the slots alike."""
    centres, log_chances = deal.histogram
    return deal.placement.slots * float((normalised(log_chances + tilt * centres) * centres).sum())


def _draw_rows(weights: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each of `rows`, a column in proportion to that row of the weights."""
    sums = np.cumsum(weights, axis=1)
    steps = (sums / sums[:, -1:] + np.arange(len(sums))[:, None]).ravel()
    wanted = rows + _random.uniform(rng, len(rows)).clip(1e-9, 1 - 1e-9)
    return np.searchsorted(steps, wanted) - rows * weights.shape[1]
