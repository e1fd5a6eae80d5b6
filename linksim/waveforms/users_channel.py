"""Several users' channels as one, whose matrices stand side by side or one below another."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _checks, _identity
from ..channels import Paths, Statistics, sources
from ..channels.fading import phasors
from ..channels.models import correlation_of
from ..channels.paths import Cluster, draw_paths_checked
from .sampled_channel import SampledChannel

Correlation = tuple[np.ndarray, np.ndarray]


class UsersChannel(SampledChannel):
    """Each user has its own draw of one user's channel, from its own direction.

    A channel with a method `turned(azimuth)` is turned by it. Any other model of ours gets the
    phases of a linear array at half a wavelength, exp(jπ·m·sin(azimuth)) at the base station's
    antenna m.

    Args:
        powers, azimuths: (users,) linear, and in degrees.
        is_downlink: Whether the users' antennas are the rows, and not the columns.
    """

    def __init__(
        self, single: SampledChannel, powers: np.ndarray, azimuths: np.ndarray, is_downlink: bool
    ) -> None:
        vars(self).update(vars(single))
        self.single, self.users, self.is_downlink = single, len(powers), is_downlink
        name, each = ("nr", single.nr) if is_downlink else ("nt", single.nt)
        if self.users * each > _checks.MAX_ANTENNAS:
            raise ValueError(
                f"users is {self.users} and {name} is {each}; all users together can have at most "
                f"{_checks.MAX_ANTENNAS} antennas. Give at most {_checks.MAX_ANTENNAS // each} "
                f"users, or lower {name}"
            )
        setattr(self, name, self.users * each)
        self.fixed = None
        self._is_recorded = sources.plays_recording(self.source)
        self.gains = powers
        if self._is_recorded:
            self.gains = powers * sources.recorded_user_gains(self.source, self.users)
        self._turned: list[Any] = []
        self._steering = np.ones((self.users, 1), np.complex64)  # (users, the array's antennas)
        if hasattr(self.source, "turned"):
            self._turned = [self.source.turned(float(azimuth)) for azimuth in azimuths]
        elif self._is_steered:
            antennas = np.arange(single.nt if is_downlink else single.nr)
            self._steering = phasors(np.outer(np.sin(np.radians(azimuths)), antennas) / 2)
        self._factors = np.sqrt(powers, dtype=np.float32)[:, None] * self._steering
        self.statistics = self._of_all_users()

    @cached_property
    def _is_steered(self) -> bool:
        """Whether it is a model of ours, whose gains at the base station are not independent."""
        inner = self.source
        while _identity.is_ours(inner) and hasattr(inner, "space"):
            inner = inner.space
        if self._is_recorded or _identity.is_users(inner):
            return False
        with suppress(ValueError):
            array = correlation_of(self.source, self.single.nr, self.single.nt)[self.is_downlink]
            return not np.allclose(array, np.eye(len(array)))
        return True

    @property
    def has_directions(self) -> bool:
        return bool(self._turned) or self._steering.shape[1] > 1

    def _of_all_users(self) -> Statistics:
        """The users' mean delay profile. In the uplink each cluster is that of all of them."""
        seen = [self.single.statistics]
        if self._turned and _identity.is_ours(self.source):
            seen = [self.waveform.adapt_all(each.statistics) for each in self._turned]

        def mean(profiles: Sequence[Statistics]) -> Statistics:
            powers = np.mean([each.powers for each in profiles], axis=0)
            return Statistics(profiles[0].doppler, profiles[0].delays, powers)

        clusters = [
            own[0]._replace(
                profile=mean([each.profile for each in own]),
                correlation=partial(self._cluster_correlation, own),
            )
            for own in zip(*(each.clusters for each in seen), strict=True)
            if not self.is_downlink
        ]
        whole = mean(seen)
        return Statistics(whole.doppler, whole.delays, whole.powers, clusters=clusters)

    def _cluster_correlation(self, own: Sequence[Cluster], nr: int, nt: int) -> Correlation:
        """Of all antennas of an uplink, from each user's version of a cluster."""
        pairs = [each.correlation(nr, self.single.nt) for each in own]
        rx, tx = self._mean(pairs, [each.profile.power for each in own])
        return rx, np.kron(np.eye(self.users), tx)

    def _mean(
        self, pairs: Sequence[Correlation], weights: list[float] | None = None
    ) -> Correlation:
        """Over the users and their directions."""
        rx, tx = (np.average(side, axis=0, weights=weights) for side in zip(*pairs, strict=True))
        steering = self._steering.astype(complex)
        phases = steering.T @ steering.conj() / self.users
        return (rx, tx * phases.conj()) if self.is_downlink else (rx * phases, tx)

    def mean_correlation(self) -> Correlation:
        channels, sizes = self._turned or [self.channel], (self.single.nr, self.single.nt)
        return self._mean([correlation_of(each, *sizes) for each in channels])

    def footprint(self, times: np.ndarray) -> int:
        if self._turned and _identity.is_ours(self.source):  # drawn in turn, so only gains add up
            paths = len(self.own.powers) * (times.size if self.own.doppler else 1)
            return self.single.footprint(times) + 2 * paths * self.nr * self.nt
        has_own_delays = self.own.delays is not None and self.single.has_own_delays
        return self.users ** (1 + has_own_delays) * self.single.footprint(times)

    def draw(self, rng: np.random.Generator, frames: int, times: np.ndarray) -> Paths:
        sizes = self.single.nr, self.single.nt, times
        if self._is_recorded:
            drawn = sources.draw_recorded_users(self.source, rng, frames, self.users, *sizes)
        elif self._turned:
            drawn = _interleaved([draw_paths_checked(c, rng, frames, *sizes) for c in self._turned])
        else:
            drawn = self.single.draw(rng, frames * self.users, times)
        gains = drawn.gains.reshape(frames, self.users, *drawn.gains.shape[1:])
        if (self._factors != 1).any():
            along = (1, -1) if self.is_downlink else (-1, 1)
            gains = gains * self._factors.reshape(self.users, 1, 1, *along)
        return self._stacked(gains, drawn.delays)

    def draw_stranger(self, rng: np.random.Generator, frames: int, times: np.ndarray) -> Paths:
        if not self.is_downlink:
            return self.single.draw(rng, frames, times)
        gains, delays = self.single.draw(rng, frames * self.users, times)
        return self._stacked(gains.reshape(frames, self.users, *gains.shape[1:]), delays)

    def _stacked(self, gains: np.ndarray, delays: np.ndarray | None) -> Paths:
        """From gains (frames, users, times, paths, nr, nt). Users' own delays make more paths."""
        if delays is not None and delays.ndim == 2:
            own = np.eye(self.users, dtype=np.float32)[:, None, :, None, None, None]
            gains = gains[:, :, :, None] * own
            gains = gains.reshape(*gains.shape[:3], -1, *gains.shape[5:])
            delays = delays.reshape(len(gains), -1)
        moved = np.ascontiguousarray(np.moveaxis(gains, 1, 3 if self.is_downlink else 4))
        shape = (-1, gains.shape[-1]) if self.is_downlink else (gains.shape[-2], -1)
        return Paths(moved.reshape(*moved.shape[:3], *shape), delays)


def _interleaved(users: list[Paths]) -> Paths:
    """Each user's frames as (frames · users, ...), the users fastest."""
    gains, delays = np.stack([each.gains for each in users], axis=1), users[0].delays
    is_shared = all(np.array_equal(np.asarray(each.delays), np.asarray(delays)) for each in users)
    if delays is not None and (delays.ndim == 2 or not is_shared):
        shape = len(gains), gains.shape[3]
        delays = np.stack([np.broadcast_to(np.asarray(u.delays), shape) for u in users], axis=1)
        delays = delays.reshape(-1, shape[1])
    return Paths(gains.reshape(-1, *gains.shape[2:]), delays)
