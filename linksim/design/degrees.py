"""Degrees for a repeat-accumulate code, so that its decoder's curve stays under a detector's.

The parity bits form a ring of degree 2 through all checks. Checks come in two kinds, each with its
own stretch of the ring: low-degree (light) ones give information early and so raise the detector's
priors, and high-degree (heavy) ones finish the decoding. Messages from checks are taken to be
Gaussian. Given the checks, a linear program finds the degrees of the information bits.
*Doubt* is 1 − the mutual information.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.optimize import linprog

from .. import _heartbeat
from .curves import PRIORS, DetectorCurves, least_snr
from .information import VARIANCES, bhattacharyya, doubt_with_more, information, variance_for

DEGREES = np.array([2, 3, 4, 5, 6, 8, 10, 12, 16, 20])
FLOOR = 1e-4  # the FER that cycles of degree-2 bits may cause, at the threshold
_LAST_PRIOR = 0.75
_MEAN_DEGREES = (2.3, 2.5, 2.7, 2.9, 3.1, 3.4, 3.7, 4, 4.4, 4.8, 5.4, 6, 7)  # of information bits
_LIGHT_SHARES = (0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8)  # of the checks
_LIGHT_LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.75)  # their information bits, over the mean
_PROGRESS = np.r_[np.linspace(1, 0.1, 37), np.geomspace(0.08, 0.005, 5)]  # doubt over the first


class Demands(NamedTuple):
    """What a code must fit, besides the detector."""

    rate: float
    checks: int
    top_degree: int
    top_load: int
    lag: float  #: how far the detector's priors trail the decoder, in bits; one round makes it up
    margin: float  #: the least share of its doubt that an iteration removes


class Profile(NamedTuple):
    """A code's degrees."""

    bits: np.ndarray  #: the share of the information bits that has each of `DEGREES`
    shares: np.ndarray  #: of the light and the heavy checks
    loads: np.ndarray  #: the information bits in a check of each kind


