"""The space-time block codes from cyclic division algebras (CDA)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .. import _linalg, _native
from .._linalg import floats
from ..blocks import Need, parameter
from .base import Scheme, antennas

if TYPE_CHECKING:
    from .._native._portable import Rows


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

    nt: int = antennas(12, most=64)
    variant: str = parameter(
        "fd-ill",
        "Variant of the CDA code",
        choices=("fd-ill", "ill"),
        help="ill lacks full diversity",
        need=Need("several transmit antennas", lambda link: link.scheme.nt > 1),
    )

    flag_names = ("cda",)
    search_family = "cda"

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
