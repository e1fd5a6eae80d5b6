"""Alamouti's space-time block code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..blocks import Block, parameter


@dataclass(frozen=True)
class Alamouti(Block):
    """Two symbols from two antennas in two channel uses, with a diversity of 2·Nr.

        X = [[s₁, −s₂*], [s₂, s₁*]]

    A row is an antenna and a column a channel use. The code is orthogonal, so on a channel that
    stands still for both uses, a linear detector is as good as any.

    >>> Alamouti().encode([1, 2j]).tolist()
    [[(1+0j), (-0+2j)], [2j, (1-0j)]]
    """

    nt: int = parameter(2, "Transmit antennas, $N_t$", choices=(2,))

    role = "scheme"
    flag_names = ("alamouti",)
    symbols = 2
    uses = 2

    def encode(self, symbols: ArrayLike) -> np.ndarray:
        """Symbols (..., 2) to what the antennas send, (..., 2, 2)."""
        first = _checks.samples("symbols", symbols)
        _checks.shape("symbols", first, 2)
        second = np.stack([-first[..., 1], first[..., 0]], axis=-1).conj()
        return np.stack([first, second], axis=-1)
