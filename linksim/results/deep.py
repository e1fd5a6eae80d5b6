"""What deep batches found, and the error rates and intervals that follow. See docs/deep.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .. import _checks
from .counts import gamma_quantile

LEAST_BATCHES = 6  # from which the spread between batches is believed
_LEAST_FAILURES = 4  # of equal weight, that the weighted failures must be worth more than
_UNSEEN_FAILURES = -math.log(0.025)  # that trials without a failure cannot rule out


class DeepBatch(NamedTuple):
    """One independent and unbiased estimate. Each failed trial adds its weight to `fer`."""

    fer: float
    ber: float
    floor_fer: float  #: the part of `fer` from failures on a weak pattern of the code
    worst_fer: float  #: the most that one trial added to `fer`
    worst_ber: float
    fer_squares: float  #: the sum of the squares of what the trials added to `fer`
    trials: int
    failures: int
    plain_trials: int  #: the trials that were not tilted
    cost_bits: int  #: the information bits that counting would get through for the same work
    floor_searched: bool
    user_fer: tuple[float, ...] = ()  #: each user's, if there are several
    user_ber: tuple[float, ...] = ()


USER_FIELDS = ("user_fer", "user_ber")
NUMBER_FIELDS = DeepBatch._fields[: -len(USER_FIELDS)]


class DeepRun(NamedTuple):
    """Deep batches 0 to len(batches) − 1 of one seed."""

    batches: tuple[DeepBatch, ...]
    seconds: float
    version: str  #: of linksim


@dataclass(frozen=True)
class DeepEstimate:
    """The mean of deep batches.

    Args:
        counted: The codewords that were also counted. They help to bound an unknown floor.
    """

    batches: Sequence[DeepBatch]
    counted: int = 0

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        table = np.array([batch[: len(NUMBER_FIELDS)] for batch in self.batches], float)
        return dict(zip(NUMBER_FIELDS, table.reshape(-1, len(NUMBER_FIELDS)).T, strict=True))

    def total(self, name: str) -> int:
        """The sum of "trials", "failures", "plain_trials" or "cost_bits"."""
        return int(self._columns[name].sum())

    @property
    def floor_searched(self) -> bool:
        """Whether the estimate includes the floor."""
        return bool(self._columns["floor_searched"].all())

    @property
    def floor_share(self) -> float | None:
        """The share of the FER that is due to the code's weak patterns; None if it is unknown."""
        fer = self._columns["fer"].sum()
        if not (fer and self.floor_searched):
            return None
        return float(self._columns["floor_fer"].sum() / fer)

    @property
    def effective_failures(self) -> float:
        """How many failures of equal weight would tell as much as the weighted ones."""
        squares = self._columns["fer_squares"].sum()
        return float(self._columns["fer"].sum() ** 2 / squares) if squares else 0.0

    @property
    def is_trusted(self) -> bool:
        """Whether there are enough batches and failures for an interval.

        The heaviest failure is left out. Beside many others, it only widens the interval.
        """
        if len(self.batches) < LEAST_BATCHES:
            return False
        total, heaviest = self._columns["fer"].sum(), self._columns["worst_fer"].max()
        squares = self._columns["fer_squares"].sum() - heaviest**2
        return bool(total - heaviest > math.sqrt(_LEAST_FAILURES * max(squares, 1e-12 * total**2)))

    def tilted_rate(self, metric: str) -> tuple[float, float, float]:
        """The "ber" or the "fer" of the failures that the tilts aim at, and its 95% interval.

        The interval is from a gamma distribution with the mean and the variance of the batches.
        Weights are heavy-tailed, so its upper end adds one more failure. That is as heavy as the
        worst so far, and at least as heavy as all those of an average batch. Its variance widens
        the lower end too.
        """
        values = self._columns[_checks.choice("metric", metric, ("ber", "fer"))]
        count, total = len(values), float(values.sum())
        if count < 2 or not total:
            return total / max(count, 1), 0.0, 1.0
        shares = values / total
        widening = (float(stdtrit(count - 1, 0.975)) / float(ndtri(0.975))) ** 2
        variance = max(float(shares.var(ddof=1)) * count * widening, 1 / self.effective_failures)
        unseen = max(self._columns[f"worst_{metric}"].max() / total, shares.max() - 1 / count)
        unseen = max(float(unseen), 1 / count)
        low = gamma_quantile(1, variance + unseen**2, 0.025)
        high = gamma_quantile(1 + unseen, variance + unseen**2, 0.975)
        mean = total / count
        return min(mean, 1.0), min(mean * low, 1.0), min(mean * high, 1.0)

    def rate(self, metric: str) -> tuple[float, float, float]:
        """`tilted_rate`. An unknown floor may add whatever the plain trials cannot rule out."""
        value, low, high = self.tilted_rate(metric)
        if not self.floor_searched:
            unseen = _UNSEEN_FAILURES / max(self.total("plain_trials") + self.counted, 1)
            fer = self.tilted_rate("fer")[0]
            high = min(high + unseen * (value / fer if fer else 1), 1.0)
        return value, low, high

    def user_rate(self, metric: str, user: int) -> tuple[float, float, float]:
        """One user's "ber" or "fer".

        The tilts aim at all failures together. So the interval reaches as far as that of the mean
        would, if its whole doubt were this user's.
        """
        rates = np.mean([getattr(batch, f"user_{metric}") for batch in self.batches], axis=0)
        value, (mean, low, high) = min(float(rates[user]), 1.0), self.rate(metric)
        below, above = len(rates) * (mean - low), len(rates) * (high - mean)
        return value, max(value - below, 0.0), min(value + above, 1.0)
