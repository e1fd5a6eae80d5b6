"""Counts that add up, and the confidence intervals that follow from them."""

from dataclasses import dataclass, fields
from typing import Any

from scipy.special import gammaincinv, stdtrit

from .. import _checks

FEW_FAILURES = 10  # a rate that rests on fewer independent failures is rough
_Z = 1.959963984540054


@dataclass(frozen=True)
class Counts:
    """Sums over batches. A *unit* is a stretch of frames that fails independently of the rest."""

    batches: int = 0
    units: int = 0
    failed_units: int = 0
    bits: int = 0
    bit_errors: int = 0
    bit_error_squares: int = 0  #: summed over units
    worst_bit_errors: int = 0  #: the most in one unit
    worst_reach: int = 0  #: the codewords that one bad frame can ruin
    codewords: int = 0
    codeword_errors: int = 0
    codeword_error_squares: int = 0
    worst_codeword_errors: int = 0
    raw_bits: int = 0
    raw_errors: int = 0
    rounds: int = 0  #: summed over codewords
    blocks: int = 0
    symbols: int = 0
    iterations: int = 0  #: search moves, EP steps or tree nodes
    search_operations: int = 0
    setup_operations: int = 0
    budget_hits: int = 0
    estimated_gains: int = 0
    estimate_error: float = 0.0  #: |ĥ − h|², summed over the estimated gains

    def __add__(self, other: "Counts") -> "Counts":
        theirs = vars(other)
        return Counts(
            **{
                name: max(value, theirs[name]) if name.startswith("worst") else value + theirs[name]
                for name, value in vars(self).items()
            }
        )

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Counts":
        """Counts from a file; ValueError if they cannot be counts."""
        ours = {name: values[name] for name in _NAMES}
        for name, value in ours.items():
            if not (type(value) is int or name == "estimate_error") or not 0 <= value < 1e100:
                raise ValueError(f"{name} is {value!r}")
        counts = cls(**ours)
        totals = (counts.units, counts.bits, counts.codewords, counts.raw_bits, counts.blocks)
        if not (all(totals) and counts.symbols and counts.bit_errors <= counts.bits):
            raise ValueError("its counts contradict one another")
        return counts

    def rate(self, metric: str) -> tuple[float, float, float]:
        """The "ber" or the "fer", and the two ends of its interval."""
        if _checks.choice("metric", metric, ("ber", "fer")) == "ber":
            return self.bit_errors / max(self.bits, 1), *self.ber_interval()
        return self.codeword_errors / max(self.codewords, 1), *self.fer_interval()

    def ber_interval(self) -> tuple[float, float]:
        """A 95% interval for the bit error rate."""
        errors = (self.bit_errors, self.bit_error_squares, self.worst_bit_errors)
        # A failed decoding leaves about the channel's errors, which a code of rate R has room for
        # up to roughly (1 − R)/2. Without a code, half the bits can be wrong.
        redundancy = 1 - self.bits / max(self.raw_bits, 1)
        share = redundancy / 2 if redundancy > 0 else 0.5
        return self._interval(*errors, self.bits, share * self.bits / max(self.codewords, 1))

    def fer_interval(self) -> tuple[float, float]:
        """A 95% interval for the codeword error rate."""
        errors = (self.codeword_errors, self.codeword_error_squares, self.worst_codeword_errors)
        return self._interval(*errors, self.codewords, 1.0)

    def _interval(
        self, errors: int, squares: int, worst: int, trials: int, ruin: float
    ) -> tuple[float, float]:
        """A 95% interval, from a gamma distribution with the errors' mean and variance over units.

        The upper end adds one more failure than was seen, as large as the worst so far. While few
        units have failed, that says little about how large a failure can be, so it is at least
        the cost of a bad frame (`ruin` for each codeword), divided by one more than their number.
        The lower end allows for a unit without errors, even if every one so far has failed.
        """
        if not trials:
            return 0.0, 1.0
        units, mean = self.units, errors / self.units
        unseen = max(worst - mean, ruin * self.worst_reach / (1 + self.failed_units), 1)
        variance = float(squares)
        if units > 1:
            widening = (float(stdtrit(units - 1, 0.975)) / _Z) ** 2 * units / (units - 1)
            variance = max(squares - errors * mean, 0) * widening
        low = gamma_quantile(errors, variance + 3 * mean**2, 0.025) if errors else 0.0
        high = gamma_quantile(errors + unseen, variance + unseen**2, 0.975)
        return min(low, errors) / trials, min(max(high, errors) / trials, 1.0)


_NAMES = [field.name for field in fields(Counts)]


def gamma_quantile(mean: float, variance: float, level: float) -> float:
    """Of the gamma distribution with this mean and variance."""
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
