"""OFDM with any number of subcarriers, and pilots on combs."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from ..blocks import Need, needs, parameter
from ..schemes import Scheme
from .base import prefix_length
from .multicarrier import NORMAL_PREFIX, SPACING, Multicarrier

if TYPE_CHECKING:
    from ..link import Link

MAX_SUBCARRIERS = 32768


def _pilot_symbols_matter(link: "Link") -> bool:
    form = link.format
    fewest = -(-form.ports.total // form.waveform.antennas_per_slot(form.ports.total))
    return form.has_pilots and (needs.moves(link) or form.pilot_slots.size > fewest)


@dataclass(frozen=True)
class OFDM(Multicarrier):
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
    spacing: float = SPACING.field(30e3)
    prefix: float = parameter(
        NORMAL_PREFIX,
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
        default_text="the first; 2,11 in the 5G slot",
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

    def with_prefix_time(self, seconds: Fraction, typed: str) -> "OFDM":
        share = prefix_length(seconds, typed, self.spacing, most=1)
        return dataclasses.replace(self, prefix=float(share))

    def label_parts(self) -> list[str]:
        changes = self.label_changes(skip=["subcarriers", "pilot_symbols"])
        return [f"OFDM K={self.subcarriers}", *changes]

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
