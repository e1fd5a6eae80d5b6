"""A turbo codeword and its weight, worked out from the few ones of its message."""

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
# A one at step p adds KICKS[p % 7] to the state, modulo 2.
KICKS = np.array(
    [
        sum(int(FREE_RUNNING[(t - p - 1) % PERIOD]) << t for t in range(PERIOD))
        for p in range(PERIOD)
    ]
)
_MOST_SHIFTS = 1 << 14
_STATE_ROWS = np.zeros(1 << PERIOD, int)  # each state's row in an encoder's table
_STATE_ROWS[KICKS] = 1 + np.arange(PERIOD)


class Encoder:
    """One of the two encoders, with its puncturing. Sets here are sets of message bits.

    Args:
        order: The message bit that it reads at each step.
        places: (k + 6, n), where each of its parity bits and then its tail bits is sent.

    Attributes:
        steps: The step at which it reads each message bit.
    """

    def __init__(self, order: np.ndarray, places: Sets) -> None:
        k = len(order)
        self.order, self.steps, self._places = order, np.argsort(order), places
        self._copies = sets.sizes(places)
        alone = np.zeros((PERIOD + 1, k + TAIL // 2), np.uint8)  # what each state sends
        alone[1:, :k] = (KICKS[:, None] >> np.arange(k) % PERIOD) & 1
        alone[1:, k:] = _tails(k)
        sent = alone * self._copies
        # Each state's ones, one state after another, and how many precede each of its steps.
        self._ones = places[np.nonzero(alone)[1]].indices
        self._ranks = np.append(0, sent.cumsum()).astype(np.int32)

    def _runs(self, messages: Sets) -> tuple[Sets, np.ndarray, np.ndarray, np.ndarray]:
        """The steps of the ones, and for each of them what it and the run after it send.

        That is whether its own parity bit is 1, and the start and the length of a run in `_ones`.
        """
        inputs = sets.moved(messages, self.steps[messages.indices])
        steps, states = inputs.indices, self._states(inputs)
        stops = np.roll(steps, -1)
        stops[inputs.indptr[1:][sets.sizes(inputs) > 0] - 1] = len(self._copies)
        rows = _STATE_ROWS[states] * len(self._copies)
        starts = self._ranks[rows + steps + 1]
        return inputs, ~states >> steps % PERIOD & 1, starts, self._ranks[rows + stops] - starts

    @staticmethod
    def _states(inputs: Sets) -> np.ndarray:
        """The state after each one, for ones at the steps in `inputs`."""
        running = np.append(0, np.bitwise_xor.accumulate(KICKS[inputs.indices % PERIOD]))
        return running[1:] ^ running[inputs.indptr[:-1]].repeat(sets.sizes(inputs))

    def weights(self, messages: Sets) -> np.ndarray:
        """The number of parity and tail ones that it sends for each message."""
        inputs, own, _, lengths = self._runs(messages)
        return sets.totals(inputs, own * self._copies[inputs.indices] + lengths)

    def ones(self, messages: Sets) -> Sets:
        """The places of those ones in the codeword."""
        inputs, own, starts, lengths = self._runs(messages)
        owners, own = sets.owners(inputs), np.flatnonzero(own)
        at_ones = self._places[inputs.indices[own]]
        rows = np.append(owners.repeat(lengths), owners[own][sets.owners(at_ones)])
        places = np.append(self._ones[sets.ranges(starts, lengths)], at_ones.indices)
        return sets.from_pairs(rows, places, messages.shape[0], self._places.shape[1])

    def has_close_ones(self, messages: Sets, reach: int) -> np.ndarray:
        """Whether it reads two ones of a message within `reach` steps."""
        steps = sets.moved(messages, self.steps[messages.indices]).indices
        owners = sets.owners(messages)
        close = (np.diff(steps) <= reach) & (np.diff(owners) == 0)
        return np.bincount(owners[1:][close], minlength=messages.shape[0]) > 0

    def links(self, messages: Sets, reach: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of entries of `messages.indices` that follow each other in one error event.

        An event ends in state 0. If there is a `reach`, it ends at any longer gap instead.
        """
        owners, steps = sets.owners(messages), self.steps[messages.indices]
        order = np.lexsort((steps, owners))
        if reach is None:
            joined = self._states(sets.moved(messages, steps))[:-1] > 0
        else:
            joined = np.diff(steps[order]) <= reach
        pairs = np.flatnonzero(joined & (np.diff(owners) == 0))
        return order[pairs], order[pairs + 1]


def _tails(k: int) -> np.ndarray:
    """(7, 6): an encoder's tail bits after a single one at each of the steps 0 to 6."""
    tails = np.empty((PERIOD, TAIL // 2), np.uint8)
    places = 3 * k + np.arange(TAIL // 2, dtype=np.int32)
    ones = np.eye(PERIOD, k, dtype=np.uint8)
    _native.kernels.turbo_encode(ones, np.arange(k, dtype=np.int32), places, tails)
    return tails


class Trellis:
    """Both encoders of a turbo code. Sets here are sets of message bits.

    Attributes:
        copies: How often each bit of [systematic | parity 1 | parity 2 | tail] is sent.
        systematic: (k, n), where each message bit is sent.
        period: A message that moves by a multiple of this many bits keeps its shape in the second
            encoder too. It is k unless the interleaver is a QPP.
        most_shifted: How many sets to give to `shifted` at once.
        spacing: The mean number of steps from one sent parity bit of an encoder to its next.
    """

    def __init__(self, code: Turbo) -> None:
        self.k = k = code.k
        places = sets.from_pairs(code._kept, np.arange(code.n), 3 * k + TAIL, code.n)
        self.copies, self.systematic = sets.sizes(places), places[:k]
        tails = 3 * k + np.arange(TAIL).reshape(2, -1)
        self.encoders = [
            Encoder(order, places[np.append(np.arange(k) + (1 + i) * k, tails[i])])
            for i, order in enumerate([np.arange(k, dtype=np.int32), code.permutation])
        ]
        self.period = k // math.gcd(2 * qpp_parameters()[k][1], k) if k in qpp_parameters() else k
        self.most_shifted = _MOST_SHIFTS * self.period // k
        self.spacing = 2 * k / max(int(np.count_nonzero(self.copies[k:])), k / 16)

    def weights(self, messages: Sets) -> np.ndarray:
        """The number of ones in each message's codeword."""
        first, second = (encoder.weights(messages) for encoder in self.encoders)
        return messages @ self.copies[: self.k] + first + second

    def parts(self, messages: Sets, reach: int) -> tuple[Sets, np.ndarray]:
        """Split a decoder's answers into independent parts. Also return the answer of each.

        The second decoder has the last word, so only its error events are sure to end in state 0.
        Bits are also held together if they are within `reach` in the first encoder.
        """
        links = self.encoders[0].links(messages, reach), self.encoders[1].links(messages, None)
        return sets.clusters(messages, *np.concatenate(links, axis=1))

    def shifted(self, messages: Sets) -> Sets:
        """Every shift of each set by whole periods, around the end of each run of k bits."""
        count = self.k // self.period
        copies = messages[np.arange(messages.shape[0]).repeat(count)]
        shifts = sets.owners(copies) % count * self.period
        offsets = copies.indices % self.k
        return sets.moved(copies, copies.indices - offsets + (offsets + shifts) % self.k)
