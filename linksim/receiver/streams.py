"""Streams that differ in their mean gain: several users', or a precoder's."""

from typing import NamedTuple

import numpy as np

from ..frames.format import OWN_PORTS, FrameFormat, Ports
from ..frames.mixed_qam import MixedQAM

_WEAKEST = 1e-9  # of a stream's gain, over the mean


class Streams(NamedTuple):
    """What a receiver knows of its streams before any sample arrives."""

    gains: np.ndarray | None = None  #: (nt,) the mean |h|² of each; None if all have 1
    subband: int | None = None  #: the subcarriers that share a precoder, if not all do
    ports: Ports = OWN_PORTS  #: of a downlink user, whose frames have the others' pilots too
    clean_pilots: bool = False  #: whether the interference spares the pilots
    share_line_of_sight: bool = False  #: whether they are a precoder's, on a channel that has one

    @property
    def mean_gain(self) -> float:
        """Over all streams."""
        return 1.0 if self.gains is None else max(float(self.gains.mean()), _WEAKEST)

    @property
    def relative_gains(self) -> np.ndarray | None:
        """`gains` over their mean."""
        return None if self.gains is None else np.maximum(self.gains / self.mean_gain, _WEAKEST)


def soft_symbols_by_antenna(form: FrameFormat, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean symbols of some blocks, and each antenna's variance (blocks, nt)."""
    if isinstance(form.mapper, MixedQAM):
        mean, variance = form.mapper.moments(llr)
    elif form.mapper.bits_per_symbol <= 2 and form.mapper is form.modem:  # points of one energy
        mean = form.mapper.soft_symbols(llr)[0]
        variance = np.maximum(1 - mean.real**2 - mean.imag**2, 0)
    else:
        mean, variance = form.mapper.soft_symbols(llr.reshape(-1, form.mapper.bits_per_symbol))
    return mean.reshape(len(llr), -1), form.spreading.by_antenna(variance.reshape(len(llr), -1))
