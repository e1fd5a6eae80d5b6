"""What a user's own block must offer. Nothing has to inherit from these.

A block may also have an `identity`: text, numbers or arrays that change whenever its results
would. Only then are its stored counts resumed. Workers call a block from several threads at once.
"""

from typing import Protocol

import numpy as np


class Code(Protocol):
    """A block code. With `decode_soft`, as in `TurboCode`, it can also serve in rounds."""

    @property
    def k(self) -> int:
        """Information bits."""

    @property
    def n(self) -> int:
        """Coded bits."""

    def encode(self, bits: np.ndarray, /) -> np.ndarray:
        """Bits (codewords, k) to bits (codewords, n)."""

    def decode(self, llr: np.ndarray, /) -> np.ndarray:
        """LLRs (codewords, n), ln P(0)/P(1), to bits (codewords, k)."""


class Modem(Protocol):
    """A memoryless mapper of unit mean energy.

    It may have `demodulate(y, noise_var)`, from two arrays (blocks, symbols) to LLRs. Without it
    the link computes exact LLRs from the constellation.
    """

    @property
    def bits_per_symbol(self) -> int:
        """1 to 10."""

    def modulate(self, bits: np.ndarray, /) -> np.ndarray:
        """Bits (blocks, symbols * bits_per_symbol) to symbols (blocks, symbols)."""


class Channel(Protocol):
    """A flat fading channel. The SNR is the one set if its mean gain E|h|² is 1."""

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int, /) -> np.ndarray:
        """`count` independent matrices (count, nr, nt), using no randomness but `rng`."""


class Estimator(Protocol):
    """A channel estimator. With an attribute `iterations`, it is called that many times more,
    with the detected blocks after the pilots in `y` and `x`.
    """

    def estimate(
        self, y: np.ndarray, x: np.ndarray, noise_var: float, /
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """From y (frames, nr, uses) and x (frames, nt, uses), the channels (frames, nr, nt).

        It may also return (frames,) the variance that their error adds to a received sample.
        """


class SymbolDetector(Protocol):
    """A detector for y = h x + noise. Under CDA or ISI it gets the block's dense equivalent h.

    It may have `llr(y, h, noise_var)` for soft output. If that takes a keyword `prior` and returns
    extrinsic LLRs, it can also serve in rounds.
    """

    def detect(self, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray, /) -> np.ndarray:
        """From y (blocks, m), h (blocks, m, n) and noise_var (blocks,), symbols (blocks, n)."""
