"""A channel under a waveform: its statistics, its draws, and what it does to a frame."""

from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _identity, _linalg
from .._random import Stream, stream
from ..channels import Paths, Statistics, sources
from ..channels.models import correlation_of, draw_checked, fades
from ..channels.paths import draw_paths_checked, measure
from .base import Flat, Waveform
from .multicarrier import Multicarrier
from .ofdm import OFDM

_PROBE_TIMES = np.arange(2.0)
_SLOWEST = 1e-9


class SampledChannel:
    """Any channel, as paths that a waveform can carry.

    Args:
        waveform: None for OFDM if the channel has several paths, and else for flat.
        taps: The powers of an ISI link's taps.
    """

    single: "SampledChannel"  #: one user's channel
    nr: int
    nt: int

    def __init__(
        self,
        channel: Any,
        waveform: Waveform | None,
        nr: int,
        nt: int,
        taps: np.ndarray | None = None,
    ) -> None:
        sources.check_channel(channel, nr, nt)
        if waveform is None and sources.as_recording(channel) and not sources.is_flat(channel):
            waveform = OFDM()
        ofdm = (waveform.bins, waveform.spacing) if isinstance(waveform, Multicarrier) else None
        self.channel, self.nr, self.nt = channel, nr, nt
        self.source = source = sources.path_source(channel, ofdm, taps)
        self.single = self
        self.gains = np.ones(1)  #: (users,) the mean power of each one's gains, over `mean_gain`
        self._paths = 0
        self._sample_gain: float | None = None
        self.own = self._probe() if _identity.is_users(source) else source.statistics
        self.waveform = waveform or (OFDM() if len(self.own.powers) > 1 else Flat())
        self.statistics = self.waveform.adapt_all(self.own)

    def _probe(self) -> Statistics:
        """Measure a user's channel from some draws. Its own `statistics` take precedence."""
        draws = min(max(16, (1 << 14) // (self.nr * self.nt)), 2048)
        paths = self.draw(stream(0, Stream.CAPACITY), draws, _PROBE_TIMES)
        self._paths = paths.gains.shape[2]
        energy = float(_linalg.energies(paths.gains, draws).sum(dtype=float))
        self._sample_gain = energy * self._paths / paths.gains.size
        stated = getattr(self.source, "statistics", None)
        measured = measure(paths)
        if paths.gains.shape[1] > 1 and not measured.doppler:  # it may change later on
            measured = Statistics(_SLOWEST, measured.delays, measured.powers)
        if not isinstance(stated, Statistics):
            return measured
        if stated.delays is None and len(stated.powers) == 1:  # only the Doppler shift is stated
            stated = Statistics(stated.doppler, measured.delays, measured.powers)
        elif paths.delays is None and (
            stated.delays is not None or len(stated.powers) != self._paths
        ):
            _checks.refuse("channel.statistics", stated, f"of {self._paths} paths without delays")
        doppler = stated.doppler or measured.doppler
        clusters = stated.clusters if stated.power == 1 else ()
        powers = stated.powers / stated.power
        return Statistics(doppler, stated.delays, powers, clusters=clusters)

    @cached_property
    def fixed(self) -> np.ndarray | None:
        """The channel of every frame, if there is nothing to draw."""
        if fades(self.channel) or _identity.is_users(self.channel) or self.waveform.resolves_paths:
            return None
        return self.channel.draw(stream(0, Stream.CHANNEL), 1, self.nr, self.nt)[0]

    @property
    def has_directions(self) -> bool:
        """Whether it has users, and their directions change its draws."""
        return False

    @cached_property
    def has_own_delays(self) -> bool:
        """Whether each frame's paths have delays of their own."""
        delays = self.draw(stream(0, Stream.CAPACITY), 1, _PROBE_TIMES[:1]).delays
        return delays is not None and delays.ndim == 2

    def mean_correlation(self) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt of one user's channel, as a mean over the users; ValueError if it has none."""
        return correlation_of(self.channel, self.single.nr, self.single.nt)

    @cached_property
    def mean_gain(self) -> float:
        """The mean power of a gain over the nominal one, taken to be 1 if within 1 dB of that."""
        part, gain = self.channel, self._sample_gain or 1.0
        while _identity.is_ours(part) and hasattr(part, "space"):
            part = part.space
        if (recording := sources.as_recording(part)) and not recording.normalize:
            gain = recording.gain
        elif _identity.is_users(part) and not self._sample_gain:
            nr, nt = self.single.nr, self.single.nt
            draws = min(max(64, (1 << 16) // (nr * nt)), 4096)
            h = draw_checked(part, stream(0, Stream.CAPACITY), draws, nr, nt)
            gain = float(_linalg.energies(h, draws).sum(dtype=float)) / h.size
        return 1.0 if not gain or 10**-0.1 < gain < 10**0.1 else gain

    def footprint(self, times: np.ndarray) -> int:
        """Roughly how many values a frame's paths take, beyond its blocks and their channels."""
        size = self.nr * self.nt
        moments = times.size if self.own.doppler else 1
        drawn = sources.path_footprint(self.source, moments * self._paths, self.nr, self.nt, times)
        if not drawn or self.own.delays is None:
            return drawn
        if self.waveform.carriers:  # the phase of each path on each subcarrier
            return drawn + self.waveform.bins * min(len(self.own.powers), drawn // (moments * size))
        return drawn + moments * len(self.statistics.powers) * size

    def draw(self, rng: np.random.Generator, frames: int, times: np.ndarray) -> Paths:
        """Some frames' paths at these times."""
        return draw_paths_checked(self.source, rng, frames, self.nr, self.nt, times)

    def draw_stranger(self, rng: np.random.Generator, frames: int, times: np.ndarray) -> Paths:
        """The same from another transmitter, which has `single.nt` antennas."""
        return self.draw(rng, frames, times)

    def in_bins(self, paths: Paths) -> np.ndarray:
        """Paths at one time, as (frames, bins, nr, nt)."""
        h = self.waveform.channel_bins(self.waveform.respond(paths, self.statistics))
        return h.reshape(len(paths.gains), -1, *h.shape[1:])

    def carry(self, paths: Paths, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The noiseless samples of x (frames, rows, ..., nt, uses), and each row's mean channel.

        `paths` are at the times of x's uses. If nothing moves, the channels have one row.
        """
        waveform, (gains, delays), uses = self.waveform, paths, x.shape[-1]
        if gains.shape[1] == 1 or uses == 1:
            h = waveform.respond(paths, self.statistics)
            return waveform.propagate(h, x), h
        mean = gains.reshape(len(gains), -1, uses, *gains.shape[2:]).mean(axis=2)
        h = waveform.respond(Paths(mean, delays), self.statistics)
        return waveform.propagate_moving(paths, self.statistics, x), h
