"""Spatial multiplexing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks, _native
from .._linalg import floats
from .base import Scheme, antennas

if TYPE_CHECKING:
    from .._native._portable import Rows


@dataclass(frozen=True)
class VBLAST(Scheme):
    """Spatial multiplexing: a block is one symbol on each of `nt` antennas."""

    nt: int = antennas(12, most=_checks.MAX_ANTENNAS)

    name = "V-BLAST"
    flag_names = ("vblast",)
    is_multiplexing = True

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
