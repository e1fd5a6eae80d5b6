"""A folder of results that survives kills and other writers: one small file for each point."""

import dataclasses
import errno
import itertools
import re
import uuid
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from filelock import BaseFileLock, FileLock, Timeout

from .. import _files
from ..coding import LDPCCode
from ..coding.ldpc.files import save_smallest
from . import formats
from .export import export
from .point import Point
from .results import Bracket, Results

CODES_FOLDER = "codes"
FLOORS_FOLDER = "floors"
_LOCK_SECONDS = 60


def _report(skipped: Sequence[object]) -> None:
    if skipped:
        more = [f"and {len(skipped) - 10} more"] * (len(skipped) > 10)
        warnings.warn("skipped " + "; ".join([*map(str, skipped[:10]), *more]), stacklevel=3)


def _set_aside(path: Path) -> None:
    """Keep a damaged file under a name that nothing else has."""
    names = (path.with_suffix(f".{n}.damaged" if n else ".damaged") for n in itertools.count())
    path.replace(next(name for name in names if not name.exists()))


class _Survey(NamedTuple):
    results: Results  # everything intact, with the labels that were edited in results.json
    unstored: list[Point]  # those that the points' own files lack, or label otherwise
    lost: list[Bracket]  # those that only results.json has
    damaged: list[Path]
    unreadable: list[formats.Unreadable]


class Store:
    """A results folder.

    `points/` holds the counts, and each threshold's `Bracket`.
    `results.json`, `results.csv` and `thresholds.csv` are copies for reading.

    No file is replaced unless it has just been read, or set aside as damaged.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.points, self.copy = self.folder / "points", self.folder / "results.json"
        self.published = Results()  #: all that the folder held at the last `publish`

    @cached_property
    def _lock(self) -> BaseFileLock:
        """One for all saves. If Ctrl-C keeps it from being released, the last save can take it."""
        return FileLock(self.points / ".lock")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out of the folder."""
        try:
            self.points.mkdir(parents=True, exist_ok=True)
            held = self._lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            message = f"cannot write in {self.folder}: another run has held its lock for a minute"
            raise OSError(errno.EBUSY, message) from None
        except OSError as error:
            raise OSError(error.errno, f"cannot write in {self.folder}: {error.strerror}") from None
        with held:
            yield

    def keep_code(self, code: LDPCCode) -> None:
        """Save a parity-check matrix under its digest, which its points' parameters name."""
        folder = self.folder / CODES_FOLDER
        if not any(folder.glob(f"{code.digest}.*")):
            save_smallest(code, folder, code.digest)

    def open(self) -> Results:
        """Make sure that the folder can be written to, and return what it holds.

        Damaged files are set aside, and what `results.json` still has of them is put back.
        """
        with self.locked():
            probe = self.points / f".probe-{uuid.uuid4().hex}"
            _files.write_whole(probe, b"\n")
            probe.unlink()
            for folder in (self.folder, self.points, self.folder / FLOORS_FOLDER):
                _files.remove_leftovers(folder)
            found = self._repair()
            if found.unstored:  # or an edited label would override that of a later run
                self._write_copies(found.results)
        return found.results

    def read(self) -> Results:
        """All intact results in the folder. No file is changed."""
        return self._survey(report_unreadable=True).results

    def _survey(self, report_unreadable: bool = False) -> _Survey:
        damaged: list[Path] = []
        unreadable: list[formats.Unreadable] = []
        faults: list[formats.Skipped] = []

        def read(path: Path, labels_only: bool = False) -> formats.Contents:
            contents = formats.Contents([], [], {})
            try:
                contents = formats.read(path, labels_only)
            except FileNotFoundError:
                pass
            except formats.Unreadable as error:
                unreadable.append(error)
                reason = str(error.strerror).removeprefix(f"cannot read {path}: ")
                faults.extend([formats.Skipped(path, reason)] * report_unreadable)
            faults.extend(contents.skipped)
            damaged.extend([path] * bool(contents.skipped))
            return contents

        # Unlike glob, iterdir does not take a folder that cannot be listed for an empty one.
        files = self.points.iterdir() if self.points.is_dir() else ()
        found = [read(path) for path in files if path.suffix == ".json" and path.name[0] != "."]
        merged = Results(point for each in found for point in each.points)
        stored = {(point.link_id, point.snr_db): point for point in merged}
        brackets = {bracket.key: bracket for each in found for bracket in each.brackets}
        copy = read(self.copy, labels_only=bool(stored) and not damaged and not unreadable)
        _report(self._losses(faults, copy, has_points=bool(stored)))

        edits = {
            key[0]: label
            for key, (label, edited) in copy.labels.items()
            if edited or (edited is None and key in stored and stored[key].label != label)
        }
        points = [
            dataclasses.replace(point, label=edits[point.link_id], relabelled=True)
            if point.link_id in edits
            else point
            for point in Results([*copy.points, *stored.values()])
        ]
        unstored = [
            point
            for point in points
            if point.link_id in edits or point != stored.get((point.link_id, point.snr_db))
        ]
        lost = [bracket for bracket in copy.brackets if bracket.key not in brackets]
        points.sort(key=lambda point: (_natural(point.label), point.link_id))
        results = Results(points, brackets=[*brackets.values(), *lost])
        return _Survey(results, unstored, lost, damaged, unreadable)

    def _losses(
        self, faults: list[formats.Skipped], copy: formats.Contents, has_points: bool
    ) -> list[str]:
        """A line for each fault. It says that a point was skipped only if no other file has it."""
        copied = {*map(self._path, copy.points), *map(self._bracket_path, copy.brackets)}
        whole_store = has_points and all(fault.path == self.copy for fault in faults)
        lines = []
        for fault in faults:
            if fault.path in copied:
                instead = f"Its contents come from {self.copy.name}, as of the last run's end"
            elif whole_store:
                instead = f"It is only a copy, and the counts come from {self.points}"
            else:
                lines.append(str(fault))
                continue
            lines.append(f"the file {fault.path}: {fault.reason}. {instead}")
        return list(dict.fromkeys(lines))

    def _repair(self) -> _Survey:
        """Under the lock: make the points' files hold all that is known."""
        found = self._survey()
        if found.unreadable:
            raise found.unreadable[0]
        for path in found.damaged:
            _set_aside(path)
        for point in found.unstored:
            self._merge(point)
        for bracket in found.lost:
            self._write(bracket)
        return found

    def _path(self, point: Point) -> Path:
        return self.points / f"{point.link_id}_{point.snr_db!r}.json"

    def _bracket_path(self, bracket: Bracket) -> Path:
        return self.points / "{}_{}_{!r}.json".format(*bracket.key)

    def _merge(self, point: Point) -> None:
        path = self._path(point)
        try:
            stored, skipped, *_ = formats.read(path)
        except FileNotFoundError:
            stored, skipped = [], []
        if skipped:
            _report(skipped)
            _set_aside(path)
        _files.write_whole(path, formats.encode(Results([*stored, point]), figures=False))

    def add(self, points: Iterable[Point]) -> None:
        """Merge points with what is there."""
        for point in points:
            with self.locked():
                self._merge(point)

    def keep(self, bracket: Bracket) -> None:
        """Store a threshold's bracket, in place of any earlier one."""
        with self.locked():
            self._write(bracket)

    def _write(self, bracket: Bracket) -> None:
        path = self._bracket_path(bracket)
        _files.write_whole(path, formats.encode(Results(brackets=[bracket]), figures=False))

    def move(self, old: Point, new: Point) -> None:
        """Store a point's counts under another identity."""
        with self.locked():
            self._merge(new)
            self._path(old).unlink(missing_ok=True)

    def publish(self) -> Results:
        """Write the copies for reading, and return everything."""
        with self.locked():
            self._write_copies(self._repair().results)
        return self.published

    def _write_copies(self, everything: Results) -> None:
        copies = {self.copy: "points", self.copy.with_suffix(".csv"): "points"}
        copies |= {self.folder / "thresholds.csv": "thresholds"} if everything.thresholds else {}
        for path, table in copies.items():
            with _files.unless_held():
                export(everything, path, table)
        self.published = everything


