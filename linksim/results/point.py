"""A point: counts, what they were counted on, and the figures that follow."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

from .. import _checks
from . import methods
from .counts import METRICS, Counts, Rate, complement, sent_once
from .deep import DeepEstimate, DeepRun

# The numbers in `Point.record`.
FIGURES = ["snr_db", "ebn0_db", "bits", "bit_errors", "ber", "ber_low", "ber_high", "codewords"]
FIGURES += ["codeword_errors", "fer", "fer_low", "fer_high", "raw_ber", "channel_mse"]
FIGURES += ["mean_rounds", "search_operations", "total_operations", "mean_iterations", "blocks"]
FIGURES += ["budget_hits", "spectral_efficiency", "capacity_snr_db", "seconds", "goodput"]
FIGURES += ["floor_share", "trials", "goodput_low", "goodput_high"]
FIGURES += [f"{name}{end}" for name in METRICS[2:] for end in ("", "_low", "_high")]
FIGURES += ["undetected_errors", "mean_mcs"]
FIGURES += ["worst_ber", "worst_fer", "worst_goodput", "capacity"]
# The lists in it, which have a value for each user.
USER_FIGURES = ["user_ber", "user_fer", "user_goodput"]
# The words in it that say how the rates were found.
VERDICTS = ["method", "floor", "acknowledgement"]
_LOW, _HIGH = "The lower end of its 95% interval.", "The upper end."


def _part(metric: str, index: int, doc: str) -> float:
    """A property for a metric's value (0), or the lower (1) or upper (2) end of its interval."""
    return property(lambda point: point.rate(metric)[index], doc=doc)  # type: ignore[return-value]


def _of_users(metric: str, doc: str) -> list[float]:
    """A property for the list of each user's value of a metric."""
    return property(lambda point: [rate[0] for rate in point.user_rates(metric)], doc=doc)  # type: ignore[return-value]


class Run(NamedTuple):
    """Batches 0 to counts.batches − 1 of one seed."""

    counts: Counts
    seconds: float
    version: str  #: of linksim


