"""MacKay's alist format: sizes, largest weights, all weights, then each column's and row's ones."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ... import _checks
from .matrix import check_size


def parse(lines: list[tuple[int, list[int]]]) -> sparse.csr_array:
    """The matrix, from (line number, integers) pairs. Zeros that pad a list are optional."""
    words = np.array([word for _, line in lines for word in line])
    line_of = np.repeat([number for number, _ in lines], [len(line) for _, line in lines])
    if len(words) < 4:
        raise ValueError("it ends before its weights; an alist file opens with four numbers")
    n, m, *largest = words[:4].tolist()
    check_size(max(m, 1), max(n, 2))
    sides = ("column", n, m), ("row", m, n)
    _check_counts(lines, n, m)
    if len(words) < 4 + n + m:
        raise ValueError(f"it ends within the weights of its {n} columns and {m} rows")
    weights = words[4 : 4 + n], words[4 + n : 4 + n + m]
    for (name, _, most), each, stated in zip(sides, weights, largest, strict=True):
        _checks.numbers(f"its {name} weights", each, 0, most)
        if each.max() > stated:
            _checks.refuse(
                f"its largest {name} weight", stated, f"{each.max()}, as its weights say"
            )
    ones = int(weights[0].sum())
    if weights[1].sum() != ones:
        allowed = f"{ones}, as that of its column weights"
        _checks.refuse("the sum of its row weights", weights[1].sum(), allowed)
    check_size(m, n, ones)

    listed = 4 + n + m + np.flatnonzero(words[4 + n + m :])
    _check_lists(line_of[listed], np.concatenate(weights), n)
    if len(listed) not in (ones, 2 * ones):  # some files leave out the rows' lists
        _checks.refuse("the number of its indices", len(listed), f"{2 * ones}, as its weights say")
    found = []
    for (name, count, most), each, at in zip(
        sides, weights, listed.reshape(-1, ones), strict=False
    ):
        for bad in at[(words[at] < 1) | (words[at] > most)][:1]:
            _checks.refuse(f"an index on line {line_of[bad]}", words[bad], f"from 1 to {most}")
        owner = np.arange(count).repeat(each)
        side = sparse.csr_array((np.ones(ones, np.int32), (owner, words[at] - 1)), (count, most))
        for twice in (side > 1).nonzero()[0][:1]:
            raise ValueError(f"{name} {twice + 1} lists an index twice")
        found.append(side)
    matrix = found[0].T.tocsr()
    for row, column in zip(*(matrix != found[-1]).nonzero(), strict=True) if found[1:] else ():
        raise ValueError(
            f"the lists of row {row + 1} and column {column + 1} contradict each other"
        )
    return matrix.T.tocsr() if m > n else matrix  # some programs write the rows first


def _check_counts(lines: list[tuple[int, list[int]]], n: int, m: int) -> None:
    """Where the weights have a line each, their lengths must be the sizes."""
    lengths = [len(line) for _, line in lines[:4]]
    if lengths[:2] == [2, 2] and lengths[2:] != [n, m] and len(lines) == 4 + sum(lengths[2:]) > 4:
        allowed = "{} {}, as many as the weights on its next lines".format(*lengths[2:], 0)
        _checks.refuse("its first line", f"{n} {m}", allowed)


def _check_lists(line_of: np.ndarray, weights: np.ndarray, n: int) -> None:
    """Where the lists have a line each, their lengths must be the weights."""
    numbers, lengths = np.unique(line_of, return_counts=True)
    owners = np.flatnonzero(weights)
    if len(numbers) == len(owners):
        for index in np.flatnonzero(lengths != weights[owners])[:1]:
            owner = owners[index]
            name = f"column {owner + 1}" if owner < n else f"row {owner - n + 1}"
            allowed = f"{lengths[index]}, the length of its list on line {numbers[index]}"
            _checks.refuse(f"the weight of {name}", weights[owner], allowed)


def spell(matrix: sparse.csr_array) -> list[list[int]]:
    """The numbers on each line, padded with zeros."""
    sides = matrix.tocsc(), matrix
    weights = [np.diff(side.indptr).tolist() for side in sides]
    lines = [list(matrix.shape[::-1]), [max(each) for each in weights], *weights]
    for side, most in zip(sides, lines[1], strict=True):
        indices = (side.indices + 1).tolist()
        lines += [indices[a:b] + [0] * (most - b + a) for a, b in pairwise(side.indptr.tolist())]
    return lines
