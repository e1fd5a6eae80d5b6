"""The receiver's one loop. The paper's receiver is a single round."""

import numpy as np

from .csir import Csir
from .decoding import Decoding
from .detecting import Detecting


def run_rounds(
    csir: Csir, detecting: Detecting, decoding: Decoding
) -> tuple[np.ndarray, np.ndarray]:
    """Run the three roles until every codeword is finished. Return what `first_round` gave.

    ::

        estimate ──model──▶ detect ──LLRs──▶ decode
            ▲                 ▲                 │
            └──soft symbols───┴─────priors──────┘
    """
    symbols, first_llr = first_round(csir, detecting)
    llr = first_llr.copy() if decoding.schedule.rounds > 1 else first_llr
    while decoding.step(llr, symbols):
        prior, blocks = decoding.priors()
        model = csir.refine(prior, llr, blocks)
        llr[blocks] = detecting.again(model, prior[blocks], blocks)
    return symbols, first_llr


def first_round(csir: Csir, detecting: Detecting) -> tuple[np.ndarray, np.ndarray]:
    """Decisions and LLRs before any decoding."""
    for _ in range(csir.passes):
        csir.learn(*detecting.guess(csir.model, csir.hard))
    return detecting.first(csir.model)
