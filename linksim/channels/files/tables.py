"""Channel matrices as text: what NumPy, pandas, MATLAB and spreadsheets write."""

import math
import re
from pathlib import Path

import numpy as np

from ... import _checks, _files
from .axes import ROLES
from .stored import MAX_GAINS, Stored, in_memory, pairs

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
MAX_BYTES = 1 << 28


def read(file: Path) -> Stored:
    """The table, with named real and imaginary columns joined; or the array that it lists."""
    text = (
        _files.read_text(file, MAX_BYTES, lenient=True)
        .replace("\u2212", "-")
        .replace('"', "")
        .lower()
    )
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    lines = [line for line in lines if not line.lstrip().startswith(("#", "%", "sep="))]
    if not lines:
        raise ValueError("it has no numbers")
    mark = next((mark for mark in ";\t," if mark in lines[0].strip(" ")), None)
    header = [cell.strip() for cell in lines[0].rstrip(" \t,;").split(mark)]
    counted = len(header) > 2 and header == [str(i) for i in range(len(header))]  # by pandas
    if counted or _bad_cell(_clean(lines[0], mark), mark) is not None:
        return _named(header, _numbers(lines[1:], mark))
    return in_memory(_numbers(lines, mark))


def _clean(line: str, mark: str | None) -> str:
    """As Python spells numbers."""
    line = line.rstrip(" \t,;").replace("*", "").replace("i", "j").replace("+-", "-")
    line = line if mark in (",", None) else line.replace(",", ".")
    return line.replace(" ", "") if mark else re.sub(r" ([+-]) ", r"\1", line)


def _bad_cell(line: str, mark: str | None) -> str | None:
    for cell in line.split(mark):
        try:
            complex(cell)
        except ValueError:
            return cell
    return None


def _numbers(lines: list[str], mark: str | None) -> np.ndarray:
    cleaned = [_clean(line, mark) for line in lines]
    if not cleaned:
        raise ValueError("it has no numbers below its first line, which is not numbers")
    try:
        table = np.loadtxt(cleaned, complex, delimiter=mark, ndmin=2)
    except ValueError:
        width = len(cleaned[0].split(mark))
        for row, line in enumerate(cleaned, 1):
            if (cell := _bad_cell(line, mark)) is not None:
                cell = lines[row - 1].split(mark)[line.split(mark).index(cell)] if mark else cell
                _checks.refuse(f"a cell in row {row} of its numbers", cell, "such as 0.5 or 1-2j")
            if len(line.split(mark)) != width:
                _checks.refuse(f"the length of row {row}", len(line.split(mark)), f"{width}")
        raise
    return table if table.imag.any() else table.real


def _named(header: list[str], table: np.ndarray) -> Stored:
    if len(header) != table.shape[1]:
        _checks.refuse("the length of its first line", len(header), f"{table.shape[1]}, as below")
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
    if not {"nr", "nt"} & set(roles):
        return in_memory(np.stack(list(columns.values()), axis=1))
    return _listed(roles, list(indices.values()), *columns.values())


def _listed(roles: tuple[str, ...], indices: list[np.ndarray], gains: np.ndarray) -> Stored:
    """A gain in each row, beside columns that say where it belongs."""
    found = [np.unique(column, return_inverse=True) for column in indices]
    shape = tuple(len(values) for values, _ in found)
    complete = math.prod(shape) == len(gains) <= MAX_GAINS
    places = np.ravel_multi_index([where for _, where in found], shape) if complete else np.zeros(0)
    if len(np.unique(places)) != len(gains):
        allowed = f"{math.prod(shape)}, one for each of {shape} places ({', '.join(roles)})"
        _checks.refuse("the number of its rows", len(gains), allowed)
    return in_memory(gains[np.argsort(places)].reshape(shape))._replace(axes=roles)
