"""What a channel gives a waveform, and what a receiver may know of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Paths(NamedTuple):
    """Some frames' channels, path by path."""

    gains: np.ndarray  #: (frames, paths, nr, nt)


@dataclass(frozen=True)
class Statistics:
    """The mean power of each path."""

    powers: tuple[float, ...] = (1.0,)

    @property
    def power(self) -> float:
        """That of all paths together."""
        return round(sum(self.powers), 9)
