"""A folder of results that survives kills and other writers: one small file for each point."""

import errno
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from .. import _files
from . import formats
from .export import export
from .results import Point, Results

_LOCK_SECONDS = 60


def _report(skipped: list[str]) -> None:
    if skipped:
        more = [f"and {len(skipped) - 10} more"] * (len(skipped) > 10)
        warnings.warn("skipped " + "; ".join(skipped[:10] + more), stacklevel=3)


class Store:
    """`points/` holds the counts. `results.json` and `results.csv` are copies for reading."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.points = self.folder / "points"

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self.points.mkdir(parents=True, exist_ok=True)
            held = FileLock(self.points / ".lock").acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            message = f"cannot write in {self.folder}: another run has held its lock for a minute"
            raise OSError(errno.EBUSY, message) from None
        except OSError as error:
            raise OSError(error.errno, f"cannot write in {self.folder}: {error.strerror}") from None
        with held:
            yield

    def open(self) -> Results:
        """Make sure that the folder can be written to, and return what it holds.

        Damaged files are set aside, and what `results.json` still has of them is put back.
        """
        with self._locked():
            _files.write_whole(self.points / ".probe", b"\n", exclusive=True)
            (self.points / ".probe").unlink()
            intact, damaged = self._read_points()
            for path in damaged:
                path.replace(path.with_suffix(".damaged"))
        if intact and not damaged:
            return intact
        copy = self._read_copy()
        self.add(copy)
        return intact + copy

    def read(self) -> Results:
        """Everything intact."""
        intact, damaged = self._read_points()
        return intact + self._read_copy() if damaged or not intact else intact

    def _read_points(self) -> tuple[Results, list[Path]]:
        points, damaged, notes = [], [], []
        for path in self.points.glob("[!.]*.json"):
            found, skipped = formats.read(path)
            points += found
            notes += skipped
            damaged += [path] * bool(skipped)
        _report(notes)
        return Results(sorted(points, key=lambda p: (_natural(p.label), p.link_id))), damaged

    def _read_copy(self) -> Results:
        path = self.folder / "results.json"
        points, skipped = formats.read(path) if path.exists() else ([], [])
        _report(skipped)
        return Results(points)

    def add(self, points: Iterable[Point]) -> None:
        """Merge points with what is there."""
        for point in points:
            path = self.points / f"{point.link_id}_{point.snr_db!r}.json"
            with self._locked():
                stored = formats.read(path)[0] if path.exists() else []
                merged = formats.encode(Results([*stored, point]), figures=False)
                _files.write_whole(path, merged, exclusive=True)

    def publish(self) -> Results:
        """Write the copies for reading, and return everything."""
        with self._locked():
            everything = self.read()
            export(everything, self.folder / "results.json")
            export(everything, self.folder / "results.csv")
        return everything


@lru_cache(maxsize=1024)
def _natural(label: str) -> list[str]:
    """A sort key that puts 8x8 before 16x16."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def load(*paths: str | PathLike[str]) -> Results:
    """Read results folders or `results.json` files, merged. Damage is skipped with a warning."""
    results = Results()
    for path in map(Path, paths):
        if path.is_dir():
            found, skipped = Store(path).read(), list[str]()
        else:
            points, skipped = formats.read(path)
            found = Results(points)
        if not found:
            cause = skipped[0] if skipped else f"{path} holds no intact linksim results"
            raise ValueError(f"{cause}; give a results folder or a results.json")
        _report(skipped)
        results += found
    return results


def save(results: Results, folder: str | PathLike[str]) -> Results:
    """Merge results into a folder, as `simulate(out=...)` does, and return all that it holds."""
    store = Store(folder)
    store.open()
    store.add(results)
    return store.publish()
