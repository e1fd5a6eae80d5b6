"""What a receiver returns."""

from collections import Counter
from dataclasses import dataclass

import numpy as np


@dataclass
class Reception:
    """What the receiver made of some frames."""

    bits: np.ndarray  #: (codewords, k) the decoded messages
    llr: np.ndarray  #: (codewords, n) what the decoder was last given
    symbols: np.ndarray  #: (frames, nd, symbols) the detector's decisions before any decoding
    h: np.ndarray | None  #: the last channel estimate, if one was made, shaped as `Observation.h`
    rounds: np.ndarray  #: (codewords,) the rounds that each codeword took
    work: Counter[str]  #: the detector's iterations and operations
    payload: bytes | np.ndarray | None = None  #: the bytes or bits, if their number was given
