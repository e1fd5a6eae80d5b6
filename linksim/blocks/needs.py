"""What a link must have for a parameter to change anything, where several blocks share it."""

from typing import TYPE_CHECKING

import numpy as np

from .parameters import Need

if TYPE_CHECKING:
    from ..link import Link


def moves(link: "Link") -> bool:
    """Whether the channel changes within a frame, or the estimator assumes so."""
    return bool(link.receiver.statistics.doppler or getattr(link.estimator, "doppler", 0))


def uses_llrs(link: "Link") -> bool:
    """Whether a decoder reads the detector's soft output."""
    return link.code is not None and link.receiver.soft


LONG_FRAME = Need(
    "a frame of several channel uses, since frames are independent; raise nd",
    lambda link: np.ptp(link.propagation.drawn_times) > 0,
)
SEVERAL_TX = Need("several transmit antennas", lambda link: link.sampled_channel.single.nt > 1)
SEVERAL_RX = Need("several receive antennas", lambda link: link.sampled_channel.single.nr > 1)
SEVERAL_ANTENNAS = Need(
    "several antennas", lambda link: link.sampled_channel.nt * link.sampled_channel.nr > 1
)
SOFT_LLRS = Need("a code with soft LLRs", uses_llrs)
