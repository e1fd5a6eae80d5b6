"""FER against SNR for a set of modulations and codes, as a system-level simulator looks it up."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .point import VERDICTS, Point
from .results import Results
from .traits import traits

MAX_CELLS = 1 << 20


class FerTable:
    """A row for each curve, in order of spectral efficiency. Its number is the *MCS*.

    Between measured SNRs the FER's logarithm is interpolated, with half an error for a point that
    had none. Below a curve's first SNR the FER is 1, and past its last it stays as it is there.
    Under HARQ it is the FER that is left, and the goodput pays for the retransmissions.

    >>> from linksim import AWGN, MMSE, QAM, VBLAST, Link, TurboCode, simulate
    >>> same = dict(scheme=VBLAST(1), channel=AWGN(), detector=MMSE(), code=TurboCode(512, "1/2"))
    >>> links = [Link(modem=QAM(order), **same) for order in (4, 16)]
    >>> table = FerTable(simulate(links, range(10), max_bits=1))
    >>> table.best([3, 9]).tolist(), table.goodput([3, 9]).round(1).tolist()
    ([0, 1], [1.0, 2.0])
    """

    def __init__(self, results: Iterable[Point]) -> None:
        named = Results(results).curves().items()
        curves = dict(sorted(named, key=lambda curve: curve[1][0].spectral_efficiency))
        if not curves:
            _checks.refuse("results", results, "at least one point")
        self._curves = list(curves.values())
        self.labels = list(curves)
        self.spectral_efficiency = np.array([c[0].spectral_efficiency for c in self._curves])
        self.snr_db = np.unique([p.snr_db for c in self._curves for p in c])  #: every measured one
        cells = len(curves) * len(self.snr_db)
        _checks.integer("the table's size, curves times SNRs,", cells, 1, MAX_CELLS)
        self.fer = self.fer_at(self.snr_db)  #: (MCSs, SNRs)

    def fer_at(self, snr_db: ArrayLike, mcs: ArrayLike | None = None) -> np.ndarray:
        """The FER of every MCS, on a new first axis; or of one MCS for each SNR."""
        return self._at("fer", snr_db, mcs)

    def _at(self, metric: str, snr_db: ArrayLike, mcs: ArrayLike | None = None) -> np.ndarray:
        """`fer_at`; or for "throughput", the share of it that is lost."""
        at = _checks.as_array("snr_db", snr_db, "uif", "real numbers").astype(float)
        if np.isnan(at).any():
            _checks.refuse("an element of snr_db", np.nan, "a number")
        rates = np.array([_interpolate(curve, at, metric) for curve in self._curves])
        if mcs is None:
            return rates
        chosen = _checks.as_array("mcs", mcs, "ui", "whole numbers")
        for end in (chosen.min(initial=0), chosen.max(initial=0)):
            _checks.integer("mcs", end, 0, len(rates) - 1)
        return rates[(chosen, *np.indices(at.shape, sparse=True))]

    def best(self, snr_db: ArrayLike, max_fer: float = 1.0) -> np.ndarray:
        """The MCS with the most goodput among those whose FER is at most `max_fer`; or else 0."""
        allowed = self.fer_at(snr_db) <= _checks.number("max_fer", max_fer, 0, 1)
        lost = self._at("throughput", snr_db)
        return ((1 - lost.T) * allowed.T * self.spectral_efficiency).T.argmax(axis=0)

    def goodput(self, snr_db: ArrayLike, max_fer: float = 1.0) -> np.ndarray:
        """The goodput of the `best` MCS, in bps/Hz: the envelope of the curves."""
        mcs = self.best(snr_db, max_fer)
        return self.spectral_efficiency[mcs] * (1 - self._at("throughput", snr_db, mcs))

    def records(self) -> list[dict[str, Any]]:
        """A row for each MCS and each of `snr_db`. Only a measured one has an interval."""
        rows, losses = [], self._at("throughput", self.snr_db).tolist()
        for mcs, (label, curve) in enumerate(zip(self.labels, self._curves, strict=True)):
            efficiency, link = curve[0].spectral_efficiency, traits(curve[0])
            head = {"mcs": mcs, "label": label, "spectral_efficiency": efficiency}
            head |= {name: link[name].value if name in link else None for name in ("qam", "rate")}
            head["k"] = curve[0].bits // curve[0].codewords
            measured = {point.snr_db: point for point in curve}
            columns = self.snr_db.tolist(), self.fer[mcs].tolist(), losses[mcs]
            for snr_db, fer, lost in zip(*columns, strict=True):
                point = measured.get(snr_db)
                row = {"snr_db": snr_db, "fer": fer, "goodput": efficiency * (1 - lost)}
                ends = {name: point and getattr(point, name) for name in ("fer_low", "fer_high")}
                verdicts = {name: point and getattr(point, name) for name in VERDICTS}
                counted = {"codewords": point.codewords if point else 0}
                rows.append(head | row | ends | counted | verdicts)
        return rows


def _interpolate(curve: list[Point], at: np.ndarray, metric: str) -> np.ndarray:
    snrs = np.array([point.snr_db for point in curve])
    is_fer = metric == "fer" or curve[0].acknowledgement is None
    rates = np.array([point.fer if is_fer else 1 - point.throughput for point in curve])
    floored, least_deep = [], 1.0
    for point, rate in zip(curve, rates, strict=True):
        # Half an error in a short count can be far above an earlier deep rate.
        floored.append(rate or min(0.5 / point.codewords, least_deep))
        if point.method == "deep":
            least_deep = min(least_deep, point.fer)
    below = (np.searchsorted(snrs, at, "right") - 1).clip(0)
    above = np.searchsorted(snrs, at).clip(max=len(snrs) - 1)
    between = np.exp(np.interp(at, snrs, np.log(floored)))
    return np.where(at < snrs[0], 1, np.where(rates[below] == rates[above], rates[below], between))
