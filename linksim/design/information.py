"""The mutual information between bits and their LLRs, in bits.

A Gaussian LLR is known by its variance s alone: for a sent 0 its mean is s/2.
*Doubt* is the conditional entropy of a bit given its LLR: 1 − the mutual information.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from .. import _random

STEP, REACH = 0.125, 32  # of a histogram's bins
LLRS = np.arange(-REACH, REACH + STEP, STEP)
VARIANCES = np.linspace(0, 12, 97) ** 2


@cache
def _missing() -> np.ndarray:
    """(LLRS, VARIANCES): the doubt that is left when a Gaussian LLR is added to a fixed one."""
    nodes = np.linspace(-8, 8, 161)
    weights = np.exp(-(nodes**2) / 2)
    added = VARIANCES[:, None] / 2 + VARIANCES[:, None] ** 0.5 * nodes
    rows = [np.logaddexp(0, -llr - added) @ weights for llr in LLRS]
    return np.array(rows) / weights.sum() / np.log(2)


@cache
def _gaussian() -> tuple[np.ndarray, np.ndarray]:
    """Variances and −ln(doubt), which is nearly linear in them."""
    return VARIANCES, -np.log(_missing()[len(LLRS) // 2] / _missing()[len(LLRS) // 2, 0])


def information(variance: ArrayLike) -> np.ndarray:
    """The mutual information of a Gaussian LLR of this variance: the J function."""
    return -np.expm1(-np.interp(variance, *_gaussian()))  # type: ignore[arg-type]


def variance_for(bits: ArrayLike) -> np.ndarray:
    """The inverse of `information`."""
    return np.interp(-np.log1p(-np.clip(bits, 0, 1 - 1e-12)), *_gaussian()[::-1])


def gaussian_llrs(rng: np.random.Generator, bits: np.ndarray, variance: float) -> np.ndarray:
    """Gaussian LLRs of these bits."""
    noise = _random.complex_normal(rng, -(-bits.size // 2)).view(np.float32)[: bits.size]
    mean = np.float32(variance / 2) - np.float32(variance) * bits
    return mean + np.float32((2 * variance) ** 0.5) * noise.reshape(bits.shape)


def decisions(rng: np.random.Generator, bits: np.ndarray, wanted: float) -> np.ndarray:
    """The bits as signs, +1 for a 0, after a binary symmetric channel of capacity `wanted`."""
    errors = np.geomspace(0.5, 1e-9, 1000)
    share = np.interp(wanted, 1 - (entr(errors) + entr(1 - errors)) / np.log(2), errors)
    return np.where(bits ^ (_random.uniform(rng, *bits.shape) < share), -1.0, 1.0)


def histogram(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """How many LLRs, signed so that a right one is positive, lie nearest to each of `LLRS`."""
    bins = np.rint(np.where(bits, -llr, llr).clip(-REACH, REACH) / STEP).astype(np.int32)
    return np.bincount(bins.ravel() + len(LLRS) // 2, minlength=len(LLRS))


def usable(counts: np.ndarray) -> np.ndarray:
    """The mutual information of LLR histograms (..., LLRS), at the LLRs' best common scale."""
    doubt = np.logaddexp(0, -np.outer(LLRS, np.geomspace(1 / 16, 4, 49))) / np.log(2)
    return np.maximum(1 - (counts @ doubt).min(axis=-1) / counts.sum(axis=-1), 0)


def doubt_with_more(counts: np.ndarray) -> np.ndarray:
    """(..., VARIANCES): 1 − the information, once a Gaussian LLR of each variance is added."""
    return counts @ _missing() / counts.sum(axis=-1, keepdims=True)


def bhattacharyya(counts: np.ndarray) -> np.ndarray:
    """The Bhattacharyya parameter B: w such LLRs favour a wrong word with probability ≤ B^w."""
    return counts @ (1 / np.cosh(LLRS / 2)) / counts.sum(axis=-1)
