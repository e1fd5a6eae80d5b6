"""Another transmitter on the same frequency."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from ..channels import Statistics
from .frames import FrameFormat

_LISTENING_SAMPLES = 8  # for each of its antennas; the noise then rises by about an eighth
_TURN_IN_A_BAND = 0.6  # radians, RMS; the band's mean channel then explains 97% of the power
_NARROWEST_BAND = 2  # bins that the slots are reckoned for
_FEWEST_IN_A_BAND = 3  # samples for each antenna, however strong the interferer
_STILL = 1e-4  # the share of the power that may change over a frame, for one slot to be enough


@dataclass(frozen=True)
class Interferer:
    """y = H x + √p · G s + noise, with Gaussian symbols s, on the data and on the pilots.

    G is a draw of its own from the link's channel model, and p makes the ratio of the two mean
    powers at a receive antenna `sir_db`. The SNR goes on counting the noise alone.

    Args:
        antennas: Its streams: up to 16, or 4·Nt.
        whitening: Whether the receiver whitens it. With perfect CSIR it knows the covariance.
            With an estimator it measures one for each sub-band of each frame, in at least 8 samples
            for each of `antennas` during which the link is silent; the spectral efficiency pays
            for them. Otherwise it knows only the mean power, and takes that for more white noise.

    >>> from linksim import VBLAST, Link, simulate
    >>> links = [Link(scheme=VBLAST(2), nr=4, interferer=Interferer(-10, 1, w)) for w in (1, 0)]
    >>> [point.fer for point in simulate(links, snr_db=10, max_bits=1)]
    [0.0, 1.0]
    """

    sir_db: float
    antennas: int = 1
    whitening: bool = True

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            sir_db=_checks.number("sir_db", self.sir_db, -60, 150),
            antennas=_checks.integer("antennas", self.antennas, 1, 4 * _checks.MAX_ANTENNAS),
            whitening=_checks.choice("whitening", self.whitening, (True, False)),
        )

    def check(self, nt: int) -> None:
        """Refuse more antennas than a batch has room for."""
        _checks.integer("interferer.antennas", self.antennas, 1, max(16, 4 * nt))

    def listening_slots(self, form: FrameFormat, statistics: Statistics) -> int:
        """The silent slots of a frame, in which an estimating receiver measures it.

        They hold enough samples even within a sub-band over which its channel changes little.
        """
        if not (self.whitening and form.has_pilots):
            return 0
        bins, turn = form.waveform.bins, _turn_per_bin(form, statistics)
        width = min(bins, max(_NARROWEST_BAND, int(_TURN_IN_A_BAND / turn))) if turn else bins
        moves = statistics.drift(int(np.ptp(form.block_times)) + 1) > _STILL
        return max(1 + moves, -(-_LISTENING_SAMPLES * self.antennas // width))

    def sub_bands(self, form: FrameFormat, statistics: Statistics, inr: float) -> int:
        """How many covariances the receiver measures, at a mean interference-to-noise ratio.

        In a band of w bins, the change of the channel leaks inr·(turn·w)²/12 of the noise power
        past the null, and the noise in its samples 1/(slots·w). The width makes their sum least.
        """
        slots, bins = self.listening_slots(form, statistics), form.waveform.bins
        leak = max(inr * _turn_per_bin(form, statistics) ** 2, 1e-30)
        fewest = -(-_FEWEST_IN_A_BAND * self.antennas // slots)
        return max(1, int(bins / max(fewest, (6 / (slots * leak)) ** (1 / 3))))


def _turn_per_bin(form: FrameFormat, statistics: Statistics) -> float:
    """The RMS spread of the paths' phases from one bin to the next, in radians."""
    if form.waveform.bins == 1 or np.count_nonzero(statistics.powers) == 1:
        return 0.0
    turns = statistics.turns(form.waveform.bins, form.waveform.bin_spacing)
    coherence = abs(np.average(np.exp(2j * np.pi * turns), weights=statistics.powers))
    return math.sqrt(-2 * math.log(min(max(coherence, 1e-9), 1)))
