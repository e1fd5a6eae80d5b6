"""Space-time schemes: how a block of symbols meets the antennas, and the structure that leaves.

Each scheme is a unitary map from a block's symbols to `bins` matrices of Nt rows, and the channel
multiplies each of those by an Nr × Nt matrix. Detectors work through that form alone, so none
builds a matrix as large as the block.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from . import _checks, _linalg, _native
from ._linalg import floats

if TYPE_CHECKING:
    from ._native._portable import Rows


class Scheme(ABC):
    """The base of `CDA`, `VBLAST` and `ISI`. `encode` and `decode` are for users; the methods
    after them serve the link and the detectors, and take complex64 stacks without checking.
    """

    nt: int

    @property
    @abstractmethod
    def uses(self) -> int:
        """Channel uses in a block, without any prefix."""

    @property
    def symbols(self) -> int:
        """Symbols in a block: Nt for each channel use."""
        return self.nt * self.uses

    @property
    def bins(self) -> int:
        """Distinct channel matrices that a block sees, in the scheme's own domain."""
        return 1

    @property
    def path_shape(self) -> tuple[int, ...]:
        """The axes of a frame's channel before (Nr, Nt): none if flat, else the taps."""
        return ()

    @property
    def prefix(self) -> int:
        """Channel uses spent on a block's cyclic prefix."""
        return 0

    def footprint(self, nr: int) -> int:
        """Roughly how many complex values a block and its channel take."""
        return max(nr, self.nt) * (self.bins * self.nt + self.uses)

    def encode(self, symbols: ArrayLike) -> np.ndarray:
        """Symbols (..., symbols) to what the antennas send, (..., nt, uses)."""
        array = _checks.samples("symbols", symbols)
        _checks.shape("symbols", array, self.symbols)
        sent = self._to_antennas(array.reshape(-1, self.symbols)) if array.size else array
        return sent.reshape(*array.shape[:-1], self.nt, self.uses)

    def decode(self, x: ArrayLike) -> np.ndarray:
        """The inverse of `encode`, which is also its adjoint."""
        array = _checks.samples("x", x)
        _checks.shape("x", array, self.nt, self.uses)
        blocks = array.reshape(-1, self.nt, self.uses).copy()
        symbols = self.despread(self.to_bins(blocks)) if array.size else blocks
        return symbols.reshape(*array.shape[:-2], self.symbols)

    def _to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        return self.spread(symbols)

    def weigh_paths(self, h: np.ndarray) -> np.ndarray:
        """Give unit-gain channel draws the scheme's power delay profile."""
        return h

    def propagate(self, h: np.ndarray, x: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """The noiseless samples (blocks, nr, uses), block i going through h[frames[i]]."""
        return _linalg.multiply(h, x, frames)

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        """Samples (blocks, antennas, uses) to (blocks * bins, antennas, columns)."""
        return y

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        """Channels to (frames * bins, nr, nt)."""
        return h

    @abstractmethod
    def spread(self, symbols: np.ndarray) -> np.ndarray:
        """The unitary map, (blocks, symbols) to (blocks * bins, nt, columns)."""

    @abstractmethod
    def despread(self, x: np.ndarray) -> np.ndarray:
        """The adjoint of `spread`."""

    @abstractmethod
    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        """From diag(A) in each bin, the diagonal of Vᴴ A V: (blocks, one period of it)."""

    @abstractmethod
    def rows(self, gram: np.ndarray) -> "Rows":
        """The rows of R = Vᴴ G V, from G in each bin."""

    @property
    @abstractmethod
    def transform_operations(self) -> int:
        """Real operations in `spread` or `despread`, for one block."""


@dataclass(frozen=True)
class VBLAST(Scheme):
    """Spatial multiplexing: a block is one symbol on each of `nt` antennas."""

    nt: int = 12

    def __post_init__(self) -> None:
        _checks.settle(self, nt=_checks.integer("nt", self.nt, 1, _checks.MAX_ANTENNAS))

    @property
    def uses(self) -> int:
        return 1

    def _to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        return symbols.copy()

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        return symbols.reshape(-1, self.nt, 1)

    def despread(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, self.nt)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal

    def rows(self, gram: np.ndarray) -> "Rows":
        return _native.kernels.CirculantRows(floats(gram)[:, None])

    @property
    def transform_operations(self) -> int:
        return 0


@lru_cache(maxsize=16)
def _cda_constants(n: int, variant: str) -> tuple[complex, np.ndarray, np.ndarray, np.ndarray]:
    """δ, the rotation W and its adjoint, and the phases that turn R's first column into R."""
    delta, t = (np.exp(1j * 5**0.5), np.exp(1j)) if variant == "fd-ill" else (1, 1)
    i, lag = np.arange(n), np.arange(1 - n, n)
    omega = np.exp(2j * np.pi / n)
    rotation = (omega ** (np.outer(i, i) % n) * t**i / n**0.5).astype(np.complex64)
    phases = omega ** (np.outer(i, lag) % n) * np.where(lag < 0, t**n, 1) / n**0.5
    return complex(delta), rotation, _linalg.adjoint(rotation), phases.astype(np.complex64)


@dataclass(frozen=True)
class CDA(Scheme):
    """The n × n space-time block code from a cyclic division algebra, with n = `nt` up to 64.

        X[r, c] = n^(-1/2) · (δ if r < c else 1) · Σ_v d[(r − c) mod n, v] · ω^(c·v) · t^v

    where ω = exp(2πj/n) and d[u, v] is symbol v·n + u of the block. `variant` "fd-ill" (full
    diversity, information-lossless) has δ = exp(j√5) and t = exp(j); "ill" has δ = t = 1.

    >>> (CDA(2, "ill").encode([1, 0, 1, 0]).real * 2**0.5).round().astype(int).tolist()
    [[2, 0], [0, 0]]
    """

    nt: int = 12
    variant: str = "fd-ill"

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            nt=_checks.integer("nt", self.nt, 1, 64),
            variant=_checks.choice("variant", self.variant, ("fd-ill", "ill")),
        )

    @property
    def uses(self) -> int:
        return self.nt

    def _transform(self, blocks: np.ndarray, back: bool) -> np.ndarray:
        delta, rotation, inverse, _ = _cda_constants(self.nt, self.variant)
        blocks = blocks.reshape(-1, self.symbols)
        out = np.empty_like(blocks)
        _native.kernels.cda_transform(
            floats(blocks), floats(inverse if back else rotation), delta, back, floats(out)
        )
        return out

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        return self._transform(symbols, False).reshape(-1, self.nt, self.nt)

    def despread(self, x: np.ndarray) -> np.ndarray:
        return self._transform(x, True)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal.mean(axis=1, keepdims=True)

    def rows(self, gram: np.ndarray) -> "Rows":
        # The first symbol alone sends I/√n, so R's first column is Vᴴ G / √n.
        delta, _, _, phases = _cda_constants(self.nt, self.variant)
        columns = self.despread(gram).reshape(gram.shape)
        return _native.kernels.CdaRows(floats(columns), floats(phases), delta)

    @property
    def transform_operations(self) -> int:
        return 8 * self.nt**3 + 3 * self.nt * (self.nt - 1)


