"""The base of every block of the chain."""

from collections.abc import Collection
from typing import Any, ClassVar

from .. import _identity
from .parameters import check_declared, declared


class Block:
    """A dataclass whose fields are made by `parameter`. It checks their values when it is built.

    One of linksim's own is offered by the command line as soon as its folder imports it.
    """

    #: Its place in a link, which is also the flag that chooses it: "channel", "detector", ...
    role: ClassVar[str] = ""
    #: The values of that flag which choose it. They are not inherited.
    flag_names: ClassVar[tuple[str, ...]] = ()
    #: Other people's names for the first of those.
    flag_synonyms: ClassVar[tuple[str, ...]] = ()
    #: Raise it when seeded counts change. Links with this block then get a new identity.
    counts_revision: ClassVar[int] = 0

    def __post_init__(self) -> None:
        check_declared(self)

    @classmethod
    def fixed_by(cls, flag_name: str) -> dict[str, Any]:
        """The arguments that one of its `flag_names` stands for. No flag can change them."""
        return {}

    def label_parts(self) -> list[str]:
        """What a curve's label says of it: its name, and what is not at its default."""
        return [getattr(self, "name", type(self).__name__), *self.label_changes()]

    def label_changes(self, plain: object = None, skip: Collection[str] = ()) -> list[str]:
        """A part of a label for each parameter in which it differs from `plain`, or the default."""
        own = _identity.describe(self)
        usual = _identity.describe(type(self)() if plain is None else plain)
        changed = [name for name in own if name not in skip and own[name] != usual.get(name)]
        return [say(self, name) for name in changed]


def say(block: object, field: str) -> str:
    """One parameter of a block, as a part of a label."""
    value, own = getattr(block, field), declared(type(block)).get(field)
    return (own and own.say(value)) or f"{field}={_identity.brief(_identity.describe(value))}"
