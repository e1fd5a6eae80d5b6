"""Trials from a mixture of tilts, and the weights of those that fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .. import _random
from .deal import Deal, Table
from .decoding import Judge
from .layout import Layout
from .levels import Level
from .planting import DealtPlanting, Planting, on_patterns

_OVERSAMPLING = 2  # of a planting's trials, before those of little mass are thinned out


class Component(NamedTuple):
    """A part of the mixture."""

    kind: Level | Planting
    log_norm: float  #: ln of its trials' mean mass, as the pilot found it
    trials: float  #: on average


class Trials(NamedTuple):
    """The failures among some trials.

    Each component has a density d(x), which says roughly how much likelier than by chance it draws
    the trial x. A trial's *mass* is d(x)·p(x)/q(x), where p is its chance and q is the exact chance
    that its own component draws it.
    """

    counts: np.ndarray  #: (components,) the trials that were decoded
    component: np.ndarray  #: (failures,) the one that drew each
    log_mass: np.ndarray  #: (failures,)
    log_density: np.ndarray  #: (failures, components)
    errors: np.ndarray  #: (failures,) wrong message bits
    on_floor: np.ndarray  #: (failures,) whether they lie on a weak pattern

    def weights(self, components: Sequence[Component]) -> np.ndarray:
        """What each failure adds to the FER.

        A component answers for a trial in proportion to its trials times its density. Those shares
        add up to 1, so the sum is unbiased, however rough the densities are.
        """
        norms = np.array([each.log_norm for each in components])
        trials = np.array([each.trials for each in components])
        if not len(self.component):
            return np.empty(0)
        mixture = logsumexp(self.log_density - norms, b=trials, axis=1)
        # A tail also draws a few trials just under its threshold, for which it does not answer.
        answers = np.isfinite(self.log_density[np.arange(len(mixture)), self.component])
        return np.exp(np.where(answers, self.log_mass - norms[self.component] - mixture, -np.inf))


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
    deal: Deal,
    kind: Level | DealtPlanting,
    log_norm: float,
    count: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Picks that stand for `count` trials on average, and ln of their masses.

    A planting's masses vary, so Russian roulette spares the decoder most of the light ones.
    """
    is_planting = isinstance(kind, DealtPlanting)
    whole = int(count * (_OVERSAMPLING if is_planting else 1) + _random.uniform(rng, 1)[0])
    if not whole:
        return np.empty((0, deal.placement.slots * deal.table.rows), np.int32), np.empty(0)
    if not isinstance(kind, DealtPlanting):
        picks, shared = kind.draw(deal, whole, rng)
        return picks, np.full(len(picks), shared)
    picks, log_mass = kind.draw(whole, rng)
    log_mass -= np.log(_OVERSAMPLING)
    kept = _random.uniform(rng, len(picks)) < np.exp(np.minimum(log_mass - log_norm, 0))
    return picks[kept], np.maximum(log_mass[kept], log_norm)


def run_trials(
    judge: Judge,
    hands: Sequence[tuple[Deal, float]],
    components: Sequence[Component],
    rng: np.random.Generator,
) -> Trials:
    """Draw each component's trials from the deals, and decode them."""
    counts = np.zeros(len(components), int)
    plantings = [each.kind for each in components if isinstance(each.kind, Planting)]
    none = np.empty(0, int)
    found = [(none, np.empty(0), np.empty((0, len(components))), none, np.empty(0, bool))]
    for deal, share in hands:
        kinds = [k.on(deal) if isinstance(k, Planting) else k for k, _, _ in components]
        total = sum(each.trials for each in components) * share
        passes = int(total * deal.placement.slots * deal.table.rows) // (1 << 21) + 1
        for _ in range(passes):
            drawn = [
                _draw(deal, kind, each.log_norm, each.trials * share / passes, rng)
                for kind, each in zip(kinds, components, strict=True)
            ]
            sizes = [len(log_mass) for _, log_mass in drawn]
            picks, log_mass = map(np.concatenate, zip(*drawn, strict=True))
            owner, step = np.arange(len(components)).repeat(sizes), judge.step(deal)
            counts += sizes
            for start in range(0, len(picks), step):
                wrong = judge.wrong_bits(deal, picks[start : start + step])
                failed = np.flatnonzero(wrong.any(axis=1))
                if not len(failed):
                    continue
                wrong, failed = wrong[failed], start + failed
                on_floor = np.zeros(len(failed), bool)
                if plantings:
                    on_floor = on_patterns(plantings[0].patterns, wrong)
                densities = _log_densities(deal, kinds, picks[failed])
                found.append(
                    (owner[failed], log_mass[failed], densities, wrong.sum(axis=1), on_floor)
                )
    return Trials(counts, *map(np.concatenate, zip(*found, strict=True)))


def _log_densities(
    deal: Deal, kinds: Sequence[Level | DealtPlanting], picks: np.ndarray
) -> np.ndarray:
    loss = deal.lay(deal.table.bit_loss, picks, None).sum(axis=1, dtype=float)
    each = [k.log_density(picks if isinstance(k, DealtPlanting) else loss) for k in kinds]
    return np.stack(each, axis=1)
