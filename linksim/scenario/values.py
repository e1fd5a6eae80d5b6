"""One value of each option, handed to the blocks that take them."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .options import OPTIONS


@contextmanager
def named(names: dict[str, str]) -> Iterator[None]:
    """Have errors speak of options where they would speak of a block's fields."""
    try:
        yield
    except ValueError as error:
        field, _, rest = str(error).partition(" ")
        raise ValueError(f"{names.get(field, field)} {rest}") from None


class Values:
    """It adds each option that is asked for to `used`."""

    def __init__(self, given: dict[str, Any], used: set[str]) -> None:
        self.given, self.used = given, used

    def get(self, name: str, default: Any = None) -> Any:
        """An option's value."""
        self.used.add(name)
        return self.given.get(name, default)

    def names(self, fields: Iterable[str], group: str) -> dict[str, str]:
        """Which option of a group sets which field."""
        names = {}
        for name in self.given:
            field = name if name in fields else OPTIONS[name].field
            if OPTIONS[name].group == group and field in fields:
                names[field] = name
        return names

    def block(self, kind: Callable[..., Any], group: str, **defaults: Any) -> Any:
        """A block with the options of a group that are its fields."""
        names = self.names({field.name for field in dataclasses.fields(kind)}, group)  # type: ignore[arg-type]
        with named(names):
            return kind(**defaults | {field: self.get(name) for field, name in names.items()})
