"""The ladder of receivers: the SNR that each needs, its distance to capacity, and its speed.

"Needs" is the lowest SNR, in steps of 0.1 dB, with a BER of at most 1e-4 over 2e7 bits. Receivers
with the same transmitter and channel see the same bits, fading and noise.
"""

import argparse
import dataclasses
import math
import warnings
from typing import Any

import linksim as ls

warnings.filterwarnings("ignore", "the pilots cannot serve")  # which one row is to show
TARGET, BITS, OUT = 1e-4, 2e7, "results/receivers"
BEST: dict[str, Any] = {"detector": ls.EP(), "rounds": 24, "depth": 8}
MOVING: dict[str, Any] = BEST | {"channel": ls.Fading(doppler=1e-3), "nd": 20}
ESTIMATOR, GESBERT = ls.MMSEEstimator(), ls.Gesbert()
PLAIN = ls.MMSEEstimator(rule="plain")
INFORMED = ls.MMSEEstimator(correlation=GESBERT.correlation(12, 12))
OTHERS: list[dict[str, Any]] = [
    {"modem": ls.QAM(16)},
    {"scheme": ls.VBLAST(12)},
    {"scheme": ls.ISI(4, 6, 64)},
]

EP_60: dict[str, Any] = {"detector": ls.EP(), "rounds": 60}
FIVE_G = ls.NRLDPCCode(8448, 11264)


def matched(k: int, **parts: Any) -> ls.Link:
    link = ls.Link(**EP_60, **parts)
    return dataclasses.replace(link, code=ls.matched_code(link, k))


LADDERS = {
    "perfect": [
        ls.Link(detector=ls.MMSE()),
        ls.Link(llr="hard"),
        ls.Link(llr="flip"),
        ls.Link(),
        ls.Link(detector=ls.EPRTS()),
        ls.Link(detector=ls.MMSE(), rounds=8),
        ls.Link(detector=ls.EP()),
        ls.Link(rounds=8, llr="flip"),
        ls.Link(rounds=8),
        ls.Link(detector=ls.EP(), rounds=24),
        ls.Link(**BEST),
    ],
    "estimated": [
        ls.Link(nd=20, llr="hard"),
        ls.Link(nd=20, llr="hard", estimator=PLAIN),
        ls.Link(nd=8, llr="hard", estimator=PLAIN),
        ls.Link(nd=20, estimator=ESTIMATOR),
        ls.Link(nd=20, detector=ls.EP(), rounds=24, estimator=ESTIMATOR),
        ls.Link(nd=20, **BEST),
        ls.Link(nd=20, **BEST, estimator=ESTIMATOR),
        ls.Link(nd=8, **BEST, estimator=ESTIMATOR),
    ],
    "gesbert": [
        ls.Link(channel=GESBERT, llr="hard"),
        ls.Link(channel=GESBERT, llr="hard", nr=14),
        ls.Link(channel=GESBERT, **BEST),
        ls.Link(channel=GESBERT, **BEST, estimator=ESTIMATOR),
        ls.Link(channel=GESBERT, **BEST, estimator=INFORMED),
    ],
    "moving": [
        ls.Link(**MOVING),
        ls.Link(**MOVING, estimator=ESTIMATOR, pilot_position="middle"),
        ls.Link(**MOVING, estimator=ESTIMATOR),
        ls.Link(**MOVING, estimator=ls.MMSEEstimator(tracking=False), pilot_position="middle"),
    ],
    "codes": [
        ls.Link(code=FIVE_G, detector=ls.EP()),
        ls.Link(code=FIVE_G, **EP_60),
        matched(6144),
        matched(49152),
        matched(49152, estimator=ESTIMATOR, nd=20),
        matched(49152, modem=ls.QAM(16)),
        matched(49152, channel=GESBERT),
    ],
    "others": [ls.Link(detector=ls.EP(), rounds=n, **each) for each in OTHERS for n in (1, 12)],
}


def measure(link: ls.Link, snr: float, bits: float) -> ls.Point:
    """Run in growing, resumed steps, and give up once the errors rule the target out."""
    for share in (0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1):
        point = ls.simulate(
            link, snr, min_errors=1e9, max_bits=share * bits, out=OUT, on_interrupt="raise"
        )[0]
        if point.bit_errors > TARGET * bits:
            break
    return point


def lowest_snr(link: ls.Link) -> ls.Point:
    """Climb from capacity: in whole dB at a glance, then in tenths."""
    snr = math.floor(measure(link, 0, 1e6).capacity_snr_db or 4)
    while measure(link, snr + 1, 2e5).ber > TARGET:
        snr += 1
    tenths = 10 * snr
    while (point := measure(link, tenths / 10, BITS)).ber > TARGET:
        tenths += 1
    return point


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ladders", nargs="*", default=list(LADDERS), help=", ".join(LADDERS))
    for name in parser.parse_args().ladders:
        print(f"\n{name}\n\n| Link | SNR (dB) | BER | FER | From capacity (dB) | Rounds | Mbit/s |")
        print("|---" * 7 + "|")
        for link in LADDERS[name]:
            point = lowest_snr(link)
            [timed] = ls.simulate(link, point.snr_db, max_bits=1e6, workers=1, on_interrupt="raise")
            limit = point.capacity_snr_db
            gap = "" if limit is None else f"{point.snr_db - limit:.1f}"
            print(
                f"| {link.name} | {point.snr_db:.1f} | {point.ber:.1e} | {point.fer:.1e} | {gap} | "
                f"{point.mean_rounds:.1f} | {timed.bits / timed.seconds / 1e6:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
