"""Timers and tables."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import linksim as ls


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The median time, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def run(link: ls.Link, snr_db: float, bits: float, **options: Any) -> ls.Point:
    """One point of a fixed length, on one thread by default."""
    options = {"workers": 1, "progress": False} | options
    return ls.simulate(
        link, snr_db, min_errors=1e12, max_bits=bits, on_interrupt="raise", **options
    )[0]


def median_run(link: ls.Link, snr_db: float, bits: float) -> ls.Point:
    """The middle one of five runs."""
    return sorted((run(link, snr_db, bits) for _ in range(5)), key=lambda point: point.seconds)[2]


def table(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
