"""How large a batch's pool, trials and climb are.

Each part has a relative variance for one unit of it, and a cost. The total cost is least when each
part's units are in proportion to the root of that variance over that cost.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from . import climb
from .channel_scores import CapacityScore
from .climb import Climb
from .costs import Costs
from .decoding import LANES
from .frames import frame_bytes
from .levels import FEW_SLOTS
from .mixture import Mixture, Tuner, with_trials
from .plan import Plan
from .planting import Planting
from .pool import PlainRecipe, Pool, Source, SplitRecipe
from .scores import Score
from .splitting import CHAIN, STAGE_VARIANCE, Stage, scorings

POOL_BYTES = 90 << 20
_LATENT_BYTES = 24 << 20  # of one stage of a splitting
_MOST_LATENTS = 200_000  # of a frame
_LEAST_SPLIT_ENTRIES = 150
_BATCH_VARIANCE = 0.08  # relative, so that about 15 batches reach ±30%
_LEAST_BATCH_BITS, _MOST_BATCH_BITS = 400_000, 4_000_000  # as counting would get through
_LEAST_TRIALS = 48
_MOST_DEALS = 16
_NEGLIGIBLE = 0.05  # of the failures

# The relative variance from one entry of a pool.
_LEAST_ENTRY_VARIANCE = 5  # patterns and a climb ask more of single frames than the levels show
_FLOOR_ENTRY_VARIANCE = 100  # where several bits of a pattern must be wrong in one frame
_MOST_ENTRY_VARIANCE = 60  # past it, rare frames are the quicker way
_ENTRY_MARGIN = 3  # a pilot's pool lacks the rare frames that add most to it
_ORDINARY_SHARE = 0.4  # of a floor's frames
_MOST_SPLIT_ENTRIES = 2048  # a planting reads them all
_PLAIN_LEVELS = 2  # that draw from the plain pool, where there are two pools

# A large array.
_DEAR_BATCH_VARIANCE = 0.25  # so that a loose precision comes soon
_DEAR_CHAINS = 0.64  # of those that a splitting would otherwise have
_DEAR_TRIALS = 0.5  # their least work, over the pool's: a pilot understates a floor's variance

# The climb.
_SCOUT_BITS = 60_000  # the work of one step, in the pilot
_HIDDEN_WEIGHT = 20  # over the mixture's typical one, from which a failure counts as hidden
_LEAST_HIDDEN = 0.25  # the share of the failures taken to be hidden, whatever the pilot saw
# With fewer chains, most climbs find next to nothing, and a rare one finds far too much. Such a
# climb gives its time to the mixture, unless the pilot found that most failures are hidden.
_CHAINS_PER_STAGE = 7
_HEAVIEST = 1.0  # the most that one failure of the mixture may add to a batch, over the FER


class Tried(NamedTuple):
    """A pilot's pool, and what its trials showed."""

    recipe: PlainRecipe | SplitRecipe
    tuner: Tuner
    found: Mixture


class _Part(NamedTuple):
    variance: float
    cost: float


def by_capacity(recipe: PlainRecipe | SplitRecipe) -> bool:
    """Whether a pool is that of a large array, whose frames are dear."""
    return isinstance(recipe, SplitRecipe) and recipe.kind is CapacityScore


def _units(parts: list[_Part], costs: Costs, variance: float) -> list[float]:
    """How many of each part give a batch this variance, within a batch's limits of work."""
    variances, prices = np.array(parts).T
    total = float(np.sqrt(variances * prices).sum())
    bits = costs.bits(total**2 / variance)
    allowed = float(np.clip(bits, _LEAST_BATCH_BITS, _MOST_BATCH_BITS)) / bits
    return (np.sqrt(variances / prices) * (allowed * total / variance)).tolist()


