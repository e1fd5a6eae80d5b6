"""The receiver's one loop: estimate, detect, decode. The paper's receiver is a single round."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _identity, _pulse
from ..detection.base import Detection
from ..detection.model import Model
from ..estimation import MMSEEstimator
from ..modulation import QAM
from . import conventions

if TYPE_CHECKING:
    from .receiver import Receiver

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


def run_rounds(
    receiver: "Receiver",
    y: np.ndarray,
    noise_var: float,
    known: np.ndarray,
    codewords: int,
    gain: float = 1.0,
    with_llr: bool = True,
) -> Reception:
    """Receive checked samples. `known` is the pilot samples, or with perfect CSIR the channels.

    `gain` is the mean |h|² that the estimator is to expect. Without `with_llr`, an uncoded link
    spares itself the soft output that nothing would read.
    """
    form = receiver.format
    unit = gain**0.5
    front, decoding = _FrontEnd(receiver, y, noise_var, known, unit), _Decoding(receiver, codewords)
    detection, llr = front.detect_first(with_llr)
    symbols = detection.symbols
    blocks = np.arange(len(llr), dtype=np.int32)
    filler = np.zeros(llr.size - codewords * form.n, np.float32)
    while decoding.step(form.unpack(llr, codewords), symbols):
        prior, wanted = form.pack(decoding.prior, filler), form.blocks_of(decoding.running)
        if len(wanted) < len(blocks):
            detection, blocks = detection.take(np.searchsorted(blocks, wanted)), wanted
        detection, llr[blocks] = front.detect_again(blocks, prior, llr, detection)
    framed = symbols.reshape(len(y), form.nd, -1)
    h = None if (estimate := front.channel) is None else estimate * unit
    return Reception(decoding.bits, decoding.llr, framed, h, decoding.rounds, front.work)


class _FrontEnd:
    """Estimation and detection, on samples divided by `unit`, the channel's RMS gain."""

    def __init__(
        self, receiver: "Receiver", y: np.ndarray, noise_var: float, known: np.ndarray, unit: float
    ) -> None:
        self.receiver, self.format = receiver, receiver.format
        self.scheme, waveform = self.format.spreading, self.format.waveform
        amplitude = self.format.data_amplitude
        if (scale := amplitude * unit) != 1:
            y, known, noise_var = y / scale, known / scale, noise_var / scale**2
        self.y, self.noise_var = waveform.to_bins(y), noise_var
        self.frames = np.arange(len(y), dtype=np.int32).repeat(self.format.nd)
        self.work = Counter[str]()
        self.soft = receiver.soft and self.format.code is not None
        self.code_aided = (
            receiver.rounds > 1
            and receiver.estimator_iterations > 0
            and isinstance(receiver.estimator, MMSEEstimator)
        )
        self.frame_h: np.ndarray | None = None
        self.block_h: np.ndarray | None = None  # once estimates are code-aided
        if receiver.estimator is None:
            self.model = self._model(self.y, waveform.channel_bins(known), self.frames, noise_var)
        else:
            self.y_pilots = known
            self.pilots = np.tile(self.format.pilots / amplitude, (len(y), 1, 1))
            self._estimate(self.y_pilots, self.pilots)

    @property
    def channel(self) -> np.ndarray | None:
        """Each frame's last estimate; the mean over its blocks, if each has its own."""
        if self.block_h is None:
            return self.frame_h
        return self.block_h.reshape(-1, self.format.nd, *self.block_h.shape[1:]).mean(axis=1)

    def detect_first(self, with_llr: bool) -> tuple[Detection, np.ndarray]:
        """Every block's detection and LLRs, after any estimates from the detector's decisions."""
        for _ in range(0 if self.code_aided else self.receiver.estimator_iterations):
            _pulse.beat()
            decided = self.receiver.demapper.decide(self.model, self.soft)
            self.work += decided.work
            sent = self.scheme.spread(decided.symbols)
            self._estimate(self._after(self.y_pilots, self.y), self._after(self.pilots, sent))
        detection, llr = self._detect(self.model, self.soft)
        if with_llr and self.receiver.soft and not self.soft:  # no part of an uncoded link's work
            llr = self.receiver.demapper.run(self.model, True, None, None)[1]
        if llr is None:
            llr = _certain(self.format.mapper.decide(detection.symbols), HARD_LLR)
        return detection, llr

    def detect_again(
        self, blocks: np.ndarray, prior: np.ndarray, llr: np.ndarray, previous: Detection
    ) -> tuple[Detection, np.ndarray | None]:
        """Detect some blocks, given every block's priors and last extrinsic LLRs."""
        model = self._refine(prior + llr, blocks) if self.code_aided else self.model.take(blocks)
        return self._detect(model, True, prior[blocks], previous)

    def _detect(
        self,
        model: Model,
        soft: bool,
        prior: np.ndarray | None = None,
        previous: Detection | None = None,
    ) -> tuple[Detection, np.ndarray | None]:
        _pulse.beat()
        detection, llr = self.receiver.demapper.run(model, soft, prior, previous)
        self.work += detection.work
        return detection, llr

    def _model(self, y: np.ndarray, h: np.ndarray, frames: np.ndarray, noise_var: Any) -> Model:
        return Model(self.scheme, y, h, frames, noise_var, self.receiver.demapper.precise)

    def _after(self, pilots: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Each frame's columns in time order."""
        frames, rows, _ = pilots.shape
        data = blocks.reshape(frames, self.format.nd, rows, -1).swapaxes(1, 2)
        return np.concatenate([pilots, data.reshape(frames, rows, -1)], axis=2)

    def _estimate(self, y: np.ndarray, x: np.ndarray) -> None:
        result = self.receiver.estimator.estimate(y, x, self.noise_var)
        h, error = result if isinstance(result, tuple) else (result, 0.0)
        h = _checks.samples("the output of estimator.estimate", h)
        _checks.shape("the output of estimator.estimate", h, *self.y_pilots.shape, leading=False)
        error = _checks.variances("the estimator's error variance", error, (len(y),))
        self.frame_h = h
        self.model = self._model(self.y, h, self.frames, self.noise_var + error[self.frames])

    def _refine(self, posterior: np.ndarray, blocks: np.ndarray) -> Model:
        """The model of some blocks, each with an estimate from the others' soft symbols."""
        assert isinstance(self.format.mapper, QAM) and self.frame_h is not None
        mean, variance = self.format.mapper.soft_symbols(posterior)
        sent = self.scheme.spread(mean)
        h, error = self.receiver.estimator.refine(
            self.y_pilots, self.pilots[0], self.y, sent, variance, self.noise_var, blocks
        )
        if self.block_h is None:
            self.block_h = self.frame_h[self.frames]
        self.block_h[blocks] = h
        own = np.arange(len(blocks), dtype=np.int32)
        return self._model(self.y[blocks], h, own, self.noise_var + error)


def _certain(bits: np.ndarray, magnitude: float) -> np.ndarray:
    return np.float32(magnitude) - np.float32(2 * magnitude) * bits


class _Decoding:
    """Decoding: which codewords still run, and what has been learnt about them."""

    def __init__(self, receiver: "Receiver", codewords: int) -> None:
        self.format, self.round, self.last = receiver.format, 0, receiver.rounds
        self.iterations = receiver.demapper.decoder_iterations
        self.running = np.ones(codewords, bool)
        self.rounds = np.zeros(codewords, int)
        self.bits = np.empty((codewords, self.format.k), np.uint8)
        self.llr, self.prior = np.empty((2, codewords, self.format.n), np.float32)
        self.state: np.ndarray | None = None

    def step(self, llr: np.ndarray, symbols: np.ndarray) -> bool:
        """Decode one round's LLRs (codewords, n). Return whether another round is due."""
        form, code = self.format, self.format.code
        self.round += 1
        self.rounds += self.running
        if self.last == 1:
            self.llr = llr
            if code is None:
                self.bits = form.unpack(form.mapper.decide(symbols), len(llr))
            else:
                self.bits = form.checked_bits("decode", code.decode(llr), len(llr), form.k)
            return False

        running = np.flatnonzero(self.running)
        self.llr[running] = given = llr[running]
        iterations = self.iterations if self.round < self.last else None  # None: all it allows
        bits, extrinsic, state, settled = code.decode_soft(given, self.state, iterations)
        self.bits[running] = form.checked_bits("decode_soft", bits, len(running), form.k)
        self.state, finished = state[~settled], running[settled]
        self.running[finished] = False
        if self.round == self.last or not self.running.any():
            return False
        self.prior[running] = _checks.priors(extrinsic, given.shape) * np.float32(FEEDBACK)
        if self.round == 1 and not _identity.is_ours(code):
            conventions.check_sign(code, "decode_soft", self.prior, given < 0)
        if finished.size:
            self.prior[finished] = _certain(form.encode(self.bits[finished]), KNOWN_LLR)
        return True
