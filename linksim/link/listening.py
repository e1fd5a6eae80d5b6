"""How an estimating receiver measures an interferer, while its own link is silent."""

import math

import numpy as np

from ..channels import Statistics
from ..frames.format import FrameFormat
from ..receiver.noise import Covariance
from .interferer import Interferer

_TURN_IN_A_BAND = 0.6  # radians, RMS; the band's mean channel then explains 97% of the power
_NARROWEST_BAND = 2  # bins that the slots are reckoned for
_FEWEST_IN_A_BAND = 3  # samples for each antenna, however strong the interferer
_STILL = 1e-4  # the share of the power that may change over a frame, for one slot to be enough


def silent_slots(interferer: Interferer | None, form: FrameFormat, statistics: Statistics) -> int:
    """In a frame: enough even within a sub-band over which the channel changes little."""
    if interferer is None or not (interferer.whitening and form.has_pilots):
        return 0
    bins, turn = form.waveform.bins, _turn_per_bin(form, statistics)
    width = min(bins, max(_NARROWEST_BAND, int(_TURN_IN_A_BAND / turn))) if turn else bins
    moves = statistics.drift(int(np.ptp(form.block_times)) + 1) > _STILL
    return max(1 + moves, interferer.listening_slots(width))


def measure(
    heard: np.ndarray,
    thermal: np.ndarray,
    power: float,
    antennas: int,
    form: FrameFormat,
    statistics: Statistics,
) -> Covariance:
    """From the silent slots (frames, bins, nr, slots), and the mean power of so many antennas.

    In a band of w bins, the change of the channel leaks INR·(turn·w)²/12 of the noise power past
    the null, and the noise in its samples 1/(slots·w). The width makes their sum least.
    """
    _, bins, _, slots = heard.shape
    inr = power / max(float(thermal.mean()), 1e-30)
    leak = max(inr * _turn_per_bin(form, statistics) ** 2, 1e-30)
    fewest = -(-_FEWEST_IN_A_BAND * antennas // slots)
    bands = max(1, int(bins / max(fewest, (6 / (slots * leak)) ** (1 / 3))))
    # What few samples show of a weak interferer is mostly noise, so its mean power counts too.
    evidence = power**2 * (slots * bins / bands) / antennas
    trust = evidence / (evidence + thermal**2)
    return Covariance.measured(thermal, heard, bands).toward_white(thermal + power, trust)


def _turn_per_bin(form: FrameFormat, statistics: Statistics) -> float:
    """The RMS spread of the paths' phases from one bin to the next, in radians."""
    if form.waveform.bins == 1 or np.count_nonzero(statistics.powers) == 1:
        return 0.0
    turns = statistics.turns(form.waveform.bins, form.waveform.bin_spacing)
    coherence = abs(np.average(np.exp(2j * np.pi * turns), weights=statistics.powers))
    return math.sqrt(-2 * math.log(min(max(coherence, 1e-9), 1)))
