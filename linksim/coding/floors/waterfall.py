"""The mean of Gaussian LLRs at which a code starts to decode them."""

import math
from typing import Any

import numpy as np

from ... import _heartbeat, _random

_RANGE = (0.01, 100.0)  # of the mean LLR
_HALVINGS = 10


def waterfall_llr(code: Any) -> float:
    """The mean μ of Gaussian LLRs, of variance 2μ, at which about half of the codewords fail.

    It takes any object with `k`, `n`, `encode` and `decode`.
    The answer lies from 0.01 to 100, and is near 100 for a code that never decodes.
    """
    rng = _random.stream(0, _random.Stream.FLOOR, 0)
    count = min(max(2**15 // code.n, 2), 32)  # a long code's waterfall is steep, so few will do
    bits = _random.random_bits(rng, count * code.k).reshape(count, code.k)
    signs = 1 - 2 * np.asarray(code.encode(bits), np.float32)
    noise = _random.real_normal(rng, count, code.n)
    low, high = _RANGE
    for _ in range(_HALVINGS):
        _heartbeat.beat()
        mean = math.sqrt(low * high)
        decoded = np.asarray(code.decode(signs * (mean + math.sqrt(2 * mean) * noise)))
        if 2 * (decoded != bits).any(axis=1).sum() >= count:
            low = mean
        else:
            high = mean
    return math.sqrt(low * high)
