"""A point: counts, what they were counted on, and the figures that follow."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

from .counts import Counts

# The numbers in `Point.record`.
FIGURES = ["snr_db", "ebn0_db", "bits", "bit_errors", "ber", "ber_low", "ber_high", "codewords"]
FIGURES += ["codeword_errors", "fer", "fer_low", "fer_high", "raw_ber", "channel_mse"]
FIGURES += ["mean_rounds", "search_operations", "total_operations", "mean_iterations", "blocks"]
FIGURES += ["budget_hits", "spectral_efficiency", "capacity_snr_db", "seconds", "goodput"]


class Run(NamedTuple):
    """Batches 0 to counts.batches − 1 of one seed."""

    counts: Counts
    seconds: float
    version: str  #: of linksim


@dataclass(frozen=True)
class Point:
    """One link at one SNR. Merged results have runs of several seeds, which add up."""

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

    def merge(self, other: "Point") -> "Point":
        """Of two runs with one seed the longer contains the shorter, so only it is kept."""
        runs = dict(self.runs)
        for seed, run in other.runs.items():
            if seed not in runs or run.counts.batches > runs[seed].counts.batches:
                runs[seed] = run
        options = other.options or self.options
        return dataclasses.replace(other, runs=dict(sorted(runs.items())), options=options)

    @cached_property
    def counts(self) -> Counts:
        """All the counts."""
        return reduce(add, (run.counts for run in self.runs.values()))

    @cached_property
    def _intervals(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return self.counts.ber_interval(), self.counts.fer_interval()

    @property
    def seconds(self) -> float:
        """Wall-clock time, over all the runs that added to the point."""
        return sum(run.seconds for run in self.runs.values())

    @property
    def ebn0_db(self) -> float:
        """Eb/N0 per receive antenna."""
        return round(self.snr_db - 10 * math.log10(self.bits_per_use), 8) + 0.0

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

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self.bit_errors / self.bits

    @property
    def ber_low(self) -> float:
        """The lower end of the BER's 95% interval."""
        return self._intervals[0][0]

    @property
    def ber_high(self) -> float:
        """Its upper end, which is positive even without errors."""
        return self._intervals[0][1]

    @property
    def fer(self) -> float:
        """The codeword error rate."""
        return self.codeword_errors / self.codewords

    @property
    def fer_low(self) -> float:
        """The lower end of its 95% interval."""
        return self._intervals[1][0]

    @property
    def fer_high(self) -> float:
        """The upper end."""
        return self._intervals[1][1]

    @property
    def goodput(self) -> float:
        """The spectral efficiency times the share of the codewords that arrive, in bps/Hz."""
        return self.spectral_efficiency * (1 - self.fer)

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
        """The "ber" or the "fer", and its interval."""
        return self.counts.rate(metric)

    def record(self) -> dict[str, Any]:
        """The point's figures as one flat row."""
        runs, row = self.runs, {name: getattr(self, name) for name in ("label", *FIGURES)}
        return row | {
            "seed": next(iter(runs)) if len(runs) == 1 else " ".join(map(str, runs)),
            "version": " ".join(sorted({run.version for run in runs.values()})),
            "link_id": self.link_id,
        }
