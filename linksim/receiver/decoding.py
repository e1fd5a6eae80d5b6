"""The code's part in the rounds."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _identity
from ..frames.format import FrameFormat
from ..modulation import certain
from . import conventions

KNOWN_LLR = 100.0  # the prior of a finished codeword's bits


class Schedule(NamedTuple):
    """How a code wants to be run in rounds."""

    rounds: int
    iterations: int  #: in each round but the last
    feedback: float  #: the factor on its extrinsic LLRs

    @classmethod
    def of(cls, code: Any, rounds: int, costly_detector: bool) -> "Schedule":
        """From a code's own constants: see `protocols.SoftCode`."""
        if rounds == 1:
            return cls(1, 0, 0)
        each = getattr(code, "round_iterations", (3, 4))
        each = each[costly_detector] if isinstance(each, tuple) and len(each) == 2 else each
        return cls(
            rounds,
            _checks.integer("code.round_iterations", each, 1, 1000),
            _checks.number("code.feedback", getattr(code, "feedback", 1), 1e-3, 10),
        )


class Decoding:
    """Which codewords still run, and what has been learnt about them."""

    def __init__(self, form: FrameFormat, schedule: Schedule, codewords: int) -> None:
        self.format, self.schedule, self.round = form, schedule, 0
        self.running = np.ones(codewords, bool)
        self.rounds = np.zeros(codewords, int)
        self.bits = np.empty((codewords, form.k), np.uint8)
        self.llr, self.prior = np.empty((2, codewords, form.n), np.float32)
        self.state: np.ndarray | None = None
        self._spare = 0

    def step(self, blocks: np.ndarray, symbols: np.ndarray) -> bool:
        """Decode one round's LLRs (blocks, block_bits). Return whether another round is due."""
        form, code, (last, iterations, feedback) = self.format, self.format.code, self.schedule
        llr, self._spare = form.unpack(blocks, len(self.bits)), blocks.size - self.llr.size
        self.round += 1
        self.rounds += self.running
        if last == 1:
            self.llr = llr
            if code is None:
                self.bits = form.unpack(form.mapper.decide(symbols), len(llr))
            else:
                self.bits = form.checked_bits("decode", code.decode(llr), len(llr), form.k)
            return False

        running = np.flatnonzero(self.running)
        self.llr[running] = given = llr[running]
        count = iterations if self.round < last else None  # None: all that it allows
        bits, extrinsic, state, settled = code.decode_soft(given, self.state, count)
        self.bits[running] = form.checked_bits("decode_soft", bits, len(running), form.k)
        self.state, finished = state[~settled], running[settled]
        self.running[finished] = False
        if self.round == last or not self.running.any():
            return False
        self.prior[running] = _checks.priors(extrinsic, given.shape) * np.float32(feedback)
        if self.round == 1 and not _identity.is_ours(code):
            conventions.check_sign(code, "decode_soft", self.prior, given < 0)
        if finished.size:
            self.prior[finished] = certain(form.encode(self.bits[finished]), KNOWN_LLR)
        return True

    def priors(self) -> tuple[np.ndarray, np.ndarray]:
        """Every block's a priori LLRs, and the blocks that carry unfinished codewords."""
        filler = np.zeros(self._spare, np.float32)
        return self.format.pack(self.prior, filler), self.format.blocks_of(self.running)
