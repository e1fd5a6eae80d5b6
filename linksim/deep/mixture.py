"""Choosing the tilts and their shares, from trials on a pilot's pool."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..coding.floors import WeakPatterns
from .climb import TrialSpace, climbed
from .costs import Costs
from .deal import Deal, Table
from .decoding import LANES, Judge, shows_progress
from .fitting import natural_scales, plantings
from .layout import Layout
from .levels import FEW_SLOTS, Level, Tilt
from .planting import DealtPlanting, Planting
from .pool import Pool
from .splitting import FAILED, LEAST_CHANCE, Stage, scout
from .trials import Component, Failures, Trials, deals, run_trials, weighing_cost

_MOST_LEVELS = 24
_TOP_FAILURES = 0.35  # the share of the trials that fail at the top level
_PLANTED_FAILURES = 0.25  # and under a planting's strongest push
_LEAST_PLANTED_FAILURES = 0.03  # under which a planting is left out
_STRENGTHS = (1.0, 1.2, 1.45, 1.75)
_LEAST_STRENGTH = 0.8
_THIN_PLANTING = -2.5  # ln of a mean mass, which is 0 if the pool can give all that is asked
_NEGLIGIBLE = 0.02  # of the FER
_DEFENSIVE_SHARE = 0.4  # of the trials, spread evenly in case the pilot has missed something
_PLANTED_MARGIN = 8.0  # on the variance of planted failures, whose heaviest a pilot seldom sees
_MILDER_SHARE = 0.7  # the least trials of a level, over those of the next
_PLAIN_SHARE = 0.3  # of the trials, where only plain ones can bound the floor
_PROBE_BITS, _TRIAL_BITS = 50_000, 800_000  # the work of a probe, and of the main trials
_DEALS = 4
_CAPPED_QUANTILE = 0.9  # of the failures' weights, in `_entry_shares`


class Mixture(NamedTuple):
    """What the trials on a pilot's pool showed. The components' trials add up to 1."""

    components: list[Component]
    fer: float
    trial_variance: float  #: the relative variance of an estimate from one trial
    trial_cost: float
    #: (slots, entries) the share of the trials that each frame is in, at the levels where failures
    #: by loss lie. It shows whether the pool holds enough bad frames.
    usage: np.ndarray
    has_waterfall: bool  #: whether the levels rose until trials failed, or were too rare to matter
    has_floor: bool  #: whether the weak patterns could be planted, or are too rare to matter
    is_hopeless: bool  #: whether the FER is shown to be under `LEAST_CHANCE`
    loss_share: float = 1.0  #: of the failures, that the levels draw better than the plantings
    entry_variance: float = 0.0  #: the relative variance of an estimate from one entry of the pool
    entry_shares: np.ndarray = np.empty(0)  #: (entries,) of all the failures' frames


class Tuner:
    """Runs trials on one pool, and adds up their `cost`."""

    def __init__(
        self, judge: Judge, pool: Pool, rows: int, layout: Layout, rng: np.random.Generator
    ) -> None:
        self.judge, self.rng, self.cost = judge, rng, 0.0
        self.table = Table(pool, natural_scales(pool), rows)
        self.hands = deals(self.table, layout, _DEALS, rng)
        # Probes take the first hand. The one with its bits in the fewest frames fails most.
        self.hands.sort(key=lambda hand: -hand[0].crowding)
        self.costs = Costs.of(judge.link, pool.frames.operations)
        if shows_progress(judge.link):
            deal = self.hands[0][0]
            effort = judge.effort(deal, deal.tilted(0, LANES, rng)[0])
            self.costs = self.costs._replace(effort=effort)
        iterates = judge.link.receiver.rounds > 1
        self._trial_bits = self.costs.bits(self.costs.trials(12 if iterates else 2, 1)) / 2
        self._probe_size = int(np.clip(_PROBE_BITS / self._trial_bits, 16, 256))

    def _run(self, components: list[Component], hands: list[tuple[Deal, float]]) -> Trials:
        before = self.judge.rounds
        found = run_trials(self.judge, hands, components, self.rng)
        self.cost += self.costs.trials(self.judge.rounds - before, len(found.weights))
        self.cost += weighing_cost(components, found)
        return found

    def _probe(self, component: Component) -> tuple[float, float]:
        """From a few of its trials alone: the share that failed, and the FER."""
        alone = [component._replace(trials=self._probe_size)]
        found = self._run(alone, [(self.hands[0][0], 1.0)])
        return len(found.weights) / max(found.counts[0], 1), float(found.weights.sum())

    def _component(self, kind: Level | Planting) -> Component:
        """With its mean mass, over all hands."""
        means = []
        for deal, _ in self.hands:
            if isinstance(kind, Planting):
                log_mass = DealtPlanting(kind, deal).draw(32 * kind.repeats, self.rng)[1]
                means.append(logsumexp(log_mass) - math.log(len(log_mass)))
            else:
                means.append(kind.draw(deal, 1, self.rng)[1])
        return Component(kind, float(logsumexp(means, b=[share for _, share in self.hands])), 1)

    def _strengthened(self, planting: Planting, predicted: float) -> tuple[Component | None, float]:
        """Push until enough trials fail. Return the component, and about the FER that it finds.

        If none fail, return None and the FER that the pool may have been too thin to show.
        """
        tried = []
        for strength in _STRENGTHS:
            component = self._component(dataclasses.replace(planting, strengths=(strength,)))
            tried.append((*self._probe(component), strength, component.log_norm))
            if tried[-1][0] >= _PLANTED_FAILURES:
                break
        failing, fers, strengths, log_norms = np.array(tried).T
        if failing.max() < _LEAST_PLANTED_FAILURES:
            return None, predicted if log_norms[0] < _THIN_PLANTING else 0.0
        # In weak surroundings a pattern fails under less of a push, so those are mixed in.
        top = float(strengths[failing.argmax()])
        mixed = (_LEAST_STRENGTH, *(each for each in _STRENGTHS if each <= top))
        return self._component(dataclasses.replace(planting, strengths=mixed)), float(fers.max())

    def _levels(self, floor: float) -> tuple[list[Level], list[Component], bool]:
        """Rising levels, and whether they reach failures or a chance that no longer matters."""
        deal, levels, components = self.hands[0][0], list[Level](), list[Component]()
        level: Level | None = Tilt()
        while level and len(levels) < _MOST_LEVELS:
            levels.append(level)
            components.append(self._component(level))
            chance = level.chance(deal, components[-1].log_norm)
            is_rare = chance < _NEGLIGIBLE * max(floor, LEAST_CHANCE)
            if is_rare or self._probe(components[-1])[0] >= _TOP_FAILURES:
                return levels, components, True
            level = level.following(deal)
        return levels, components, False

    def scout_climb(
        self, mixture: Mixture, chains: int
    ) -> tuple[list[Stage], Failures, float] | None:
        """A climb's stages, its failures and the weight of each; None if it finds none.

        One climb's chance can be too low by far, so it goes well below the mixture's FER.
        """
        deal, least = self.hands[0][0], max(mixture.fer / 1e4, LEAST_CHANCE)
        stages, strata = scout(TrialSpace(self.judge, deal), chains, 2 * chains, self.rng, least)
        if stages[-1].threshold != FAILED:
            return None
        return stages, *climbed(self.judge, deal, strata[-1], mixture.components)

    def tune(self, patterns: WeakPatterns | None, floor: float = 0.0) -> Mixture:
        """The mixture for this pool. Its first component is that of plain trials.

        `floor` is a FER that is known from elsewhere. Levels far rarer than that are left out.
        """
        planted, deal = [], self.hands[0][0]
        if patterns:
            sizes = self.judge.link.format.mapper.bits_per_symbol, self.costs.trials(1, 1)
            planted = [
                self._strengthened(*each) for each in plantings(self.table, patterns, *sizes)
            ]
        kept = [component for component, _ in planted if component]
        floor += sum(fer for component, fer in planted if component) / 2  # the kinds overlap
        levels, rising, has_waterfall = self._levels(floor)

        # The levels share half of the trials, and the plantings the other half.
        even = np.array([1 / len(rising)] * len(rising) + [1 / max(len(kept), 1)] * len(kept))
        even /= even.sum()
        total, before = float(np.clip(_TRIAL_BITS / self._trial_bits, 96, 8000)), self.cost
        components = with_trials([*rising, *kept], even * total)
        _, failures, weights = self._run(components, self.hands)
        fer, cost = float(weights.sum()), (self.cost - before) / total
        missed = sum(fer for component, fer in planted if component is None)
        has_floor = patterns is not None and missed <= _NEGLIGIBLE * fer
        if not fer:
            # So few trials may all pass by luck. Then only the probes tell how low the FER is.
            probed = max(floor, levels[-1].chance(deal, rising[-1].log_norm))
            verdicts = has_waterfall, has_floor, has_waterfall and probed < LEAST_CHANCE
            return Mixture(components, 0, math.inf, cost, levels[-1].usage(deal), *verdicts)

        norms = np.array([each.log_norm for each in components])
        densities = np.exp((failures.log_density - norms).clip(-300, 300))
        # Under any shares, a failure adds this over the mixture's density to the second moment.
        moments = (weights / fer) ** 2 * np.einsum("fk,k->f", densities, even) * total
        is_planted = densities.argmax(axis=1) >= len(levels)
        shares = _best_shares(densities, moments * _PLANTED_MARGIN**is_planted, even, len(levels))
        if patterns is None:
            shares = (1 - _PLAIN_SHARE) * shares + _PLAIN_SHARE * (np.arange(len(shares)) == 0)
        variance = float((moments / np.einsum("fk,k->f", densities, shares)).sum())

        by_loss = np.bincount(densities.argmax(axis=1), weights / fer, len(shares))[: len(levels)]
        pool = self.table.pool
        usage = np.zeros((deal.placement.slots, pool.entries))
        for share, level in zip(by_loss, levels, strict=True):
            usage += share * level.usage(deal)
        spread = _entry_variance(usage, pool)
        if pool.is_plain and pool.columns <= FEW_SLOTS and by_loss.sum() < 0.5:
            # A frame that is too rare for the pool might fail a codeword more often than the floor.
            usage = np.maximum(usage, levels[-1].usage(deal) / 2)
        return Mixture(
            with_trials(components, shares),
            fer,
            variance,
            cost,
            usage,
            has_waterfall,
            has_floor,
            has_waterfall and fer < LEAST_CHANCE,
            by_loss.sum(),
            spread,
            _entry_shares(failures, weights, pool),
        )


def _entry_variance(usage: np.ndarray, pool: Pool) -> float:
    """From how unevenly the frames of equal chance are used."""
    stratum = np.unique(pool.log_chance[0], return_inverse=True)[1]
    sums = np.array([np.bincount(stratum, each) for each in usage])
    squares = np.einsum("se,se->", usage, usage) - (sums**2 / np.bincount(stratum)).sum()
    return float(squares) * pool.entries


def _entry_shares(failures: Failures, weights: np.ndarray, pool: Pool) -> np.ndarray:
    """How much each entry matters. The heaviest failures are capped, lest a few decide it."""
    failure, _ = used = np.nonzero(failures.entries >= 0)
    capped = np.minimum(weights, np.quantile(weights[weights > 0], _CAPPED_QUANTILE))
    shares = np.bincount(failures.entries[used], capped[failure], pool.entries)
    return shares / shares.sum()


def with_trials(components: list[Component], trials: np.ndarray) -> list[Component]:
    """The components with these numbers of trials."""
    return [each._replace(trials=float(n)) for each, n in zip(components, trials, strict=True)]


def _best_shares(
    densities: np.ndarray, moments: np.ndarray, even: np.ndarray, levels: int
) -> np.ndarray:
    """The shares of the trials that give the least second moment, with some kept in defence."""
    free = even.copy()
    for _ in range(30):
        shares = _DEFENSIVE_SHARE * even + (1 - _DEFENSIVE_SHARE) * free
        mixture = np.einsum("fk,k->f", densities, shares).clip(min=1e-300)
        free *= np.sqrt(np.einsum("f,fk->k", moments / mixture, densities / mixture[:, None]))
        free /= free.sum()
    shares = _DEFENSIVE_SHARE * even + (1 - _DEFENSIVE_SHARE) * free
    # Failures at the milder levels are rare and heavy, so a pilot seldom sees them.
    for index in range(levels - 1, 0, -1):
        shares[index - 1] = max(shares[index - 1], _MILDER_SHARE * shares[index])
    if levels < len(shares):  # a pilot has too few failures to rank the plantings
        shares[levels:] = np.maximum(shares[levels:], shares[levels:].max() / 3)
    return shares / shares.sum()