@lru_cache(maxsize=1024)
def _natural(label: str) -> list[str | float]:
    """A sort key that puts 8x8 before 16x16, and doppler=5e-05 before doppler=0.001."""
    parts = re.split(r"((?:(?<=[ =])[-+])?\d+(?:\.\d+)?(?:e-\d+)?)", label)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def load(*paths: str | PathLike[str]) -> Results:
    """Read results folders or `results.json` files, merged. Damage is skipped with a warning."""
    results = Results()
    for path in map(Path, paths):
        if path.is_dir():
            found, skipped = Store(path).read(), list[formats.Skipped]()
        else:
            try:
                points, skipped, _, brackets = formats.read(path)
            except FileNotFoundError as error:
                points, skipped, brackets = [], [formats.Skipped(path, str(error.strerror))], []
            found = Results(points, brackets=brackets)
        if not found:
            cause = skipped[0] if skipped else f"{path} holds no intact linksim results"
            raise ValueError(f"{cause}; give a results folder or a results.json")
        _report(skipped)
        results += found
    return results


def save(results: Results, folder: str | PathLike[str]) -> Results:
    """Merge results into a folder, as `simulate(out=...)` does, and return all that it holds."""
    store = Store(folder)
    held = store.open()
    store.add(results)
    for bracket in Results(brackets=[*held.brackets, *getattr(results, "brackets", ())]).brackets:
        if bracket not in held.brackets:
            store.keep(bracket)
    return store.publish()
