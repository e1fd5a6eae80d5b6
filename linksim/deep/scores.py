"""How bad a frame is, as a function of its latents. Splitting climbs such a score."""

import math
from collections.abc import Iterator

import numpy as np

from .. import _random
from ..frames.format import FrameFormat
from ..link import Link
from ..link.overrides import propagate_with
from .frames import Frames, detect, frame_bytes, join, losses, send
from .splitting import FAILED
from .steering import Draw, Steering, Unsteerable, find_draws

_PRIMES = (8191, 2039, 509, 127, 31, 13, 5)
_CALL_FOOTPRINT = 1 << 20
_KEPT_FRAME_BYTES = 1 << 15
_SHORT_FRAME = 32  # channel uses, under which a gain control goes mostly by the other frames


class Score:
    """A `splitting.Space` of latents, with the score of the whole frame in the link's receiver.

    With a code it is the logarithm of the mean loss, over the worst stretch that is as long as a
    group of codewords, and the worst user. Without one it is minus the least LLR, or `FAILED`.

    A frame's latents are one for each of its bits, whose sign is the bit, and then its draws'.
    """

    def __init__(self, link: Link, snr_db: float, draws: list[Draw], step: int) -> None:
        self.link, self.snr_db, self.draws = link, snr_db, draws
        self.step = step  #: the most frames in one call
        self._scored: list[tuple[np.ndarray, Frames]] = []  # with their latents' fingerprints

    @staticmethod
    def serves(link: Link) -> bool:
        """Whether it suits a link."""
        return True

    @classmethod
    def of(cls, link: Link, snr_db: float, rng: np.random.Generator) -> "Score":
        """Find how the link draws, or raise `Unsteerable`."""
        most = max(_CALL_FOOTPRINT // link.frame_footprint, _PRIMES[-1])
        for step in (prime for prime in _PRIMES if prime <= most):
            score = cls(link, snr_db, [], step)
            try:
                score.draws = find_draws(score._outcome, step, rng)
            except Unsteerable:  # a channel may draw many frames in several parts
                continue
            return score
        raise Unsteerable

    def _outcome(self, rng: np.random.Generator) -> np.ndarray:
        """What `step` frames of zeros become. A front end's gain may tie frames together."""
        form = self.link.format
        x = self.link.modulate(np.zeros((self.step * form.frame_blocks, form.block_bits), np.uint8))
        seen = propagate_with(self.link, x, self.snr_db, rng)
        return seen.y if self.link.front_end is None else seen.h

    @property
    def bits(self) -> int:
        """Those that a score is taken of."""
        return self.link.format.frame_bits

    @property
    def widths(self) -> list[int]:
        """The parts of a frame's latents."""
        return [self.bits, *(draw.width for draw in self.draws)]

    @property
    def parts(self) -> int:
        return len(self.widths)

    def ordinary(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return _random.real_normal(rng, count, sum(self.widths))

    def nudged(self, states: np.ndarray, moves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A Crank-Nicolson step, which keeps the latents N(0, 1)."""
        nudged, start = self.ordinary(len(states), rng), 0
        for width, size in zip(self.widths, moves.T[..., None].astype(np.float32), strict=True):
            part = slice(start, start := start + width)
            nudged[:, part] *= size
            nudged[:, part] += np.sqrt(1 - size**2) * states[:, part]
        return nudged

    @property
    def ballast(self) -> int:
        """The frames in a call for each steered one. The others are ordinary.

        A front end's gain control, and a receiver's noise level on a changing channel, are set from
        all frames of a call. They must not be set for deep fades.
        """
        receiver = self.link.receiver
        if self.link.front_end and self.link.propagation.times.size < _SHORT_FRAME:
            return 32
        return 4 if self.link.front_end or receiver.checks_error or receiver.drift else 1

    @property
    def cost(self) -> float:
        """Of one score, in detected frames."""
        return self.ballast * (1 if self.link.receiver.soft and self.link.code else 2)

    @property
    def keeps_frames(self) -> bool:
        """Whether it keeps the frames that it scores, so that `frames` costs nothing.

        They must be the link's own, and small enough for a whole splitting's to fit in memory.
        """
        is_small = frame_bytes(self.link) <= _KEPT_FRAME_BYTES
        return is_small and self.link.code is not None and self.link.receiver.soft

    @property
    def goal(self) -> float:
        form = self.link.format
        if form.code is None:
            return FAILED
        spread = max(form.group_bits / form.frame_bits, 1)
        return math.log(math.log(2) * min((1.1 - form.k / form.n) * spread, 0.9))

    def score(self, latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        scores, parts = [], list(self._detect(latents, rng, soft=True))
        if self.keeps_frames:
            self._scored.append((_fingerprints(latents), join(parts)))
        for frames in parts:
            if frames.errors is None:
                scores.append(_worst_user(self.link.format, losses(frames.llr).mean(axis=0)))
            else:
                margins = frames.llr[0].min(axis=1).astype(float)
                scores.append(np.where(frames.errors.any(axis=1), FAILED, -margins))
        return np.concatenate(scores)

    def frames(self, latents: np.ndarray, rng: np.random.Generator) -> Frames:
        """The link's frames for some of the latents that were scored since the last call."""
        if not self.keeps_frames:
            order = _random.random_order(rng, len(latents))  # so that no call has deep fades alone
            return join(self._detect(latents[order], rng, soft=False)).take(np.argsort(order))
        (prints, parts), self._scored = zip(*self._scored, strict=True), []
        order = np.argsort(known := np.concatenate(prints), kind="stable")
        return join(parts).take(order[np.searchsorted(known[order], _fingerprints(latents))])

    def _detect(
        self, latents: np.ndarray, rng: np.random.Generator, soft: bool
    ) -> Iterator[Frames]:
        ballast = self.ballast
        step = max(self.step // ballast, 1)
        for start in range(0, len(latents), step):
            part = latents[start : start + step]
            count = len(part)
            if ballast > 1:
                ordinary = _random.real_normal(rng, (ballast - 1) * count, part.shape[1])
                part = np.concatenate([part, ordinary])
            bits, steering = self._steer(part, rng)
            found = detect(self.link, send(self.link, self.snr_db, bits, steering), soft)
            yield found.take(np.arange(count)) if ballast > 1 else found

    def _steer(self, latents: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Steering]:
        bits = (latents[:, : self.bits] < 0).view(np.uint8)
        return bits, Steering(latents[:, self.bits :], self.draws, rng)


def _fingerprints(latents: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row."""
    factors = _random.stream(0, _random.Stream.DEEP).bit_generator.random_raw(latents.shape[1])
    return np.einsum("fl,l->f", latents.view(np.uint32), factors | np.uint64(1))


def _worst_user(form: FrameFormat, loss: np.ndarray) -> np.ndarray:
    """The `worst_stretch` of a group's length, among the bits of any one user."""
    if len(form.users) == 1:
        return worst_stretch(loss, form.group_bits)
    blocks, scores = loss.reshape(-1, form.block_bits), []
    for user, own in enumerate(form.users):
        bits = blocks.take(form.bits_of(user), axis=1).reshape(len(loss), -1)
        scores.append(worst_stretch(bits, own.group_bits))
    return np.max(scores, axis=0)


def worst_stretch(loss: np.ndarray, length: int) -> np.ndarray:
    """ln of the largest mean of each frame's losses, over stretches of about this length."""
    count = max(round(loss.shape[1] / length), 1)
    stretches = loss[:, : loss.shape[1] // count * count].reshape(len(loss), count, -1)
    return np.log(stretches.mean(axis=2, dtype=float).max(axis=1))
