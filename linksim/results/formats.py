"""The JSON form of results. docs/files.md describes it; every later release must read it."""

import errno
import json
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from .. import _files, _identity
from .._version import __version__
from ..legacy.migrations import migrate_point
from .counts import Counts
from .crossings import TARGETS
from .deep import NUMBER_FIELDS, USER_FIELDS, DeepBatch, DeepRun
from .point import Point, Run
from .results import Bracket, Results

FORMAT_VERSION = 5
MAX_FILE_BYTES = 1 << 30
_CHECKED = ("link_id", "snr_db", "parameters", "bits_per_use", "spectral_efficiency", "runs")
_LIMITS = ("capacity_snr_db", "capacity")
_BRACKET = ("link_id", "metric", "target", "from_snr_db")
_DEEP_FIELDS = {name: get_type_hints(DeepBatch)[name] for name in NUMBER_FIELDS}
_RETRY_SECONDS = (0.05, 0.25)


class NewerFormat(ValueError):
    """A file from a later release. It is not damaged, so it must not be written over."""


class Unreadable(OSError):
    """A file that is there, but could not be read. It must not be written over either."""


class Skipped(NamedTuple):
    """A part of a file that could not be used."""

    path: Path
    reason: str
    part: str = ""  #: such as "point 3"; none if the reason says it

    def __str__(self) -> str:
        return f"{self.path}: {f'{self.part}, as ' if self.part else ''}{self.reason}"


class Contents(NamedTuple):
    """What could be made of a file."""

    points: list[Point]
    skipped: list[Skipped]
    #: By link and SNR: the label, and whether it has been edited, if the file can tell.
    labels: dict[tuple[str, float], tuple[str, bool | None]]
    brackets: Sequence[Bracket] = ()


def encode(results: Results, figures: bool) -> bytes:
    """Results as JSON, one point to a line, so that damage loses only the lines that it hits."""
    lines = []
    for point in results:
        fields: dict[str, Any] = point.record() if figures else {}
        fields |= {name: getattr(point, name) for name in ("label", *_LIMITS, *_CHECKED)}
        fields["runs"] = [
            {"seed": seed, "seconds": run.seconds, "version": run.version} | run.counts.to_json()
            for seed, run in point.runs.items()
        ]
        fields["deep_runs"] = [_encode_deep(seed, run) for seed, run in point.deep_runs.items()]
        fields["options"] = point.options
        fields |= {"relabelled": point.relabelled, "label_checksum": _label_checksum(point.label)}
        lines.append(json.dumps(fields | {"checksum": _point_checksum(fields)}, allow_nan=False))
    found = {each.key: each.record() for each in results.thresholds} if figures else {}
    searches = []
    for bracket in results.brackets:
        fields = found.get(bracket.key, {}) | dict(zip(_BRACKET, bracket, strict=True))
        searches.append(json.dumps(fields | {"checksum": _checksum(fields, _BRACKET)}))
    head = f'"format": "linksim-results", "format_version": {FORMAT_VERSION}'
    points, thresholds = (",\n".join(each) + "\n" * bool(each) for each in (lines, searches))
    body = f'"points": [\n{points}], "thresholds": [\n{thresholds}]'
    return f'{{{head}, "version": "{__version__}", {body}}}\n'.encode()


def _encode_deep(seed: int, run: DeepRun) -> dict[str, Any]:
    """A deep run, with a list for each field of its batches."""
    columns = {
        name: [kind(getattr(batch, name)) for batch in run.batches]
        for name, kind in _DEEP_FIELDS.items()
    }
    if any(batch.user_fer for batch in run.batches):
        columns |= {name: [list(getattr(b, name)) for b in run.batches] for name in USER_FIELDS}
    return {"seed": seed, "seconds": run.seconds, "version": run.version} | columns


def _checksum(fields: dict[str, Any], names: Sequence[str]) -> str:
    return _identity.digest([fields[name] for name in names])


def _point_checksum(fields: dict[str, Any]) -> str:
    """A point without deep runs has the checksum that it had in versions 1 and 2."""
    return _checksum(fields, (*_CHECKED, "deep_runs") if fields["deep_runs"] else _CHECKED)


def _label_checksum(label: object) -> str:
    return _identity.digest(label)[:8]


def _edited(fields: dict[str, Any]) -> bool | None:
    written = fields.get("label_checksum")
    return None if written is None else written != _label_checksum(fields["label"])


