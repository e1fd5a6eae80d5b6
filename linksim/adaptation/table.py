"""The FER of each MCS against an effective SNR, from measurements of code blocks on AWGN."""

from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from .. import _checks
from ..coding import NRTransportBlock
from ..coding.transport.mcs import highest_mcs, look_up
from ..link import Link
from ..results.export import write_rows
from . import information

_EXPORT_STEP, _EXPORT_FERS = 0.1, (0.999, 1e-3)  # in dB; and the rates that an export spans


@cache
def _measured() -> np.ndarray:
    """The records that scripts/measure_mcs.py wrote."""
    lines = files(__package__).joinpath("waterfalls.csv").read_text("utf-8").splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True)


def _waterfall(code: NRTransportBlock) -> tuple[float, float]:
    """The SNR at which half of a block's code blocks fail, and the waterfall's deviation, in dB.

    Between the measured sizes, the gap to the information limit is interpolated.
    """
    rows, order, size = _measured(), code.bits_per_symbol, code.segmentation.block_bits
    rate = look_up(code.mcs, code.mcs_table).rate
    rows = rows[(rows["bits_per_symbol"] == order) & (rows["rate_x1024"] == float(1024 * rate))]
    if (same := rows["graph"] == code.graph).any():
        rows = rows[same]
    limits = information.snr_for(order * rows["block_bits"] / rows["coded_bits"], order)
    gap, deviation = (
        np.interp(-(size**-0.5), -(rows["block_bits"] ** -0.5), column)
        for column in (rows["snr_db"] - limits, rows["deviation_db"])
    )
    limit = information.snr_for(order * size * code.code_blocks / code.n, order)
    return float(limit + gap), float(deviation)


class McsTable:
    """What link adaptation and a system-level simulator look up, for one size of allocation.

    A fading channel counts as the AWGN channel that carries as much information with the MCS's
    QAM. That one's SNR is the *effective SNR*. The FERs are measured from about 0.9 to 0.02, and
    follow a Gaussian tail from there: they have no error floor.

    Args:
        resource_elements: Of each layer: 144 for a resource block of the usual slot.
        highest: The last MCS; by default that of `mcs_table`.

    Attributes:
        k, bits_per_symbol: (MCSs,) each one's information bits, and those of its QAM.

    >>> table = McsTable(resource_elements=25 * 144)
    >>> sinr = 10 ** (np.array([4.0, 9.0, 14.0]) / 10)
    >>> mcs = table.choose(sinr, target=0.1)
    >>> mcs, table.effective_snr(sinr)[mcs].round(1).item()
    (17, 9.2)
    """

    def __init__(
        self,
        resource_elements: int,
        layers: int = 1,
        mcs_table: int = 1,
        highest: int | None = None,
    ) -> None:
        last = highest_mcs(mcs_table) if highest is None else highest
        top = NRTransportBlock.for_mcs(last, resource_elements, layers, mcs_table)
        self._codes = [top.at_mcs(mcs) for mcs in range(int(last) + 1)]
        self.k = np.array([code.k for code in self._codes])
        self.bits_per_symbol = np.array([code.bits_per_symbol for code in self._codes])
        self._blocks = np.array([code.code_blocks for code in self._codes])
        self._middle, self._deviation = np.transpose([_waterfall(code) for code in self._codes])

    @classmethod
    def of(cls, link: Link) -> Self:
        """That of a link from `nr_uplink`, up to its own MCS."""
        code: Any = getattr(link, "code", None)
        if getattr(code, "mcs", None) is None:
            _checks.refuse("link", link, "one with the transport block of an MCS: see nr_uplink")
        elements = code.n // (code.layers * code.bits_per_symbol)
        return cls(elements, code.layers, code.mcs_table, code.mcs)

    def fer_at(self, snr_db: ArrayLike) -> np.ndarray:
        """The FER of every MCS at these effective SNRs, on a new first axis."""
        at = _checks.as_array("snr_db", snr_db, "uif", "real numbers")[..., None]
        if np.isnan(at).any():
            _checks.refuse("an element of snr_db", np.nan, "a number")
        all_pass = self._blocks * log_ndtr((at - self._middle) / self._deviation)
        return np.moveaxis(-np.expm1(all_pass), -1, 0) + 0.0

    def required_snr(self, fer: float) -> np.ndarray:
        """(MCSs,) the effective SNR in dB at which each has this FER."""
        each_fails = -np.expm1(np.log1p(-_checks.number("fer", fer, 1e-9, 0.999)) / self._blocks)
        return self._middle - self._deviation * ndtri(each_fails)

    def effective_snr(self, sinr: ArrayLike) -> np.ndarray:
        """(MCSs,) in dB, from the linear SINRs of one slot's symbols, such as `Receiver.sinr`."""
        weights = information.shares(_checks.numbers("sinr", np.ravel(sinr), 0, np.inf))
        found = np.empty(len(self.k))
        for order in set(self.bits_per_symbol.tolist()):
            mean = weights @ information.curve(order)
            found[self.bits_per_symbol == order] = information.snr_for(mean, order)
        return found

    def choose(self, sinr: ArrayLike, target: float = 0.1, offset_db: float = 0.0) -> int:
        """The MCS with the largest block whose FER is at most `target`; or else 0.

        `offset_db` is taken off the effective SNR first.
        """
        required = self.required_snr(_checks.number("target", target, 1e-9, 0.999))
        margin = (
            self.effective_snr(sinr) - required - _checks.number("offset_db", offset_db, -99, 99)
        )
        sizes = np.where(margin >= 0, self.k, 0)
        return int(np.lexsort([margin, sizes])[-1]) if sizes.any() else 0

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv, .mat or .json file, with a row for each MCS and each effective SNR."""
        low, high = (self.required_snr(fer) / _EXPORT_STEP for fer in _EXPORT_FERS)
        grid = (np.arange(np.floor(low.min()), np.ceil(high.max()) + 1) * _EXPORT_STEP).round(6)
        fers, rows = self.fer_at(grid), []
        curves = [information.curve(order) for order in self.bits_per_symbol.tolist()]
        carried = np.array([np.interp(grid, information.SNR_DB, curve) for curve in curves])
        for mcs, code in enumerate(self._codes):
            head = {"mcs_table": code.mcs_table, "mcs": mcs, "qam": 1 << code.bits_per_symbol}
            head |= {"k": code.k, "n": code.n, "code_blocks": code.code_blocks}
            columns = np.transpose([grid, carried[mcs], fers[mcs]]).tolist()
            rows += [head | {"snr_db": s, "information": i, "fer": f} for s, i, f in columns]
        matrices = {"snr_grid_db": grid, "information_matrix": carried, "fer_matrix": fers}
        write_rows(Path(path), rows, matrices)
