"""One value of each option, handed to the blocks that take them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .. import _identity, catalogue
from ..blocks import REQUIRED
from ..blocks.parameters import check_declared
from ..coding.common import LOWEST_STANDARD_RATE, read_rate


@contextmanager
def named(names: dict[str, str]) -> Iterator[None]:
    """Have errors speak of options where they would speak of a block's fields."""
    try:
        yield
    except ValueError as error:
        opening = "an element of " * str(error).startswith("an element of ")
        field, _, rest = str(error).removeprefix(opening).partition(" ")
        raise ValueError(f"{opening}{names.get(field, field)} {rest}") from None


class Values:
    """One curve's options. It adds each one that is asked for to `used`."""

    def __init__(self, given: dict[str, Any], used: set[str]) -> None:
        self.given, self.used = given, used

    def get(self, name: str, default: Any = None) -> Any:
        """An option's value."""
        self.used.add(name)
        return self.given.get(name, default)

    def choice(self, role: str) -> tuple[str, Any]:
        """The value of a role's flag, and the class that it names; None if it names none."""
        kinds = catalogue.choices(role)
        name = self.get(role, catalogue.DEFAULTS.get(role, "none"))
        return name, kinds.get(name)

    def arguments(self, flags: dict[str, str]) -> dict[str, Any]:
        """From the flag of each argument, the values of those that are given."""
        return {name: self.get(flag) for name, flag in flags.items() if flag in self.given}

    def block(self, kind: type, fixed: dict[str, Any] | None = None, /, **defaults: Any) -> Any:
        """A block from its flags. They override `defaults`, but not the `fixed` arguments."""
        flags = {name: flag for name, flag in flags_of(kind).items() if name not in (fixed or {})}
        arguments = defaults | self.arguments(flags) | (fixed or {})
        for name, own in catalogue.parameters_of(kind).items():
            if own.default is REQUIRED and name not in arguments:
                raise ValueError(f"{kind.__name__} needs a value for {own.flag}")
            if own.flag == "rate" and name in arguments and isinstance(own.default, float):
                arguments[name] = float(read_rate(arguments[name], LOWEST_STANDARD_RATE))
        with named({name: flag for name, flag in flags.items() if flag in self.given}):
            block = kind(**arguments)
            if _identity.is_users(block):  # which need not be a `Block`
                check_declared(block)
        return block


def flags_of(kind: type) -> dict[str, str]:
    """The flag of each of a block's fields that has one."""
    return {name: own.flag for name, own in catalogue.parameters_of(kind).items() if own.flag}
