"""Several users at 64 antennas on CDL-C: their cost beside one user's, and how it grows."""

import statistics
import warnings
from pathlib import Path
from typing import Any

import linksim as ls

from .studies import peak_megabytes
from .timing import row, run, table

SNR_DB, BITS = 10, 1e6
BASE: dict[str, Any] = {"scheme": "vblast", "channel": "cdl-c", "subcarriers": 624}
BASE |= {"csir": "estimated", "detector": "mmse"}


def _microseconds(**options: Any) -> float:
    """For each information bit."""
    with warnings.catch_warnings(action="ignore"):  # of nulls that leak over wide sub-bands
        [link] = ls.Scenario(**BASE | options).links()
    run(link, SNR_DB, 1)  # to warm up
    point = run(link, SNR_DB, BITS)
    return 1e6 * point.seconds / point.bits


def costs() -> None:
    """Each ratio is the median of five alternating pairs."""
    table("16 streams, in µs for each bit", "16 users", "One user", "Ratio, and range", "Peak MB")
    for detector in ("mmse", "rts", "ep"):
        own = {"nr": 64, "detector": detector}
        pairs = [(_microseconds(users=16, **own), _microseconds(nt=16, **own)) for _ in range(5)]
        ratios = sorted(many / one for many, one in pairs)
        flags = [f"--{name}={value}" for name, value in (BASE | own | {"users": 16}).items()]
        flags += [f"--snr={SNR_DB}", f"--max-bits={BITS}", "--workers=1"]
        memory = peak_megabytes(flags) if Path("/proc/self/status").exists() else ""
        medians = (f"{statistics.median(each):.1f}" for each in zip(*pairs, strict=True))
        row(
            f"`{detector}`",
            *medians,
            f"{ratios[2]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
            memory,
        )
    for name, sizes in (
        ("subcarriers", (156, 312, 624, 1248, 2496)),
        ("users", (4, 8, 16, 32, 64)),
    ):
        table(f"`--{name}`", *map(str, sizes))
        for way, antennas in (("uplink", "nr"), ("downlink", "nt")):
            own = {"users": 16, "direction": way, antennas: 64}
            row(f"The {way}", *(f"{_microseconds(**own | {name: size}):.1f}" for size in sizes))
