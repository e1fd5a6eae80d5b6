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
OPTIONAL = "optional"  # the key in a field's metadata
_MOST_LISTED = 8
_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


def digest(value: Any) -> str:
    """A short hash of a JSON value. 8.0 hashes as 8, since JSON tools write either."""
    text = _CANONICAL.encode(value).replace(".0,", ",").replace(".0]", "]").replace(".0}", "}")
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def is_our_class(kind: type) -> bool:
    """Whether it comes from linksim."""
    return kind.__module__.partition(".")[0] == "linksim"


def is_users(block: object) -> bool:
    """Whether its class comes from outside linksim."""
    return block is not None and not is_our_class(type(block))


def is_ours(block: object) -> bool:
    """Whether it is one of linksim's dataclasses, and not a user's subclass or an adapter."""
    return not is_users(block) and dataclasses.is_dataclass(block)


def is_replaced(block: object, name: str) -> bool:
    """Whether a user's class has its own version of a member."""
    return not is_our_class(next(kind for kind in type(block).__mro__ if name in vars(kind)))


def optional(default: Any) -> Any:
    """A dataclass field that descriptions leave out at its default, so that older ones stand."""
    return dataclasses.field(default=default, kw_only=True, metadata={OPTIONAL: True})


def declares_parameters(block: object) -> bool:
    """Whether a user's block has made a field of its own with `parameter`."""
    fields = dataclasses.fields(block) if dataclasses.is_dataclass(block) else ()
    theirs = [kind for kind in type(block).__mro__ if not is_our_class(kind)]
    own = {name for kind in theirs for name in inspect.get_annotations(kind)}
    return any("parameter" in field.metadata and field.name in own for field in fields)


def describe(value: Any) -> Any:
    """Every parameter of a block. A user's block is known by its class and its `identity`, and by
    its settings too, unless it declares no parameters and has an identity of the object's own.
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
    description: dict[str, Any] = {"type": type(value).__name__}
    if revision := getattr(value, "counts_revision", 0):
        description["revision"] = revision
    return description | (_our_fields(value) if is_ours(value) else _users_identity(value))


def _our_fields(block: Any) -> dict[str, Any]:
    return {
        field.name: describe(getattr(block, field.name))
        for field in dataclasses.fields(block)
        if field.compare and not _is_left_out(field, getattr(block, field.name))
    }


def _is_left_out(field: dataclasses.Field[Any], value: Any) -> bool:
    return field.metadata.get(OPTIONAL, False) and value == field.default


def _users_identity(block: object) -> dict[str, Any]:
    kind, identity = type(block), getattr(block, "identity", None)
    if callable(identity):
        allowed = "text, numbers, arrays, or a list of them"
        _checks.refuse(f"{kind.__name__}.identity", identity, allowed)
    found: dict[str, Any]
    found = {UNIDENTIFIED: True} if identity is None else {"identity": describe(identity)}
    shared = identity is not None and inspect.getattr_static(kind, "identity", None) is identity
    if (identity is None or shared or declares_parameters(block)) and (own := settings(block)):
        found["settings"] = own
    return found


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
