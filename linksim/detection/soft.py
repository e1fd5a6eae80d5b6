"""Soft output for the detectors that search for one vector."""

import dataclasses
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np

from ..blocks import Need, needs, parameter
from ..modulation import bit_llrs
from ..schemes import Spreading
from .base import Detection, Detector
from .blend import Findings, blend, weigh_up
from .linear import MMSE
from .model import Model


@dataclass(frozen=True)
class SearchDetector(Detector):
    """A detector that finds one vector, and takes LLRs from the others that it meets on the way.

    A bit's max-log LLR is the least cost among those vectors that have it at 1, less the least
    among those that have it at 0, over σ². A search misses some of these vectors, so its LLRs
    are overconfident, and they are blended with the linear detector's: see `blend`.

    Args:
        blend: False gives the search's max-log LLRs alone.
        flip: Give flip LLRs instead: the cost, over σ², of the best single-symbol change of the
            answer that inverts the bit. They are cheaper, and up to 2 dB worse.
        llr_scale: A factor on the result: 1, or 0.4 on unblended LLRs of several symbols in rounds.
        llr_clip: Its largest magnitude, 16.
    """

    _: KW_ONLY
    llr_scale: float | None = parameter(
        None,
        "Factor on a search's LLRs",
        range=(1e-3, 1e3),
        default_text="1; 0.4 on unblended ones in rounds",
        need=needs.SOFT_LLRS,
    )
    llr_clip: float | None = parameter(
        None, "Largest LLR of a search", range=(1e-3, 1e30), default_text="16", need=needs.SOFT_LLRS
    )
    blend: bool | None = parameter(
        None,
        "Blend a search's LLRs with linear ones",
        choices=(True, False),
        flag="llr_blend",
        default_text="yes; no for sd",
        need=Need(
            "a code with llr soft",
            lambda link: link.code is not None and link.receiver.llr == "soft",
        ),
    )
    flip: bool = parameter(False, "Flip LLRs", flag=None)

    is_search = True
    blends: ClassVar[bool] = True  #: the default of `blend`
    family: ClassVar[str]  #: the key of its blending network in blend.json

    def with_flip_llrs(self) -> Self:
        return dataclasses.replace(self, flip=True)

    @property
    def gives_flip_llrs(self) -> bool:
        return self.flip

    @property
    def blends_llrs(self) -> bool:
        return bool(self.blend)

    def has_bit_llrs(self, scheme: Spreading) -> bool:
        return not self.flip

    def for_estimates(self, large_block: bool) -> Detector:
        """This detector with default LLRs: flip or unblended ones are too sure of wrong symbols."""
        return dataclasses.replace(self, flip=False, blend=None, llr_scale=None, llr_clip=None)

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        blended = not self.flip and (self.blends if self.blend is None else self.blend)
        is_exact = scheme.symbols == 1  # a search cannot miss the best of one symbol's points
        scale = 1.0 if rounds == 1 or blended or is_exact else 0.4
        return {"llr_scale": scale, "llr_clip": 16.0, "blend": blended}

    def linear(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Detection:
        """The linear detector's result: a local search's start, and the other half of the blend."""
        return MMSE(self.modem).run(model, prior)

    @abstractmethod
    def search(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Findings:
        """Search with soft output. The linear detector's part may be left out unless `blend`."""

    def run_soft(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> tuple[Detection, np.ndarray]:
        if self.flip:
            return super().run_soft(model, prior, previous)
        assert self.llr_scale is not None and self.llr_clip is not None
        found, llr, _, _ = findings = self.search(model, prior, previous)
        if self.blend:
            llr = blend(self.family, weigh_up(self.qam, model, findings, prior))
        if self.llr_scale != 1:
            llr *= np.float32(self.llr_scale)
        found.llr = llr.clip(-self.llr_clip, self.llr_clip, out=llr)
        return found, llr

    def soften(self, detection: Detection, prior: np.ndarray | None) -> np.ndarray:
        """The flip LLRs of a result of `run`."""
        assert self.llr_scale is not None and self.llr_clip is not None
        precision = detection.precision * np.float32(self.llr_scale)
        return bit_llrs(self.qam, detection.centre, precision, prior, False, self.llr_clip)
