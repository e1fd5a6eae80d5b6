"""Deep points against counting the same link."""

import json
import subprocess
import sys
from pathlib import Path

from .timing import row, table

ONE = "--scheme vblast --nt 1 --detector mmse"
SHORT = "--scheme vblast --nt 2 --detector mmse --code ldpc --k 256 --rate 1/2 --decoder min-sum"
FLOOR = "--scheme vblast --nt 2 --nr 4 --detector mmse --k 512"
POINTS = [  # flags, and the SNR
    (f"{SHORT} --nd 16", "--snr 9.5"),
    (f"{SHORT} --nd 16", "--snr 14"),
    ("--nd 1 --code ldpc --decoder min-sum", "--snr 7.3"),
    ("--nd 1 --code ldpc --decoder min-sum", "--snr 7.8"),
    ("--nd 1", "--snr 7.5"),
    ("--csir estimated", "--snr 10.5"),
    ("--nd 1 --detector ep --rounds 12 --code ldpc", "--snr 6.2"),
    (FLOOR, "--snr 6"),
    (FLOOR, "--snr 8"),
    (f"{ONE} --nr 4 --code ldpc --k 128 --rate 1/2 --nd 128", "--snr 12"),
    (f"{ONE} --nr 4 --code ldpc --k 128 --rate 1/2 --nd 128", "--snr 18"),
    (f"{ONE} --nr 4 --code none", "--snr 22"),
]
FILES = [  # AFF3CT's matrices: the file, the iterations, and Eb/N0
    ("MACKAY_4000_8000.alist", 20, 1.8),
    ("WIMAX_288_576.alist", 100, 3),
    ("WIMAX_288_576.alist", 100, 3.5),
]

# A new process searches the code anew, and has a high-water mark of its own.
_MEASURE = """import json, resource, sys, time, warnings, linksim as ls
warnings.simplefilter("ignore")
flags = dict(zip(sys.argv[1::2], sys.argv[2::2]))
def timed(**options):
    start = time.process_time()
    point = ls.Scenario(**flags, **options).run(workers=1, progress=False)[0]
    return point, time.process_time() - start
timed(max_bits=1)
counted, counting = timed(max_bits=4e6, min_errors=1e9)
point, seconds = timed(deep=True)
rate = point.rate("ber" if flags.get("--code") == "none" else "fer")
per_failure = counted.bits / counted.codewords / point.fer if point.fer else None
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
print(json.dumps([rate, point.floor_share, seconds, counted.bits / counting, per_failure, peak]))"""
_FAILURES = 60  # that counting needs for ±30%


def points(matrices: str | None = None) -> None:
    """With the folder of AFF3CT's matrices, those too. It needs Linux."""
    cases = [(flags, [*flags.split(), *snr.split()]) for flags, snr in POINTS]
    for name, iterations, ebn0 in FILES if matrices else ():
        flags = f"{ONE} --channel awgn --decoder-iterations {iterations} --code"
        path = str(Path(matrices or "", name))
        cases.append((f"{flags} {name}", [*flags.split(), path, "--ebn0", str(ebn0)]))
    heads = "Rate", "Interval", "Floor", "Seconds", "Bits counted meanwhile", "Over counting", "MB"
    table("`--deep`, one thread, with the search", "dB", *heads)
    for flags, words in cases:
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, *words], capture_output=True, check=True
        )
        (rate, low, high), floor, seconds, speed, per_failure, peak = json.loads(done.stdout)
        cells = [f"below {high:.0e}", "", ""]
        if rate:
            interval = f"{low / rate - 1:+.0%} {high / rate - 1:+.0%}"
            cells = [f"{rate:.1e}", interval, "" if floor is None else f"{floor:.0%}"]
        # Counting is charged for the same interval, whose width goes as one over a square root.
        failures = _FAILURES * (0.3 / (high / rate - 1)) ** 2 if rate else 0
        gain = f"{failures * per_failure / speed / seconds:.2g}" if rate else ""
        cells += [f"{seconds:.1f}", f"{seconds * speed:.1e}", gain, f"{peak:.0f}"]
        row(f"`{flags.replace(ONE, 'ONE')}`", words[-1], *cells)
