"""What a transmitter knows of the channel."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _checks, _linalg, _random
from ..blocks import Block, Need, parameter
from ..blocks.base import say
from ..waveforms.sampled_channel import SampledChannel

_SOURCES = ("perfect", "estimated", "codebook")
_USED_BY = "a precoder"
_WEAKEST_MODE = 1e-9  # of the strongest, among those over frequency


@dataclass(frozen=True)
class CSIT(Block):
    """The precoder is made once for each frame, from the channel as it was before the frame.

    Args:
        source: "perfect" is the channel itself. "estimated" is its MMSE estimate from a pilot in
            the opposite direction. "codebook" is only the best entry of 5G's codebook, which the
            receiver reports.
        delay: The channel uses from that moment to the start of the frame.
        boost_db: The SNR of that pilot over the link's.

    >>> CSIT("estimated", delay=20).label_parts()
    ['estimated CSIT', 'CSIT 20 uses old']
    """

    source: str = parameter(
        "perfect",
        "CSIT",
        choices=_SOURCES,
        flag="csit",
        help="what the precoder knows of the channel",
        label="{} CSIT",
        used_by=_USED_BY,
    )
    delay: int = parameter(
        0,
        "Age of the transmitter's knowledge",
        unit="channel uses",
        range=(0, 1_000_000),
        flag="csit_delay",
        label=lambda uses: f"CSIT {uses} uses old" if uses else "fresh CSIT",
        used_by=_USED_BY,
        need=Need("a channel that moves", lambda link: link.sampled_channel.statistics.doppler),
    )
    boost_db: float = parameter(
        0.0,
        "SNR of the transmitter's pilot, over the link's",
        unit="dB",
        range=(-60.0, 60.0),
        flag="csit_boost",
        label="CSIT pilot {:+g} dB",
        used_by="csit estimated",
        need=Need(
            "csit estimated",
            lambda link: link.precoding and link.precoding.csit.source == "estimated",
        ),
    )

    role = "csit"

    def label_parts(self) -> list[str]:
        return [say(self, "source"), *self.label_changes(skip=["source"])]

    def on(self, sampled: SampledChannel) -> "CSIT":
        """A copy without what changes nothing on a channel."""
        delay = self.delay if sampled.statistics.doppler else 0
        return CSIT(self.source, delay, self.boost_db if self.source == "estimated" else 0.0)


def as_csit(given: object) -> CSIT:
    """A link's `csit`, which may be just its source, or None for perfect."""
    if given is None or isinstance(given, str):
        return CSIT(_checks.choice("csit", given or "perfect", _SOURCES))
    if not isinstance(given, CSIT):
        _checks.refuse("csit", given, "a CSIT, or perfect, estimated or codebook")
    return given


class Knowledge(NamedTuple):
    """Channels as a transmitter has them."""

    h: np.ndarray  #: (frames, bins, users, nr, nt)
    error: np.ndarray  #: (frames, users) the mean power of what that lacks of a gain


@dataclass(frozen=True, eq=False)
class Sounding:
    """The pilots from which a transmitter estimates the channel, which is reciprocal.

    Each of the other end's antennas sends in a channel use of its own, on all bins, at the power
    of all of them together. So each gain arrives once, in noise of the variance 1/SNR.

    Args:
        sets: (users,) the pilot that each one sends. The gains of those who share one add up.
    """

    sampled: SampledChannel
    sets: np.ndarray

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors (bins, modes) and eigenvalues of a gain's covariance over the bins."""
        statistics, waveform = self.sampled.statistics, self.sampled.waveform
        turns = np.outer(
            range(waveform.bins), statistics.turns(waveform.bins, waveform.bin_spacing)
        )
        paths = np.exp(-2j * np.pi * turns) * np.sqrt(statistics.powers * self.sampled.mean_gain)
        vectors, values, _ = np.linalg.svd(paths, full_matrices=False)
        kept = values**2 > _WEAKEST_MODE * values[0] ** 2
        vectors = vectors * np.exp(-1j * np.angle(vectors[0]))  # their phases are arbitrary
        return vectors[:, kept].astype(np.complex64), values[kept] ** 2

    def estimate(self, h: np.ndarray, variance: np.ndarray, rng: np.random.Generator) -> Knowledge:
        """From the true h (frames, bins, users, nr, nt), and each frame's 1/SNR."""
        (vectors, powers), (frames, bins, users, nr, nt) = self._modes, h.shape
        senders = np.equal.outer(np.arange(self.sets.max() + 1), self.sets).astype(np.float32)
        variance = variance.reshape(-1, 1, 1) * users / len(senders)  # fewer pilots take less time
        heard = (_linalg.adjoint(vectors) @ h.reshape(frames, bins, -1)).reshape(
            frames, -1, users, nr * nt
        )
        heard = heard if len(senders) == users else senders @ heard
        noise = _random.complex_normal(rng, *heard.shape)
        heard += np.sqrt(variance[..., None], dtype=np.float32) * noise
        own = np.outer(powers, self.sampled.gains)
        total = (own @ senders.T)[:, self.sets] + variance  # (frames, modes, users)
        shares = own / np.maximum(total, 1e-30)
        weights = heard[:, :, self.sets] * shares.astype(np.float32)[..., None]
        found = vectors @ weights.reshape(frames, len(powers), -1)
        return Knowledge(found.reshape(h.shape), (own * (1 - shares)).sum(axis=1) / bins)
