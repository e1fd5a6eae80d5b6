"""OFDM, simulated subcarrier by subcarrier."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from .. import _checks
from ..blocks import Need, needs, parameter
from ..channels import Paths, Statistics
from ..channels.fading import phasors
from ..schemes import Scheme
from .base import Waveform, check_taps, prefix_length

if TYPE_CHECKING:
    from ..link import Link

MAX_SUBCARRIERS = 32768
_DISTINCT_DELAYS = 256  # a profile with more is put on a grid
_OVERSAMPLING = 8  # of that grid
_NOTED_SHIFT = 0.03  # of the spacing: interference between subcarriers is then 28 dB down


def _pilot_symbols_matter(link: "Link") -> bool:
    form = link.format
    fewest = -(-form.scheme.nt // form.waveform.antennas_per_slot(form.scheme.nt))
    return form.has_pilots and (needs.moves(link) or form.pilot_slots.size > fewest)


@dataclass(frozen=True)
class OFDM(Waveform):
    """y[t, k] = H[t, k] · x[t, k] + noise, with H[t, k] = Σ_p H_p(t) · exp(−2πj·k·spacing·τ_p).

    A channel use is one OFDM symbol. Each subcarrier carries its own blocks of the scheme, one
    after another in time. There is no interference between subcarriers or between symbols.

    Args:
        spacing: Between subcarriers, in Hz.
        prefix: The cyclic prefix, as a share of a symbol without it. The default is 5G's. A whole
            number from 2 up counts samples, of which a symbol has `subcarriers`.
        pilot_symbols: The symbols of a frame that carry pilots in place of data, counted from 0.
            By default as few as reach every antenna, at the link's `pilot_position`.
        comb: Each antenna's pilots are on every `comb`-th subcarrier; Nt by default. With less,
            the next pilot symbol serves the next antennas. With more, the rest stay silent.

    >>> round(OFDM(624, spacing=30e3, pilot_symbols=[2, 11]).symbol_rate)
    28000
    """

    subcarriers: int = parameter(
        64, "Subcarriers", range=(1, MAX_SUBCARRIERS), default_text="64, or a file's"
    )
    spacing: float = parameter(30e3, "Subcarrier spacing", unit="Hz", range=(1.0, 1e9))
    prefix: float = parameter(
        1 / 14,
        "Cyclic prefix",
        unit="share of an OFDM symbol",
        syntax="prefix",
        help="or samples, or a time such as 0.8us",
        default_text="1/14",
    )
    pilot_symbols: Sequence[int] | None = parameter(
        None,
        "OFDM symbols with pilots",
        is_list=True,
        help="counted from 0, such as 2,11",
        default_text="the first",
        unset_label="fewest pilot symbols",
        need=Need(
            "csir estimated, and motion or more symbols than the fewest", _pilot_symbols_matter
        ),
    )
    comb: int | None = parameter(
        None,
        "Pilot spacing",
        unit="subcarriers",
        default_text="Nt",
        unset_label="comb=Nt",
        need=Need("csir estimated", lambda link: link.estimator is not None),
    )

    name = "OFDM"
    flag_names = ("ofdm",)

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, prefix=self._prefix_share())
        if self.comb is not None:
            _checks.settle(self, comb=_checks.integer("comb", self.comb, 1, self.subcarriers))
        if self.pilot_symbols is not None:
            given = _checks.numbers("pilot_symbols", self.pilot_symbols, 0, 1e6).tolist()
            chosen = sorted({_checks.integer("pilot_symbols", each, 0, 10**6) for each in given})
            if len(chosen) < len(given):
                _checks.refuse("pilot_symbols", self.pilot_symbols, "a list without repeats")
            _checks.settle(self, pilot_symbols=tuple(chosen))

    def _prefix_share(self) -> float:
        prefix, samples = self.prefix, self.subcarriers
        try:
            if _checks.number("prefix", prefix, 0, samples) <= 1:
                return float(prefix)
            return _checks.integer("prefix", prefix, 2, samples) / samples
        except ValueError:
            allowed = (
                f"a share of a symbol, from 0 to 1, or a whole number of its {samples} samples"
            )
            _checks.refuse("prefix", prefix, allowed)

    @property
    def symbol_rate(self) -> float:
        """OFDM symbols a second."""
        return self.spacing * self.efficiency

    @property
    def use_rate(self) -> float:
        return self.symbol_rate

    def with_prefix_time(self, seconds: Fraction, typed: str) -> "OFDM":
        share = prefix_length(seconds, typed, self.spacing, most=1)
        return dataclasses.replace(self, prefix=float(share))

    def label_parts(self) -> list[str]:
        changes = self.label_changes(skip=["subcarriers", "pilot_symbols"])
        return [f"OFDM K={self.subcarriers}", *changes]

    def notes(self, channel: Statistics, adapted: Statistics) -> Iterator[str]:
        if self.subcarriers > 1 and len(adapted.powers) == 1:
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

    def antennas_per_slot(self, nt: int) -> int:
        return min(nt, self.comb or self.subcarriers)

    def pilot_spacing(self, nt: int) -> int:
        return self.comb or self.antennas_per_slot(nt)

    def pilot_slots(self, scheme: Scheme, nd: int, position: str) -> np.ndarray:
        fewest, chosen = super().pilot_slots(scheme, nd, position), self.pilot_symbols
        if chosen is None:
            return fewest
        if position != "start":
            _checks.refuse("pilot_position", position, "left out if pilot_symbols are given")
        if len(chosen) < fewest.size:
            comb = self.antennas_per_slot(scheme.nt)
            raise ValueError(
                f"too few pilots for {scheme.nt} antennas: pilot_symbols is {list(chosen)}, and "
                f"each serves {comb}. Give at least {fewest.size} pilot symbols, or a larger comb "
                "and at least as many subcarriers"
            )
        length = nd * scheme.uses + len(chosen)
        if chosen[-1] >= length:
            enough = -(-(chosen[-1] + 1 - len(chosen)) // scheme.uses)
            allowed = f"within the frame's symbols, 0 to {length - 1}; or raise nd to {enough}"
            _checks.refuse("pilot_symbols", list(chosen), allowed)
        return np.array([chosen])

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
