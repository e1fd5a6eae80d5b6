"""Running a figure, and setting its numbers beside the paper's."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from .. import _checks, _files
from ..plots.canvas import save_figure
from ..results import Results
from ..results.export import to_csv
from ..scenario.options import find_option
from .figures import FIGURES, Figure
from .measures import Claim, Data


@dataclass(frozen=True)
class Report:
    """A rebuilt figure. `claims` has a row for each of the paper's numbers."""

    figure: Figure
    results: Results
    claims: list[dict[str, Any]]

    def __str__(self) -> str:
        if not self.claims:
            return f"{self.figure.name}\n\n{self.results}"
        lines = [f"{self.figure.name}: {self.figure.title}"]
        lines += ["", "| Claim | Paper | linksim [95% interval] |", "|---|---|---|"]
        for row, claim in zip(self.claims, self.figure.claims, strict=True):
            lines.append(f"| {row['claim']} | {row['paper']} | {_measured(row, claim)} |")
        return "\n".join(lines)


def _measured(row: dict[str, Any], claim: Claim) -> str:
    value, low, high = (format(row[name], claim.style) for name in ("value", "low", "high"))
    if math.isnan(row["value"]):
        return "not reached on this sweep"
    return value if low == high else f"{value} [{low}, {high}]"


def find(name: str) -> Figure:
    """The figure with this name."""
    return FIGURES[_checks.choice("the figure's name", name, FIGURES)]


def rebuild(
    name: str,
    out: str | PathLike[str],
    *,
    full: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Report:
    """Simulate a figure into `out`/NAME/, resuming what is there, and draw `out`/NAME.png.

    `options` override the figure's scenario. If they change its links or SNRs, the paper's claims
    no longer apply and are left out.
    """
    figure, folder = find(name), Path(out)
    scenario = figure.scenario(full).override(**options)
    settings: dict[str, Any] = {"out": folder / figure.name, "progress": progress}
    if "ber" in scenario.options:
        results = sum((each.results for each in scenario.thresholds(**settings)), Results())
    else:
        results = scenario.run(**settings)
    if results.interrupted:
        return Report(figure, results, [])

    data = Data(scenario, results)
    save_figure(figure.draw(data), folder / f"{figure.name}.png")
    changed = any(o.describes_link or o.name in ("snr", "ebn0") for o in map(find_option, options))
    claims = [
        {"claim": claim.what, "paper": claim.paper} | claim.measure(data)._asdict()
        for claim in (() if changed else figure.claims)
    ]
    if claims:
        _files.write_whole(folder / figure.name / "claims.csv", to_csv(claims))
    return Report(figure, results, claims)
