"""A study as data."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks
from .._random import check_seed
from ..design import TransferChart, transfer_chart
from ..link import Link
from ..results import Results, Threshold
from ..results.crossings import TARGETS
from ..results.results import with_costs
from ..simulation.budget import MAX_BITS, MIN_ERRORS, Budget
from ..simulation.deep_budget import DEEP_MAX_BITS, PRECISION, DeepBudget
from ..simulation.running_point import Sweep
from ..simulation.session import Session
from ..simulation.sweep import idle_settings, snr_grid, sweep_budget
from ..simulation.threshold import Search, run_searches
from . import defaults, notes
from .build import Builder, hertz_of
from .files import Options, read_scenario, write_scenario
from .numbers import items
from .options import ALTERNATIVES, OPTIONS, read_options
from .values import named

MAX_CHARTS = 100
MAX_CURVES = 1000
_UNSTORED = ("speed", "carrier", "symbol_rate", "design_seed", "lifting")  # by `Link.parameters`
_BUDGET = ("deep", "min_errors", "max_bits", "precision", "lowest_rate")
DEFAULT_SNR = OPTIONS["snr"].read("6:12:0.5")


class Curve(NamedTuple):
    """A link, and the one value of each option that made it."""

    link: Link
    options: Options


def _overlay(base: Options, top: Options) -> Options:
    """`top` wins, and either of two alternatives in it replaces both."""
    replaced = {name for pair in ALTERNATIVES if top.keys() & pair for name in pair}
    return {name: value for name, value in base.items() if name not in replaced} | top


class Scenario:
    """The flags of `linksim run` as keywords. A list makes a curve for each of its values.

    Each dict in `curves` adds its own options to the common ones. Without any link option this is
    the headline study, perfect against estimated CSIR.

    >>> [link.name for link in Scenario(scheme="vblast", nt=[4, 8], code="none").links()]
    ... # doctest: +NORMALIZE_WHITESPACE
    ['V-BLAST 4x4, 4-QAM, uncoded, i.i.d., RTS, perfect CSIR',
     'V-BLAST 8x8, 4-QAM, uncoded, i.i.d., RTS, perfect CSIR']
    """

    def __init__(self, curves: Iterable[Options] = (), **options: Any) -> None:
        self.options = read_options(options)
        self.tables = [read_options(curve) for curve in curves]
        for name in (name for table in self.tables for name in table):
            if OPTIONS[name].group == "run":
                raise ValueError(f"{name} holds for a whole run; put it before the first [[curve]]")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Scenario":
        """Read a TOML file."""
        options, curves = read_scenario(Path(path))
        try:
            return cls(curves, **options)
        except ValueError as error:
            raise ValueError(f"scenario {path}: {error}") from None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the TOML file that repeats this study, on any workers and into any folder."""
        kept = {name: value for name, value in self.options.items() if OPTIONS[name].group != "run"}
        write_scenario(Path(path), kept | {"seed": self.options.get("seed", 0)}, self.tables)

    def override(self, **options: Any) -> "Scenario":
        """A copy in which these options hold for every curve."""
        top = read_options(options)
        curves = [
            {name: value for name, value in _overlay(table, top).items() if name not in top}
            for table in self.tables
        ]
        return Scenario(curves, **_overlay(self.options, top))

    def links(self) -> list[Link]:
        """The link of each curve."""
        return [curve.link for curve in self.curves]

    @property
    def _implied(self) -> Options:
        """The headline study's comparison, if no link option is given."""
        names = itertools.chain(self.options, *self.tables)
        chosen = any(OPTIONS[name].describes_link for name in names)
        return {} if chosen else {"csir": ["perfect", "estimated"]}

    @cached_property
    def curves(self) -> list[Curve]:
        """Every combination of the options' values, checked."""
        tables = [_overlay(self._implied | self.options, table) for table in self.tables or [{}]]
        given = [name for table in tables for name in table if OPTIONS[name].describes_link]
        estimated = any("estimated" in table.get("csir", ()) for table in tables)
        several = any(count != 1 for table in tables for count in table.get("users", ()))
        total = sum(math.prod(map(len, _lists(table).values())) for table in tables)
        if total > MAX_CURVES:
            _checks.refuse("the number of curves", total, f"at most {MAX_CURVES}")

        builder = Builder()
        curves: dict[object, Curve] = {}
        noted: dict[object, list[str]] = {}
        with notes.held_back() as held:
            for values, label in itertools.chain(*map(_combinations, tables)):
                curve = _curve(builder, values, label, (estimated, several))
                key = (curve.link.identity(), *_grid(curve), _budget(curve))
                curves.setdefault(key, curve)
                noted.setdefault(key, []).extend(held)
                held.clear()
        if any(noted.values()):
            notes.give([curve.link.name for curve in curves.values()], list(noted.values()))
        idle = set(given) - builder.used
        self._idle = idle - builder.lacking.keys()
        for name in sorted(idle):
            needs = builder.lacking.get(name, OPTIONS[name].needs)
            warnings.warn(f"{name} has no effect without {needs}", stacklevel=1)
        self._idle_settings = _idle_settings(tables)
        for note in self._idle_settings.values():
            warnings.warn(note, stacklevel=1)
        return list(curves.values())

    def _session(self, overrides: dict[str, Any]) -> Session:
        names = {"seed": "seed", "workers": "workers", "scheduler": "executor", "out": "out"}
        ours = {names[name]: value for name, value in self.options.items() if name in names}
        return Session(**ours | overrides)

    def run(self, *, on_start: Callable[[], object] | None = None, **options: Any) -> Results:
        """Simulate every curve. `workers`, `executor`, `out`, `progress`, `tap` and
        `on_interrupt` are as in `simulate`. With `out`, the scenario is written there too.

        `on_start` is called once, when the workers and the folder are ready.
        """
        curves, results = self.curves, Results()
        seeds = [check_seed(s) for s in items(options.get("seed", self.options.get("seed", 0)))]
        for seed in seeds:
            with self._session(options | {"seed": seed}) as session:
                self._begin(session, {"snr": DEFAULT_SNR}, {"max_bits": MAX_BITS}, seeds)
                if on_start:
                    on_start()
                    on_start = None
                session.sweep(map(_sweep, curves))
            results += session.results
            if results.interrupted:
                break
        return results

    def thresholds(self, **options: Any) -> list[Threshold]:
        """`find_threshold` for every curve, at each of its targets. See `run`."""
        searches = [(curve.link, each) for curve in self.curves for each in _searches(curve)]
        with self._session(options) as session:
            self._begin(session, {"ber": Search.target}, {}, session.seed)
            run_searches(session, searches)
        return with_costs([search.conclude(session, link) for link, search in searches])

    def charts(self) -> list[TransferChart]:
        """`transfer_chart` for every curve: at each of its SNRs, or else at its threshold."""
        seed, charts = self.options.get("seed", 0), list[tuple[Link, float | None]]()
        for curve in self.curves:
            given = curve.options.keys() & {"snr", "ebn0"}
            if not (given or curve.link.code):
                raise ValueError("an uncoded link has no threshold to draw its chart at; give snr")
            points: Sequence[float | None] = _grid(curve) if given else [None]
            if len(charts) + len(points) > MAX_CHARTS:
                _checks.refuse(
                    "the number of charts", len(charts) + len(points), f"at most {MAX_CHARTS}"
                )
            charts += [(curve.link, snr_db) for snr_db in points]
        return [transfer_chart(*each, seed=seed) for each in charts]

    def unstored(self, curve: Curve) -> dict[str, float]:
        """The `Point.options` of one of `curves`."""
        kept = (curve.options.keys() & _UNSTORED) - self._idle
        found = {name: curve.options[name] for name in sorted(kept)}
        in_hertz = hertz_of(curve.options.get("doppler"))
        return found if in_hertz is None else found | {"doppler_hz": in_hertz}

    def _begin(self, session: Session, implied: Options, if_counted: Options, seed: Any) -> None:
        """Note what only the options know, and write them beside the results.

        The file spells out the defaults `implied`, and those of a budget that all curves share.
        It leaves out the settings that have no effect.
        """
        for curve in self.curves:
            session.links.annotate(curve.link, self.unstored(curve))
        if session.store:
            implied = self._implied | implied
            deep = [curve.options.get("deep", False) for curve in self.curves]
            if all(deep):
                implied |= {"max_bits": DEEP_MAX_BITS, "precision": PRECISION}
            elif not any(deep):
                implied |= if_counted | {"min_errors": MIN_ERRORS}
            top, *tables = (
                {name: value for name, value in table.items() if name not in self._idle_settings}
                for table in (_overlay(implied, self.options) | {"seed": seed}, *self.tables)
            )
            Scenario(tables, **top).save(session.store.folder / "scenario.toml")


