"""Blocks as a user would write them, for the links in counts.csv."""

from dataclasses import dataclass

import numpy as np

import linksim as ls


class Nakagami:
    """Independent gains with m = 2."""

    identity = "m=2"

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        power = rng.gamma(2, 0.5, (count, nr, nt))
        return np.sqrt(power) * np.exp(2j * np.pi * rng.random((count, nr, nt)))


@dataclass(frozen=True)
class Matched:
    """A matched filter that ignores the other streams, and gives decisions alone."""

    modem: ls.QAM

    identity = "v1"

    def detect(self, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        return np.einsum("bmn,bm->bn", h.conj(), y) / np.square(abs(h)).sum(axis=1)
