"""The weight of a turbo codeword, and its likely twins, from the few ones of its message."""

import math

import numpy as np

from ... import _native
from ..interleavers import qpp_parameters
from ..puncturing import FREE_RUNNING, TAIL
from ..turbo_base import Turbo
from . import sets
from .sets import Sets

PERIOD = len(FREE_RUNNING)
# A state is named by the parity bits that it sends if left alone: bit t is that of step t modulo 7.
# A one at step p adds _KICKS[p % 7] to the state, modulo 2.
_KICKS = np.array(
    [
        sum(int(FREE_RUNNING[(t - p - 1) % PERIOD]) << t for t in range(PERIOD))
        for p in range(PERIOD)
    ]
)
_STATE_ROWS = np.zeros(1 << PERIOD, int)  # each state's row in the tables
_STATE_ROWS[_KICKS] = 1 + np.arange(PERIOD)


class Trellis:
    """Both encoders of a turbo code, with its puncturing.

    Attributes:
        copies: How often each bit of [systematic | parity 1 | parity 2 | tail] is sent.
        orders: (2, k), the message bit that each encoder reads at each step.
        steps: (2, k), the step at which each encoder reads each message bit.
        period: A message that moves by a multiple of this many steps of the second encoder keeps
            its shape in the first. It is k unless the interleaver is a QPP.
    """

    def __init__(self, code: Turbo) -> None:
        self.k = k = code.k
        self.copies = np.bincount(code._kept, minlength=3 * k + TAIL)
        self.orders = np.stack([np.arange(k, dtype=np.int32), code.permutation])
        self.steps = np.argsort(self.orders, axis=1)
        self.period = k // math.gcd(2 * qpp_parameters()[k][1], k) if k in qpp_parameters() else k
        self._parity_copies = self.copies[k : 3 * k].reshape(2, k)
        running = (np.append(0, _KICKS)[:, None] >> np.arange(k) % PERIOD) & 1
        # [encoder, state, step]: the weight that a state sends from that step on, with the tail.
        self._rest = np.zeros((2, PERIOD + 1, k + 1), np.int32)
        self._rest[..., :k] = running * self._parity_copies[:, None]
        self._rest[:, 1:, k] = self.copies[3 * k :].reshape(2, -1) @ self._tails().T
        self._rest = self._rest[..., ::-1].cumsum(axis=-1, dtype=np.int32)[..., ::-1]

    def _tails(self) -> np.ndarray:
        """(7, 6): an encoder's tail bits after a single one at each of the steps 0 to 6."""
        tails = np.empty((PERIOD, TAIL // 2), np.uint8)
        places = 3 * self.k + np.arange(TAIL // 2, dtype=np.int32)
        ones = np.eye(PERIOD, self.k, dtype=np.uint8)
        _native.kernels.turbo_encode(ones, self.orders[0], places, tails)
        return tails

    def weights(self, messages: Sets) -> np.ndarray:
        """The number of ones that each message's codeword sends."""
        second = sets.moved(messages, self.steps[1, messages.indices])
        systematic = sets.totals(messages, self.copies[messages.indices])
        return systematic + self.parity_weights(0, messages) + self.parity_weights(1, second)

    def parity_weights(self, encoder: int, inputs: Sets) -> np.ndarray:
        """The parity and tail ones that an encoder sends, for ones at the steps in `inputs`."""
        steps, rest = inputs.indices, self._rest[encoder]
        phases = steps % PERIOD
        running = np.append(0, np.bitwise_xor.accumulate(_KICKS[phases]))
        after = running[1:] ^ running[inputs.indptr[:-1]].repeat(sets.sizes(inputs))
        before = after ^ _KICKS[phases]
        own = (~after >> phases & 1) * self._parity_copies[encoder, steps]
        change = rest[_STATE_ROWS[after], steps + 1] - rest[_STATE_ROWS[before], steps]
        return sets.totals(inputs, own + change)

    def shifted(self, messages: Sets) -> Sets:
        """Every shift of each message by whole periods, around the end of the block."""
        count = self.k // self.period
        copies = messages[np.arange(messages.shape[0]).repeat(count)]
        shifts = sets.owners(copies) % count * self.period
        return sets.moved(copies, (copies.indices + shifts) % self.k)
