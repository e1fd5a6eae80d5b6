"""Do the 95% intervals of deep points hold the rates that counting finds?

trust/counts.csv has the links, and what a long count with seed 1000 found on each.
The exit status is 1 unless 90% of the runs cover it, and no upper bound is under half of it.
"""

import argparse
import csv
import statistics
import sys
import warnings
from pathlib import Path
from typing import Any

import linksim as ls

FOLDER = Path(__file__).with_name("trust")
COUNTED = ("codewords", "codeword_errors", "bits", "bit_errors")
VBLAST = "--scheme vblast "  # which the table leaves out
COUNTING_SEED = 1000


def measure(row: dict[str, str], **options: Any) -> ls.Point:
    words = row["flags"].split()
    flags: dict[str, Any] = dict(zip(words[::2], words[1::2], strict=True))
    scenario = ls.Scenario(**flags, snr=row["snr_db"], **options)
    return scenario.run(progress=False, on_interrupt="raise")[0]


def recount(rows: list[dict[str, str]], errors: int) -> None:
    """Count each link again, and print the new rows of counts.csv."""
    for row in rows:
        point = measure(row, seed=COUNTING_SEED, min_errors=errors, max_bits=1e12)
        row |= {name: str(getattr(point, name)) for name in COUNTED}
        csv.writer(sys.stdout, lineterminator="\n").writerow(row.values())


def _short(flags: str) -> str:
    return flags.replace("--scheme vblast --nt 1 --detector mmse", "ONE").removeprefix(VBLAST)


def compare(rows: list[dict[str, str]], runs: int) -> bool:
    """Print a table, and return whether the deep points can be trusted."""
    print("| Link | dB | Kind | Counted (failures) | Deep/counted | Covered | Least bound |")
    print("|---|---|---|---|---|---|---|")
    covered, bounds, deep = [], [], 0
    for row in rows:
        codewords, failures, bits, bit_errors = (int(row[name]) for name in COUNTED)
        metric = "ber" if row["kind"] == "uncoded" else "fer"
        truth = bit_errors / bits if metric == "ber" else failures / codewords
        points = [measure(row, seed=seed, deep=True) for seed in range(runs)]
        values, lows, highs = zip(*(point.rate(metric) for point in points), strict=True)
        covered += [low <= truth <= high for low, high in zip(lows, highs, strict=True)]
        bounds.append(min(highs) / truth)
        deep += sum(point.method == "deep" for point in points)
        ratio = f"{statistics.mean(values) / truth:.2f}"
        ratio += ", counted" * any(point.method == "plain" for point in points)
        ratio += ", floor unknown" * any(point.floor == "unknown" for point in points)
        cells = [f"`{_short(row['flags'])}`", row["snr_db"], row["kind"]]
        cells += [f"{truth:.1e} ({failures})", ratio]
        cells += [f"{sum(covered[-runs:])} of {runs}", f"{bounds[-1]:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{deep} of {len(covered)} runs went deep, and {sum(covered)} covered the rate.")
    print(f"The least upper bound was {min(bounds):.2f} times that rate.")
    return statistics.mean(covered) >= 0.9 and min(bounds) >= 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", nargs="*", type=int, help="their rows, from 0 (all)")
    parser.add_argument("--runs", type=int, default=3, help="seeds for each link (3)")
    parser.add_argument("--recount", type=int, metavar="ERRORS", help="count up to so many first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the links' notes
    ls.load_plugin(FOLDER / "blocks.py")
    rows = list(csv.DictReader((FOLDER / "counts.csv").read_text("utf-8").splitlines()))
    rows = [rows[index] for index in arguments.links] or rows
    if arguments.recount:
        recount(rows, arguments.recount)
    sys.exit(not compare(rows, arguments.runs))


if __name__ == "__main__":
    main()
