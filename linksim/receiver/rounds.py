"""The receiver's one loop. The paper's receiver is a single round."""

import numpy as np

from .csir import Csir
from .decoding import Decoding
from .detecting import Detecting


def run_rounds(csir: Csir, detecting: Detecting, decoding: Decoding) -> np.ndarray:
    """Run the three roles until every codeword is finished. Return the first decisions.

    ::

        estimate ──model──▶ detect ──LLRs──▶ decode
            ▲                 ▲                 │
            └──soft symbols───┴─────priors──────┘
    """
    symbols, llr = first_round(csir, detecting)
    while decoding.step(llr, symbols):
        prior, blocks = decoding.priors()
        model = csir.refine(prior, llr, blocks)
        llr[blocks] = detecting.again(model, prior[blocks], blocks)
    return symbols


def first_round(csir: Csir, detecting: Detecting) -> tuple[np.ndarray, np.ndarray]:
    """Decisions and LLRs before any decoding."""
    for _ in range(csir.passes):
        csir.learn(*detecting.guess(csir.model, csir.hard))
    return detecting.first(csir.model)