@dataclass(frozen=True)
class Point:
    """One link at one SNR. Merged results have runs of several seeds, which add up.

    `ber`, `fer`, their bounds and `goodput` come from the counts or from the deep batches, as
    `method` says, and never from both. `bits`, `codewords` and their errors are always counts.

    Under HARQ, `ber` and `fer` are what is left after the last transmission. The figures of the
    detector and the estimator, such as `raw_ber`, are those of the first.

    With several users, `ber` and `fer` are over all their codewords, and `goodput` is their sum.
    """

    label: str
    link_id: str
    snr_db: float
    parameters: dict[str, Any]
    bits_per_use: float
    spectral_efficiency: float
    capacity_snr_db: float | None  #: where ergodic capacity reaches `bits_per_use`
    runs: dict[int, Run]
    relabelled: bool = dataclasses.field(default=False, compare=False)  #: by hand, in a file
    #: A scenario's options that `parameters` holds only the effect of, such as the speed.
    options: dict[str, float] = dataclasses.field(default_factory=dict)
    deep_runs: dict[int, DeepRun] = dataclasses.field(default_factory=dict)  #: by seed
    #: In bps/Hz at this SNR, of a link with users or a precoder. In the downlink it is a bound.
    capacity: float | None = None

    def merge(self, other: "Point") -> "Point":
        """Of two runs with one seed the longer contains the shorter, so only it is kept."""
        runs = dict(self.runs)
        for seed, run in other.runs.items():
            if seed not in runs or run.counts.batches > runs[seed].counts.batches:
                runs[seed] = run
        deep_runs = dict(self.deep_runs)
        for seed, deep_run in other.deep_runs.items():
            if seed not in deep_runs or len(deep_run.batches) > len(deep_runs[seed].batches):
                deep_runs[seed] = deep_run
        return dataclasses.replace(
            other,
            runs=dict(sorted(runs.items())),
            deep_runs=dict(sorted(deep_runs.items())),
            options=other.options or self.options,
        )

    @cached_property
    def counts(self) -> Counts:
        """All the counts."""
        return reduce(add, (run.counts for run in self.runs.values()))

    @cached_property
    def deep_estimate(self) -> DeepEstimate:
        """That of all the deep batches, of which there may be none."""
        batches = [batch for run in self.deep_runs.values() for batch in run.batches]
        return DeepEstimate(batches, self.codewords)

    @cached_property
    def method(self) -> str:
        """Where the rates come from: "plain" for the counts, or "deep" for the deep batches."""
        metric = "ber" if self.parameters.get("code") is None else "fer"
        return methods.choose(self.counts, self.deep_estimate, metric)

    @property
    def floor(self) -> str:
        """Whether the rates include the error floor: "searched", or else "unknown".

        Counting meets every kind of failure, so a counted point with any failure is "searched".
        """
        is_deep = self.method == "deep"
        is_known = self.deep_estimate.floor_searched if is_deep else self.codeword_errors > 0
        return "searched" if is_known else "unknown"

    @property
    def floor_share(self) -> float | None:
        """The share of a deep FER that is due to the code's weak patterns, if that is known."""
        return self.deep_estimate.floor_share if self.method == "deep" else None

    @property
    def trials(self) -> int:
        """The trials of the deep batches; 0 for a point that was only counted."""
        return sum(batch.trials for batch in self.deep_estimate.batches)

    @cached_property
    def _rates(self) -> dict[str, Rate]:
        source = self.deep_estimate if self.method == "deep" else self.counts
        rates = {}
        for metric in ("ber", "fer"):
            value, low, high = map(float, source.rate(metric))
            rates[metric] = value, low, high
        for metric in METRICS[2:]:
            is_counted = self.acknowledgement is not None
            rates[metric] = (
                self.counts.rate(metric) if is_counted else sent_once(metric, rates["fer"])
            )
        value, low, high = rates["mean_transmissions"]
        most = self.parameters.get("harq", {}).get("transmissions", 1)
        rates["mean_transmissions"] = value, low, float(min(high, most))
        value, low, high = (self.spectral_efficiency * each for each in rates["throughput"])
        rates["goodput"] = value, low, high
        if self._user_shares is not None:  # a codeword then counts by its user's rate
            value, low, high = map(sum, zip(*self.user_rates("goodput"), strict=True))
            rates["goodput"] = value, low, high
        for metric, worst in (("ber", max), ("fer", max), ("goodput", min)):
            each = self.user_rates(metric) if self.counts.users else [rates[metric]]
            value, low, high = map(worst, zip(*each, strict=True))
            rates[f"worst_{metric}"] = value, low, high
        return rates

    @property
    def _user_shares(self) -> list[float] | None:
        """Each user's share of the spectral efficiency, if they are not all alike."""
        rates = self.parameters.get("users", {}).get("bits_per_use")
        return rates and [each / self.bits_per_use for each in rates]

    def user_rates(self, metric: str) -> list[Rate]:
        """Each user's "ber", "fer" or "goodput", with the two ends of its 95% interval."""
        metric = _checks.choice("metric", metric, ("ber", "fer", "goodput"))
        users = self.counts.users
        if not users:
            return [self.rate(metric)]
        source = self.deep_estimate if self.method == "deep" else self.counts
        if metric != "goodput":
            return [source.user_rate(metric, user) for user in range(len(users))]
        rates = []
        for user, share in enumerate(self._user_shares or [1 / len(users)] * len(users)):
            arrived = complement(source.user_rate("fer", user))
            sent = users[user].codewords / (users[user].codewords + users[user].retransmissions)
            value, low, high = (self.spectral_efficiency * share * sent * end for end in arrived)
            rates.append((value, low, high))
        return rates

    @property
    def _all_runs(self) -> list[Run | DeepRun]:
        return [*self.runs.values(), *self.deep_runs.values()]

    @property
    def seconds(self) -> float:
        """Wall-clock time, over all the runs that added to the point."""
        return sum(run.seconds for run in self._all_runs)

    @property
    def ebn0_db(self) -> float:
        """Eb/N0 per receive antenna, of one transmission. Under adaptation, at the mean MCS."""
        counts, bits_per_use = self.counts, self.bits_per_use
        if "adaptation" in self.parameters:
            bits_per_use *= (
                counts.bits / counts.codewords * counts.transmissions / counts.offered_bits
            )
        return round(self.snr_db - 10 * math.log10(bits_per_use), 8) + 0.0

    @property
    def bits(self) -> int:
        """Information bits sent."""
        return self.counts.bits

    @property
    def bit_errors(self) -> int:
        """Information bits decoded wrongly."""
        return self.counts.bit_errors

    @property
    def codewords(self) -> int:
        """Codewords sent; blocks, if uncoded."""
        return self.counts.codewords

    @property
    def codeword_errors(self) -> int:
        """Codewords with any error."""
        return self.counts.codeword_errors

    ber = _part("ber", 0, "The bit error rate.")
    ber_low = _part("ber", 1, "The lower end of the BER's 95% interval.")
    ber_high = _part("ber", 2, "Its upper end, which is positive even without errors.")
    fer = _part("fer", 0, "The codeword error rate.")
    fer_low = _part("fer", 1, _LOW)
    fer_high = _part("fer", 2, _HIGH)
    first_fer = _part("first_fer", 0, "The codeword error rate after one transmission.")
    first_fer_low = _part("first_fer", 1, _LOW)
    first_fer_high = _part("first_fer", 2, _HIGH)
    mean_transmissions = _part("mean_transmissions", 0, "For each codeword.")
    mean_transmissions_low = _part("mean_transmissions", 1, _LOW)
    mean_transmissions_high = _part("mean_transmissions", 2, _HIGH)
    throughput = _part(
        "throughput",
        0,
        "Codewords that arrive over transmissions, from 0 to 1. Under adaptation each counts by "
        "its size over that of the highest MCS.",
    )
    throughput_low = _part("throughput", 1, _LOW)
    throughput_high = _part("throughput", 2, _HIGH)
    goodput = _part("goodput", 0, "The spectral efficiency times the throughput, in bps/Hz.")
    goodput_low = _part("goodput", 1, _LOW)
    goodput_high = _part("goodput", 2, _HIGH)
    user_ber = _of_users("ber", "Each user's bit error rate.")
    user_fer = _of_users("fer", "Each user's codeword error rate.")
    user_goodput = _of_users("goodput", "Each user's goodput, in bps/Hz.")
    worst_ber = _part("worst_ber", 0, "The highest of `user_ber`.")
    worst_fer = _part("worst_fer", 0, "The highest of `user_fer`.")
    worst_goodput = _part("worst_goodput", 0, "The lowest of `user_goodput`.")

    @property
    def acknowledgement(self) -> str | None:
        """What HARQ or adaptation went by: "crc", or "ideal" for a code without one; else None."""
        return self.parameters.get("acknowledgement")

    @property
    def undetected_errors(self) -> int:
        """Wrong codewords whose CRC held; 0 for a code without one."""
        return self.counts.undetected_errors

    @property
    def mean_mcs(self) -> float | None:
        """The mean MCS that adaptation chose; None without it."""
        return self.counts.mcs_sum / self.codewords if "adaptation" in self.parameters else None

    @property
    def raw_ber(self) -> float:
        """The BER of the detector's decisions, before any decoding."""
        return self.counts.raw_errors / self.counts.raw_bits

    @property
    def channel_mse(self) -> float | None:
        """The mean |ĥ − h|² of the last estimate; None with perfect CSIR."""
        gains = self.counts.estimated_gains
        return self.counts.estimate_error / gains if gains else None

    @property
    def mean_rounds(self) -> float:
        """Rounds of detection and decoding, for each codeword."""
        return self.counts.rounds / self.codewords

    @property
    def search_operations(self) -> float | None:
        """Real operations in the detector's search, for each complex symbol.

        For a user's detector it is all that the detector reports, or None if it reports nothing.
        """
        counts = self.counts
        known = counts.search_operations or counts.setup_operations
        return counts.search_operations / counts.symbols if known else None

    @property
    def total_operations(self) -> float | None:
        """`search_operations` with the detector's set-up."""
        search, counts = self.search_operations, self.counts
        return None if search is None else search + counts.setup_operations / counts.symbols

    @property
    def mean_iterations(self) -> float | None:
        """Search moves, EP steps or tree nodes, for each block; None for a user's detector."""
        return self.counts.iterations / self.blocks if self.counts.setup_operations else None

    @property
    def blocks(self) -> int:
        """Blocks of the scheme that were sent."""
        return self.counts.blocks

    @property
    def budget_hits(self) -> int:
        """Detections in which the sphere decoder ran out of nodes."""
        return self.counts.budget_hits

    def rate(self, metric: str) -> tuple[float, float, float]:
        """A figure that has an interval, such as "ber" or "throughput", and that interval."""
        return self._rates[_checks.choice("metric", metric, self._rates)]

    def record(self) -> dict[str, Any]:
        """The point's figures as one flat row."""
        runs = self.runs
        row = {name: getattr(self, name) for name in ("label", *FIGURES, *VERDICTS, *USER_FIGURES)}
        return row | {
            "seed": next(iter(runs)) if len(runs) == 1 else " ".join(map(str, runs)),
            "version": " ".join(sorted({run.version for run in self._all_runs})),
            "link_id": self.link_id,
        }
