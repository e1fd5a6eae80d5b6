"""The ergodic capacity beside a link's points: at their SNRs, and the SNR for the link's rate."""

import math
from typing import Any

import numpy as np

from .. import _identity, _linalg, _random, bounds
from ..link import Link
from ..link.overrides import overridden
from ..precoding.single_user import fill_water

_VALUES = 1 << 19  # of the channels that it is a mean over
_MOST_DRAWS = 50_000
_MOST_PRECODED_DRAWS = 10_000
_STEPS = 3  # in which a precoder follows the SNR

_limits: dict[str, float] = {}


class Capacities:
    """With perfect CSIR, and without the cost of pilots or prefixes.

    In the uplink it is the sum capacity. With a precoder it is that of H·W, with the link's own
    precoder and CSIT. In a downlink to several users it is a bound: the capacity if their
    receivers worked together, and the transmitter knew the channel.
    """

    def __init__(self, link: Link) -> None:
        self.link, sampled = link, link.sampled_channel
        is_impaired = link.interferer is not None or link.front_end is not None
        self.is_known = not is_impaired and {"propagate", "noise_var"}.isdisjoint(overridden(link))
        self._draws = min(_VALUES // (sampled.nr * sampled.nt), _MOST_DRAWS)
        self._at: dict[float, float] = {}
        self._eigenvalues: np.ndarray | None = None

    def at(self, snr_db: float) -> float | None:
        """In bps/Hz; None for one user without a precoder, whose `capacity` is a function."""
        if not self.is_known or (self.link.user_plan.is_plain and self.link.precoding is None):
            return None
        if snr_db not in self._at:
            self._at[snr_db] = round(bounds.mean_rate(self._gains(snr_db), 10 ** (snr_db / 10)), 3)
        return self._at[snr_db]

    def least_snr(self, parameters: dict[str, Any]) -> float | None:
        """Where it reaches the link's rate, to about 0.02 dB. `parameters` are the link's."""
        link, sampled = self.link, self.link.sampled_channel
        if not self.is_known or link.has_feedback:
            return None
        rate, waveform = link.format.bits_per_use, link.format.waveform
        names = "channel", "waveform", "users", "precoder", "csit"
        blocks = [parameters.get(name) for name in names]
        taps = link.receiver.statistics.powers.tolist()  # an ISI link's are not in its channel
        sizes = [waveform.bins, rate, sampled.nr, sampled.nt]
        if link.precoding is not None:
            sizes += [link.precoding.streams, link.precoding.subband, link.format.frame_uses]
        key = _identity.digest([blocks, taps, sizes])
        if key not in _limits or _identity.unidentified(blocks):
            snr_db = 0.0
            for _ in range(1 if link.precoding is None else _STEPS):
                snr_db = bounds.snr_for(self._gains(min(max(snr_db, -50), 150)), rate)
            _limits[key] = snr_db
        return _limits[key] if math.isfinite(_limits[key]) else None

    def _gains(self, snr_db: float) -> np.ndarray:
        """(draws, directions) the SNR of each direction of the channel, over the link's."""
        link = self.link
        if link.precoding is not None and not link.user_plan.is_downlink:
            return self._precoded(snr_db)
        if self._eigenvalues is None:
            self._eigenvalues = bounds.eigenvalues(link.sampled_channel, self._draws, 0)
        if link.precoding is None:
            return self._eigenvalues
        gains = self._eigenvalues[:, ::-1]
        return gains * fill_water(gains * 10 ** (snr_db / 10), link.sampled_channel.nt)

    def _precoded(self, snr_db: float) -> np.ndarray:
        link, form = self.link, self.link.format
        frames = min(max(4 * _VALUES // link.frame_footprint, 2), _MOST_PRECODED_DRAWS)
        rng, found = _random.stream(0, _random.Stream.CAPACITY), []
        step = max(_VALUES // link.frame_footprint, 1)
        for start in range(0, frames, step):
            shape = min(step, frames - start), *form.frame_shape, form.scheme.nt
            silence = np.zeros((*shape, form.spreading.uses), np.complex64)
            h = link.propagation.propagate(silence, snr_db, lambda _: rng).h
            cells = form.waveform.channel_bins(h)
            cells = cells[:: 1 + len(cells) * frames // (len(h) * 2 * _MOST_PRECODED_DRAWS)]
            found.append(np.linalg.eigvalsh(_linalg.gram(cells.astype(complex))))
        return np.maximum(np.concatenate(found), 0) / link.propagation.noise_var(0)
