"""5G's uplink slot: its speed beside Sionna's PUSCH chain, and the memory of the largest one."""

import statistics
from pathlib import Path
from typing import Any

import linksim as ls

from .peers import sionna
from .studies import peak_megabytes
from .timing import median_run, row, table

SNR_DB = 12
LARGEST = "--mcs 27 --mcs-table 2 --prb 273 --nt 4 --nr 4 --channel TDLA30-10 --snr 30 --workers 1"


def _ours(early_stop: bool) -> tuple[float, float]:
    """Slots a second, and the FER."""
    parts: dict[str, Any] = {"nr": 4, "channel": "TDLC300-100", "estimator": ls.LSEstimator()}
    link = ls.nr_uplink(16, prb=106, layers=2, iterations=20, early_stop=early_stop, **parts)
    point = median_run(link, SNR_DB, 30 * link.format.k)
    return point.codewords / point.seconds, point.fer


def slot(sionna_python: str | None) -> None:
    """Each side runs its whole chain, with the channel. Sionna gets its faster size of batch."""
    title = f"MCS 16, 106 PRB, 2x4, least squares, {SNR_DB} dB"
    table(title, "Slots/s", "FER", "Sionna's", "FER", "Ratio: median of 3 pairs, and range")
    if sionna_python:
        size = max((1, 4), key=lambda slots: sionna(sionna_python, "uplink", SNR_DB, slots)[0])
    for name, early_stop in (("Early stopping", True), ("All 20 iterations", False)):
        if not sionna_python:
            row(name, *(f"{each:.3g}" for each in _ours(early_stop)), "skipped", "", "")
            continue
        pairs = [
            (*_ours(early_stop), *sionna(sionna_python, "uplink", SNR_DB, size)) for _ in range(3)
        ]
        least, middle, most = sorted(ours / theirs for ours, _, theirs, _ in pairs)
        medians = (f"{statistics.median(column):.3g}" for column in zip(*pairs, strict=True))
        row(name, *medians, f"{middle:.0f} ({least:.0f} to {most:.0f})")
    if Path("/proc/self/status").exists():
        table("273 PRB, 4x4, 256-QAM", "Peak MB")
        for flags in (
            "--csir estimated --estimator ls",
            "--csir estimated --harq 4",
            "--csir estimated --harq 4 --detector ep --rounds 8",
        ):
            row(f"`{flags}`", peak_megabytes([*LARGEST.split(), *flags.split(), "--max-bits=4e6"]))
