"""The light codewords of a turbo code, and the light error events of each of its encoders."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ... import _heartbeat, _native, _random
from . import sets
from .patterns import MARGIN, MOST_ONES
from .sets import Sets
from .trellis import KICKS, PERIOD, Trellis

_PASSES = 6
_IMPULSE_BITS = 1 << 20  # k times the impulses of a pass
_NOISE = 0.3  # around an impulse, as a share of the mean LLR
# The search has its own max-log decoder, which finds more codewords than the default one does.
_ITERATIONS, _SCALE = 10, 0.9
_GAIN = 4  # the decoder's steps in the mean LLR; so few leave an impulse far stronger
_MOST_PERIODS = 12  # between the two ones of a rectangle's side
_SUMMED = 400  # messages
_MOST_MESSAGE_ONES = 32
_BATCH_BITS = 1 << 20
_CLOSE_BONUS = 4  # off the weight of an event that can share two bits with one of the other encoder
_CERTAIN = 1000  # an LLR that saturates the decoder


def _longest(k: int) -> int:
    """The most steps that an enumerated error event of three ones spans."""
    return min(max(math.isqrt(2**22 // k), 28), 56, k)


def short_inputs(k: int) -> Iterator[np.ndarray]:
    """Batches (inputs, ones) of the steps of up to three ones that make a short error event.

    Those are ones that take an encoder back to state 0, or any ones near the end of the block.
    """
    longest = _longest(k)
    shapes = [(0, gap) for gap in range(PERIOD, min(3 * longest, k), PERIOD)]
    triples = [
        (0, middle, last)
        for last in range(longest)
        for middle in range(1, last)
        if KICKS[0] ^ KICKS[middle % PERIOD] == KICKS[last % PERIOD]
    ]
    yield np.arange(k)[:, None]
    yield k - 1 - np.transpose(np.tril_indices(longest, -1))
    step = max(1, 2**15 // k)
    for group in np.array(shapes), np.array(triples):
        for start in range(0, len(group), step):
            steps = np.arange(k)[:, None, None] + group[start : start + step]
            yield steps[steps[..., -1] < k]


def enumerated(trellis: Trellis, count: int) -> tuple[Sets, list[Sets]]:
    """The messages of light codewords, and of each encoder's `count` lightest error events."""
    k = trellis.k
    codewords, least, all_events = sets.empty(k), math.inf, []
    for encoder, other in trellis.encoders, trellis.encoders[::-1]:
        events, scores, limit = sets.empty(k), np.zeros(0), math.inf
        for steps in short_inputs(k):
            _heartbeat.beat(0.0)
            messages = sets.from_table(encoder.order[steps], k)
            own = messages @ trellis.copies[:k] + encoder.weights(messages)
            light = np.flatnonzero(own <= least + MARGIN)
            messages, own = messages[light], own[light]
            whole = own + other.weights(messages)
            least = whole.min(initial=min(least, 2**30))
            codewords = sets.stack([codewords, messages[np.flatnonzero(whole <= least + MARGIN)]])
            if codewords.nnz > MOST_ONES:
                codewords = lightest(trellis, codewords)
            own -= _CLOSE_BONUS * other.has_close_ones(messages, _longest(k))
            light = np.flatnonzero(own < limit)
            scores = np.append(scores, own[light])
            best = sets.least(scores, count)
            events, scores = sets.stack([events, messages[light]])[best], scores[best]
            if len(best) == count:
                limit = scores.max()
        all_events.append(events)
    return lightest(trellis, codewords), all_events


