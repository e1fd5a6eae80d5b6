"""The JSON form of results. docs/files.md describes it; every later release must read it."""

import json
from pathlib import Path
from typing import Any

from .. import _files, _identity
from .._version import __version__
from .counts import Counts
from .results import Point, Results, Run

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1 << 30
_CHECKED = ("link_id", "snr_db", "parameters", "bits_per_use", "spectral_efficiency", "runs")


class NewerFormat(ValueError):
    """A file from a later release. It is not damaged, so it must not be written over."""


def encode(results: Results, figures: bool) -> bytes:
    """One point on each line, so that a torn file loses only the lines that were hit."""
    lines = []
    for point in results:
        fields: dict[str, Any] = point.record() if figures else {}
        fields |= {name: getattr(point, name) for name in ("label", "capacity_snr_db", *_CHECKED)}
        fields["runs"] = [
            {"seed": seed, "seconds": run.seconds, "version": run.version} | vars(run.counts)
            for seed, run in point.runs.items()
        ]
        lines.append(json.dumps(fields | {"checksum": _checksum(fields)}, allow_nan=False))
    head = f'"format": "linksim-results", "format_version": {FORMAT_VERSION}'
    body = ",\n".join(lines)
    return f'{{{head}, "version": "{__version__}", "points": [\n{body}\n]}}\n'.encode()


def _checksum(fields: dict[str, Any]) -> str:
    return _identity.digest([fields[name] for name in _CHECKED])


def _decode(fields: dict[str, Any]) -> Point:
    if fields["checksum"] != _checksum(fields):
        raise ValueError("its checksum does not match")
    runs = {
        int(run["seed"]): Run(Counts.from_json(run), float(run["seconds"]), str(run["version"]))
        for run in fields["runs"]
    }
    if not runs or not str(fields["link_id"]).isalnum() or not fields["bits_per_use"] > 0:
        raise ValueError("it is not a point")
    limit = fields["capacity_snr_db"]
    return Point(
        label=str(fields["label"]),
        link_id=str(fields["link_id"]),
        snr_db=float(fields["snr_db"]),
        parameters=dict(fields["parameters"]),
        bits_per_use=float(fields["bits_per_use"]),
        spectral_efficiency=float(fields["spectral_efficiency"]),
        capacity_snr_db=None if limit is None else float(limit),
        runs=runs,
    )


def read(path: Path) -> tuple[list[Point], list[str]]:
    """The intact points of a file, and a line about each thing that was skipped."""
    try:
        text = _files.read_text(path, MAX_FILE_BYTES, errors="replace")
    except (OSError, ValueError) as error:
        return [], [f"{path}: {getattr(error, 'strerror', error)}"]
    skipped = []
    entries: Any
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        entries = [entry for line in text.split("\n") if (entry := _salvage(line))]
        skipped.append(f"{path}: all but {len(entries)} of its points, as it is damaged ({error})")
    else:
        if not isinstance(document, dict) or document.get("format") != "linksim-results":
            return [], [f"{path}: it is not a linksim results file"]
        version, entries = document.get("format_version"), document.get("points")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {version}, and linksim {__version__} reads up to "
                f"{FORMAT_VERSION}; upgrade linksim"
            )
        if not isinstance(entries, list):
            return [], [f"{path}: it has no list of points"]
    points = []
    for number, entry in enumerate(entries, 1):
        try:
            points.append(_decode(entry))
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            reason = error if isinstance(error, ValueError) else f"a field is wrong: {error}"
            skipped.append(f"{path}: point {number}, as {reason}")
    return points, skipped


def _salvage(line: str) -> Any:
    try:
        return json.JSONDecoder().raw_decode(line)[0] if '"checksum"' in line else None
    except (ValueError, RecursionError):
        return None
