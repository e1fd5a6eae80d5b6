"""Parity-check matrices in files."""

import re
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks, _files, _matfile
from . import alist, matlab, row_lists
from .circulants import contract
from .matrix import LDPCCode, check_size

MAX_BYTES = 1 << 26


def load_code(path: str | PathLike[str], lifting: int | None = None, **options: Any) -> LDPCCode:
    """Read an alist file, a quasi-cyclic base matrix, a table of zeros and ones, a list of each
    check's columns, or a matrix from `scipy.sparse.save_npz`, MATLAB or Octave. `options` are
    those of `LDPCCode`.

    A base matrix needs its `lifting`, unless its first line is "columns rows lifting". Any one
    negative number may stand for its zero blocks.
    """
    file = Path(path)
    options = {"name": file.name} | options
    with _files.reading(f"code file {file}"):
        with file.open("rb") as handle:
            start = handle.read(6)
        if start.startswith((b"PK", b"MATLAB")):
            _checks.integer("its size in bytes", file.stat().st_size, 0, MAX_BYTES)
            matrix = matlab.read_binary(file) if start == b"MATLAB" else _from_scipy(file)
        else:
            text = _files.read_text(file, MAX_BYTES, lenient=True)
            if not _matfile.OCTAVE_TEXT.search(text):
                return _from_text(text, lifting, options)
            matrix = matlab.read_octave(text)
        if sparse.issparse(matrix):
            return LDPCCode(matrix, **options)
        return _from_table(matrix, lifting, options)


def _from_scipy(file: Path) -> sparse.sparray:
    with np.load(file) as archive:  # np.load refuses pickles
        unpacked = sum(member.file_size for member in archive.zip.infolist())
    _checks.integer("its unpacked size in bytes", unpacked, 0, MAX_BYTES)
    return sparse.load_npz(file)


def _rows(text: str) -> list[tuple[int, list[int]]]:
    """Each line that has numbers, with its own number. A lone dash is −1, as standards print it."""
    rows = []
    for number, line in enumerate(re.sub("[\u2212\u2013]", "-", text).split("\n"), 1):
        words = re.findall(r'[^\s,;\[\]"\x1a]+', re.split("[#%]", line)[0])
        for word in words:
            if not re.fullmatch(r"-|[-+]?\d{1,9}(\.0*)?|-?\d\.\d*e\+0\d", word) or (
                word != "-" and float(word) % 1
            ):
                _checks.refuse(f"a word on line {number}", word, "a whole number")
        if words:
            rows.append((number, [-1 if word == "-" else int(float(word)) for word in words]))
    if not rows:
        raise ValueError("it has no numbers")
    return rows


def _table(rows: list[tuple[int, list[int]]], width: int) -> np.ndarray:
    for number, row in rows:
        if len(row) != width:
            _checks.refuse(f"the length of line {number}", len(row), f"{width}, as the others")
    return np.array([row for _, row in rows])


def _from_text(text: str, lifting: int | None, options: dict[str, Any]) -> LDPCCode:
    rows = _rows(text)
    first, lengths = rows[0][1], {len(row) for _, row in rows}
    is_alist = lifting is None and (len(first) == 2 or len(rows) == 1) and max(first) > 1
    has_sizes = len(first) == 3 and not (lengths == {3} and (lifting or max(first) <= 1))
    try:
        if is_alist:
            return LDPCCode(alist.parse(rows), **options)
        if has_sizes:
            return _from_base_with_sizes(rows, lifting, options)
        table = _table(rows, len(first))
    except ValueError:  # lists of columns can open like any of these
        if (matrix := row_lists.parse([row for _, row in rows])) is None:
            raise
        if lifting is not None:
            _checks.refuse("lifting", lifting, "left out, since it lists each check's columns")
        if len(lengths) > 1:
            return LDPCCode(matrix, **options)
        table = _table(rows, len(first))
    return _from_table(table, lifting, options)


