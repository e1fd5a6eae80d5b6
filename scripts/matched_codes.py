"""Matched codes beside 5G's and the turbo code on other links: the SNR for a FER of 0.05."""

import dataclasses
import time
from fractions import Fraction
from typing import Any

import linksim as ls

EP = ls.EP()
AWGN: dict[str, Any] = {"scheme": ls.VBLAST(1), "channel": ls.AWGN(), "detector": ls.MMSE()}
LINKS = [
    (ls.Link(**AWGN), 3000, "1/5"),
    (ls.Link(**AWGN), 6144, "1/2"),
    (ls.Link(**AWGN), 6144, "19/20"),
    (ls.Link(detector=EP), 6144, "3/4"),
    (ls.Link(scheme=ls.CDA(2), detector=EP, rounds=8), 256, "1/2"),
    (ls.Link(scheme=ls.CDA(4), detector=EP, rounds=4), 6144, "9/10"),
    (ls.Link(scheme=ls.ISI(4, 6, 64), detector=EP, rounds=24), 4096, "1/3"),
    (ls.Link(scheme=ls.VBLAST(4), modem=ls.QAM(16), detector=EP, rounds=12), 1024, "1/2"),
    (ls.Link(scheme=ls.CDA(8), nr=4, detector=EP, rounds=24), 3000, "1/2"),
]


def main() -> None:
    print("| Link | Matched (dB) | 5G | Turbo | Design (s) |\n" + "|---" * 5 + "|")
    for link, k, rate in LINKS:
        start = time.perf_counter()
        designed = ls.matched_code(link, k, rate)
        seconds = time.perf_counter() - start
        five_g = ls.NRLDPCCode(k, -(-k // Fraction(rate)))
        links = [
            dataclasses.replace(link, code=c) for c in (designed, five_g, ls.TurboCode(k, rate))
        ]
        found = (
            ls.find_threshold(
                each, 0.05, "fer", min_errors=30, max_bits=400 * k, on_interrupt="raise"
            )
            for each in links
        )
        cells = [links[0].name, *(f"{each.snr_db:.2f}" for each in found), f"{seconds:.0f}"]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