class _Detector:
    """The detector's EXIT curve at one SNR, combined with the LLRs from a bit's checks."""

    def __init__(self, histograms: np.ndarray) -> None:
        self._doubt = np.log(doubt_with_more(histograms))
        # The checks come to hold before the detector has perfect priors.
        late = np.interp(_LAST_PRIOR, PRIORS, bhattacharyya(histograms))
        self.bhattacharyya = float(np.clip(late, 1e-9, 0.99))

    def doubt(self, prior: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """1 − the information in its LLR, given a `prior`, plus a Gaussian one."""
        rows = np.interp(prior, PRIORS, np.arange(len(PRIORS)))
        at = np.broadcast_arrays(rows, np.sqrt(variance / VARIANCES[1]))
        return np.exp(map_coordinates(self._doubt, at, order=1, mode="nearest"))


def _most_twos(profile: Profile, checks: int, b: float) -> float:
    """The largest share of the information bits' edges that may be of degree 2.

    Each cycle of such bits is a codeword. If a path branches μ ways at a check, there are about
    μ^w/2w of length w, and the construction removes those shorter than log(checks)/log(μ).
    """
    for share in np.arange(0.9, 0, -0.01):
        edges = 2 + share * profile.loads
        branching = profile.shares @ (edges * (edges - 1)) / (profile.shares @ edges)
        lengths = 0.9 * np.log(checks) / np.log(branching) + np.arange(50)
        chances = min(branching * b, 1) ** lengths / np.sqrt(-4 * np.pi * lengths * np.log(b))
        if (chances / (2 * lengths)).sum() < FLOOR:
            return float(share)
    return 0.0


def _tunnel(
    detector: _Detector, demands: Demands, profile: Profile, doubt: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The checks' replies to information bits whose messages have this `doubt`.

    Return the replies' LLR variance and the detector's prior information, once the ring of parity
    bits has converged.
    """
    bits, shares, loads = profile
    given = variance_for(doubt)[:, None]
    edges = shares * loads / (shares @ loads)
    ring, prior = np.zeros((len(doubt), 2)), np.zeros(len(doubt))
    for _ in range(12):  # by duality, a check adds the variances J⁻¹(1 − I) of its inputs
        from_ring = variance_for(detector.doubt(prior[:, None], ring))
        ring = variance_for(1 - information(loads * given + from_ring))
        back = variance_for(1 - information((loads - 1) * given + 2 * from_ring) @ edges)
        prior = demands.rate * information(np.outer(back, DEGREES)) @ bits - demands.lag
        prior += (1 - demands.rate) * information(2 * ring) @ shares
    return back, prior


def _fit(
    detector: _Detector, demands: Demands, shape: tuple[int, ...]
) -> tuple[float, Profile | None]:
    """The widest margin that one choice of checks allows, and the degrees that give it."""
    _heartbeat.beat()
    mean, light = _MEAN_DEGREES[shape[0]], _LIGHT_SHARES[shape[1]]
    load = mean * demands.rate / (1 - demands.rate)
    least = max(1, round(_LIGHT_LOADS[shape[2]] * load))
    shares = np.array([light, 1 - light])
    loads = np.array([least, (load - light * least) / (1 - light)])
    if loads[1] < 1 or loads[1] > demands.top_load:
        return -np.inf, None
    profile = Profile((DEGREES == 3) * 1.0, shares, loads)
    twos = _most_twos(profile, demands.checks, detector.bhattacharyya) * mean / 2
    most = np.r_[twos, DEGREES[1:] <= demands.top_degree]
    doubt = detector.doubt(np.zeros(1), np.zeros(1)) * _PROGRESS
    for step in range(4):  # the priors depend on the degrees, so the program is a linearisation
        back, prior = _tunnel(detector, demands, profile, doubt)
        left, later = (
            detector.doubt(prior[:, None] + more, np.outer(back, DEGREES - 1))
            * (DEGREES / mean / doubt[:, None])
            for more in (0, 0.01)
        )
        if step == 3:
            break
        gives = demands.rate * information(np.outer(back, DEGREES))
        slope = (later - left) @ profile.bits / 0.01
        left += slope[:, None] * (gives - (gives @ profile.bits)[:, None])
        found = linprog(
            np.r_[0 * DEGREES, -1],
            A_ub=np.c_[left, np.ones(len(doubt))],
            b_ub=np.ones(len(doubt)),
            A_eq=[np.r_[DEGREES**0, 0], np.r_[DEGREES, 0]],
            b_eq=[1, mean],
            bounds=[*((0, each) for each in most), (None, 1)],
        )
        if not found.success:
            return -np.inf, None
        profile = profile._replace(bits=found.x[:-1].round(4))
    return round(1 - float((left @ profile.bits).max()), 4), profile


def _climb(detector: _Detector, demands: Demands) -> tuple[int, ...]:
    """From the best of a coarse grid of checks, move to the best neighbour until none is better."""
    sizes = len(_MEAN_DEGREES), len(_LIGHT_SHARES), len(_LIGHT_LOADS)
    coarse = itertools.product(*(range(size % 2 == 0, size, 2) for size in sizes))
    margins = {shape: _fit(detector, demands, shape)[0] for shape in coarse}
    shape = max(margins, key=margins.__getitem__)
    while True:
        around = (range(max(i - 1, 0), min(i + 2, n)) for i, n in zip(shape, sizes, strict=True))
        for other in itertools.product(*around):
            if other not in margins:
                margins[other] = _fit(detector, demands, other)[0]
        best = max(margins, key=margins.__getitem__)
        if best == shape:
            return shape
        shape = best


def choose(curves: DetectorCurves, demands: Demands, start: float) -> Profile | None:
    """The degrees with the lowest threshold that was found, from near the SNR `start`."""

    def fit(snr_db: float) -> tuple[float, Profile | None]:
        return _fit(_Detector(curves(snr_db)), demands, shape)

    for _ in range(2):
        shape = _climb(_Detector(curves(start)), demands)
        start = least_snr(lambda snr_db: fit(snr_db)[0] >= demands.margin, start)
        if start == np.inf:
            return None
    return fit(start)[1]
