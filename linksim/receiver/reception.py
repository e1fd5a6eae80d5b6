"""What a receiver returns."""

from collections import Counter
from dataclasses import dataclass

import numpy as np


@dataclass
class Reception:
    """What the receiver made of some frames. Under OFDM an axis of subcarriers follows nd.

    Attributes:
        bits: (codewords, k) the decoded messages.
        llr: (codewords, n) what the decoder was last given, in the order of each codeword.
            That is not the order of the samples: see `block_llr`.
        symbols: (frames, nd, symbols) the detector's decisions before any decoding.
        h: The last channel estimate, shaped as `Observation.h`; None with perfect CSIR.
        rounds: (codewords,) the rounds that each codeword took.
        work: The detector's iterations and operations, named as in `Counts`.
        payload: The bytes or bits, if `receive` was told their number.
        block_llr: (frames, nd, bits of a block) the detector's LLRs before any decoding, in the
            order of sending. So they pair with `symbols` and with the samples.
        acknowledged: (codewords,) whether each one's CRC holds; None if the code has no CRC.
    """

    bits: np.ndarray
    llr: np.ndarray
    symbols: np.ndarray
    h: np.ndarray | None
    rounds: np.ndarray
    work: Counter[str]
    payload: bytes | np.ndarray | None = None
    block_llr: np.ndarray | None = None
    acknowledged: np.ndarray | None = None
