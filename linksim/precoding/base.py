"""What our precoders share: the checked interface, and a channel's strongest directions."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _linalg
from ..blocks import Block

TINY = 1e-30


class PrecoderModel(Block, ABC):
    """The base of our precoders. They follow `protocols.Precoder`."""

    name: ClassVar[str]
    role = "precoder"

    #: Whether one set of weights serves the whole band, unless the link has a `subband`.
    is_wideband: ClassVar[bool] = False
    #: Whether it steers nulls at the other users.
    steers_nulls: ClassVar[bool] = False

    def check(self, nr: int, nt: int, streams: int, users: int) -> None:
        """Refuse sizes that it cannot serve. nr and `streams` are one user's."""
        check_rank(nr, nt, streams)

    def precode(self, h: ArrayLike, streams: int, noise_var: ArrayLike) -> np.ndarray:
        """The weights (count, nt, users · streams), at a total power of nt.

        h is (count, subcarriers, users, nr, nt), and `noise_var` broadcasts to (count, users).
        """
        known = _checks.samples("h", h)
        _checks.shape("h", known, "count", "subcarriers", "users", "nr", "nt", leading=False)
        count, _, users, nr, nt = known.shape
        if not known.size:
            _checks.refuse("the shape of h", known.shape, "without an axis of length 0")
        self.check(nr, nt, streams := _checks.integer("streams", streams, 1, nt), users)
        noise = np.maximum(_checks.variances("noise_var", noise_var, (count, users)), TINY)
        return at_full_power(self._precode(known, streams, noise))

    @abstractmethod
    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        """`precode` after its checks, at any power."""


def check_rank(nr: int, nt: int, streams: int) -> None:
    """Refuse more streams than one user's channel has directions."""
    if streams > (rank := min(nr, nt)):
        way_out = " and ".join(name for name, size in (("nt", nt), ("nr", nr)) if size < streams)
        allowed = f"at most {rank}, the rank of a {nt}x{nr} channel; or raise {way_out}"
        _checks.refuse("streams", streams, allowed)


def at_full_power(weights: np.ndarray) -> np.ndarray:
    """Weights (count, nt, streams) at a total power of nt. Zeros become a stream to an antenna."""
    count, nt, streams = weights.shape
    scaled = np.array(weights, np.complex64, order="C")
    parts = _linalg.floats(scaled).reshape(count, -1)
    powers = np.einsum("bi,bi->b", parts, parts, dtype=float)
    if (is_zero := powers < TINY**2).any():
        scaled[is_zero] = np.arange(nt)[:, None] == np.arange(streams) % nt
        powers[is_zero] = streams
    parts *= np.sqrt(nt / powers).astype(np.float32)[:, None]
    return scaled


def beams(rows: np.ndarray) -> np.ndarray:
    """Weights (count, nt, streams) of unit power, matched to rows (count, ..., nt)."""
    rows = rows.reshape(len(rows), -1, rows.shape[-1])
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    norms = np.sqrt(np.einsum("bsi,bsi->bs", parts, parts, dtype=float))
    unit = parts * (1 / np.maximum(norms, TINY)).astype(parts.dtype)[..., None]
    return _linalg.adjoint(unit.view(rows.dtype))


def strongest(h: np.ndarray, count: int) -> np.ndarray:
    """Each user's strongest directions: Σ·Vᴴ as (sub-bands, users, count, nt), strongest first.

    V·Σ²·Vᴴ is the mean of HᴴH over the subcarriers.
    """
    bands, bins, users, nr, nt = h.shape
    rows = np.ascontiguousarray(h.swapaxes(1, 2)).reshape(-1, bins * nr, nt) / np.float32(bins**0.5)
    if bins * nr == 1:
        return rows.reshape(bands, users, 1, nt)
    if bins * nr < nt:  # the smaller of the two eigenproblems
        left = np.linalg.eigh(_linalg.gram(_linalg.adjoint(rows)))[1]
        found = _linalg.adjoint(left[:, :, : -count - 1 : -1]) @ rows
    else:
        powers, right = np.linalg.eigh(_linalg.gram(rows))
        found = _linalg.adjoint(right * np.sqrt(np.maximum(powers, 0))[:, None])[
            :, : -count - 1 : -1
        ]
    found = found * np.exp(-1j * np.angle(found[:, :, :1]))  # an eigenvector's phase is arbitrary
    return found.reshape(bands, users, count, nt)
