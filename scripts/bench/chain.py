"""The chain's speed: as a whole, stage by stage, and as it grows."""

from functools import partial

import numpy as np

import linksim as ls

from .timing import median_run, row, seconds, table

ITERATIVE = ls.Link(detector=ls.EP(), rounds=24, depth=8)
EQUALISER = ls.Link(scheme=ls.ISI(4, 48, 512), code=None)


def throughput() -> None:
    table("Whole chain", "SNR (dB)", "BER", "Mbit/s", "Blocks/s")
    links = [(ls.Link(llr="flip"), 9), (ls.Link(), 9), (ITERATIVE, 6.2)]
    for link, snr in [*links, (EQUALISER, 10)]:
        point = median_run(link, snr, 5e6)
        speeds = (point.bits / point.seconds / 1e6, point.counts.blocks / point.seconds)
        row(link.name, snr, f"{point.ber:.1e}", f"{speeds[0]:.1f}", f"{speeds[1]:,.0f}")


def stages() -> None:
    """Each stage of the headline link at 9 dB, beside its arithmetic at the core's peak rate."""
    square = np.ones((256, 256), np.float32)
    peak = 2 * 256**3 / seconds(lambda: square @ square, 200)
    link, code, rng = ls.Link(), ls.TurboCode(), np.random.Generator(np.random.SFC64(0))
    counts = median_run(link, 9, 1).counts
    bits = rng.integers(0, 2, (16, code.k), np.uint8)
    blocks = link.fill_blocks(bits)
    x = link.modulate(blocks)
    seen = link.propagate(x, 9, seed=0)

    def detect(detector: ls.RTS) -> np.ndarray:
        return detector.llr(seen.y[:, 0], seen.h, seen.noise_var, scheme=link.scheme)

    llr, timed = detect(ls.RTS()), partial(seconds, repeats=40)
    setup = timed(lambda: detect(ls.RTS(max_iter=0)))
    product = len(blocks) * 8 * 12**3 / peak
    words = timed(lambda: rng.bit_generator.random_raw(2 * seen.h.size))
    measured = {
        "Encode and interleave": (
            timed(lambda: link.fill_blocks(bits)),
            timed(blocks.copy),
            "a copy",
        ),
        "Map and CDA": (timed(lambda: link.modulate(blocks)), product, "one product"),
        "Channel and noise": (
            timed(lambda: link.propagate(x, 9, seed=0)),
            words + product,
            "random words, one product",
        ),
        "Detector set-up and LLRs": (setup, counts.setup_operations / peak, "counted operations"),
        "Search": (
            timed(lambda: detect(ls.RTS())) - setup,
            counts.search_operations / peak,
            "counted operations",
        ),
        "Deinterleave and decode": (
            timed(lambda: code.decode(link.format.unpack(llr, 16))),
            2 * code.k * 100 * 8 / peak,  # about 100 vector operations for a trellis step
            "one iteration",
        ),
    }
    total = sum(spent for spent, _, _ in measured.values())
    table("Stage", "µs a block", "Share", "Limit (µs)", f"Limit, at {peak / 1e9:.0f} GFLOP/s")
    for name, (spent, limit, basis) in measured.items():
        each, least = (1e6 * value / len(blocks) for value in (spent, limit))
        row(name, f"{each:.1f}", f"{spent / total:.0%}", f"{least:.2f}", basis)


def growth() -> None:
    table("Nt", "CDA: Mbit/s", "V-BLAST: Mbit/s")
    for nt in (4, 8, 12, 16, 24, 32):
        points = (median_run(ls.Link(scheme=kind(nt)), 9, 3e5) for kind in (ls.CDA, ls.VBLAST))
        row(nt, *(f"{point.bits / point.seconds / 1e6:.1f}" for point in points))

    table("Scheme", "Real dimensions", "ns an iteration", "ns an iteration and dimension")
    schemes = [ls.CDA(n) for n in (12, 17, 24, 38)] + [ls.ISI(4, 6, k) for k in (36, 128, 360, 512)]
    for scheme in schemes:
        short, long = (
            median_run(
                ls.Link(
                    scheme=scheme, code=None, detector=ls.RTS(max_iter=n, min_iter=n, max_rep=n)
                ),
                9,
                1,
            )
            for n in (100, 2100)
        )
        each = (
            1e9
            * (long.seconds - short.seconds)
            / (long.counts.iterations - short.counts.iterations)
        )
        size = 2 * scheme.symbols
        row(type(scheme).__name__, size, f"{each:.0f}", f"{each / size:.2f}")
