"""A parity-check matrix as a line for each check, with the columns of its ones."""

import numpy as np
from scipy import sparse

from .matrix import MAX_ONES, MAX_SIDE, check_size


def lines_of(table: np.ndarray) -> list[list[int]]:
    """The rows of a real table; none, if its numbers cannot be columns."""
    in_range = table.size <= 2 * MAX_ONES and 0 <= table.min() <= table.max() <= MAX_SIDE
    return table.astype(int).tolist() if in_range and not (table % 1).any() else []


def parse(lines: list[list[int]]) -> sparse.csr_array | None:
    """The matrix, if no line repeats a column and every column up to the last is in some line.

    Columns count from 1, and zeros may pad a line; or they count from 0. A first line may give
    the numbers of rows and columns.
    """
    if len(lines) > 2 and len(lines[0]) == 2:
        matrix = _matrix(lines[1:])
        if matrix is not None and sorted(matrix.shape) == sorted(lines[0]):
            return matrix
    return _matrix(lines) if len(lines) > 1 else None


def _matrix(lines: list[list[int]]) -> sparse.csr_array | None:
    checks = [np.trim_zeros(line, "b") for line in lines]
    first = 1
    if any(0 in check for check in checks):
        checks, first = lines, 0
    if not all(check and len(set(check)) == len(check) for check in checks):
        return None
    columns = np.concatenate(checks) - first
    present = np.unique(columns)
    if present[0] != 0 or present[-1] != len(present) - 1:
        return None
    check_size(len(checks), len(present), len(columns))
    rows = np.repeat(np.arange(len(checks)), [len(check) for check in checks])
    return sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)))


def are_plain(lines: list[list[int]]) -> bool:
    """Whether each line rises from 1 or more, as a base matrix's shifts hardly ever do."""
    checks = [np.trim_zeros(line, "b") for line in lines]
    return all(check and check[0] > 0 and check == sorted(check) for check in checks)
