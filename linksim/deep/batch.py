"""One deep batch: a new pool, and new trials from it."""

import numpy as np

from .. import _random
from ..link import Link
from ..results.deep import DeepBatch
from .costs import Costs
from .deal import Table
from .decoding import Judge
from .layout import Layout
from .plan import Plan
from .pool import Pool, Source
from .trials import deals, run_trials


def source_of(link: Link, snr_db: float, codewords: int) -> Source:
    """For a link whose counted batches have so many codewords."""
    return Source(link, snr_db, Layout(link.format, codewords, link.receiver.rounds > 1))


def uncoded_shares(link: Link, pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """What each frame of an uncoded link's pool adds to the FER, and to the BER."""
    errors, chance = pool.frames.errors, np.exp(pool.log_chance[0], dtype=float)
    assert errors is not None
    chance[chance < 1e-50] = 0  # the stand-ins of an empty stratum
    return chance * (errors > 0).mean(axis=1), chance * errors.sum(axis=1) / link.format.frame_bits


def run_deep_batch(link: Link, plan: Plan, seed: int, index: int) -> DeepBatch:
    """Batch `index` of a seed. It is independent of the others, and of the pilot."""
    rng = _random.stream(seed, _random.Stream.DEEP, index)
    source = source_of(link, plan.snr_db, plan.codewords)
    pool = plan.recipe.make(source, rng)
    costs = Costs.of(link, pool.frames.operations)
    cost, floor_fer = costs.pool(pool.cost), 0.0
    if link.code is None:
        fer, ber = uncoded_shares(link, pool)
        trials, plain_trials = len(fer), plan.recipe.ordinary * link.format.frame_blocks
    else:
        judge, table = Judge(link, rng), Table(pool, plan.scales, plan.rows)
        found = run_trials(
            judge, deals(table, source.layout, plan.deals, rng), plan.components, rng
        )
        fer = found.weights(plan.components)
        ber, floor_fer = fer * found.errors / link.format.k, float(fer[found.on_floor].sum())
        trials, plain_trials = int(found.counts.sum()), int(found.counts[0])
        if not pool.is_plain:  # few of its frames are ordinary, and they come again and again
            plain_trials = min(plain_trials, plan.recipe.ordinary)
        cost += costs.trials(judge.rounds, len(fer))
    return DeepBatch(
        fer=float(fer.sum()),
        ber=float(ber.sum()),
        floor_fer=floor_fer,
        worst_fer=float(fer.max(initial=0)),
        worst_ber=float(ber.max(initial=0)),
        fer_squares=float(np.square(fer).sum()),
        trials=trials,
        failures=int(np.count_nonzero(fer)),
        plain_trials=plain_trials,
        cost_bits=costs.bits(cost),
        floor_searched=plan.floor_searched,
    )
