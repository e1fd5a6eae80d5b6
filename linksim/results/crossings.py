"""Where a measured curve falls through an error rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import _checks
from .counts import falling, falling_target
from .point import Point

TARGETS = ("ber", "fer", "throughput")  # the metrics that a threshold can be found for


class Estimate(NamedTuple):
    """A value and its 95% interval. An end that the data cannot fix is infinite."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.2f} [{self.low:.2f}, {self.high:.2f}]"

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference, with the two errors taken as independent."""
        value = self.value - other.value
        below = math.hypot(self.value - self.low, other.high - other.value)
        above = math.hypot(self.high - self.value, other.value - other.low)
        return Estimate(value, value - below, value + above)


def crossing(curve: Sequence[Point], target: float, metric: str = "ber") -> Estimate:
    """The SNR at which a measured curve falls through a target, by interpolating its logarithm.

    The interval's ends are where the lower and the upper ends of the points' intervals do.
    A "throughput" rises, so the curve is that of 1 − throughput.
    """
    metric = _checks.choice("metric", metric, TARGETS)
    target = falling_target(metric, _checks.number("target", target, 1e-15, 0.999))
    points = sorted(curve, key=lambda point: point.snr_db)
    rates = [falling(metric, point.rate(metric)) for point in points]

    def between(i: int, column: int) -> float:
        upper, lower = rates[i][column], rates[i + 1][column]
        if not lower and not column:  # no errors: take half of one
            trials = points[i + 1].bits if metric == "ber" else points[i + 1].codewords
            lower = min(0.5 / trials, target / 2)
        share = math.log(upper / target) / math.log(upper / lower) if lower else 0.0
        return points[i].snr_db + share * (points[i + 1].snr_db - points[i].snr_db)

    def last_above(column: int) -> int:
        return max((i for i, rate in enumerate(rates) if rate[column] >= target), default=-1)

    middle, sure = last_above(0), last_above(1)
    clear = next((i for i in range(middle + 1, len(points)) if rates[i][2] < target), -1)
    value = between(middle, 0) if 0 <= middle < len(points) - 1 else math.nan
    low = (
        -math.inf if sure < 0 else between(sure, 1) if sure < len(points) - 1 else points[-1].snr_db
    )
    high = math.inf if clear < 0 else between(clear - 1, 2) if clear else points[0].snr_db
    return Estimate(value, low, high)
