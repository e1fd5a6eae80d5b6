"""Precoders that look at one user's channel at a time."""

from dataclasses import dataclass

import numpy as np

from ..blocks import Need, parameter
from .base import TINY, PrecoderModel, beams, strongest
from .codebooks import best_entries, check_ports


@dataclass(frozen=True)
class SVDPrecoder(PrecoderModel):
    """A stream on each of the channel's strongest right singular vectors, at equal power.

    Args:
        water_filling: Share a user's power as capacity asks: p = max(μ − σ²/λ, 0) for a direction
            of gain λ. Every stream still carries the same QAM, so a weak one can lose its bits.

    >>> h = np.array([3, 4j]).reshape(1, 1, 1, 1, 2)
    >>> round(float(abs(h.ravel() @ SVDPrecoder().precode(h, 1, noise_var=1)[0, :, 0]) ** 2))
    50
    """

    water_filling: bool = parameter(
        False,
        "Water-filling",
        label={True: "water-filling", False: "equal power"},
        need=Need("several streams", lambda link: link.scheme.nt > 1),
    )

    name = "SVD"
    flag_names = ("svd",)
    flag_synonyms = ("eigen", "eigenbeamforming")

    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        directions = strongest(h, streams)
        if not self.water_filling:
            return beams(directions)
        count, _, users, _, nt = h.shape
        gains = np.square(abs(directions), dtype=float).sum(axis=3)
        powers = fill_water(gains / noise_var[..., None], nt / users)
        return beams(directions) * np.sqrt(powers).reshape(count, 1, -1)


def fill_water(gains: np.ndarray, total: float) -> np.ndarray:
    """The powers p of this total that make Σ log(1 + p·gain) largest, along the last axis.

    The gains must fall along it.
    """
    floors = 1 / np.maximum(gains, TINY)
    floors -= floors[..., :1]  # so that rounding cannot swallow the total
    levels = (total + floors.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)


@dataclass(frozen=True)
class CodebookPrecoder(PrecoderModel):
    """The best entry of 5G's uplink codebook, for 2 or 4 antennas and up to as many streams.

    The best is that of the highest rate behind an MMSE filter. Every entry is sent at full power.

    >>> h = np.array([1, 1j]).reshape(1, 1, 1, 1, 2)
    >>> CodebookPrecoder().precode(h, 1, noise_var=1).ravel().round().tolist()
    [(1+0j), -1j]
    """

    name = "codebook"
    flag_names = ("codebook",)
    is_wideband = True

    def check(self, nr: int, nt: int, streams: int, users: int) -> None:
        check_ports(nt, "precoder svd")
        super().check(nr, nt, streams, users)

    def _precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray) -> np.ndarray:
        entries = best_entries(h, streams, noise_var)
        return entries.swapaxes(1, 2).reshape(len(h), h.shape[-1], -1)
