"""Points and results: counts with what they were counted on."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple, overload

from .counts import Counts

SNR_NOTE = (
    "SNR and Eb/N0 are per receive antenna: for Eb/N0 over all Nr antennas, add 10 log10(Nr) dB."
)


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

    def merge(self, other: "Point") -> "Point":
        """Of two runs with one seed the longer contains the shorter, so only it is kept."""
        runs = dict(self.runs)
        for seed, run in other.runs.items():
            if seed not in runs or run.counts.batches > runs[seed].counts.batches:
                runs[seed] = run
        return dataclasses.replace(other, runs=dict(sorted(runs.items())))

    @cached_property
    def counts(self) -> Counts:
        """All the counts."""
        return reduce(add, (run.counts for run in self.runs.values()))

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
        return self.counts.ber_interval()[0]

    @property
    def ber_high(self) -> float:
        """Its upper end, which is positive even without errors."""
        return self.counts.ber_interval()[1]

    @property
    def fer(self) -> float:
        """The codeword error rate."""
        return self.codeword_errors / self.codewords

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
    def search_operations(self) -> float:
        """Real operations in the detector's search, for each complex symbol."""
        return self.counts.search_operations / self.counts.symbols

    @property
    def total_operations(self) -> float:
        """The same with the detector's set-up."""
        return self.search_operations + self.counts.setup_operations / self.counts.symbols

    def rate(self, metric: str) -> tuple[float, float, float]:
        """The "ber" or the "fer", and its interval."""
        return self.counts.rate(metric)

    def record(self) -> dict[str, Any]:
        """The point's figures as one flat row."""
        counts, runs = self.counts, self.runs
        names = ("label", "snr_db", "ebn0_db", "bits", "bit_errors")
        row = {name: getattr(self, name) for name in names}
        row |= zip(("ber", "ber_low", "ber_high"), self.rate("ber"), strict=True)
        row |= {"codewords": self.codewords, "codeword_errors": self.codeword_errors}
        row |= zip(("fer", "fer_low", "fer_high"), self.rate("fer"), strict=True)
        more = ("raw_ber", "channel_mse", "mean_rounds", "search_operations", "total_operations")
        row |= {name: getattr(self, name) for name in more}
        return row | {
            "mean_iterations": counts.iterations / counts.blocks,
            "blocks": counts.blocks,
            "budget_hits": counts.budget_hits,
            "spectral_efficiency": self.spectral_efficiency,
            "capacity_snr_db": self.capacity_snr_db,
            "seconds": self.seconds,
            "seed": next(iter(runs)) if len(runs) == 1 else " ".join(map(str, runs)),
            "version": " ".join(sorted({run.version for run in runs.values()})),
            "link_id": self.link_id,
        }


class Results(Sequence[Point]):
    """Points, curve by curve in order of SNR. Two for the same link and SNR are merged."""

    def __init__(self, points: Iterable[Point] = (), *, interrupted: bool = False) -> None:
        curves: dict[str, dict[float, Point]] = {}
        for point in points:
            curve = curves.setdefault(point.link_id, {})
            known = curve.get(point.snr_db)
            curve[point.snr_db] = point if known is None else known.merge(point)
        self._curves = [[curve[snr] for snr in sorted(curve)] for curve in curves.values()]
        self._points = [point for curve in self._curves for point in curve]
        self.interrupted = interrupted  #: whether Ctrl-C ended the run early

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "Point | Results":
        return Results(self._points[index]) if isinstance(index, slice) else self._points[index]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __add__(self, other: "Results") -> "Results":
        """Merge. No batch is counted twice."""
        return Results([*self, *other], interrupted=self.interrupted or other.interrupted)

    def curves(self) -> dict[str, list[Point]]:
        """The points by label. Unlike links with one label get the start of their ids added."""
        uses = Counter(curve[-1].label for curve in self._curves)
        named = {}
        for curve in self._curves:
            label, link_id = curve[-1].label, curve[-1].link_id
            named[label if uses[label] == 1 else f"{label} [{link_id[:6]}]"] = list(curve)
        return named

    def records(self) -> list[dict[str, Any]]:
        """A flat row for each point, with every parameter, as `pandas.DataFrame` takes them."""
        return [point.record() | _flatten(point.parameters) for point in self]

    def __repr__(self) -> str:
        tables = [_table(*curve) for curve in self.curves().items()]
        return "\n\n".join([*tables, SNR_NOTE]) if tables else "No points."


def _flatten(parameters: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        key = prefix[:-1] if name == "type" else prefix + name
        flat |= _flatten(value, key + "_") if isinstance(value, dict) else {key: value}
    return flat


def _table(label: str, curve: list[Point]) -> str:
    rows = [point.record() for point in curve]
    columns = {"snr_db": ".2f", "ebn0_db": ".2f", "ber": ".2e", "ber_low": ".1e", "ber_high": ".1e"}
    columns |= {"fer": ".2e", "raw_ber": ".2e", "bits": "d", "codeword_errors": "d"}
    if curve[0].channel_mse is not None:
        columns["channel_mse"] = ".2e"
    if any(point.mean_rounds > 1 for point in curve):
        columns["mean_rounds"] = ".1f"
    if any(point.counts.budget_hits for point in curve):
        columns["budget_hits"] = "d"
    columns["seconds"] = ".1f"
    cells = [[name, *(format(row[name], style) for row in rows)] for name, style in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    title = f"{label} ({curve[0].spectral_efficiency:.1f} bps/Hz)"
    return "\n".join([title, *("  ".join(line) for line in zip(*padded, strict=True))])
