"""The receiver's verdict on trials: which message bits it gets wrong.

Each trial is given a fresh codeword by a scrambler, which turns that codeword into the bits that
the trial's frames really carried.
"""

from typing import Any, cast

import numpy as np

from .. import _heartbeat, _random
from ..frames.format import FrameFormat
from ..link import Link
from ..modulation import certain
from ..receiver.decoding import Decoding
from ..receiver.rounds import run_rounds
from .deal import Deal
from .layout import Window

_MESSAGES = 32  # that the trials of one pass take in turn
_CALL_BITS = 1 << 19
_CALL_FOOTPRINT = 1 << 21
LANES = 16  # of the turbo decoder


def shows_progress(link: Link) -> bool:
    """Whether the decoder has `margins`, and is all that a trial runs."""
    return link.receiver.rounds == 1 and hasattr(link.format.code, "margins")


class Judge:
    """Decodes trials, and adds up the rounds of all codewords that it decodes."""

    def __init__(self, link: Link, rng: np.random.Generator) -> None:
        self.link, self.rng, self.rounds = link, rng, 0
        self._messages, self._codewords = self._fresh(_MESSAGES)

    def _fresh(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        form = self.link.format
        messages = _random.random_bits(self.rng, count * form.k).reshape(count, form.k)
        return messages, np.ascontiguousarray(form.encode(messages))

    def step(self, deal: Deal) -> int:
        """The trials to give `wrong_bits` at once."""
        if self.link.receiver.rounds == 1:
            return max(_CALL_BITS // self.link.format.n // LANES, 1) * LANES
        frames = min(
            _CALL_FOOTPRINT // self.link.frame_footprint, _CALL_BITS // self.link.format.frame_bits
        )
        return max(frames // deal.placement.window.frames, 1)

    def wrong_bits(self, deal: Deal, picks: np.ndarray) -> np.ndarray:
        """(trials, k)."""
        _heartbeat.beat()
        if self.link.receiver.rounds > 1:
            return self._after_rounds(deal, picks)
        form, self.rounds = self.link.format, self.rounds + len(picks)
        llr = deal.lay(deal.table.by_row(0), picks, self._codewords)
        decoded = form.checked_bits("decode", form.code.decode(llr), len(llr), form.k)
        return decoded ^ self._messages[np.arange(len(llr)) % _MESSAGES]

    def margins(self, deal: Deal, picks: np.ndarray) -> np.ndarray:
        """(trials, steps) the code's `margins`."""
        code, step, self.rounds = self.link.format.code, self.step(deal), self.rounds + len(picks)
        parts = (picks[start : start + step] for start in range(0, len(picks), step))
        _heartbeat.beat()
        return np.concatenate(
            [code.margins(deal.lay(deal.table.by_row(0), part, None)) for part in parts]
        )

    def effort(self, deal: Deal, picks: np.ndarray) -> float:
        """The share of its iterations that the decoder takes on these trials."""
        return float(np.isfinite(self.margins(deal, picks)).mean())

    def _after_rounds(self, deal: Deal, picks: np.ndarray) -> np.ndarray:
        """The whole receiver runs on each trial's samples, with ordinary neighbours beside it."""
        link, window, pool, rows = (
            self.link,
            deal.placement.window,
            deal.table.pool,
            deal.table.rows,
        )
        if others := window.frames - deal.placement.slots:
            spare = len(pool.frames) - pool.log_chance.size
            starts = _random.random_words(self.rng, len(picks), 1) % spare
            frames = pool.log_chance.size + (starts + np.arange(others)) % spare
            beside = (frames[:, :, None] * rows + np.arange(rows)).reshape(len(picks), -1)
            before, after = np.split(beside, [window.before * rows], axis=1)
            picks = np.concatenate([before, picks, after], axis=1)
        assert pool.frames.samples is not None
        samples = pool.frames.samples.take(picks.ravel(), rows)
        messages, codewords = self._fresh(len(picks) * window.groups * link.format.group)
        scrambled = _ScrambledFormat(link.format, window, codewords, samples.bits)
        decoding = Decoding(cast(FrameFormat, scrambled), link.receiver.schedule, len(messages))
        run_rounds(*samples.roles(link), decoding)
        self.rounds += int(decoding.rounds.sum())
        return (decoding.bits ^ messages).reshape(len(picks), -1, link.format.k)[:, window.target]


class _ScrambledFormat:
    """A `FrameFormat` for windows that follow one another, with a scrambler after the interleaver.

    The scrambling sequence is the codewords plus the `carried` bits. The codewords are random and
    independent of those bits, so it tells the decoder nothing of the messages.
    """

    def __init__(
        self, form: FrameFormat, window: Window, codewords: np.ndarray, carried: np.ndarray
    ) -> None:
        self.format, self.window = form, window
        self.shape = len(carried) // window.frames, window.frames * form.frame_bits
        self.span = slice(window.start, window.start + window.groups * form.group_bits)
        carried = carried.reshape(self.shape)[:, self.span]
        self.signs = certain(self._interleaved(codewords) ^ carried, 1)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.format, name)

    def _interleaved(self, codewords: np.ndarray) -> np.ndarray:
        """(windows, the bits of their groups)."""
        form = self.format
        groups = form.interleave(codewords)
        return groups.reshape(self.shape[0], -1)

    def pack(self, codewords: np.ndarray, filler: np.ndarray) -> np.ndarray:
        blocks = np.zeros(self.shape, np.float32)
        blocks[:, self.span] = self._interleaved(codewords) * self.signs
        return blocks.reshape(-1, self.format.block_bits)

    def unpack(self, blocks: np.ndarray, codewords: int) -> np.ndarray:
        return self.format.unpack(blocks.reshape(self.shape)[:, self.span] * self.signs, codewords)

    def blocks_of(self, wanted: np.ndarray) -> np.ndarray:
        form, groups = self.format, self.window.groups
        running = np.asarray(wanted.reshape(-1, groups, form.group).any(axis=2))
        blocks = np.zeros((self.shape[0], self.shape[1] // form.block_bits), bool)
        for group in range(groups):
            start = self.window.start + group * form.group_bits
            stop = -(-(start + form.group_bits) // form.block_bits)
            blocks[:, start // form.block_bits : stop] |= running[:, [group]]
        return np.flatnonzero(blocks).astype(np.int32)
