"""The tapped delay lines of 3GPP TR 38.901, of 5G's conformance tests, and of LTE."""

import csv
import re
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..blocks.base import say
from .fading import Fading
from .models import Rayleigh, Rician, inner_label
from .paths import DELAY_SPREAD, DOPPLER, PathModel, Paths, Statistics, doppler_of

if TYPE_CHECKING:
    from ..protocols import Channel

FIXED_MODELS = ("tdla30", "tdlb100", "tdlc300", "epa", "eva", "etu")  # with delays in ns
NOMINAL_SPREAD = 100e-9
_LINE_SHIFT = 0.7  # of the largest Doppler shift: TR 38.901, 7.7.2


@cache
def _rows(name: str) -> list[dict[str, str]]:
    table = files(__package__).joinpath("delay_profiles.csv").read_text("utf-8")
    return [row for row in csv.DictReader(table.splitlines()) if row["model"] == name]


def check_model(value: object, family: str, *more: str) -> str:
    """A model's name in its plain form: "C" from "c", "CDL-C" or "cdl_c"."""
    typed = re.sub(r"[-_ ]", "", value.lower()) if isinstance(value, str) else ""
    allowed = (*"abcde", *more)
    name = typed if typed in more else typed.removeprefix(family)
    if name not in allowed:
        _checks.refuse("model", value, "one of " + ", ".join(allowed).upper())
    return name.upper()


def split_doppler(name: str) -> tuple[str, float] | None:
    """The profile and the shift in Hz of 3GPP's "TDLC300-100" or "EVA70"; None for other text."""
    pattern = r"(?:tdl[-_ ]?(a30|b100|c300)[-_ ]|(epa|eva|etu)[-_ ]?)(\d{1,6}(?:\.\d+)?) ?(?:hz)?"
    found = re.fullmatch(pattern, name.strip().lower())
    return (found[2] or f"tdl{found[1]}", float(found[3])) if found else None


@dataclass(frozen=True)
class TDL(PathModel):
    """`Fading` with the profile of TDL-A to TDL-E, or a fixed one of 5G's or LTE's tests.

    D and E have a line of sight, which is the same on all antennas and shifted by 0.7·`doppler`.

    Args:
        model: "A" to "E"; "TDLA30", "TDLB100" or "TDLC300"; "EPA", "EVA" or "ETU".
        delay_spread: RMS, in seconds: 100e-9 by default. The fixed profiles have their own.

    >>> f"{TDL('C', delay_spread=300e-9).statistics.delay_spread:.2e}"
    '3.00e-07'
    """

    model: str = "A"
    delay_spread: float | None = DELAY_SPREAD.field(None)
    doppler: float = DOPPLER.field(0.0)
    space: "Channel" = field(default_factory=Rayleigh)

    flag_names = (*(f"tdl-{letter}" for letter in "abcde"), *FIXED_MODELS)
    correlated_field = "space"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, model=check_model(self.model, "tdl", *FIXED_MODELS))
        spread = self.delay_spread
        if self.model.lower() not in FIXED_MODELS:
            _checks.settle(self, delay_spread=NOMINAL_SPREAD if spread is None else spread)
        elif spread is not None:
            _checks.refuse("delay_spread", spread, f"left out for {self.model}, which has its own")
        _ = self._fading  # building it checks `space`

    @classmethod
    def fixed_by(cls, flag_name: str) -> dict[str, Any]:
        return {"model": flag_name} | ({"delay_spread": None} if flag_name in FIXED_MODELS else {})

    @classmethod
    def named(cls, name: str, symbol_rate: float, space: "Channel | None" = None) -> "TDL":
        """From a name with the Doppler shift in Hz, at so many channel uses a second.

        >>> channel = TDL.named("TDLC300-100", symbol_rate=14_000)
        >>> channel.model, round(channel.doppler, 5)
        ('TDLC300', 0.00714)
        """
        model, hertz = (isinstance(name, str) and split_doppler(name)) or (name, 0.0)
        return cls(model, None, doppler_of(hertz, symbol_rate), space or Rayleigh())

    def label_parts(self) -> list[str]:
        spread = [] if self.delay_spread is None else [say(self, "delay_spread")]
        motion = [say(self, "doppler")] if self.doppler else []
        return [self.name, *spread, *inner_label(self.space), *motion]

    @property
    def name(self) -> str:
        """Such as "TDL-A" or "EVA"."""
        return self.model if self.delay_spread is None else f"TDL-{self.model}"

    @cached_property
    def _fading(self) -> Fading:
        rows, space = _rows(self.name), self.space
        unit = 1e-9 if self.delay_spread is None else self.delay_spread
        delays = [float(row["delay"]) * unit for row in rows]
        powers = [10 ** (float(row["power_db"]) / 10) for row in rows]
        if rows[0]["fading"] == "LOS":
            delays, line, powers = delays[1:], powers[0], powers[1:]
            space = Rician(10 * np.log10(line / sum(powers)), space, shift=_LINE_SHIFT)
        return Fading(space, self.doppler, delays, powers)

    @property
    def statistics(self) -> Statistics:
        """Its Doppler shift and delay profile."""
        return self._fading.statistics

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        return self._fading.correlation(nr, nt)

    def check(self, nr: int, nt: int) -> None:
        self._fading.check(nr, nt)

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        return self._fading.footprint(nr, nt, times, span)

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        return self._fading.draw_paths(rng, count, nr, nt, times)
