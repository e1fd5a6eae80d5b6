"""What a channel gives a waveform, and what a receiver may know of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0

from .. import _checks, _identity
from ..blocks import Parameter, needs
from .models import SPEED_OF_LIGHT, ChannelModel

MAX_DOPPLER = 0.5
MAX_DELAY = 1.0  # seconds
MAX_PATHS = 1024

DOPPLER = Parameter(
    "Doppler shift",
    unit="cycles per channel use",
    range=(0.0, MAX_DOPPLER),
    label="doppler={:.3g}",
    hint=": the shift in Hz times the length of a channel use. A flag also takes 400Hz",
    syntax="doppler",
    help="or in Hz, such as 400Hz",
    used_by="a channel that fades",
    need=needs.LONG_FRAME,
)
DELAY_SPREAD = Parameter(
    "RMS delay spread",
    unit="s",
    range=(0.0, 0.01),
    label=lambda seconds: f"{seconds * 1e9:g} ns",
    default_text="100ns",
    hint=", in seconds: 300 ns is 300e-9",
    used_by="channel tdl-a to tdl-e, or a cdl channel",
)


class Paths(NamedTuple):
    """Some frames' channels, path by path."""

    gains: np.ndarray  #: (frames, times, paths, nr, nt), with one time if nothing moves
    delays: np.ndarray | None = None  #: (paths,) or (frames, paths) in s; None: one sample apart

    def take(self, frames: ArrayLike) -> "Paths":
        """Those of some frames, by a mask or by their indices."""
        gains, delays, chosen = *self, np.asarray(frames)
        is_shared = delays is None or delays.ndim == 1
        return Paths(gains[chosen], delays if is_shared else np.asarray(delays)[chosen])


class Cluster(NamedTuple):
    """Paths that share one correlation Rr ⊗ Rt, such as a line of sight."""

    profile: "Statistics"  #: their delays, and their part of the channel's power
    correlation: Callable[[int, int], tuple[np.ndarray, np.ndarray]]  #: (nr, nt) to (Rr, Rt)
    shift: float | None = None  #: one Doppler shift, over the largest; None for Clarke's spectrum


@dataclass(frozen=True, eq=False, init=False)
class Statistics:
    """What a receiver may know of a channel: how fast it moves, and its delay profile.

    Args:
        doppler: The largest Doppler shift times the length of a channel use.
        delays: The paths' delays, in seconds; None if they are one sample apart.
        powers: The paths' mean powers, linear. By default they are equal and add up to 1.
        clusters: The channel's independent parts, if they differ in their antennas' correlation.

    >>> Statistics(delays=[0, 2e-6]).delay_spread
    1e-06
    """

    doppler: float
    delays: np.ndarray | None
    powers: np.ndarray
    clusters: tuple[Cluster, ...] = field(repr=False)

    def __init__(
        self,
        doppler: float = 0.0,
        delays: ArrayLike | None = None,
        powers: ArrayLike | None = None,
        *,
        clusters: Iterable[Cluster] = (),
    ) -> None:
        late = None if delays is None else _checks.numbers("delays", delays, 0, MAX_DELAY)
        count = 1 if late is None else len(late)
        strong = _checks.numbers(
            "powers", [1 / count] * count if powers is None else powers, 0, 1e12
        )
        if late is not None and len(strong) != count:
            _checks.refuse("powers", strong.tolist(), f"{count} powers, one for each delay")
        if not strong.any():
            _checks.refuse("powers", strong.tolist(), "a list with a positive power in it")
        _checks.settle(self, doppler=DOPPLER.check("doppler", doppler), delays=late, powers=strong)
        _checks.settle(self, clusters=tuple(clusters))

    @property
    def power(self) -> float:
        """The total mean power of the paths."""
        return float(f"{self.powers.sum():.9g}")

    @property
    def delay_spread(self) -> float:
        """The RMS delay spread, in seconds or samples."""
        delays = np.arange(len(self.powers)) if self.delays is None else self.delays
        centred = delays - np.average(delays, weights=self.powers)
        return float(np.average(centred**2, weights=self.powers) ** 0.5)

    def turns(self, bins: int, spacing: float | None) -> np.ndarray:
        """Each path's phase step, in cycles, between bins that are `spacing` Hz apart: (paths,)."""
        if self.delays is None:
            return np.arange(len(self.powers)) / bins
        return self.delays * (spacing or 0.0)

    @property
    def effective_paths(self) -> float:
        """So many paths of equal power would fade as little together."""
        return float(self.power**2 / (self.powers @ self.powers))

    def drift(self, uses: int) -> float:
        """The share of the power that the mean channel over so many uses does not explain."""
        lags = np.arange(1, uses)
        return float((uses - lags) @ (1 - j0(2 * np.pi * self.doppler * lags))) * 2 / uses**2


