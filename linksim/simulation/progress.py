"""The progress bar."""

import sys
import threading
from typing import Any

from tqdm import tqdm

_LOG_SECONDS = 10
_FIRST_LOG_SECONDS = 2


class _Cell:
    """A file for tqdm that shows the latest line as one output of a notebook's cell."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: Any = None

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> None:
        from IPython.display import display

        shown = {"text/plain": text.strip()} if text.strip() else {}
        if self._handle is not None:
            self._handle.update(shown, raw=True)
        elif shown:
            self._handle = display(shown, raw=True, display_id=True)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Bar(tqdm):
    """tqdm without its monitor thread and without its `multiprocessing` lock.

    Creating that lock would fix the start method of the user's program.
    """

    monitor_interval = 0
    _lock = threading.RLock()

    def __init__(self, shown: bool | None) -> None:
        hidden = None if shown is None else not shown
        super().__init__(
            disable=hidden,
            unit="bit",
            unit_scale=True,
            leave=False,
            delay=0.2,
            miniters=0,
            file=_Cell() if _in_notebook() else None,
        )
        self._logged = not self.disable and not self.fp.isatty()
        if self._logged:
            self.mininterval = _FIRST_LOG_SECONDS

    def show(self, bits: int, status: str) -> None:
        """Add simulated bits. With 0 bits, only the elapsed time and the status change."""
        self.set_postfix_str(status, refresh=False)
        if self.update(bits) and self._logged:
            self.mininterval = _LOG_SECONDS  # spare a log file
