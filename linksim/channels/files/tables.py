"""Channel matrices as text: what NumPy, pandas, MATLAB and spreadsheets write."""

import math
import re
from itertools import compress
from pathlib import Path

import numpy as np

from ... import _checks, _files
from .axes import ROLES
from .stored import MAX_GAINS, Stored, in_memory, pairs

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
MAX_BYTES = 1 << 28
_COMMENT = re.compile(r"\s*(%|sep=|#(?!n/a|[\w/]+[!?]))")  # but not a spreadsheet's #div/0!
_BRACKETED = re.compile(r"\([^j()]*\)")  # a spreadsheet's negative number, perhaps


def read(file: Path) -> Stored:
    """The table, with named real and imaginary columns joined; or the array that it lists."""
    text = (
        _files.read_text(file, MAX_BYTES, lenient=True)
        .replace("\u2212", "-")
        .replace('"', "")
        .lower()
    )
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    lines = [line for line in lines if not _COMMENT.match(line)]
    if not lines:
        raise ValueError("it has no numbers")
    last = lines[-4:]  # a title may have any marks
    mark = next((m for m in ";\t," if 2 * sum(m in line for line in last) >= len(last)), None)

    def cells(line: str) -> list[str]:
        return [cell.strip() for cell in line.rstrip(" \t,;").split(mark)]

    def numeric(line: str) -> list[bool]:
        return [_is_number(cell) for cell in _clean(line, mark).split(mark)]

    first = cells(lines[0])
    named = first[first[:1] == [""] :]
    if len(named) > 2 and named == [str(i) for i in range(len(named))]:  # by pandas
        return _named(first, _numbers(lines[1:], mark))
    start = next((row for row, line in enumerate(lines) if any(numeric(line))), len(lines))
    if not start:
        return in_memory(_numbers(lines, mark))
    # Above the numbers may stand a title, the names, and units.
    header, lines = max(map(cells, lines[:start]), key=lambda row: len(set(row))), lines[start:]
    if lines and len(header) == len(wanted := numeric(lines[0])) and not all(wanted):
        rows = [row for line in lines if len(row := cells(line)) == len(header)]
        for column in (column for column, number in enumerate(wanted) if not number):
            wanted[column] = any(_is_number(_clean(row[column], mark)) for row in rows)
        if len(rows) == len(lines):  # leave out the columns of remarks
            header = list(compress(header, wanted))
            lines = [(mark or " ").join(compress(row, wanted)) for row in rows]
    return _named(header, _numbers(lines, mark))


def _clean(line: str, mark: str | None) -> str:
    """A line with its numbers in Python's spelling. `mark` is the delimiter."""
    line = line.rstrip(" \t,;").replace("*", "").replace("i", "j").replace("+-", "-")
    line = line if mark in (",", None) else line.replace(",", ".")
    return line.replace(" ", "") if mark else re.sub(r" ([+-]) ", r"\1", line)


def _is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return not _BRACKETED.match(cell)


def _numbers(lines: list[str], mark: str | None) -> np.ndarray:
    cleaned = [_clean(line, mark) for line in lines]
    if not cleaned:
        raise ValueError("it has no numbers")
    try:
        if any(map(_BRACKETED.search, cleaned)):
            raise ValueError("it has a real number in brackets")
        table = np.loadtxt(cleaned, complex, comments=None, delimiter=mark, ndmin=2)
    except ValueError:
        width = len(cleaned[0].split(mark))
        for row, line in enumerate(cleaned, 1):
            cells = line.split(mark)
            for column in (column for column, cell in enumerate(cells) if not _is_number(cell)):
                cell = lines[row - 1].split(mark)[column] if mark else cells[column]
                _checks.refuse(f"a cell in row {row} of its numbers", cell, "such as -0.5 or 1-2j")
            if len(cells) != width:
                _checks.refuse(f"the length of row {row}", len(cells), f"{width}")
        raise
    return table if table.imag.any() else table.real


def _named(header: list[str], table: np.ndarray) -> Stored:
    if len(header) != table.shape[1]:
        _checks.refuse("the length of its header", len(header), f"{table.shape[1]}, as below")
    columns = dict(zip(header, table.T, strict=True))
    if len(columns) < len(header):  # such as re, im, re, im
        if len(header) % 2 == 0 and pairs(header[:2]):
            return in_memory(table[:, ::2] + 1j * table[:, 1::2])
        return in_memory(table)
    for real, imaginary in pairs(header).values():
        if {real, imaginary} <= columns.keys():
            columns[real] = columns[real] + 1j * columns.pop(imaginary)
    indices = {name: columns.pop(name).real for name in header if name in ROLES and name in columns}
    for name in ("", "index", "id", "unnamed: 0"):
        columns.pop(name, None)
    roles = tuple(ROLES[name] for name in indices)
    if not columns or ({"nr", "nt"} & set(roles) and len(columns) > 1):
        allowed = "one of gains, or two such as re and im, beside those that count"
        _checks.refuse("the list of its columns", header, allowed)
    if "users" in roles and len(columns) > 1:
        return _listed(roles, list(indices.values()), _matrices(columns))
    if not {"nr", "nt", "users"} & set(roles):
        return _wide(columns)
    return _listed(roles, list(indices.values()), *columns.values())


def _wide(columns: dict[str, np.ndarray]) -> Stored:
    """A matrix in each row. Names such as h21 or h_2_1 give each gain's row and column."""
    table = np.stack(list(columns.values()), axis=1)
    lone = [name for name, column in columns.items() if not np.iscomplexobj(column)]
    if 0 < len(lone) < len(columns):
        _checks.refuse("its column", lone[0], "one of a real and an imaginary part, like the rest")
    runs = [re.findall(r"\d+", name) for name in columns]
    places = [tuple(map(int, run[0] if len(run) == 1 else run)) for run in runs]
    if all(len(place) == 2 for place in places):
        shape = tuple(len(set(axis)) for axis in zip(*places, strict=True))
        if math.prod(shape) == len(set(places)) == len(places):
            order = sorted(range(len(places)), key=places.__getitem__)
            matrices = in_memory(table[:, order].reshape(-1, *shape))
            return matrices._replace(axes=("draws", "nr", "nt"))
    return in_memory(table)


def _matrices(columns: dict[str, np.ndarray]) -> np.ndarray:
    """The matrix in each row of a table with a column of users: (rows, nr, nt)."""
    matrices = _wide(columns)
    if not matrices.axes:
        raise ValueError(
            "beside a column of users, its gains need names that give their row and column, such "
            "as h21; or columns rx and tx, with a gain in each row"
        )
    return matrices.read()


def _listed(roles: tuple[str, ...], indices: list[np.ndarray], gains: np.ndarray) -> Stored:
    """A gain or a matrix in each row, beside columns that say where it belongs."""
    found = [np.unique(column, return_inverse=True) for column in indices]
    shape = tuple(len(values) for values, _ in found)
    complete = math.prod(shape) == len(gains) <= MAX_GAINS
    places = np.ravel_multi_index([where for _, where in found], shape) if complete else np.zeros(0)
    if len(np.unique(places)) != len(gains):
        allowed = f"{math.prod(shape)}, one for each of {shape} places ({', '.join(roles)})"
        _checks.refuse("the number of its rows", len(gains), allowed)
    listed = in_memory(gains[np.argsort(places)].reshape(shape + gains.shape[1:]))
    return listed._replace(axes=roles + ("nr", "nt") * (gains.ndim > 1))
