"""A parameter is declared once, beside its field. Its check, flag, label and axis follow."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from .. import _checks, _identity

if TYPE_CHECKING:
    from ..link import Link

REQUIRED: Any = dataclasses.MISSING  #: as a default: there is none
YES_OR_NO = (True, False)


class Need(NamedTuple):
    """What a link must have for a parameter to change anything."""

    text: str  #: it follows "has no effect without"
    is_met: Callable[["Link"], object]


@dataclass(frozen=True)
class Parameter:
    """One declaration. `parameter` explains the arguments."""

    title: str
    _: KW_ONLY
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: Collection[Any] | None = None
    flag: str | None = ""
    help: str = ""
    label: str | Mapping[Any, str] | Callable[[Any], str] | None = None
    default: Any = None
    optional: bool = False
    default_text: str = ""  #: for --help, if the default follows from other parameters
    unset_label: str = ""  #: what a legend says of a link that leaves it at None
    hint: str = ""  #: ends the error for a value out of range
    alias: str = ""  #: a second name of the flag
    syntax: str = ""  #: a reader in `scenario.readers`, if the flag takes more than numbers
    is_list: bool = False  #: whether a list is one value, and not a curve for each item
    used_by: str = ""  #: what takes the flag, if that is more than the blocks which declare it
    need: Need | None = None

    @property
    def is_whole(self) -> bool:
        """Whether its range is one of whole numbers."""
        return self.range is not None and all(isinstance(end, int) for end in self.range)

    @property
    def is_switch(self) -> bool:
        """Whether it is yes or no."""
        return self.choices is not None and all(isinstance(each, bool) for each in self.choices)

    @property
    def axis(self) -> str:
        """The title with the unit."""
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def check(self, name: str, value: Any) -> Any:
        """The value in its plain form; ValueError if it is not allowed."""
        try:
            if self.choices is not None:
                return _checks.choice(name, value, self.choices)
            if self.range is None:
                return value
            low, high = self.range
            if self.is_whole:
                return _checks.integer(name, value, int(low), int(high))
            return _checks.number(name, value, low, high)
        except ValueError as error:
            raise ValueError(f"{error}{self.hint}") from None

    def say(self, value: Any) -> str | None:
        """A value in the words of `label`; None if that has none for it."""
        if isinstance(self.label, str):
            return self.label.format(value)
        if isinstance(self.label, Mapping):
            return self.label.get(value)
        return self.label(value) if self.label else None

    def field(
        self, default: Any, optional: bool = False, kw_only: bool = False, **changes: Any
    ) -> Any:
        """A dataclass field with this declaration, or with `changes` to it. See `parameter`."""
        if isinstance(default, bool):
            changes["choices"] = YES_OR_NO
        own = dataclasses.replace(self, default=default, optional=optional, **changes)
        metadata = {"parameter": own, _identity.OPTIONAL: optional}
        where: Any = optional or kw_only or dataclasses.MISSING
        return dataclasses.field(default=default, kw_only=where, metadata=metadata)


def parameter(
    default: Any, title: str, *, optional: bool = False, kw_only: bool = False, **declaration: Any
) -> Any:
    """A field of a block's dataclass, with all that flags, labels and plots need to know of it.

    Args:
        default: If it is None, None is allowed too. True or False makes it a switch.
        title: What it is, for --help and for an axis.
        unit: On the command line "dB", "Hz", "s", "m" and "degrees" may follow a number.
        range: The least and the largest value. Two ints ask for a whole number.
        choices: In place of a range, the values that it can have.
        flag: Its name on the command line: the field's by default, or None for no flag.
        help: More words for --help.
        label: How a curve's label says a value: a format, words by value, or a function.
        optional: Leave it out of the identity at its default, so that older counts resume.

    >>> from linksim import Block
    >>> @dataclass(frozen=True)
    ... class Shadowed(Block):
    ...     sigma: float = parameter(4.0, "Shadowing", unit="dB", range=(0.0, 20.0))
    >>> Shadowed(sigma=30)
    Traceback (most recent call last):
    ValueError: sigma is 30; it must be a number from 0 to 20
    """
    return Parameter(title, **declaration).field(default, optional, kw_only)


_declared = WeakKeyDictionary[type, dict[str, Parameter]]()


def declared(kind: type) -> dict[str, Parameter]:
    """A class's declarations by field, each with its `flag` filled in.

    A subclass that only gives a field another default keeps the declaration.
    """
    if kind in _declared:
        return _declared[kind]
    found = {}
    for owner in reversed(kind.__mro__):
        for name, field in vars(owner).get("__dataclass_fields__", {}).items():
            if (own := field.metadata.get("parameter")) is not None:
                found[name] = dataclasses.replace(own, flag=name) if own.flag == "" else own
    return _declared.setdefault(kind, found)


def check_declared(block: object) -> None:
    """Refuse a value that a block's declarations do not allow, and store each in plain form."""
    for name, own in declared(type(block)).items():
        value = getattr(block, name)
        if value is not None or own.default is not None:
            _checks.settle(block, **{name: own.check(name, value)})
