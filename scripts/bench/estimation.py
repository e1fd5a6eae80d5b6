"""What estimated CSIR costs in time: each link beside its twin with perfect CSIR, in turns."""

import dataclasses
import statistics
from typing import Any

import linksim as ls

from .timing import row, run, table

PAIRS = 7
_SMALL: dict[str, Any] = {"scheme": "vblast", "nt": 2, "nr": 4, "detector": "mmse"}
_MOVING = _SMALL | {"channel": "tdl-c", "speed": 30, "subcarriers": 300, "nd": 12, "qam": 16}
LINKS: dict[str, tuple[dict[str, Any], float]] = {
    "CDA 12x12, RTS, Nd = 8": ({}, 11),
    "The same, plain rule": ({"estimator_rule": "plain"}, 11),
    "V-BLAST 2x4, MMSE, Nd = 8": (_SMALL, 10),
    "The same with an interferer at 0 dB": (_SMALL | {"sir": 0}, 15),
    "V-BLAST 2x4, 16-QAM, TDL-C at 30 km/h, 300 subcarriers": (_MOVING, 16),
    "The same, pilots only": (_MOVING | {"estimator_iterations": 0}, 16),
    "The same, least squares": (_MOVING | {"estimator": "ls"}, 20),
}


def costs() -> None:
    table("Estimated CSIR", "SNR (dB)", "Mbit/s", f"Over perfect CSIR: median of {PAIRS} pairs")
    for name, (options, snr_db) in LINKS.items():
        [link] = ls.Scenario(csir="estimated", **options).links()
        twins = link, dataclasses.replace(link, estimator=None)
        points = [[run(each, snr_db, 1e6) for each in twins] for _ in range(PAIRS)]
        speeds = [[point.bits / point.seconds / 1e6 for point in pair] for pair in points]
        ours = statistics.median(estimated for estimated, _ in speeds)
        ratio = statistics.median(estimated / perfect for estimated, perfect in speeds)
        row(name, snr_db, f"{ours:.2g}", f"{ratio:.2f}")
