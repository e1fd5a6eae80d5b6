"""What long studies depend on: memory, more workers, and the store."""

import dataclasses
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import linksim as ls
from linksim.results.store import Store

from .cluster import POINTS, simulated_study
from .timing import row, run, seconds, table

# The whole command line, plot included, then the process's own high-water mark.
_PEAK = """import sys, linksim.cli
linksim.cli.main(sys.argv[1:])
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))"""


def peak_megabytes(flags: list[str]) -> int:
    """Of `linksim run` with these flags. It needs Linux."""
    words = [sys.executable, "-c", _PEAK, "run", "--min-errors=1e9", *flags]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(words, cwd=folder, capture_output=True, check=True)
    return round(int(done.stdout.split()[-1]) * 1024 / 1e6)


def memory() -> None:
    if not Path("/proc/self/status").exists():
        print("\nSkipped memory: it needs Linux.")
        return
    table("`linksim run`, two workers", "Peak MB at 5e6 bits", "At 5e7 bits")
    for flags in (
        "--csir perfect --snr 9",
        "--csir estimated --snr 11",
        "--detector ep --rounds 24 --depth 8 --snr 6.2",
        "--scheme isi --nt 4 --taps 48 --block 512 --code none --snr 10",
    ):
        peaks = (
            peak_megabytes([*flags.split(), "--workers=2", f"--max-bits={bits}"])
            for bits in ("5e6", "5e7")
        )
        row(f"`{flags}`", *peaks)


def _paired(name: str, first: Callable[[], float], second: Callable[[], float]) -> None:
    """The first speed over the second, taken in many short turns, since machines drift."""
    ratios = [first() / second() for _ in range(25)]
    low, median, high = statistics.quantiles(ratios)
    row(name, f"{median:.2f}", f"{low:.2f} to {high:.2f}")


def _speed(bits: float, **options: object) -> float:
    start = time.perf_counter()
    return run(ls.Link(llr="flip"), 9, bits, **options).bits / (time.perf_counter() - start)


def workers() -> None:
    table("Speed on the headline link", "Median of 25 pairs", "Middle half")
    _speed(1)
    _paired("Two threads over one", lambda: _speed(8e6, workers=2), lambda: _speed(4e6))

    def saving() -> float:
        with tempfile.TemporaryDirectory() as folder:
            return _speed(1.2e7, workers=2, out=folder)

    _paired("Saving over not saving", saving, lambda: _speed(1.2e7, workers=2))
    if not find_spec("distributed"):
        print("\nSkipped Dask: it is not installed.")
        return
    from distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        _speed(1e7, executor=client)
        _paired(
            "Two Dask workers over two threads",
            lambda: _speed(1.5e7, executor=client),
            lambda: _speed(1.5e7, workers=2),
        )


def cluster() -> None:
    """Studies on 64 simulated workers."""
    table(
        "200 points, 64 workers, 50 ms of latency",
        "A batch (ms)",
        "Seconds",
        "Busy",
        "With counted batches",
    )
    for curves, batches, milliseconds in ((1, 4, 200), (20, 4, 200), (20, 16, 50), (200, 16, 100)):
        wall, busy, useful = simulated_study(curves, batches, milliseconds / 1e3)
        name = f"{POINTS // curves} on each curve, of {batches} batches on average"
        row(name, milliseconds, f"{wall:.2f}", f"{busy:.0%}", f"{useful:.0%}")


def store() -> None:
    table("Store", "Measured")
    short, long = (run(ls.Link(), 7, bits) for bits in (1, 1e7))
    with tempfile.TemporaryDirectory() as folder:
        for point in (short, long):
            Store(folder).add([point])
            size = sum(path.stat().st_size for path in Path(folder).rglob("*.json"))
            row(f"A point of {point.bits:.0e} bits", f"{size} bytes")
        save = seconds(lambda: Store(folder).add([long]), 30)
        row("One save, made every 0.75 s", f"{1e3 * save:.1f} ms, or {save / 0.75:.1%}")
        points = (dataclasses.replace(long, snr_db=i / 1000) for i in range(10_000))
        ls.save(ls.Results(points), folder)
        row("Loading 10,000 points", f"{seconds(lambda: ls.load(folder), 3):.2f} s")
        row("Opening them to resume", f"{seconds(Store(folder).open, 3):.2f} s")
