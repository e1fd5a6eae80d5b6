"""Least squares at the pilots, and straight lines between them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..blocks import Block
from ..protocols import Decided, Tracker
from ..waveforms import Grid


@dataclass(frozen=True)
class LSEstimator(Block):
    """Ĥ = y/x at each pilot, interpolated linearly over frequency and then over time.

    Beyond an antenna's outermost pilots the estimate stays as it is there. It knows no statistics,
    so the error that it reports is that of the noise alone; the receiver measures the rest on the
    data. It is the usual baseline.

    Where antennas share a comb by a cover code, it first takes the mean over each cover.

    >>> from linksim import OFDM, VBLAST, Link, TDL
    >>> link = Link(scheme=VBLAST(2), waveform=OFDM(12), channel=TDL(), estimator=LSEstimator())
    >>> link.pilots.shape
    (12, 2, 1)
    """

    name = "least squares"
    role = "estimator"
    flag_names = ("ls",)
    flag_synonyms = ("least-squares",)

    def prepare(self, grid: Grid) -> Tracker:
        """This estimator on a link's frames."""
        return _Interpolation(grid)


def _lines(known: np.ndarray, wanted: np.ndarray) -> sparse.csr_array:
    """The matrix that interpolates from some rising positions to others."""
    below, past = np.divmod(np.interp(wanted, known, np.arange(len(known))), 1)
    columns = np.minimum([below, below + 1], len(known) - 1).astype(int).ravel()
    rows = np.tile(np.arange(len(wanted)), 2)
    weights = np.concatenate([1 - past, past]).astype(np.float32)
    return sparse.csr_array((weights, (rows, columns)), (len(wanted), len(known)))


def _across(teeth: np.ndarray, cover: int, bins: int, subband: int) -> sparse.csr_array:
    """The matrix from a comb's estimates to every bin's, under cover codes of this length.

    No line crosses the edge of a sub-band, since the precoder changes there.
    """
    parts = []
    for start in range(0, bins, subband):
        own = teeth[(teeth >= start) & (teeth < start + subband)]
        means = own[: len(own) // cover * cover].reshape(-1, cover).mean(axis=1)
        lines = _lines(means, np.arange(start, min(start + subband, bins)))
        if cover > 1:
            lines = sparse.csr_array(sparse.kron(lines, np.full((1, cover), 1 / cover, np.float32)))
            lines.resize(lines.shape[0], len(own))
        parts.append(lines)
    return parts[0] if len(parts) == 1 else sparse.block_diag(parts, "csr")


class _Interpolation:
    unbiased = True

    def __init__(self, grid: Grid) -> None:
        self.pilots = grid.pilots
        sent = grid.pilots != 0
        _, bins, nt = sent.shape
        times, wanted = grid.pilot_times.mean(axis=1), grid.block_times.mean(axis=1)
        if sent.any(axis=1).sum(axis=0).max() == 1:  # so all rows have the same estimate
            wanted = wanted[:1]
        self.antennas = []  # for each: its pilot combs, and its interpolation matrix in time
        self.noise_gain = np.zeros((len(wanted), bins), np.float32)
        for antenna in range(nt):
            slots = np.flatnonzero(sent[:, :, antenna].any(axis=1))
            teeth = [np.flatnonzero(sent[slot, :, antenna]) for slot in slots]
            across = [_across(each, grid.cover, bins, grid.subband or bins) for each in teeth]
            along = _lines(times[slots], wanted)
            self.antennas.append((list(zip(slots, teeth, across, strict=True)), along))
            self.noise_gain += along.power(2) @ np.array([a.power(2).sum(axis=1) for a in across])
        self.noise_gain /= abs(grid.pilots).max() ** 2

    def track(
        self, y_pilots: np.ndarray, noise_var: float, data: Decided | None
    ) -> tuple[np.ndarray, np.ndarray]:
        frames, _, bins, nr = y_pilots.shape
        h = np.empty((len(self.noise_gain), bins, frames, nr, len(self.antennas)), np.complex64)
        heard = y_pilots.transpose(1, 2, 0, 3).reshape(-1, bins, frames * nr)
        for antenna, (combs, along) in enumerate(self.antennas):
            by_slot = [
                lines @ (heard[slot, teeth] / self.pilots[slot, teeth, antenna, None])
                for slot, teeth, lines in combs
            ]
            h[..., antenna] = (along @ np.reshape(by_slot, (len(combs), -1))).reshape(h.shape[:-1])
        h = np.ascontiguousarray(np.moveaxis(h, 2, 0))
        return h, np.broadcast_to(noise_var * self.noise_gain, h.shape[:3])
