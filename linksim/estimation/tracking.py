"""Linear MMSE estimation on a basis over time and frequency.

With z = (τ(t) ⊗ ψ(k)) ⊗ x for each column of each cell, and w the inverse of its noise variance:

    E = (Σ w z zᴴ + I)⁻¹,   [… Ĥ_ab …] = (Σ w y zᴴ) E

With correlated antennas or a line of sight, `prior`'s inverse covariance takes the place of I.
The basis is a product, so both sums are taken over time and then over frequency, and z is never
formed.

A *unit* is one band of one frame. A *cell* is one bin of one pilot slot or data block.
Arrays of cells are (units, times, bins, rows, columns).
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from .. import _heartbeat, _linalg
from ..channels import Statistics
from ..protocols import Decided
from ..waveforms import Grid
from . import basis
from .prior import Correlation, Prior, has_moving_line, precisions
from .weights import doubt_covariance, weigh

_HIGHEST_SNR = 1e5  # the assumed SNR is capped here, so that single precision suffices
_ROUNDING = 1e-6  # of single-precision sums, with a margin
_CHUNK = 1 << 21  # values handled at once


class _Product:
    """Functions of time (times, a) and of frequency (bins, b)."""

    def __init__(
        self, time: np.ndarray, frequency: np.ndarray, kind: DTypeLike = np.complex64
    ) -> None:
        self.time, self.frequency = time.astype(kind), frequency.astype(kind)

    def pairs(self) -> "_Product":
        """Each function times the conjugate of each other."""
        squares = (f[:, :, None] * f[:, None].conj() for f in (self.time, self.frequency))
        time, frequency = (square.reshape(len(square), -1) for square in squares)
        return _Product(time, frequency, self.time.dtype)

    def project(self, cells: np.ndarray, times: slice) -> np.ndarray:
        """Sum the cells, weighted by each product of functions: (b, a, units, rows, columns)."""
        return np.tensordot(self.frequency, np.tensordot(self.time[times], cells, (0, 1)), (0, 2))

    def expand(self, weights: np.ndarray, times: slice) -> np.ndarray:
        """The adjoint of `project`."""
        by_bin = np.tensordot(self.frequency, weights.conj(), (1, 0)).conj()
        by_bin = np.ascontiguousarray(by_bin.transpose(2, 1, 0, 3, 4))
        cells = self.time[times].conj() @ by_bin.reshape(*by_bin.shape[:2], -1)
        return cells.reshape(*cells.shape[:2], *by_bin.shape[2:])


class BasisTracker:
    """`MMSEEstimator` where the channel moves or spreads, under the statistics that it assumes.

    `hard` is as in `protocols.Tracker`, and `shaped` as in `MMSEEstimator.refine`.
    """

    def __init__(
        self,
        grid: Grid,
        statistics: Statistics,
        correlation: Correlation | None,
        variance_share: float,
        *,
        hard: bool,
        shaped: bool,
    ) -> None:
        self.variance_share, self.hard = variance_share, hard
        self.doubt_correlation = correlation if shaped else None
        self.slots, self.bins, self.nt = grid.pilots.shape
        self.power, self.gains = statistics.power, grid.gains
        self.moves = statistics.doppler > 0
        self.time = basis.time_modes(grid, statistics.doppler)
        each = self.nt * basis.leading(self.time, basis.COARSE).shape[1]
        self.frequency = basis.frequency_modes(grid, statistics, each)
        self.bands = -(-self.bins // len(self.frequency))
        self.prior, self.rx_basis = None, None
        if correlation or has_moving_line(grid, statistics):
            self.prior = Prior(grid, statistics, correlation, self.time, self.frequency)
            self.rx_basis = self.prior.directions.astype(np.complex64) if correlation else None
        self.groups = self.prior.groups if self.prior else [slice(0, grid.nr)]
        self.pilots = self.split(grid.pilots[None, ..., None])

    def split(self, cells: np.ndarray) -> np.ndarray:
        """(frames, times, bins, ...) to (units, times, the bins of a band, ...)."""
        width = len(self.frequency)
        if spare := self.bands * width - self.bins:
            cells = np.pad(cells, [(0, spare * (axis == 2)) for axis in range(cells.ndim)])
        parts = cells.reshape(*cells.shape[:2], self.bands, width, *cells.shape[3:]).swapaxes(1, 2)
        return np.ascontiguousarray(parts).reshape(-1, *parts.shape[2:])

    def join(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        parts = cells.reshape(-1, self.bands, *cells.shape[1:]).swapaxes(1, 2)
        return parts.reshape(*parts.shape[:2], -1, *parts.shape[4:])[:, :, : self.bins]

    def track(
        self, y_pilots: np.ndarray, noise_var: float, data: Decided | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """See `protocols.Tracker`."""
        fit = _fit(self, noise_var)
        results = []
        turn = None if self.rx_basis is None else _linalg.adjoint(self.rx_basis)
        step = max(1, _CHUNK // (self.bands * fit.footprint))
        for start in range(0, len(y_pilots), step):
            _heartbeat.beat(start / len(y_pilots))
            part = slice(start, start + step)
            heard = _times(turn, self.split(y_pilots[part, ..., None]))
            if data is None:
                results.append(fit.from_pilots(heard))
            else:
                y, x = _times(turn, self.split(data.y[part])), self.split(data.x[part])
                variance = None if data.variance is None else self.split(data.variance[part])
                shares = getattr(data, "shares", None)
                shares = None if shares is None else shares[part].repeat(self.bands, axis=0)
                results.append(fit.aided(heard, y, x, variance, shares))
        turned, error = (np.concatenate(each) for each in zip(*results, strict=True))
        h = _times(self.rx_basis, _linalg.adjoint(turned))
        return np.ascontiguousarray(self.join(h)), self.join(error)


class _Fit:
    """A tracker at one noise variance. Channels are kept as their adjoints, (nt, nr)."""

    def __init__(self, tracker: BasisTracker, noise_var: float) -> None:
        self.tracker, nt = tracker, tracker.nt
        self.signal = nt * tracker.power
        noise_var = max(noise_var, self.signal / _HIGHEST_SNR)
        share = min(basis.COARSE, 0.01 * noise_var / self.signal)
        time, frequency = (basis.leading(f, share) for f in (tracker.time, tracker.frequency))
        self.modes = _Product(time, frequency)
        self.pairs = self.modes.pairs()
        self.shape = (frequency.shape[1], time.shape[1], nt)
        self.unknowns = int(np.prod(self.shape))
        self.identity = np.eye(nt, dtype=np.complex64)
        self.doubt_shape = self.identity
        if tracker.doubt_correlation:
            self.doubt_shape = doubt_covariance(
                tracker.doubt_correlation, noise_var / tracker.power
            )
        self.footprint = 4 * self.unknowns**2 + len(frequency) * (time.shape[1] * nt) ** 2
        self.pilot_rows, self.data_rows = slice(tracker.slots), slice(tracker.slots, None)

        def energy(modes: np.ndarray) -> float:
            return float(np.mean((abs(modes) ** 2).sum(axis=1)))

        def unexplained(rows: slice, of: float) -> float:
            return nt * max(0, of * tracker.power - energy(time[rows]) * energy(frequency))

        # What the basis leaves out, and what changes within a cell, is more noise to the fit.
        self.pilot_noise = noise_var + unexplained(self.pilot_rows, 1)
        self.data_noise = noise_var + unexplained(self.data_rows, 1)
        self.left_out = unexplained(self.data_rows, energy(tracker.time[self.data_rows]))
        xx = _outer(tracker.pilots, tracker.pilots)
        self.pilot_sums = self._normal_matrix(self.pairs, xx, self.pilot_rows)
        # Pilots leave some modes to the prior alone. At a high SNR, rounding would outweigh it.
        strongest = float(np.einsum("uii->ui", self.pilot_sums).real.max())
        self.pilot_modes, sums, rounding = self.modes, self.pilot_sums, _ROUNDING
        if _ROUNDING * strongest > 0.02 * self.pilot_noise:
            self.pilot_modes, rounding = _Product(time, frequency, complex), 0
            xx = _outer(tracker.pilots.astype(complex), tracker.pilots)
            sums = self._normal_matrix(self.pilot_modes.pairs(), xx, self.pilot_rows)
        self.shared_rows = self.data_rows if tracker.moves else slice(1)
        self.pilot_inverses: list[np.ndarray] = []
        self.pilot_error: np.ndarray = np.full((), self.left_out, np.float32)
        self.precisions = self._precisions()
        for rows, precision in zip(tracker.groups, self.precisions, strict=True):
            self.pilot_inverses.append(self._inverse(sums, precision, rounding))
            covariance = self._covariance(self.pilot_inverses[-1], self.shared_rows)
            self.pilot_error = self.pilot_error + self._weight(rows) * self._trace(covariance)

    def _precisions(self) -> Sequence[np.ndarray | float]:
        """The prior's inverse covariance for each group: a matrix, or its diagonal."""
        prior, gains = self.tracker.prior, self.tracker.gains
        if gains is None:
            return precisions(prior, *self.shape[:2]) if prior else [1.0]
        scale = np.resize(gains, self.unknowns) ** -0.5
        if prior is None:
            return [scale**2]
        return [each * np.outer(scale, scale) for each in precisions(prior, *self.shape[:2])]

    def _weight(self, rows: slice) -> np.float32:
        return np.float32((rows.stop - rows.start) / self.tracker.groups[-1].stop)

    def _normal_matrix(self, pairs: _Product, xx: np.ndarray, times: slice) -> np.ndarray:
        """Σ z zᴴ (units, unknowns, unknowns), from each cell's x xᴴ."""
        b, a, nt = self.shape
        sums = pairs.project(xx, times).reshape(b, b, a, a, -1, nt, nt)
        return sums.transpose(4, 0, 2, 5, 1, 3, 6).reshape(-1, self.unknowns, self.unknowns)

    def _right_side(
        self, modes: _Product, x: np.ndarray, y: np.ndarray, times: slice
    ) -> np.ndarray:
        """Σ z yᴴ (units, unknowns, nr)."""
        sums = np.moveaxis(modes.project(_outer(x, y), times), 2, 0)
        return sums.reshape(len(sums), self.unknowns, -1)

    def _pilot_side(self, heard: np.ndarray) -> np.ndarray:
        pilots = np.tile(self.tracker.pilots, (len(heard) // self.tracker.bands, 1, 1, 1, 1))
        modes = self.pilot_modes
        return self._right_side(modes, pilots.astype(modes.time.dtype), heard, self.pilot_rows)

    def _inverse(
        self, sums: np.ndarray, precision: np.ndarray | float, rounding: float
    ) -> np.ndarray:
        """E over the pilots' noise variance, from sums in which the pilots weigh 1."""
        matrix = sums.astype(np.complex128, order="C")
        diagonal = np.einsum("uii->ui", matrix)
        diagonal += rounding * diagonal.real
        if np.ndim(precision) < 2:
            diagonal += self.pilot_noise * precision
        else:
            matrix += self.pilot_noise * precision
        return np.linalg.inv(matrix)

    def _channel(self, solution: np.ndarray, times: slice) -> np.ndarray:
        weights = solution.astype(np.complex64).reshape(len(solution), *self.shape, -1)
        return self.modes.expand(np.moveaxis(weights, 0, 2), times)

    def _covariance(self, inverse: np.ndarray, times: slice) -> np.ndarray:
        """The error covariance of a row of each cell's channel: (units, times, bins, nt, nt)."""
        b, a, nt = self.shape
        e = (self.pilot_noise * inverse).astype(np.complex64).reshape(-1, b, a, nt, b, a, nt)
        weights = e.transpose(1, 4, 2, 5, 0, 3, 6).reshape(b * b, a * a, -1, nt, nt)
        return self.pairs.expand(weights, times)

    def _trace(self, covariance: np.ndarray) -> np.ndarray:
        """The variance that an error of this covariance adds to a received sample."""
        return np.maximum(np.tensordot(covariance, self.identity).real, 0)

    def from_pilots(self, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The channels and their error variances, from the pilot samples alone."""
        right = self._pilot_side(heard).reshape(
            -1, self.tracker.bands, self.unknowns, heard.shape[3]
        )
        parts = zip(self.tracker.groups, self.pilot_inverses, strict=True)
        solution = np.concatenate([inverse @ right[..., rows] for rows, inverse in parts], -1)
        h = self._channel(solution.reshape(len(heard), self.unknowns, -1), self.shared_rows)
        return h, np.tile(self.pilot_error, (len(right), 1, 1))

    def aided(
        self,
        heard: np.ndarray,
        y: np.ndarray,
        x: np.ndarray,
        variance: np.ndarray | None,
        shares: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The channels and their error variances, from the pilots and from soft symbols x.

        Each cell is left out of its own estimate.
        Without a `variance`, x are decisions, which count as pilots and are not left out.
        `shares` (units, nt) are as in `protocols.DecidedByAntenna`.
        """
        tracker = self.tracker
        times = self.data_rows
        soft = variance is not None
        doubt = np.zeros(x.shape[:3], np.float32) if variance is None else variance
        symbols = tracker.nt * x.shape[-1]
        weight, added = weigh(doubt, symbols, self.data_noise, self.signal, tracker.variance_share)
        root = np.sqrt(weight / self.data_noise)[..., None, None]
        x, y = x * root, y * root  # now the noise has unit variance
        pilot_sums = np.tile(self.pilot_sums, (len(y) // tracker.bands, 1, 1))
        xx = _outer(x, x)
        shape = self.doubt_shape
        if shares is not None:
            roots = np.sqrt(shares)[:, None, None, :, None]
            shape = roots * shape * roots.mT
        xx += x.shape[-1] * added[..., None, None] * root**2 * shape
        sums = pilot_sums + self.pilot_noise * self._normal_matrix(self.pairs, xx, times)
        right = self._pilot_side(heard) + self.pilot_noise * self._right_side(
            self.modes, x, y, times
        )
        channels = []
        error = np.full((), self.left_out, np.float32)
        for rows, precision in zip(tracker.groups, self.precisions, strict=True):
            inverse = self._inverse(sums, precision, _ROUNDING)
            h = self._channel(inverse @ right[..., rows], times)
            covariance = self._covariance(inverse, times)
            own_error = self._trace(covariance)
            if soft:
                h, added = self._leave_out(h, covariance, x, y[..., rows, :])
                own_error += added
            channels.append(h)
            error = error + self._weight(rows) * own_error
        return channels[0] if len(channels) == 1 else np.concatenate(channels, axis=-1), error

    def _leave_out(
        self, h: np.ndarray, covariance: np.ndarray, x: np.ndarray, y: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take each cell's own samples back out. With C its covariance and S = I − Xᴴ C X:

            Ĥᴴ − C X S⁻¹ (Yᴴ − Xᴴ Ĥᴴ),   C + C X S⁻¹ Xᴴ C

        Return the first, and what the second adds to the error variance.
        """
        cells, nr, columns = h.shape[:3], h.shape[-1], x.shape[-1]
        h, covariance, x, y = (a.reshape(-1, *a.shape[3:]) for a in (h, covariance, x, y))
        spread = _linalg.multiply(covariance, x)
        rest = np.eye(columns, dtype=np.complex64) - _linalg.multiply(x, spread, conjugate=True)
        residual = _linalg.adjoint(y) - _linalg.multiply(x, h, conjugate=True)
        seen = _linalg.adjoint(spread)
        floor = np.full((len(h), 1), 1e-4, np.float32)
        solved = _linalg.solve_shifted(rest, floor, np.concatenate([residual, seen], axis=2))[0]
        h -= _linalg.multiply(spread, np.ascontiguousarray(solved[..., :nr]))
        added = np.einsum("bij,bij->b", _linalg.floats(seen), _linalg.floats(solved)[..., 2 * nr :])
        return h.reshape(*cells, -1, nr), np.maximum(added, 0).reshape(cells)


_fit = lru_cache(maxsize=4)(_Fit)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a bᴴ in each cell."""
    if a.shape[-1] == 1:
        return a * b.conj().swapaxes(-1, -2)
    left, right = a.reshape(-1, *a.shape[-2:]), _linalg.adjoint(b.reshape(-1, *b.shape[-2:]))
    return _linalg.multiply(left, right).reshape(*a.shape[:-1], -1)


def _times(matrix: np.ndarray | None, cells: np.ndarray) -> np.ndarray:
    """matrix · each cell, where None stands for the identity."""
    if matrix is None:
        return cells
    return np.ascontiguousarray(np.moveaxis(np.tensordot(matrix, cells, (1, -2)), 0, -2))
