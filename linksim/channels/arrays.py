"""The antenna arrays of 3GPP TR 38.901, 7.3: their elements' places, slants and pattern."""

from typing import NamedTuple

import numpy as np

from .. import _checks
from .fading import phasors

#: The slant angles at each place of an array, in degrees from the vertical.
SLANTS = {"vertical": (0.0,), "cross": (-45.0, 45.0), "vh": (0.0, 90.0)}
PATTERNS = ("omni", "38.901")

# Table 7.3-1.
_BEAMWIDTH = np.radians(65)  # between the 3 dB points, in azimuth and in zenith
_FRONT_TO_BACK_DB = 30


class AntennaArray(NamedTuple):
    """A uniform planar array in the y-z plane.

    Its antennas are counted down each column, then column by column along y, and then the same
    again for the second slant.
    """

    rows: int
    spacing: float  #: between rows and between columns, in wavelengths
    polarization: str
    pattern: str
    boresight: float  #: the azimuth that the elements face, in radians

    @property
    def slants(self) -> int:
        """The number of antennas at each place."""
        return len(SLANTS[self.polarization])

    @property
    def fields(self) -> np.ndarray:
        """Each slant's vertical and horizontal field, by polarisation model 2: (slants, 2)."""
        angles = np.radians(SLANTS[self.polarization])
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def check(self, name: str, antennas: int, end: str) -> None:
        """Refuse a number of antennas that leaves a column unfilled. `end` is "rx" or "tx"."""
        column = self.rows * self.slants
        if not antennas % column:
            return
        causes = [f"rows_{end} {self.rows}"] * (self.rows > 1)
        causes += [f"polarization_{end} {self.polarization}"] * (self.slants > 1)
        below = antennas - antennas % column
        nearest = [str(n) for n in (below, below + column) if 0 < n <= _checks.MAX_ANTENNAS]
        allowed = f"a multiple of {column} with {' and '.join(causes)}"
        _checks.refuse(name, antennas, f"{allowed}; the nearest is {' or '.join(nearest)}")

    def gain(self, azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
        """An element's power gain towards these angles in radians, over that at its boresight."""
        if self.pattern == "omni":
            return np.ones(azimuth.shape)
        aside = (azimuth - self.boresight + np.pi) % (2 * np.pi) - np.pi
        loss_db = 12 * (aside**2 + (zenith - np.pi / 2) ** 2) / _BEAMWIDTH**2
        return 10 ** (-np.minimum(loss_db, _FRONT_TO_BACK_DB) / 10)

    def response(self, azimuth: np.ndarray, zenith: np.ndarray, antennas: int) -> np.ndarray:
        """What each place has of a ray at these angles, with the pattern: (..., places)."""
        column, row = np.divmod(np.arange(antennas // self.slants), self.rows)
        turns = (np.sin(zenith) * np.sin(azimuth))[..., None] * self.spacing * column
        if self.rows > 1:
            turns -= np.cos(zenith)[..., None] * self.spacing * row
        if self.pattern == "omni":
            return phasors(turns)
        return phasors(turns) * np.sqrt(self.gain(azimuth, zenith), dtype=np.float32)[..., None]