def _from_table(table: np.ndarray, lifting: int | None, options: dict[str, Any]) -> LDPCCode:
    """The code of a table that holds zeros and ones, a base matrix, or each check's columns."""
    is_real = table.ndim == 2 and table.dtype.kind in "uif"
    beyond_bits = is_real and (table.min() < 0 or table.max() > 1)
    lines = row_lists.lines_of(table) if beyond_bits else []
    listed = row_lists.parse(lines)
    if lifting is not None:
        if listed is not None and row_lists.are_plain(lines):
            _warn(options, "a base matrix. If it lists each check's columns, leave out --lifting")
        return _from_base(table, lifting, options)
    if not beyond_bits:
        return LDPCCode(table, **options)
    if listed is None:
        raise ValueError(
            "it looks like a base matrix, whose lifting size is not known; give lifting "
            '(--lifting), or start a text file with a line "columns rows lifting"'
        )
    if not row_lists.are_plain(lines):
        _warn(options, "a list of each check's columns. If it is a base matrix, give --lifting")
    return LDPCCode(listed, **options)


def _warn(options: dict[str, Any], reading: str) -> None:
    warnings.warn(f"code file {options['name']} was read as {reading}", stacklevel=1)


def _from_base(base: np.ndarray, lifting: int, options: dict[str, Any]) -> LDPCCode:
    """The code of a base matrix. Negative entries mark zero blocks only if all are equal.

    Several different ones could be shifts to the left, and are refused.
    """
    if base.dtype.kind in "if" and len(np.unique(base[base < 0])) == 1:
        base = np.where(base < 0, -1, base)
    return LDPCCode.from_base(base, lifting, **options)


def _from_base_with_sizes(
    rows: list[tuple[int, list[int]]], lifting: int | None, options: dict[str, Any]
) -> LDPCCode:
    first = rows[0][1]
    table = _table(rows[1:], len(rows[-1][1]))
    columns, height, own = first
    if table.shape == (columns, height):
        columns, height = height, columns
    if table.shape not in ((height, columns), (height + 1, columns)):
        allowed = f"{table.shape[-1]} {len(table)} {own}: the columns and rows below it, and Z"
        _checks.refuse("its first line", " ".join(map(str, first)), allowed)
    if lifting not in (None, own):
        _checks.refuse("lifting", lifting, f"{own}, as its first line says")
    check_size(height * own, columns * own)
    for sent in table[height:]:
        sent = _checks.bits("its last line, which says which columns are sent,", sent)
        options = {"punctured": np.flatnonzero(sent.repeat(own) == 0).tolist()} | options
    return _from_base(table[:height], own, options)


def _lines(rows: Iterable[Iterable[int]]) -> bytes:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()


def _base_rows(code: LDPCCode) -> list[list[int]] | None:
    if (cyclic := contract(code.matrix)) is None:
        return None
    base, lifting = cyclic
    sent = np.ones(code.matrix.shape[1], int)
    sent[list(code.punctured)] = 0
    if (sent[::lifting].repeat(lifting) != sent).any():
        return None
    pattern = [sent[::lifting].tolist()] if code.punctured else []
    return [[*base.shape[::-1], lifting], [], *base.tolist(), *pattern]


def save_smallest(code: LDPCCode, folder: Path, stem: str) -> None:
    """Write `stem`.qc if that can hold the code, or else `stem`.alist if that can."""
    if rows := _base_rows(code):
        _files.write_whole(folder / f"{stem}.qc", _lines(rows))
    elif not code.punctured:
        save_code(code, folder / f"{stem}.alist")


def save_code(code: LDPCCode, path: str | PathLike[str]) -> None:
    """Write an .alist file, or a .qc file with a base matrix. `load_code` reads either."""
    if not isinstance(code, LDPCCode):
        _checks.refuse("code", code, "an LDPCCode")
    if _checks.choice("the file's ending", Path(path).suffix, (".alist", ".qc")) == ".qc":
        rows = _base_rows(code)
        if rows is None:
            raise ValueError("this code, or its puncturing, is not quasi-cyclic; use .alist")
    elif code.punctured:
        raise ValueError("an alist file cannot say which bits are punctured; use .qc")
    else:
        rows = alist.spell(code.matrix)
    _files.write_whole(Path(path), _lines(rows))
