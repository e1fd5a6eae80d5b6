"""Any linear space-time code, as V-BLAST over an equivalent channel.

A linear dispersion code sends X = Σ_q A_q·Re s_q + B_q·Im s_q. The matrices are found by encoding
unit symbols. The equivalent channel then has one of two forms:

- If each channel use carries either symbols or their conjugates, as in Alamouti's code, the samples
  of the second kind are conjugated. That leaves a complex linear system in the symbols.
- Otherwise the system is linear only in the real axes. Detectors need complex symbols, so each
  real axis becomes one, with the same value on both of its own axes.
"""

import copy
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._linalg import floats
from .base import Scheme
from .vblast import VBLAST

if TYPE_CHECKING:
    from .._native._portable import Rows
    from ..protocols import SpaceTimeCode

MAX_SYMBOLS = MAX_USES = 64
MAX_SAMPLES = 4096  # in a block of the equivalent channel
_TOLERANCE = 1e-4  # of the largest entry of the matrices


def encoded(code: "SpaceTimeCode", symbols: np.ndarray, uses: int | str = "uses") -> np.ndarray:
    """A checked copy of what a user's `encode` makes of (blocks, symbols): (blocks, nt, uses)."""
    name = "the output of scheme.encode"
    x = _checks.samples(name, code.encode(symbols.astype(np.complex64)))
    _checks.shape(name, x, len(symbols), code.nt, uses, leading=False)
    _checks.integer(f"the number of channel uses in {name}", x.shape[2], 1, MAX_USES)
    return x.copy()


class Dispersion(Scheme):
    """A `protocols.SpaceTimeCode`, scaled so that an antenna sends a mean power of 1."""

    _alternates = False  # whether a label's bits alternate between the axes

    def __init__(self, code: "SpaceTimeCode") -> None:
        self.nt = _checks.integer("scheme.nt", code.nt, 1, _checks.MAX_ANTENNAS)
        count = _checks.integer("scheme.symbols", code.symbols, 1, MAX_SYMBOLS)
        # A row for each real axis: A_0, B_0, A_1, ...
        matrices = encoded(code, np.kron(np.eye(count), [[1], [1j]]))
        probe = np.cos(np.arange(8 * count, dtype=np.float32) ** 2).reshape(4, -1)
        error = abs(
            encoded(code, probe.view(np.complex64)) - np.tensordot(probe, matrices, 1)
        ).max()
        if not matrices.any() or error > _TOLERANCE * count * abs(matrices).max():
            raise ValueError(
                f"{type(code).__name__}.encode must be linear in the real and imaginary parts of "
                "its symbols, and not all zero"
            )
        self._adopt(matrices)

    def _adopt(self, matrices: np.ndarray) -> None:
        """Scale the matrices (2·symbols, nt, uses), and choose the equivalent channel's form."""
        power = np.mean(abs(matrices.astype(complex)) ** 2) * len(matrices) / 2
        self.matrices = matrices = (matrices / power**0.5).astype(np.complex64)
        real, imaginary = matrices[::2], matrices[1::2]
        plain, conjugate = (real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2
        least = _TOLERANCE * abs(matrices).max()
        has_plain, self._conjugated = (abs(m).max(axis=(0, 1)) > least for m in (plain, conjugate))
        self.splits_axes = bool((has_plain & self._conjugated).any())
        basis = matrices if self.splits_axes else np.where(self._conjugated, conjugate, plain)
        self._basis = np.ascontiguousarray(basis.transpose(1, 2, 0)).reshape(self.nt, -1)
        self._detected = VBLAST(len(basis))

    def for_real_symbols(self) -> "Dispersion":
        """B_q then multiplies zeros, so j·A_q may take its place."""
        real, other = self.matrices[::2], copy.copy(self)
        if not real.any():
            _checks.refuse("qam", 2, "4 or more, since this scheme sends only imaginary parts")
        other._adopt(np.stack([real, 1j * real], axis=1).reshape(self.matrices.shape))
        return other

    def for_alternating_axes(self) -> "Dispersion":
        other = copy.copy(self)
        other._alternates = True
        return other

    @property
    def uses(self) -> int:
        return self.matrices.shape[2]

    @property
    def symbols(self) -> int:
        return len(self.matrices) // 2

    def footprint(self, nr: int) -> int:
        columns = self.detected.nt
        return super().footprint(nr) + columns * (self.detected_samples(nr) + columns)

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        axes = floats(np.ascontiguousarray(symbols)).reshape(-1, len(self.matrices))
        sent = axes @ floats(self.matrices).reshape(len(self.matrices), -1)
        return sent.view(np.complex64).reshape(-1, self.nt, self.uses)

    def despread(self, x: np.ndarray) -> np.ndarray:
        basis = floats(self.matrices).reshape(len(self.matrices), -1)
        return (floats(x).reshape(-1, basis.shape[1]) @ basis.T).view(np.complex64)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return self.detected.per_symbol(diagonal)

    def rows(self, gram: np.ndarray) -> "Rows":
        return self.detected.rows(gram)

    @property
    def transform_operations(self) -> int:
        return 4 * self.matrices.size

    @property
    def detected(self) -> VBLAST:
        return self._detected

    def detected_samples(self, nr: int) -> int:
        each = self.uses * (2 if self.splits_axes else 1)
        if nr * each > MAX_SAMPLES:
            _checks.refuse("nr", nr, f"at most {MAX_SAMPLES // each} with this scheme")
        return nr * each

    def equivalent(self, y: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains = (h.reshape(-1, self.nt) @ self._basis).reshape(*h.shape[:2], self.uses, -1)
        if self.splits_axes:
            y = np.concatenate([y.real, y.imag], axis=1) * np.complex64(1 + 1j)
            gains = np.concatenate([gains.real, gains.imag], axis=1).astype(np.complex64)
        else:
            y = np.where(self._conjugated, y.conj(), y)
            gains[:, :, self._conjugated] = gains[:, :, self._conjugated].conj()
        y = np.ascontiguousarray(y).reshape(len(y), -1, 1)
        return y, gains.reshape(len(gains), y.shape[1], -1)

    def symbols_from(self, detected: np.ndarray) -> np.ndarray:
        return detected.real.copy().view(np.complex64) if self.splits_axes else detected

    def llrs_from(self, detected: np.ndarray) -> np.ndarray:
        if not self.splits_axes:
            return detected
        if self._alternates:
            real_bits = detected.reshape(len(detected), self.symbols, 2, -1, 2)[..., 0]
            return real_bits.swapaxes(2, 3).copy().reshape(len(detected), -1)
        by_axis = detected.reshape(len(detected), 2 * self.symbols, 2, -1)
        return np.ascontiguousarray(by_axis[:, :, 0]).reshape(len(detected), -1)

    def llrs_for(self, llr: np.ndarray) -> np.ndarray:
        if not self.splits_axes:
            return llr
        if self._alternates:
            by_axis = llr.reshape(len(llr), self.symbols, -1, 2).swapaxes(2, 3)
            return by_axis.repeat(2, 3).reshape(len(llr), -1)
        return llr.reshape(len(llr), 2 * self.symbols, 1, -1).repeat(2, 2).reshape(len(llr), -1)
