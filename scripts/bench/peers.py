"""The same work on linksim and on its peers, one thread each, with both error rates."""

import json
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import linksim as ls

from .timing import row, run, seconds, table

Score = tuple[float, ...]  # speed, error rate
_AFF3CT = """-C TURBO -K 6144 -m 0.6 -M 0.6 -i 6 --dec-type TURBO --dec-implem FAST
--dec-sub-simd INTER --dec-sub-implem VERY_FAST --dec-sf-type LTE_VEC --itl-type LTE
--src-implem FAST"""


def _bpsk_llr(rng: np.random.Generator, words: np.ndarray, k: int, ebn0_db: float) -> np.ndarray:
    variance = words.shape[-1] / k / 2 / 10 ** (ebn0_db / 10)
    y = 1 - 2.0 * words + variance**0.5 * rng.normal(size=words.shape)
    return (2 * y / variance).astype(np.float32)


def _our_decoder(k: int, ebn0_db: float, count: int, metric: str) -> Callable[[], Score]:
    """Rate 1/3, 6 full iterations."""
    code = ls.TurboCode(k, "1/3", iterations=6, early_stop=False)
    return decoder_score(code, ebn0_db, count, metric)


def decoder_score(
    code: Any, ebn0_db: float, count: int, metric: str = "FER"
) -> Callable[[], Score]:
    """From float LLRs to bits."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (count, code.k), np.uint8)
    parts = np.array_split(bits, 16)
    llr = np.concatenate([_bpsk_llr(rng, code.encode(part), code.k, ebn0_db) for part in parts])
    wrong = code.decode(llr) != bits
    rate = float(wrong.mean() if metric == "BER" else wrong.any(axis=1).mean())
    return lambda: (bits.size / seconds(lambda: code.decode(llr), 2) / 1e6, rate)


def _our_chain() -> Score:
    point = run(ls.Link(llr="flip"), 9, 5e6)
    return point.bits / point.seconds / 1e6, point.ber


def aff3ct_score(binary: str, bits: int, words: list[str]) -> Score:
    """The speed of its decoder alone, in integers of so many bits, and its FER."""
    common = f"""-p {bits} -F {256 // bits} -t 1 -e 1000000 --sim-max-fra 3200 --chn-implem FAST
    --sim-stats --ter-freq 0"""
    text = subprocess.check_output([binary, *words, *common.split()], text=True)
    lines = [re.split(r"\s*\|+\s*", line) for line in text.splitlines() if "|" in line]
    speed = next(float(cells[6]) for cells in lines if "decode_siho" in cells)
    return speed, next(float(cells[6]) for cells in lines if not cells[0].startswith("#"))


def _commpy() -> Score:
    import commpy

    rng = np.random.default_rng(0)
    code = commpy.TurboCode(1024, constraint_length=4, feedback=0o15, feedforward=0o13, rng=rng)
    bits = rng.integers(0, 2, (32, 1024))
    llr = _bpsk_llr(rng, np.array([code.encode(each) for each in bits]), 1024, 0.5)
    code.decode(llr[0], iterations=1)
    start = time.perf_counter()
    decoded = [code.decode(each, iterations=6) for each in llr]
    work = sum(iterations for _, _, iterations in decoded) / 6 * 1024  # it may stop early
    errors = np.array([message for message, _, _ in decoded]) != bits
    return work / (time.perf_counter() - start) / 1e6, float(errors.mean())


def sionna(python: str, *words: object) -> tuple[float, ...]:
    """What `sionna_side.py` prints."""
    worker = Path(__file__).with_name("sionna_side.py")
    output = subprocess.check_output([python, "-P", str(worker), *map(str, words)], text=True)
    return tuple(json.loads(output.splitlines()[-1]))


def _our_detector(scheme: ls.CDA | ls.VBLAST, count: int, path: Path) -> Callable[[], Score]:
    """RTS at 9 dB. The same draws are saved for the peer, with the dense equivalent channels."""
    link, qam = ls.Link(scheme=scheme, code=None), ls.QAM(4)
    bits = np.random.default_rng(0).integers(0, 2, (count, link.format.k), np.uint8)
    seen = link.propagate(link.transmit(bits), 9, seed=0)
    basis = scheme.encode(np.eye(scheme.symbols))
    dense = np.einsum("brt,stc->brcs", seen.h, basis).reshape(count, -1, scheme.symbols)
    np.savez(path, y=seen.y.reshape(count, -1), h=dense, noise_var=seen.noise_var, bits=bits)

    def detect() -> np.ndarray:
        return ls.RTS(qam).detect(seen.y[:, 0], seen.h, seen.noise_var, scheme=scheme)

    return lambda: (count / seconds(detect), float(np.mean(qam.decide(detect()) != bits)))


def versus(work: str, peer: str, ours: Callable[[], Score], theirs: Callable[[], Score]) -> None:
    pairs = [(ours(), theirs()) for _ in range(3)]
    ratios = [mine[0] / other[0] for mine, other in pairs]
    mine, other = pairs[ratios.index(statistics.median(ratios))]
    spread = f"{statistics.median(ratios):,.1f} ({min(ratios):,.1f} to {max(ratios):,.1f})"
    row(
        work,
        peer,
        f"{mine[0]:,.1f}",
        f"{other[0]:,.3g}",
        spread,
        f"{mine[1]:.1e}",
        f"{other[1]:.1e}",
    )


def versus_table() -> None:
    table("Work", "Peer", "linksim", "Peer", "Ratio (3 pairs)", "Errors: linksim", "Errors: peer")


def compare(aff3ct: str | None, sionna_python: str | None) -> None:
    versus_table()
    skipped = []
    if aff3ct:
        ours = _our_decoder(6144, 0.6, 3200, "FER")
        for bits in (16, 8):
            theirs = partial(aff3ct_score, aff3ct, bits, _AFF3CT.split())
            versus("Turbo, K = 6144, 0.6 dB: Mbit/s, FER", f"AFF3CT int{bits}", ours, theirs)
    else:
        skipped.append("AFF3CT (give --aff3ct)")
    if find_spec("commpy") and hasattr(__import__("commpy"), "TurboCode"):
        ours = _our_decoder(1024, 0.5, 1024, "BER")
        versus("Turbo, K = 1024, 0.5 dB: Mbit/s, BER", "commpy", ours, _commpy)
        versus("The whole chain, 9 dB: Mbit/s, BER", "commpy's decoder alone", _our_chain, _commpy)
    else:
        skipped.append("commpy 1.2 (install the extra)")
    if sionna_python:
        ours = _our_decoder(6144, 0.6, 1024, "BER")
        versus(
            "Turbo, K = 6144, 0.6 dB: Mbit/s, BER",
            "Sionna",
            ours,
            lambda: sionna(sionna_python, "turbo"),
        )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "draws.npz")
            cases = (("V-BLAST 32x32", ls.VBLAST(32), 2048), ("CDA 12x12", ls.CDA(12), 192))
            for name, scheme, count in cases:
                ours = _our_detector(scheme, count, path)
                work = f"{name}, 9 dB: blocks/s, BER"
                versus(work, "Sionna EP", ours, lambda: sionna(sionna_python, "ep", path))
    else:
        skipped.append("Sionna (give --sionna-python)")
    if skipped:
        print(f"\nSkipped: {'; '.join(skipped)}.")
