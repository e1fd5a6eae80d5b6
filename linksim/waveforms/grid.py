"""A frame in time and frequency."""

from dataclasses import dataclass

import numpy as np

from ..channels import Statistics


@dataclass(frozen=True, eq=False)
class Grid:
    """All that an estimator knows before any sample arrives."""

    nr: int
    pilots: np.ndarray  #: (slots, bins, nt) what is sent in each bin of each pilot slot
    pilot_times: np.ndarray  #: (slots, uses) the times of the pilot slots, in channel uses
    block_times: np.ndarray  #: (nd, uses) the times of each row of data blocks
    bin_spacing: float | None  #: in Hz; None on a flat channel, or if there is no symbol rate
    statistics: Statistics
    calibrated: bool = False  #: whether the decoder's LLRs come back as they are, unscaled
    weak_doubt: bool = False  #: whether the detector's doubt lies where the channel is weak
    #: (nt,) each antenna's mean |h|², with a mean of 1; None for one user without a precoder
    gains: np.ndarray | None = None
    subband: int | None = None  #: the bins that share a precoder, if the band has several
    cover: int = 1  #: the length of the cover codes by which antennas share a comb
