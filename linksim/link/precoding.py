"""A precoder on a link: what it is told of each frame's channel, and the weights that it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _heartbeat, _identity, _linalg, _random
from ..channels import Paths
from ..frames.parameters import WHOLE_BAND, checked
from ..frames.users import Users
from ..precoding.base import TINY, at_full_power, check_rank
from ..precoding.codebooks import best_entries, check_ports
from ..waveforms import Waveform
from ..waveforms.sampled_channel import SampledChannel
from ..waveforms.slot import BLOCK_SUBCARRIERS
from .csit import CSIT, Knowledge, Sounding

_CHUNK = 1 << 17  # gains that a precoder gets at once, to stay in cache
_PROBE_VALUES = 1 << 19  # of the draws that statistics are measured on
_PROBE_SNR_DB = 10
_PROBE_BINS = 8


@dataclass(frozen=True, eq=False)
class Precoding:
    """Weights are (frames, sub-bands, the antennas of all transmitters, the streams of all users).

    Args:
        streams: Of one user.
        subband: The bins that share their weights. The last sub-band may have fewer.
    """

    precoder: Any  #: a `protocols.Precoder`
    csit: CSIT
    users: Users
    sampled: SampledChannel
    streams: int
    subband: int
    is_subband_given: bool

    def __post_init__(self) -> None:
        _checks.protocol("precoder", self.precoder, ("precode",))
        nr, nt = self.sampled.single.nr, self.sampled.single.nt
        check_rank(nr, nt, self.streams)
        if _identity.is_ours(self.precoder):
            self.precoder.check(nr, nt, self.streams, self.served)
        if self.csit.source == "codebook":
            check_ports(nt, "csit perfect or estimated")

    @property
    def served(self) -> int:
        """The users that one transmitter sends to."""
        return self.users.count if self.users.is_downlink else 1

    @property
    def is_wideband(self) -> bool:
        """Whether all bins share their weights."""
        return self.subband == self.sampled.waveform.bins

    @property
    def given_subband(self) -> int | str | None:
        """`subband` as labels and identities have it; None if it is the default, or idle."""
        if not (self.is_subband_given and self.sampled.waveform.carriers):
            return None
        return WHOLE_BAND if self.is_wideband else self.subband

    def footprint(self, rows: int) -> int:
        """Roughly how many values a frame takes beyond its streams, if it has so many channels."""
        sampled = self.sampled
        sent = sampled.nt * self.users.count * self.streams
        return sampled.waveform.bins * (sampled.nr * sampled.nt * (1 + rows) + sent)

    def weights(
        self, h: np.ndarray, noise_var: Any, unknown: float, rng: Callable[[], np.random.Generator]
    ) -> np.ndarray:
        """From the true channels (frames, bins, nr, nt) at the moment that the CSIT is from.

        `unknown` is the `unknown_share` of the frame.
        """
        sampled, h = self.sampled, self._by_user(h)
        noise_var = np.broadcast_to(noise_var, len(h))
        known = Knowledge(h, np.zeros((len(h), self.users.count)))
        if self.csit.source == "estimated":
            variance = noise_var / sampled.nt * 10 ** (-self.csit.boost_db / 10)
            known = self._sounding.estimate(h, variance, rng())
        error = known.error + unknown * (self._powers - known.error)
        return self._design(known.h, noise_var[:, None] + sampled.single.nt * error)

    @cached_property
    def _sounding(self) -> Sounding:
        users = self.users
        return Sounding(
            self.sampled, users.pilot_sets if users.is_downlink else np.arange(users.count)
        )

    @property
    def _powers(self) -> np.ndarray:
        """(users,) the mean power of each one's gains, in a bin."""
        return self.sampled.gains * self.sampled.mean_gain * self.sampled.statistics.power

    def _by_user(self, h: np.ndarray) -> np.ndarray:
        """(..., nr, nt) of all users, as (..., users, one user's nr, its nt)."""
        nr, nt = self.sampled.single.nr, self.sampled.single.nt
        if self.users.is_downlink:
            return h.reshape(*h.shape[:-2], -1, nr, nt)
        return h.reshape(*h.shape[:-1], -1, nt).swapaxes(-3, -2)

    def _design(self, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        """The weights for a knowledge, sub-band by sub-band."""
        frames, bins, users, nr, nt = h.shape
        whole, parts = bins // self.subband * self.subband, []
        for bands in (
            h[:, :whole].reshape(frames, -1, self.subband, users, nr, nt),
            h[:, None, whole:],
        ):
            if not bands.size:
                continue
            noise = np.broadcast_to(noise_var[:, None], (*bands.shape[:2], users))
            if not self.users.is_downlink:  # each user is a transmitter of its own
                bands = bands.swapaxes(2, 3)[:, :, :, :, None]
            known = bands.reshape(-1, *bands.shape[-4:])
            found = self._ask_in_parts(known, noise.reshape(len(known), -1))
            parts.append(found.reshape(frames, noise.shape[1], -1, *found.shape[1:]))
        # (frames, sub-bands, transmitters, nt, streams)
        weights = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if (transmitters := weights.shape[2]) > 1:
            weights = (
                weights[..., None, :] * np.eye(transmitters, dtype=np.float32)[:, None, :, None]
            )
        return weights.reshape(*weights.shape[:2], transmitters * nt, -1)

    def _ask_in_parts(self, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        weights = np.empty((len(h), h.shape[-1], self.served * self.streams), np.complex64)
        step = max(_CHUNK // h[0].size, 1)
        for start in range(0, len(h), step):
            _heartbeat.beat(start / len(h))
            part = slice(start, start + step)
            weights[part] = self._ask(h[part], noise_var[part])
        return weights

    def _ask(self, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        """The precoder's weights at full power. It gets a copy, of no more than the CSIT allows."""
        h = self._reported(h, noise_var) if self.csit.source == "codebook" else h.copy()
        weights = self.precoder.precode(h, self.streams, noise_var.copy())
        if _identity.is_ours(self.precoder):
            return weights
        name = "the output of precoder.precode"
        weights = _checks.samples(name, weights)
        _checks.shape(name, weights, len(h), h.shape[-1], self.served * self.streams, leading=False)
        return at_full_power(weights)

    def _reported(self, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        """Each user's best entry as a channel of one subcarrier, with a row for each stream."""
        rows = _linalg.adjoint(best_entries(h, self.streams, noise_var))
        powers = np.resize(self._powers, noise_var.shape) * self.streams
        return (rows * np.sqrt(powers, dtype=np.float32)[..., None, None])[:, None]

    def send(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        """From the streams (frames, rows, [subcarriers,] streams, uses), what the antennas send."""
        return _linalg.multiply_cells(self._by_cell(weights, x), x)

    def seen_through(self, weights: np.ndarray, h: np.ndarray) -> np.ndarray:
        """H·W, from channels or gains (frames, rows, ..., nr, nt)."""
        if self.is_wideband:
            return (h.reshape(len(h), -1, h.shape[-1]) @ weights[:, 0]).reshape(*h.shape[:-1], -1)
        return _linalg.multiply_cells(h, self._by_cell(weights, h))

    def _by_cell(self, weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
        if self.is_wideband:
            return weights.reshape(len(weights), *[1] * (cells.ndim - 3), *weights.shape[2:])
        return weights[:, None, np.arange(cells.shape[2]) // self.subband]

    # Statistics, which both ends may know. They are measured on draws that no frame has.

    def _probe(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """Some channels (draws, bins, nr, nt), and the same so many channel uses later."""
        sampled, times = self.sampled, np.array([0.0, age])
        each = sampled.waveform.bins * sampled.nr * sampled.nt + sampled.footprint(times)
        draws = min(max(_PROBE_VALUES // each, 4), 1024)
        gains, delays = sampled.draw(_random.stream(0, _random.Stream.SOUNDING), draws, times)
        first, last = (sampled.in_bins(Paths(gains[:, [at]], delays)) for at in (0, -1))
        return first, last

    def _probe_noise(self, draws: int) -> np.ndarray:
        signal = self.sampled.nt * self.sampled.statistics.power * self.sampled.mean_gain
        return np.full((draws, self.users.count), signal / 10 ** (_PROBE_SNR_DB / 10))

    def unknown_share(self, age: float) -> float:
        """The share of the channel that lies outside the transmitter's noise-free knowledge of it.

        That is what a null cannot keep out, at this `age` of the knowledge.
        """
        from_codebook, nt = self.csit.source == "codebook", self.sampled.single.nt
        rows = self.streams if from_codebook else self.sampled.single.nr
        if rows >= nt or not (from_codebook or (age and self.sampled.statistics.doppler)):
            return 0.0
        step = -(-self.sampled.waveform.bins // _PROBE_BINS)
        old, new = (self._by_user(each[:, ::step]) for each in self._probe(age))
        old = old.reshape(-1, 1, *old.shape[2:])
        if from_codebook:
            old = self._reported(old, self._probe_noise(len(old)))
        basis = np.linalg.qr(_linalg.adjoint(old[:, 0]))[0]
        new = new.reshape(-1, *new.shape[2:])
        kept = np.square(abs(new @ basis)).sum(dtype=float)
        lost = 1 - kept / max(np.square(abs(new)).sum(dtype=float), TINY)
        return min(_rounded(max(lost, 0) * nt / (nt - rows)), 1.0)

    def stream_gains(self) -> np.ndarray:
        """(streams of all users,) the mean |h|² of H·W at the stream's receiver."""
        sampled, (old, new) = self.sampled, self._probe(self.csit.delay)
        weights = self._design(self._by_user(old), self._probe_noise(len(old)))
        powers = np.square(abs(self.seen_through(weights, new[:, None]))).mean(axis=(0, 1, 2))
        powers = powers.reshape(self.served, -1, self.served, powers.shape[1] // self.served)
        own = np.einsum("urus->us", powers).ravel() / powers.shape[1]
        return np.array(
            [_rounded(each / sampled.mean_gain / sampled.statistics.power) for each in own]
        )


def _rounded(value: float) -> float:
    """To three digits, so that it is the same on every processor."""
    return float(f"{value:.3g}")


def subband_of(given: Any, precoder: Any, waveform: Waveform, ports: int | None) -> int:
    """The bins that share a precoder. `ports` counts the frame's pilots, if it has any.

    By default they are as few as can be: one, or as many as the receiver needs to estimate them.
    """
    bins, spacing = waveform.bins, waveform.pilot_spacing(ports) if ports else 1
    if isinstance(given, str) and given.strip().lower() == WHOLE_BAND:
        return bins
    if given is not None:
        given = checked("subband", given)
    if not waveform.carriers or (given is None and getattr(precoder, "is_wideband", False)):
        return bins

    def holds_pilots(width: int) -> bool:
        return width >= spacing and not 0 < bins % width < spacing

    # By default a receiver estimates over at least a resource block.
    least = given or (spacing * math.ceil(BLOCK_SUBCARRIERS / spacing) if ports else 1)
    width = next(filter(holds_pilots, range(least, bins)), bins)
    if given is not None and width > given:
        allowed = (
            f"such that every sub-band, the last one too, has a pilot of each stream, and those "
            f"lie {spacing} subcarriers apart; the next is {width}. Or give a smaller comb"
        )
        _checks.refuse("subband", given, allowed)
    return width
