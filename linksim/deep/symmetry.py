"""Whether a user's decoder treats 0 and 1 alike, as a scrambled link needs."""

from typing import Any

import numpy as np

from .. import _random
from ..coding.floors import waterfall_llr
from ..frames.format import FrameFormat
from ..modulation import certain

_TRIAL_BITS = 100_000
_TOLERANCE = 0.08  # the share of the trials whose outcome may differ, as by ties


def treats_bits_alike(form: FrameFormat, rng: np.random.Generator) -> bool:
    """Whether the same noise fails a message of zeros, one of ones and a random one alike.

    The noise is such that about half of the codewords fail, where any bias shows most.
    """
    code: Any = form.code
    count, mean = int(np.clip(_TRIAL_BITS // form.k, 32, 512)), waterfall_llr(code)
    signed = np.float32(mean) + np.float32((2 * mean) ** 0.5) * _random.real_normal(
        rng, count, form.n
    )
    random = _random.random_bits(rng, count * form.k).reshape(count, form.k)
    failed = []
    for messages in (random, np.zeros_like(random), np.ones_like(random)):
        decoded = code.decode(signed * certain(form.encode(messages), 1))
        failed.append((form.checked_bits("decode", decoded, count, form.k) != messages).any(axis=1))
    return float(np.mean(np.any(failed, axis=0) != np.all(failed, axis=0))) <= _TOLERANCE
