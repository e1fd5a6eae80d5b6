"""The code of any parity-check matrix."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ... import _checks
from ...blocks import declared
from ...blocks.base import say
from .. import common
from .base import LDPC, Tables, decoder_field, iterations_field
from .circulants import contract, expand

MAX_SIDE, MAX_ONES = 1 << 18, 1 << 21
MAX_ROW_WEIGHT, MAX_COLUMN_WEIGHT = 4096, 254


def check_size(rows: int, columns: int, ones: int = 1) -> None:
    """Refuse a matrix past the limits."""
    _checks.integer("the number of columns", columns, 2, MAX_SIDE)
    _checks.integer("the number of rows", rows, 1, MAX_SIDE)
    _checks.integer("the number of ones", ones, 1, MAX_ONES)


def _binary(value: Any) -> sparse.csr_array:
    matrix: Any = value if sparse.issparse(value) else _checks.bits("matrix", value)
    if matrix.ndim != 2:
        _checks.refuse("the shape of matrix", matrix.shape, "(checks, bits)")
    rows, columns = matrix.shape
    ones = matrix.nnz if sparse.issparse(value) else int(np.count_nonzero(matrix))
    check_size(rows, columns, ones)
    if getattr(matrix, "format", "") in ("csr", "csc", "bsr"):
        matrix = matrix.copy()
        matrix.check_format()  # SciPy would follow a bad index
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.data = _checks.bits("matrix", matrix.data)
    matrix.eliminate_zeros()
    check_size(rows, columns, matrix.nnz)
    _checks.integer("the largest row weight", np.diff(matrix.indptr).max(), 1, MAX_ROW_WEIGHT)
    heaviest = np.bincount(matrix.indices).max()
    _checks.integer("the largest column weight", heaviest, 1, MAX_COLUMN_WEIGHT)
    return matrix


@dataclass(frozen=True)
class LDPCCode(LDPC):
    """The words c with H c = 0. k is the columns of H less its rank, so rows may be dependent.

    An encoder is found for it, and `message_positions` says where the message lies. A quasi-cyclic
    matrix is recognised, and decodes over twice as fast as another.

    Args:
        matrix: H (checks, bits), as a SciPy sparse matrix or an array of zeros and ones.
        punctured: Columns that are not sent, counted from 0.
        decoder, iterations, early_stop: As in `NRLDPCCode`.
        name: For labels.

    >>> hamming = LDPCCode([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> hamming.encode([1, 0, 1, 1]).tolist()
    [1, 0, 1, 1, 0, 1, 0]
    """

    matrix: Any = field(compare=False, repr=False)
    punctured: Sequence[int] = field(default=(), compare=False, repr=False)
    _: KW_ONLY
    decoder: str = decoder_field()
    iterations: int = iterations_field()
    early_stop: bool = common.early_stop_field()
    name: str = field(default="LDPC", compare=False)

    k: int = field(init=False)
    n: int = field(init=False)
    digest: str = field(init=False)  #: of the matrix and the puncturing
    _built: Tables = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        matrix = _binary(self.matrix)
        every, dropped = np.arange(matrix.shape[1]), np.zeros(0)
        if np.size(self.punctured):
            dropped = np.unique(_checks.numbers("punctured", self.punctured, 0, every[-1]))
        sent = np.setdiff1d(every, dropped)
        if len(sent) + len(dropped) != len(every) or not len(sent):
            _checks.refuse("punctured", self.punctured, "whole numbers, and not every column")
        tables = Tables(matrix, contract(matrix), sent, every[:0], self.decoder)
        k, n = len(tables.message), len(sent)
        if n < k:
            most = len(every) - k
            _checks.refuse(
                "the number of punctured bits", len(dropped), f"at most {most}, the rank"
            )
        contents = np.concatenate([matrix.shape, matrix.indptr, matrix.indices, sent], dtype="<i8")
        digest = hashlib.sha256(contents.data).hexdigest()[:20]
        punctured = tuple(map(int, dropped))
        _checks.settle(self, matrix=matrix, punctured=punctured, name=str(self.name))
        _checks.settle(self, k=k, n=n, digest=digest, _built=tables)

    def label_parts(self) -> list[str]:
        own = declared(LDPCCode)
        changed = [name for name in own if getattr(self, name) != own[name].default]
        return [f"{self.name} {self.k}/{self.n}", *(say(self, name) for name in changed)]

    @classmethod
    def from_base(cls, base: ArrayLike, lifting: int, **options: Any) -> Self:
        """A quasi-cyclic code. An entry s is the identity turned right by s; −1 is all zeros."""
        lifting = _checks.integer("lifting", lifting, 1, MAX_SIDE)
        shifts = _checks.numbers("base", np.ravel(base), -np.inf, np.inf).reshape(np.shape(base))
        _checks.shape("base", shifts, "rows", "columns", leading=False)
        check_size(*(lifting * int(size) for size in (*shifts.shape, (shifts >= 0).sum())))
        for row, column in np.argwhere((shifts < -1) | (shifts >= lifting) | (shifts % 1 > 0))[:1]:
            shift = shifts[row, column]
            allowed = f"-1 for no circulant, or a whole number from 0 to {lifting - 1}"
            if shift >= lifting:
                allowed += f": modulo the lifting it is {shift % lifting:g}"
            _checks.refuse(f"the shift in row {row + 1}, column {column + 1}", shift, allowed)
        return cls(expand(shifts.astype(int), lifting), **options)

    @property
    def message_positions(self) -> np.ndarray:
        """The columns of the matrix that hold the message: for most codes, the first k."""
        return self._built.message.copy()

    @property
    def _tables(self) -> Tables:
        return self._built


def as_matrix_code(code: object) -> LDPCCode | None:
    """The code, if it is an `LDPCCode`, which only its matrix can identify; otherwise None."""
    return code if isinstance(code, LDPCCode) else None
