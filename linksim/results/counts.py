"""Counts that add up, and the confidence intervals that follow from them."""

from dataclasses import dataclass, fields
from fractions import Fraction
from operator import add
from typing import Any, NamedTuple

from scipy.special import gammaincinv, stdtrit

from .. import _checks

FEW_FAILURES = 10  # a rate that rests on fewer independent failures is rough
METRICS = ("ber", "fer", "first_fer", "mean_transmissions", "throughput")  # which have intervals
_RUINED_SHARE = 8  # one in so many of a failed codeword's bits is taken to be wrong
_Z = 1.959963984540054

Rate = tuple[float, float, float]  # a value, and the two ends of its 95% interval


class UserCounts(NamedTuple):
    """One user's share of some `Counts`. Squares are summed over the same units."""

    bits: int
    bit_errors: int
    bit_error_squares: int
    codewords: int
    codeword_errors: int
    codeword_error_squares: int
    retransmissions: int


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
    undetected_errors: int = 0  #: wrong codewords whose CRC held
    # The rest is counted only with HARQ or adaptation. Squares and products are summed over units.
    first_errors: int = 0  #: codewords that were wrong after their first transmission
    first_error_squares: int = 0
    retransmissions: int = 0
    retransmission_squares: int = 0
    transmission_squares: int = 0
    offered_bits: int = 0  #: the link's own k, for each transmission
    wasted_bits: int = 0  #: those, less the bits of the codewords that arrived
    waste_squares: int = 0
    waste_products: int = 0  #: wasted bits times transmissions
    mcs_sum: int = 0  #: of the MCS that adaptation chose for each codeword
    users: tuple[UserCounts, ...] = ()  #: if there are several

    def __add__(self, other: "Counts") -> "Counts":
        ours, theirs = vars(self), vars(other)
        sums = {name: _JOIN.get(name, add)(value, theirs[name]) for name, value in ours.items()}
        return Counts(**sums)

    def to_json(self) -> dict[str, Any]:
        """As a file has them."""
        values = {name: getattr(self, name) for name in _NAMES}
        columns = zip(UserCounts._fields, zip(*self.users, strict=True), strict=False)
        return values | {f"user_{name}": list(column) for name, column in columns}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Counts":
        """Counts from a file; ValueError if they cannot be counts."""
        values = _BEFORE_FORMAT_4 | values
        ours = {name: values[name] for name in _NAMES}
        for name, value in ours.items():
            if not (type(value) is int or name == "estimate_error") or not 0 <= value < 1e100:
                raise ValueError(f"{name} is {value!r}")
        counts = cls(**ours, users=_users_from_json(values))
        totals = (counts.units, counts.bits, counts.codewords, counts.raw_bits, counts.blocks)
        fits = counts.bit_errors <= counts.bits and counts.wasted_bits <= counts.offered_bits
        if not (all(totals) and counts.symbols and fits):
            raise ValueError("its counts contradict one another")
        return counts

    @property
    def transmissions(self) -> int:
        """Of all codewords."""
        return self.codewords + self.retransmissions

    def failures(self, metric: str) -> int:
        """The events that a metric's precision rests on: bad codewords, or lost transmissions."""
        return self.codeword_errors + (self.retransmissions if metric == "throughput" else 0)

    def rate(self, metric: str) -> Rate:
        """One of `METRICS`, and the two ends of its interval."""
        if (metric := _checks.choice("metric", metric, METRICS)) == "ber":
            return self.bit_errors / max(self.bits, 1), *self.ber_interval()
        if metric == "fer" or not self.offered_bits:
            fer = self.codeword_errors / max(self.codewords, 1), *self.fer_interval()
            return sent_once(metric, fer)
        if metric == "first_fer":
            return _capped(self._share(self.first_errors, self.first_error_squares, self.codewords))
        if metric == "throughput":
            return self._throughput()
        value, low, high = self._share(
            self.retransmissions, self.retransmission_squares, self.codewords
        )
        return 1 + value, 1 + low, 1 + high

    def user_rate(self, metric: str, user: int) -> Rate:
        """One user's "ber" or "fer", and the two ends of its interval."""
        own = self.users[user]
        reach = -(-self.worst_reach * own.codewords // self.codewords)
        share = Counts(units=self.units, worst_reach=reach)._share
        if metric == "ber":
            ruin = max(own.bits // max(own.codewords, 1) // _RUINED_SHARE, 1)
            return _capped(share(own.bit_errors, own.bit_error_squares, own.bits, ruin))
        return _capped(share(own.codeword_errors, own.codeword_error_squares, own.codewords))

    def ber_interval(self) -> tuple[float, float]:
        """A 95% interval for the bit error rate."""
        errors = (self.bit_errors, self.bit_error_squares, self.worst_bit_errors)
        # A failed decoding leaves about the channel's errors, which a code of rate R has room for
        # up to roughly (1 − R)/2. Without a code, half the bits can be wrong.
        redundancy = 1 - self.bits / max(self.raw_bits, 1)
        share = redundancy / 2 if redundancy > 0 else 0.5
        ruin = share * self.bits / max(self.codewords, 1)
        return _capped(self._interval(*errors, self.failed_units, self.bits, ruin))[1:]

    def fer_interval(self) -> tuple[float, float]:
        """A 95% interval for the codeword error rate."""
        errors = (self.codeword_errors, self.codeword_error_squares, self.worst_codeword_errors)
        return _capped(self._interval(*errors, self.failed_units, self.codewords, 1.0))[1:]

    def _throughput(self) -> Rate:
        """A ratio of two sums, whose variance is that of wasted − share · offered over the units.

        The gamma distribution is for the rarer of the wasted and the delivered bits.
        """
        offered, wasted = self.offered_bits, self.wasted_bits
        k, share = offered // self.transmissions, Fraction(wasted, offered)
        products, offer_squares = k * self.waste_products, k**2 * self.transmission_squares
        spread = float(self.waste_squares - 2 * share * products + share**2 * offer_squares)
        if 2 * wasted <= offered:
            return complement(_capped(self._share(wasted, self.waste_squares, offered, k, spread)))
        squares = offer_squares - 2 * products + self.waste_squares
        return _capped(self._share(offered - wasted, squares, offered, k, spread))

    def _share(
        self, events: int, squares: int, trials: int, size: int = 1, spread: float | None = None
    ) -> Rate:
        """`_interval`, where the squares must stand in for the worst unit and the failed ones.

        One codeword adds `size` events, and so does the least failure that has not been seen.
        `spread` is the sum of the squared deviations, if that is not about the units' mean.
        """
        typical = squares / events if events > 0 and squares > 0 else 0.0
        total = squares if spread is None or self.units == 1 else spread + events**2 / self.units
        failed = typical and events / typical
        scaled = events / size, total / size**2, typical / size
        _, low, high = self._interval(*scaled, failed, trials // size, 1.0)
        value = events / max(trials, 1)
        return value, min(low, value), max(high, value)

    def _interval(
        self, errors: float, squares: float, worst: float, failed: float, trials: int, ruin: float
    ) -> Rate:
        """A 95% interval, from a gamma distribution with the errors' mean and variance over units.

        The upper end adds one more failure than was seen, as large as the worst so far. While few
        units have `failed`, that says little about how large a failure can be, so it is at least
        the cost of a bad frame (`ruin` for each codeword), divided by one more than their number.
        The lower end allows for a unit without errors, even if every one so far has failed.
        """
        if not trials:
            return 0.0, 0.0, 1.0
        units, mean = self.units, errors / self.units
        unseen = max(worst - mean, ruin * self.worst_reach / (1 + failed), 1)
        variance = float(squares)
        if units > 1:
            widening = (float(stdtrit(units - 1, 0.975)) / _Z) ** 2 * units / (units - 1)
            variance = max(squares - errors * mean, 0) * widening
        low = gamma_quantile(errors, variance + 3 * mean**2, 0.025) if errors else 0.0
        high = gamma_quantile(errors + unseen, variance + unseen**2, 0.975)
        return errors / trials, min(low, errors) / trials, max(high, errors) / trials


def _add_users(ours: tuple[UserCounts, ...], theirs: tuple[UserCounts, ...]) -> Any:
    if not (ours and theirs):
        return ours or theirs
    return tuple(UserCounts(*map(add, *pair)) for pair in zip(ours, theirs, strict=True))


def _users_from_json(values: dict[str, Any]) -> tuple[UserCounts, ...]:
    columns = [values.get(f"user_{name}", []) for name in UserCounts._fields]
    if not all(type(value) is int and 0 <= value < 1e100 for each in columns for value in each):
        raise ValueError("its users' counts are not counts")
    users = tuple(UserCounts(*own) for own in zip(*columns, strict=True))
    if not all(own.bits and own.codewords for own in users):
        raise ValueError("a user has no codewords")
    return users


_NAMES = [field.name for field in fields(Counts) if field.name != "users"]
_JOIN: dict[str, Any] = {name: max for name in _NAMES if name.startswith("worst")}
_JOIN["users"] = _add_users
_BEFORE_FORMAT_4 = dict.fromkeys(_NAMES[_NAMES.index("undetected_errors") :], 0)


def _capped(rate: Rate) -> Rate:
    return rate[0], rate[1], min(rate[2], 1.0)


def complement(rate: Rate) -> Rate:
    """1 − a share."""
    return 1 - rate[0], 1 - rate[2], 1 - rate[1]


def falling(metric: str, rate: Rate) -> Rate:
    """A metric in the form that falls as the SNR rises: for a throughput, the share lost."""
    return complement(rate) if metric == "throughput" else rate


def falling_target(metric: str, target: float) -> float:
    """The same for one value."""
    return 1 - target if metric == "throughput" else target


def sent_once(metric: str, fer: Rate) -> Rate:
    """Any metric but the BER, from the FER of a link without HARQ or adaptation."""
    if metric == "mean_transmissions":
        return 1.0, 1.0, 1.0
    return complement(fer) if metric == "throughput" else fer


def gamma_quantile(mean: float, variance: float, level: float) -> float:
    """Of the gamma distribution with this mean and variance."""
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
