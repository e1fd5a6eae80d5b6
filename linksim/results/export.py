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
from .fer_table import FerTable
from .point import USER_FIGURES
from .results import Results, by_user
from .traits import flat_parameters

TABLES = ("points", "thresholds", "fer")


def export(results: Results, path: str | PathLike[str], table: str = "points") -> None:
    """Write a .csv, .mat or .json file.

    Args:
        table: "points" for a row a point; as JSON these are the whole results, which `load` reads
            back. "thresholds" for a row a threshold. "fer" for a `FerTable`.
    """
    file, table = Path(path), _checks.choice("table", table, TABLES)
    kind = _ending(file)
    results = results if isinstance(results, Results) else Results(results)
    if (table, kind) == ("points", ".json"):
        _files.write_whole(file, formats.encode(results, figures=True))
        return
    more: dict[str, Any] = {}
    if table == "fer":
        rows = (fer := FerTable(results)).records()
        more = {"snr_grid_db": fer.snr_db, "fer_matrix": fer.fer}
    elif table == "points":
        rows = results.records()
        if kind == ".mat" and results.thresholds:
            more = {"thresholds": _variables(_threshold_rows(results))}
    else:
        rows = _threshold_rows(results)
    write_rows(file, rows, more)


def write_rows(file: Path, rows: list[dict[str, Any]], more: dict[str, Any]) -> None:
    """A table, in the format that the file's ending names. A .mat file also gets `more`."""
    rows = [row | {"format_version": formats.FORMAT_VERSION} for row in rows]
    if (kind := _ending(file)) == ".mat":
        _files.write_whole(file, _to_mat(_variables(rows) | more))
    else:
        _files.write_whole(file, to_csv(rows) if kind == ".csv" else json.dumps(rows).encode())


def _ending(file: Path) -> str:
    return _checks.choice("the file's ending", file.suffix, (".json", ".csv", ".mat"))


def _threshold_rows(results: Results) -> list[dict[str, Any]]:
    if not results.thresholds:
        raise ValueError("these results hold no thresholds; `linksim threshold` finds them")
    return [each.record() | flat_parameters(each.results[0]) for each in results.thresholds]


def _columns(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: object) -> object:
    """A CSV cell. A leading apostrophe keeps a spreadsheet from running text as a formula."""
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


def _variables(rows: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """A column for each figure, a matrix for those of each user, and a cell array for text."""
    variables = {}
    for name in _columns(rows):
        values = [row.get(name) for row in rows]
        exact = not any(isinstance(value, int) and abs(value) > 1 << 53 for value in values)
        if name in USER_FIGURES:
            column = by_user(values)
        elif not exact and all(isinstance(value, int) and abs(value) < 1 << 63 for value in values):
            column = np.array(values, np.int64)  # a double would round it
        elif exact and all(value is None or isinstance(value, int | float) for value in values):
            column = np.array([np.nan if value is None else value for value in values], float)
        else:
            column = np.array(["" if value is None else str(value) for value in values], object)
        variables[re.sub(r"[^A-Za-z0-9]", "_", name)[:63]] = column
    return variables


def _to_mat(variables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables, oned_as="column", long_field_names=True)
    return file.getvalue()
