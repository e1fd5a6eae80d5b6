"""Soft output for the detectors that search for one vector."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .. import _checks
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
    among those that have it at 0, over σ². A search misses some rivals, so these LLRs are
    overconfident, and they are blended with the linear detector's: see `blend`.

    Args:
        blend: False gives the search's max-log LLRs alone.
        flip: Give flip LLRs instead: the cost, over σ², of the best single-symbol change of the
            answer that inverts the bit. They are cheaper, and up to 2 dB worse.
        llr_scale: A factor on the result: 1, or 0.4 on unblended LLRs in an iterative receiver.
        llr_clip: Its largest magnitude, 16.
    """

    llr_scale: float | None = field(default=None, kw_only=True)
    llr_clip: float | None = field(default=None, kw_only=True)
    blend: bool | None = field(default=None, kw_only=True)
    flip: bool = field(default=False, kw_only=True)

    blends: ClassVar[bool] = True  # by default
    family: ClassVar[str]  # which weights it blends with

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional(llr_scale=(1e-3, 1e3), llr_clip=(1e-3, 1e30))
        _checks.settle(self, flip=_checks.choice("flip", self.flip, (True, False)))
        if self.blend is not None:
            _checks.settle(self, blend=_checks.choice("blend", self.blend, (True, False)))

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        blended = not self.flip and (self.blends if self.blend is None else self.blend)
        scale = 1.0 if rounds == 1 or blended else 0.4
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
