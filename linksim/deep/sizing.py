"""How large a batch's pool, trials and climb are.

Each part has a relative variance for one unit of it, and a cost. The total cost is least when each
part's units are in proportion to the root of that variance over that cost.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from . import climb
from .climb import Climb, can_climb
from .mixture import Mixture, Tuner, with_trials
from .plan import Plan
from .pool import PlainRecipe, Source, SplitRecipe
from .scores import Score
from .splitting import CHAIN, STAGE_VARIANCE, Stage, scorings

POOL_BYTES = 80 << 20
_LATENT_BYTES = 24 << 20  # of one stage of a splitting
_BATCH_VARIANCE = 0.08  # relative, so that about 15 batches reach ±30%
_LEAST_BATCH_BITS, _MOST_BATCH_BITS = 400_000, 8_000_000  # as counting would get through
_MOST_SPLIT_ENTRIES = 4096  # a planting reads them all
_LEAST_TRIALS = 48
_MOST_DEALS = 16
_SCOUT_BITS = 60_000  # the work of one step of the pilot's climb
_HIDDEN_WEIGHT = 20  # over the mixture's typical one, from which a failure counts as hidden
_LEAST_HIDDEN = (
    0.25  # the share of the failures that are taken to be hidden, whatever the pilot saw
)
_HEAVIEST = 0.3  # the share of the FER that one failure of the mixture may weigh
_LANES = 16  # of the turbo decoder


class _Part(NamedTuple):
    variance: float
    cost: float


def most_entries(source: Source) -> int:
    """Of a pool, within `POOL_BYTES`."""
    link = source.link
    size = 8 * link.format.frame_bits  # an LLR and a loss for each bit
    if link.receiver.rounds > 1:  # and another view, the bit itself, and the samples
        size += 5 * link.format.frame_bits + 8 * link.frame_footprint
    return (POOL_BYTES // size - source.spare) // source.layout.slots


def most_chains(score: Score) -> int:
    """Of a splitting, within its memory."""
    return int(np.clip(_LATENT_BYTES // (4 * CHAIN * sum(score.widths)), 16, 4096))


def with_chains(source: Source, recipe: SplitRecipe, stages: int) -> SplitRecipe:
    """With only its first stages, and with as many chains as those need."""
    score, form = recipe.score(source), source.link.format
    bits = source.layout.slots * scorings(stages) * score.cost * form.frame_bits * form.k / form.n
    chains = STAGE_VARIANCE * stages / _BATCH_VARIANCE
    chains = int(np.clip(chains, _LEAST_BATCH_BITS / bits, _MOST_BATCH_BITS / bits))
    chains = min(max(chains, 2 * stages, 16), most_chains(score))
    return dataclasses.replace(recipe, stages=recipe.stages[:stages], chains=chains)


def resized(source: Source, recipe: SplitRecipe, shares: np.ndarray, entries: int) -> SplitRecipe:
    """With only the stages that matter, and with most frames in the strata that matter most.

    `shares` says how much each entry of the pilot's pool mattered.
    """
    by_stratum = shares.reshape(len(recipe.counts), -1).sum(axis=1)
    above = np.cumsum(by_stratum[::-1])[::-1]
    last = max(int(np.count_nonzero(above > 0.05)) - 1, 0)
    by_stratum = np.r_[by_stratum[:last], above[last]]
    entries = min(entries, _MOST_SPLIT_ENTRIES)
    counts = np.ceil(entries * (0.6 * by_stratum + 0.4 / len(by_stratum))).astype(int)
    return dataclasses.replace(with_chains(source, recipe, last), counts=counts.tolist())


def _scout_climb(source: Source, tuner: Tuner, found: Mixture) -> tuple[list[Stage], float]:
    """A climb's stages, and the FER of the *hidden* failures, which the mixture seldom draws."""
    if not can_climb(source.link, source.layout.slots, tuner.table.rows):
        return [], 0.0
    steps = _SCOUT_BITS / tuner.costs.bits(tuner.costs.climb(_LANES))
    if not (scouted := tuner.scout_climb(found, _LANES * int(np.clip(steps, 3, 8)))):
        return [], 0.0
    stages, failures, each = scouted
    typical = math.log(found.trial_variance * found.fer)
    is_hidden = -failures.log_mixture(found.components) > typical + math.log(_HIDDEN_WEIGHT)
    return stages, each * np.count_nonzero(is_hidden)


