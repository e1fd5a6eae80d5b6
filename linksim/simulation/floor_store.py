"""The weak patterns of a session's codes. Each code is searched once, and kept with the results."""

from contextlib import suppress
from pathlib import Path

from .. import _files
from ..coding import floors
from ..coding.floors import WeakPatterns
from ..link import Link
from ..results.store import FLOORS_FOLDER, Store
from .tasks import Calls
from .workers import Task, Workers

_MOST_BYTES = 1 << 25  # far above any whole file; a longer one is damaged


def _search(link: Link) -> WeakPatterns:
    return floors.find_weak_patterns(link.format.code)


class FloorStore:
    """Patterns come from this session, from `floors/KEY.bin`, or else from a task that searches."""

    def __init__(self, workers: Workers, store: Store | None) -> None:
        self._workers = workers
        self._folder = store.folder / FLOORS_FOLDER if store else None
        self._keys: dict[Link, str | None] = {}
        self._patterns: dict[str, WeakPatterns] = {}
        self._searches: dict[str, Task] = {}

    @property
    def running(self) -> int:
        """The searches that occupy a worker."""
        return sum(not task.finished() for task in self._searches.values())

    def find(self, link: Link) -> WeakPatterns | Task | None:
        """The patterns of a link's code, or the task to wait for; None if it cannot be searched."""
        if link not in self._keys:
            self._keys[link] = None if link.code is None else floors.search_key(link.format.code)
        key = self._keys[link]
        if key is None:
            return None
        if key not in self._patterns and key not in self._searches:
            self._begin(key, link)
        if key in self._searches:
            if not self._searches[key].finished():
                return self._searches[key]
            self._keep(key)
        return self._patterns[key]

    def _path(self, key: str) -> Path | None:
        return self._folder and self._folder / f"{key}.bin"

    def _begin(self, key: str, link: Link) -> None:
        """Read the stored patterns. If they are missing or damaged, start a search."""
        if path := self._path(key):
            with suppress(OSError, ValueError):
                with path.open("rb") as file:
                    data = file.read(_MOST_BYTES)
                self._patterns[key] = WeakPatterns.from_bytes(data, link.format.k, link.format.n)
                return
        self._searches[key] = self._workers.submit(link, Calls(_search, [()]))

    def _keep(self, key: str) -> None:
        """Take a finished search's patterns. A failed search raises for each point that asks."""
        [self._patterns[key]] = self._searches[key].outcome().values
        del self._searches[key]
        if path := self._path(key):
            _files.write_whole(path, self._patterns[key].to_bytes())

    def cancel(self) -> None:
        """Stop the searches that are under way."""
        while self._searches:
            self._searches.popitem()[1].cancel()
