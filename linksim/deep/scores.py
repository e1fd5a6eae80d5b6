"""How bad a frame is, as a function of its latents. Splitting climbs such a score."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .. import _random
from ..channels import Paths
from ..channels.models import fades
from ..frames.format import FrameFormat
from ..link import Link
from ..link.overrides import overridden, propagate_with
from ..modulation import certain
from ..receiver.csir import Csir
from .frames import Frames, detect, frame_bytes, join, losses, random_frame_bits, send, soft_llrs
from .splitting import FAILED
from .steering import Draw, Steering, Unsteerable, find_draws

_PRIMES = (8191, 2039, 509, 127, 31, 13, 5)
_CALL_FOOTPRINT = 1 << 20
_KEPT_FRAME_BYTES = 1 << 15
_PROBE_BITS = 128
_PROBE_BITS_PER_GAIN = 16
_SHORT_FRAME = 32  # channel uses, under which a gain control goes mostly by the other frames
_MOVING_ROWS = 8  # that a probe has at least, if the channel moves
_LEAST_SAVING = 3  # of a probe over the whole frame


class Score:
    """A `splitting.Space` of latents, with the score of the whole frame in the link's receiver.

    With a code it is the logarithm of the mean loss, over the worst stretch that is as long as a
    group of codewords. Without one it is minus the least LLR, or `FAILED`.

    A frame's latents are one for each of its bits, whose sign is the bit, and then its draws'.
    """

    def __init__(self, link: Link, snr_db: float, draws: list[Draw], step: int) -> None:
        self.link, self.snr_db, self.draws = link, snr_db, draws
        self.step = step  #: the most frames in one call
        self._scored: list[tuple[np.ndarray, Frames]] = []  # with their latents' fingerprints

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
        spread = max(form.depth * form.n / form.frame_bits, 1)
        return math.log(math.log(2) * min((1.1 - form.k / form.n) * spread, 0.9))

    def score(self, latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        scores, parts = [], list(self._detect(latents, rng, soft=True))
        if self.keeps_frames:
            self._scored.append((_fingerprints(latents), join(parts)))
        for frames in parts:
            if frames.errors is None:
                stretch = self.link.format.depth * self.link.format.n
                scores.append(_worst_stretch(losses(frames.llr).mean(axis=0), stretch))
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


class ChannelScore(Score):
    """The score of a long frame's channel, from a *probe*: a few rows under perfect CSIR.

    The link's frames take that channel, and have bits and noise of their own.
    """

    @staticmethod
    def serves(link: Link) -> bool:
        """Whether a probe is much shorter than a frame, and sees what makes frames bad."""
        is_plain = fades(link.channel) and link.interferer is None and not overridden(link)
        return is_plain and _LEAST_SAVING * _probe_rows(link) <= link.format.nd

    @cached_property
    def _format(self) -> FrameFormat:
        plain: dict[str, Any] = {"code": None, "depth": 1, "has_pilots": False, "pilot_boost_db": 0}
        return dataclasses.replace(self.link.format, nd=_probe_rows(self.link), **plain)

    @property
    def bits(self) -> int:
        return self._format.frame_bits

    @property
    def cost(self) -> float:
        return self._format.nd / self.link.format.nd

    @property
    def keeps_frames(self) -> bool:
        return False

    @property
    def goal(self) -> float:
        return math.log(0.2) if self.link.code is None else super().goal

    def _outcome(self, rng: np.random.Generator) -> np.ndarray:
        return self._probe(np.zeros((self.step, self.bits), np.uint8), rng)[0]

    def _probe(self, bits: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The samples and the channels. The draws are the link's own channel's, and then noise."""
        link, form = self.link, self._format
        gains, delays = link.sampled_channel.draw(rng, len(bits), link.propagation.times)
        if gains.shape[1] > 1:
            times = np.linspace(0, link.format.block_times.size - 1, form.nd).astype(int)
            gains = gains[:, times]
        h = form.waveform.respond(Paths(gains, delays), link.sampled_channel.statistics)
        x = form.spreading.to_antennas(form.mapper.modulate(bits.reshape(-1, form.block_bits)))
        x = x.reshape(len(bits), *form.frame_shape, form.spreading.nt, form.spreading.uses)
        return _random.add_noise(rng, form.waveform.propagate(h, x), link.noise_var(self.snr_db)), h

    def score(self, latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        link, form, scores = self.link, self._format, []
        stretch = link.format.depth * link.format.n if link.code else self.bits
        if link.code and link.receiver.statistics.doppler:
            stretch = max(stretch * form.nd // link.format.nd, min(stretch, self.bits // form.nd))
        for start in range(0, len(latents), self.step):
            bits, steering = super()._steer(latents[start : start + self.step], rng)
            y, h = self._probe(bits, steering)
            csir = Csir(form, y, link.noise_var(self.snr_db), 0, link.receiver.demapper.precise)
            cells = form.waveform.channel_bins(h)
            csir.know(cells.reshape(len(y), -1, form.waveform.bins, *cells.shape[1:]))
            signed = soft_llrs(link, csir.model).reshape(bits.shape) * certain(bits, 1)
            scores.append(_worst_stretch(losses(signed), stretch))
        return np.concatenate(scores)

    def _steer(self, latents: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Steering]:
        bits = random_frame_bits(self.link, rng, len(latents))
        return bits, Steering(latents[:, self.bits :], self.draws[:-1], rng)


def _probe_rows(link: Link) -> int:
    """Enough that the probe's own noise matters less than the channel."""
    form, receiver = link.format, link.receiver
    bits = max(_PROBE_BITS, _PROBE_BITS_PER_GAIN * receiver.nr * form.spreading.nt)
    rows = -(-bits * form.nd // form.frame_bits)
    return max(rows, _MOVING_ROWS) if receiver.statistics.doppler else rows


def _fingerprints(latents: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row."""
    factors = _random.stream(0, _random.Stream.DEEP).bit_generator.random_raw(latents.shape[1])
    return np.einsum("fl,l->f", latents.view(np.uint32), factors | np.uint64(1))


def _worst_stretch(loss: np.ndarray, length: int) -> np.ndarray:
    """ln of the largest mean of each frame's losses, over stretches of about this length."""
    count = max(round(loss.shape[1] / length), 1)
    stretches = loss[:, : loss.shape[1] // count * count].reshape(len(loss), count, -1)
    return np.log(stretches.mean(axis=2, dtype=float).max(axis=1))
