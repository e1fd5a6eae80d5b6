"""An analogue-to-digital converter (ADC) with automatic gain control."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from .. import _checks, _linalg
from ..blocks import REQUIRED, Block, parameter
from ..blocks.base import say

_SETTLING = 8  # sample times, after the first, in which the gain goes half-way, in dB


class _Design(NamedTuple):
    """For a real Gaussian input x of unit power, with the output Q."""

    step: float
    gain: float  #: Bussgang's, E[x·Q]
    distortion: float  #: the power of Q/gain − x


def _moments(levels: int, step: float) -> tuple[float, float]:
    """E[x·Q] and E[Q²]."""
    thresholds = step * np.arange(1 - levels // 2, levels // 2)
    outputs = step * (np.arange(levels) - (levels - 1) / 2)
    chances = np.diff(ndtr(thresholds), prepend=0, append=1)
    densities = np.exp(-(thresholds**2) / 2) / np.sqrt(2 * np.pi)
    return step * float(densities.sum()), float(chances @ outputs**2)


@cache
def _design(bits: int) -> _Design:
    """The step with the least squared error (Max, 1960)."""
    levels = 1 << bits

    def error(full_scale: float) -> float:
        gain, power = _moments(levels, full_scale / levels)
        return 1 - 2 * gain + power

    best = minimize_scalar(error, bounds=(2, 14), method="bounded").x
    step = round(best, 2) / levels  # rounded, so that it is the same on every processor
    gain, power = _moments(levels, step)
    return _Design(step, gain, power / gain**2 - 1)


@dataclass(frozen=True)
class Quantiser(Block):
    """A uniform quantiser with 2^`bits` levels on each real axis of each antenna.

    The gain control measures each frame's power over all antennas, and sets the step that is best
    for a Gaussian input of that power. A frame of a few sample times cannot tell its power, so its
    gain stays near the one for all frames of the call.

    The output is divided by Bussgang's gain. It is then the input plus a distortion that is
    uncorrelated with it, and the receiver counts that as noise.

    >>> samples = np.random.default_rng(0).normal(size=(1, 1000, 2))
    >>> out, distortion = Quantiser(bits=2).process(samples)
    >>> len(np.unique(out.real)), distortion.round(1).tolist()
    (4, [0.1])
    """

    bits: int = parameter(
        REQUIRED,
        "ADC resolution",
        unit="bits",
        range=(1, 12),
        flag="adc_bits",
        help="on each real axis of each antenna",
        label="{}-bit ADC",
        default_text="no quantiser",
        unset_label="ideal ADC",
    )

    role = "front_end"
    is_memoryless = True  #: it treats all times of a frame alike

    def label_parts(self) -> list[str]:
        return [say(self, "bits")]

    def notes(self, bits_per_symbol: int, nr: int, nt: int) -> Iterator[str]:
        """What a user should know of it on a link."""
        if 2 * self.bits < bits_per_symbol and nr > nt:
            yield (
                "the quantiser has fewer levels than the constellation, and only noise lets the "
                "antennas resolve the rest, so more SNR can hurt"
            )

    def process(
        self, samples: ArrayLike, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Samples (frames, time, nr) to the same quantised, and each frame's distortion power."""
        given = _checks.samples("samples", samples)
        _checks.shape("samples", given, "frames", "time", "nr", leading=False)
        if not given.size:
            return given, np.zeros(len(given))
        design, power, half = _design(self.bits), _expected_power(given), 1 << self.bits - 1
        step = (design.step * np.sqrt(power / 2)).astype(np.float32)[:, None, None]
        levels = np.floor(_linalg.floats(given) / step).clip(-half, half - 1)
        levels += 0.5
        levels *= step / np.float32(design.gain)
        return levels.view(np.complex64), design.distortion * power


def _expected_power(samples: np.ndarray) -> np.ndarray:
    """(frames,) the power of a sample that the gain control sets its gain for."""
    energies = _linalg.energies(samples, len(samples)).astype(float)
    own = np.maximum(energies / samples[0].size, 1e-30)
    # The power at a single time is that of the symbols sent. A gain from it would give them away.
    later = samples.shape[1] - 1
    trust = later / (later + _SETTLING)
    return own**trust * own.mean() ** (1 - trust)
