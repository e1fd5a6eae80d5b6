"""Trials in which one of the code's weak patterns has poor LLRs, and all else is ordinary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import _native, _random
from ..coding.floors import WeakPatterns, sets
from .deal import JOINT_BITS, SCANNED_ROWS, Deal
from .levels import FEW_SLOTS

FLATTENING = 0.75  # the power on the patterns' predicted shares, since those are rough
_BIT_STEPS = 16  # of a table over numbers of bits
_PAIRS_AT_ONCE = 1 << 21  # of a failure and a pattern
_OVERSAMPLING = 2  # of the trials, before those of little mass are thinned out
_SURVEYED = 4  # patterns, for each trial
_SURVEY_POWER = 0.75  # on a mass, since the trials of a heavy pattern each weigh less
_SURVEY_RATES = (0.02, 16)  # the least and the most trials of a surveyed pattern


def predicted_failures(distances: np.ndarray) -> np.ndarray:
    """ln of the chance that a pattern fails, from minus ln of its Chernoff bound."""
    return -distances - 0.5 * np.log(4 + 4 * np.pi * distances)


@dataclass(frozen=True, eq=False)
class Planting:
    """Picks in proportion to exp(−tilt·push·ΣL), over the bits of one pattern after another."""

    patterns: WeakPatterns
    nearness: np.ndarray  #: (patterns,) factors on their distances, in choosing their shares
    view: int
    tilt: float  #: the factor s for which the mean of exp(−s·L) is least
    least: float  #: lower LLRs count as this
    #: For each bit of a symbol, ln of that least mean, which is the Bhattacharyya factor.
    weakness: np.ndarray
    strengths: tuple[float, ...]  #: factors on the patterns' pushes, which share the trials
    candidates: int  #: the frames to choose from, for each slot under a pattern
    repeats: int  #: the trials that share one pattern and its candidates

    @cached_property
    def _by_message_bit(self) -> sparse.csr_array:
        return sparse.csr_array(self.patterns.message.T, dtype=np.float32)

    def explains(self, wrong: sparse.csr_array) -> np.ndarray:
        """For each failure's wrong message bits: whether it and a pattern share half of each."""
        sizes, pattern_sizes = sets.sizes(wrong), sets.sizes(self.patterns.message)
        small, found = np.flatnonzero(sizes <= 2 * pattern_sizes.max()), np.zeros(len(sizes), bool)
        for part in np.array_split(small, len(small) * len(pattern_sizes) // _PAIRS_AT_ONCE + 1):
            shared = (wrong[part] @ self._by_message_bit).tocoo()
            hits = 2 * shared.data >= np.maximum(sizes[part][shared.row], pattern_sizes[shared.col])
            found[part[shared.row[hits]]] = True
        return found


class DealtPlanting:
    """A planting on one deal. The placement decides which bits of a symbol a pattern has."""

    def __init__(self, planting: Planting, deal: Deal) -> None:
        self.planting, self.deal = planting, deal
        patterns, weakness = planting.patterns, planting.weakness
        sums = patterns.coded @ weakness[deal.placement.where % len(weakness)]
        shares = FLATTENING * predicted_failures(-sums * patterns.push**2 * planting.nearness)
        shares = np.exp(shares - shares.max(), dtype=float) + 1e-30
        self.shares = shares / shares.sum()
        self.push = np.outer(planting.strengths, patterns.push).astype(np.float32)
        #: (strengths, patterns) roughly ln of the mean of exp(−tilt·push·ΣL), for Gaussian LLRs.
        self.log_means = sums * self.push * (2 - self.push)
        if deal.table.pool.columns <= FEW_SLOTS:
            self.log_means += self._shared_fading()

    def _shared_fading(self) -> np.ndarray:
        """What `log_means` gain because the bits of one frame are weak together.

        Without it a large pattern, though seldom drawn, would have most of the density in a fade.
        The planting would then answer for failures that it hardly ever finds.
        """
        planting, placement, table = self.planting, self.deal.placement, self.deal.table
        curve = table.joint_weakness(planting.view, planting.tilt, planting.least)
        gains = (curve - JOINT_BITS * curve[0]).clip(min=0)
        # Each bit counts by its weakness, over that of an average bit.
        sizes = planting.weakness[placement.where % len(planting.weakness)] / min(curve[0], -0.01)
        in_slot = placement.where[:, None] // table.bit_loss.shape[2] == np.arange(placement.slots)
        bits = planting.patterns.coded @ (np.float32(_BIT_STEPS) * sizes[:, None] * in_slot)
        gains = np.interp(np.arange(bits.max() + 1) / _BIT_STEPS, JOINT_BITS, gains).astype("f4")
        factors = (self.push * (2 - self.push)).clip(min=0)
        return np.sum([gains.take((factors * each).astype(np.int32)) for each in bits.T], axis=0)

    def draw(self, count: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """About `count` picks, and `count` on average, with their masses: see `Component`."""
        repeats = self.planting.repeats
        return self._plant(self._choose(count / repeats, rng), repeats, rng)

    def trials(
        self, count: float, log_norm: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Picks that stand for `count` trials on average, and ln of their masses over the norm.

        Masses vary, so more are drawn, and Russian roulette spares the decoder most light ones.
        """
        table = self.deal.table
        if not table.pool.is_plain and table.rows <= SCANNED_ROWS:
            return self._after_survey(count, log_norm, rng)
        picks, log_mass = self.draw(_OVERSAMPLING * count, rng)
        log_mass -= log_norm + np.log(_OVERSAMPLING)
        kept = _random.uniform(rng, len(picks)) < np.exp(np.minimum(log_mass, 0))
        return picks[kept], np.maximum(log_mass[kept], 0)

    def _after_survey(
        self, count: float, log_norm: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """`trials`, where each slot has one short list of frames.

        A mass then depends mostly on what those frames hold under the pattern. So one draw surveys
        each of many patterns, and new trials go to them by the masses that it found.
        """
        surveyed = self._choose(_SURVEYED * count, rng)
        log_mass = self._plant(surveyed, 1, rng)[1] - log_norm
        rates = (np.exp(_SURVEY_POWER * log_mass.clip(-30, 30)) / _SURVEYED).clip(*_SURVEY_RATES)
        repeats = (rates + _random.uniform(rng, len(rates))).astype(int)
        picks, log_mass = self._plant(surveyed.repeat(repeats, axis=1), 1, rng)
        return picks, log_mass - log_norm - np.log(_SURVEYED * rates.repeat(repeats))

    def _choose(self, count: float, rng: np.random.Generator) -> np.ndarray:
        """(2, `count` on average) the indices of strengths, and of patterns by their shares."""
        whole = int(count + _random.uniform(rng, 1)[0])
        steps = (np.arange(whole) + _random.uniform(rng, whole)) / max(whole, 1)
        patterns = np.searchsorted(np.cumsum(self.shares)[:-1], steps)
        return np.stack([_random.random_words(rng, whole) % len(self.push), patterns])

    def _plant(
        self, chosen: np.ndarray, repeats: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """So many picks for each of `_choose`'s pairs, and ln of their masses."""
        planting, deal, table = self.planting, self.deal, self.deal.table
        which, groups = (chosen[0], chosen[1]), chosen.shape[1]
        if not groups:
            return np.empty((0, deal.placement.slots * table.rows), np.int32), np.empty(0)
        own, push = planting.patterns.coded[chosen[1]], self.push[which]
        shape = groups, deal.placement.slots * table.bit_loss.shape[2]
        own = sparse.csr_array((own.data, deal.placement.where[own.indices], own.indptr), shape)
        own.sort_indices()
        largest, count = int(sets.sizes(own).max()), groups * repeats
        picks, candidates, log_chance = self._candidates(largest, count, rng)
        log_mass = np.empty(count)
        _native.kernels.plant(
            table.by_row(planting.view),
            table.rows,
            planting.least,
            table.weakness(planting.view, planting.tilt, planting.least),
            *table.coarse(planting.view, planting.least),
            table.spots(candidates[:, 0].copy()),
            own.indptr.astype(np.int32),
            own.indices.astype(np.int32),
            np.stack([planting.tilt * push, push**2], 1, dtype="f4"),
            candidates,
            log_chance,
            not table.pool.is_plain,
            _random.random_words(rng, count, 2, largest),
            picks,
            log_mass,
        )
        return picks, log_mass - self.log_means[which].repeat(repeats)

    def _candidates(
        self, largest: int, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ordinary picks, lists of frames for the slots under a pattern, and their chances.

        A pattern covers few slots. So in a plain pool, each of those can choose from more than a
        column. The lists take three quarters of the entries, and the other slots take the rest.
        """
        deal, pool = self.deal, self.deal.table.pool
        if not pool.is_plain:
            entries = np.arange(pool.entries, dtype=np.int32)
            lists = deal.columns[:, None] + pool.columns * entries
            return deal.tilted(0, count, rng)[0], lists, deal.log_chance
        kept, first = pool.entries // 4, int(_random.uniform(rng, 1)[0] * pool.entries)
        entries = _random.random_words(rng, deal.placement.slots, count) % np.uint32(kept)
        picks = deal.picks((entries.view(np.int32) + np.int32(first)) % np.int32(pool.entries))
        frames, needed = (pool.entries - kept) * pool.columns, min(largest, deal.placement.slots)
        size = min(self.planting.candidates, frames // needed)
        total = min(frames // size, needed * count // self.planting.repeats) * size
        lists = (np.arange(total) + (first + kept) * pool.columns) % pool.log_chance.size
        lists = lists.astype(np.int32).reshape(-1, size)
        return picks, lists, np.full(lists.shape, -np.log(size), np.float32)

    def log_density(self, picks: np.ndarray) -> np.ndarray:
        """ln of how much likelier than by chance it draws these picks, but for a constant."""
        planting, coded = self.planting, self.planting.patterns.coded
        llr = self.deal.lay(self.deal.table.by_row(planting.view), picks, None)
        out = np.empty(len(picks), np.float32)
        _native.kernels.planted_density(
            llr,
            planting.least,
            coded.indptr.astype(np.int32, copy=False),
            coded.indices.astype(np.int32, copy=False),
            *self._terms,
            out,
        )
        return out

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """(patterns, strengths) the tilt and the offset of each term of the density."""
        offsets = np.log(self.shares / len(self.push)) - self.log_means
        tilts = self.planting.tilt * self.push
        return np.ascontiguousarray(tilts.T, np.float32), np.ascontiguousarray(
            offsets.T, np.float32
        )