def most_entries(source: Source) -> int:
    """Of a pool, within `POOL_BYTES`."""
    return (POOL_BYTES // frame_bytes(source.link) - source.spare) // source.layout.slots


def can_split(source: Source, score: Score) -> bool:
    """Whether the fewest chains, and a few frames of each stratum, fit in memory."""
    return sum(score.widths) <= _MOST_LATENTS and most_entries(source) >= _LEAST_SPLIT_ENTRIES


def most_chains(score: Score) -> int:
    """Of a splitting, within its memory."""
    return int(np.clip(_LATENT_BYTES // (4 * CHAIN * sum(score.widths)), 16, 4096))


def with_chains(
    source: Source, recipe: SplitRecipe, stages: int, share: float = 1.0
) -> SplitRecipe:
    """With only its first stages, and with as many chains as those need for a share of the FER."""
    score, form = recipe.score(source), source.link.format
    bits = source.layout.slots * scorings(stages) * score.cost * form.frame_bits * form.k / form.n
    chains = STAGE_VARIANCE * stages * share**2 / _BATCH_VARIANCE
    least = 0 if by_capacity(recipe) else _LEAST_BATCH_BITS / bits
    chains = int(np.clip(chains, least, _MOST_BATCH_BITS / bits))
    chains = min(max(chains, 2 * stages, 16), most_chains(score))
    return dataclasses.replace(recipe, stages=recipe.stages[:stages], chains=chains)


def resized(
    source: Source, recipe: SplitRecipe, shares: np.ndarray, entries: int, share: float = 1.0
) -> SplitRecipe:
    """With only the stages that matter, and with most frames in the strata that matter most.

    `shares` says how much each entry of the pilot's pool mattered.
    """
    by_stratum = np.add.reduceat(shares, np.cumsum([0, *recipe.counts[:-1]]))
    above = np.cumsum(by_stratum[::-1])[::-1]
    last = max(int(np.count_nonzero(above > _NEGLIGIBLE)) - 1, 0)
    by_stratum = np.r_[by_stratum[:last], above[last]]
    recipe = with_chains(source, recipe, last, share)
    counts = entries * (0.6 * by_stratum + 0.4 / len(by_stratum))
    if recipe.score(source).keeps_frames:
        counts = np.maximum(counts, recipe.chains)
    counts *= min(min(_MOST_SPLIT_ENTRIES, most_entries(source)) / counts.sum(), 1)
    return dataclasses.replace(recipe, counts=np.ceil(counts).astype(int).tolist())


def _plain_entry_variance(usage: np.ndarray, split: Pool) -> float:
    """The relative variance from one entry of a plain pool, as a pool of rare frames foretells it.

    The rarest frames are left out, as far as they are in `_NEGLIGIBLE` of the failures.
    """
    each, chances = usage.mean(axis=0), np.exp(split.log_chance[0], dtype=float)
    kept = len(usage) * np.cumsum(each[::-1])[::-1] > _NEGLIGIBLE
    return len(usage) * max(float((each[kept] ** 2 / chances[kept]).sum() - each.sum() ** 2), 0)


def _scout_climb(source: Source, tuner: Tuner, found: Mixture) -> tuple[list[Stage], float]:
    """A climb's stages, and the FER of the *hidden* failures, which the mixture seldom draws."""
    most = climb.most_chains(source.link, source.layout.slots * tuner.table.rows)
    if not most:
        return [], 0.0
    steps = _SCOUT_BITS / tuner.costs.bits(tuner.costs.climb(LANES))
    if not (scouted := tuner.scout_climb(found, min(LANES * int(np.clip(steps, 3, 8)), most))):
        return [], 0.0
    stages, failures, each = scouted
    typical = math.log(found.trial_variance * found.fer)
    is_hidden = -failures.log_mixture(found.components) > typical + math.log(_HIDDEN_WEIGHT)
    return stages, each * np.count_nonzero(is_hidden)


def _entry_part(found: Mixture, pool: Pool, costs: Costs) -> _Part:
    variance = max(_ENTRY_MARGIN * found.entry_variance, _LEAST_ENTRY_VARIANCE)
    if not pool.is_plain:
        variance += _FLOOR_ENTRY_VARIANCE * (1 - found.loss_share) ** 2
    return _Part(variance, costs.pool(pool.columns))


def _with_mild_trials(shares: np.ndarray, trial: _Part, mild: _Part) -> tuple[np.ndarray, _Part]:
    """The shares and the part of trials that also find the hidden failures, at two mild levels."""
    more = math.sqrt(mild.variance / mild.cost * trial.cost / trial.variance)
    shares = shares.copy()
    shares[:2] += more * (np.array([0.2, 0.8]) if len(shares) > 1 else 1)
    variance = (trial.variance + mild.variance / more) * (1 + more)
    return shares / (1 + more), _Part(variance, (trial.cost + more * mild.cost) / (1 + more))


def _sized_pool(
    source: Source, tried: Tried, entries: float
) -> tuple[PlainRecipe | SplitRecipe, float]:
    """The recipe for about so many entries, and its cost in frames."""
    recipe, tuner, found = tried
    pool, is_dear = tuner.table.pool, by_capacity(recipe)
    entries = min(max(round(entries), pool.entries // (4 if is_dear else 2)), most_entries(source))
    if isinstance(recipe, PlainRecipe):
        return PlainRecipe(entries), entries * pool.columns + source.spare
    # The floor's heaviest failures lie in ordinary frames, and a pilot sees few of them.
    ordinary = _ORDINARY_SHARE * (1 - found.loss_share) * np.exp(pool.log_chance[0])
    usage = (1 - ordinary.sum()) * found.entry_shares + ordinary
    recipe = resized(source, recipe, usage, entries, _DEAR_CHAINS**0.5 if is_dear else 1)
    return recipe, recipe.cost(source)


def coded_plan(source: Source, tried: Tried) -> Plan:
    """For a pool that is not too thin."""
    _, tuner, found = tried
    costs, table, slots = tuner.costs, tuner.table, source.layout.slots
    stages, hidden_fer = _scout_climb(source, tuner, found)
    fer, shares = found.fer + hidden_fer, np.array([each.trials for each in found.components])
    # Where fades cause the failures, the levels foretell most of them.
    by_fades = found.loss_share if slots <= FEW_SLOTS else 0
    hidden = max(hidden_fer / fer, _LEAST_HIDDEN * (1 - 0.6 * by_fades)) if stages else 0.0
    # The trials' variance has a margin too, and they answer only for what is not hidden.
    trial = _Part(1.5 * found.trial_variance * max(1 - hidden, 0.3) ** 2, found.trial_cost)
    chain_cost = costs.climb(scorings(len(stages)))
    chain = _Part(climb.STAGE_VARIANCE * len(stages) * hidden**2, chain_cost)
    mild = _Part(hidden / fer, costs.trials(1, 0))
    if stages and table.pool.is_plain and math.prod(mild) < math.prod(chain):
        shares, trial = _with_mild_trials(shares, trial, mild)
        stages, chain = [], _Part(0, chain.cost)

    # The more trials the mixture has, the fewer failures are hidden from it.
    trial = _Part(max(trial.variance, math.prod(chain) / trial.cost), trial.cost)
    parts, is_dear = (
        [_entry_part(found, table.pool, costs), trial, chain],
        by_capacity(tried.recipe),
    )
    variance = _DEAR_BATCH_VARIANCE if is_dear else _BATCH_VARIANCE
    entries, trials, chains = _units(parts, costs, variance)
    if chains < _CHAINS_PER_STAGE * len(stages) and hidden_fer <= found.fer:
        trials, chains, stages = trials + chains * chain.cost / trial.cost, 0, []
    chains = math.ceil(max(chains, _CHAINS_PER_STAGE * len(stages)) / LANES) * LANES
    chains = min(chains, climb.most_chains(source.link, slots * table.rows))
    recipe, frames = _sized_pool(source, tried, entries)
    trials = max(trials, _LEAST_TRIALS, is_dear * _DEAR_TRIALS * costs.pool(frames) / trial.cost)
    # In a small batch, ordinary failures of the mixture are heavy too. They stay with it.
    heaviest = max(_HEAVIEST * fer, 5 * found.trial_variance * found.fer / trials)
    return Plan(
        source.snr_db,
        source.layout.codewords,
        recipe,
        found.has_floor,
        costs.bits(costs.pool(frames) + trials * trial.cost + chains * chain.cost),
        fer,
        components=with_trials(found.components, shares * trials),
        climb=Climb(stages, chains, heaviest) if stages else None,
        scales=table.scales,
        rows=table.rows,
        deals=int(np.clip(min(source.link.format.frame_bits // 4, trials // 64), 2, _MOST_DEALS)),
        effort=costs.effort,
    )


def plan_with_rare_frames(source: Source, plain: Tried, split: Tried) -> Plan:
    """For a plain pool that is too thin for the higher levels alone.

    `split` has levels and no plantings. It may show that the plain pool is enough after all.
    """
    floor = plain.found.fer * (1 - plain.found.loss_share)
    fer = max(plain.found.fer, floor / 2 + split.found.fer)
    share, pool = split.found.fer / fer, split.tuner.table.pool
    variance = _plain_entry_variance(split.found.usage * share, pool)
    if variance <= _MOST_ENTRY_VARIANCE or len(split.found.components) <= _PLAIN_LEVELS:
        found = plain.found._replace(entry_variance=variance)
        return coded_plan(source, plain._replace(found=found))

    # Levels and plantings share the trials by the deviation that each adds.
    plantings = [each for each in plain.found.components if isinstance(each.kind, Planting)]
    levels = np.array([each.trials for each in split.found.components])
    levels[0] = levels[1]  # it was raised for a floor that is unknown
    planted = np.array([each.trials for each in plantings])
    deviations = (
        share * split.found.trial_variance**0.5,
        (1 - share) * plain.found.trial_variance**0.5,
    )
    part = float(np.clip(deviations[0] / sum(deviations), 0.25, 0.75)) if plantings else 1.0
    shares = np.r_[part * levels / levels.sum(), (1 - part) * planted / max(planted.sum(), 1e-9)]
    rising = [
        each._replace(is_rare=index >= _PLAIN_LEVELS)
        for index, each in enumerate(split.found.components)
    ]
    components = with_trials([*rising, *plantings], shares)
    found = plain.found._replace(
        components=components,
        fer=fer,
        loss_share=share,
        trial_variance=sum(deviations) ** 2,
        entry_variance=0,
    )
    plan = coded_plan(source, plain._replace(found=found))
    assert isinstance(split.recipe, SplitRecipe)
    usage = split.found.usage.sum(axis=0) / split.found.usage.sum()
    rare = resized(source, split.recipe, usage, pool.entries, share)
    costs = split.tuner.costs
    return dataclasses.replace(
        plan,
        rare=rare,
        batch_cost_bits=plan.batch_cost_bits + costs.bits(costs.pool(rare.cost(source))),
    )
