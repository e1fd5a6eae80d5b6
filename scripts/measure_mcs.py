"""Measure the waterfalls behind `McsTable`, and rewrite linksim/adaptation/waterfalls.csv.

For each MCS of the four tables, single code blocks of several sizes run on AWGN. A Gaussian tail,
FER = Q((SNR − snr_db) / deviation_db), is fitted to the counts by maximum likelihood.
Run it after a change to the LDPC decoder. It takes about two minutes on two cores.
"""

import csv
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

import linksim as ls
from linksim.adaptation import information
from linksim.coding.transport.mcs import MCS, TABLES, look_up, mcs_table
from linksim.simulation.batches import run_batch
from linksim.simulation.host import single_blas_thread

OUT = Path(ls.__file__).parent / "adaptation" / "waterfalls.csv"
SIZES = (40, 100, 270, 330, 1000, 3700, 4200, 8300)  # on both sides of each change of graph
BLOCKS = 120  # at least, for each point of a fit
DEVIATIONS = (-1, 0, 1, 2), (0, 1, 1.6, 2.1)  # where the points of the two fits lie


def codes(mcs: int, table: int) -> list[ls.NRTransportBlock]:
    """One code block of each size that an MCS can have, without near repeats."""
    row, found = look_up(mcs, table), list[ls.NRTransportBlock]()
    for size in SIZES:
        elements = round(size / row.rate / row.bits_per_symbol)
        try:
            code = ls.NRTransportBlock.for_mcs(mcs, elements, mcs_table=table)
        except ValueError:  # the CRC does not fit
            continue
        is_new = not found or code.graph != found[-1].graph or code.k > 1.4 * found[-1].k
        if code.code_blocks == 1 and is_new and code.segmentation.block_bits < 0.96 * code.n:
            found.append(code)
    return found


def fit(points: list[tuple[float, int, int]], start: tuple[float, float]) -> tuple[float, float]:
    """The middle and the deviation, from each point's SNR, failures and blocks."""
    snrs, failures, blocks = np.transpose(points)

    def cost(guess: np.ndarray) -> float:
        z = (snrs - guess[0]) / np.exp(guess[1])
        return -float(failures @ log_ndtr(-z) + (blocks - failures) @ log_ndtr(z))

    middle, log_deviation = minimize(cost, [start[0], np.log(start[1])], method="Nelder-Mead").x
    return float(middle), float(np.exp(log_deviation))


def measure(code: ls.NRTransportBlock) -> dict[str, float]:
    """The row of one code block."""
    link = ls.Link(scheme=ls.VBLAST(1), channel=ls.AWGN(), detector=ls.MMSE(), code=code)
    order, size, batches = code.bits_per_symbol, code.segmentation.block_bits, iter(range(10**6))

    def count(snr_db: float, blocks: int) -> tuple[float, int, int]:
        counts = ls.Counts()
        while counts.codewords < blocks:
            counts += run_batch(link, snr_db, 0, next(batches), traced=False)[0]
        return snr_db, counts.codeword_errors, counts.codewords

    with single_blas_thread():
        middle = float(information.snr_for(order * size / code.n, order)) + 1.5
        deviation = 9 / size**0.5
        for step in 1.5 * 0.6 ** np.arange(7):
            _, failures, blocks = count(middle, 1)
            middle += step if 2 * failures > blocks else -step
            if step < deviation:
                break
        points: list[tuple[float, int, int]] = []
        for places in DEVIATIONS:
            points += [count(middle + z * deviation, BLOCKS // (1 + (not points))) for z in places]
            middle, deviation = fit(points, (middle, deviation))
    return {
        "bits_per_symbol": order,
        "rate_x1024": float(1024 * look_up(code.mcs, code.mcs_table).rate),
        "graph": code.graph or 0,
        "block_bits": size,
        "coded_bits": code.n,
        "snr_db": round(middle, 3),
        "deviation_db": round(deviation, 3),
    }


def main() -> None:
    distinct: dict[MCS, tuple[int, int]] = {}
    for table in TABLES:
        for mcs, row in enumerate(mcs_table(table)):
            distinct.setdefault(row, (mcs, table))
    with ProcessPoolExecutor() as pool:
        rows = list(
            pool.map(measure, [c for row in sorted(distinct) for c in codes(*distinct[row])])
        )
    with OUT.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([list(rows[0]), *([f"{v:g}" for v in row.values()] for row in rows)])


if __name__ == "__main__":
    main()
