"""What every waveform shares, and the plainest one."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _linalg
from ..channels import Paths, Statistics
from ..schemes import Scheme, Spreading


class Waveform:
    """The base of the waveforms. Its methods serve the link, and do not check their arrays.

    A frame is a run of *slots*, each of `bins` frequencies that the channel does not mix. A slot
    carries either pilots or data.
    """

    name: ClassVar[str]

    @property
    def bins(self) -> int:
        """Frequencies in a slot."""
        return 1

    @property
    def carriers(self) -> tuple[int, ...]:
        """The axis, if any, along which blocks are sent at the same time."""
        return ()

    @property
    def efficiency(self) -> float:
        """The share of the time that is not spent on prefixes."""
        return 1.0

    def spreading(self, scheme: Scheme) -> Spreading:
        """A block, as detectors see it."""
        return scheme

    def slots(self, scheme: Scheme) -> int:
        """The slots that a block lasts."""
        return scheme.uses

    def response_axes(self, statistics: Statistics) -> tuple[int, ...]:
        """The axes of a block's channel before (Nr, Nt), as a receiver is given it."""
        return self.carriers

    def respond(self, paths: Paths) -> np.ndarray:
        """Gains (frames, ..., paths, nr, nt) to channels (frames, ..., *response_axes, nr, nt)."""
        return paths.gains.sum(axis=-3)

    def propagate(self, h: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The noiseless samples of x (frames, rows, *carriers, nt, uses), from `respond`'s h."""
        pick = owners(len(x), x.shape[1], math.prod(self.carriers), shared=True)
        y = _linalg.multiply(h.reshape(-1, *h.shape[-2:]), x.reshape(-1, *x.shape[-2:]), pick)
        return y.reshape(*x.shape[:-2], *y.shape[1:])

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        """Samples (..., antennas, uses) to a stack (bins of all blocks, antennas, columns)."""
        return y.reshape(-1, *y.shape[-2:])

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        """`respond`'s channels to a stack (bins of all channels, nr, nt)."""
        return h.reshape(-1, *h.shape[-2:])


def owners(frames: int, rows: int, carriers: int, shared: bool) -> np.ndarray:
    """The index of each block's channel. If `shared`, the rows of a frame have the same ones."""
    index = np.arange(frames * (1 if shared else rows) * carriers, dtype=np.int32)
    return np.broadcast_to(index.reshape(frames, -1, carriers), (frames, rows, carriers)).flatten()


@dataclass(frozen=True)
class Flat(Waveform):
    """One symbol after another on one narrow carrier: y[t] = H x[t] + noise."""

    name = "flat"
