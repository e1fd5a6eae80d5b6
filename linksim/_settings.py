"""The settings of a user's block: its attributes, as plain JSON values."""

import hashlib
import math
import pickle
import types
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

_DEPTH = 6


def _attributes(block: object) -> dict[str, Any]:
    """What an object holds, in its dictionary or its slots."""
    held = dict(getattr(block, "__dict__", {}))
    for kind in type(block).__mro__:
        for name, slot in vars(kind).items():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(block, name):
                held[name] = getattr(block, name)
        # What our classes gained later is left out at its default, so that older counts resume.
        for name in vars(kind).get("added_attributes", ()):
            usual = vars(kind)[name]
            if isinstance(usual, cached_property) or held.get(name) == usual:
                held.pop(name, None)
    return {name: value for name, value in held.items() if name[:2] != "__" and name != "identity"}


def settings(block: object, skip: Collection[str] = ()) -> dict[str, Any]:
    """Each attribute of a block: a number or a short text as it is, and anything else as a hash."""
    found = {}
    for name, value in sorted(_attributes(block).items()):
        if name in skip:
            continue
        value = value.item() if isinstance(value, np.generic) else value
        plain = value is None or isinstance(value, int) or (type(value) is str and len(value) < 80)
        if plain or (isinstance(value, float) and math.isfinite(value)):
            found[name] = value
        else:
            found[name] = "#" + _hash(repr(_flatten(value, _DEPTH)).encode())
    return found


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _flatten(value: object, depth: int) -> object:
    """Nested lists that differ if the values do, and are the same in the next process."""
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.shape, str(value.dtype), _hash(value.tobytes())]
    if isinstance(value, type | types.ModuleType) or not depth:
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, set | frozenset):
        return sorted(repr(_flatten(item, depth - 1)) for item in value)
    if isinstance(value, dict):
        parts = [part for item in value.items() for part in item]
    elif isinstance(value, list | tuple | np.ndarray):
        parts = list(np.ravel(value) if isinstance(value, np.ndarray) else value)
    elif isinstance(value, types.CodeType):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, types.FunctionType):
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        with suppress(ValueError):  # a variable that is not bound yet
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, types.MethodType):
        parts = [value.__func__, value.__self__]
    elif held := _attributes(value):
        parts = [held]
    else:  # an extension type: a lock, a generator, a path
        parts = []
        with suppress(Exception):
            parts.append(_hash(pickle.dumps(value, protocol=4)))
    return [type(value).__name__, *(_flatten(part, depth - 1) for part in parts)]
