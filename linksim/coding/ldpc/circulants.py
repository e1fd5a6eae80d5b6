"""Quasi-cyclic matrices. An entry s of a base matrix is the identity turned right by s; −1 is 0."""

import math

import numpy as np
from scipy import sparse

_LEAST_LIFTING = 4  # below it, scattered checks fill the decoder's lanes better


def expand(base: np.ndarray, lifting: int) -> sparse.csr_array:
    """The parity-check matrix."""
    rows, columns = np.nonzero(base >= 0)
    offsets = np.arange(lifting)
    checks = rows[:, None] * lifting + offsets
    bits = columns[:, None] * lifting + (base[rows, columns, None] + offsets) % lifting
    ones, shape = np.ones(checks.size, np.uint8), (len(base) * lifting, base.shape[1] * lifting)
    return sparse.csr_array((ones, (checks.ravel(), bits.ravel())), shape)


def contract(matrix: sparse.csr_array) -> tuple[np.ndarray, int] | None:
    """The base matrix and the largest lifting that give this matrix, if there are any."""
    m, n = matrix.shape
    common = math.gcd(m, n, matrix.nnz)
    checks, bits = matrix.nonzero()
    for lifting in range(common, _LEAST_LIFTING - 1, -1):
        if common % lifting or m * n > lifting**2 << 22:
            continue
        base = np.full((m // lifting, n // lifting), -1)
        cells, shifts = (checks // lifting, bits // lifting), (bits - checks) % lifting
        base[cells] = shifts
        if (base[cells] == shifts).all() and (base >= 0).sum() * lifting == matrix.nnz:
            return base, lifting
    return None
