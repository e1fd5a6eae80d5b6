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

    Where two antennas share a comb by a cover code, it first takes the mean of each pair of pilots.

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


def _across(teeth: np.ndarray, sharing: int, bins: int) -> sparse.csr_array:
    """The matrix from a comb's estimates to every bin's, if so many antennas share the comb."""
    lines = _lines(teeth.reshape(-1, sharing).mean(axis=1), np.arange(bins))
    if sharing == 1:
        return lines
    mean = np.full((1, sharing), 1 / sharing, np.float32)
    return sparse.csr_array(sparse.kron(lines, mean))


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
            sharing = int(np.count_nonzero(sent[slots[0], teeth[0][0]]))
            across = [_across(each, sharing, bins) for each in teeth]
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
