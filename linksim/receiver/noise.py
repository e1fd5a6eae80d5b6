"""What a receiver is told of the noise: one variance, one for each frame, or a covariance."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _linalg

_DEEPEST = 1e-9  # that whitening lowers a direction's power by; single precision ends there


@dataclass(frozen=True, eq=False)
class Covariance:
    """floor·I + U diag(powers) Uᴴ in each cell. `numpy.asarray` gives the matrices.

    The axes of rows and bins have length 1 where all share a covariance.
    """

    floor: np.ndarray  #: (frames,)
    directions: np.ndarray  #: (frames, rows, bins, nr, rank): U, whose columns are orthonormal
    powers: np.ndarray  #: (frames, rows, bins, rank)

    @classmethod
    def of_sources(cls, floor: np.ndarray, gains: np.ndarray) -> "Covariance":
        """floor·I + G Gᴴ, from G (frames, rows, bins, nr, sources)."""
        if gains.shape[-2] == 1 < gains.shape[-1]:
            powers = _linalg.energies(np.ascontiguousarray(gains), gains[..., 0].size).astype(float)
            return cls(floor, np.ones_like(gains[..., :1]), powers.reshape(gains.shape[:-1]))
        if gains.shape[-1] == 1:
            norms = np.linalg.norm(gains, axis=-2)
            return cls(floor, gains / np.maximum(norms, 1e-30)[..., None], norms.astype(float) ** 2)
        directions, values, _ = np.linalg.svd(gains, full_matrices=False)
        return cls(floor, directions, values.astype(float) ** 2)

    @classmethod
    def measured(cls, thermal: np.ndarray, samples: np.ndarray, bands: int) -> "Covariance":
        """From samples (frames, bins, nr, slots) of the noise and the interference alone.

        Each of so many sub-bands gets a covariance of its own. A direction counts if its power
        passes the Marchenko-Pastur edge, the most that `thermal` noise alone would give it. The
        others share what is left.
        """
        frames, bins, nr, slots = samples.shape
        band = np.arange(bins) * bands // bins
        starts, widths = np.searchsorted(band, range(bands)), np.bincount(band)
        padded = np.zeros((frames, bands, widths.max(), nr, slots), np.complex64)
        padded[:, band, np.arange(bins) - starts[band]] = samples
        count = (widths * slots)[:, None]
        by_band = padded.swapaxes(2, 3).reshape(frames, 1, bands, nr, -1)
        found = cls.of_sources(thermal, by_band / np.sqrt(count[..., None], dtype=np.float32))
        strong = found.powers > by_frame(thermal, 4) * (1 + np.sqrt(nr / count)) ** 2
        strong[..., nr - 1 :] = False
        rest = (found.powers * ~strong).sum(axis=-1) / (nr - strong.sum(axis=-1))
        floor = np.maximum(thermal, rest.mean(axis=(1, 2)))
        excess = np.maximum(found.powers - by_frame(floor, 4), 0) * strong
        rank, each = max(1, strong.sum(axis=-1).max()), band if bands > 1 else slice(None)
        return cls(floor, found.directions[:, :, each, :, :rank], excess[:, :, each, :rank])

    @classmethod
    def of_matrices(cls, matrices: np.ndarray) -> "Covariance":
        """From Hermitian matrices (frames, rows, bins, nr, nr), which it checks."""
        size = abs(matrices).max(axis=(-2, -1), initial=0)
        skew = abs(matrices - _linalg.adjoint(matrices)).max(axis=(-2, -1), initial=0)
        values, directions = np.linalg.eigh(matrices)
        if (skew > 1e-4 * size).any() or (values[..., 0] < -1e-4 * size).any():
            raise ValueError(
                "noise_var has the shape of a covariance, but is not Hermitian and positive "
                "semidefinite; it must be E[n nᴴ] over the receive antennas"
            )
        floor = np.maximum(values.min(axis=(1, 2, 3), initial=np.inf), 0)
        excess = np.maximum(values - floor[:, None, None, None], 0)
        return cls(floor, directions.astype(np.complex64), excess)

    @classmethod
    def joined(cls, parts: Sequence["Covariance"]) -> "Covariance":
        """The frames of several, one after another."""
        rank = max(part.powers.shape[-1] for part in parts)

        def padded(array: np.ndarray) -> np.ndarray:
            return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, rank - array.shape[-1])])

        return cls(
            np.concatenate([part.floor for part in parts]),
            np.concatenate([padded(part.directions) for part in parts]),
            np.concatenate([padded(part.powers) for part in parts]),
        )

    def toward_white(self, variance: np.ndarray, trust: np.ndarray) -> "Covariance":
        """trust·this + (1 − trust)·variance·I, from two arrays (frames,)."""
        floor = trust * self.floor + (1 - trust) * variance
        return Covariance(floor, self.directions, self.powers * by_frame(trust, 4))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        u = self.directions.astype(complex)
        white = by_frame(self.floor, 5) * np.eye(u.shape[-2])
        return np.asarray(white + u * self.powers[..., None, :] @ _linalg.adjoint(u), dtype)

    def __truediv__(self, divisor: Any) -> "Covariance":
        powers = self.powers / by_frame(divisor, 4)
        return dataclasses.replace(self, floor=self.floor / divisor, powers=powers)

    @property
    def variance(self) -> np.ndarray:
        """(frames,) that of the whitened noise."""
        return np.maximum(self.floor, _DEEPEST * self.powers.max(axis=(1, 2, 3), initial=1e-30))

    def _shrinking(self, extra: np.ndarray | None = None) -> np.ndarray:
        """What whitening multiplies the power in each direction by."""
        variance = by_frame(self.variance, 4) + (0 if extra is None else extra[..., None])
        return variance / (variance + self.powers)

    @property
    def kept(self) -> np.ndarray:
        """(frames,) the share of an uncorrelated signal's power that whitening leaves."""
        lost = (1 - self._shrinking()).sum(axis=-1).mean(axis=(1, 2))
        return 1 - lost / self.directions.shape[-2]

    @property
    def mean_excess(self) -> float:
        """The mean power above the floor, at one antenna."""
        return float(self.powers.sum(axis=-1).mean()) / self.directions.shape[-2]

    @property
    def is_constant(self) -> bool:
        """Whether all cells of a frame share one covariance."""
        return self.powers.shape[1:3] == (1, 1)

    def take(self, frames: np.ndarray | slice) -> "Covariance":
        """That of some frames."""
        return Covariance(self.floor[frames], self.directions[frames], self.powers[frames])

    def at_rows(self, rows: np.ndarray) -> "Covariance":
        """That of some rows."""
        if self.powers.shape[1] == 1:
            return self
        return Covariance(self.floor, self.directions[:, rows], self.powers[:, rows])

    def whiten(self, cells: np.ndarray, extra: np.ndarray | None = None) -> np.ndarray:
        """Scale cells (frames, rows, bins, nr, columns) so that their noise becomes white.

        `extra` (frames, rows, bins) is more white noise, such as an estimate's error.
        """
        change = np.sqrt(self._shrinking(extra)) - 1
        return self._scale(cells, change) + cells

    def interference(self, residual: np.ndarray) -> np.ndarray:
        """The MMSE estimate of what lies above the floor, in cells of noise and interference."""
        return self._scale(residual, 1 - self._shrinking())

    def _scale(self, cells: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """U diag(factors) Uᴴ · each cell."""
        along = _linalg.multiply_cells(_linalg.adjoint(self.directions), cells)
        return _linalg.multiply_cells(
            self.directions, factors.astype(np.float32)[..., None] * along
        )


Noise = float | np.ndarray | Covariance


class UserNoises(list[Noise]):
    """The noise of each downlink user, where their front ends or interferers set them apart."""


def take_frames(noise: Noise | UserNoises, frames: np.ndarray) -> Any:
    """The noise of some frames."""
    if isinstance(noise, UserNoises):
        return UserNoises(take_frames(each, frames) for each in noise)
    if isinstance(noise, Covariance):
        return noise.take(frames)
    return noise[frames] if isinstance(noise, np.ndarray) else noise


def join_frames(noises: Sequence[Any]) -> Any:
    """The noise of several calls' frames, one after another."""
    if isinstance(noises[0], UserNoises):
        return UserNoises(map(join_frames, zip(*noises, strict=True)))
    if isinstance(noises[0], Covariance):
        return Covariance.joined(noises)
    return np.concatenate(noises) if np.ndim(noises[0]) else noises[0]


def by_frame(values: Any, axes: int) -> Any:
    """One value, or (frames,) made to broadcast against an array of so many axes."""
    return values.reshape(-1, *[1] * (axes - 1)) if np.ndim(values) else values


def read_noise(value: ArrayLike, frames: int, rows: int, bins: int, nr: int) -> Noise:
    """Check a `noise_var`. A covariance may differ between so many rows and bins."""
    if type(value) is float and 0 <= value <= _checks.MAX_MAGNITUDE**2:  # the usual case, quickly
        return value
    if isinstance(value, Covariance):
        shape = (*value.directions.shape[:4], value.directions.shape[3])
    else:
        array = _checks.as_array("noise_var", value, "uifc", "numbers")
        if not array.ndim:
            return float(_checks.variances("noise_var", array))
        if array.shape in ((frames,), (1,)):
            return _checks.variances("noise_var", array, (frames,))
        shape = array.shape
    cells = (shape[:1] if len(shape) == 3 else (1,)) + (1, 1) if len(shape) < 4 else shape[:-2]
    fits = len(cells) == 3 and all(
        size in (1, most) for size, most in zip(cells, (frames, rows, bins), strict=True)
    )
    if not fits or shape[-2:] != (nr, nr):
        each = f", or ({frames}, {rows}, {bins}, {nr}, {nr}) for each row and bin" * (
            rows * bins > 1
        )
        allowed = (
            f"() or ({frames},); or a covariance, ({nr}, {nr}) or ({frames}, {nr}, {nr}){each}"
        )
        _checks.refuse("the shape of noise_var", shape, allowed)
    if not isinstance(value, Covariance):
        _checks.variances("an element of noise_var", abs(array), shape)
        value = Covariance.of_matrices(array.astype(complex).reshape(*cells, nr, nr))
    return Covariance(*(np.broadcast_to(a, (frames, *a.shape[1:])) for a in vars(value).values()))
