"""Flat channels. Each has `draw(rng, count, nr, nt)`, and a mean gain E|h|² of 1."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity, _linalg
from .._random import Stream, complex_normal, stream

SPEED_OF_LIGHT = 299_792_458.0


def draw_checked(
    channel: Any, rng: np.random.Generator, count: int, nr: int, nt: int
) -> np.ndarray:
    """Draw from any channel, and refuse what a user's channel should not have returned."""
    h = channel.draw(rng, count, nr, nt)
    if not _identity.is_ours(channel):
        h = _checks.gains("the output of channel.draw", h)
        _checks.shape("the output of channel.draw", h, count, nr, nt, leading=False)
    return h


def mean_gain(channel: Any, nr: int, nt: int) -> float:
    """E|h|², taken to be 1 if it is within 1 dB of that. A user's channel is sampled for it."""
    gain = 1.0
    if isinstance(channel, Recorded) and not channel.normalize:
        gain = channel.gain
    elif _identity.is_users(channel):
        draws = min(max(64, (1 << 16) // (nr * nt)), 4096)
        h = draw_checked(channel, stream(0, Stream.CAPACITY), draws, nr, nt)
        gain = float(_linalg.energies(h, draws).sum(dtype=float)) / h.size
    return 1.0 if not gain or 10**-0.1 < gain < 10**0.1 else gain


def check_correlation(name: str, value: ArrayLike) -> np.ndarray:
    """A Hermitian positive semidefinite matrix whose diagonal has a mean of 1."""
    _checks.samples(name, value)
    r = np.array(value, np.complex128)
    if r.ndim != 2 or r.shape[0] != r.shape[1] or not 1 <= len(r) <= _checks.MAX_ANTENNAS:
        _checks.refuse(f"the shape of {name}", r.shape, f"square, up to {_checks.MAX_ANTENNAS}")
    if not np.allclose(r, r.conj().T, atol=1e-6) or np.linalg.eigvalsh(r)[0] < -1e-5:
        _checks.refuse(name, r.round(3).tolist(), "Hermitian and positive semidefinite")
    if abs(r.diagonal().mean() - 1) > 1e-4:
        _checks.refuse(f"the mean diagonal of {name}", float(r.diagonal().real.mean()), "1")
    r.flags.writeable = False
    return r


def _sandwich(left: np.ndarray, h: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left · h · right for each h."""
    same = np.zeros(len(h), np.int32)
    h = _linalg.multiply(left.astype(np.complex64)[None], h, same)
    turned = _linalg.multiply(
        right.astype(np.complex64)[None], _linalg.adjoint(h), same, conjugate=True
    )
    return _linalg.adjoint(turned)


class _Model:
    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        """`count` independent channel matrices, (count, nr, nt) complex64."""
        if not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
        nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
        count = _checks.integer("count", count, 0, (1 << 28) // (nr * nt))
        self.check(nr, nt)
        return self._draw(rng, count, nr, nt) if count else np.empty((0, nr, nt), np.complex64)

    def check(self, nr: int, nt: int) -> None:
        """Refuse numbers of antennas that this channel cannot serve."""

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class Rayleigh(_Model):
    """Independent CN(0, 1) gains.

    >>> Rayleigh().draw(np.random.default_rng(0), count=5, nr=14, nt=12).shape
    (5, 14, 12)
    """

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        return complex_normal(rng, count, nr, nt)


@dataclass(frozen=True)
class AWGN(_Model):
    """No fading: H = √Nt·I, so that each receive antenna has the SNR that was set.

    With Nr > Nt, antenna r hears stream r mod Nt. With Nr < Nt it hears the streams equal to r
    mod Nr, added up.
    """

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        fewer = min(nr, nt)
        hears = np.arange(nr)[:, None] % fewer == np.arange(nt) % fewer
        h = hears * np.sqrt(nt / hears.sum(axis=1, keepdims=True))
        return np.tile(h.astype(np.complex64), (count, 1, 1))


@dataclass(frozen=True, eq=False)
class Kronecker(_Model):
    """H = Rr^½ · G · Rt^½, with G independent CN(0, 1).

    `rx` and `tx` are correlation matrices, or a number ρ for R[m, k] = ρ^|m − k|.
    """

    rx: float | np.ndarray = 0.5
    tx: float | np.ndarray = 0.5

    def __post_init__(self) -> None:
        for name in ("rx", "tx"):
            value = getattr(self, name)
            if np.ndim(value):
                _checks.settle(self, **{name: check_correlation(name, value)})
            else:
                _checks.settle(self, **{name: _checks.number(name, value, -1, 1)})

    def check(self, nr: int, nt: int) -> None:
        for name, value, size in (("rx", self.rx, nr), ("tx", self.tx, nt)):
            if isinstance(value, np.ndarray):
                _checks.shape(name, value, size, size, leading=False)

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        self.check(nr, nt)

        def matrix(value: float | np.ndarray, size: int) -> np.ndarray:
            i = np.arange(size)
            return value if isinstance(value, np.ndarray) else value ** abs(i[:, None] - i)

        return matrix(self.rx, nr), matrix(self.tx, nt)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        left, right = map(_linalg.matrix_sqrt, self.correlation(nr, nt))
        return _sandwich(left, complex_normal(rng, count, nr, nt), right)


@dataclass(frozen=True)
class Gesbert(_Model):
    """Double scattering: H = S^(-½) · Rr^½ · Gr · Rs^½ · Gt · Rt^½.

    Args:
        carrier: The carrier frequency, in Hz.
        distance: D, between the two rings of scatterers, in metres. A very large one is a keyhole.
        scatterers: S, on each side.
        radius_tx, radius_rx: Dt and Dr, the scattering radii, in metres.
        spread_tx, spread_rx: θt and θr, the angle spreads, in degrees.
        aperture_tx, aperture_rx: The number of antennas times their spacing, in metres.
    """

    carrier: float = 5e9
    distance: float = 500.0
    scatterers: int = 30
    radius_tx: float = 20.0
    radius_rx: float = 20.0
    spread_tx: float = 90.0
    spread_rx: float = 90.0
    aperture_tx: float = 0.72
    aperture_rx: float = 0.72

    def __post_init__(self) -> None:
        ranges = {"carrier": (1e3, 1e15), "distance": (1e-3, 1e18)}
        for side in ("tx", "rx"):
            ranges |= {f"radius_{side}": (0, 1e6), f"aperture_{side}": (0, 1e6)}
            ranges[f"spread_{side}"] = (0, 360)
        for name, (low, high) in ranges.items():
            _checks.settle(self, **{name: _checks.number(name, getattr(self, name), low, high)})
        _checks.settle(self, scatterers=_checks.integer("scatterers", self.scatterers, 1, 1024))

    def _array(self, size: int, spacing: float, spread: float) -> np.ndarray:
        """R[m, k] = mean over i of exp(−2πj (m − k) (spacing/λ) sin θ_i)."""
        s = self.scatterers
        angles = spread * (np.arange(s) - (s - 1) / 2) / max(s - 1, 1)
        turns = spacing * self.carrier / SPEED_OF_LIGHT * np.outer(np.arange(size), np.sin(angles))
        steering = np.exp(-2j * np.pi * turns)
        return steering @ steering.conj().T / s

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        return (
            self._array(nr, self.aperture_rx / nr, np.radians(self.spread_rx)),
            self._array(nt, self.aperture_tx / nt, np.radians(self.spread_tx)),
        )

    def scatterer_correlation(self) -> np.ndarray:
        """Rs."""
        spread = 2 * np.arctan(self.radius_tx / self.distance)
        return self._array(self.scatterers, 2 * self.radius_rx / self.scatterers, spread)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        left, middle, right = _gesbert_factors(self, nr, nt)
        step = max(8, (1 << 20) // (len(middle) * (nr + nt)))
        h = np.empty((count, nr, nt), np.complex64)
        for start in range(0, count, step):
            size = min(step, count - start)
            receive = complex_normal(rng, size, nr, len(middle)) * middle
            transmit = complex_normal(rng, size, len(middle), nt)
            h[start : start + size] = _linalg.multiply(receive, transmit)
        return _sandwich(left, h, right)


@lru_cache(maxsize=8)
def _gesbert_factors(model: Gesbert, nr: int, nt: int) -> tuple[np.ndarray, ...]:
    # Gr and Gt absorb the eigenvectors of Rs without changing their distribution.
    powers = np.maximum(np.linalg.eigvalsh(model.scatterer_correlation()), 1e-20)
    left, right = map(_linalg.matrix_sqrt, model.correlation(nr, nt))
    return left, np.sqrt(powers / model.scatterers).astype(np.float32), right


@dataclass(frozen=True, eq=False)
class Recorded(_Model):
    """Channel matrices (draws, nr, nt) from a sounder or a ray tracer.

    Each frame picks one at random, with replacement, so draws are reused. With `normalize`, all
    are scaled by one factor to a mean gain of 1; `gain` is their mean |h|² before that.
    """

    matrices: np.ndarray = field(repr=False)
    normalize: bool = True
    name: str = field(default="recorded", compare=False)
    gain: float = field(init=False, compare=False)

    def __post_init__(self) -> None:
        h = _checks.gains("matrices", self.matrices)
        _checks.shape("matrices", h, "draws", "nr", "nt", leading=False)
        if not h.any():
            _checks.refuse("the mean gain of matrices", 0, "positive")
        gain = float(_linalg.energies(h, len(h)).sum(dtype=float)) / h.size
        normalize = _checks.choice("normalize", self.normalize, (True, False))
        h = h * np.float32(gain**-0.5 if normalize else 1)
        h.flags.writeable = False
        _checks.settle(self, matrices=h, normalize=normalize, gain=gain)

    def summary(self) -> str:
        """What a run says about this channel."""
        draws, nr, nt = self.matrices.shape
        scaling = "normalised to 1" if self.normalize else "not normalised, which shifts the SNR"
        return (
            f"channel {self.name} has {draws} draws with nr {nr} and nt {nt}; their mean gain of "
            f"{self.gain:.3g} is {scaling}. Frames pick draws at random, so draws are reused, and "
            "the intervals hold for these draws alone"
        )

    def check(self, nr: int, nt: int) -> None:
        if self.matrices.shape[1:] != (nr, nt):
            allowed = f"{self.matrices.shape[1:]}, the size of the matrices in {self.name}"
            _checks.refuse("(nr, nt)", (nr, nt), allowed)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        return self.matrices[rng.integers(len(self.matrices), size=count)]
