"""Trying the laws on one link."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import linksim as ls
from linksim.simulation.batches import run_batch

from .links import Options, as_flags, build
from .statements import EXCUSES, LAWS

WATERFALL_FER = 0.3
_HIGHEST_SNR = 40
_PRECISION = 0.05  # of a FER, at which overlapping intervals settle a pair
_BATCHES = (1, 3, 9, 27)  # a pair goes on to the next count only while it is in doubt


class Verdict(NamedTuple):
    """One law on one link."""

    law: str
    broken: bool
    excuse: str = ""  #: the link's note that says why the law does not hold
    evidence: str = ""


class Bench:
    """Counts of a link's variants. No batch is run twice."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._counts: dict[tuple[str, float], ls.Counts] = {}

    def counts(self, link: ls.Link, snr_db: float, batches: int) -> ls.Counts:
        """Over at least so many batches."""
        key = (link.identity(), snr_db)
        counts = self._counts.get(key, ls.Counts())
        for index in range(counts.batches, batches):
            counts += run_batch(link, snr_db, self.seed, index, traced=False)[0]
        self._counts[key] = counts
        return counts

    def waterfall(self, link: ls.Link) -> float:
        """The SNR, to 1 dB, at which the FER has come 70% of the way down to its floor."""

        def fer(snr_db: float) -> float:
            return self.counts(link, snr_db, 1).rate("fer")[0]

        floor = fer(_HIGHEST_SNR)
        low, high = -12, _HIGHEST_SNR
        while high - low > 1:
            middle = (low + high) // 2
            if fer(middle) > floor + WATERFALL_FER * (1 - floor):
                low = middle
            else:
                high = middle
        return high if floor < 1 else 20


def try_laws(
    bench: Bench, options: Options, waterfall: float, names: Collection[str]
) -> Iterator[Verdict]:
    """A verdict for each of these laws that applies to the link."""
    for name in names:
        pair = LAWS[name](options)
        if pair is None:
            continue
        poorer, richer = (each | {"snr": waterfall + each.get("snr", 0)} for each in pair)
        try:
            (first, notes), (second, more_notes) = build(poorer), build(richer)
        except ValueError:  # such as rounds without a code
            continue
        if (first.identity(), poorer["snr"]) == (second.identity(), richer["snr"]):
            continue
        rates = _disjoint_rates(bench, (first, second), (poorer["snr"], richer["snr"]))
        if rates is None:
            yield Verdict(name, False)
            continue
        changes = {key: value for key, value in richer.items() if poorer.get(key) != value}
        dropped = [key for key in poorer if key not in richer]
        evidence = f"FER {rates[0]:.3g} with {as_flags(poorer)}\n    but {rates[1]:.3g}"
        evidence += f" with {as_flags(changes)}" if changes else ""
        evidence += f" without {', '.join(dropped)}" if dropped else ""
        yield Verdict(name, True, _excuse(name, notes + more_notes), evidence)


def _disjoint_rates(
    bench: Bench, links: tuple[ls.Link, ...], snrs: tuple[float, float]
) -> tuple[float, float] | None:
    """Both FERs, if the 95% interval of the second comes to lie wholly above that of the first."""
    for batches in _BATCHES:
        richer = bench.counts(links[1], snrs[1], batches)
        if not richer.codeword_errors:
            return None
        richer_fer, richer_low, richer_high = richer.rate("fer")
        poorer_fer, _, poorer_high = bench.counts(links[0], snrs[0], batches).rate("fer")
        if richer_fer <= poorer_fer + (richer_high - richer_fer) / 4 * (batches > 1):
            return None
        if richer_low > poorer_high and batches >= _BATCHES[2]:
            return poorer_fer, richer_fer
        if richer_high < (1 + _PRECISION) * richer_fer and richer_low <= poorer_high:
            return None
    return None


def _excuse(law: str, notes: list[str]) -> str:
    """The note, on either link, that says why this law need not hold."""
    excuses = EXCUSES.get(law.partition("+")[0], [])
    return next((note for note in notes if any(words in note for words in excuses)), "")
