"""Any flat channel, given motion and a delay profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import jv

from .. import _checks, _identity, _random
from ..blocks import parameter
from ..blocks.labels import label_parts
from .models import AWGN, Rayleigh, Rician, check_space, correlation_of, draw_modes, is_centred
from .paths import DOPPLER, MAX_PATHS, Cluster, PathModel, Paths, Statistics

MAX_CYCLES = 500  # of the largest Doppler shift, in a frame


def clarke_shifts(doppler: float, span: float) -> np.ndarray:
    """Doppler shifts ν whose mean of exp(2πj·ν·Δ) is J0(2π·doppler·Δ), within 1e-7 up to `span`.

    They are the nodes of Gauss-Chebyshev quadrature, whose error with N nodes is 2·J_2N.
    """
    if not doppler:
        return np.zeros(1)
    if doppler * span > MAX_CYCLES:
        allowed = f"at most {MAX_CYCLES / span:.3g} in a frame of {span + 1:g} uses; or lower nd"
        _checks.refuse("doppler", doppler, allowed)
    angle = 2 * math.pi * doppler * span
    count = 1 + int(angle / 2)
    while jv(2 * count, angle) > 5e-8:
        count += 1
    return doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def phasors(turns: np.ndarray) -> np.ndarray:
    """exp(2πj·turns), in single precision however many the turns are."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


@dataclass(frozen=True)
class Fading(PathModel):
    """Space × delay × time: H(t, f) = Σ_p √P_p · H_p(t) · exp(−2πj·f·τ_p).

    At any time each H_p is a draw of the flat channel `space`, and each of its gains has the
    autocorrelation J0(2π·doppler·Δ) of Clarke's model. A `Rician` space has its line of sight on
    the earliest path alone, with the K-factor taken over all paths.

    Args:
        doppler: The largest Doppler shift times the length of a channel use: see `doppler_at`.
        delays: τ, in seconds. Without them, the paths are one sample apart.
        powers: P, linear; equal by default. They are scaled to add up to 1.

    >>> channel = Fading(doppler=1e-3, delays=[0, 1e-7, 4e-7], powers=[4, 2, 1])
    >>> channel.draw_paths(np.random.default_rng(0), 5, nr=4, nt=2, times=range(14)).gains.shape
    (5, 14, 3, 4, 2)
    """

    space: Any = field(default_factory=Rayleigh)
    doppler: float = DOPPLER.field(0.0)
    delays: Sequence[float] | None = parameter(
        None,
        "Path delays",
        unit="s",
        is_list=True,
        label=lambda delays: "delays=" + _identity.brief([1e9 * each for each in delays], "ns"),
        used_by="a flat channel and scheme cda or vblast",
    )
    powers: Sequence[float] | None = parameter(
        None, "Path powers", unit="linear", is_list=True, flag=None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_space("space", self.space)
        given = Statistics(self.doppler, self.delays, self.powers)
        for name in ("delays", "powers"):
            if getattr(self, name) is not None:
                _checks.settle(self, **{name: tuple(getattr(given, name).tolist())})
        if type(self) is Fading:
            _checks.integer("the number of paths", len(given.powers), 1, MAX_PATHS)
        if self.doppler and isinstance(self.space, AWGN):
            _checks.refuse("doppler", self.doppler, "0 on the AWGN channel, which does not fade")

    def label_parts(self) -> list[str]:
        return [*label_parts(self.space), *self.label_changes(skip=["space"])]

    @cached_property
    def _profile(self) -> Statistics:
        """The scattered paths' profile at a total power of 1, before any line of sight."""
        given = Statistics(self.doppler, self.delays, self.powers)
        return Statistics(self.doppler, self.delays, given.powers / given.powers.sum())

    @property
    def _earliest(self) -> int:
        return 0 if self.delays is None else int(np.argmin(self.delays))

    @cached_property
    def statistics(self) -> Statistics:
        """Its Doppler shift and delay profile."""
        if type(self.space) is not Rician:
            return self._profile
        scattered = self._profile.powers * (1 - self.space.share)
        direct = np.zeros_like(scattered)
        direct[self._earliest] = self.space.share * self._profile.power
        profile = partial(Statistics, self.doppler, self.delays)
        clusters = (
            Cluster(profile(direct), self.space.line_correlation, self.space.shift),
            Cluster(profile(scattered), partial(correlation_of, self.space.scattered)),
        )
        return profile(scattered + direct, clusters=clusters)

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        return correlation_of(self.space, nr, nt)

    def check(self, nr: int, nt: int) -> None:
        if _identity.is_ours(self.space):
            self.space.check(nr, nt)

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        shifts, paths = len(clarke_shifts(self.doppler, span)), len(self._profile.powers)
        moments = times if self.doppler else 0
        return (moments + shifts) * paths * nr * nt + moments * shifts

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        profile = self._profile
        line = self.space if type(self.space) is Rician else None
        space = line.scattered if line else self.space
        paths = len(profile.powers)
        shifts = clarke_shifts(self.doppler, float(np.ptp(times)))
        modes = draw_modes(space, rng, count * paths, len(shifts), nr, nt)
        # Random phases keep the means of the draws from adding up coherently.
        if not is_centred(space) and self._mixes_draws(len(shifts)):
            modes = modes * phasors(_random.uniform(rng, *modes.shape[:2], 1, 1))
        amplitudes = np.sqrt(profile.powers * (1 - line.share if line else 1) / len(shifts))
        # The product is also a copy, which protects an array that a user's channel may reuse.
        if (amplitudes != 1).any() or line or not _identity.is_ours(space):
            modes = modes.reshape(count, paths, -1) * amplitudes.astype(np.float32)[:, None]
        gains = modes.reshape(count, paths, len(shifts), -1).swapaxes(1, 2)
        if self.doppler:
            gains = phasors(np.outer(times, shifts)) @ gains.reshape(count, len(shifts), -1)
        gains = gains.reshape(count, -1, paths, nr, nt)
        if line:
            turning = phasors(line.shift * self.doppler * times[: gains.shape[1], None, None])
            gains[:, :, self._earliest] += profile.power**0.5 * line.line_of_sight(nr, nt) * turning
        return Paths(gains, profile.delays)

    def _mixes_draws(self, shifts: int) -> bool:
        return shifts > 1 or len(self._profile.powers) > 1


@dataclass(frozen=True)
class Taps(Fading):
    """The taps of an `ISI` link: the powers stand as given, and each tap is a plain draw."""

    @cached_property
    def _profile(self) -> Statistics:
        return Statistics(self.doppler, None, self.powers)

    def _mixes_draws(self, shifts: int) -> bool:
        return shifts > 1
