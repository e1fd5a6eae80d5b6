"""The code's part in the rounds under HARQ, where each codeword has its earlier transmissions."""

import numpy as np

from ..coding import SoftBuffer
from ..coding.common import decode_checked
from ..frames.format import FrameFormat
from .decoding import Decoding, Schedule


class CombinedDecoding(Decoding):
    """It reads the soft buffer, and leaves it as it is: a round's LLRs replace the last round's."""

    def __init__(self, form: FrameFormat, schedule: Schedule, buffer: SoftBuffer) -> None:
        super().__init__(form, schedule, len(buffer))
        self.buffer = buffer
        self._states: dict[int, np.ndarray] = {}  # by the number of the transmission

    def _decode(self) -> None:
        for _, version, rows in self.buffer.versions(np.arange(len(self.buffer))):
            total = version.combine(self.llr[rows], self.buffer.earlier(rows))
            self.bits[rows], passed = decode_checked(version.mother, total)
            self.passed[rows] = False if passed is None else passed

    def _decode_soft(self, rows: np.ndarray, iterations: int | None) -> None:
        for number, version, among in self.buffer.versions(rows):
            own, state = rows[among], self._states.get(number)
            total = version.combine(llr := self.llr[own], self.buffer.earlier(own))
            added, self._states[number] = self._step(version.mother, own, total, state, iterations)
            self.prior[own] = version.extrinsic(llr, total, added)

    def _encode(self, rows: np.ndarray) -> np.ndarray:
        return self.buffer.encode_some(rows, self.bits[rows])
