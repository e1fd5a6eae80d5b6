"""Timed jobs, for any installation of linksim. It reads a job's name, and prints its Mbit/s."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import linksim as ls

FLIP = "soft" if ls.__version__ == "1.0.0" else "flip"  # that release has no other soft output


def chain(snr_db: float, bits: float, **parts: Any) -> Callable[[], int]:
    link = ls.Link(**parts)
    options: dict[str, Any] = {"min_errors": 1e12, "workers": 1, "progress": False}
    return lambda: ls.simulate(link, snr_db, max_bits=bits, **options)[0].bits


def decoder(code: Any, codewords: int) -> Callable[[], int]:
    llr = np.random.default_rng(0).normal(0.5, 1, (codewords, code.n)).astype(np.float32)
    return lambda: code.decode(llr).size


def turbo(**options: Any) -> ls.TurboCode:
    return ls.TurboCode(rate="1/3", iterations=6, **options)


def ldpc(name: str) -> Any:
    return ls.NRLDPCCode(8448, 25344, decoder=name, iterations=10, early_stop=False)


CHAINS: dict[str, Callable[[], Callable[[], int]]] = {
    "CDA 12, RTS, 9 dB, flip LLRs": lambda: chain(9, 1e6, llr=FLIP),
    "The same with soft output": lambda: chain(9, 1e6),
    "Estimated CSIR, Nd = 8, 11 dB, flip LLRs": lambda: chain(
        11, 5e5, llr=FLIP, estimator=ls.MMSEEstimator()
    ),
    "One antenna, AWGN, rate 1/3, Eb/N0 0.7 dB": lambda: chain(
        -1.06, 3e6, scheme=ls.VBLAST(1), channel=ls.AWGN(), detector=ls.MMSE(), code=turbo()
    ),
    "V-BLAST 4, RTS, 9 dB, flip LLRs": lambda: chain(9, 1.9e5, scheme=ls.VBLAST(4), llr=FLIP),
    "V-BLAST 12, EP, 9 dB": lambda: chain(9, 1.9e5, scheme=ls.VBLAST(12), detector=ls.EP()),
}
DECODERS: dict[str, Callable[[], Callable[[], int]]] = {
    "Turbo, max-log": lambda: decoder(turbo(early_stop=False), 256),
    "Turbo, log-MAP": lambda: decoder(turbo(early_stop=False, decoder="log-map"), 64),
    "5G LDPC, min-sum": lambda: decoder(ldpc("min-sum"), 128),
    "5G LDPC, sum-product": lambda: decoder(ldpc("sum-product"), 32),
}


@cache
def prepared(name: str) -> Callable[[], int]:
    job = (CHAINS | DECODERS)[name]()
    job()
    return job


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # both sides of a pair get the same core
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for line in sys.stdin:
        work = prepared(line.strip())
        start = time.perf_counter()
        print(work() / (time.perf_counter() - start) / 1e6, flush=True)
