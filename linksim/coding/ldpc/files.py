"""Parity-check matrices in files."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks, _files
from . import alist
from .circulants import contract
from .matrix import LDPCCode, check_size

MAX_BYTES = 1 << 26


def load_code(path: str | PathLike[str], lifting: int | None = None, **options: Any) -> LDPCCode:
    """Read an alist file, a quasi-cyclic base matrix, a table of zeros and ones, or a sparse matrix
    from `scipy.sparse.save_npz` or from MATLAB. `options` are those of `LDPCCode`.

    A base matrix needs its `lifting`, unless its first line is "columns rows lifting".
    """
    file = Path(path)
    options = {"name": file.name} | options
    with _files.reading(f"code file {file}"):
        with file.open("rb") as handle:
            start = handle.read(6)
        if not start.startswith((b"PK", b"MATLAB")):
            return _from_text(_files.read_text(file, MAX_BYTES, lenient=True), lifting, options)
        _checks.integer("its size in bytes", file.stat().st_size, 0, MAX_BYTES)
        matrix = _from_matlab(file) if start == b"MATLAB" else _from_scipy(file)
        if lifting is None or sparse.issparse(matrix):
            return LDPCCode(matrix, **options)
        return LDPCCode.from_base(matrix, lifting, **options)


def _from_scipy(file: Path) -> Any:
    with np.load(file) as archive:  # which refuses pickles
        unpacked = sum(member.file_size for member in archive.zip.infolist())
    _checks.integer("its unpacked size in bytes", unpacked, 0, MAX_BYTES)
    return sparse.load_npz(file)


def _from_matlab(file: Path) -> Any:
    from scipy.io import loadmat, whosmat

    try:
        found = [(name, shape, kind) for name, shape, kind in whosmat(file) if min(shape) > 1]
    except NotImplementedError:
        raise ValueError("it is a MATLAB v7.3 file; save the matrix with -v7") from None
    found = [each for each in found if each[0] == "H"] or found
    if len(found) != 1:
        _checks.refuse("its matrices", [each[0] for each in found], "a single one, or one named H")
    name, shape, kind = found[0]
    if kind not in ("sparse", "logical"):
        _checks.integer(f"the size of {name}, which is not sparse,", np.prod(shape), 1, MAX_BYTES)
    check_size(*shape[:2])
    return loadmat(file, variable_names=[name])[name]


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
    if lifting is None and (len(first) == 2 or len(rows) == 1) and max(first) > 1:
        return LDPCCode(alist.parse(rows), **options)
    if len(first) != 3 or (lengths == {3} and (lifting or max(first) <= 1)):
        table = _table(rows, len(first))
        if lifting is not None:
            return LDPCCode.from_base(table, lifting, **options)
        if table.min() < 0 or table.max() > 1:
            raise ValueError(
                "it looks like a base matrix, whose lifting size is not known; give lifting "
                '(--lifting), or start the file with a line "columns rows lifting"'
            )
        return LDPCCode(table, **options)

    table, (columns, height, own) = _table(rows[1:], len(rows[-1][1])), first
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
    return LDPCCode.from_base(table[:height], own, **options)


def _lines(rows: Iterable[Iterable[int]]) -> bytes:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()


def _base_rows(code: LDPCCode) -> list[list[int]] | None:
    if (cyclic := contract(code.matrix)) is None:
        return None
    (base, lifting), sent = cyclic, np.ones(code.matrix.shape[1], int)
    sent[list(code.punctured)] = 0
    if (sent[::lifting].repeat(lifting) != sent).any():
        return None
    pattern = [sent[::lifting].tolist()] if code.punctured else []
    return [[*base.shape[::-1], lifting], [], *base.tolist(), *pattern]


def best_suffix(code: LDPCCode) -> str | None:
    """That of the smallest file which holds it, if any does."""
    return ".qc" if _base_rows(code) else None if code.punctured else ".alist"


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
