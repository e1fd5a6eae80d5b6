"""The linear precoders of the downlink. Every beam has the same power.

They work on a matrix A, with a row for each stream. On one subcarrier, with a stream for each
receive antenna, A is the channel. Otherwise its rows are each user's strongest directions.
"""

from dataclasses import dataclass

import numpy as np

from .. import _linalg
from .base import TINY, PrecoderModel, beams, strongest

_SINGLE_PRECISION_REACH = 1e4  # of tr(A Aᴴ) over the least shift
_RIDGE = 1e-10  # of a row's power: enough to invert two rows that are alike


def _rows(h: np.ndarray, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """A as (count, users, streams, nt), and what each user's gains stray from it: (count, users).

    That is the mean power of a gain's change over the subcarriers, which no beam can null.
    """
    count, bins, users, nr, nt = h.shape
    if bins == 1 and streams == nr:
        return h[:, 0], np.zeros((count, users))
    directions = strongest(h, min(nr, nt))
    total = np.square(abs(h), dtype=float).sum(axis=(1, 3, 4)) / bins
    stray = np.maximum(total - np.square(abs(directions), dtype=float).sum(axis=(2, 3)), 0)
    if 1 < streams == nr:  # turn the directions so that each stream aims at one antenna
        left, _, right = np.linalg.svd(h[:, bins // 2] @ _linalg.adjoint(directions))
        directions = left @ right @ directions
    return directions[:, :, :streams], stray / (nr * nt)


def _inverse_beams(rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The columns of Aᴴ (A Aᴴ + diag(shifts))⁻¹, each at unit power."""
    a = np.ascontiguousarray(rows).reshape(len(rows), -1, rows.shape[-1])
    if (_linalg.energies(a, len(a))[:, None] < _SINGLE_PRECISION_REACH * shifts).all():
        return beams(_linalg.solve_shifted(_linalg.gram(_linalg.adjoint(a)), shifts, a)[0])
    a = a.astype(complex)
    gram = a @ _linalg.adjoint(a)
    diagonal = np.einsum("bii->bi", gram)
    diagonal += np.maximum(shifts, _RIDGE * diagonal.real + TINY)
    return beams(np.linalg.solve(gram, a))


@dataclass(frozen=True)
class MRTPrecoder(PrecoderModel):
    """Maximum-ratio transmission: the beams are the columns of Aᴴ. It ignores the other users."""

    name = "MRT"
    flag_names = ("mrt",)
    flag_synonyms = ("mf", "conjugate")

    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        return beams(_rows(h, streams)[0])


@dataclass(frozen=True)
class ZFPrecoder(PrecoderModel):
    """Zero forcing: the beams are the columns of Aᴴ (A Aᴴ)⁻¹. It needs an antenna for each stream.

    >>> h = np.array([[1, 0.5], [0.5, 1]])
    >>> abs(h @ ZFPrecoder().precode(h.reshape(1, 1, 2, 1, 2), 1, 0)[0]).round(2).tolist()
    [[0.67, 0.0], [0.0, 0.67]]
    """

    name = "ZF precoder"
    flag_names = ("zf",)
    steers_nulls = True

    def check(self, nr: int, nt: int, streams: int, users: int) -> None:
        super().check(nr, nt, streams, users)
        if users * streams > nt:
            each = f" of {streams} streams each" * (streams > 1)
            raise ValueError(
                f"users is {users}{each}, and ZF can null only as many streams as the base station "
                f"has antennas: nt is {nt}. Give nt {users * streams}, at most {nt // streams} "
                "users, or precoder rzf"
            )

    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        return _inverse_beams(_rows(h, streams)[0], np.zeros((len(h), 1)))


@dataclass(frozen=True)
class RZFPrecoder(PrecoderModel):
    """Regularised zero forcing: the beams are the columns of Aᴴ (A Aᴴ + S·σ²/Nt·I)⁻¹.

    S is the number of all streams. σ² includes the interference that the transmitter expects from
    what it does not know. So it tends to MRT at a low SNR or on poor knowledge, and else to ZF.
    """

    name = "RZF"
    flag_names = ("rzf",)
    flag_synonyms = ("regularised-zf", "regularized-zf", "mmse")
    steers_nulls = True

    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        rows, stray = _rows(h, streams)
        _, users, _, nt = rows.shape
        shifts = users * streams * (noise_var / nt + stray)
        return _inverse_beams(rows, shifts.repeat(streams, axis=1))
