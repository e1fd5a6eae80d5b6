"""What a pilot reads off its pool's LLRs, before it decodes any trial."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from ..coding.floors import WeakPatterns, sets
from .deal import SCANNED_ROWS, Table
from .frames import LLR_LIMIT, losses
from .levels import normalised
from .planting import FLATTENING, Planting, predicted_failures
from .pool import Pool

_SAMPLE_BITS = 1 << 17
_LEAST_WRONG_BITS = 20  # to fit a scale to
_SHALLOW_PUSH = 0.8  # trapping sets with less of a push fail only in weak surroundings
_KEPT_SHARE = 0.998  # of a planting's trials, that its patterns are kept for
_FAMILY_PULL = 0.7  # the share of the way to its family's nearest that a pattern is taken to be
_MOST_CANDIDATE_ROWS = 8192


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


def _bhattacharyya(table: Table, view: int, bits_per_symbol: int) -> tuple[float, np.ndarray]:
    """The s for which the mean of exp(−s·L) is least, and ln of it for each bit of a symbol."""
    pool, scale = table.pool, table.scales[view]
    chances = pool.log_chance.T.ravel().astype(float)
    # A pilot's pool of rare frames has the same ones in each column.
    most = max(8 * _SAMPLE_BITS // table.bit_loss.shape[2], pool.columns)
    frames = np.arange(len(chances))[np.s_[:most] if pool.is_plain else np.s_[:: pool.columns]]
    chances = normalised(chances[frames])
    llr = np.maximum(pool.frames.llr[view, frames], -LLR_LIMIT / scale)

    def log_means(tilt: float) -> np.ndarray:
        terms = np.exp((llr * np.float32(-tilt)).clip(min=-60))
        by_frame = np.einsum("fsb->fb", terms.reshape(len(llr), -1, bits_per_symbol))
        return np.log(np.einsum("f,fb->b", chances, by_frame) * bits_per_symbol / llr.shape[1])

    options = {tilt: log_means(tilt) for tilt in (scale * np.arange(0.35, 0.7, 0.075)).tolist()}
    tilt = min(options, key=lambda each: options[each].sum())
    return tilt, options[tilt].clip(max=-0.01).astype(np.float32)


def _nearness(patterns: WeakPatterns, distances: np.ndarray) -> np.ndarray:
    """Factors that bring each pattern closer to the nearest one with the same wrong message.

    Such patterns are forms of one failure, in which some bits count for more than others. It often
    comes with only the weightiest bits wrong, and the rest merely weak.
    """
    family = np.unique(sets.hashes(patterns.message), return_inverse=True)[1]
    nearest = np.full(family.max() + 1, np.inf)
    np.minimum.at(nearest, family, distances)
    return 1 - _FAMILY_PULL * (1 - nearest[family] / distances)


def plantings(
    table: Table, patterns: WeakPatterns, bits_per_symbol: int, trial_cost: float
) -> Iterator[tuple[Planting, float]]:
    """One for each view and each kind of pattern, with the FER that its patterns predict.

    The kinds are codewords, deep trapping sets and shallow ones. Their predictions err apart.
    """
    kinds = np.where(patterns.push == 1, 0, 1 + (patterns.push < _SHALLOW_PUSH))
    sizes, scanned = sets.sizes(patterns.coded), min(table.rows, SCANNED_ROWS)
    distances = patterns.push.astype(float) ** 2 * sizes
    nearness = _nearness(patterns, distances)
    for view, scale in enumerate(table.scales):
        tilt, weakness = _bhattacharyya(table, view, bits_per_symbol)
        predicted = predicted_failures(-float(weakness.mean()) * distances * nearness)
        for kind in np.unique(kinds):
            own = np.flatnonzero(kinds == kind)
            own = own[np.argsort(-predicted[own], kind="stable")]
            shares = normalised(FLATTENING * predicted[own])
            kept = own[: np.count_nonzero(np.cumsum(shares) < _KEPT_SHARE) + 1]
            near = WeakPatterns(patterns.coded[kept], patterns.message[kept], patterns.push[kept])
            size = float(sizes[kept].mean())
            # One bit's factor exp(−tilt·L) has a relative variance of 1/B², with B its mean.
            needed = 8 * math.exp(min(-2 * float(weakness.min()), 20))
            if table.pool.columns < 4 * size:  # several of a pattern's bits share a frame
                needed *= 8
            candidates = int(np.clip(needed, 64, _MOST_CANDIDATE_ROWS // scanned))
            candidates = candidates if table.pool.is_plain else table.pool.entries
            repeats = int(np.clip(8 * candidates * scanned * size / trial_cost, 1, 8))
            least = -LLR_LIMIT / scale
            planting = Planting(
                near, nearness[kept], view, tilt, least, weakness, (1.0,), candidates, repeats
            )
            yield planting, math.exp(logsumexp(predicted[own]))
