"""A channel over a frame as a few unknowns: H(t, k) = Σ H_ab · τ_a(t) · ψ_b(k).

τ and ψ are the leading eigenvectors of its covariance over time and over frequency, scaled by the
roots of their eigenvalues, so that each H_ab has unit variance.
"""

import numpy as np

from .. import _checks
from ..channels import Statistics
from ..channels.fading import clarke_shifts
from ..waveforms import Grid

COARSE, FINE = 1e-4, 1e-7  # the share of the power that a basis leaves out, at low and high SNR
MAX_TIME_MODES = 64
MAX_UNKNOWNS = 4096  # for each receive antenna, in one band
_EASY_UNKNOWNS, _EASY_MODES, _EASY_TABLE = 1536, 64, 1 << 23  # past these, bands are split


def _modes(factor: np.ndarray) -> np.ndarray:
    """The scaled eigenvectors of factor · factorᴴ, strongest first."""
    vectors, values, _ = np.linalg.svd(factor, full_matrices=False)
    return leading(vectors * values, FINE)


def leading(modes: np.ndarray, share: float) -> np.ndarray:
    """The fewest modes that leave out no more than a share of the power."""
    rest = np.cumsum((abs(modes) ** 2).sum(axis=0)[::-1])
    return modes[:, : max(1, np.count_nonzero(rest > share * rest[-1]))]


def time_modes(grid: Grid, doppler: float) -> np.ndarray:
    """τ (pilot slots + rows of blocks, modes). Each value is a mean over the row's channel uses."""
    both = (grid.pilot_times, grid.block_times)
    cells = sum(map(len, both))
    if not doppler:
        return np.ones((cells, 1))
    span = max(times.max() for times in both) - min(times.min() for times in both)
    most = min(MAX_TIME_MODES, int((_EASY_TABLE / cells) ** 0.5)) - 8
    if min(2 * doppler * span, cells) > most:
        allowed = (
            f"at most {most / 2 / span:.3g} to be tracked over a frame of {span + 1} channel uses; "
            "or lower nd, or turn tracking off"
        )
        _checks.refuse("doppler", doppler, allowed)
    shifts = clarke_shifts(doppler, span)
    return _modes(np.transpose([tone(grid, shift) for shift in shifts]) / len(shifts) ** 0.5)


def tone(grid: Grid, shift: float) -> np.ndarray:
    """A path of one Doppler shift: its mean over each pilot slot, and then each row of blocks."""
    both = (grid.pilot_times, grid.block_times)
    return np.concatenate([np.exp(2j * np.pi * shift * times).mean(axis=1) for times in both])


def steering(grid: Grid, statistics: Statistics, width: int) -> np.ndarray:
    """(width, paths): the frequency response over `width` bins of each path that has power."""
    turns, powers = statistics.turns(grid.pilots.shape[1], grid.bin_spacing), statistics.powers
    phases = np.outer(np.arange(width), turns[powers > 0])
    return np.exp(-2j * np.pi * phases) * powers[powers > 0] ** 0.5


def frequency_modes(grid: Grid, statistics: Statistics, each: int) -> np.ndarray:
    """ψ (the bins of a band, modes), given `each` unknowns for every one of its modes.

    One band has all bins, or those of a precoder's sub-band. If that makes too many unknowns, it is
    halved until it does not. Fading is stationary in frequency, so the bands have the same modes.
    """
    _, bins, nt = grid.pilots.shape
    paths, width = np.count_nonzero(statistics.powers), grid.subband or bins
    comb = bins // np.count_nonzero(grid.pilots[:, :, 0], axis=1).max()
    while True:
        narrowest = width < 8 * max(min(nt, bins), comb) or bool(grid.subband and width % 2)
        if narrowest or width * paths * min(width, paths) <= 1 << 29:
            modes = _modes(steering(grid, statistics, width))
            count = leading(modes, COARSE).shape[1]
            easy = count <= _EASY_MODES and width * count**2 <= _EASY_TABLE
            if narrowest or count == 1 or (easy and count * each <= _EASY_UNKNOWNS):
                break
        width = -(-width // 2)
    if count * each > MAX_UNKNOWNS:
        raise ValueError(
            f"the estimator would have {count * each} unknowns for each receive antenna: {nt} "
            f"antennas, {each // nt} modes in time and {count} in frequency. The limit is "
            f"{MAX_UNKNOWNS}: lower nt, nd or the Doppler shift, or use the LS estimator"
        )
    return modes[:, : count + 8]


def exponential_profile(statistics: Statistics, spread: float, grid: Grid) -> Statistics:
    """The same power in an exponential profile of this RMS delay spread, in seconds."""
    bins, spacing = grid.pilots.shape[1], grid.bin_spacing
    if bins == 1:
        return statistics
    if spacing is None:
        _checks.refuse("the estimator's delay_spread", spread, "left out without a symbol_rate")
    reach = min(12 * spread, 1 / spacing)
    delays = np.linspace(0, reach, 48 + int(2 * bins * spacing * reach), endpoint=False)
    powers = np.exp(-delays / max(spread, 1e-30))
    return Statistics(statistics.doppler, delays, powers / powers.sum() * statistics.power)
