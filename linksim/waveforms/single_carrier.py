"""A single carrier with a cyclic prefix, which turns paths into one small channel for each bin."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from .. import _checks, _native
from .._linalg import floats
from ..channels import Paths, Statistics
from ..schemes import Scheme, Spreading
from .base import Waveform

if TYPE_CHECKING:
    from .._native._portable import Rows

MAX_BLOCK = 32768


def longest_block(scheme: Scheme) -> int:
    """The most channel uses that the detectors' tables allow in a block."""
    _checks.integer("nt", scheme.nt, 1, 64)
    return min(MAX_BLOCK // scheme.nt, (1 << 20) // (scheme.nt * scheme.symbols))


class Circular(Spreading):
    """A scheme's blocks one after another over `block` channel uses, and then a unitary DFT."""

    def __init__(self, scheme: Scheme, block: int) -> None:
        self.scheme, self.block, self.nt = scheme, block, scheme.nt

    @property
    def uses(self) -> int:
        return self.block

    @property
    def bins(self) -> int:
        return self.block

    def to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        return symbols.reshape(-1, self.block, self.nt).swapaxes(1, 2).copy()

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(symbols.reshape(-1, self.block, self.nt), axis=1, norm="ortho")
        return spectrum.reshape(-1, self.nt, 1)

    def despread(self, x: np.ndarray) -> np.ndarray:
        symbols = fft.ifft(x.reshape(-1, self.block, self.nt), axis=1, norm="ortho")
        return symbols.reshape(-1, self.symbols)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return self.scheme.per_symbol(diagonal.reshape(-1, self.block, self.nt).mean(axis=1))

    def rows(self, gram: np.ndarray) -> "Rows":
        lags = fft.ifft(gram.reshape(-1, self.block, self.nt, self.nt), axis=1)
        return _native.kernels.CirculantRows(floats(lags))

    @property
    def transform_operations(self) -> int:
        return round(5 * self.symbols * np.log2(self.block))


@dataclass(frozen=True)
class SingleCarrier(Waveform):
    """Blocks of `block` channel uses, each behind a cyclic prefix of `prefix` uses.

    y[q] = Σ_l H[l] · x[(q − l) mod block] + noise
    """

    block: int = 64
    prefix: int = 8

    name = "single carrier"

    @property
    def bins(self) -> int:
        return self.block

    @property
    def efficiency(self) -> float:
        return self.block / (self.block + self.prefix)

    def spreading(self, scheme: Scheme) -> Spreading:
        return Circular(scheme, self.block)

    def slots(self, scheme: Scheme) -> int:
        return 1

    def response_axes(self, statistics: Statistics) -> tuple[int, ...]:
        return (len(statistics.powers),)

    def respond(self, paths: Paths) -> np.ndarray:
        return paths.gains

    def propagate(self, h: np.ndarray, x: np.ndarray) -> np.ndarray:
        taps = h.shape[1]
        sent = np.concatenate([x[..., self.block - taps :], x], axis=-1)
        y = np.zeros((*x.shape[:2], h.shape[-2], self.block), np.complex64)
        for delay in range(taps):
            y += h[:, None, delay] @ sent[..., taps - delay : taps - delay + self.block]
        return y

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(y.swapaxes(-1, -2), axis=-2, norm="ortho")
        return np.ascontiguousarray(spectrum).reshape(-1, y.shape[-2], 1)

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(fft.fft(h, self.block, axis=-3)).reshape(-1, *h.shape[-2:])