def _decode(fields: dict[str, Any]) -> Point:
    if fields["checksum"] != _point_checksum(fields):
        raise ValueError("its checksum does not match")
    runs = {
        int(run["seed"]): Run(Counts.from_json(run), float(run["seconds"]), str(run["version"]))
        for run in fields["runs"]
    }
    if not runs or not str(fields["link_id"]).isalnum() or not fields["bits_per_use"] > 0:
        raise ValueError("it is not a point")
    deep_runs = {int(run["seed"]): _decode_deep(run) for run in fields["deep_runs"]}
    if not deep_runs.keys() <= runs.keys():
        raise ValueError("it has deep batches of a seed without counts")
    limit, capacity = (None if fields[name] is None else float(fields[name]) for name in _LIMITS)
    return Point(
        label=str(fields["label"]),
        link_id=str(fields["link_id"]),
        snr_db=float(fields["snr_db"]),
        parameters=dict(fields["parameters"]),
        bits_per_use=float(fields["bits_per_use"]),
        spectral_efficiency=float(fields["spectral_efficiency"]),
        capacity_snr_db=limit,
        runs=runs,
        relabelled=bool(fields.get("relabelled") or _edited(fields)),
        options={name: _finite(value) for name, value in fields["options"].items()},
        deep_runs=deep_runs,
        capacity=capacity,
    )


def _decode_deep(run: dict[str, Any]) -> DeepRun:
    columns = []
    for name, kind in _DEEP_FIELDS.items():
        allowed = (int, float) if kind is float else (kind,)  # JSON tools write 0.0 as 0
        for value in run[name]:
            if type(value) not in allowed or not 0 <= value < 1e100:
                raise ValueError(f"{name} of a deep batch is {value!r}")
        columns.append([kind(value) for value in run[name]])
    for name in (name for name in USER_FIELDS if name in run):
        columns.append([tuple(float(_finite(value)) for value in rates) for rates in run[name]])
    if len({len(column) for column in columns}) > 1 or not all(run["trials"] or [0]):
        raise ValueError("its deep batches are not whole")
    batches = tuple(map(DeepBatch, *columns))
    return DeepRun(batches, float(_finite(run["seconds"])), str(run["version"]))


def _finite(value: Any) -> float:
    if type(value) not in (int, float) or not -math.inf < value < math.inf:
        raise ValueError(f"{value!r} is not a number")
    return value


def _decode_bracket(fields: dict[str, Any]) -> Bracket:
    if fields["checksum"] != _checksum(fields, _BRACKET):
        raise ValueError("its checksum does not match")
    link_id, metric, target, snrs = (fields[name] for name in _BRACKET)
    if not (link_id.isalnum() and metric in TARGETS and 1e-15 <= target <= 0.999):
        raise ValueError("it is not a threshold")
    return Bracket(link_id, metric, target, tuple(float(_finite(snr)) for snr in snrs))


def _read_text(path: Path) -> str:
    """A file's text, with retries: a network file system can fail once and then work."""
    pauses = iter(_RETRY_SECONDS)
    while True:
        try:
            return _files.read_text(path, MAX_FILE_BYTES, lenient=True)
        except FileNotFoundError:
            raise
        except ValueError as error:
            raise Unreadable(errno.EFBIG, f"cannot read {path}: {error}") from None
        except OSError as error:
            if (pause := next(pauses, None)) is None:
                raise Unreadable(error.errno, f"cannot read {path}: {error.strerror}") from None
            time.sleep(pause)


def read(path: Path, labels_only: bool = False) -> Contents:
    """The intact points of a file. FileNotFoundError and `Unreadable` are left to the caller."""
    text = _read_text(path)
    skipped = []
    entries: Any
    searches: Any
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        lines = [entry for line in text.split("\n") if isinstance(entry := _salvage(line), dict)]
        entries = [entry for entry in lines if "from_snr_db" not in entry]
        searches = [entry for entry in lines if "from_snr_db" in entry]
        lost = f"all but {len(entries)}" if entries else "all"
        skipped.append(Skipped(path, f"it is damaged ({error})", f"{lost} of its points"))
    else:
        if not isinstance(document, dict) or document.get("format") != "linksim-results":
            return Contents([], [Skipped(path, "it is not a linksim results file")], {})
        version, entries = document.get("format_version"), document.get("points")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {version}, and linksim {__version__} reads up to "
                f"{FORMAT_VERSION}; upgrade linksim"
            )
        searches = document.get("thresholds", [])  # version 1 has none
        if not isinstance(entries, list) or not isinstance(searches, list):
            return Contents([], [Skipped(path, "it has no list of points")], {})
    points, labels, brackets = [], {}, []
    for kind, listed in (("point", entries), ("threshold", [] if labels_only else searches)):
        for number, entry in enumerate(listed, 1):
            try:
                if kind == "threshold":
                    brackets.append(_decode_bracket(entry))
                    continue
                points += [] if labels_only else [_decode(migrate_point(entry))]
                labels[entry["link_id"], entry["snr_db"]] = str(entry["label"]), _edited(entry)
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                reason = error if isinstance(error, ValueError) else f"a field is wrong: {error}"
                skipped.append(Skipped(path, str(reason), f"{kind} {number}"))
    return Contents(points, skipped, labels, brackets)


def _salvage(line: str) -> object:
    try:
        return json.JSONDecoder().raw_decode(line)[0] if '"checksum"' in line else None
    except (ValueError, RecursionError):
        return None
