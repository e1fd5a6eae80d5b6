"""How far to trust a search: weights for its LLRs and the linear detector's, block by block.

    LLR = a · clip(the search's max-log LLR, ±8) + b · the linear detector's LLR

The best a and b follow how likely the search is to have missed the sent vector. A small network
estimates them from eleven reliability features of the block. `scripts/fit_blend.py` fits it on
random links.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .. import _native
from .._linalg import floats
from ..modulation import QAM, bit_llrs
from .base import Detection
from .model import Model

TRUSTED_LLR = 8.0  # a search's LLRs are clipped here: it may have missed a counter-hypothesis
_NEGLIGIBLE_INTERFERENCE = 0.003


class Evidence(NamedTuple):
    """The two sets of LLRs to blend, and the features that decide their weights."""

    searched: np.ndarray  #: (blocks, bits) the search's LLRs, clipped
    linear: np.ndarray  #: (blocks, bits)
    features: np.ndarray  #: (blocks, 11) the reliability features
    gate: np.ndarray  #: (blocks,) falls from 1 to 0 as the linear detector becomes exact


class Network(NamedTuple):
    """One hidden layer. Features are first clipped to the range that it was fitted on."""

    lowest: np.ndarray
    highest: np.ndarray
    inner: np.ndarray
    inner_bias: np.ndarray
    outer: np.ndarray
    outer_bias: np.ndarray

    def hidden(self, features: np.ndarray) -> np.ndarray:
        """The hidden layer's values."""
        return np.tanh(features.clip(self.lowest, self.highest) @ self.inner + self.inner_bias)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """(blocks, 2): a and b, each between 0 and 1."""
        return 1 / (1 + np.exp(-(self.hidden(features) @ self.outer + self.outer_bias)))


@cache
def shipped(family: str) -> Network:
    """The network of a kind of search."""
    stored = json.loads(files(__package__).joinpath("blend.json").read_bytes())[family]
    return Network(**{name: np.array(values) for name, values in stored.items()})


class Findings(NamedTuple):
    """A search's output for some blocks."""

    found: Detection  #: its answers, with the linear detector's centres and precisions
    llr: np.ndarray  #: its max-log LLRs
    effort: np.ndarray | float  #: its moves for each symbol, or the length of its list
    mmse_precision: np.ndarray  #: plain MMSE's precisions, a measure of the interference


def weigh_up(qam: QAM, model: Model, findings: Findings, prior: np.ndarray | None) -> Evidence:
    """Compute the linear detector's LLRs and each block's reliability features."""
    found, llr, effort, mmse_precision = findings
    linear = bit_llrs(qam, found.centre, found.precision, prior, exact=True)
    symbols, samples = model.scheme.symbols, model.nr * model.scheme.uses
    # If the answer is what was sent, its residual is noise alone: σ² a sample, give or take.
    excess = (
        model.residual(found.symbols) / model.noise_var.astype(float) - samples
    ) / samples**0.5
    # A correct answer also lies about one standard deviation from the linear estimate, per axis.
    means = np.empty((5, len(model)), np.float32)
    answer, centre = floats(found.symbols), floats(found.centre)
    _native.kernels.reliability_features(
        llr, linear, prior, TRUSTED_LLR, answer, centre, found.precision, means
    )
    distance, search_errors, linear_errors, disagreement, prior_errors = means.astype(float)
    interference = model.interference(mmse_precision)
    features = (
        np.log(symbols),
        np.log(samples / symbols),
        np.log(qam.bits_per_axis),
        np.log(0.1 + effort),
        np.arcsinh(excess),
        np.log(0.3 + distance),
        np.log(1e-3 + search_errors),
        np.log(1e-3 + linear_errors),
        np.log(1e-3 + disagreement),
        np.log((0.01 + interference) / (1.02 - interference)),
        prior_errors,
    )
    return Evidence(
        llr.clip(-TRUSTED_LLR, TRUSTED_LLR),
        linear,
        np.stack(np.broadcast_arrays(*features), axis=1),
        interference / (interference + _NEGLIGIBLE_INTERFERENCE),
    )


def weights(family: str, network: Network, features: np.ndarray) -> np.ndarray:
    """(blocks, 2): a and b.

    EP's LLRs need no weight from block to block, and on large systems a search from its answer adds
    little but bursts of errors. So there a + b is 1, and a is 0 up to a fitted share of 1/3.
    """
    fitted = network(features)
    if family != "path from EP":
        return fitted
    a = np.maximum(1.5 * fitted[:, 0] / fitted.sum(axis=1) - 0.5, 0)
    return np.stack([a, 1 - a], axis=1)


def blend(family: str, evidence: Evidence) -> np.ndarray:
    """The blended LLRs. `family` names the kind of search."""
    a, b = weights(family, shipped(family), evidence.features).T
    a, b = np.array([evidence.gate * a, 1 - evidence.gate * (1 - b)], np.float32)[:, :, None]
    return a * evidence.searched + b * evidence.linear
