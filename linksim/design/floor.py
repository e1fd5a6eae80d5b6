"""Lowering a design's error floor, by breaking up its lightest codewords.

Edge growth keeps cycles long. But two bits of degree 3 can still join three paths into a light
codeword, which only a search finds. Each search of a long code takes about ten seconds.
"""

import numpy as np

from ..coding import LDPCCode
from ..coding.floors import WeakPatterns, find_weak_patterns
from .construction import regrow
from .matched import Design

_TRIES = 3
_BIT_CHANCE = 0.2  # what each of a codeword's bits multiplies its chance of failure by, at a floor
_LEAST_GAIN = 2


def _codewords(base: np.ndarray, lifting: int) -> tuple[WeakPatterns, np.ndarray]:
    """The code's patterns, and each one's rough chance of failure if it is a codeword."""
    patterns = find_weak_patterns(LDPCCode.from_base(base, lifting))
    return patterns, _BIT_CHANCE ** np.diff(patterns.coded.indptr) * (patterns.push == 1)


def lower_floor(design: Design) -> Design:
    """Place a circulant of the lightest codeword anew, for as long as that halves the floor."""
    base, lifting = design.base, design.lifting
    patterns, chances = _codewords(base, lifting)
    for attempt in range(_TRIES):
        if chances.max(initial=0) * lifting * _LEAST_GAIN <= chances.sum():
            break  # no one codeword, with its shifts, makes half of the floor
        columns = patterns.message[[int(chances.argmax())]].indices // lifting
        turned = regrow(base, lifting, int(columns[-1 - attempt % len(columns)]), attempt)
        found = _codewords(turned, lifting)
        if found[1].sum() * _LEAST_GAIN < chances.sum():
            base, (patterns, chances) = turned, found
    return Design.of(base, lifting)