@dataclass(frozen=True)
class ISI(Scheme):
    """Spatial multiplexing over `taps` paths, in blocks of `block` uses with a cyclic prefix.

        y[q] = Σ_l H[l] · x[(q − l) mod K] + noise

    Symbol q·Nt + a goes from antenna a at time q. `profile` holds the paths' relative powers
    (linear; uniform by default), and is scaled to a mean of 1.

    >>> ISI(nt=4, taps=48, block=512).symbols
    2048
    """

    nt: int = 4
    taps: int = 6
    block: int = 64
    profile: Sequence[float] | None = None

    def __post_init__(self) -> None:
        nt = _checks.integer("nt", self.nt, 1, 64)
        block = _checks.integer("block", self.block, 1, min(32768 // nt, (1 << 20) // nt**2))
        taps = _checks.integer("taps", self.taps, 1, 32768)
        if taps > block:
            allowed = f"at most the block length, {block}: use fewer taps or a longer block"
            _checks.refuse("taps", taps, allowed)
        _checks.settle(self, nt=nt, taps=taps, block=block)
        if self.profile is not None:
            if np.ndim(self.profile) != 1 or len(self.profile) != taps:
                _checks.refuse(
                    "profile", self.profile, f"a list of {taps} powers, one for each tap"
                )
            powers = tuple(_checks.number("a power in profile", p, 0, 1e12) for p in self.profile)
            if not any(powers):
                _checks.refuse("profile", self.profile, "a list with a positive power in it")
            _checks.settle(self, profile=powers)

    @property
    def uses(self) -> int:
        return self.block

    @property
    def bins(self) -> int:
        return self.block

    @property
    def path_shape(self) -> tuple[int, ...]:
        return (self.taps,)

    @property
    def prefix(self) -> int:
        return self.taps

    def _to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        return symbols.reshape(-1, self.block, self.nt).swapaxes(1, 2).copy()

    def weigh_paths(self, h: np.ndarray) -> np.ndarray:
        if self.profile is None:
            return h
        powers = np.array(self.profile)
        return h * np.sqrt(powers / powers.mean()).astype(np.float32)[:, None, None]

    def propagate(self, h: np.ndarray, x: np.ndarray, frames: np.ndarray) -> np.ndarray:
        sent = np.concatenate([x[:, :, self.block - self.prefix :], x], axis=2)
        y = np.zeros((len(x), h.shape[2], self.block), np.complex64)
        for delay in range(self.taps):
            start = self.prefix - delay
            y += h[frames, delay] @ sent[:, :, start : start + self.block]
        return y

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(y.swapaxes(1, 2), axis=1, norm="ortho")
        return np.ascontiguousarray(spectrum).reshape(-1, y.shape[1], 1)

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(fft.fft(h, self.block, axis=1)).reshape(-1, *h.shape[2:])

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(symbols.reshape(-1, self.block, self.nt), axis=1, norm="ortho")
        return spectrum.reshape(-1, self.nt, 1)

    def despread(self, x: np.ndarray) -> np.ndarray:
        symbols = fft.ifft(x.reshape(-1, self.block, self.nt), axis=1, norm="ortho")
        return symbols.reshape(-1, self.symbols)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal.reshape(-1, self.block, self.nt).mean(axis=1)

    def rows(self, gram: np.ndarray) -> "Rows":
        lags = fft.ifft(gram.reshape(-1, self.block, self.nt, self.nt), axis=1)
        return _native.kernels.CirculantRows(floats(lags))

    @property
    def transform_operations(self) -> int:
        return round(5 * self.symbols * np.log2(self.block))
