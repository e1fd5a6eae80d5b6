"""Reading the paper's quantities off measured curves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..bounds import awgn_ber
from ..results import Estimate, Point, Results, crossing
from ..scenario import Scenario


class Data:
    """A scenario's results, with its curves picked out by their options."""

    def __init__(self, scenario: Scenario, results: Results) -> None:
        self.curves: list[tuple[dict[str, Any], list[Point]]] = []
        for link, options in scenario.curves:
            link_id = link.identity()
            if points := [point for point in results if point.link_id == link_id]:
                self.curves.append((options, points))

    def curve(self, **wanted: Any) -> list[Point]:
        """The first curve with these options."""
        return next(points for options, points in self.curves if wanted.items() <= options.items())

    def ber(self, **wanted: Any) -> Estimate:
        """The BER of a curve with one point."""
        return Estimate(*self.curve(**wanted)[0].rate("ber"))

    def snr(self, ber: float, **wanted: Any) -> Estimate:
        """The SNR for a BER."""
        return crossing(self.curve(**wanted), ber)

    def gain(self, ber: float, over: str, of: str = "rts", **wanted: Any) -> Estimate:
        """How much less SNR one detector needs than another."""
        return self.snr(ber, detector=over, **wanted).minus(self.snr(ber, detector=of, **wanted))

    def from_awgn(self, ber: float, **wanted: Any) -> Estimate:
        """How much more SNR a curve needs than 4-QAM in SISO AWGN."""
        grid = np.arange(15, 0, -0.05)
        needed = float(np.interp(np.log(ber), np.log(awgn_ber(grid)), grid))
        return self.snr(ber, **wanted).minus(exactly(needed))

    def operations(self, kind: str, **wanted: Any) -> Estimate:
        """The "search" or "total" operations per symbol at a BER of 1e-2."""
        return operations_at(self.curve(**wanted), kind)


def operations_at(curve: list[Point], kind: str) -> Estimate:
    """Operations per symbol where a curve crosses 1e-2, and at the ends of that SNR's interval."""
    snr, counted = [p.snr_db for p in curve], [getattr(p, f"{kind}_operations") for p in curve]
    value, *ends = np.interp(crossing(curve, 1e-2), snr, counted).tolist()
    return Estimate(value, min(value, *ends), max(value, *ends))


def exactly(value: float) -> Estimate:
    """A value without sampling error."""
    return Estimate(value, value, value)


def ratio(a: Estimate, b: Estimate) -> Estimate:
    """a / b."""
    logs = (Estimate(*map(math.log, each)) for each in (a, b))
    return Estimate(*map(math.exp, Estimate.minus(*logs)))


class Claim(NamedTuple):
    """A number in the paper, and how to measure it."""

    what: str
    paper: str
    measure: Callable[[Data], Estimate]
    style: str = ".2f"
