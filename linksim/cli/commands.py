"""The commands. Each returns whether it was interrupted."""

import itertools
import json
import math
import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from .. import _checks, _files, plots
from .. import paper as the_paper
from ..adaptation import McsTable
from ..plots.series import read_metric
from ..results import Results, load, save
from ..results import export as export_results
from ..results import tables as text_tables
from ..results.counts import FEW_FAILURES
from ..results.crossings import TARGETS
from ..results.store import CODES_FOLDER, FLOORS_FOLDER, Store
from ..results.traits import differences, traits, values
from ..scenario import Scenario, numbers
from ..scenario.options import OPTIONS
from ..scenario.plugins import files_behind
from ..scenario.scenario import Curve
from ..simulation.budget import MAX_BITS
from ..simulation.running_point import reachable_fer

TABLE_FLAGS = ("prb", "nt", "mcs_table", "pilot_symbols")
_MOST_USER_LINES = 16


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
        export_results(results, path)
        _tell(f"A copy of the counts is in {path}; `linksim merge` adds it to a folder.")


def _show(results: Results, as_json: bool) -> None:
    if as_json:
        points = [point.record() | {"parameters": point.parameters} for point in results]
        print(json.dumps(points, indent=1), flush=True)
    else:
        print(text_tables.as_text(results.curves(), offers_deep=False), flush=True)


def _swept(results: Results) -> str | None:
    """The parameter with the most values, if any has several."""
    links = [traits(curve[0]) for curve in results.curves().values()]
    sizes = {name: len(set(values(links, name)) - {None}) for name in differences(links)}
    sizes.pop("csir", None)
    return max((name for name in sizes if sizes[name] > 1), key=sizes.__getitem__, default=None)


def _more_figures(results: Results, metric: str) -> set[str]:
    """Those that a folder's links call for, beside their error rates."""
    figures = set()
    if metric == "throughput" or any(each.acknowledgement for each in results):
        # Throughputs are shares of each link's own rate, so unlike rates are compared by goodput.
        rates = {each.spectral_efficiency for each in results}
        figures.add("throughput" if metric == "throughput" or len(rates) == 1 else "goodput")
    users = [len(curve[0].user_fer) for curve in results.curves().values()]
    if max(users) > 1:
        figures |= {"goodput", "user_fer" if sum(users) <= _MOST_USER_LINES else "worst_fer"}
    return figures


def _plot(folder: Path, results: Results, x: str = "snr", metric: str = "ber") -> None:
    """Draw all that a folder holds, and say what is there."""
    if not results:
        return
    with _files.unless_held():
        plots.plot(results, folder / "ber.png", metric=metric if metric == "fer" else "ber", x=x)
    names, swept = ["ber.png", "results.json", "results.csv"], _swept(results)
    if any(each.method == "deep" and each.parameters.get("code") is not None for each in results):
        with _files.unless_held():
            plots.plot(results, folder / "fer.png", metric="fer", x=x)
        names.insert(1, "fer.png")
    for name in sorted(_more_figures(results, metric), reverse=True):
        with _files.unless_held():
            plots.plot(results, folder / f"{name}.png", metric=name, x=x)
        names.insert(1, f"{name}.png")
    names += [f"{name}/" for name in (CODES_FOLDER, FLOORS_FOLDER) if (folder / name).is_dir()]
    thresholds = results.thresholds
    names += ["thresholds.csv"] * bool(thresholds)
    if swept and any(math.isfinite(each.snr_db) for each in thresholds):
        with _files.unless_held():
            plots.plot(results, folder / "thresholds.png", x=swept)
        names.append("thresholds.png")
    _tell(f"\nSaved in {folder}: {', '.join(names)}")
    if swept and len(results) == len(results.curves()):
        _tell(f"Each curve has one point. To join them: linksim plot {folder} --x {swept}")


def _tell_reach(curves: list[Curve]) -> None:
    """Say how low the FER of these counted curves can be measured."""
    fers = [reachable_fer(link, int(given.get("max_bits", MAX_BITS))) for link, given in curves]
    ends = dict.fromkeys(f"{fer:.0e}" for fer in (min(fers), max(fers)))
    _tell(
        f"This budget counts {FEW_FAILURES} failures down to a FER of about {' to '.join(ends)}. "
        "For lower rates, raise --max-bits or add --deep."
    )


def run(arguments: Namespace) -> bool:
    """Measure error rate curves."""
    with _study(arguments) as (scenario, store):
        counted = [curve for curve in scenario.curves if not curve.options.get("deep")]
        open_loop = [curve for curve in counted if not curve.link.has_feedback]
        on_start = partial(_tell_reach, open_loop) if open_loop and not arguments.quiet else None
        results = scenario.run(out=store, progress=not arguments.quiet, on_start=on_start)
    try:
        _show(results, arguments.json)
    finally:
        by_ebn0 = all("ebn0" in curve.options for curve in scenario.curves)
        _plot(store.folder, store.published, x="ebn0" if by_ebn0 else "snr")
    if results.interrupted:
        files = files_behind([scenario.options, *scenario.tables])
        flags = f"--out {store.folder}" + "".join(f" --plugin {file}" for file in files)
        _tell(f"To go on: linksim run {store.folder / 'scenario.toml'} {flags}")
    elif len(counted) == len(scenario.curves) and (
        line := text_tables.few_failures(results, "--deep")
    ):
        _tell(line)
    return results.interrupted


