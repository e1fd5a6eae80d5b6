"""Every search detector beside coded MMSE, and EP-RTS beside EP, over a grid of links.

Each cell is the SNR at which half of the codewords fail, less that of the baseline, in dB: negative
is better. All detectors of a row see the same bits, fading and noise. The exit status is 1 if a
search is more than 0.1 dB behind MMSE, or EP-RTS is behind EP by more than the resolution.

`sd` is exact max-log, which at low rates is itself behind MMSE's exact LLRs. It is shown, and the
same search with blended LLRs is held to the limit.
"""

import argparse
import sys
from typing import Any

import linksim as ls

RESOLUTION = 0.03  # dB
SEARCHES: dict[str, Any] = {
    "rts": ls.RTS(),
    "las": ls.LAS(),
    "fsd": ls.FSD(),
    "kbest": ls.KBest(),
    "sd": ls.SphereDecoder(),
    "sd, blended": ls.SphereDecoder(blend=True),
    "ep-rts": ls.EPRTS(),
}
MOST_BITS = {"fsd": 64, "kbest": 64, "sd": 24, "sd, blended": 24}  # in a block; more is too slow

V, KRONECKER, ESTIMATED = ls.VBLAST, ls.Kronecker(0.7, 0.7), ls.MMSEEstimator()
GRID: list[tuple[Any, int, str, dict[str, Any]]] = [
    (V(1), 64, "1/3", {}),
    (V(1), 256, "3/4", {"channel": ls.AWGN()}),
    (V(2), 4, "1/3", {}),
    (V(2), 16, "1/3", {}),
    (V(2), 16, "1/2", {}),
    (V(2), 64, "5/6", {"channel": KRONECKER}),
    (V(2), 256, "1/2", {}),
    (V(3), 16, "1/3", {"nr": 2}),
    (V(4), 4, "1/3", {"channel": KRONECKER}),
    (V(4), 4, "3/4", {}),
    (V(4), 16, "1/2", {"nr": 16}),
    (V(4), 16, "3/4", {"estimator": ESTIMATED}),
    (V(4), 64, "1/2", {"channel": ls.Gesbert()}),
    (V(8), 4, "1/2", {"nr": 6}),
    (V(8), 16, "3/4", {}),
    (V(8), 64, "1/3", {}),
    (V(16), 4, "5/6", {}),
    (V(16), 16, "1/2", {"channel": KRONECKER}),
    (V(32), 4, "1/3", {}),
    (V(32), 64, "3/4", {}),
    (V(64), 16, "2/3", {"nr": 96}),
    (ls.CDA(2), 16, "1/2", {}),
    (ls.CDA(4), 4, "2/3", {"channel": ls.Gesbert()}),
    (ls.CDA(4), 16, "1/3", {}),
    (ls.CDA(5), 256, "3/4", {}),
    (ls.CDA(8), 16, "5/6", {"channel": KRONECKER}),
    (ls.CDA(12), 4, "1/3", {}),
    (ls.CDA(12), 4, "3/4", {}),
    (ls.CDA(12), 4, "3/4", {"estimator": ESTIMATED}),
    (ls.CDA(12), 16, "1/2", {"channel": ls.Gesbert(), "nr": 14}),
    (ls.CDA(12), 64, "3/4", {}),
    (ls.CDA(20), 4, "1/2", {}),
    (ls.ISI(1, 4, 16), 16, "3/4", {}),
    (ls.ISI(4, 6, 64), 4, "1/2", {}),
    (ls.ISI(2, 8, 64), 64, "2/3", {}),
    (V(4), 4, "1/3", {"rounds": 4}),
    (V(8), 4, "3/4", {"rounds": 4}),
    (ls.CDA(8), 16, "1/2", {"rounds": 4}),
    (ls.CDA(12), 4, "3/4", {"rounds": 8}),
    (ls.CDA(12), 4, "3/4", {"rounds": 8, "estimator": ESTIMATED}),
    (V(2), 16, "1/2", {"estimator": ESTIMATED, "nd": 2}),
    (V(8), 64, "1/2", {"estimator": ESTIMATED, "nd": 16, "channel": KRONECKER}),
    (V(16), 4, "1/2", {"estimator": ESTIMATED, "nd": 48}),
    (V(20), 16, "1/3", {"estimator": ESTIMATED}),
    (ls.CDA(8), 16, "1/2", {"estimator": ESTIMATED, "nd": 1}),
]


def waterfall(link: ls.Link, guess: float, bits: float) -> float:
    """Bracket the SNR at which half of the codewords fail, bisect, and interpolate."""
    measured: dict[float, float] = {}

    def fer(snr: float) -> float:
        if snr not in measured:
            options: dict[str, Any] = {
                "min_errors": 1e9,
                "progress": False,
                "on_interrupt": "raise",
            }
            measured[snr] = ls.simulate(link, snr, max_bits=bits, **options)[0].fer
        return measured[snr]

    step = 0.2 if fer(guess) > 0.5 else -0.2
    while (fer(guess + step) > 0.5) == (step > 0):
        guess, step = guess + step, 2 * step
    low, high = sorted((guess, guess + step))
    while high - low > 3.5 * RESOLUTION:
        middle = (low + high) / 2
        low, high = (middle, high) if fer(middle) > 0.5 else (low, middle)
    return low + (high - low) * (fer(low) - 0.5) / (fer(low) - fer(high))


def compare(row: int, bits: float) -> tuple[str, dict[str, float]]:
    """A row's name, and the SNR of each detector that can serve it."""
    scheme, order, rate, more = GRID[row]
    parts = {"scheme": scheme, "modem": ls.QAM(order), "code": ls.TurboCode(rate=rate)} | more
    baseline = ls.Link(detector=ls.MMSE(), **parts)
    found = {"mmse": waterfall(baseline, 3 * baseline.format.bits_per_use / scheme.nt + 2, bits)}
    found["ep"] = waterfall(ls.Link(detector=ls.EP(), **parts), found["mmse"], bits)
    for name, detector in SEARCHES.items():
        fits = baseline.format.block_bits <= MOST_BITS.get(name, 1e9)
        if fits and (detector.takes_priors or baseline.rounds == 1):
            guess = found["mmse" if name == "las" else "ep"]
            found[name] = waterfall(ls.Link(detector=detector, **parts), guess, bits)
    name = baseline.name.replace("turbo ", "").replace("MMSE, soft, ", "")
    return name.replace(", perfect CSIR", ""), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help=f"0 to {len(GRID) - 1} (all)")
    parser.add_argument("--max-bits", type=float, default=3.9e5, help="at each point")
    arguments = parser.parse_args()
    print(f"| Link | MMSE (dB) | {' | '.join(SEARCHES)} | ep-rts against ep |")
    print("|---" * (len(SEARCHES) + 3) + "|")
    behind = False
    for row in arguments.rows or range(len(GRID)):
        name, found = compare(row, arguments.max_bits)
        cells = [f"{found['mmse']:.2f}"]
        pairs = [(search, "mmse", 0.1) for search in SEARCHES] + [("ep-rts", "ep", RESOLUTION)]
        for search, baseline, limit in pairs:
            gap = found[search] - found[baseline] if search in found else None
            late = gap is not None and gap > limit
            behind |= late and search != "sd"
            cells.append("" if gap is None else f"**{gap:+.2f}**" if late else f"{gap:+.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    sys.exit(behind)


if __name__ == "__main__":
    main()
