"""The decoders beside one another and beside AFF3CT's, and the matched link."""

import dataclasses
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import linksim as ls
from linksim.coding.ldpc.nr import base_matrix

from .peers import aff3ct_score, decoder_score, versus, versus_table
from .studies import peak_megabytes
from .timing import median_run, row, table

FIVE_G = partial(ls.NRLDPCCode, 8448, 25344, iterations=10, early_stop=False)
TURBO = partial(ls.TurboCode, 6144, "1/3", iterations=6, early_stop=False)
_AFF3CT = """-C LDPC -K 8448 -N 25344 --enc-type AZCW --dec-type BP_HORIZONTAL_LAYERED -i 10
--dec-implem OMS --dec-off 2 --dec-simd INTER --dec-no-synd -m 1 -M 1"""


def _scattered(code: ls.LDPCCode) -> ls.LDPCCode:
    """The same code with its message bits in a random order, which hides its circulants."""
    order = np.r_[np.random.default_rng(0).permutation(code.k), code.k : code.n]
    matrix = sparse.csr_array(code.matrix[:, order])
    return dataclasses.replace(code, matrix=matrix)


def decoders(aff3ct: str | None) -> None:
    """With all their iterations, each in turns with the turbo decoder."""
    link = ls.Link(detector=ls.EP(), rounds=60)
    link = dataclasses.replace(link, code=(long := ls.matched_code(link, 49152)))
    long = dataclasses.replace(long, iterations=10, early_stop=False)
    turbo = decoder_score(TURBO(), 0.6, 256)
    scores: dict[str, Callable[[], tuple[float, ...]]] = {
        "5G, k = 8448, rate 1/3, min-sum": decoder_score(FIVE_G(decoder="min-sum"), 1, 128),
        "The same, one codeword": decoder_score(FIVE_G(decoder="min-sum"), 1, 1),
        "5G, sum-product": decoder_score(FIVE_G(), 1, 64),
        "Matched, one codeword, sum-product": decoder_score(long, 3.5, 1),
        "The same, not quasi-cyclic": decoder_score(_scattered(long), 3.5, 1),
        "Turbo, log-MAP": decoder_score(TURBO(decoder="log-map"), 0.6, 64),
    }
    table("Decoder", "Mbit/s", "Turbo, max-log", "Ratio (7 pairs)")
    for name, score in scores.items():
        pairs = sorted(((score()[0], turbo()[0]) for _ in range(7)), key=lambda p: p[0] / p[1])
        low, middle, high = (a / b for a, b in pairs[::3])
        row(name, *(f"{each:.1f}" for each in pairs[3]), f"{middle:.2f} ({low:.2f} to {high:.2f})")

    table("Chain", "Mbit/s", "The default link with `--llr flip`", "Peak MB")
    points = median_run(link, 5.3, 1.5e6), median_run(ls.Link(llr="flip"), 9, 3e6)
    flags = (
        "--code=matched --k=49152 --detector=ep --rounds=60 --snr=5.3 --workers=1 --max-bits=5e6"
    )
    speeds = (f"{point.bits / point.seconds / 1e6:.2f}" for point in points)
    row("Matched, k = 49,152, 5.3 dB", *speeds, peak_megabytes(flags.split()))

    if not aff3ct:
        print("\nSkipped: AFF3CT (give --aff3ct).")
        return
    versus_table()
    ours = decoder_score(FIVE_G(decoder="min-sum"), 1, 256)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "5g.qc")
        ls.save_code(ls.LDPCCode.from_base(base_matrix(1, 384), 384, punctured=range(768)), path)
        for bits in (16, 8):
            theirs = partial(
                aff3ct_score, aff3ct, bits, [*_AFF3CT.split(), "--dec-h-path", str(path)]
            )
            versus("5G, min-sum, 1 dB: Mbit/s, FER", f"AFF3CT int{bits}", ours, theirs)
