"""How blocks of soft symbols count beside the pilots."""

from typing import NamedTuple

import numpy as np

# A soft symbol has seen its own noise, so with none of its variance added to its power the estimate
# is inflated. All of it holds the estimate near the last one.
VARIANCE_SHARE = 0.5

# Symbols are in doubt where the channel is weak, so only about this much of their variance reaches
# the receive antennas as noise.
_LEAK = 0.5

# From this mean variance up, a frame's soft symbols are mostly an echo of the last estimate.
_BLIND_VARIANCE = 0.45


class Weights(NamedTuple):
    """Both are shaped as the variances."""

    weight: np.ndarray  #: of a block's samples, where a pilot's weigh 1
    added: np.ndarray  #: to the power of each of its symbols


def weigh(variance: np.ndarray, noise_var: float, signal: float, share: float) -> Weights:
    """From the mean variance v of each block's symbols, (frames, ...).

        weight = σ² / (σ² + 0.5·signal·v) / (1 + b),   added = min(share·(1 + b), 1)·v

    `signal` is the received power. b is 0 for a frame whose symbols are sure, and rises to 1, as
    the sixth power of their mean variance, where that reaches 0.45.
    """
    mean = variance.mean(axis=tuple(range(1, variance.ndim)), keepdims=True)
    nearness = np.minimum(mean / _BLIND_VARIANCE, 1)
    caution = 1 + np.square(nearness * nearness * nearness)  # products round alike everywhere
    weight = noise_var / (noise_var + _LEAK * signal * variance) / caution
    return Weights(weight, np.minimum(share * caution, 1) * variance)
