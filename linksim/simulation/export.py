"""Results as a single file: JSON, CSV or MATLAB."""

import csv
import io
import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _files
from . import formats
from .results import Results


def export(results: Results, path: str | PathLike[str]) -> None:
    """Write a .json file, which `load` reads back, or a .csv or .mat file with a row a point."""
    file = Path(path)
    kind = _checks.choice("the file's ending", file.suffix, (".json", ".csv", ".mat"))
    if kind == ".json":
        data = formats.encode(results, figures=True)
    else:
        rows = [row | {"format_version": formats.FORMAT_VERSION} for row in results.records()]
        data = to_csv(rows) if kind == ".csv" else _to_mat(rows)
    _files.write_whole(file, data)


def _columns(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value):
        return "'" + value
    return value


def to_csv(rows: list[dict[str, Any]]) -> bytes:
    """Rows as CSV in UTF-8."""
    text, names = io.StringIO(), _columns(rows)
    writer = csv.writer(text)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return text.getvalue().encode(errors="replace")


def _to_mat(rows: list[dict[str, Any]]) -> bytes:
    """A column vector for each figure, and a cell array for each column of text."""
    from scipy.io import savemat

    variables = {}
    for name in _columns(rows):
        values = [row.get(name) for row in rows]
        exact = not any(isinstance(value, int) and abs(value) > 1 << 53 for value in values)
        if not exact and all(isinstance(value, int) and abs(value) < 1 << 63 for value in values):
            column = np.array(values, np.int64)  # a double would round it
        elif exact and all(value is None or isinstance(value, int | float) for value in values):
            column = np.array([np.nan if value is None else value for value in values], float)
        else:
            column = np.array(["" if value is None else str(value) for value in values], object)
        variables[re.sub(r"[^A-Za-z0-9]", "_", name)[:63]] = column
    file = io.BytesIO()
    savemat(file, variables, oned_as="column", long_field_names=True)
    return file.getvalue()
