"""Channels with several paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .models import draw_checked
from .paths import Paths, Statistics


@dataclass(frozen=True, eq=False)
class Fading:
    """Paths one sample apart, each a draw of the flat channel `space`, with these mean powers."""

    space: Any
    statistics: Statistics

    def draw_paths(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> Paths:
        """`count` independent frames."""
        amplitudes = np.sqrt(self.statistics.powers).astype(np.float32)[:, None, None]
        h = draw_checked(self.space, rng, count * len(amplitudes), nr, nt)
        return Paths(h.reshape(count, len(amplitudes), nr, nt) * amplitudes)
