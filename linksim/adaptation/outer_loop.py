"""The outer loop of link adaptation: acknowledgements correct what the reports promise."""

import math

from numpy.typing import ArrayLike

from .. import _checks
from ..link.adaptation import TARGETS
from .table import McsTable

_STEP_DB = 0.4  # for a failure, once the loop has settled
_SEARCH_SLOTS, _SEARCH_STEP_DB = 12, 2.0  # of the first search for the offset
_SETTLING_FAILURES, _SETTLING_STEP_DB = 4, 2.0  # the step then falls from this to `_STEP_DB`
_MOST_OFFSET_DB = 30.0
# The slots within the table's range may fail at these multiples of the target, to make up for
# those that are beyond it.
_LEAST_SHARE, _MOST_SHARE = 0.5, 1.9


class OuterLoop:
    """Chooses each slot's MCS. A failure raises an offset on the effective SNR, and a success
    lowers it by target/(1 − target) of that. So it rests where the first error rate is `target`.

    A success of the highest MCS, or a failure of the lowest, says nothing of the offset. Those
    move it only as far as other slots can make up for them, so that the loop does not wind up.

    Attributes:
        offset_db: What is taken off each report.
        settling_slots: The first ones, in which it takes larger steps.

    >>> loop = OuterLoop(McsTable(25 * 144), target=0.1)
    >>> first = loop.choose(sinr=[10.0])
    >>> loop.update(acknowledged=False)
    >>> loop.choose(sinr=[10.0]) < first
    True
    """

    def __init__(self, table: McsTable, target: float = 0.1) -> None:
        if not isinstance(table, McsTable):
            _checks.refuse("table", table, "an McsTable")
        self.table, self.target = table, _checks.number("target", target, *TARGETS)
        self.settling_slots = _SEARCH_SLOTS + math.ceil(_SETTLING_FAILURES / self.target)
        self.offset_db, self._slots, self._mcs = 0.0, 0, 0
        self._owed = 0.0  # failures beyond the target, in slots that said nothing of the offset

    def choose(self, sinr: ArrayLike) -> int:
        """The MCS for a report: see `McsTable.choose`."""
        self._mcs = self.table.choose(sinr, self.target, self.offset_db)
        return self._mcs

    def update(self, acknowledged: bool) -> None:
        """Take in the fate of the first transmission with the last choice."""
        failed, sizes, target = not acknowledged, self.table.k, self.target
        self._slots += 1
        is_beyond = self._mcs == 0 if failed else sizes[self._mcs] == sizes.max()
        if self._slots <= _SEARCH_SLOTS:  # as far down as up, which finds the waterfall quickly
            step = _SEARCH_STEP_DB / self._slots**0.5
            self._move(0 if is_beyond else step if failed else -step)
        elif is_beyond:
            self._owed += failed - target
        else:
            paid = min(max(self._owed, (1 - _MOST_SHARE) * target), (1 - _LEAST_SHARE) * target)
            self._owed -= paid
            self._move(self._step_db * (failed - target + paid) / (1 - target))

    @property
    def _step_db(self) -> float:
        left = max(self.settling_slots - self._slots, 0) / (self.settling_slots - _SEARCH_SLOTS)
        return _STEP_DB * (_SETTLING_STEP_DB / _STEP_DB) ** left

    def _move(self, decibels: float) -> None:
        self.offset_db = min(max(self.offset_db + decibels, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)
