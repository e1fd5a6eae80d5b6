"""A frame in time and frequency."""

from dataclasses import dataclass

import numpy as np

from ..channels import Statistics


@dataclass(frozen=True, eq=False)
class Grid:
    """All that an estimator knows before any sample arrives."""

    nr: int
    pilots: np.ndarray  #: (slots, bins, nt) what is sent in each bin of each pilot slot
    statistics: Statistics
