"""Error rates against SNR."""

import dataclasses
import warnings
from collections.abc import Callable, Collection, Iterable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..link import Interferer, Link
from ..results.results import Results
from .budget import MAX_BITS, MIN_ERRORS, Budget
from .deep_budget import DEEP_MAX_BITS, LOWEST_RATE, PRECISION, DeepBudget
from .delivery import Trace
from .running_point import Sweep
from .session import Session

MAX_POINTS = 20_000


def snr_grid(link: Link, snr_db: ArrayLike | None, ebn0_db: ArrayLike | None) -> list[float]:
    """A link's SNRs in rising order, from whichever of the two is given."""
    if (snr_db is None) == (ebn0_db is None):
        raise ValueError("give either snr_db or ebn0_db: a number or a list of them, in dB")
    name, given = ("snr_db", snr_db) if ebn0_db is None else ("ebn0_db", ebn0_db)
    values = np.asarray(given, object)
    if values.ndim > 1 or not 1 <= values.size <= MAX_POINTS:
        _checks.refuse(name, given, f"a number, or a list of 1 to {MAX_POINTS}")
    if ebn0_db is None:
        return sorted({_checks.snr(value) for value in values.flat})
    if link.adaptation is not None:
        _checks.refuse(
            "ebn0_db", ebn0_db, "left out under adaptation, which has no fixed rate; give SNRs"
        )
    return sorted({_snr_at(link, _checks.snr(value, name)) for value in values.flat})


def _snr_at(link: Link, ebn0_db: float) -> float:
    try:
        return _checks.snr(link.snr_db(ebn0_db))
    except ValueError as error:
        raise ValueError(f"ebn0_db is {ebn0_db:g}, so on this link {error}") from None


def sweep_budget(
    link: Link,
    deep: bool = False,
    min_errors: Any = MIN_ERRORS,
    max_bits: Any = None,
    precision: float = PRECISION,
    lowest_rate: float = LOWEST_RATE,
) -> Budget | DeepBudget:
    """The budget of each point of a link's curve. Every argument is checked, used or not."""
    deep = _checks.choice("deep", deep, (False, True))
    if max_bits is None:
        max_bits = DEEP_MAX_BITS if deep else MAX_BITS
    plain = Budget(min_errors, max_bits)
    metric = "ber" if link.code is None else "fer"
    deep_budget = DeepBudget(precision, max_bits, metric, lowest_rate)
    return deep_budget if deep else plain


def idle_settings(given: Collection[str], deep: bool, stop_at_zero: bool = True) -> dict[str, str]:
    """A note for each of the settings `given` that has no effect on a curve."""
    if not deep:
        reasons = dict.fromkeys(("precision", "lowest_rate"), "without deep")
    else:
        reasons = {"min_errors": "with deep, where precision ends a point"}
        reasons |= {} if stop_at_zero else {"lowest_rate": "without stop_at_zero"}
    return {name: f"{name} has no effect {why}" for name, why in reasons.items() if name in given}


def warn_of_idle(deep: bool, stop_at_zero: bool = True, **settings: float) -> None:
    """Warn of the keyword arguments that differ from their defaults, and have no effect."""
    defaults = {"min_errors": MIN_ERRORS, "precision": PRECISION, "lowest_rate": LOWEST_RATE}
    given = [name for name, value in settings.items() if value != defaults[name]]
    for note in idle_settings(given, deep, stop_at_zero).values():
        warnings.warn(note, stacklevel=1)


def _interfered(link: Link, sir_db: float, swept: bool) -> Link:
    interferer = dataclasses.replace(link.interferer or Interferer(0), sir_db=sir_db)
    label = f"{link.label}, SIR {sir_db:g} dB" if link.label and swept else link.label
    return dataclasses.replace(link, interferer=interferer, label=label)


def simulate(
    link: Link | Iterable[Link],
    snr_db: ArrayLike | None = None,
    *,
    ebn0_db: ArrayLike | None = None,
    sir_db: ArrayLike | None = None,
    seed: int = 0,
    min_errors: float = MIN_ERRORS,
    max_bits: float | None = None,
    stop_at_zero: bool = True,
    deep: bool = False,
    precision: float = PRECISION,
    lowest_rate: float = LOWEST_RATE,
    workers: int | None = None,
    executor: object = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
    tap: Callable[[Trace], object] | None = None,
    on_interrupt: str = "return",
) -> Results:
    """Measure a curve for a link, or for each of several.

    The counts depend on the link, the SNR, the seed and the budget, and on nothing else. Ctrl-C
    returns what was counted, with `interrupted` set. Any other exception carries it as `results`.

    Args:
        sir_db: A curve for each of these signal-to-interference ratios, with the link's
            `Interferer` or else a default one.
        min_errors, max_bits: A point ends, after a whole batch, at this many erroneous codewords
            (blocks, if uncoded) or information bits. `max_bits` is 2e7 by default.
        stop_at_zero: Skip the SNRs above a point without errors or retransmissions.
        deep: Reach rates that are too low to count; see docs/deep.md. `max_bits` is then 2e8 by
            default, and limits the work of a point to that of counting so many bits.
        precision: With `deep`, a point ends once its 95% interval is within this share of its FER,
            or of its BER if uncoded. It takes the place of `min_errors`.
        lowest_rate: With `deep` and `stop_at_zero`, also skip the SNRs above a rate under this.
        workers: Threads; by default the cores that this process may use.
        executor: A `concurrent.futures` executor, a Dask `Client` or a scheduler's address, to run
            on in place of threads.
        out: A folder in which counts are saved every second, and from which they are resumed.
        progress: Show a progress bar; by default, only on a terminal or in a notebook.
        tap: Called with the `Trace` of each newly counted batch, in order, in this thread.
        on_interrupt: "raise" lets Ctrl-C through once the counts are saved, so that it also ends
            a loop of calls. The `KeyboardInterrupt` carries them as `results`.

    >>> from linksim import VBLAST
    >>> results = simulate(Link(scheme=VBLAST(8), code=None), snr_db=[10], min_errors=500)
    >>> f"{results[0].ber:.0e}"
    '8e-03'
    """
    links = list(link) if isinstance(link, Iterable) else [link]
    if not links or not all(isinstance(each, Link) for each in links):
        _checks.refuse("link", link, "a Link, or a list of them")
    if sir_db is not None:
        ratios = _checks.numbers("sir_db", np.atleast_1d(sir_db), -np.inf, np.inf).tolist()
        links = [_interfered(each, ratio, len(ratios) > 1) for each in links for ratio in ratios]
    limits = {"min_errors": min_errors, "precision": precision, "lowest_rate": lowest_rate}
    curves = [
        Sweep(
            each,
            snr_grid(each, snr_db, ebn0_db),
            sweep_budget(each, deep, max_bits=max_bits, **limits),
            stop_at_zero,
        )
        for each in links
    ]
    warn_of_idle(deep, stop_at_zero, **limits)
    with Session(
        seed=seed,
        workers=workers,
        executor=executor,
        out=out,
        progress=progress,
        tap=tap,
        on_interrupt=on_interrupt,
    ) as session:
        session.links.enrol(links)
        session.sweep(curves)
    return session.results
