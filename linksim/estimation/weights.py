"""How blocks of soft symbols count beside the pilots."""

from typing import NamedTuple

import numpy as np

# A soft symbol has seen its own noise, so with none of its variance added to its power the estimate
# is inflated. All of it holds the estimate near the last one.
VARIANCE_SHARE = 0.5

# Symbols are in doubt where the channel is weak, so only about this much of their variance reaches
# the receive antennas as noise.
_LEAK = 0.5

# Of the doubt, so much is taken to be a Gaussian symbol's. The rest is spread over all directions.
_GAUSSIAN_SHARE = 0.8

# From this many symbols up, a block's mean variance tells of its channel, and little of its noise.
LARGE_BLOCK = 64

# From these mean variances up, soft symbols mostly repeat the last channel estimate.
_BLIND_SMALL, _BLIND_LARGE = 0.4, 0.5


class Weights(NamedTuple):
    """How each block enters the estimate. Both arrays have the shape of the variances."""

    weight: np.ndarray  #: of a block's samples, where a pilot's weigh 1
    added: np.ndarray  #: the variance added to the power of each of its symbols


def blindness(variance: np.ndarray, symbols: int) -> np.ndarray:
    """From 0 for reliable soft symbols, to 1 for those that only repeat the last estimate.

    `symbols` is the number in a block.
    """
    nearness = np.minimum(variance / (_BLIND_SMALL if symbols < LARGE_BLOCK else _BLIND_LARGE), 1)
    return np.square(nearness * nearness * nearness)  # products round alike everywhere


def weigh(
    variance: np.ndarray, symbols: int, noise_var: float, signal: float, share: float
) -> Weights:
    """From the mean variance v of each block's symbols, (frames, ...).

        weight = σ² / (σ² + 0.5·signal·v),   added = min(share·(1 + b), 1)·v

    `signal` is the received power, and b the `blindness` of the frame's mean variance.
    In that mean a large block counts by weight·(1 − v), its part in the estimate. So blocks that
    the pilots no longer reach do not hold back those that they do.
    """
    within = tuple(range(1, variance.ndim))
    weight = noise_var / (noise_var + _LEAK * signal * variance)
    parts = None if symbols < LARGE_BLOCK else weight * np.maximum(1 - variance, 1e-3)
    mean = np.average(variance, within, parts, keepdims=True)
    return Weights(weight, np.minimum(share * (1 + blindness(mean, symbols)), 1) * variance)


def doubt_covariance(correlation: tuple[np.ndarray, np.ndarray], noise_var: float) -> np.ndarray:
    """How the soft symbols' variance is spread over correlated transmit antennas. Its trace is Nt.

        0.8·C·Nt / tr C + 0.2·I,   C = (Nr·Rt/σ² + I)⁻¹

    The symbols are well known in the channel's strong directions. With I in its place, the estimate
    would shrink there.
    """
    rx, tx = correlation
    powers, directions = np.linalg.eigh(tx)
    left = 1 / (len(rx) * np.maximum(powers, 0) + noise_var)
    shares = _GAUSSIAN_SHARE * left / left.mean() + 1 - _GAUSSIAN_SHARE
    return ((directions * shares) @ directions.conj().T).astype(np.complex64)
