"""The progress bar."""

import math
import sys
import threading
from typing import Any

from tqdm import tqdm

_LOG_SECONDS = 10
_FIRST_LOG_SECONDS = 2
_LONGEST_LABEL = 50
_SHORTEST_LABEL = 12
_METER_COLUMNS = 34  # of "12.3Mbit [00:05, 2.10Mbit/s, ]"
_UNITS = {"days": 86400, "h": 3600, "min": 60}


def _duration(seconds: float) -> str:
    for unit, size in _UNITS.items():
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{math.ceil(seconds)} s"


def time_left(point_seconds: float, most_seconds: float | None) -> str:
    """The words for what this point is likely to take, and for the most that the whole run can."""
    in_all = "" if most_seconds is None else f", up to {_duration(most_seconds)} in all"
    return f"{_duration(point_seconds)} left{in_all}"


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

    def show(self, bits: int, label: str, snr_db: float, status: str) -> None:
        """Add simulated bits. With 0 bits, only the elapsed time and the status change.

        In a narrow terminal the label is cut first, and then the bits and the speed are left out.
        """
        place = f" at {snr_db:g} dB"
        room = (self.ncols or 1000) - len(place) - len(status) - len(": []")
        has_meter = room >= _METER_COLUMNS + _SHORTEST_LABEL
        self.bar_format = None if has_meter else "{desc}{postfix}"
        room = min(max(room - has_meter * _METER_COLUMNS, 4), _LONGEST_LABEL)
        label = label if len(label) <= room else "..." + label[3 - room :].lstrip(", ")
        self.set_description_str(label + place, refresh=False)
        self.set_postfix_str(status, refresh=False)
        if self.update(bits) and self._logged:
            self.mininterval = _LOG_SECONDS  # spare a log file
