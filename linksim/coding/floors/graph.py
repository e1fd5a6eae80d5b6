"""An LDPC code's graph, with every column, whether or not it is sent."""

import numpy as np

from ... import _heartbeat, _native, _random
from ..ldpc import layers
from ..ldpc.base import LDPC
from . import sets
from .sets import Sets

_USUAL_ITERATIONS = 8  # of a trial that ends in a codeword


class Graph:
    """An LDPC code as a `Structure`. Sets here are sets of columns.

    Attributes:
        checks: (checks, columns), the columns of each check.
        columns: (columns, checks), the checks of each column.
        places: (columns, n), the places at which each column is sent.
        copies: How often each column is sent.
        message: (columns, k), the message bit that each column holds, if any.
        lifting: The matrix stays the same when every run of this many columns turns by one.
        is_even: Whether all columns of each run are sent alike.
        usable: Whether each column can be wrong and matter. Filler bits, for one, cannot.
    """

    unsteadiness = 0.0

    def __init__(self, code: LDPC) -> None:
        self._code, tables = code, code._tables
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
        runs = (2 * self.copies + self.usable).reshape(-1, self.lifting)
        self.is_even = bool((runs == runs[:, :1]).all())
        self._runs = layers.runs(tables.layers.home)

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        """LLRs (rows, columns) to decisions on all columns, and roughly the nanoseconds taken."""
        code, tables = self._code, self._code._tables
        bits, settled = np.empty(llr.shape, np.uint8), np.empty(len(llr), np.uint8)
        _native.kernels.ldpc_decode(
            llr,
            *tables.layers[:6],
            tables.rule.steps,
            tables.rule.input_limit,
            tables.known,
            self._runs,
            self._runs,
            code.iterations,
            True,
            _heartbeat.beat,
            bits,
            settled,
        )
        share = np.where(settled, min(_USUAL_ITERATIONS / code.iterations, 1), 1).sum()
        return bits & self.usable, share * code.decoding_operations + 4.0 * llr.size

    def describe(self, wrong: Sets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each set's key, its sent bits and its broken checks."""
        keys = self.shapes(wrong) if self.is_even else self.shapes(wrong) + self.profiles(wrong)
        return keys, wrong @ self.copies, sets.sizes(self.broken(wrong))

    def profiles(self, wrong: Sets) -> np.ndarray:
        """A hash of what can differ between a set's turns, where a run is only partly sent."""
        counts = (wrong @ self.copies.astype(int) << 32) + sets.sizes(self.broken(wrong))
        return sets.scrambled(counts + (wrong @ (~self.usable).astype(int) << 20))

    def inputs(self, wrong: Sets) -> Sets:
        """The decoder has an input for each column."""
        return wrong

    def twins(self, rng: np.random.Generator, wrong: Sets) -> Sets:
        """A random turn of each set. A set stays in place if that turn is sent otherwise."""
        shifts = (_random.uniform(rng, wrong.shape[0]) * self.lifting).astype(int)
        if self.is_even:
            return self.turned(wrong, shifts)
        alike = self.profiles(self.turned(wrong, shifts)) == self.profiles(wrong)
        return self.turned(wrong, shifts * alike)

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

    def suspects(self, parts: Sets) -> Sets:
        """The columns that the decoder was left wrong on are candidates as they stand."""
        return parts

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