def _idle_settings(tables: Sequence[Options]) -> dict[str, str]:
    """A note for each setting of the budget that has no effect in any table that has it."""
    idle: dict[str, str] = {}
    used: set[str] = set()
    for table in tables:
        own = idle_settings(table, table.get("deep", False), table.get("stop_at_zero", True))
        idle |= own
        used |= table.keys() - own.keys()
    return {name: note for name, note in idle.items() if name not in used}


def _lists(table: Options) -> Options:
    """The options that make a curve for each of their values."""
    return {name: values for name, values in table.items() if OPTIONS[name].makes_curves}


def _combinations(table: Options) -> Iterator[tuple[Options, str | None]]:
    """The values and the label of each curve that a table makes."""
    lists = _lists(table)
    for combination in itertools.product(*lists.values()):
        values = table | dict(zip(lists, combination, strict=True))
        label = table.get("label") or None
        if label is not None:
            varying = [f"{name}={values[name]}" for name in lists if len(lists[name]) > 1]
            label = ", ".join([label, *varying])
        yield values, label


def _curve(builder: Builder, given: Options, label: str | None, study: tuple[bool, bool]) -> Curve:
    def build(options: Options) -> Curve:
        values = defaults.fitted(options, *study)
        return Curve(builder.link(values, label), values)

    try:
        return build(given)
    except ValueError as error:
        raise defaults.explained(error, given, build) from None


def _searches(curve: Curve) -> list[Search]:
    get = curve.options.get
    metric = next((name for name in TARGETS if get(name) is not None), Search.metric)
    rest = get("resolution", Search.resolution), get("min_errors", MIN_ERRORS), get("max_bits")
    deep = get("deep", False), get("precision", PRECISION)
    targets = items(get(metric, Search.target))
    with named({"target": metric}):
        return [Search(target, metric, *rest, *deep) for target in targets]


def _sweep(curve: Curve) -> Sweep:
    return Sweep(curve.link, _grid(curve), _budget(curve), curve.options.get("stop_at_zero", True))


def _grid(curve: Curve) -> list[float]:
    ebn0 = curve.options.get("ebn0")
    return snr_grid(curve.link, curve.options.get("snr", None if ebn0 else DEFAULT_SNR), ebn0)


def _budget(curve: Curve) -> Budget | DeepBudget:
    given = {name: curve.options[name] for name in _BUDGET if name in curve.options}
    return sweep_budget(curve.link, **given)