def threshold(arguments: Namespace) -> bool:
    """Find the SNR for a target error rate or throughput, and the cost of CSIR and CSIT."""
    with _study(arguments) as (scenario, store):
        found = scenario.thresholds(out=store, progress=not arguments.quiet)
    lines = []
    for each in found:
        answer = "was not found" if math.isnan(each.snr_db) else f"at {each.estimate} dB"
        lines += [each.label, f"  {each.aim} {answer}"]
        lines += [f"  estimated CSIR costs {each.csir_cost} dB"] * bool(each.csir_cost)
        lines += [f"  this CSIT costs {each.csit_cost} dB"] * bool(each.csit_cost)
    rows = json.dumps([each.record() for each in found], indent=1)
    print(
        rows if arguments.json else "\n".join([*lines, "SNR is per receive antenna."]), flush=True
    )
    _plot(store.folder, store.published, metric=found[0].metric)
    stored = {each.key: str(each.estimate) for each in store.published.thresholds}
    for each in (each for each in found if each.results.brackets):
        if stored.get(each.key, str(each.estimate)) != str(each.estimate):
            _tell(
                f"With the folder's other counts of {each.label}, {each.aim} is at "
                f"{stored[each.key]} dB. Its files and plots have that value."
            )
    return any(each.results.interrupted for each in found)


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


def _pair(name: str, text: str | None) -> list[float] | None:
    """Two numbers, such as 6,10 or 6:10 or 3.5x2.6."""
    if text is None:
        return None
    allowed = "two numbers, such as " + ("3.5x2.6, in inches" if name == "size" else "6,10")
    with suppress(ValueError):
        listed = re.sub(r"\s*[:x×]\s*", ",", text.lower())
        if len(pair := numbers.read(name, listed, numbers.Unit({"in": 1, "db": 1}))) == 2:
            return pair
    _checks.refuse(name, text, allowed)


def _chosen(arguments: Namespace) -> Results:
    """The stored results, without those that --snr, --ebn0 and --only leave out."""
    results = load(*arguments.results)
    wanted = [(name, getattr(arguments, name)) for name in ("snr", "ebn0")]
    for name, _, value in (each.partition("=") for each in arguments.only):
        wanted.append((name, value))
    for name, typed in (each for each in wanted if each[1] is not None):
        name, column = results.column(name)
        option = OPTIONS.get(name.removesuffix("_db"))
        try:
            allowed = (option.reader if option else numbers.read)(name, typed)
        except ValueError:
            allowed = [typed]
        if not (results := results.select(**{name: allowed})):
            held = list(dict.fromkeys(str(value) for value in column if value is not None))
            _checks.refuse(name, typed, f"one that the results have: {', '.join(held[:20])}")
    return results


def plot(arguments: Namespace) -> bool:
    """Plot stored results: any figure against any parameter."""
    results, first = _chosen(arguments), Path(arguments.results[0])
    passed = ("metric", "x", "envelope", "title", "labels", "style", "xscale", "yscale")
    options = {name: getattr(arguments, name) for name in passed}
    options |= {name: _pair(name, getattr(arguments, name)) for name in ("size", "xlim", "ylim")}
    for name in TARGETS:
        typed = getattr(arguments, name)
        options[name] = typed and OPTIONS[name].read(typed)
    x = results.column(arguments.x)[0].removesuffix("_db")
    has_target = any(options[name] for name in TARGETS)
    metric = read_metric(results, arguments.metric, arguments.x, has_target, arguments.envelope)
    plain = metric in ("ber", "fer") and x in ("snr", "ebn0")
    name = "ber.png" if plain else re.sub(r"[^\w-]", "_", f"{metric}-{x}") + ".png"
    path = arguments.out or (first if first.is_dir() else first.parent) / name
    plots.plot(results, path, capacity=not arguments.no_capacity, **options)
    _tell(f"Saved {path}")
    return False


def tables(arguments: Namespace) -> bool:
    """Write link adaptation's tables, FER against effective SNR, for a system-level simulator."""
    flags = _flags(arguments)
    path = flags.pop("out")
    first, *others = Scenario(mcs="adaptive", **flags).links()
    if others:
        raise ValueError("a table is for one allocation; give each flag one value")
    McsTable.of(first).save(path)
    _tell(f"Saved {path}")
    return False


def merge(arguments: Namespace) -> bool:
    """Add up stored results, counting no batch twice."""
    results = save(load(*arguments.results), arguments.out)
    for source, name in itertools.product(arguments.results, (CODES_FOLDER, FLOORS_FOLDER)):
        for file in Path(source, name).glob("[!.]*"):
            _files.write_whole(Path(arguments.out, name, file.name), file.read_bytes())
    _show(results, as_json=False)
    _plot(Path(arguments.out), results)
    return False


def export(arguments: Namespace) -> bool:
    """Write stored results as CSV, MATLAB or JSON."""
    results = _chosen(arguments)
    export_results(results, arguments.out, arguments.table)
    _tell(f"Saved {arguments.out}")
    if (
        arguments.table == "points"
        and arguments.out.lower().endswith(".csv")
        and results.thresholds
    ):
        _tell("These are the points. The thresholds need a file of their own: --table thresholds")
    return False
