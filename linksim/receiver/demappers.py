"""From a model to decisions and LLRs, for any pairing of our blocks with a user's."""

import dataclasses
import inspect
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _heartbeat
from ..detection import MMSE, Detector
from ..detection.base import Detection
from ..detection.model import Model
from ..estimation.weights import LARGE_BLOCK, blindness
from ..frames.format import Mapper
from ..frames.mixed_qam import MixedQAM
from ..modulation import Constellation
from ..schemes import Spreading
from . import conventions
from .embedding import Embedding

MAX_DENSE_ENTRIES = 1 << 22
_SHARPENING = 0.5  # the most that a large block's LLRs are raised by, to estimate from


class Demapper:
    """One of our detectors, with our QAM or a user's modem."""

    def __init__(
        self,
        detector: Detector,
        mapper: Any,
        scheme: Spreading,
        nr: int,
        rounds: int,
    ) -> None:
        #: The mapper, if it stands for a user's modem.
        self.bridge = bridge = mapper if isinstance(mapper, Constellation) else None
        linear = detector.is_linear
        # `grid` is the QAM that has the modem's points, once they are turned by a phase factor.
        found = mapper.grid() if isinstance(mapper, Constellation) else (mapper, 1)
        grid, turn = (None, 1) if not found or (linear and found[1] != 1) else found
        self.turn = complex(turn)
        if grid is None and not linear:
            raise ValueError(
                f"{detector.name} needs the points of a square QAM, and the modem has others; "
                "use MMSE, ZF or a detector of your own"
            )
        if detector.modem not in (None, grid):
            _checks.refuse("the detector's modem", detector.modem, "None, or the link's modem")
        self.detector: Any = dataclasses.replace(detector, modem=grid).resolve(scheme, nr, rounds)
        self.mapper, self.on_grid = mapper, grid is not None
        # Whether a user's modem gets its LLRs from those of our QAM, and not from a mean and a
        # variance for each symbol, which cannot express them all.
        self.relabels = bridge is not None and (
            self.turn != 1 or (rounds > 1 and self.on_grid) or detector.has_bit_llrs(scheme)
        )
        # Priors pass without loss only if the modem's bits are ours, in any order or inverted.
        self._places = bridge.places(grid, turn) if bridge and grid else None
        self.reads_labels = bridge is None or self._places is not None
        self.is_soft, self.takes_priors = True, detector.takes_priors
        self.precise = detector.needs_precision
        self.costly = detector.costly
        self._sizes = scheme, nr
        self._large_block = scheme.symbols >= LARGE_BLOCK
        self._sharpens = self._large_block and not linear

    def decide(self, model: Model, soft: bool) -> Detection:
        """Symbols to estimate the channel from. Blended LLRs err less than a search's answer."""
        if not (soft and self.detector.blends_llrs):
            return self.run(model, False, None, None)[0]
        if not self._for_estimates.detector.is_search:
            return self._for_estimates.decide(model, soft)
        detection, llr = self.run(model, True, None, None)
        assert llr is not None
        detection.symbols = self.mapper.modulate((llr < 0).view(np.uint8))
        return detection

    def weigh(self, model: Model) -> tuple[Detection, np.ndarray | None]:
        """LLRs to estimate the channel from.

        A nonlinear detector's on a large block are sharpened, unless they are an echo of the last
        estimate. The estimate then converges in fewer passes.
        """
        detection, llr = self._for_estimates.run(model, True, None, None)
        if self._sharpens and llr is not None:
            variance = self.mapper.soft_symbols(llr)[1]
            llr *= 1 + _SHARPENING * (1 - blindness(variance, model.scheme.symbols))[:, None]
        return detection, llr

    @cached_property
    def _for_estimates(self) -> "Demapper":
        detector = self.detector.for_estimates(self._large_block)
        if detector is self.detector:
            return self
        return type(self)(detector, self.mapper, *self._sizes, rounds=1)

    def run(
        self, model: Model, soft: bool, prior: np.ndarray | None, previous: Detection | None
    ) -> tuple[Detection, np.ndarray | None]:
        """The detection, and its extrinsic LLRs if `soft`."""
        if self.turn != 1:
            model = model.turned(self.turn.conjugate())
        if prior is not None and self._places is not None:
            prior = (prior.reshape(-1, len(self._places)) @ self._places).reshape(prior.shape)
        own_llrs = soft and (self.bridge is None or self.relabels)
        detection, llr = self.detector.apply(model, own_llrs, prior, previous)
        if self.bridge is None:
            return detection, llr
        if not self.on_grid:
            detection.symbols = self.bridge.nearest(detection.centre)
        elif self.turn != 1:
            detection.symbols *= self.turn
        if not soft:
            return detection, None
        if llr is not None:
            return detection, self.bridge.relabel(self.detector.qam, self.turn, llr)
        each = detection.precision[:, ::2] * getattr(self.detector, "llr_scale", 1)
        variance = np.tile(1 / np.maximum(each, 1e-20), model.scheme.symbols // each.shape[1])
        limit = getattr(self.detector, "llr_clip", np.inf)
        return detection, self.bridge.demodulate(detection.centre, variance).clip(-limit, limit)


class MixedDemapper(Demapper):
    """One of our detectors, on users whose QAMs differ. It searches the widest of them."""

    def __init__(
        self, detector: Detector, mapper: MixedQAM, scheme: Spreading, nr: int, rounds: int
    ) -> None:
        super().__init__(detector, mapper.widest, scheme, nr, rounds)
        self.mapper, self._embedding = mapper, Embedding(mapper, scheme)

    def run(
        self, model: Model, soft: bool, prior: np.ndarray | None, previous: Detection | None
    ) -> tuple[Detection, np.ndarray | None]:
        wide = self._embedding
        known = wide.priors(prior, len(model))
        detection, llr = self.detector.apply(wide.model(model), soft, known, previous)
        detection.symbols = wide.own_symbols(detection.symbols)
        return detection, None if llr is None else wide.own_llrs(llr)


def demapper_of(
    detector: Detector, mapper: Mapper, scheme: Spreading, nr: int, rounds: int
) -> Demapper:
    """That of one of our detectors."""
    kind = MixedDemapper if isinstance(mapper, MixedQAM) else Demapper
    return kind(detector, mapper, scheme, nr, rounds)  # type: ignore[arg-type]


class UserDemapper:
    """A user's detector, which sees each block as y = h x + noise with a dense h."""

    precise = relabels = False
    reads_labels = True

    def __init__(self, detector: Any, mapper: Mapper, scheme: Spreading, nr: int) -> None:
        _checks.protocol("detector", detector, ("detect",))
        self.detector, self.mapper = detector, mapper
        self.costly = not isinstance(detector, Detector) and getattr(detector, "costly", 0) is True
        self.entries = nr * scheme.uses * scheme.symbols
        if self.entries > MAX_DENSE_ENTRIES:
            allowed = f"at most {MAX_DENSE_ENTRIES} for a detector of your own; use a smaller block"
            _checks.refuse("the size of the dense equivalent channel", self.entries, allowed)
        self.is_soft = hasattr(detector, "llr")
        self.takes_priors = self.is_soft and "prior" in inspect.signature(detector.llr).parameters
        self._stand_in = None if self.is_soft else demapper_of(MMSE(), mapper, scheme, nr, 1)
        is_mixed = isinstance(mapper, MixedQAM)
        self._bits = mapper.bits if is_mixed else scheme.symbols * mapper.bits_per_symbol  # type: ignore[union-attr]

    def decide(self, model: Model, soft: bool) -> Detection:
        """As `Demapper.decide`."""
        return self.run(model, False, None, None)[0]

    def weigh(self, model: Model) -> tuple[Detection, np.ndarray | None]:
        """As `Demapper.weigh`. A detector without LLRs has linear MMSE stand in for it."""
        found, llr = (self._stand_in or self).run(model, True, None, None)
        if self._stand_in:
            found.work.clear()  # it is not the detector's
        return found, llr

    def run(
        self, model: Model, soft: bool, prior: np.ndarray | None, previous: Detection | None
    ) -> tuple[Detection, np.ndarray | None]:
        """As `Demapper.run`."""
        count = model.scheme.symbols
        symbols = np.empty((len(model), count), np.complex64)
        llr = np.empty((len(model), self._bits), np.float32)
        step, operations = MAX_DENSE_ENTRIES // self.entries, 0
        for start in range(0, len(model), step):
            _heartbeat.beat(start / len(model))
            part = slice(start, start + step)
            arguments = model.dense(part)
            symbols[part], cost = self._detect(*arguments)
            operations += cost
            if soft:
                given = {} if prior is None else {"prior": prior[part]}
                name = "the output of detector.llr"
                values = _checks.llrs(name, self.detector.llr(*arguments, **given))
                _checks.shape(name, values, *llr[part].shape, leading=False)
                llr[part] = values.clip(-_checks.PRIOR_LIMIT, _checks.PRIOR_LIMIT)
        if soft and prior is None:
            conventions.check_llrs(self.detector, "llr", llr, self.mapper.decide(symbols))
        unknown = np.zeros((len(model), 1), np.float32)
        work = Counter(search_operations=operations)
        return Detection(
            self.mapper.nearest(symbols), symbols, unknown, work
        ), llr if soft else None

    def _detect(
        self, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """The detector's checked symbols, and the operations that it reports for all of them."""
        result = self.detector.detect(y, h, noise_var)
        has_cost = isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]) == 2
        found, cost = result if has_cost else (result, 0)
        name = "the output of detector.detect"
        found = _checks.samples(name, found)
        _checks.shape(name, found, len(h), h.shape[2], leading=False)
        cost = _checks.variances("the detector's operations", cost, (len(h),), "a count")
        return found, round(float(cost.sum()))
