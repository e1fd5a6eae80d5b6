"""Scores of a frame's channel alone, which cost far less than detecting the frame.

The link's frames take the channels that were scored, and have bits and noise of their own.
"""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from .. import _linalg, _random
from ..channels import Paths
from ..channels.models import fades
from ..detection.base import abilities
from ..frames.format import FrameFormat
from ..link import Link
from ..link.overrides import overridden
from ..modulation import certain
from ..receiver.csir import Csir
from .frames import losses, random_frame_bits
from .scores import Score, worst_stretch
from .steering import Steering

_PROBE_BITS = 128
_PROBE_BITS_PER_GAIN = 16
_MOVING_ROWS = 8  # that a probe has at least, if the channel moves
_LEAST_SAVING = 3  # of a probe over the whole frame

_LEAST_GAINS = 16  # of a large array
_LEAST_FRAME_BITS = 512  # in which a frame's own noise averages out
_CAPACITY_ROWS = 4  # that a moving channel's capacity is averaged over
_LEAST_NOISE = 1e-4  # over a channel's mean gain, so that rounding leaves a determinant positive


class ProbeScore(Score):
    """The score of a *probe*: a few rows under perfect CSIR."""

    @staticmethod
    def serves(link: Link) -> bool:
        """Whether a probe is much shorter than a frame, and sees what makes frames bad."""
        return _only_fades(link) and _LEAST_SAVING * _probe_rows(link) <= link.format.nd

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
        form = self._format
        h = _channels(self.link, len(bits), form.nd, rng)
        x = form.spreading.to_antennas(form.mapper.modulate(bits.reshape(-1, form.block_bits)))
        x = x.reshape(len(bits), *form.frame_shape, form.spreading.nt, form.spreading.uses)
        noise_var = self.link.noise_var(self.snr_db)
        return _random.add_noise(rng, form.waveform.propagate(h, x), noise_var), h

    def score(self, latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        link, form, scores = self.link, self._format, []
        stretch = link.format.group_bits if link.code else self.bits
        if link.code and link.receiver.statistics.doppler:
            stretch = max(stretch * form.nd // link.format.nd, min(stretch, self.bits // form.nd))
        for start in range(0, len(latents), self.step):
            bits, steering = super()._steer(latents[start : start + self.step], rng)
            y, h = self._probe(bits, steering)
            csir = Csir(form, y, link.noise_var(self.snr_db), 0, link.receiver.demapper.precise)
            cells = form.waveform.channel_bins(h)
            csir.know(cells.reshape(len(y), -1, form.waveform.bins, *cells.shape[1:]))
            llr = link.receiver.detecting().soft_llrs(csir.model)
            signed = llr.reshape(bits.shape) * certain(bits, 1)
            scores.append(worst_stretch(losses(signed), stretch))
        return np.concatenate(scores)

    def _steer(self, latents: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Steering]:
        bits = random_frame_bits(self.link, rng, len(latents))
        return bits, Steering(latents[:, self.bits :], self.draws[:-1], rng)


class CapacityScore(Score):
    """Minus the channel's capacity, ln det(I + HᴴH/σ²), for each transmit antenna.

    On a large array it foretells a frame's loss well, under estimated CSIR too.
    """

    @staticmethod
    def serves(link: Link) -> bool:
        """Whether the array is large, the frame long and the channel flat.

        A wideband channel can cost as much to draw as its frame does to detect.
        """
        form, detector = link.format, abilities(link.receiver.demapper.detector)
        nr, nt = link.receiver.nr, form.spreading.nt
        # A linear detector goes by the weakest streams, unless it has antennas to spare.
        is_good = nr * nt >= _LEAST_GAINS and (nr >= 2 * nt or not detector.is_linear)
        # A channel that moves must be judged over no more than a group of codewords.
        is_whole = form.frame_bits <= form.group_bits or not link.receiver.statistics.doppler
        is_cheap = form.waveform.bins == 1 and form.frame_bits >= _LEAST_FRAME_BITS
        return _only_fades(link) and is_good and is_whole and is_cheap

    @property
    def widths(self) -> list[int]:
        return [draw.width for draw in self.draws]

    @property
    def cost(self) -> float:
        is_linear = abilities(self.link.receiver.demapper.detector).is_linear
        passes = 1 + (self.link.estimator is not None) * self.link.receiver.estimator_iterations
        rows = min(_CAPACITY_ROWS, self.link.format.nd) if self.link.receiver.drift else 1
        return rows * (1 if is_linear else 0.15) / (self.link.format.nd * passes)

    @property
    def keeps_frames(self) -> bool:
        return False

    @property
    def goal(self) -> float:
        return 0.0

    def _outcome(self, rng: np.random.Generator) -> np.ndarray:
        return _channels(self.link, self.step, 1, rng)

    def score(self, latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        form, scores = self.link.format, []
        for start in range(0, len(latents), self.step):
            part = latents[start : start + self.step]
            rows = min(_CAPACITY_ROWS, form.nd)
            h = _channels(self.link, len(part), rows, Steering(part, self.draws, rng))
            gram = _linalg.gram(form.waveform.channel_bins(h))
            gains = np.einsum("cii->ci", gram.real)
            noise_var = np.maximum(self.link.noise_var(self.snr_db), _LEAST_NOISE * gains.mean(1))
            gains += noise_var[:, None]
            capacities = np.linalg.slogdet(gram)[1] / gram.shape[1] - np.log(noise_var)
            scores.append(-capacities.reshape(len(part), -1).mean(axis=1, dtype=float))
        return np.concatenate(scores)

    def _steer(self, latents: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Steering]:
        return random_frame_bits(self.link, rng, len(latents)), Steering(latents, self.draws, rng)


def _only_fades(link: Link) -> bool:
    """Whether the channel is the link's first draw, and what makes its frames bad."""
    is_alone = link.interferer is None and link.user_plan.is_plain and link.precoding is None
    return fades(link.channel) and is_alone and not overridden(link)


def _channels(link: Link, frames: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    """The link's own draw, as the waveform's `respond` gives it. If it moves, at so many rows."""
    gains, delays = link.sampled_channel.draw(rng, frames, link.propagation.times)
    if gains.shape[1] > 1:
        gains = gains[:, np.linspace(0, link.format.block_times.size - 1, rows).astype(int)]
    return link.format.waveform.respond(Paths(gains, delays), link.sampled_channel.statistics)


def _probe_rows(link: Link) -> int:
    """Enough that the probe's own noise matters less than the channel."""
    form, receiver = link.format, link.receiver
    bits = max(_PROBE_BITS, _PROBE_BITS_PER_GAIN * receiver.nr * form.spreading.nt)
    rows = -(-bits * form.nd // form.frame_bits)
    return max(rows, _MOVING_ROWS) if receiver.statistics.doppler else rows
