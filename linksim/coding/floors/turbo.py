"""The light codewords of a turbo code.

One message bit is forced wrong in mild noise. The decoder then tends to answer with a light
codeword that holds this bit.
"""

import numpy as np

from ... import _heartbeat, _native, _random
from ..turbo_base import Turbo
from . import sets
from .patterns import MOST_ONES, WeakPatterns
from .sets import Sets
from .trellis import PERIOD, Trellis
from .waterfall import normal

P = dict(it=8, sig=0.3, gain=16, scale=0.75, imp=100)
_MARGIN = 12  # codewords are kept up to this much above the least weight
_MOST_MESSAGE_ONES = 24
_BATCH_BITS = 1 << 20


def turbo_patterns(code: Turbo) -> WeakPatterns:
    """The lightest codewords that the search finds."""
    trellis, k = Trellis(code), code.k
    rng = _random.stream(0, _random.Stream.FLOOR, 1)
    found = sets.empty(k)
    for i in range(4):
        bits = (_random.uniform(rng, 1000) * k).astype(int)
        found = _lightest(trellis, sets.stack([found, _answers(trellis, rng, bits)]))
    found = _lightest(trellis, trellis.shifted(found[:2000]))
    return WeakPatterns.nearest(_encoded(code, found), found, np.ones(found.shape[0]))


def _lightest(trellis: Trellis, messages: Sets) -> Sets:
    messages = messages[sets.firsts(sets.hashes(messages))]
    weights = trellis.weights(messages)
    order = np.argsort(weights, kind="stable")
    order = order[weights[order] > 0]
    light = weights[order] <= weights[order[:1]].sum() + _MARGIN
    return messages[order[light & (weights[order].cumsum() <= MOST_ONES)]]


def _answers(trellis: Trellis, rng: np.random.Generator, bits: np.ndarray) -> Sets:
    k = trellis.k
    kept = np.union1d(np.arange(k), np.flatnonzero(trellis.copies)).astype(np.int32)
    copies = trellis.copies[kept].astype(np.float32)
    llr = normal(rng, len(bits), len(kept))
    llr *= P["sig"] * np.sqrt(copies)
    llr += copies
    llr[np.arange(len(bits)), bits] = -P["imp"]
    decided, settled = np.empty((len(bits), k), np.uint8), np.empty(len(bits), np.uint8)
    gains = np.full(len(bits), P["gain"], np.float32)
    _native.kernels.turbo_decode(
        llr,
        gains,
        trellis.orders,
        kept,
        False,
        P["it"],
        P["scale"],
        True,
        _heartbeat.beat,
        decided,
        settled,
    )
    return sets.from_dense(decided[decided.sum(axis=1, dtype=np.int32) <= _MOST_MESSAGE_ONES])


def _encoded(code: Turbo, messages: Sets) -> Sets:
    """The codewords of the messages."""
    parts, step = [sets.empty(code.n)], max(8, _BATCH_BITS // code.n)
    for start in range(0, messages.shape[0], step):
        _heartbeat.beat(1.0)
        bits = messages[start : start + step].astype(np.uint8).toarray()
        parts.append(sets.from_dense(code.encode(bits)))
    return sets.stack(parts)
