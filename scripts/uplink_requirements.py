"""The SNR at which the 5G uplink reaches 70% of its throughput, beside what TS 38.104 requires.

Each row of uplink_requirements.csv runs with a plain receiver and with an iterative one.
This is a simulation without hardware, and no conformance test.
"""

import argparse
import csv
import math
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import linksim as ls

Row = dict[str, Any]

TABLE = Path(__file__).with_suffix(".csv")
THROUGHPUT, TRANSMISSIONS, DECODER_ITERATIONS = 0.7, 4, 20
USUAL_LEAD_DB = 3.5  # where the search starts
CAVEAT = "A simulation without hardware, and no conformance test"
RECEIVERS: dict[str, dict[str, Any]] = {
    "plain": {"detector": ls.MMSE(), "estimator": ls.MMSEEstimator(iterations=0)},
    "iterative": {"detector": ls.EP(), "estimator": ls.MMSEEstimator(), "rounds": 8},
}
LEGENDS = {
    "plain": "LMMSE from the pilots, MMSE detector",
    "iterative": "EP with 8 rounds and code-aided estimates",
}
COLOURS = {"plain": "#0b5fa5", "iterative": "#d55e00"}


def requirements() -> list[Row]:
    """The table's rows, with their numbers read."""
    with TABLE.open(newline="") as file:
        rows: list[Row] = list(csv.DictReader(file))
    return [
        {name: int(text) if text.isdigit() else text for name, text in row.items()}
        | {"required_db": float(row["required_db"])}
        for row in rows
    ]


def link_of(row: Row, receiver: str) -> ls.Link:
    """A requirement's link, with one of `RECEIVERS`."""
    return ls.nr_uplink(
        row["mcs"],
        row["prb"],
        row["layers"],
        spacing=1e3 * row["spacing_khz"],
        nr=row["nr"],
        channel=row["channel"],
        harq=TRANSMISSIONS,
        iterations=DECODER_ITERATIONS,
        **RECEIVERS[receiver],
    )


def blocks_for(row: Row, usual: int) -> int:
    """Transport blocks at each SNR. A wide band averages the fading, and needs fewer."""
    is_nearly_flat = row["channel"].startswith("TDLA")
    share = (1.6 if is_nearly_flat else 1) if row["prb"] <= 25 else 0.4 if is_nearly_flat else 0.12
    return max(round(share * usual), 1)


def measure(link: ls.Link, start_db: float, blocks: int, **options: Any) -> float:
    """Step by 1 dB from a first guess, until two points lie on both sides of the throughput."""
    options |= {"min_errors": 1e9, "max_bits": blocks * link.format.k, "progress": False}
    curve, snr_db = ls.Results(), round(2 * start_db) / 2
    while math.isnan(found := ls.crossing(curve, THROUGHPUT, "throughput").value):
        [point] = more = ls.simulate(link, snr_db, **options)
        if point.snr_db in curve.snr_db or not -30 < snr_db < 50:
            raise RuntimeError(f"{link.name} does not cross {THROUGHPUT:.0%}")
        curve, snr_db = curve + more, snr_db + (1 if point.throughput <= THROUGHPUT else -1)
    return round(found, 2)


def name_of(row: Row) -> str:
    return f"MCS {row['mcs']}, {row['layers']}x{row['nr']}, {row['channel']}"


def draw(rows: list[Row], path: Path) -> None:
    """A panel for each bandwidth, and a line for each requirement."""
    bands: dict[str, list[Row]] = {}
    for row in rows:
        bands.setdefault(f"{row['prb']} PRB at {row['spacing_khz']} kHz", []).append(row)
    names = list(dict.fromkeys(map(name_of, rows)))
    figure = Figure(figsize=(3 + 3.2 * len(bands), 1.8 + 0.28 * len(names)), layout="constrained")
    panels = figure.subplots(1, len(bands), sharex=True, sharey=True, squeeze=False)[0]
    for panel, (title, own) in zip(panels, bands.items(), strict=True):
        places = [names.index(name_of(row)) for row in own]
        required = [row["required_db"] for row in own]
        panel.plot(required, places, "k|", markersize=11, mew=2, label="Required by TS 38.104")
        for receiver, marker in zip(RECEIVERS, "os", strict=True):
            found = [row[f"{receiver}_db"] for row in own]
            style = {"color": COLOURS[receiver], "markersize": 4.5, "label": LEGENDS[receiver]}
            panel.plot(found, places, marker, **style)
        panel.set(title=title, xlabel=f"SNR for {THROUGHPUT:.0%} throughput (dB)")
        panel.grid(color="0.88")
    panels[0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(CAVEAT)
    figure.savefig(path)


def main() -> int:
    rows = requirements()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/uplink"), help="it resumes")
    parser.add_argument("--blocks", type=int, default=240, help="at a usual point (240)")
    numbers = range(1, len(rows) + 1)
    parser.add_argument("--rows", type=int, nargs="+", choices=numbers, metavar="N", help="from 1")
    arguments = parser.parse_args()
    rows = [rows[number - 1] for number in arguments.rows or numbers]
    print(f"{CAVEAT}. SNRs are in dB.\n")
    print(
        "| PRB | kHz | Link | Required | Plain | Lead | Iterative | Gain |"
        + "\n"
        + "|---" * 8
        + "|"
    )
    for row in rows:
        # Both receivers meet the same channels and noise, so their difference is precise.
        blocks, snr_db = blocks_for(row, arguments.blocks), row["required_db"] - USUAL_LEAD_DB
        for receiver in RECEIVERS:
            link = link_of(row, receiver)
            snr_db = measure(link, snr_db, blocks, out=arguments.out, on_interrupt="raise")
            row[f"{receiver}_db"] = snr_db
            snr_db -= 0.25 * row["layers"]
        required, plain, iterative = (row[f"{each}_db"] for each in ("required", *RECEIVERS))
        figures = (required, plain, required - plain, iterative, plain - iterative)
        cells = (row["prb"], row["spacing_khz"], name_of(row), *(f"{x:.1f}" for x in figures))
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    with (arguments.out / "requirements.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    draw(rows, arguments.out / "requirements.png")
    print(f"\nSaved in {arguments.out}: requirements.png, requirements.csv")
    return int(not all(row["plain_db"] <= row["required_db"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
