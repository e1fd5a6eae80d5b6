"""Users' files of blocks, whose classes and parameters become values and flags."""

import dataclasses
import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import SourceFileLoader
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import _checks, _identity, catalogue
from ..blocks import REQUIRED, Block, Parameter, declared
from ..blocks.parameters import YES_OR_NO
from ..catalogue import Plugged
from . import options
from .link_options import role_names
from .readers import bare

# The methods that make a class a block of a role. Any one of them does.
_METHODS = {
    "detector": ("detect",),
    "estimator": ("estimate", "prepare"),
    "channel": ("draw", "draw_paths"),
    "front_end": ("process",),
    "precoder": ("precode",),
}
_COMMAND_FLAGS = ("help", "quiet", "json", "plugin", "front_end")
_KEYWORDS = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)

_loaded: dict[Path, list[Plugged]] = {}


def load_plugin(path: str | PathLike[str]) -> list[type]:
    """Run a Python file, as `--plugin` does, and return the blocks that it defines.

    A `Scenario` then takes each by its class's name, and its constructor's arguments as options.
    """
    file = Path(path).expanduser().absolute()
    if file.suffix.lower() != ".py" or not file.is_file():
        _checks.refuse("plugin", str(path), "a .py file that exists")
    module = _import(file)
    kinds = [
        kind
        for name, kind in vars(module).items()
        if isinstance(kind, type) and kind.__module__ == module.__name__ and name[0] != "_"
    ]
    _offer({other: blocks for other, blocks in _loaded.items() if other != file})
    try:
        blocks = [_plug(role, kind) for kind in dict.fromkeys(kinds) for role in _roles(kind)]
        if not blocks:
            methods = ", ".join(name for names in _METHODS.values() for name in names)
            raise ValueError(f"it defines no block: no class has {methods} or encode")
    except ValueError as error:
        raise ValueError(f"plugin {path}: {error}") from None
    _offer(_loaded | {file: blocks})
    return list(dict.fromkeys(block.kind for block in blocks))


@contextmanager
def using(paths: Iterable[str]) -> Iterator[None]:
    """Offer these plugins for the length of one command."""
    before = dict(_loaded)
    try:
        for path in paths:
            load_plugin(path)
        yield
    finally:
        if before != _loaded:
            _offer(before)


def files_behind(tables: Iterable[dict[str, Any]]) -> list[Path]:
    """The plugins whose blocks are named in some tables of options."""
    named = {(role, name) for t in tables for role in catalogue.ROLES for name in t.get(role, ())}
    return [
        file
        for file, blocks in _loaded.items()
        if any((role, catalogue.names_of(kind)[0]) in named for role, kind, _ in blocks)
    ]


def _offer(plugins: dict[Path, list[Plugged]]) -> None:
    _loaded.clear()
    _loaded.update(plugins)
    catalogue.set_plugged(block for blocks in plugins.values() for block in blocks)
    options.refresh()


def _import(file: Path) -> ModuleType:
    """As a module of its own, which may import the files beside it."""
    name = f"plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(file.parent))
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(file)
        ]
        place = f", line {lines[-1]}" if lines else ""
        raise ValueError(f"plugin {file}{place}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(file.parent))
    with suppress(ImportError):  # Dask's workers cannot import it, so they are sent its code
        import cloudpickle

        cloudpickle.register_pickle_by_value(module)
    return module


def _roles(kind: type) -> list[str]:
    if issubclass(kind, Block) and kind.role:
        return [kind.role] if kind.role in (*_METHODS, "code", "scheme") else []
    roles = [role for role, names in _METHODS.items() if any(hasattr(kind, n) for n in names)]
    if hasattr(kind, "encode"):
        has_antennas = hasattr(kind, "nt") or "nt" in _arguments(kind)
        roles.append("code" if hasattr(kind, "decode") and not has_antennas else "scheme")
    return roles


def _arguments(kind: type) -> dict[str, inspect.Parameter]:
    with suppress(ValueError, TypeError):  # a compiled base class may not tell
        given = inspect.signature(kind).parameters
        return {name: each for name, each in given.items() if each.kind in _KEYWORDS}
    return {}


def _plug(role: str, kind: type) -> Plugged:
    """A class with a flag for each argument that a flag can set."""
    [name] = catalogue.names_of(kind)
    if bare(name) in map(bare, role_names(role)):
        raise ValueError(f"there is a {role} called {name} already; rename {kind.__name__}")
    if any(isinstance(value, dataclasses.Field) for value in vars(kind).values()):
        raise ValueError(f"{kind.__name__} declares parameters, so it needs @dataclass")
    ours = next((base for base in kind.__mro__ if _identity.is_our_class(base)), object)
    parameters = {}
    for field, argument in _arguments(kind).items():
        own = declared(kind).get(field) or _undeclared(field, argument)
        if own is None or own.flag is None:
            continue
        inherited = field in declared(ours)
        parameters[field] = own if inherited else _flagged(own, role, field)
    return Plugged(role, kind, parameters)


def _undeclared(field: str, argument: inspect.Parameter) -> Parameter | None:
    """A declaration from a default alone; None if no flag can hold such a value."""
    default = REQUIRED if argument.default is argument.empty else argument.default
    if field in ("modem", "identity"):
        return None
    if not (default is REQUIRED or isinstance(default, int | float | str | None)):
        return None
    choices = YES_OR_NO if isinstance(default, bool) else None
    return Parameter(
        field.replace("_", " ").capitalize(), flag=field, default=default, choices=choices
    )


def _flagged(own: Parameter, role: str, field: str) -> Parameter:
    """With the flag ROLE_FIELD, and its own name too if that is free.

    If one of the role's flags has that name and takes such values, it is that flag.
    """
    short = str(own.flag).lower()
    is_number = own.range is not None or own.unit or isinstance(own.default, int | float)
    if own.choices is None and not is_number and not own.syntax:
        own = dataclasses.replace(own, syntax="text" if isinstance(own.default, str) else "any")
    other = catalogue.flags().get(short)
    if other and other.role == role and other.parameter.flag:
        theirs = other.parameter
        takes_it = theirs.is_switch if own.is_switch else theirs.choices is None and not own.choices
        if short in ("nt", "rate") or (takes_it and own.syntax != "text" and not theirs.is_list):
            return dataclasses.replace(own, flag=short, syntax="")
    is_free = short not in (*options.OPTIONS, *options.ALIASES, *_COMMAND_FLAGS)
    return dataclasses.replace(own, flag=f"{role}_{field.lower()}", alias=short if is_free else "")
