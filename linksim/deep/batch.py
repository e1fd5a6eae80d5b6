"""One deep batch: a new pool, and new trials from it."""

from typing import NamedTuple

import numpy as np

from .. import _random
from ..link import Link
from ..results.deep import DeepBatch
from .climb import climbed
from .costs import Costs
from .deal import Table
from .decoding import Judge
from .layout import Layout
from .plan import Plan
from .pool import Pool, Source
from .trials import Failures, Trials, deals, run_trials, weighing_cost


def source_of(link: Link, snr_db: float, codewords: int) -> Source:
    """For a link whose counted batches have so many codewords."""
    return Source(link, snr_db, Layout(link.format, codewords, link.receiver.rounds > 1))


def _chances(pool: Pool) -> np.ndarray:
    chance = np.exp(pool.log_chance[0], dtype=float)
    chance[chance < 1e-50] = 0  # the stand-ins of an empty stratum
    return chance


def uncoded_shares(link: Link, pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """What each frame of an uncoded link's pool adds to the FER, and to the BER."""
    errors, chance = pool.frames.errors, _chances(pool)
    assert errors is not None
    return chance * (errors > 0).mean(axis=1), chance * errors.sum(axis=1) / link.format.frame_bits


class _Found(NamedTuple):
    """What a batch's independent failures add to each rate, and the work that found them."""

    fer: np.ndarray
    ber: np.ndarray
    floor_fer: float
    trials: int
    plain_trials: int
    cost: float
    by_user: np.ndarray  #: (2, users) each one's FER and BER


def _uncoded(link: Link, plan: Plan, pool: Pool) -> _Found:
    form, errors = link.format, pool.frames.errors
    assert errors is not None
    errors = errors.reshape(len(errors), form.frame_blocks, form.group)
    rates = np.array(
        [(errors > 0).mean(axis=1), errors.mean(axis=1) / form.sizes_of(form.group)[0]]
    )
    plain_trials, by_user = plan.recipe.ordinary * form.frame_blocks, _chances(pool) @ rates
    return _Found(*uncoded_shares(link, pool), 0.0, len(pool.frames), plain_trials, 0.0, by_user)


def _by_user(link: Link, failures: Failures, weights: np.ndarray) -> np.ndarray:
    """(2, users) what some failures add to each user's FER and BER."""
    form = link.format
    shares, errors = np.bincount(form.owners) / form.group, weights * failures.errors / form.k
    return (
        np.array([np.bincount(failures.user, w, len(shares)) for w in (weights, errors)]) / shares
    )


def _coded(source: Source, plan: Plan, pool: Pool, rng: np.random.Generator) -> _Found:
    link, costs = source.link, Costs.of(source.link, pool.frames.operations, plan.effort)
    judge, table = Judge(link, rng), Table(pool, plan.scales, plan.rows)
    hands = deals(table, source.layout, plan.deals, rng)
    counts, failures, fer = run_trials(judge, hands, plan.components, rng)
    cost = 0.0
    if plan.rare:
        rare = plan.rare.make(source, rng)
        hands = deals(Table(rare, plan.scales, plan.rows), source.layout, plan.deals, rng)
        more = run_trials(judge, hands, plan.components, rng, is_rare=True)
        failures = Failures.joined([failures, more.failures], len(counts))
        counts, fer, cost = counts + more.counts, np.r_[fer, more.weights], costs.pool(rare.cost)
    cost += costs.trials(judge.rounds, len(fer))
    cost += weighing_cost(plan.components, Trials(counts, failures, fer))
    trials = int(counts.sum())
    # Few frames of a split pool are ordinary, and plain trials take them again and again.
    plain_trials = int(counts[0] if pool.is_plain else min(counts[0], plan.recipe.ordinary))
    if plan.climb:
        fer = fer * ~plan.climb.answers_for(failures, plan.components)
    ber, floor_fer = fer * failures.errors / link.format.k, float(fer[failures.on_floor].sum())
    by_user = _by_user(link, failures, fer)
    if plan.climb:
        [(deal, _)] = deals(table, source.layout, 1, rng)
        failures, each = climbed(judge, deal, plan.climb.run(judge, deal, rng), plan.components)
        weights = each * plan.climb.answers_for(failures, plan.components)
        # A climb's failures descend from a few trials, so together they count as one.
        fer = np.append(fer, weights.sum())
        ber = np.append(ber, (weights * failures.errors).sum() / link.format.k)
        floor_fer += float(weights[failures.on_floor].sum())
        by_user += _by_user(link, failures, weights)
        cost, trials = cost + costs.climb(judge.rounds - trials), judge.rounds
    return _Found(fer, ber, floor_fer, trials, plain_trials, cost, by_user)


def run_deep_batch(link: Link, plan: Plan, seed: int, index: int) -> DeepBatch:
    """Batch `index` of a seed. It is independent of the others, and of the pilot."""
    rng = _random.stream(seed, _random.Stream.DEEP, index)
    source = source_of(link, plan.snr_db, plan.codewords)
    pool = plan.recipe.make(source, rng)
    found = _uncoded(link, plan, pool) if link.code is None else _coded(source, plan, pool, rng)
    costs = Costs.of(link, pool.frames.operations, plan.effort)
    user_fer, user_ber = found.by_user.tolist() if link.user_plan.count > 1 else ((), ())
    return DeepBatch(
        fer=float(found.fer.sum()),
        ber=float(found.ber.sum()),
        floor_fer=found.floor_fer,
        worst_fer=float(found.fer.max(initial=0)),
        worst_ber=float(found.ber.max(initial=0)),
        fer_squares=float(np.square(found.fer).sum()),
        trials=found.trials,
        failures=int(np.count_nonzero(found.fer)),
        plain_trials=found.plain_trials,
        cost_bits=costs.bits(costs.pool(pool.cost) + found.cost),
        floor_searched=plan.floor_searched,
        user_fer=tuple(user_fer),
        user_ber=tuple(user_ber),
    )
