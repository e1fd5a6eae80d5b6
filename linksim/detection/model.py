"""Received blocks in a scheme's structured form, and the algebra that detectors share."""

import copy
from functools import cached_property

import numpy as np

from .. import _linalg, _native
from .._linalg import floats
from ..schemes import Spreading

# Bounds on tr(G)/σ², which bounds the condition number of G + σ²I.
SINGLE_PRECISION_REACH = 1e5
DOUBLE_PRECISION_REACH = 1e12


class Model:
    """y[b] = H[frames[b]] · V x[b] + noise, where V is the scheme's unitary map.

    Args:
        y: Samples (blocks * bins, nr, columns).
        h: Channels (frames * bins, nr, nt).
        frames: (blocks,) int32, the channel of each block. Each channel is some block's.
        noise_var: One variance, or one for each block.
        precise: Solve in double precision even at an SNR that would not need it.
    """

    def __init__(
        self,
        scheme: Spreading,
        y: np.ndarray,
        h: np.ndarray,
        frames: np.ndarray,
        noise_var: np.ndarray | float,
        precise: bool = False,
    ) -> None:
        self.scheme, self.frames = scheme, frames
        self.y, self.h = y, h
        self.nr = self.h.shape[1]
        self.power = _linalg.energies(h, len(h) // scheme.bins) / scheme.bins  # each frame's tr G
        self.channels = len(self.power)  # how many channels `operations` charges for
        strongest = self.power.max()
        if np.ndim(noise_var) or noise_var < max(strongest / DOUBLE_PRECISION_REACH, 1e-30):
            self.noise_var = np.maximum(noise_var, self.least_noise).astype(np.float32)
            strong = self.power[frames] > SINGLE_PRECISION_REACH * self.noise_var
        else:  # one variance, above every block's `least_noise`
            self.noise_var = np.full(len(frames), noise_var, np.float32)
            strong = strongest > SINGLE_PRECISION_REACH * self.noise_var[0]
        self.precise = precise or bool(strong.any())

    def __len__(self) -> int:
        return len(self.frames)

    @cached_property
    def least_noise(self) -> np.ndarray:
        """For each block, the least variance that double precision can work with."""
        return np.maximum(self.power[self.frames] / DOUBLE_PRECISION_REACH, 1e-30)

    @property
    def _channel(self) -> np.ndarray:
        return self.h.astype(np.complex128) if self.precise else self.h

    @cached_property
    def gram(self) -> np.ndarray:
        """G = HᴴH."""
        return _linalg.gram(self._channel)

    @cached_property
    def matched(self) -> np.ndarray:
        """Hᴴy."""
        return _linalg.multiply(self._channel, self.y, self._pick, conjugate=True)

    def take(self, blocks: np.ndarray) -> "Model":
        """The model of some of the blocks. It shares the work done on the channels."""
        rows, part = self._bins_of(blocks), copy.copy(self)
        part.y, part.matched, part.frames = self.y[rows], self.matched[rows], self.frames[blocks]
        part.noise_var, part.least_noise = self.noise_var[blocks], self.least_noise[blocks]
        owners = part.frames if len(self.power) > 1 else blocks // (len(self) // self.channels)
        part.gram, part.channels = self.gram, int(np.count_nonzero(np.bincount(owners)))
        return part

    def with_noise(self, noise_var: np.ndarray) -> "Model":
        """The model of the same blocks with variances (blocks,) that are above `least_noise`."""
        other = copy.copy(self)
        other.noise_var = noise_var
        return other

    def turned(self, factor: complex) -> "Model":
        """The model of the same blocks with every symbol multiplied by a phase factor."""
        other = copy.copy(self)
        other.y, other.matched = self.y * factor, self.matched * factor
        other.gram = self.gram
        return other

    def widened(self) -> "Model":
        """From a model of BPSK symbols b, that of the 4-QAM symbols (b + j)/√2."""
        offset = self.image(np.full((len(self), self.scheme.symbols), 1j, np.complex64))
        y = (self.y + offset) * np.float32(0.5**0.5)
        wide = Model(self.scheme, y, self.h, self.frames, self.noise_var / 2, self.precise)
        wide.channels = self.channels
        return wide

    def _bins_of(self, index: np.ndarray) -> np.ndarray:
        bins = self.scheme.bins
        if bins == 1:
            return index
        return (index[:, None] * bins + np.arange(bins, dtype=np.int32)).ravel()

    @property
    def _pick(self) -> np.ndarray:
        return self._bins_of(self.frames)

    @property
    def single_gram(self) -> np.ndarray:
        """G in single precision."""
        return self.gram.astype(np.complex64, copy=False)

    def equalize(
        self, shift: np.ndarray, mean: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cancel `mean`, filter with (G + diag(shift))⁻¹, and remove the bias.

        `shift` is (blocks,), or (blocks, the scheme's streams).
        Return each symbol's extrinsic estimate, and the precisions (see `Detection`) that hold if
        shift = σ² / the variance about `mean`.
        """
        scheme, by_stream = self.scheme, shift.reshape(len(self), -1)
        if shift is not self.noise_var:  # `noise_var` is at least `least_noise` already
            by_stream = np.maximum(by_stream, self.least_noise[:, None])
        if scheme.is_multiplexing and scheme.nt == 1 and mean is None and not self.precise:
            return self._combine(by_stream[:, 0])
        if by_stream.shape[1] > 1 and scheme.mixes_users_antennas:
            by_stream = 1 / scheme.per_antenna(1 / by_stream)
        solution, spread, bias = _linalg.solve_shifted(
            self.gram,
            by_stream.repeat(scheme.bins, axis=0),
            self.matched,
            None if mean is None else scheme.spread(mean),
            self._pick,
        )
        spread, bias = scheme.per_symbol(spread), scheme.per_symbol(bias)
        return self._unbias(scheme.despread(solution), mean, _per_axis(spread), _per_axis(bias))

    def sinr(self, frames: int) -> np.ndarray:
        """That of each stream of each block after linear MMSE, frame by frame."""
        return self.equalize(self.noise_var)[1][:, ::2].reshape(frames, -1)

    def _combine(self, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`equalize` for one stream: maximum-ratio combining."""
        centre = np.empty((len(self), 1), np.complex64)
        precision = np.empty((len(self), 2), np.float32)
        h, y = (floats(each).reshape(len(each), -1) for each in (self.h, self.y))
        _native.kernels.combine(h, self.frames, y, shift, self.noise_var, floats(centre), precision)
        return centre, precision

    def equalize_axes(self, shift: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`equalize` for V-BLAST in double precision, with a shift for each real axis."""
        solution, spread, bias = _linalg.solve_shifted(
            self._real_gram,
            np.maximum(shift, self.least_noise[:, None]),
            self.matched.view(self._real_gram.dtype).reshape(len(self), -1, 1),
            floats(mean)[:, :, None],
            self.frames,
        )
        return self._unbias(solution[:, :, 0].view(np.complex64), mean, spread, bias)

    @cached_property
    def _real_gram(self) -> np.ndarray:
        g, n = self.gram, self.scheme.nt
        rows = np.stack([g.conj(), 1j * g.conj()], axis=2)  # those of Re(G x) and of Im(G x)
        return rows.view(g.real.dtype).reshape(-1, 2 * n, 2 * n)

    def _unbias(
        self, centre: np.ndarray, mean: np.ndarray | None, spread: np.ndarray, bias: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        bias = np.maximum(bias, 1e-20)
        scale_axes(centre, 1 / bias)
        if mean is not None:
            centre += mean
        return centre, bias / np.maximum(self.noise_var[:, None] * spread, 1e-20)

    def image(self, x: np.ndarray) -> np.ndarray:
        """H · V x: the samples that symbols x give without noise."""
        return _linalg.multiply(self.h, self.scheme.spread(x), self._pick)

    def _error(self, x: np.ndarray) -> np.ndarray:
        error = self.image(x)
        error -= self.y
        return error

    def residual(self, x: np.ndarray) -> np.ndarray:
        """|y − H x|², for each block."""
        return _linalg.energies(self._error(x), len(self))

    def gradient(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f = R x − Hᴴy (blocks, symbols), where R = VᴴGV; and |y − H x|² (blocks,)."""
        error = self._error(x)
        f = self.scheme.despread(_linalg.multiply(self.h, error, self._pick, conjugate=True))
        return f, _linalg.energies(error, len(self))

    def _gains(self) -> np.ndarray:
        """The diagonal of each block's R: one period of it, along the real axes."""
        diagonal = np.einsum("bii->bi", self.gram).real.astype(np.float32)
        return np.maximum(_per_axis(self.scheme.per_symbol(diagonal))[self.frames], 1e-30)

    def interference(self, precision: np.ndarray) -> np.ndarray:
        """(blocks,): the mean share of the interference-free SNR that the precisions lose."""
        kept = precision.astype(float) * self.noise_var[:, None] / self._gains()
        return (1 - kept.mean(axis=1)).clip(0, 1)

    def flip(self, x: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likelihood of each symbol when all the others are as in x: centres and precisions.

        `f` is overwritten with the centres.
        """
        gain = self._gains()
        centre = scale_axes(f, -1 / gain)
        centre += x
        return centre, gain / self.noise_var[:, None]

    def dense(self, blocks: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Some blocks as plain y (blocks, m), h (blocks, m, symbols) and noise_var (blocks,)."""
        scheme, n = self.scheme, self.scheme.symbols
        each = scheme.spread(np.eye(n, dtype=np.complex64)).reshape(n, scheme.bins, scheme.nt, -1)
        basis = np.moveaxis(each, 0, -1).reshape(scheme.bins, scheme.nt, -1)
        h = self.h.reshape(-1, scheme.bins, self.nr, scheme.nt)[self.frames[blocks]] @ basis
        y = self.y.reshape(len(self), -1)[blocks].copy()
        return y, h.reshape(len(y), -1, n), self.noise_var[blocks].copy()

    def operations(self, solves: int) -> int:
        """Real operations for G, for Hᴴy and for some linear solves, over the batch."""
        scheme, nt, nr = self.scheme, self.scheme.nt, self.nr
        channels = self.channels * scheme.bins
        solve = 4 * nt**3 * scheme.bins + 8 * nt * scheme.symbols + scheme.transform_operations
        each = 8 * nr * scheme.symbols + solves * solve
        return channels * 4 * nr * nt * (nt + 1) + len(self) * each

    def gradient_operations(self) -> int:
        """Real operations for `gradient`."""
        return (
            len(self) * 2 * (8 * self.nr * self.scheme.symbols + self.scheme.transform_operations)
        )


def _per_axis(values: np.ndarray) -> np.ndarray:
    return values if values.shape[1] == 1 else values.repeat(2, axis=1)


def scale_axes(symbols: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply in place by factors that repeat along each block's real axes."""
    axes = floats(symbols)
    if factors.shape[1] in (1, axes.shape[1]):
        axes *= factors
    else:
        axes *= np.tile(factors, axes.shape[1] // factors.shape[1])
    return symbols
