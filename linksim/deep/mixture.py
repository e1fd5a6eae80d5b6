"""Choosing the tilts and their shares, from trials on a pilot's pool."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..coding.floors import WeakPatterns
from .climb import TrialSpace, climbed
from .costs import Costs
from .deal import Deal, Table
from .decoding import Judge
from .frames import LLR_LIMIT, losses
from .layout import Layout
from .levels import FEW_SLOTS, Level, Tilt, normalised
from .planting import Planting, predicted_failures
from .pool import Pool
from .splitting import FAILED, LEAST_CHANCE, Stage, scout
from .trials import Component, Failures, Trials, deals, run_trials, weighing_cost

_SAMPLE_BITS = 1 << 17
_LEAST_WRONG_BITS = 20  # to fit a scale to
_MOST_LEVELS = 24
_TOP_FAILURES = 0.35  # the share of the trials that fail at the top level, or under a pattern
_LEAST_PLANTED_FAILURES = 0.03
_PLANTED_FAILURES = 0.25
_SHALLOW_PUSH = 0.8
_STRENGTHS = (1.0, 1.2, 1.45, 1.75)
_THIN_PLANTING = -2.5  # ln of a mean mass, which is 0 if the pool can give all that is asked
_KEPT_SHARE = 0.998  # of the predicted floor, that the planted patterns make up
_MOST_CANDIDATE_ROWS = 8192
_DEFENSIVE_SHARE = 0.4  # of the trials, spread evenly in case the pilot has missed something
_MILDER_SHARE = 0.7  # the least trials of a level, over those of the next
_PROBE_BITS, _TRIAL_BITS = 50_000, 800_000  # the work of a probe, and of the main trials
_PILOT_DEALS = 4


def DBG(*a):
    import os

    if os.environ.get("DBG"):
        print("     ", *a)


def natural_scales(pool: Pool) -> tuple[float, ...]:
    """For each view, the factor on its LLRs that gives the least loss."""
    scales = []
    for llr in pool.frames.llr.reshape(len(pool.frames.llr), -1):
        sample = np.ascontiguousarray(llr[:: len(llr) // _SAMPLE_BITS | 1])
        wrong = -sample[sample < 0]
        if len(wrong) < _LEAST_WRONG_BITS:
            scales.append(1.0)
            continue
        options = 2 ** np.arange(-2, 3, 0.25) / float(wrong.mean(dtype=float))
        scales.append(float(min(options, key=lambda s: losses(sample, s).mean(dtype=float))))
    return tuple(scales)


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
    loss_share: float = 1.0  #: of the failures, that the levels draw better than the plantings


class Tuner:
    """Runs trials on one pool, and adds up their `cost`."""

    def __init__(
        self, judge: Judge, pool: Pool, rows: int, layout: Layout, rng: np.random.Generator
    ) -> None:
        self.judge, self.rng, self.cost = judge, rng, 0.0
        self.costs = Costs.of(judge.link, pool.frames.operations)
        self.table = Table(pool, natural_scales(pool), rows)
        self.hands = deals(self.table, layout, _PILOT_DEALS, rng)
        # Levels are laid out on the first hand. The one with its bits in the fewest frames fails most.
        self.hands.sort(key=lambda hand: -hand[0].crowding)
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
                log_mass = kind.on(deal).draw(32 * kind.repeats, self.rng)[1]
                means.append(logsumexp(log_mass) - math.log(len(log_mass)))
            else:
                means.append(kind.draw(deal, 1, self.rng)[1])
        return Component(kind, float(logsumexp(means, b=[share for _, share in self.hands])), 1)

    def _weakness(self, view: int) -> tuple[float, float, np.ndarray]:
        """A `Planting`'s tilt, least LLR and weakness."""
        pool, scale = self.table.pool, self.table.scales[view]
        entries = max(8 * _SAMPLE_BITS // self.table.bit_loss[0].size, 1)
        log_chance = pool.log_chance[:, : entries if pool.is_plain else None].T.ravel()
        llr = np.maximum(pool.frames.llr[view, : len(log_chance)], -LLR_LIMIT / scale)
        chances = normalised(log_chance.astype(float))
        classes = self.judge.link.format.mapper.bits_per_symbol

        def means(tilt: float) -> np.ndarray:
            terms = np.exp((llr * np.float32(-tilt)).clip(min=-60))
            by_frame = np.einsum("fsc->fc", terms.reshape(len(llr), -1, classes))
            return np.log(np.einsum("f,fc->c", chances, by_frame) * classes / llr.shape[1])

        options = {tilt: means(tilt) for tilt in (scale * np.arange(0.35, 0.7, 0.075)).tolist()}
        tilt = min(options, key=lambda each: options[each].sum())
        return tilt, -LLR_LIMIT / scale, options[tilt].clip(max=-0.01).astype(np.float32)

    def _planting(
        self,
        patterns: WeakPatterns,
        chosen: np.ndarray,
        view: int,
        weak: tuple[float, float, np.ndarray],
    ) -> tuple[Planting, float]:
        """One of the chosen patterns that matter most, and the FER that those predict."""
        tilt, least, weakness = weak
        sizes = np.diff(patterns.coded.indptr)[chosen]
        predicted = predicted_failures(-float(weakness.mean()) * patterns.push[chosen] ** 2 * sizes)
        count = np.count_nonzero(
            np.cumsum(normalised(0.75 * predicted.astype(float))) < _KEPT_SHARE
        )
        kept, size = chosen[: count + 1], float(sizes[: count + 1].mean())
        nearest = WeakPatterns(patterns.coded[kept], patterns.message[kept], patterns.push[kept])
        # One bit's factor exp(−tilt·L) has a relative variance of 1/B², with B its mean.
        needed = 8 * math.exp(min(-2 * float(weakness.min()), 20))
        if self.table.pool.columns < 4 * size:  # several of a pattern's bits share a frame
            needed *= 8
        scanned = min(self.table.rows, 16)
        candidates = int(np.clip(needed, 64, _MOST_CANDIDATE_ROWS // scanned))
        repeats = int(np.clip(8 * candidates * scanned * size / self.costs.trials(1, 1), 1, 8))
        planting = Planting(nearest, view, tilt, least, weakness, (1.0,), candidates, repeats)
        return planting, float(np.exp(logsumexp(predicted.astype(float))))

    def _plantings(self, patterns: WeakPatterns) -> Iterator[tuple[Component | None, float]]:
        """A component for each view and kind of pattern, with the FER that it found.

        A kind that never fails gives None, with the FER that the pool may have been too thin for.
        """
        kinds = np.where(patterns.push == 1, 0, 1 + (patterns.push < _SHALLOW_PUSH))
        for view in range(len(self.table.scales)):
            weak = self._weakness(view)
            for kind in np.unique(kinds):
                planting, predicted = self._planting(
                    patterns, np.flatnonzero(kinds == kind), view, weak
                )
                yield self._strengthened(planting, predicted)

    def _strengthened(self, planting: Planting, predicted: float) -> tuple[Component | None, float]:
        """Push until enough trials fail. Less of a push fails with weak surroundings, so mix it in."""
        tried, is_thin = [], False
        for strength in _STRENGTHS:
            component = self._component(dataclasses.replace(planting, strengths=(strength,)))
            is_thin = is_thin if tried else component.log_norm < _THIN_PLANTING
            tried.append((*self._probe(component), strength))
            if tried[-1][0] >= _PLANTED_FAILURES:
                break
        failing, _, strength = max(tried, key=lambda each: each[0])
        DBG(
            "planting",
            len(planting.patterns),
            f"{predicted:.1e}",
            is_thin,
            [(round(float(a), 2), f"{b:.1e}") for a, b, c in tried],
        )
        if failing < _LEAST_PLANTED_FAILURES:
            return None, predicted * is_thin
        strengths = (
            (0.8 * strength, strength)
            if strength < 1.3
            else (0.65 * strength, 0.82 * strength, strength)
        )
        component = self._component(dataclasses.replace(planting, strengths=strengths))
        return component, max(fer for _, fer, _ in tried)

    def _levels(self, floor: float) -> tuple[list[Level], list[Component], bool]:
        """Rising levels, and whether they reach failures or a chance that no longer matters."""
        deal, levels, components = self.hands[0][0], list[Level](), list[Component]()
        level: Level | None = Tilt()
        while level and len(levels) < _MOST_LEVELS:
            levels.append(level)
            components.append(self._component(level))
            is_rare = level.chance(deal, components[-1].log_norm) < max(
                floor / 50, LEAST_CHANCE / 100
            )
            if is_rare or self._probe(components[-1])[0] >= _TOP_FAILURES:
                return levels, components, True
            level = level.following(deal)
        return levels, components, False

    def scout_climb(
        self, mixture: Mixture, chains: int
    ) -> tuple[list[Stage], Failures, float] | None:
        """A climb's stages, its failures and the weight of each; None if it finds none that matter."""
        deal, before = self.hands[0][0], self.judge.rounds
        least = max(mixture.fer / 1e4, LEAST_CHANCE)
        stages, strata = scout(TrialSpace(self.judge, deal), chains, 2 * chains, self.rng, least)
        found = None
        if stages[-1].threshold == FAILED:
            found = stages, *climbed(self.judge, deal, strata[-1], mixture.components)
        self.cost += self.costs.climb(self.judge.rounds - before)
        return found

    def tune(self, patterns: WeakPatterns | None) -> Mixture:
        """The mixture for this pool. Its first component is that of plain trials."""
        planted = list(self._plantings(patterns)) if patterns else []
        plantings = [component for component, _ in planted if component]
        floor = sum(fer for component, fer in planted if component) / 2
        levels, rising, has_waterfall = self._levels(floor)
        total = float(np.clip(_TRIAL_BITS / self._trial_bits, 96, 8000))
        shares = np.r_[
            np.full(len(levels), 1 / len(levels)), [1 / max(len(plantings), 1)] * len(plantings)
        ]
        shares /= shares.sum()
        components = with_trials([*rising, *plantings], shares * total)
        cost = self.cost
        found = self._run(components, self.hands)
        cost, weights = (self.cost - cost) / total, found.weights
        fer, deal = float(weights.sum()), self.hands[0][0]
        unplanted = max((fer for component, fer in planted if component is None), default=0.0)
        has_floor = patterns is not None and unplanted <= 0.02 * fer
        if not fer:
            return Mixture(
                components, 0, math.inf, cost, levels[-1].usage(deal), has_waterfall, has_floor
            )

        densities = np.exp(
            (found.failures.log_density - [each.log_norm for each in components]).clip(-600, 600)
        )
        # Each failure's share of the second moment is this over the mixture's density.
        moments = weights**2 * np.einsum("fk,k->f", densities, shares) * total / fer**2
        tuned = _best_shares(densities, moments, shares)
        # Rare failures at the milder levels are heavy, and a pilot seldom sees them.
        for index in range(len(levels) - 1, 0, -1):
            tuned[index - 1] = max(tuned[index - 1], _MILDER_SHARE * tuned[index])
        tuned /= tuned.sum()
        if patterns is None:  # only plain trials bound an unknown floor
            tuned = 0.7 * tuned + 0.3 * (np.arange(len(tuned)) == 0)
        variance = float((moments / np.einsum("fk,k->f", densities, tuned)).sum())
        best = densities.argmax(axis=1)
        by_loss = np.bincount(best, weights, len(components))[: len(levels)] / fer
        usage = sum(share * level.usage(deal) for share, level in zip(by_loss, levels, strict=True))
        if self.table.pool.columns <= FEW_SLOTS and by_loss.sum() < 0.5:
            # A frame that is too rare for the pool might fail a codeword more often than the floor.
            usage = np.maximum(usage, levels[-1].usage(deal) / 2)
        components = with_trials(components, tuned)
        return Mixture(
            components, fer, variance, cost, usage, has_waterfall, has_floor, by_loss.sum()
        )


def with_trials(components: list[Component], trials: np.ndarray) -> list[Component]:
    return [each._replace(trials=float(n)) for each, n in zip(components, trials, strict=True)]


def _best_shares(densities: np.ndarray, moments: np.ndarray, even: np.ndarray) -> np.ndarray:
    """The shares of the trials that give the least second moment, above a defensive part."""
    free = even.copy()
    for _ in range(30):
        shares = _DEFENSIVE_SHARE * even + (1 - _DEFENSIVE_SHARE) * free
        mixture = np.einsum("fk,k->f", densities, shares)
        free *= np.sqrt(np.einsum("f,fk->k", moments / mixture, densities / mixture[:, None]))
        free /= free.sum()
    return _DEFENSIVE_SHARE * even + (1 - _DEFENSIVE_SHARE) * free
