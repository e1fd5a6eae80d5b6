"""One option: how it is read, and what it is for."""

from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..results.crossings import TARGETS
from . import readers
from .readers import Reader, switch

_REPEATS = ("seed", *TARGETS)  # the study is done once for each value


@dataclass(frozen=True)
class Option:
    """A flag, which is also a key of scenario files."""

    name: str
    #: "curve" for what a curve is measured with, "target" for a threshold search, "run" for where
    #: it runs, and otherwise the part of the link that it sets.
    group: str
    reader: Reader
    help: str
    needs: str = ""  #: what it has no effect without
    is_list: bool = False  #: whether a list is one value, and not a curve for each item
    alias: str = ""  #: a second name

    @property
    def describes_link(self) -> bool:
        """Whether it is a link flag."""
        return self.group not in ("curve", "target", "run")

    @property
    def makes_curves(self) -> bool:
        """Whether a list makes a curve for each value."""
        return self.describes_link and not self.is_list

    @property
    def is_switch(self) -> bool:
        """Whether it is yes or no."""
        return self.reader is switch

    @property
    def is_text(self) -> bool:
        """Whether a space belongs to its value, and so cannot part a list."""
        return self.reader in (readers.text, readers.texts, readers.label)

    def read(self, value: Any) -> Any:
        """The value in its plain form, which `read` leaves as it is."""
        values = self.reader(self.name, value)
        if not values:
            _checks.refuse(self.name, value, "at least one value")
        if self.makes_curves or self.is_list or (self.name in _REPEATS and len(values) > 1):
            return values
        if len(values) > 1:
            _checks.refuse(self.name, value, "one value")
        return values[0]