def doppler_at(speed: float, carrier: float, symbol_rate: float) -> float:
    """The `doppler` of a speed in km/h, at a carrier in Hz and so many channel uses a second.

    >>> f"{doppler_at(108, 3e9, 3e5):.3f}"
    '0.001'
    """
    hertz = _checks.number("carrier", carrier, 1e3, 1e15) / 3.6 / SPEED_OF_LIGHT
    each = hertz / _checks.number("symbol_rate", symbol_rate, 1e-3, 1e12)
    return _checks.number("speed", speed, 0, float(f"{0.99 * MAX_DOPPLER / each:.3g}")) * each


def doppler_of(hertz: float, symbol_rate: float, name: str = "doppler") -> float:
    """The `doppler` of a shift in Hz, at so many channel uses a second."""
    rate = _checks.number("symbol_rate", symbol_rate, 1e-3, 1e12)
    if not 0 <= hertz <= MAX_DOPPLER * rate:
        allowed = f"from 0 to {MAX_DOPPLER * rate:g}Hz, half the channel uses a second"
        _checks.refuse(name, f"{hertz:g}Hz", allowed)
    return hertz / rate


def measure_doppler(gains: np.ndarray) -> float:
    """The Doppler shift at which a Clarke channel changes as fast as `gains` do along axis 1."""
    if gains.shape[1] == 1 or not gains.any():
        return 0.0
    gains = gains.astype(complex)
    change = np.mean(abs(np.diff(gains, axis=1)) ** 2) / np.mean(abs(gains) ** 2) / 2
    angles = np.linspace(0, 2.4, 1000)  # up to the first zero of J0
    return float(np.interp(change**0.5, (1 - j0(angles)) ** 0.5, angles)) / (2 * np.pi)


def measure(paths: Paths) -> Statistics:
    """The statistics of some draws at successive channel uses, at a total power of 1."""
    gains, delays = paths
    powers = np.square(abs(gains), dtype=float).mean(axis=(1, 3, 4))
    if not powers.any():
        _checks.refuse("the mean gain of the channel's paths", 0, "positive")
    if delays is None or (delays == delays.reshape(-1, powers.shape[1])[0]).all():
        powers = powers.sum(axis=0)
    if delays is not None:
        delays = delays.ravel()[: powers.size]
    some = gains[: max(1, (1 << 20) // gains[0].size)]
    return Statistics(measure_doppler(some), delays, powers.ravel() / powers.sum())


def draw_paths_checked(
    channel: Any, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
) -> Paths:
    """Draw from any channel with paths, and refuse what a user's should not have returned."""
    drawn = channel.draw_paths(rng, count, nr, nt, times)
    if not _identity.is_users(channel):
        return drawn
    names = "the output of channel.draw_paths", "the delays of channel.draw_paths"
    return check_paths(drawn, (count, len(times), nr, nt), *names)


def check_paths(drawn: Any, sizes: tuple[int, int, int, int], name: str, delays_name: str) -> Paths:
    """A user's gains, or gains and delays, for these sizes: (frames, times, nr, nt)."""
    count, times, nr, nt = sizes
    gains, delays = drawn if isinstance(drawn, tuple) and len(drawn) == 2 else (drawn, None)
    gains = _checks.gains(name, gains)
    moments = 1 if gains.shape[1:2] == (1,) else times
    _checks.shape(name, gains, count, moments, "paths", nr, nt, leading=False)
    paths = _checks.integer(f"the number of paths in {name}", gains.shape[2], 1, MAX_PATHS)
    if delays is not None:
        name, shape = delays_name, np.shape(delays)
        if shape not in ((paths,), (count, paths)):
            _checks.refuse(f"the shape of {name}", shape, f"({paths},) or ({count}, {paths})")
        delays = _checks.numbers(name, np.ravel(delays), 0, MAX_DELAY).reshape(shape)
    return Paths(gains, delays)


class PathModel(ChannelModel):
    """The base of our channels that move or spread."""

    def draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: ArrayLike = (0,)
    ) -> Paths:
        """`count` independent frames, each seen at these `times`, which count channel uses."""
        return self._draw_paths(rng, *self.check_draw(rng, count, nr, nt, times))

    def check_draw(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: ArrayLike
    ) -> tuple[int, int, int, np.ndarray]:
        """Refuse bad arguments of `draw_paths`. Return count, nr, nt and times in plain form."""
        if not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
        nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
        moments = _checks.numbers("times", times, 0, 1e9)
        self.check(nr, nt)
        each = self.footprint(nr, nt, len(moments), float(np.ptp(moments)))
        return _checks.integer("count", count, 1, (1 << 28) // each), nr, nt, moments

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        """Roughly how many values a frame takes, at so many times over a span of channel uses."""
        raise NotImplementedError

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        raise NotImplementedError
