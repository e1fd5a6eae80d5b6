"""The prior covariance of a basis's unknowns, where they are not independent and alike.

The receive antennas are turned to the eigenvectors of Rr, and each such *direction* is estimated
from its own samples. Its unknowns (frequency mode, time mode, transmit antenna) have the covariance

    Σ over clusters of   (the cluster's power in that direction) · F ⊗ T ⊗ Rt

where F and T are the cluster's covariances over the modes. One cluster gives Rr ⊗ Rt. With several,
Rr ⊗ Rt of the totals would be wrong: a line of sight would take most of the scattered paths' power.
T matters even without Rr and Rt: a line of sight has one Doppler shift, not Clarke's spectrum.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..channels import Statistics
from ..waveforms import Grid
from . import basis

Correlation = tuple[np.ndarray, np.ndarray]

_LEAST_VARIANCE = 1e-7  # of any unknown, so that the covariance has an inverse
_WEAKEST_DIRECTION = 1e-4  # all weaker ones share a solve


class Term(NamedTuple):
    """One cluster's covariances, in the order of the unknowns; and Rr."""

    frequency: np.ndarray
    time: np.ndarray
    tx: np.ndarray
    rx: np.ndarray


def cluster_correlations(grid: Grid, correlation: Correlation | None) -> list[Correlation]:
    """Rr and Rt of each of the channel's clusters, if together they make `correlation`."""
    known = grid.statistics
    if correlation is None or not known.clusters:
        return []
    with suppress(ValueError):  # a part of the channel has no correlation model
        found = [cluster.correlation(grid.nr, grid.pilots.shape[2]) for cluster in known.clusters]
        shares = [cluster.profile.power / known.power for cluster in known.clusters]
        totals = (np.tensordot(shares, side, 1) for side in zip(*found, strict=True))
        if all(np.allclose(*pair, atol=1e-5) for pair in zip(totals, correlation, strict=True)):
            return found
    return []


def has_moving_line(grid: Grid, assumed: Statistics) -> bool:
    """Whether the receiver knows the Doppler shift of a line of sight."""
    known = grid.statistics
    lines = any(cluster.shift is not None for cluster in known.clusters)
    return lines and assumed.doppler == known.doppler > 0


class Prior:
    """Groups of receive directions, and the covariance of each group's unknowns.

    Args:
        assumed: The statistics behind the modes. Where they are not the channel's, the clusters
            are taken to spread over the modes alike.
        correlation: None for independent antennas.
        time, frequency: The modes, as `basis` gives them.
    """

    def __init__(
        self,
        grid: Grid,
        assumed: Statistics,
        correlation: Correlation | None,
        time: np.ndarray,
        frequency: np.ndarray,
    ) -> None:
        known, correlations = grid.statistics, cluster_correlations(grid, correlation)
        total = correlation or (np.eye(grid.nr), np.eye(grid.pilots.shape[2]))
        powers, self.directions = np.linalg.eigh(total[0])
        self.groups = _alike(powers)
        moving_line = has_moving_line(grid, assumed)
        if moving_line and not correlations:
            correlations = [total] * len(known.clusters)
        any_delay, any_shift = np.eye(frequency.shape[1]), np.eye(time.shape[1])
        self.terms = [] if correlations else [Term(any_delay, any_shift, total[1], total[0])]
        true_delays = np.array_equal(assumed.powers, known.powers)
        for cluster, (rx, tx) in zip(known.clusters, correlations, strict=False):
            across, along = cluster.profile.power / known.power * any_delay, any_shift
            if true_delays:
                paths = basis.steering(grid, cluster.profile, len(frequency))
                across = _over_modes(frequency, paths)
            if moving_line and cluster.shift is not None:
                along = _over_modes(time, basis.tone(grid, cluster.shift * known.doppler)[:, None])
            self.terms.append(Term(across, along, tx, rx))


@lru_cache(maxsize=2)
def precisions(prior: Prior, frequency_modes: int, time_modes: int) -> list[np.ndarray]:
    """The inverse covariance of each group's unknowns, on so many of the leading modes."""
    b, a = frequency_modes, time_modes
    found = []
    modes = np.array([np.kron(term.frequency[:b, :b], term.time[:a, :a]) for term in prior.terms])
    for group in prior.groups:
        directions = prior.directions[:, group]
        antennas = [
            np.vdot(directions, term.rx @ directions).real / directions.shape[1] * term.tx
            for term in prior.terms
        ]
        blocks = np.tensordot(modes, antennas, (0, 0)).swapaxes(1, 2)
        covariance = blocks.reshape(b * a * blocks.shape[1], -1)
        found.append(np.linalg.inv(covariance + _LEAST_VARIANCE * np.eye(len(covariance))))
    return found


def _over_modes(modes: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """The covariance of the modes' conjugated weights, from independent paths (cells, paths)."""
    weights = modes.T @ paths.conj() / (abs(modes) ** 2).sum(axis=0)[:, None]
    return weights @ weights.conj().T


def _alike(powers: np.ndarray) -> list[slice]:
    """Group rising eigenvalues into runs within a factor of 2. Each run shares one solve."""
    powers = np.maximum(powers, _WEAKEST_DIRECTION)
    groups = []
    start = 0
    while start < len(powers):
        stop = int(np.searchsorted(powers, 2 * powers[start], "right"))
        groups.append(slice(start, stop))
        start = stop
    return groups
