"""Descriptions of blocks in plain JSON values, from which a link's identity is hashed."""

import dataclasses
import hashlib
import inspect
import json
import weakref
from typing import Any

import numpy as np

from . import _checks
from ._settings import settings

UNIDENTIFIED = "unidentified"
_MOST_LISTED = 8
_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


def digest(value: Any) -> str:
    """A short hash of a JSON value. 8.0 hashes as 8, since JSON tools write either."""
    text = _CANONICAL.encode(value).replace(".0,", ",").replace(".0]", "]").replace(".0}", "}")
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def is_users(block: object) -> bool:
    """Whether its class comes from outside linksim."""
    return block is not None and type(block).__module__.partition(".")[0] != "linksim"


def is_ours(block: object) -> bool:
    """Whether it is one of linksim's dataclasses, and not a user's subclass or an adapter."""
    return not is_users(block) and dataclasses.is_dataclass(block)


def optional(default: Any) -> Any:
    """A dataclass field that descriptions leave out at its default, so that older ones stand."""
    return dataclasses.field(default=default, kw_only=True, metadata={"optional": True})


def describe(value: Any) -> Any:
    """Every parameter of a block. A user's block is known by its class and its `identity`, and by
    its settings too if all objects of the class share that identity.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), "sha256": _contents(value)}
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    kind = type(value).__name__
    if is_ours(value):
        names = [
            field.name
            for field in dataclasses.fields(value)
            if field.compare
            and not (field.metadata and getattr(value, field.name) == field.default)
        ]
        return {"type": kind} | {name: describe(getattr(value, name)) for name in names}
    identity = getattr(value, "identity", None)
    if identity is None:
        return {"type": kind, UNIDENTIFIED: True}
    if callable(identity):
        _checks.refuse(f"{kind}.identity", identity, "text, numbers, arrays, or a list of them")
    description = {"type": kind, "identity": describe(identity)}
    shared = inspect.getattr_static(type(value), "identity", None) is identity
    if shared and (own := settings(value)):
        description["settings"] = own
    return description


_hashes: dict[int, str] = {}


def _contents(array: np.ndarray) -> str:
    """An array's SHA-256. That of a frozen one, such as a channel file's, is worked out once."""
    contents = (
        _hashes.get(id(array)) or hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()
    )
    if array.flags.owndata and not array.flags.writeable and id(array) not in _hashes:
        _hashes[id(array)] = contents
        weakref.finalize(array, _hashes.pop, id(array))
    return contents


def unidentified(description: Any) -> list[str]:
    """The classes, anywhere in a description, that have no identity."""
    if isinstance(description, list):
        return [kind for item in description for kind in unidentified(item)]
    if not isinstance(description, dict):
        return []
    if UNIDENTIFIED in description:
        return [description["type"]]
    return unidentified(list(description.values()))


def changes(block: object, default: object, skip: tuple[str, ...] = ()) -> list[str]:
    """`name=value` for each parameter in which a block differs from another of its class."""
    ours, theirs = describe(block), describe(default)
    return [
        f"{name}={brief(value)}"
        for name, value in ours.items()
        if name not in skip and name in theirs and value != theirs[name]
    ]


def brief(value: Any, unit: str = "") -> str:
    """A described value in words, short enough for a label. Unlike values can read alike.

    `unit` is that of a list's numbers.
    """
    if isinstance(value, dict):
        shape = "x".join(map(str, value.get("shape", ()))) if "sha256" in value else None
        return str(value.get("type", "table")) if shape is None else f"{shape} array".strip()
    if isinstance(value, list):
        rounded = [float(f"{item:.3g}") if isinstance(item, float) else item for item in value]
        if len(rounded) > _MOST_LISTED:
            return f"{brief([*rounded[:2], '...', rounded[-1]], unit)} ({len(rounded)} values)"
        return " ".join([*map(brief, rounded), unit]).rstrip()
    return f"{value:g}" if isinstance(value, float) else str(value)
