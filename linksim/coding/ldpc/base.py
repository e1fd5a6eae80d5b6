"""Encoding and decoding, for any LDPC code."""

from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ... import _checks, _heartbeat, _native
from ...blocks import Block
from ..common import DECODER, ITERATIONS, SoftDecoding, check_llrs, check_messages, hard_llr
from . import encoding, layers

MAX_ITERATIONS = 1000
# For one edge of a group of checks in one iteration: in a quasi-cyclic code, and in any other.
_EDGE_NANOSECONDS = {"sum-product": (9.0, 21.0), "min-sum": (3.5, 65.0)}
decoder_field = partial(DECODER.field, "sum-product", choices=tuple(layers.RULES))
iterations_field = partial(ITERATIONS.field, 50, range=(1, MAX_ITERATIONS))


class Tables:
    """All that the kernels need of a code.

    Args:
        cyclic: The base matrix and the lifting of `matrix`, if it has them.
        sent: The column of each coded bit. Columns may be missing, and may repeat.
        zeros: The columns that are known to be 0.
        core: If the matrix has full rank with the message in its first columns: the number of
            its first checks, after which each check has one of the last columns to itself.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        cyclic: tuple[np.ndarray, int] | None,
        sent: np.ndarray,
        zeros: np.ndarray,
        decoder: str,
        core: int | None = None,
    ) -> None:
        self.matrix, self.sent, self.zeros, self._core = matrix, sent, zeros, core
        self.rule = rule = layers.RULES[decoder]
        self.layers = layers.cyclic(*cyclic, rule) if cyclic else layers.scattered(matrix, rule)
        self._columns = columns = np.delete(np.arange(matrix.shape[1]), zeros)
        home = self.layers.home
        self.message = columns[self.plan.message_at if core is None else slice(-matrix.shape[0])]
        if not len(self.message):
            raise ValueError(
                f"the matrix has rank {len(columns)}, as many as its columns, so k would be 0; "
                "its rows must be the checks"
            )
        self.sent_at = np.searchsorted(columns, sent).astype(np.int32)
        self.known: np.ndarray = np.zeros(self.layers.size, rule.dtype)
        self.known[home[zeros]] = rule.input_limit
        self.runs = layers.runs(home[sent]), layers.runs(home[self.message])

    @cached_property
    def plan(self) -> encoding.Plan:
        """The encoder's steps."""
        matrix = self.matrix[:, self._columns]
        if self._core is None:
            return encoding.plan(matrix)
        return encoding.plan_with_extension(matrix, self._core)


class LDPC(Block):
    """The base of the LDPC codes."""

    k: int
    n: int
    decoder: str
    iterations: int
    early_stop: bool

    role = "code"
    round_iterations: ClassVar[tuple[int, int]] = (6, 10)
    least_batch: ClassVar[int] = 4

    @property
    def _tables(self) -> Tables:
        raise NotImplementedError

    @property
    def hard_llr(self) -> float:
        """The LLR magnitude to give a hard decision."""
        return hard_llr(self.k, self.n)

    @property
    def decoding_operations(self) -> float:
        """Roughly the nanoseconds, with AVX2, of a codeword that takes all its iterations."""
        schedule = self._tables.layers
        cyclic, scattered = _EDGE_NANOSECONDS[self.decoder]
        each = cyclic if schedule.lifting else scattered
        return self.iterations * (each * schedule.edges + 15.0 * len(schedule.degrees)) + self.n

    @property
    def state_size(self) -> int:
        """The values in a codeword's `state`."""
        return 16 * self._tables.layers.edges

    def _interleave(self, rows: np.ndarray, inverse: bool = False) -> np.ndarray:
        """Reorder rows (codewords, n) from the order of `Tables` to the order of sending."""
        return rows

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Messages (..., k) to codewords (..., n)."""
        messages = check_messages(bits, self.k)
        rows, tables = messages.reshape(-1, self.k), self._tables
        out = np.empty((len(rows), self.n), np.uint8)
        if len(rows):
            _native.kernels.xor_encode(rows, *tables.plan, tables.sent_at, out)
        return self._interleave(out).reshape(*messages.shape[:-1], self.n)

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """LLRs (..., n), ln P(0)/P(1), to messages (..., k).

        They must be in their natural scale: they count in steps of 1/32 up to ±24, or for min-sum
        in steps of 1/6 up to ±9.
        """
        return self._decode(check_llrs(llr, self.n), self.iterations)[0]

    def decode_soft(
        self, llr: ArrayLike, state: ArrayLike | None = None, iterations: int | None = None
    ) -> SoftDecoding:
        """Soft in, soft out, from the `state` of an earlier call. Settled means all checks hold."""
        values = check_llrs(llr, self.n)
        count = self.iterations if iterations is None else iterations
        count = _checks.integer("iterations", count, 1, MAX_ITERATIONS)
        shape = (*values.shape[:-1], self.state_size)
        kept = np.zeros(shape, np.int16) if state is None else np.array(state, order="C")
        if kept.dtype != np.int16:
            _checks.refuse("the type of state", str(kept.dtype), "int16, as decode_soft returns it")
        _checks.shape("state", kept, *shape, leading=False)
        extrinsic = np.empty((values.size // self.n, self.n), np.float32)
        bits, settled = self._decode(values, count, kept.reshape(-1, shape[-1]), extrinsic)
        return SoftDecoding(bits, self._interleave(extrinsic).reshape(values.shape), kept, settled)

    def margins(self, llr: ArrayLike) -> np.ndarray:
        """How `decode` gets on with LLRs (codewords, n) of the all-zero codeword.

        Return (codewords, iterations): the least posterior of the message bits. It is NaN once the
        decoder has stopped.
        """
        rows = check_llrs(llr, self.n).reshape(-1, self.n)
        out = np.full((len(rows), self.iterations), np.nan, np.float32)
        self._decode(rows, self.iterations, None, None, out)
        return out / np.float32(self._tables.rule.steps)

    def _decode(
        self, llr: np.ndarray, iterations: int, *soft: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        bits = np.empty((*llr.shape[:-1], self.k), np.uint8)
        settled = np.empty(llr.shape[:-1], bool)
        tables = self._tables
        if bits.size:
            _native.kernels.ldpc_decode(
                self._interleave(llr.reshape(-1, self.n), inverse=True),
                *tables.layers[:6],
                tables.rule.steps,
                tables.rule.input_limit,
                tables.known,
                *tables.runs,
                iterations,
                self.early_stop,
                _heartbeat.beat,
                bits.reshape(-1, self.k),
                settled.reshape(-1).view(np.uint8),
                *soft,
            )
        return bits, settled
