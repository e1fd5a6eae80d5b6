"""How often do the 95% intervals hold the true error rate, under the real stopping rule?

The truth is the pooled rate of a long run with a seed of its own.
"""

import argparse
from functools import partial

import linksim as ls

FAST = ls.EP(iterations=3)
CASES = [  # link, SNR in dB, erroneous codewords at which a run stops
    (ls.Link(scheme=ls.VBLAST(8), code=None, detector=ls.LAS()), 22, 20),
    (ls.Link(scheme=ls.CDA(4), code=None, detector=ls.MMSE(), nd=20), 25, 100),
    (ls.Link(detector=FAST), 7.6, 10),
    (ls.Link(detector=FAST, nd=20), 8.0, 10),
    (ls.Link(detector=FAST, nd=20), 7.0, 100),
    (ls.Link(detector=FAST, nd=20, depth=8), 7.5, 20),
]

simulate = partial(ls.simulate, on_interrupt="raise")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    print("| Link | SNR (dB) | Stop at | True BER | BER covered | FER covered |")
    print("|---|---|---|---|---|---|")
    for link, snr, errors in CASES:
        truth = simulate(link, snr, seed=runs, min_errors=errors * runs / 2, max_bits=1e10)[0]
        points = [simulate(link, snr, seed=seed, min_errors=errors)[0] for seed in range(runs)]
        covered = [
            sum(p.rate(metric)[1] <= truth.rate(metric)[0] <= p.rate(metric)[2] for p in points)
            for metric in ("ber", "fer")
        ]
        shares = " | ".join(f"{count / runs:.1%}" for count in covered)
        print(f"| {link.name} | {snr} | {errors} | {truth.ber:.1e} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
