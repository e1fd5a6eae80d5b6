"""The modem of a block whose users differ in their QAM."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..modulation import QAM


class Share(NamedTuple):
    """The part of a block that has one QAM."""

    qam: QAM
    symbols: np.ndarray  #: their indices in the block
    bits: np.ndarray


class MixedQAM:
    """It maps whole blocks, as `QAM` does. Their bits follow one another symbol by symbol.

    Args:
        qams: That of each of a block's symbols.
    """

    def __init__(self, qams: Sequence[QAM]) -> None:
        kinds = list(dict.fromkeys(qams))
        of_symbol = np.array([kinds.index(qam) for qam in qams])
        of_bit = of_symbol.repeat([qam.bits_per_symbol for qam in qams])
        self.shares = [
            Share(qam, np.flatnonzero(of_symbol == kind), np.flatnonzero(of_bit == kind))
            for kind, qam in enumerate(kinds)
        ]
        self.symbols, self.bits = len(of_symbol), len(of_bit)
        #: The QAM that has room for all of them.
        self.widest = QAM(max(4, *(qam.order for qam in kinds)))
        self.bits_per_symbol = self.widest.bits_per_symbol

    def _by_symbol(self, part: Callable[[Share], np.ndarray], kind: type) -> np.ndarray:
        parts = [part(share) for share in self.shares]
        out: np.ndarray = np.empty((len(parts[0]), self.symbols), kind)
        for share, values in zip(self.shares, parts, strict=True):
            out[:, share.symbols] = values
        return out

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """Bits (blocks, bits) to symbols (blocks, symbols)."""
        return self._by_symbol(lambda share: share.qam.modulate(bits[:, share.bits]), np.complex64)

    def nearest(self, y: np.ndarray) -> np.ndarray:
        """The nearest point to each sample of some blocks."""
        return self._by_symbol(lambda share: share.qam.nearest(y[:, share.symbols]), np.complex64)

    def decide(self, y: np.ndarray) -> np.ndarray:
        """The bits of those points."""
        bits = np.empty((len(y), self.bits), np.uint8)
        for qam, symbols, places in self.shares:
            bits[:, places] = qam.decide(y[:, symbols])
        return bits

    def soft_symbols(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `QAM.soft_symbols`."""
        mean, variance = self.moments(llr)
        return mean, variance.mean(axis=1)

    def moments(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each symbol."""
        mean = np.empty((len(llr), self.symbols), np.complex64)
        variance = np.empty(mean.shape, np.float32)
        for qam, symbols, bits in self.shares:
            own = qam.soft_symbols(llr[:, bits].reshape(len(llr), len(symbols), -1))
            mean[:, symbols], variance[:, symbols] = own[0][..., 0], own[1]
        return mean, variance
