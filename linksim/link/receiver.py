"""The receiver: rounds of estimation, detection and decoding. The paper's receiver is one round."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..detection import Detector
from ..detection.base import PRIOR_TAKERS, Detection
from ..detection.model import Model
from ..estimation import MMSEEstimator
from ..modulation import QAM
from ..schemes import Scheme
from .demappers import Demapper, UserDemapper
from .frames import FrameFormat

HARD_LLR = 3.0  # the decoder's decisions do not depend on it, only how soon it stops
FEEDBACK = 0.7  # on the decoder's LLRs, which stay overconfident over many rounds
KNOWN_LLR = 100.0  # the prior of a finished codeword's bits


@dataclass
class Reception:
    """What the receiver made of some frames."""

    bits: np.ndarray  #: (codewords, k) the decoded messages
    llr: np.ndarray  #: (codewords, n) what the decoder was last given
    symbols: np.ndarray  #: (frames, nd, symbols) the detector's decisions before any decoding
    h: np.ndarray | None  #: (frames, nr, nt) the last channel estimate, if one was made
    rounds: np.ndarray  #: (codewords,) the rounds that each codeword took
    work: Counter[str]  #: the detector's iterations and operations


class Receiver:
    """Turns received samples into bits. It holds no transmitter and no channel.

    The arguments are those of `Link`, whose `receiver` is one of these.
    """

    def __init__(
        self,
        scheme: Scheme,
        modem: Any,
        code: Any,
        detector: Any,
        estimator: Any = None,
        *,
        nr: int | None = None,
        nd: int | None = None,
        depth: int = 1,
        rounds: int = 1,
        llr: str = "soft",
        pilot_boost_db: float = 0.0,
    ) -> None:
        estimated = estimator is not None
        nd = (8 if estimated else 1) if nd is None else nd
        self.format = FrameFormat(scheme, modem, code, nd, depth, estimated, pilot_boost_db)
        self.nr = _checks.integer("nr", scheme.nt if nr is None else nr, 1, _checks.MAX_ANTENNAS)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self.estimator, self.estimator_iterations = estimator, 0
        if estimated:
            _checks.protocol("estimator", estimator, ("estimate",))
            count = getattr(estimator, "iterations", 0)
            self.estimator_iterations = _checks.integer("estimator.iterations", count, 0, 100)
            if isinstance(estimator, MMSEEstimator):
                estimator.check(self.nr, scheme.nt)

        mapper = self.format.mapper
        self.demapper: Demapper | UserDemapper
        if isinstance(detector, Detector) and _keeps_interface(detector):
            self.demapper = Demapper(detector, mapper, scheme, self.nr, self.rounds)
        else:
            self.demapper = UserDemapper(detector, mapper, scheme, self.nr)
        self.soft = _checks.choice("llr", llr, ("soft", "hard")) == "soft" and self.demapper.is_soft
        if self.rounds > 1:
            self._check_rounds()

    def _check_rounds(self) -> None:
        detector, code = self.demapper.detector, self.format.code
        if code is None:
            lacking = "there is no code"
        elif not hasattr(code, "decode_soft"):
            lacking = f"{type(code).__name__} has no decode_soft"
        elif not self.demapper.takes_priors:
            lacking = f"{getattr(detector, 'name', type(detector).__name__)} takes no priors"
        elif not self.soft:
            lacking = "llr is hard"
        elif not isinstance(self.format.mapper, QAM):
            lacking = "the modem is not a linksim.QAM"
        else:
            return
        raise ValueError(
            f"rounds is {self.rounds}, but {lacking}. Rounds need the turbo code, soft LLRs, QAM "
            f"and a detector that takes priors: {PRIOR_TAKERS}"
        )

    def receive(
        self,
        y: ArrayLike,
        noise_var: float,
        *,
        h: ArrayLike | None = None,
        y_pilots: ArrayLike | None = None,
        codewords: int | None = None,
    ) -> Reception:
        """Decode the data samples y (frames, nd, nr, uses).

        Args:
            h: With perfect CSIR, the channels (frames, nr, nt), or (frames, taps, nr, nt).
            y_pilots: With an estimator, the pilot samples (frames, nr, nt), and no `h`.
            codewords: How many were sent; by default as many as fit the frames.
        """
        form, scheme = self.format, self.format.scheme
        samples = _checks.samples("y", y)
        _checks.shape("y", samples, "frames", form.nd, self.nr, scheme.uses, leading=False)
        frames = len(samples)
        variance = float(_checks.variances("noise_var", noise_var))
        if (h is None, y_pilots is None) != (form.has_pilots, not form.has_pilots):
            raise ValueError(
                "this receiver estimates the channel: give it y_pilots, and no h"
                if form.has_pilots
                else "this receiver has no estimator: give it h, and no y_pilots"
            )
        name, given = ("y_pilots", y_pilots) if h is None else ("h", h)
        known = _checks.gains(name, given)  # type: ignore[arg-type]
        _checks.shape(name, known, frames, *scheme.path_shape, self.nr, scheme.nt, leading=False)
        most = form.codewords_in(frames)
        count = most if codewords is None else _checks.integer("codewords", codewords, 0, most)
        if count % form.depth:
            _checks.refuse("codewords", count, f"a multiple of the depth, {form.depth}")
        if not count:
            return Reception(
                np.empty((0, form.k), np.uint8),
                np.empty((0, form.n), np.float32),
                np.empty((0, form.nd, scheme.symbols), np.complex64),
                None,
                np.empty(0, int),
                Counter(),
            )
        return _Run(self, samples, variance, known, count).finish()


def _keeps_interface(detector: Detector) -> bool:
    """A subclass that overrides `detect` or `llr` must be called through them."""
    return type(detector).detect is Detector.detect and type(detector).llr is Detector.llr


class _Run:
    """One call's progress through the rounds."""

    def __init__(
        self, receiver: Receiver, y: np.ndarray, noise_var: float, known: np.ndarray, codewords: int
    ) -> None:
        self.receiver, self.format, self.scheme = receiver, receiver.format, receiver.format.scheme
        self.codewords, self.work = codewords, Counter[str]()
        amplitude = self.format.data_amplitude
        if amplitude != 1:
            y, known, noise_var = y / amplitude, known / amplitude, noise_var / amplitude**2
        self.y, self.noise_var = y.reshape(-1, *y.shape[2:]), noise_var
        self.frames = np.arange(len(y), dtype=np.int32).repeat(self.format.nd)
        self.h: np.ndarray | None = None
        if receiver.estimator is None:
            self.model = self._model(self.y, known, self.frames, noise_var)
        else:
            self.y_pilots, self.pilots = known, self.format.pilots / amplitude
            self._estimate(
                self.y_pilots, np.broadcast_to(self.pilots, (len(y), *self.pilots.shape))
            )

    def _model(self, y: np.ndarray, h: np.ndarray, frames: np.ndarray, noise_var: Any) -> Model:
        return Model(self.scheme, y, h, frames, noise_var, self.receiver.demapper.precise)

    def _estimate(self, y: np.ndarray, x: np.ndarray) -> None:
        result = self.receiver.estimator.estimate(y, x, self.noise_var)
        h, error = result if isinstance(result, tuple) else (result, 0.0)
        name = "the output of estimator.estimate"
        self.h = _checks.samples(name, h)
        _checks.shape(name, self.h, *self.y_pilots.shape, leading=False)
        error = _checks.variances("the estimator's error variance", error, (len(y),))
        self.model = self._model(self.y, self.h, self.frames, self.noise_var + error[self.frames])

    def _estimate_from(self, symbols: np.ndarray) -> None:
        """Estimate again, taking the decisions for pilots."""

        def after(pilots: np.ndarray, blocks: np.ndarray) -> np.ndarray:
            frames, rows = len(self.y_pilots), blocks.shape[1]
            data = blocks.reshape(frames, self.format.nd, rows, -1).swapaxes(1, 2)
            first = np.broadcast_to(pilots, (frames, rows, self.scheme.nt))
            return np.concatenate([first, data.reshape(frames, rows, -1)], axis=2)

        self._estimate(
            after(self.y_pilots, self.y), after(self.pilots, self.scheme.spread(symbols))
        )

    def _detect(
        self,
        model: Model,
        soft: bool,
        prior: np.ndarray | None = None,
        previous: Detection | None = None,
    ) -> tuple[Detection, np.ndarray]:
        detection, llr = self.receiver.demapper.run(model, soft, prior, previous)
        self.work += detection.work
        if llr is None:
            bits = self.format.mapper.decide(detection.symbols)
            llr = np.float32(HARD_LLR) - np.float32(2 * HARD_LLR) * bits
        return detection, llr

    def finish(self) -> Reception:
        receiver, form, count = self.receiver, self.format, self.codewords
        aided = receiver.rounds > 1 and isinstance(receiver.estimator, MMSEEstimator)
        for _ in range(0 if aided else receiver.estimator_iterations):
            self._estimate_from(self._detect(self.model, soft=False)[0].symbols)
        aided = aided and receiver.estimator_iterations > 0

        detection, block_llr = self._detect(self.model, receiver.soft)
        symbols = detection.symbols.reshape(-1, form.nd, self.scheme.symbols)
        decoding = _Decoding(form, count, receiver)
        blocks = np.arange(len(self.y), dtype=np.int32)
        if aided:
            assert self.h is not None
            self.block_h = self.h[self.frames]
        while decoding.step(form.unpack(block_llr, count), detection.symbols):
            prior = form.pack(decoding.prior, np.zeros(block_llr.size - count * form.n, np.float32))
            wanted = form.blocks_of(decoding.running)
            if len(wanted) < len(blocks):
                detection, blocks = detection.take(np.searchsorted(blocks, wanted)), wanted
            model = (
                self._aided_model(prior + block_llr, blocks) if aided else self.model.take(blocks)
            )
            detection, block_llr[blocks] = self._detect(model, True, prior[blocks], detection)
        if aided:
            self.h = self.block_h.reshape(-1, form.nd, *self.block_h.shape[1:]).mean(axis=1)
        return Reception(decoding.bits, decoding.llr, symbols, self.h, decoding.rounds, self.work)

    def _aided_model(self, posterior: np.ndarray, blocks: np.ndarray) -> Model:
        """The model of some blocks, each with an estimate from the others' soft symbols."""
        assert isinstance(self.format.mapper, QAM)
        mean, variance = self.format.mapper.soft_symbols(posterior)
        sent = self.scheme.spread(mean)
        h, error = self.receiver.estimator.refine(
            self.y_pilots, self.pilots, self.y, sent, variance, self.noise_var, blocks
        )
        self.block_h[blocks] = h
        own = np.arange(len(blocks), dtype=np.int32)
        return self._model(self.y[blocks], h, own, self.noise_var + error)


