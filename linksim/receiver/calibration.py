"""The noise that the data really has, where an estimator misjudges its own error.

Least squares knows nothing of its interpolation error, nor does an estimator with wrong statistics.
At a high SNR that error is most of the noise. A detector that is not told of it is overconfident,
and does worse as the SNR rises.

An error can also harm less than its variance says. What ages or spreads has the channel's own
correlation, and so spares the weak directions of an ill-conditioned channel.
"""

from collections.abc import Sequence

import numpy as np

from .. import _linalg
from ..detection.model import Model
from ..frames.format import Mapper
from ..frames.mixed_qam import MixedQAM
from ..modulation import QAM, Constellation, symbol_moments

_STEPS = 4
_CHANCE = 2.5  # standard errors of a misfit that are put down to chance
# Logarithms of a misfit that are put down to taking the other symbols for Gaussian.
_SLACK_BELOW, _SLACK_ABOVE = 0.15, 0.05


def calibrate(
    model: Model, mapper: Mapper, places: Sequence[np.ndarray], least: np.ndarray
) -> Model:
    """The model with variances that fit the data, by expectation-maximisation, down to `least`.

    A block has too few symbols to tell its own variance. So blocks are pooled in several ways, one
    after another: each array of `places` gives every block's frame, row or subcarrier.
    """
    least = np.maximum(least, model.least_noise)
    for _ in range(_STEPS):
        misfit, factor = _misfit(model, mapper), np.ones(len(model))
        for place in places:
            blocks = np.maximum(np.bincount(place), 1)
            level = np.log(np.maximum(np.bincount(place, misfit / factor) / blocks, 1e-3))
            chance = _CHANCE / np.sqrt(blocks * model.scheme.symbols)
            factor *= np.exp(level - level.clip(-chance - _SLACK_BELOW, chance + _SLACK_ABOVE))[
                place
            ]
        variance = np.maximum(model.noise_var * factor, least).astype(np.float32)
        settled = np.mean(abs(np.log(variance / model.noise_var))) < 0.05
        model = model.with_noise(variance)
        if settled:
            break
    return model


def _misfit(model: Model, mapper: Mapper) -> np.ndarray:
    """For each block, the expected squared error of linear MMSE over what the model predicts."""
    centre, precision = model.equalize(model.noise_var)
    by_symbol = precision[:, ::2]
    if not isinstance(mapper, MixedQAM):
        return _mean_cost(mapper, centre, by_symbol)
    each = np.tile(by_symbol, centre.shape[1] // by_symbol.shape[1])
    costs = [
        len(own) * _mean_cost(qam, centre.take(own, axis=1), each.take(own, axis=1))
        for qam, own, _ in mapper.shares
    ]
    return np.sum(costs, axis=0) / centre.shape[1]


def _mean_cost(
    mapper: QAM | Constellation, centre: np.ndarray, by_symbol: np.ndarray
) -> np.ndarray:
    """The mean of `_expected_cost` over each block."""
    if isinstance(mapper, Constellation) or mapper.order == 2:
        points = mapper.points if isinstance(mapper, Constellation) else mapper.constellation
        each = np.tile(by_symbol, centre.shape[1] // by_symbol.shape[1])
        errors = _expected_cost(centre.ravel(), each.ravel(), points)
    else:
        errors = _qam_cost(mapper, centre, by_symbol)
    return errors.reshape(len(centre), -1).mean(axis=1)


def _qam_cost(qam: QAM, centre: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """`_expected_cost` by the kernel, for each block or symbol. It is quick only on long rows."""
    if precision.shape[1] > 1:  # the kernel gives one variance for a row
        precision = np.tile(precision, centre.shape[1] // precision.shape[1]).reshape(-1, 1)
        centre = centre.reshape(-1, 1)
    mean, variance = symbol_moments(qam, centre, np.ascontiguousarray(precision), None)
    distance = _linalg.energies(centre - mean, len(centre)) / centre.shape[1]
    return precision[:, 0] * (distance + variance)


def _expected_cost(centre: np.ndarray, precision: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The mean of c = precision·|centre − x|² over the points x, weighted by exp(−c)."""
    least = np.full(len(centre), np.inf)
    for point in points:
        np.minimum(least, precision * abs(centre - point) ** 2, out=least)
    total, weights = np.zeros((2, len(centre)))
    for point in points:
        cost = precision * abs(centre - point) ** 2
        weight = np.exp(least - cost)
        total += weight * cost
        weights += weight
    return total / weights
