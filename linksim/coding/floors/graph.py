"""An LDPC code's graph, with every column, whether or not it is sent."""

import numpy as np

from ... import _heartbeat, _native
from ..ldpc import layers
from ..ldpc.base import LDPC
from . import sets
from .sets import Sets


class Graph:
    """The checks and the columns that can take part in a failure. Sets here are sets of columns.

    Attributes:
        checks: (checks, columns), the columns of each check.
        columns: (columns, checks), the checks of each column.
        places: (columns, n), the places at which each column is sent.
        copies: How often each column is sent.
        message: (columns, k), the message bit that each column holds, if any.
        lifting: The matrix stays the same when every run of this many columns turns by one.
    """

    def __init__(self, code: LDPC) -> None:
        self._tables = tables = code._tables
        matrix = tables.matrix.astype(np.int32)
        self.width = width = matrix.shape[1]
        sent = code._interleave(tables.sent[None])[0]
        self.places = sets.from_pairs(sent, np.arange(code.n), width, code.n)
        self.message = sets.from_pairs(tables.message, np.arange(code.k), width, code.k)
        self.copies = sets.sizes(self.places)
        self.holds_message = sets.sizes(self.message)
        self.lifting = tables.layers.lifting or _lifting(matrix)
        # A parity bit that is unsent and has a single check makes that check say nothing.
        degrees = np.bincount(matrix.indices, minlength=width)
        idle = (degrees == 1) & (self.copies == 0) & (self.holds_message == 0)
        self.usable = ~idle
        self.usable[tables.zeros] = False
        live = matrix[np.flatnonzero(matrix @ idle.astype(np.int32) == 0)]
        live.data *= self.usable[live.indices]
        self.checks = sets.modulo_2(live)
        self.columns = self.checks.T.tocsr()
        self.degrees = sets.sizes(self.columns)
        self._runs = layers.runs(tables.layers.home)

    def decode(self, llr: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """LLRs (rows, columns) to decisions on all columns, and whether all checks hold."""
        tables = self._tables
        bits, settled = np.empty(llr.shape, np.uint8), np.empty(len(llr), np.uint8)
        llr[:, tables.zeros] = 0
        _native.kernels.ldpc_decode(
            llr,
            *tables.layers[:6],
            tables.rule.steps,
            tables.rule.input_limit,
            tables.known,
            self._runs,
            self._runs,
            iterations,
            True,
            _heartbeat.beat,
            bits,
            settled,
        )
        return bits & self.usable, settled.view(bool)

    def broken(self, wrong: Sets) -> Sets:
        """The checks that each set breaks."""
        return sets.modulo_2(wrong @ self.columns)

    def parts(self, wrong: Sets) -> tuple[Sets, np.ndarray]:
        """Split sets into parts that share no check. Also return the set that each came from."""
        edges = self.columns[wrong.indices]
        entries = sets.owners(edges)
        meetings = sets.owners(wrong)[entries] * self.checks.shape[0] + edges.indices
        order = np.argsort(meetings, kind="stable")
        shared = np.flatnonzero(np.diff(meetings[order]) == 0)
        return sets.clusters(wrong, entries[order[shared]], entries[order[shared + 1]])

    def turned(self, wrong: Sets, shifts: np.ndarray) -> Sets:
        """Each set, turned by its shift within every run of `lifting` columns."""
        return sets.moved(wrong, self._turn(wrong, shifts))

    def _turn(self, wrong: Sets, shifts: np.ndarray) -> np.ndarray:
        offsets = wrong.indices % self.lifting
        return wrong.indices - offsets + (offsets + shifts.repeat(sets.sizes(wrong))) % self.lifting

    def shapes(self, wrong: Sets) -> np.ndarray:
        """A hash of each set that all its turns share. No set may be empty."""
        if self.lifting == 1 or not wrong.nnz:
            return sets.hashes(wrong)
        runs, owners = wrong.indices // self.lifting, sets.owners(wrong)
        anchors = np.flatnonzero(runs == runs[wrong.indptr[:-1]][owners])
        copies = wrong[owners[anchors]]
        hashes = sets.totals(copies, sets.scrambled(self._turn(copies, -wrong.indices[anchors])))
        return np.minimum.reduceat(hashes, np.flatnonzero(np.diff(owners[anchors], prepend=-1)))


def _lifting(matrix: Sets) -> int:
    """The longest runs of columns that can turn by one and leave the same checks; or else 1."""
    width, checks = matrix.shape[1], np.sort(sets.hashes(matrix))
    for length in np.flatnonzero(width % np.arange(1, width + 1) == 0)[:0:-1] + 1:
        turned = matrix.indices - matrix.indices % length + (matrix.indices + 1) % length
        if np.array_equal(np.sort(sets.totals(matrix, sets.scrambled(turned))), checks):
            return int(length)
    return 1