def coded_plan(
    source: Source, recipe: PlainRecipe | SplitRecipe, tuner: Tuner, found: Mixture
) -> Plan:
    """From what a pilot found on a pool that is not too thin."""
    costs, table, slots = tuner.costs, tuner.table, source.layout.slots
    stages, hidden_fer = _scout_climb(source, tuner, found)
    fer, shares = found.fer + hidden_fer, np.array([each.trials for each in found.components])
    hidden = max(hidden_fer / fer, _LEAST_HIDDEN) if stages else 0.0
    entry_variance = float(found.usage.var(axis=1).sum()) * table.pool.entries**2
    entry = _Part(max(entry_variance, 1), costs.pool(slots))
    trial = _Part(1.5 * found.trial_variance * max(1 - hidden, 0.3) ** 2, found.trial_cost)
    chain = _Part(
        climb.STAGE_VARIANCE * len(stages) * hidden**2, costs.climb(scorings(len(stages)))
    )
    mild = _Part(hidden / fer, costs.trials(1, 0))
    if stages and table.pool.is_plain and math.prod(mild) < math.prod(chain):
        # Hidden failures are so common that the two mildest levels find them sooner than a climb.
        more = math.sqrt(mild.variance / mild.cost * trial.cost / trial.variance)
        shares[:2] += more * (np.array([0.2, 0.8]) if len(shares) > 1 else 1)
        shares /= 1 + more
        variance = (trial.variance + mild.variance / more) * (1 + more)
        trial = _Part(variance, (trial.cost + more * mild.cost) / (1 + more))
        stages, chain = [], _Part(0, chain.cost)

    # The more trials the mixture has, the fewer failures are hidden from it.
    trial = _Part(max(trial.variance, math.prod(chain) / trial.cost), trial.cost)
    variances, prices = np.array([entry, trial, chain]).T
    total = float(np.sqrt(variances * prices).sum())
    bits = costs.bits(total**2 / _BATCH_VARIANCE)
    # A climb that is only a precaution must not make the shortest run a long one.
    most = _MOST_BATCH_BITS / (2 if stages and hidden == _LEAST_HIDDEN else 1)
    scale = float(np.clip(bits, _LEAST_BATCH_BITS, most)) / bits * total / _BATCH_VARIANCE
    entries, trials, chains = (np.sqrt(variances / prices) * scale).tolist()
    entries = min(max(round(entries), table.pool.entries // 2), most_entries(source))
    trials, chains = max(trials, _LEAST_TRIALS), math.ceil(chains / _LANES) * _LANES

    if isinstance(recipe, PlainRecipe):
        recipe, frames = PlainRecipe(entries), float(entries * slots + source.spare)
    else:
        recipe = resized(source, recipe, found.usage.sum(axis=0) / found.usage.sum(), entries)
        frames = recipe.cost(source)
    # In a small batch, ordinary failures of the mixture are heavy too. They stay with it.
    heaviest = max(_HEAVIEST * fer, 5 * found.trial_variance * found.fer / trials)
    return Plan(
        source.snr_db,
        source.layout.codewords,
        recipe,
        found.has_floor,
        costs.bits(costs.pool(frames) + trials * trial.cost + chains * chain.cost),
        components=with_trials(found.components, shares * trials),
        climb=Climb(stages, chains, heaviest) if stages else None,
        scales=table.scales,
        rows=table.rows,
        deals=int(np.clip(min(source.link.format.frame_bits // 4, trials // 64), 2, _MOST_DEALS)),
    )
