"""What all OFDM waveforms share: they are simulated subcarrier by subcarrier."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from ..blocks import Need, Parameter
from ..channels import Paths, Statistics
from ..channels.fading import phasors
from ..channels.sources import recorded_subcarriers
from .base import Waveform, check_taps

if TYPE_CHECKING:
    from ..link import Link

_DISTINCT_DELAYS = 256  # a profile with more is put on a grid
_OVERSAMPLING = 8  # of that grid
_NOTED_SHIFT = 0.03  # of the spacing: interference between subcarriers is then 28 dB down

NORMAL_PREFIX = 1 / 14  # 5G's, as a mean over its 14 symbols


def _spacing_matters(link: "Link") -> bool:
    delays = link.sampled_channel.own.delays
    has_delays = bool(delays is not None and delays.any()) or recorded_subcarriers(link.channel) > 1
    return has_delays or bool(getattr(link.estimator, "delay_spread", 0))


SPACING = Parameter(
    "Subcarrier spacing",
    unit="Hz",
    range=(1.0, 1e9),
    need=Need("a channel with delays, a speed, or a Doppler shift in Hz", _spacing_matters),
)


class Multicarrier(Waveform):
    """The base of the OFDM waveforms. They differ in their frames and pilots."""

    if TYPE_CHECKING:  # each is a field or a property of a subclass

        @property
        def subcarriers(self) -> int:
            """How many carry data."""

        @property
        def spacing(self) -> float:
            """Between subcarriers, in Hz."""

        @property
        def prefix(self) -> float:
            """The cyclic prefix, as a share of a symbol without it."""

    @property
    def symbol_rate(self) -> float:
        """OFDM symbols a second."""
        return self.spacing * self.efficiency

    @property
    def use_rate(self) -> float:
        return self.symbol_rate

    def notes(self, channel: Statistics, adapted: Statistics) -> Iterator[str]:
        # A standard's slot has its subcarriers whatever the channel is.
        if self.subcarriers > 1 and len(adapted.powers) == 1 and not self.reserved_slots:
            yield (
                "the channel has one path, so all subcarriers fade alike. For more, give it "
                "delays, use a tdl or cdl channel, or name a file's frequency axis"
            )
        if (shift := adapted.doppler * self.efficiency) > _NOTED_SHIFT:
            yield (
                f"the Doppler shift is {shift:.1%} of the subcarrier spacing. Interference between "
                f"subcarriers, about {-10 * np.log10((np.pi * shift) ** 2 / 6):.0f} dB below the "
                "signal, is not simulated; widen the spacing"
            )

    @property
    def bins(self) -> int:
        return self.subcarriers

    @property
    def carriers(self) -> tuple[int, ...]:
        return (self.subcarriers,)

    @property
    def bin_spacing(self) -> float:
        return self.spacing

    @property
    def efficiency(self) -> float:
        return 1 / (1 + self.prefix)

    def plain_statistics(self) -> Statistics:
        count = 16 + int(2 * self.subcarriers * self.prefix)
        return Statistics(delays=np.linspace(0, self.prefix / self.spacing, count))

    def adapt(self, statistics: Statistics) -> Statistics:
        delays, powers = statistics.delays, statistics.powers
        if delays is None:
            check_taps(len(powers), "subcarriers", self.subcarriers)
        if delays is None or len(delays) <= _DISTINCT_DELAYS:
            return statistics
        step = 1 / (_OVERSAMPLING * self.subcarriers * self.spacing)
        below, past = np.divmod(delays / step, 1)
        points, index = np.unique([below, below + 1], return_inverse=True)
        shared = np.bincount(index.ravel(), np.ravel([1 - past, past] * powers))
        kept = shared > 1e-9 * shared.max()
        return Statistics(statistics.doppler, np.minimum(points[kept] * step, 1), shared[kept])

    def late_share(self, statistics: Statistics) -> float:
        late = statistics.turns(self.subcarriers, self.spacing) > self.prefix * (1 + 1e-9)
        return float(statistics.powers[late].sum()) / statistics.power

    def respond(self, paths: Paths, statistics: Statistics) -> np.ndarray:
        gains, delays = paths
        if delays is None:
            return np.ascontiguousarray(fft.fft(gains, self.subcarriers, axis=2))
        if delays.ndim == 1:
            steering = _steering(self.subcarriers, self.spacing, delays.tobytes())
        else:
            frequencies = self.spacing * np.arange(self.subcarriers)[:, None]
            steering = phasors(-frequencies * delays[:, None, None])
        h = steering @ gains.reshape(*gains.shape[:3], -1)
        return h.reshape(*h.shape[:3], *gains.shape[3:])


@lru_cache(maxsize=4)
def _steering(subcarriers: int, spacing: float, delays: bytes) -> np.ndarray:
    return phasors(-spacing * np.outer(np.arange(subcarriers), np.frombuffer(delays)))
