"""A pool's columns dealt to the slots of one placement."""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from .. import _native, _random
from .frames import losses
from .layout import Placement
from .pool import Pool
from .sums import LossSums

_BINS = 2048
_CACHED_BITS = 1 << 16  # that are transposed at once
SCANNED_ROWS = 16  # the most that a frame may have, for a planting to read them all
_COARSE_STEPS = 32  # from 0 down to the least LLR
JOINT_BITS = 2 ** np.arange(0, 10.5, 0.5)  # numbers of bits in one frame, to interpolate between


class Table:
    """A pool, with what all its deals share.

    Args:
        scales: For each view, the factor that makes its LLRs natural ones.
        rows: Of a frame, that may change places.
    """

    def __init__(self, pool: Pool, scales: tuple[float, ...], rows: int) -> None:
        self.pool, self.scales, self.rows = pool, scales, rows
        llr = pool.frames.llr[:, : pool.log_chance.size]
        loss = losses(llr[0], scales[0])
        if len(scales) > 1:
            loss += losses(llr[1], scales[1])
        #: (entries, columns, frame_bits), over all views
        self.bit_loss = loss.reshape(pool.entries, pool.columns, -1)
        self.frame_loss = np.einsum("ecb->ce", self.bit_loss)
        self._coarse: dict[int, np.ndarray] = {}
        self._weakness: dict[tuple[int, float], np.ndarray] = {}
        self._joint_weakness: dict[tuple[int, float], np.ndarray] = {}

    def by_row(self, view: int) -> np.ndarray:
        """A view's LLRs, (rows of the pool, bits of a row)."""
        return self.pool.frames.llr[view].reshape(len(self.pool.frames) * self.rows, -1)

    def coarse(self, view: int, least: float) -> tuple[np.ndarray | None, float]:
        """A view's LLRs in bytes, and the LLR of one unit. There are none for frames of many rows.

        They are (bits of a row, rows, `spots`), so a planting reads each bit's in one sweep.
        """
        step = -least / _COARSE_STEPS
        if view not in self._coarse and self.rows <= SCANNED_ROWS:
            llr = self.pool.frames.llr[view]
            frames = np.argsort(self.spots(np.arange(self.pool.log_chance.size)))
            coarse = np.empty((llr.shape[1] // self.rows, self.rows, len(frames)), np.int8)
            for start in range(0, len(frames), size := max(_CACHED_BITS // llr.shape[1], 64)):
                part = llr[frames[start : start + size]] / np.float32(step)
                part = np.rint(part.clip(-_COARSE_STEPS, 127, out=part), out=part).astype(np.int8)
                coarse[..., start : start + size] = part.reshape(len(part), self.rows, -1).T
            self._coarse[view] = coarse
        return self._coarse.get(view), step

    def spots(self, frames: np.ndarray) -> np.ndarray:
        """Where frames are in `coarse`. Those that a planting chooses among lie together."""
        if self.pool.is_plain:
            return frames
        entries, columns = np.divmod(frames, self.pool.columns)
        return columns * self.pool.entries + entries

    def weakness(self, view: int, tilt: float, least: float) -> np.ndarray:
        """(frames,) ln of the mean of exp(−tilt·L) over each frame, or 0 if that is more."""
        if (view, tilt) not in self._weakness:
            terms = np.maximum(self.pool.frames.llr[view], least) * np.float32(-tilt)
            mean = np.exp(terms.clip(min=-60, out=terms), out=terms).mean(axis=1)
            self._weakness[view, tilt] = np.log(mean).clip(max=0)
        return self._weakness[view, tilt]

    def joint_weakness(self, view: int, tilt: float, least: float) -> np.ndarray:
        """ln of the mean of exp(−tilt·ΣL) over each of `JOINT_BITS` bits of one frame."""
        if (view, tilt) not in self._joint_weakness:
            log_chance = self.pool.log_chance.T.ravel() - np.log(self.pool.columns)
            weakness = self.weakness(view, tilt, least)[: len(log_chance)]
            curve = [logsumexp(log_chance + bits * weakness) for bits in JOINT_BITS]
            self._joint_weakness[view, tilt] = np.array(curve)
        return self._joint_weakness[view, tilt]


class Deal:
    """Slot s takes column s + `turn`, so that over many deals each frame serves in each slot.

    *Picks* are (trials, slots·rows): the rows of the pool that each trial is made of.
    """

    def __init__(self, table: Table, placement: Placement, turn: int) -> None:
        self.table, self.placement = table, placement
        self.columns = (np.arange(placement.slots, dtype=np.int32) + turn) % table.pool.columns
        self.log_chance = table.pool.log_chance[self.columns]
        self._row, self._place = np.divmod(placement.where, np.int32(table.by_row(0).shape[1]))

    @cached_property
    def _used(self) -> np.ndarray:
        """(slots, frame_bits) whether a bit is the codeword's."""
        used = np.zeros((self.placement.slots, self.table.bit_loss.shape[2]), np.float32)
        used.reshape(-1)[self.placement.where] = 1
        return used

    @property
    def crowding(self) -> float:
        """The more of the codeword's bits share frames, the larger."""
        return float(np.square(self._used.sum(axis=1)).sum())

    @cached_property
    def loss(self) -> np.ndarray:
        """(slots, entries) each frame's loss over the codeword's bits."""
        loss = self.table.frame_loss[self.columns]
        partial = np.flatnonzero(self._used.min(axis=1) == 0)
        for part in np.array_split(partial, -(-len(partial) // 64) or 1):
            bit_loss = self.table.bit_loss[:, self.columns[part]]
            loss[part] = np.einsum("esb,sb->se", bit_loss, self._used[part])
        return np.ascontiguousarray(loss)

    @cached_property
    def sums(self) -> LossSums:
        """The distribution of the codeword's loss, if it has few slots."""
        return LossSums(self.loss, self.log_chance)

    @cached_property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the losses of all slots together: each bin's mean, and ln of its chance."""
        loss, chances = self.loss.ravel(), np.exp(self.log_chance.ravel(), dtype=float)
        bins = (loss * (_BINS / loss.max())).astype(int)
        totals = np.bincount(bins, chances)
        occupied = np.flatnonzero(totals)
        return np.bincount(bins, chances * loss)[occupied] / totals[occupied], np.log(
            totals[occupied]
        )

    def picks(self, entries: np.ndarray) -> np.ndarray:
        """From each slot's entry (slots, trials), with the frames' rows in their own order."""
        rows = self.table.rows
        frames = entries.T * np.int32(self.table.pool.columns) + self.columns
        picks = frames[:, :, None] * np.int32(rows) + np.arange(rows, dtype=np.int32)
        return np.ascontiguousarray(picks.reshape(len(frames), len(entries) * rows))

    def tilted(self, tilt: float, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Picks in proportion to chance·exp(tilt·loss), and ln of the mean of exp(tilt·loss)."""
        words, pool = _random.random_words(rng, self.placement.slots, count), self.table.pool
        if pool.is_plain and not tilt:
            return self.picks((words % np.uint32(pool.entries)).view(np.int32)), 0.0
        entries = np.empty(words.shape, np.int32)
        log_mean = _native.kernels.tilted_picks(self.loss, self.log_chance, tilt, words, entries)
        return self.picks(entries), log_mean

    def lay(
        self, source: np.ndarray, picks: np.ndarray, codewords: np.ndarray | None
    ) -> np.ndarray:
        """(trials, n) values of the pool's bits, negated where `codewords`, in turn, have a 1."""
        out = np.empty((len(picks), len(self._row)), np.float32)
        signs = np.zeros((1, len(self._row)), np.uint8) if codewords is None else codewords
        by_row = source.reshape(-1, self.table.by_row(0).shape[1])
        _native.kernels.lay_codewords(by_row, picks, self._row, self._place, signs, out)
        return out