class _Decoding:
    """The decoder's side of the rounds: which codewords still run, and what it has learnt."""

    def __init__(self, form: FrameFormat, codewords: int, receiver: Receiver) -> None:
        self.format, self.rounds_left = form, receiver.rounds
        self.iterations = receiver.demapper.decoder_iterations
        self.running = np.ones(codewords, bool)
        self.rounds = np.zeros(codewords, int)
        self.state: np.ndarray | None = None

    def step(self, llr: np.ndarray, symbols: np.ndarray) -> bool:
        """Decode one round's LLRs (codewords, n). Return whether another round is due."""
        form, code, first = self.format, self.format.code, not self.rounds.any()
        self.rounds += self.running
        self.rounds_left -= 1
        if first:
            self.llr = llr
            if not self.rounds_left:
                if code is None:
                    self.bits = form.unpack(form.mapper.decide(symbols), len(llr))
                else:
                    self.bits = form.checked_bits("decode", code.decode(llr), len(llr), form.k)
                return False
            self.bits, self.prior = np.empty((len(llr), form.k), np.uint8), np.empty_like(llr)

        running = np.flatnonzero(self.running)
        self.llr[running] = given = llr[running]
        # The last round gets all the iterations that the code allows.
        iterations = self.iterations if self.rounds_left else None
        bits, extrinsic, state, settled = code.decode_soft(given, self.state, iterations)
        self.bits[running] = form.checked_bits("decode_soft", bits, len(running), form.k)
        self.prior[running] = _checks.priors(extrinsic, given.shape) * np.float32(FEEDBACK)
        self.state, finished = state[~settled], running[settled]
        self.running[finished] = False
        if not (self.rounds_left and self.running.any()):
            return False
        if finished.size:
            self.prior[finished] = KNOWN_LLR - np.float32(2 * KNOWN_LLR) * form.encode(
                self.bits[finished]
            )
        return True
