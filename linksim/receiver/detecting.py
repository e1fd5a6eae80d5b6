"""The detector's part in the rounds."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .. import _heartbeat
from ..detection.base import Detection
from ..detection.model import Model
from ..modulation import certain
from ..schemes import Spreading
from .demappers import Demapper, UserDemapper


class Detecting:
    """Runs the detector, keeps its last result for the next round, and adds up its work.

    Args:
        soft: Whether the link uses LLRs.
        coded: Whether a decoder reads them.
        with_llr: Whether anything else does.
        hard_llr: What a decision counts for, if the link is not soft.
        soft_symbols: From blocks of LLRs to their mean symbols and variances.
    """

    def __init__(
        self,
        demapper: Demapper | UserDemapper,
        spreading: Spreading,
        soft: bool,
        coded: bool,
        with_llr: bool,
        hard_llr: float,
        soft_symbols: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> None:
        self.demapper, self.spreading, self.soft_symbols = demapper, spreading, soft_symbols
        self.soft, self.coded, self.with_llr = soft, coded, with_llr
        self.hard_llr, self.work = hard_llr, Counter[str]()
        self._last: tuple[Detection, np.ndarray | None]  # and its blocks, unless it is of all

    def guess(self, model: Model, hard: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """Symbols to estimate the channel from, and unless `hard` their variances."""
        _heartbeat.beat()
        if hard:
            found, llr = self.demapper.decide(model, self.soft and self.coded), None
        else:
            found, llr = self.demapper.weigh(model)
        self.work += found.work
        if llr is None:
            return self.spreading.symbols_from(found.symbols), None
        return self.soft_symbols(self.spreading.llrs_from(llr))

    def first(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """Every block's decisions and LLRs."""
        detection, llr = self._run(model, self.soft and self.coded)
        if self.with_llr and self.soft and not self.coded:  # no part of an uncoded link's work
            llr = self.demapper.run(model, True, None, None)[1]  # type: ignore[assignment]
        self._last = detection, None
        return self.spreading.symbols_from(detection.symbols), self.spreading.llrs_from(llr)

    def again(self, model: Model, prior: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """New LLRs for some of the blocks that were last detected."""
        previous, before = self._last
        if len(blocks) < len(previous.symbols):
            previous = previous.take(blocks if before is None else np.searchsorted(before, blocks))
        detection, llr = self._run(model, True, self.spreading.llrs_for(prior), previous)
        self._last = detection, blocks
        return self.spreading.llrs_from(llr)

    def soft_llrs(self, model: Model) -> np.ndarray:
        """The detector's LLRs even if the link is not soft, or linear MMSE's if it has none."""
        demapper = self.demapper
        _, llr = (
            demapper.run(model, True, None, None) if demapper.is_soft else demapper.weigh(model)
        )
        assert llr is not None
        return self.spreading.llrs_from(llr)

    def _run(
        self,
        model: Model,
        soft: bool,
        prior: np.ndarray | None = None,
        previous: Detection | None = None,
    ) -> tuple[Detection, np.ndarray]:
        _heartbeat.beat()
        detection, llr = self.demapper.run(model, soft, prior, previous)
        self.work += detection.work
        if llr is None:
            llr = certain(self.demapper.mapper.decide(detection.symbols), self.hard_llr)
        return detection, llr
