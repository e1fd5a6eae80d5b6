"""The commands. Each returns whether it was interrupted."""

import itertools
import json
import math
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .. import _files, plots, simulation
from .. import paper as the_paper
from ..scenario import Scenario
from ..scenario.options import OPTIONS
from ..simulation import Results
from ..simulation.store import CODES_FOLDER, Store
from ..simulation.threshold import with_perfect_csir


def _flags(arguments: Namespace) -> dict[str, Any]:
    return {k: v for k, v in vars(arguments).items() if k in OPTIONS and v is not None}


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def _study(arguments: Namespace) -> Iterator[tuple[Scenario, Store]]:
    """The checked scenario and its folder. If the run fails, what it counted is still shown."""
    base = Scenario.load(arguments.scenario) if arguments.scenario else Scenario()
    scenario = base.override(**_flags(arguments))
    scenario.links()
    folder = Path(scenario.options["out"]) if "out" in scenario.options else _new_folder()
    try:
        yield scenario, Store(folder)
    except Exception as error:
        if results := getattr(error, "results", None):
            _show(results, arguments.json)
            _rescue(results)
        if "out" not in scenario.options:
            with suppress(OSError):
                folder.rmdir()  # only if nothing reached it
        raise


def _new_folder() -> Path:
    for number in itertools.count(1):
        folder = Path("results", f"run-{number:03}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            message = f"cannot make {folder}: {error.strerror}; name a folder with --out"
            raise OSError(error.errno, message) from None
        return folder
    raise AssertionError


def _rescue(results: Results) -> None:
    """The run's own folder may be what failed, so keep a copy elsewhere."""
    with suppress(OSError):
        path = Path(tempfile.mkdtemp(prefix="linksim-"), "results.json")
        simulation.export(results, path)
        _tell(f"A copy of the counts is in {path}; `linksim merge` adds it to a folder.")


def _show(results: Results, as_json: bool) -> None:
    if as_json:
        points = [point.record() | {"parameters": point.parameters} for point in results]
        print(json.dumps(points, indent=1), flush=True)
    else:
        print(results, flush=True)


def _plot(folder: Path, results: Results, **style: Any) -> None:
    if results:
        plots.plot(results, folder / "ber.png", **style)
        codes = f", {CODES_FOLDER}/" * (folder / CODES_FOLDER).is_dir()
        _tell(f"\nSaved in {folder}: ber.png, results.json, results.csv{codes}")


def run(arguments: Namespace) -> bool:
    """Measure error rate curves."""
    with _study(arguments) as (scenario, store):
        results = scenario.run(out=store, progress=not arguments.quiet)
    try:
        _show(results, arguments.json)
    finally:
        by_ebn0 = all("ebn0" in curve.options for curve in scenario.curves)
        _plot(store.folder, results + store.published, x="ebn0" if by_ebn0 else "snr")
    if results.interrupted:
        _tell(f"To go on: linksim run {store.folder / 'scenario.toml'} --out {store.folder}")
    return results.interrupted


def threshold(arguments: Namespace) -> bool:
    """Find the SNR for a target error rate, and the cost of estimated CSIR."""
    with _study(arguments) as (scenario, store):
        found = scenario.thresholds(out=store, progress=not arguments.quiet)
    by_link = {link.identity(): each for link, each in zip(scenario.links(), found, strict=True)}
    rows, lines = [], []
    for link, each in zip(scenario.links(), found, strict=True):
        figures = dict(zip(("snr_db", "snr_low", "snr_high"), each.estimate, strict=True))
        answer = "was not found" if math.isnan(each.snr_db) else f"at {each.estimate} dB"
        lines += [each.label, f"  {each.metric.upper()} {each.target:g} {answer}"]
        twin = link.estimator and by_link.get(with_perfect_csir(link).identity())
        if twin:
            cost = each.estimate.minus(twin.estimate)
            figures |= zip(("csir_cost_db", "csir_cost_low", "csir_cost_high"), cost, strict=True)
            lines.append(f"  estimated CSIR costs {cost} dB")
        finite = {name: value if math.isfinite(value) else None for name, value in figures.items()}
        rows.append({"label": each.label, "metric": each.metric, "target": each.target} | finite)
    lines.append("SNR is per receive antenna.")
    print(json.dumps(rows, indent=1) if arguments.json else "\n".join(lines), flush=True)
    results = sum((each.results for each in found), Results())
    _plot(store.folder, results + store.published, metric=found[0].metric)
    return results.interrupted


def chart(arguments: Namespace) -> bool:
    """Draw transfer charts, and predict thresholds."""
    with _study(arguments) as (scenario, store):
        charts = scenario.charts()
    records = json.dumps([each.record() for each in charts], indent=1)
    print(records if arguments.json else "\n\n".join(map(str, charts)), flush=True)
    names = (
        ["chart.png"] if len(charts) == 1 else [f"chart-{i + 1}.png" for i in range(len(charts))]
    )
    for each, name in zip(charts, names, strict=True):
        each.plot(store.folder / name)
    _files.write_whole(store.folder / "charts.json", records.encode())
    _tell(f"\nSaved in {store.folder}: {', '.join(names)}, charts.json")
    return False


def paper(arguments: Namespace) -> bool:
    """Rebuild the figures and the table of the RTS paper; flags change their parameters."""
    flags = _flags(arguments)
    folder = Path(flags.pop("out", "results/paper"))
    for figure in [the_paper.find(name) for name in arguments.names or the_paper.FIGURES]:
        report = the_paper.rebuild(
            figure.name, folder, full=arguments.full, progress=not arguments.quiet, **flags
        )
        print(report, end="\n\n", flush=True)
        if report.results.interrupted:
            return True
    _tell(f"Saved in {folder}: a plot and a folder of data for each")
    return False


def plot(arguments: Namespace) -> bool:
    """Plot stored results."""
    first = Path(arguments.results[0])
    path = arguments.out or (first if first.is_dir() else first.parent) / "ber.png"
    plots.plot(
        simulation.load(*arguments.results),
        path,
        metric=arguments.metric,
        x=arguments.x,
        title=arguments.title,
        capacity=not arguments.no_capacity,
    )
    _tell(f"Saved {path}")
    return False


def merge(arguments: Namespace) -> bool:
    """Add up stored results, counting no batch twice."""
    results = simulation.save(simulation.load(*arguments.results), arguments.out)
    for source in arguments.results:
        for code in Path(source, CODES_FOLDER).glob("[!.]*"):
            _files.write_whole(Path(arguments.out, CODES_FOLDER, code.name), code.read_bytes())
    _show(results, as_json=False)
    _plot(Path(arguments.out), results)
    return False


def export(arguments: Namespace) -> bool:
    """Write stored results as CSV, MATLAB or JSON."""
    simulation.export(simulation.load(*arguments.results), arguments.out)
    _tell(f"Saved {arguments.out}")
    return False
