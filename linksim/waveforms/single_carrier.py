"""A single carrier with a cyclic prefix, which turns paths into one small channel for each bin."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from .. import _checks, _linalg, _native
from .._linalg import floats
from ..blocks import Parameter, parameter
from ..channels import Paths, Statistics
from ..schemes import Scheme, Spreading
from .base import Waveform, check_taps, prefix_length

if TYPE_CHECKING:
    from .._native._portable import Rows

MAX_BLOCK = 32768
BLOCK_LENGTH = Parameter(
    "Block length",
    unit="channel uses",
    range=(1, MAX_BLOCK),
    used_by="scheme isi or waveform single-carrier",
)


def longest_block(scheme: Scheme) -> int:
    """The most channel uses that the detectors' tables allow in a block."""
    _checks.integer("nt", scheme.nt, 1, 64)
    return min(MAX_BLOCK // scheme.nt, (1 << 20) // (scheme.nt * scheme.symbols))


class Circular(Spreading):
    """A scheme's blocks one after another over `block` channel uses, and then a unitary DFT."""

    search_family = "isi"

    def __init__(self, scheme: Scheme, block: int) -> None:
        self.scheme, self.block, self.nt = scheme, block, scheme.nt
        self.mixes_users_antennas = scheme.mixes_users_antennas

    @property
    def uses(self) -> int:
        return self.block

    @property
    def bins(self) -> int:
        return self.block

    @property
    def streams(self) -> int:
        return self.scheme.streams

    def _in_time(self, symbols: np.ndarray) -> np.ndarray:
        """Symbols as the antennas send them over time: (blocks, block, nt)."""
        sent = self.scheme.spread(symbols.reshape(-1, self.scheme.symbols))
        return sent.swapaxes(1, 2).reshape(-1, self.block, self.nt)

    def _from_time(self, x: np.ndarray) -> np.ndarray:
        """The adjoint of `_in_time`, as (the scheme's blocks, its symbols)."""
        blocks = x.reshape(-1, self.scheme.uses, self.nt).swapaxes(1, 2)
        return self.scheme.despread(np.ascontiguousarray(blocks))

    def to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        return self._in_time(symbols).swapaxes(1, 2).copy()

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(self._in_time(symbols), axis=1, norm="ortho")
        return np.ascontiguousarray(spectrum).reshape(-1, self.nt, 1)

    def despread(self, x: np.ndarray) -> np.ndarray:
        sent = fft.ifft(x.reshape(-1, self.block, self.nt), axis=1, norm="ortho")
        return self._from_time(sent).reshape(-1, self.symbols)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        # Exact for V-BLAST. A CDA symbol gets the mean over its block's symbols.
        return self.scheme.per_symbol(diagonal.reshape(-1, self.block, self.nt).mean(axis=1))

    def per_antenna(self, variances: np.ndarray) -> np.ndarray:
        return self.scheme.per_antenna(variances)

    def rows(self, gram: np.ndarray) -> "Rows":
        lags = fft.ifft(gram.reshape(-1, self.block, self.nt, self.nt), axis=1)
        uses, size = self.scheme.uses, self.scheme.symbols
        if uses > 1:  # the lags between whole blocks of the scheme, taken through it on both sides
            use, steps = np.arange(uses), np.arange(0, self.block, uses)
            lags = lags[:, (steps[:, None, None] + use[:, None] - use) % self.block].swapaxes(3, 4)
            for _ in range(2):
                turned = self._from_time(lags.reshape(-1, size, size).conj())
                lags = turned.reshape(len(lags), len(steps), size, size).swapaxes(2, 3)
        return _native.kernels.CirculantRows(floats(np.ascontiguousarray(lags)))

    def footprint(self, nr: int) -> int:
        tables = (self.scheme.uses > 1) * self.symbols * self.scheme.symbols
        return super().footprint(nr) + tables

    @property
    def transform_operations(self) -> int:
        inner = self.block // self.scheme.uses * self.scheme.transform_operations
        return round(5 * self.symbols * np.log2(self.block)) + inner


@dataclass(frozen=True)
class SingleCarrier(Waveform):
    """Blocks of `block` channel uses, each behind a cyclic prefix of `prefix` uses.

        y[q] = Σ_l H[l] · x[(q − l) mod block] + noise

    The scheme's blocks follow one another in x, and are detected together. Pilots fill blocks.

    Args:
        symbol_rate: Channel uses a second. A channel with delays in seconds needs it: each path
            goes to the nearest tap.

    >>> SingleCarrier(block=48, prefix=16).efficiency
    0.75
    """

    block: int = BLOCK_LENGTH.field(64)
    prefix: int = parameter(8, "Cyclic prefix", unit="channel uses", range=(0, MAX_BLOCK))
    symbol_rate: float | None = parameter(
        None,
        "Symbol rate",
        unit="Hz",
        range=(1.0, 1e12),
        help="channel uses a second, without OFDM",
        used_by="a speed or waveform single-carrier",
    )

    name = "single carrier"
    flag_names = ("single-carrier",)

    def with_prefix_time(self, seconds: Fraction, typed: str) -> "SingleCarrier":
        """Rounded up to whole channel uses."""
        if self.symbol_rate is None:
            _checks.refuse("prefix", typed, "in channel uses, unless symbol_rate is given")
        uses = prefix_length(seconds, typed, self.symbol_rate, MAX_BLOCK)
        return dataclasses.replace(self, prefix=math.ceil(uses))

    def label_parts(self) -> list[str]:
        return [f"{self.name} K={self.block}", *self.label_changes(skip=["block"])]

    @property
    def use_rate(self) -> float | None:
        return self.symbol_rate

    @property
    def bin_spacing(self) -> float | None:
        return self.symbol_rate and self.symbol_rate / self.block

    @property
    def bins(self) -> int:
        return self.block

    @property
    def efficiency(self) -> float:
        return self.block / (self.block + self.prefix)

    def spreading(self, scheme: Scheme) -> Spreading:
        uses = scheme.uses
        most = longest_block(scheme) // uses * uses
        if not most:
            _checks.refuse("nt", scheme.nt, "at most 32 for CDA on a single carrier; or use OFDM")
        if self.block % uses or self.block > most:
            near = min(most, max(1, round(self.block / uses)) * uses)
            multiple = f"a multiple of {uses}, the length of a CDA block, and " * (uses > 1)
            _checks.refuse("block", self.block, f"{multiple}at most {most}, such as {near}")
        return Circular(scheme, self.block)

    def slots(self, scheme: Scheme) -> int:
        return 1

    def times(self, slots: np.ndarray) -> np.ndarray:
        return slots * (self.block + self.prefix) + np.arange(self.block)

    def antennas_per_slot(self, nt: int) -> int:
        """As many as leave each antenna one pilot bin for every tap that the prefix covers."""
        return max(1, min(nt, self.block // max(1, self.prefix)))

    def pilot_slots(self, scheme: Scheme, nd: int, position: str) -> np.ndarray:
        return super().pilot_slots(scheme, nd, position).T

    def pilot_signal(self, cells: np.ndarray) -> np.ndarray:
        return fft.ifft(cells, axis=1, norm="ortho").swapaxes(1, 2).copy()

    def pilot_bins(self, y: np.ndarray) -> np.ndarray:
        return self.to_bins(y).reshape(*y.shape[:2], self.block, -1)

    def _taps(self, delays: np.ndarray) -> np.ndarray:
        if self.symbol_rate is None:
            raise ValueError(
                "the channel's delays are in seconds, so a single carrier needs a symbol_rate"
            )
        return np.rint(delays * self.symbol_rate).astype(np.int64)

    def plain_statistics(self) -> Statistics:
        taps = min(self.prefix + 1, self.block)
        return Statistics(powers=[1 / taps] * taps)

    def adapt(self, statistics: Statistics) -> Statistics:
        if statistics.delays is None:
            check_taps(len(statistics.powers), "block", self.block)
            return statistics
        taps = self._taps(statistics.delays)
        check_taps(int(taps.max()) + 1, "block", self.block)
        return Statistics(statistics.doppler, None, np.bincount(taps, statistics.powers))

    def late_share(self, statistics: Statistics) -> float:
        return float(statistics.powers[self.prefix + 1 :].sum()) / statistics.power

    def response_axes(self, statistics: Statistics) -> tuple[int, ...]:
        return (len(statistics.powers),)

    def respond(self, paths: Paths, statistics: Statistics) -> np.ndarray:
        gains, delays = paths
        if delays is None:
            return gains
        taps = np.arange(len(statistics.powers))
        lands = np.minimum(self._taps(delays), taps[-1])[..., None, None, :] == taps[:, None]
        h = lands.astype(np.complex64) @ gains.reshape(*gains.shape[:3], -1)
        return h.reshape(*h.shape[:3], *gains.shape[3:])

    def propagate(self, h: np.ndarray, x: np.ndarray) -> np.ndarray:
        taps = h.shape[2]
        sent = np.concatenate([x[..., self.block - taps :], x], axis=-1)
        y = np.zeros((*x.shape[:2], h.shape[-2], self.block), np.complex64)
        for delay in range(taps):
            y += h[:, :, delay] @ sent[..., taps - delay : taps - delay + self.block]
        return y

    def propagate_moving(self, paths: Paths, statistics: Statistics, x: np.ndarray) -> np.ndarray:
        h = self.respond(paths, statistics)
        (nr, nt), sent = h.shape[-2:], x.swapaxes(2, 3)
        y = np.zeros((h.shape[0] * h.shape[1], nr, 1), np.complex64)
        for delay in range(h.shape[2]):
            tap, late = h[:, :, delay], np.roll(sent, delay, axis=2)
            tap, late = np.ascontiguousarray(tap), np.ascontiguousarray(late)
            y += _linalg.multiply(tap.reshape(-1, nr, nt), late.reshape(-1, nt, 1))
        return y.reshape(*x.shape[:2], self.block, nr).swapaxes(2, 3).copy()

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(y.swapaxes(-1, -2), axis=-2, norm="ortho")
        return np.ascontiguousarray(spectrum).reshape(-1, y.shape[-2], 1)

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(fft.fft(h, self.block, axis=-3)).reshape(-1, *h.shape[-2:])

    def from_bins(self, h: np.ndarray, statistics: Statistics) -> np.ndarray:
        return fft.ifft(h, axis=2)[:, :, : len(statistics.powers)].copy()
