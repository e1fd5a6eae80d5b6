"""Trials from a mixture of tilts, and the weights of those that fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .. import _random
from ..coding.floors import sets
from .deal import Deal, Table
from .decoding import Judge
from .layout import Layout
from .levels import FEW_SLOTS, Level
from .planting import DealtPlanting, Planting

_PICKS_AT_ONCE = 1 << 21


class Component(NamedTuple):
    """A part of the mixture.

    It has a *density* d(x), which says roughly how much likelier than by chance it draws the trial
    x. A trial's *mass* is d(x)·p(x)/q(x), where p is its chance, and q is the exact chance that its
    own component draws it.
    """

    kind: Level | Planting
    log_norm: float  #: ln of its trials' mean mass, as the pilot found it
    trials: float  #: on average
    is_rare: bool = False  #: whether it draws from the second pool, if the plan has two


Dealt = Level | DealtPlanting


def dealt_kinds(components: Sequence[Component], deal: Deal) -> list[Dealt]:
    """What draws and weighs each component's trials on a deal."""
    kinds = (each.kind for each in components)
    return [DealtPlanting(kind, deal) if isinstance(kind, Planting) else kind for kind in kinds]


class Failures(NamedTuple):
    """The trials that failed."""

    trial: np.ndarray  #: each one's index among those that were decoded
    log_density: np.ndarray  #: (failures, components)
    errors: np.ndarray  #: wrong message bits
    on_floor: np.ndarray  #: whether those lie on a weak pattern
    entries: np.ndarray  #: (failures, `FEW_SLOTS`) the entries in the first slots; −1 past the last
    user: np.ndarray  #: whose codeword it is

    @classmethod
    def joined(cls, parts: Sequence["Failures"], components: int) -> "Failures":
        """One after another."""
        whole, densities = np.empty(0, int), np.empty((0, components))
        entries = np.empty((0, FEW_SLOTS), np.int32)
        none = cls(whole, densities, whole, np.empty(0, bool), entries, whole)
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def log_mixture(self, components: Sequence[Component]) -> np.ndarray:
        """ln of about how often the mixture draws each, over its chance."""
        if not len(self.trial):
            return np.empty(0)
        norms, trials = np.array([(each.log_norm, each.trials) for each in components]).T
        return logsumexp(self.log_density - norms, b=trials, axis=1)


class Trials(NamedTuple):
    """What came of a mixture's trials."""

    counts: np.ndarray  #: (components,) the trials that were decoded
    failures: Failures
    #: What each failure adds to the FER. A component answers for a trial in proportion to its
    #: trials times its density. Those shares add up to 1, however rough the densities are.
    weights: np.ndarray


def deals(
    table: Table, layout: Layout, most: int, rng: np.random.Generator
) -> list[tuple[Deal, float]]:
    """Placements with their shares. In a pool of rare frames each is dealt in several turns."""
    placements = list(layout.sample(rng, most))
    columns = table.pool.columns
    turns = 1 if table.pool.is_plain else min(columns, max(most // len(placements), 1))
    first = int(_random.uniform(rng, 1)[0] * columns)
    return [
        (Deal(table, placement, first + index + turn * columns // turns), share / turns)
        for index, (placement, share) in enumerate(placements)
        for turn in range(turns)
    ]


def _draw(
    deal: Deal, kind: Dealt, log_norm: float, count: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Picks that stand for `count` trials on average, and ln of their masses over the norm."""
    if isinstance(kind, DealtPlanting):
        return kind.trials(count, log_norm, rng)
    whole = int(count + _random.uniform(rng, 1)[0])
    if not whole:
        return np.empty((0, deal.placement.slots * deal.table.rows), np.int32), np.empty(0)
    picks, shared = kind.draw(deal, whole, rng)
    return picks, np.full(len(picks), shared - log_norm)


def _entries(deal: Deal, picks: np.ndarray) -> np.ndarray:
    rows, slots = deal.table.rows, min(deal.placement.slots, FEW_SLOTS)
    entries = np.full((len(picks), FEW_SLOTS), -1, np.int32)
    entries[:, :slots] = picks[:, : slots * rows : rows] // (rows * deal.table.pool.columns)
    return entries


def failures_among(judge: Judge, deal: Deal, picks: np.ndarray, kinds: Sequence[Dealt]) -> Failures:
    """Decode trials, and find the density of each kind for those that fail."""
    plantings = [kind.planting for kind in kinds if isinstance(kind, DealtPlanting)]
    found, step = [], judge.step(deal)
    for start in range(0, len(picks), step):
        wrong = judge.wrong_bits(deal, picks[start : start + step])
        if len(index := np.flatnonzero(wrong.any(axis=1))):
            wrong, failed = wrong[index], picks[start + index]
            loss = deal.lay(deal.table.bit_loss, failed, None).sum(axis=1, dtype=float)
            densities = np.stack(
                [k.log_density(failed if isinstance(k, DealtPlanting) else loss) for k in kinds], 1
            )
            on_floor, ones = np.zeros(len(wrong), bool), sets.from_dense(wrong)
            for each in plantings:
                on_floor |= each.explains(ones)
            errors, entries = sets.sizes(ones), _entries(deal, failed)
            user = np.full(len(index), deal.placement.user)
            found.append(Failures(start + index, densities, errors, on_floor, entries, user))
    return Failures.joined(found, len(kinds))


def run_trials(
    judge: Judge,
    hands: Sequence[tuple[Deal, float]],
    components: Sequence[Component],
    rng: np.random.Generator,
    is_rare: bool = False,
) -> Trials:
    """Draw the trials of one pool's components from its deals, and decode them.

    The other pool's components still answer for their share of these failures.
    """
    counts, parts, log_masses = np.zeros(len(components), int), [], [np.empty(0)]
    trials = np.array([each.trials * (each.is_rare == is_rare) for each in components])
    for deal, share in hands:
        kinds, pieces = dealt_kinds(components, deal), deal.placement.slots * deal.table.rows
        passes = int(trials.sum() * share * pieces) // _PICKS_AT_ONCE + 1
        for _ in range(passes):
            drawn = [
                _draw(deal, kind, each.log_norm, count * share / passes, rng)
                for kind, each, count in zip(kinds, components, trials, strict=True)
            ]
            sizes = [len(log_mass) for _, log_mass in drawn]
            counts += sizes
            picks, log_mass = map(np.concatenate, zip(*drawn, strict=True))
            found = failures_among(judge, deal, picks, kinds)
            # A tail also draws a few trials just under its threshold, and does not answer for them.
            owners = np.arange(len(components)).repeat(sizes)[found.trial]
            answers = np.isfinite(found.log_density[np.arange(len(owners)), owners])
            log_masses.append(np.where(answers, log_mass[found.trial], -np.inf))
            parts.append(found)
    failures = Failures.joined(parts, len(components))
    log_mass = np.concatenate(log_masses)
    log_mixture = np.where(np.isfinite(log_mass), failures.log_mixture(components), 0)
    weights = np.exp(log_mass - log_mixture)
    return Trials(counts, failures, weights)


def weighing_cost(components: Sequence[Component], found: Trials) -> float:
    """In nanoseconds, as in `costs`: choosing the planted trials' frames, and all densities."""
    cost = 0.0
    for (kind, *_), count in zip(components, found.counts, strict=True):
        if isinstance(kind, Planting):
            ones, patterns = kind.patterns.coded.nnz, len(kind.patterns)
            cost += len(found.weights) * (0.1 * ones + 0.5 * patterns * len(kind.strengths))
            cost += count * 6 * kind.candidates * ones / patterns / kind.repeats
    return cost
