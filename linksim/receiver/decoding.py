"""The code's part in the rounds."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _identity
from ..coding.common import KNOWN_LLR, decode_checked
from ..frames.format import FrameFormat
from ..modulation import certain
from . import conventions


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
        self.passed = np.zeros(codewords, bool)  #: by its CRC, or the code's stopping rule
        self.rounds = np.zeros(codewords, int)
        self.bits = np.empty((codewords, form.k), np.uint8)
        self.llr, self.prior = np.empty((2, codewords, form.n), np.float32)
        self.state: np.ndarray | None = None
        self._spare = 0
        self._finished = np.empty(0, int)  # in the last round

    def step(self, blocks: np.ndarray, symbols: np.ndarray) -> bool:
        """Decode one round's LLRs (blocks, block_bits). Return whether another round is due."""
        form, code, last = self.format, self.format.code, self.schedule.rounds
        self.round += 1
        if not self.running.any():  # other users' codewords go on
            return False
        llr, self._spare = form.unpack(blocks, len(self.bits)), blocks.size - self.llr.size
        self.rounds += self.running
        if last == 1:
            self.llr = llr
            if code is None:
                self.bits = form.unpack(form.mapper.decide(symbols), len(llr))
            else:
                self._decode()
            return False

        running = np.flatnonzero(self.running)
        self.llr[running] = llr[running]
        # In the last round the decoder takes all the iterations that it allows.
        self._decode_soft(running, self.schedule.iterations if self.round < last else None)
        self._finished = running[self.passed[running]]
        self.running[self._finished] = False
        if self.round == last or not self.running.any():
            return False
        if self.round == 1 and not _identity.is_ours(code):
            conventions.check_sign(code, "decode_soft", self.prior, self.llr < 0)
        return True

    def _decode(self) -> None:
        """Set `bits` and `passed` of all codewords, from `llr`."""
        self.bits, passed = decode_checked(self.format.code, self.llr)
        self.passed[:] = False if passed is None else passed

    def _decode_soft(self, rows: np.ndarray, iterations: int | None) -> None:
        """Set `bits`, `passed` and `prior` of some codewords, from `llr`."""
        code = self.format.code
        self.prior[rows], self.state = self._step(
            code, rows, self.llr[rows], self.state, iterations
        )

    def _step(
        self, code: Any, rows: np.ndarray, llr: np.ndarray, state: Any, iterations: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Set `bits` and `passed`. Return the LLRs to feed back, and the state of the unsettled."""
        bits, extrinsic, state, settled = code.decode_soft(llr, state, iterations)
        self.bits[rows] = self.format.checked_bits("decode_soft", bits, len(rows), code.k)
        self.passed[rows] = settled
        feedback = np.float32(self.schedule.feedback)
        return _checks.priors(extrinsic, llr.shape) * feedback, state[~settled]

    def _encode(self, rows: np.ndarray) -> np.ndarray:
        """The sent bits of some decoded codewords."""
        return self.format.encode(self.bits[rows])

    def priors(self) -> tuple[np.ndarray, np.ndarray]:
        """Every block's a priori LLRs, and the blocks that carry unfinished codewords."""
        finished, self._finished = self._finished, self._finished[:0]
        if finished.size:
            self.prior[finished] = certain(self._encode(finished), KNOWN_LLR)
        filler = np.zeros(self._spare, np.float32)
        return self.format.pack(self.prior, filler), self.format.blocks_of(self.running)
