"""The linear detectors."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .. import _checks
from ..blocks import Need, Parameter
from ..modulation import QAM, nearest_points
from ..schemes import Spreading
from .base import Detection, Detector, abilities
from .ep import propagate
from .model import Model, scale_axes

UNBIASED = Parameter(
    "Unbias the MMSE solution",
    used_by="detector rts or mmse",
    need=Need(
        "a qam of 16 or more, and detector rts or mmse",
        lambda link: (
            link.format.mapper.bits_per_symbol > 2 and not abilities(link.detector).runs_ep
        ),
    ),
)


def _filter(qam: QAM, model: Model, shift: np.ndarray, unbiased: bool) -> Detection:
    centre, precision = model.equalize(shift)
    output = centre
    if not unbiased and qam.order > 4:
        output = scale_axes(centre.copy(), precision / (1 + precision))
    work = Counter(setup_operations=model.operations(solves=1))
    return Detection(nearest_points(qam, output), centre, precision, work)


@dataclass(frozen=True)
class MMSE(Detector):
    """x̂ = (HᴴH + σ²I)⁻¹ Hᴴ y. On ISI it works bin by bin (FD-MMSE).

    As in the paper, decisions slice x̂ itself, which is shrunk toward 0. `unbiased` rescales it
    first, which gives fewer errors from 16-QAM up. LLRs always allow for the shrinking.
    Priors cancel their mean symbols first, and shrink the filter's view of the interference.

    >>> (MMSE(QAM(4)).detect([2 - 1j], [[1.0]], noise_var=0.1) * 2**0.5).round().tolist()
    [(1-1j)]
    """

    unbiased: bool = UNBIASED.field(False)

    name = "MMSE"
    flag_names = ("mmse",)
    flag_synonyms = ("lmmse",)
    takes_priors = True
    is_linear = True

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        if prior is None:
            return _filter(self.qam, model, model.noise_var, self.unbiased)
        return propagate(self.qam, model, prior, None, iterations=1, damping=1.0)


@dataclass(frozen=True)
class ZF(Detector):
    """x̂ = (HᴴH)⁻¹ Hᴴ y, in double precision. It needs Nr ≥ Nt.

    Streams that a singular channel cannot separate get LLRs near 0.
    """

    name = "ZF"
    flag_names = ("zf",)
    needs_precision = True
    is_linear = True
    is_zero_forcing = True

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        if nr < scheme.nt:
            allowed = f"at least the {scheme.nt} streams for ZF; or use mmse, rts or ep"
            _checks.refuse("nr", nr, allowed)
        return {}

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        return _filter(self.qam, model, model.least_noise, unbiased=True)
