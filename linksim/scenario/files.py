"""Scenario files: TOML, with the options as keys and a [[curve]] table for each set of curves."""

import itertools
import re
import shlex
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from .. import _checks, _files
from .link_options import FILE_ROLES, names_file
from .options import read_options
from .plugins import files_behind

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1 << 20
_NEEDS = "# It needs --plugin "  # starts a comment, which only error messages read

Options = dict[str, Any]


def _quoted(line: re.Match[str]) -> str:
    """A line whose value is written as on the command line, such as 5GHz or 0:10, as TOML."""
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(line[0])
        return line[0]
    value = line[2].strip()
    if re.search("[\"'“”‘’„]", value) or value.count("[") != value.count("]") or not value:
        return line[0]
    return f"{line[1]} '{value}' "


def _parse(text: str) -> Options:
    if not text.strip():
        raise ValueError("it is empty; `linksim run` without a file runs the default study")
    # Text pasted from a web page has no-break spaces.
    text = re.sub(r"(?m)^[\w\xa0 \t-]*=[\xa0 \t]*", lambda m: m[0].replace("\xa0", " "), text)
    # TOML wants true and false in lower case; people and spreadsheets write True and FALSE.
    text = re.sub(
        r"(?im)^([ \t]*[\w-]+[ \t]*=[ \t]*)(true|false)\b", lambda m: m[1] + m[2].lower(), text
    )
    text = re.sub(r"(?im)^[ \t]*\[\[[ \t]*curves?[ \t]*\]\]", "[[curve]]", text)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(re.sub(r"(?m)^([ \t]*[\w-]+[ \t]*=)([^#\n]+)", _quoted, text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f'it is not valid TOML: {error}. Quotes must be straight, as in label = "mine", '
            "and a path with backslashes needs 'single' ones"
        ) from None


def read_scenario(path: Path) -> tuple[Options, list[Options]]:
    """A file's options and its curves. Paths in it are relative to its own folder."""
    text = ""
    try:
        top = _parse(text := _files.read_text(path, MAX_FILE_BYTES))
        version = next((top.pop(key) for key in list(top) if _is_version(key)), FORMAT_VERSION)
        if version != FORMAT_VERSION:
            _checks.refuse("format_version", version, f"{FORMAT_VERSION}, or linksim be upgraded")
        curves = top.pop("curve", [])
        if not isinstance(curves, list) or not all(isinstance(curve, dict) for curve in curves):
            _checks.refuse("curve", curves, "tables that each start with [[curve]]")
        for key in (key for key, value in top.items() if isinstance(value, dict)):
            raise ValueError(f"it has a table [{key}]; keys stand at the top, or under [[curve]]")
        tables = [_anchored(read_options(table), path.parent) for table in (top, *curves)]
    except OSError as error:
        raise ValueError(f"scenario {path}: {error.strerror}") from None
    except ValueError as error:
        needs = "".join(f". {line[2:300]}" for line in text.split("\n") if line.startswith(_NEEDS))
        raise ValueError(f"scenario {path}: {error}{needs}") from None
    return tables[0], tables[1:]


def _is_version(key: str) -> bool:
    return key.lower().replace("-", "_") == "format_version"


def _anchored(options: Options, folder: Path) -> Options:
    def anchor(name: str) -> str:
        return str((folder / Path(name).expanduser()).absolute())

    moved = dict(options)
    for key in FILE_ROLES:
        if key in options:
            moved[key] = [anchor(name) if names_file(key, name) else name for name in options[key]]
    if "out" in options:
        moved["out"] = anchor(options["out"])
    return moved


def _to_text(options: Options) -> str:
    """A line for each option. The library would put each item of a list on a line of its own."""
    lines = []
    for name, value in _anchored(options, Path.cwd()).items():
        items = value if isinstance(value, list) else [value]
        text = ", ".join(tomli_w.dumps({"x": item})[4:-1] for item in items)
        single = len(items) == 1 and ("," not in text or not isinstance(value, list))
        lines.append(f"{name} = {text if single else f'[{text}]'}\n")
    return "".join(lines)


def write_scenario(path: Path, options: Options, curves: list[Options]) -> None:
    """Write a scenario. A different one already there is kept, with a number added to its name."""
    plugins = (" ".join(str(file).splitlines()) for file in files_behind([options, *curves]))
    text = "".join(f"{_NEEDS}{shlex.quote(file)}\n" for file in plugins)
    text += f"format_version = {FORMAT_VERSION}\n{_to_text(options)}"
    text += "".join(f"\n[[curve]]\n{_to_text(curve)}" for curve in curves)
    data = text.encode(errors="replace")
    if path.exists():
        old = path.read_bytes()
        if old == data:
            return
        for number in itertools.count(1):
            kept = path.with_stem(f"{path.stem}-{number}")
            if not kept.exists() or kept.read_bytes() == old:
                _files.write_whole(kept, old)
                break
    _files.write_whole(path, data)