def rectangles(trellis: Trellis) -> Sets:
    """Messages of four ones that form two short error events of two ones in each encoder.

    However long the interleaver, about as many of these remain, so they rule a long code's floor.
    A pair of the first encoder is a point whose axes are its two steps in the second.
    Two points make such a message if they lie close, and whole periods apart on both axes.
    """
    k = trellis.k
    longest = min(math.ceil(3 * trellis.spacing), _MOST_PERIODS, k // (2 * PERIOD))
    pairs = np.arange(k)[:, None, None] + np.outer(1 + np.arange(longest), [0, PERIOD])
    pairs = pairs[pairs[..., 1] < k].astype(np.int32)
    steps = np.sort(trellis.encoders[1].steps[pairs])
    tree = KDTree(steps // PERIOD + steps % PERIOD * float(k), balanced_tree=False)
    _heartbeat.beat(0.0)
    close = tree.query_pairs(longest + 1, p=1, output_type="ndarray")
    close = close[np.lexsort(close.T)]
    bits = pairs[close].ravel()
    return lightest(trellis, sets.from_pairs(np.arange(len(bits)) // 4, bits, len(close), k))


def with_sums(trellis: Trellis, found: Sets) -> Sets:
    """Add the sums of the lightest messages that share a bit. `found` is sorted by weight."""
    first, second = sparse.triu(found[:_SUMMED] @ found[:_SUMMED].T, 1).nonzero()
    return lightest(trellis, sets.stack([found, sets.modulo_2(found[first] + found[second])]))


def lightest(trellis: Trellis, messages: Sets) -> Sets:
    """The distinct messages within `MARGIN` of the least weight, lightest first."""
    messages = messages[sets.firsts(sets.hashes(messages))]
    weights = trellis.weights(messages)
    order = np.argsort(weights, kind="stable")
    order = order[weights[order] > 0]
    light = weights[order] <= weights[order[:1]].sum() + MARGIN
    return messages[order[light & (weights[order].cumsum() <= MOST_ONES)]]


def by_impulses(trellis: Trellis, rng: np.random.Generator, found: Sets) -> Sets:
    """Add to the messages of light codewords, by forcing one message bit after another wrong.

    In mild noise, the decoder tends to answer with the lightest codeword that holds that bit.
    Other bits are forced right, to rule out the codewords that are known.
    """
    k = trellis.k
    reach = math.ceil(max(64, 24 * trellis.spacing))
    together = max(1, k // (48 * reach))
    each = min(max(_IMPULSE_BITS // k, 128), 512)
    if trellis.period == k:  # no bit can stand in for another
        each = max(each, k // 10)
    order = np.resize(_random.random_order(rng, k), (_PASSES, each))
    ends = np.concatenate([encoder.order[-min(k, reach) :] for encoder in trellis.encoders])
    tried = np.zeros(0, np.uint64)  # the messages whose shifts have been weighed
    for i, spread in enumerate(order):
        near_end = ends[(_random.uniform(rng, each // 8) * len(ends)).astype(int)]
        bits = np.append(spread, near_end)
        bits = bits[_random.random_order(rng, len(bits))]
        step = max(16, _BATCH_BITS // (3 * k) // 16 * 16) * together
        answers, holders = [found], found.T.tocsr()
        for start in range(0, len(bits), step):
            _heartbeat.beat(0.2 + 0.5 * (i + start / len(bits)) / _PASSES)
            own = bits[start : start + step]
            decided = _decoded(trellis, rng, own, together, found, holders)
            answers += [decided, trellis.parts(decided, reach)[0]]
        found = lightest(trellis, sets.stack(answers))
        if trellis.period < k:
            # An answer that is too heavy may have a light shift, which is punctured otherwise.
            new = sets.stack(answers)
            keys = sets.hashes(new)
            fresh = sets.firsts(keys)
            new = new[fresh[~sets.among(keys[fresh], tried) & (sets.sizes(new)[fresh] > 0)]]
            shifted = trellis.shifted(new[sets.least(trellis.weights(new), trellis.most_shifted)])
            tried = np.append(tried, sets.hashes(shifted))
            found = lightest(trellis, sets.stack([found, shifted]))
    return with_sums(trellis, found)


def _decoded(
    trellis: Trellis,
    rng: np.random.Generator,
    bits: np.ndarray,
    together: int,
    found: Sets,
    holders: Sets,
) -> Sets:
    """The decoder's answers to impulses on `bits`, of which `together` share a codeword."""
    k, rows = trellis.k, np.arange(len(bits)) // together
    kept = np.append(np.arange(k), k + np.flatnonzero(trellis.copies[k:])).astype(np.int32)
    means = (trellis.copies[kept] / trellis.copies[trellis.copies > 0].mean()).astype(np.float32)
    llr = _random.real_normal(rng, rows[-1] + 1, len(kept))
    llr *= _NOISE * np.sqrt(means)
    llr += means
    # Force right one other bit of each known message that holds the impulse's bit.
    known = holders[bits]
    starts, sizes = found.indptr[known.indices], sets.sizes(found)[known.indices]
    picks = (_random.uniform(rng, known.nnz) * sizes).astype(int)
    picks += found.indices[starts + picks] == bits[sets.owners(known)]
    others = found.indices[starts + picks % sizes]
    llr[rows[sets.owners(known)], others] = _CERTAIN
    llr[rows, bits] = -_CERTAIN
    decided, settled = np.empty((len(llr), k), np.uint8), np.empty(len(llr), np.uint8)
    _native.kernels.turbo_decode(
        llr,
        np.full(len(llr), _GAIN, np.float32),
        np.stack([encoder.order for encoder in trellis.encoders]),
        kept,
        False,
        _ITERATIONS,
        _SCALE,
        True,
        _heartbeat.beat,
        decided,
        settled,
    )
    few = decided.sum(axis=1, dtype=np.int32) <= _MOST_MESSAGE_ONES * together
    return sets.from_dense(decided[few])
