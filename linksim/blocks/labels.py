"""What a label says of any block, ours or a user's."""

from typing import Any

from .. import _identity
from .._settings import settings
from .base import Block, say
from .parameters import declared

_MOST_SETTINGS = 4


def label_parts(block: object) -> list[str]:
    """`Block.label_parts`. A user's block is called by its class, and shows its settings."""
    if not _identity.is_users(block):
        return block.label_parts() if isinstance(block, Block) else [type(block).__name__]
    if not _identity.declares_parameters(block):
        return [name_with_settings(block, settings(block))]
    defaults = {name: own.default for name, own in declared(type(block)).items()}
    changed = [name for name, usual in defaults.items() if _differs(getattr(block, name), usual)]
    return [type(block).__name__, *(say(block, name) for name in changed)]


def _differs(value: object, default: object) -> bool:
    return _identity.describe(value) != _identity.describe(default)


def name_with_settings(block: object, held: dict[str, Any]) -> str:
    """Its class, and the first few of these settings that are neither private nor a hash."""
    shown = [
        f"{name}={_identity.brief(value)}"
        for name, value in held.items()
        if isinstance(value, int | float | str) and name[0] != "_" and str(value)[:1] != "#"
    ]
    return " ".join([type(block).__name__, *shown[:_MOST_SETTINGS]])
