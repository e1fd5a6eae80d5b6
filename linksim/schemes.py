"""Space-time schemes: how a block of symbols meets the antennas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _linalg, _native
from ._linalg import floats

if TYPE_CHECKING:
    from ._native._portable import Rows


class Spreading(ABC):
    """A unitary map from a block's symbols to `bins` matrices of Nt rows.

    The channel multiplies each of those by an Nr × Nt matrix. Detectors work through that form
    alone, so none builds a matrix as large as the block. The methods take complex64 stacks without
    checking.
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
        """Distinct channel matrices that a block sees."""
        return 1

    def footprint(self, nr: int) -> int:
        """Roughly how many complex values a block and its channel take."""
        return max(nr, self.nt) * (self.bins * self.nt + self.uses)

    def to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        """In time order: (blocks, symbols) to (blocks, nt, uses), maybe as a view."""
        return self.spread(symbols)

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


class Scheme(Spreading):
    """The base of `CDA` and `VBLAST`: a space-time code, which is a spreading over one bin."""

    def encode(self, symbols: ArrayLike) -> np.ndarray:
        """Symbols (..., symbols) to what the antennas send, (..., nt, uses)."""
        return encode(self, symbols)

    def decode(self, x: ArrayLike) -> np.ndarray:
        """The inverse of `encode`, which is also its adjoint."""
        array = _checks.samples("x", x)
        _checks.shape("x", array, self.nt, self.uses)
        blocks = array.reshape(-1, self.nt, self.uses).copy()
        symbols = self.despread(blocks) if array.size else blocks
        return symbols.reshape(*array.shape[:-2], self.symbols)


def encode(spreading: Spreading, symbols: ArrayLike) -> np.ndarray:
    """`to_antennas`, checked and over any leading axes."""
    array = _checks.samples("symbols", symbols)
    _checks.shape("symbols", array, spreading.symbols)
    sent = spreading.to_antennas(array.reshape(-1, spreading.symbols)) if array.size else array
    sent = sent.copy() if np.may_share_memory(sent, array) else sent
    return sent.reshape(*array.shape[:-1], spreading.nt, spreading.uses)


@dataclass(frozen=True)
class VBLAST(Scheme):
    """Spatial multiplexing: a block is one symbol on each of `nt` antennas."""

    nt: int = 12

    def __post_init__(self) -> None:
        _checks.settle(self, nt=_checks.integer("nt", self.nt, 1, _checks.MAX_ANTENNAS))

    @property
    def uses(self) -> int:
        return 1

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
