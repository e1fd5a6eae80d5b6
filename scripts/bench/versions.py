"""This installation beside another, and the portable kernels beside AVX2, in alternating pairs."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import linksim as ls

from . import jobs
from .timing import row, table

PAIRS = 21
Timer = Callable[[str], float]


@contextmanager
def _process(python: str, **environment: str) -> Iterator[Timer]:
    words = [python, "-P", jobs.__file__]
    pipes = subprocess.PIPE
    with subprocess.Popen(
        words, stdin=pipes, stdout=pipes, text=True, env=os.environ | environment
    ) as process:

        def speed(name: str) -> float:
            assert process.stdin and process.stdout
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield speed


def _compare(names: Iterable[str], first: Timer, second: Timer) -> None:
    for name in names:
        pairs = [(first(name), second(name)) for _ in range(PAIRS)]
        low, middle, high = statistics.quantiles(a / b for a, b in pairs)
        speeds = (f"{statistics.median(each):.3g}" for each in zip(*pairs, strict=True))
        row(name, *speeds, f"{middle:.2f} ({low:.2f} to {high:.2f})")


def release(python: str | None) -> None:
    if python is None:
        print("\nSkipped the other installation: give --release-python.")
        return
    table("Whole chain", "Mbit/s", "The other", f"Ratio: median of {PAIRS} pairs, and quartiles")
    with _process(sys.executable) as ours, _process(python) as theirs:
        _compare(jobs.CHAINS, ours, theirs)


def portable() -> None:
    if ls.kernel_path() != "avx2":
        print("\nSkipped the portable kernels: there is no AVX2 to compare them with.")
        return
    table("Work", "Portable (Mbit/s)", "AVX2", f"Ratio: median of {PAIRS} pairs, and quartiles")
    with _process(sys.executable, LINKSIM_PORTABLE="1") as plain, _process(sys.executable) as avx2:
        _compare([*jobs.DECODERS, *list(jobs.CHAINS)[:2]], plain, avx2)
