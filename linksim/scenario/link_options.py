"""The link's options, made from the declarations of its blocks."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import catalogue
from ..blocks import REQUIRED, Parameter
from ..catalogue import Flag
from ..channels.tdl import split_doppler
from . import numbers, readers
from .option import Option
from .readers import Reader, number, one_of, switch

#: A value of these flags that names no block is the path of a file.
FILE_ROLES = ("channel", "code")

_UNITS = {"dB": numbers.DECIBELS, "Hz": numbers.HERTZ, "s": numbers.SECONDS, "m": numbers.METRES}
_UNITS |= {"degrees": numbers.DEGREES, "km/h": numbers.SPEED}
_SYNTAXES: dict[str, Reader] = {"order": readers.order, "rate": readers.rate}
_SYNTAXES |= {"prefix": readers.prefix, "share": number(numbers.SHARE)}
_SYNTAXES |= {"doppler": readers.doppler, "mcs": readers.mcs, "subband": readers.subband}
_SYNTAXES |= {"text": readers.texts, "any": readers.name_or(number())}  # for plugins
_LARGE_COUNT = 10_000  # from this limit up, a whole number may be typed as 10k

# What the flag of a role takes besides its blocks' names, and what its help says of that.
_BLOCKLESS = {"code": ("matched", "none")}
_ROLE_HELP = {
    "waveform": "ofdm if the channel has paths",
    "channel": "TDLC300-100 or EVA70 with a Doppler in Hz; a file",
    "precoder": "rzf in a downlink to several users",
    "code": "or a file with a parity-check matrix",
}
_GROUPS = {"subband": "precoder"}  # where --help has a flag, if not under its role
_ROLE_NEEDS = {"estimator": "csir estimated"}


def role_names(role: str) -> list[str]:
    """All that a role's flag takes, but for files. The first is the default."""
    if role not in catalogue.DEFAULTS:
        return ["none", *catalogue.choices(role)]
    return [*catalogue.choices(role), *_BLOCKLESS.get(role, ())]


def names_file(role: str, name: str) -> bool:
    """Whether a value that has been read for one of `FILE_ROLES` is a file, and not a block."""
    has_doppler = role == "channel" and split_doppler(name) and not Path(name).is_file()
    return name not in role_names(role) and not has_doppler


def link_options() -> Iterator[Option]:
    """One for each role that has a choice of blocks, and one for each flag."""
    for role in catalogue.ROLES:
        if kinds := catalogue.choices(role):
            names = role_names(role)
            synonyms = {name: vars(kind).get("flag_synonyms", ()) for name, kind in kinds.items()}
            plugin = "" if role == "waveform" else "a class of the file given to --plugin"
            reader = one_of(names, role in FILE_ROLES, synonyms, plugin)
            reader = readers.channel(reader) if role == "channel" else reader
            parts = [_listed(names), _ROLE_HELP.get(role, "")]
            help_ = f"{'; '.join(filter(None, parts))} ({names[0]})"
            group = role if role in (*_ROLE_NEEDS, "precoder") else "link"
            yield Option(role, group, reader, help_, _ROLE_NEEDS.get(role, ""))
    for name, flag in catalogue.flags().items():
        if (own := flag.parameter).flag is not None:
            needs = own.used_by or _owners(flag)
            group = _GROUPS.get(name, flag.role)
            yield Option(name, group, _reader(flag), _help(flag), needs, own.is_list, own.alias)


def _declarations(flag: Flag) -> list[Parameter]:
    return [own for _, own in flag.owners] or [flag.parameter]


def _choices(flag: Flag) -> list[Any]:
    """The values that it can have, if every declaration lists them."""
    lists = [own.choices for own in _declarations(flag)]
    if any(each is None for each in lists):
        return []
    return list(dict.fromkeys(value for each in lists for value in each or ()))


def _reader(flag: Flag) -> Reader:
    own, choices = flag.parameter, _choices(flag)
    if syntax := next((each.syntax for each in _declarations(flag) if each.syntax), None):
        return _SYNTAXES[syntax]
    if own.is_switch:
        return switch
    if choices and isinstance(choices[0], str):
        return one_of(choices)
    if own.is_whole and own.range and own.range[1] >= _LARGE_COUNT:
        return number(numbers.COUNT)
    return number(_UNITS.get(own.unit, numbers.PLAIN))


def _help(flag: Flag) -> str:
    """Such as "Rician K-factor [dB] (6)"."""
    own, choices = flag.parameter, _choices(flag)
    text = re.sub(r", \$.*\$", "", own.title)  # without the symbol of its axis
    text = re.sub(r"^(?!Rician|Doppler)[A-Z](?=[a-z])", lambda first: first[0].lower(), text)
    text += f" [{own.unit}]" if own.unit else ""
    text += f": {_listed(choices)}" if choices and not own.is_switch else ""
    text += f"; {own.help}" if own.help else ""
    default = _default(flag)
    return f"{text} ({default})" if default else text


def _default(flag: Flag) -> str:
    """Such as "8; 50 for ldpc"."""
    blocks: dict[str, list[str]] = {}
    for kind, own in flag.owners or [(object, flag.parameter)]:
        text = own.default_text or _typed(own.default)
        blocks.setdefault(text, []).extend(catalogue.names_of(kind))
    first, *others = blocks
    others = [text for text in others if text and blocks[text]]
    return "; ".join([first, *(f"{text} for {_listed(blocks[text])}" for text in others)])


def _typed(default: Any) -> str:
    if default is None or default is REQUIRED:
        return ""
    if isinstance(default, bool):
        return "yes" if default else "no"
    return f"{default:g}".replace("e+0", "e") if isinstance(default, float | int) else str(default)


def _owners(flag: Flag) -> str:
    """Such as "detector rts or ep-rts"."""
    names = [name for kind, _ in flag.owners for name in catalogue.names_of(kind)]
    return f"{flag.role} {_listed(names)}" if names else ""


def _listed(values: Sequence[Any]) -> str:
    """Such as "iid, tdl-a to tdl-e or epa"."""
    text = ", ".join(map(str, values))
    text = re.sub(r"\b(\w+)-a(?:, \1-\w)*, (\1-\w)\b", r"\1-a to \2", text)
    return " or ".join(text.rsplit(", ", 1))
