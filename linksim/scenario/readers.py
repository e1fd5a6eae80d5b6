"""How each kind of option is read. A reader returns a list of plain values, and takes one back."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from .. import _checks
from ..channels.tdl import split_doppler
from ..frames.parameters import WHOLE_BAND
from ..link.uplink import ADAPTIVE
from ..modulation import ORDERS
from . import numbers
from .numbers import Unit, items

Reader = Callable[[str, Any], list[Any]]

# Other people's names for the values that are no block's. Case and punctuation never matter.
_SYNONYMS = {
    "none": ("uncoded",),
    "perfect": ("perfectcsir",),
    "estimated": ("estimatedcsir",),
    "max-log": ("maxlogmap",),
    "yes": ("true", "on"),
    "no": ("false", "off"),
}


def number(unit: Unit = numbers.PLAIN) -> Reader:
    """Numbers in a unit."""

    def read(name: str, value: Any) -> list[int | float]:
        return numbers.read(name, value, unit)

    return read


def grid(name: str, value: Any) -> list[float]:
    """SNRs."""
    return [_checks.snr(each, name) for each in numbers.read(name, value, numbers.DECIBELS)]


def count(name: str, value: Any) -> list[int | float]:
    """One count, so commas can only part its thousands."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,3}([, ]\d{3})+\s*", value):
        value = re.sub("[, ]", "", value)
    return numbers.read(name, value, numbers.COUNT, f"a number such as {numbers.COUNT.example}")


def prefix(name: str, value: Any) -> list[int | float | str]:
    """Plain numbers; or times, which stay text so that they keep their unit."""
    allowed = "a share of an OFDM symbol such as 1/14, samples such as 16, or a time such as 0.8us"
    found: list[int | float | str] = []
    for item in items(value):
        typed = re.sub(r"(?i) ?samples?", "", item) if isinstance(item, str) else item
        if isinstance(typed, str) and "s" in typed.lower():
            times = numbers.read(name, typed, numbers.SECONDS, allowed)
            found += [f"{1e6 * seconds:.12g}us" for seconds in times]
        else:
            found += numbers.read(name, typed, allowed=allowed)
    return found


def doppler(name: str, value: Any) -> list[int | float | str]:
    """Cycles per channel use; or shifts in Hz, which stay text so that they keep their unit."""
    allowed = "cycles per channel use such as 1e-3, or a shift such as 400Hz; or a list of them"
    found: list[int | float | str] = []
    for item in items(value):
        if isinstance(item, str) and "hz" in item.lower():
            found += [f"{each:.12g}Hz" for each in numbers.read(name, item, numbers.HERTZ, allowed)]
        else:
            found += numbers.read(name, item, allowed=allowed)
    return found


def numbers_or(word: str, allowed: str) -> Reader:
    """Numbers, among which one word may stand."""

    def read(name: str, value: Any) -> list[int | float | str]:
        found: list[int | float | str] = []
        for item in items(value):
            is_text = isinstance(item, str)
            for part in re.split(f"(?i)({word})", numbers.unwrap(item)) if is_text else [item]:
                typed = part.strip(" ,;\"'").lower() if is_text else part
                if typed != "":
                    found += [word] if typed == word else numbers.read(name, typed, allowed=allowed)
        return found

    return read


mcs = numbers_or(ADAPTIVE, f"a whole number, a list, a range such as 0:28:4, or {ADAPTIVE}")
subband = numbers_or(WHOLE_BAND, f"a number of subcarriers, or {WHOLE_BAND}; or a list of them")


def channel(names: Reader) -> Reader:
    """The reader of channels' names, which also takes one with a Doppler shift: TDLC300-100."""

    def read(name: str, value: Any) -> list[str]:
        if isinstance(value, str) and not _is_file(value):
            value = numbers.unwrap(value).split(",")
        found = []
        for item in items(value):
            is_name = isinstance(item, str) and not _is_file(item.strip())
            parts = [item] if not is_name or split_doppler(item) else item.split()
            shifts = [split_doppler(part) for part in parts if is_name]
            if not any(shifts):
                found += names(name, [item])
                continue
            for part, pair in zip(parts, shifts, strict=True):
                found += ["{}-{:.12g}".format(*pair)] if pair else names(name, [part])
        return found

    return read


def order(name: str, value: Any) -> list[int | float]:
    """QAM orders."""
    allowed = f"one of {', '.join(map(str, ORDERS))}, or a name such as BPSK, QPSK or 16-QAM"
    orders = []
    for item in items(value):
        text = str(item).lower().replace("bpsk", "2").replace("qpsk", "4")
        with suppress(ValueError):
            found = numbers.read(name, re.sub(r"(?<=\d)[-_]?qam|qam[-_]?", "", text))
            if set(found) <= set(ORDERS):
                orders += found
                continue
        _checks.refuse(name, int(text) if text.isdecimal() and text == item else item, allowed)
    return orders


def rate(name: str, value: Any) -> list[str]:
    """Rates as text, since a turbo code also takes a pattern, which has commas of its own."""
    rates: list[str] = []
    for item in items(value):
        if not isinstance(item, str):
            rates += map(str, numbers.exact(name, item, numbers.PLAIN))
            continue
        text = ",".join(numbers.words(item))
        for word in re.findall(r"[01]+,[01]+,[01]+(?=,|$)|[^,]+", text):
            found = numbers.exact(name, word, numbers.PLAIN) if ":" in word else [word]
            rates += [str(Fraction(each)) if ":" in word else each for each in found]
    return rates


def text(name: str, value: Any) -> list[str]:
    """One text, as it is."""
    if not isinstance(value, str | Path):
        _checks.refuse(name, value, "text")
    return [str(value)]


def label(name: str, value: Any) -> list[str]:
    """Text that can be saved as UTF-8."""
    [given] = text(name, value)
    found = given.encode(errors="replace").decode()
    with suppress(UnicodeError):  # in an ASCII locale, UTF-8 arguments arrive as escaped bytes
        given = found = given.encode(errors="surrogateescape").decode()
    if found != given:
        warnings.warn(f"the label is not UTF-8 text, and became {found!r}", stacklevel=1)
    return [found]


def texts(name: str, value: Any) -> list[str]:
    """Texts between commas."""
    return [part for item in items(value) for part in text(name, item)[0].split(",")]


def words(name: str, value: Any) -> list[str]:
    """Words between commas or spaces."""
    return [word for part in texts(name, value) for word in part.split()]


def ranges(name: str, value: Any) -> list[str]:
    """Numbers and ranges as they are typed, since a range may be too long to spell out."""
    return [word for item in items(value) for word in numbers.words(str(item))]


def name_or(reader: Reader) -> Reader:
    """One name, or the numbers of another reader."""

    def read(name: str, value: Any) -> list[Any]:
        given = items(value)
        if len(given) == 1 and isinstance(given[0], str) and re.match(r"\s*[^\W\d]|/", given[0]):
            return [given[0].strip()]
        return reader(name, value)

    return read


def bare(name: str) -> str:
    """What is left to tell names apart: neither case nor punctuation counts."""
    return re.sub(r"[-_.\s\"']", "", name.lower())


def _names(typed: str, known: dict[str, str]) -> list[str] | None:
    """What one entry of a list names: one thing, or several between spaces."""
    for parts in ([typed], typed.split()):
        if parts and all(bare(part) in known for part in parts):
            return [known[bare(part)] for part in parts]
    return None


def one_of(
    allowed: Collection[str],
    files: bool = False,
    synonyms: Mapping[str, Collection[str]] | None = None,
    otherwise: str = "",
) -> Reader:
    """Names; with `files`, paths too. An error offers `otherwise` after them."""
    wanted = f"one of {', '.join(allowed)}{', or a file' * files}"
    wanted += f", or {otherwise}" if otherwise else ""
    others = {**_SYNONYMS, **(synonyms or {})}
    known = {bare(each): name for name in allowed for each in others.get(name, ())}
    known |= {bare(name): name for name in allowed}  # a plugin may be named as a synonym is

    def read(name: str, value: Any) -> list[str]:
        if isinstance(value, str) and not (files and _is_file(value)):
            value = numbers.unwrap(value).split(",")
        found = []
        for item in items(value):
            typed = str(item).strip() if isinstance(item, str | Path | float) else ""
            if typed.lower() not in allowed and files and _is_file(typed):
                found.append(typed)
            elif names := _names(typed, known):
                found += names
            elif files and Path(typed).suffix:
                found.append(typed)
            else:
                _checks.refuse(name, item, wanted)
        return found

    return read


def _is_file(path: str) -> bool:
    with suppress(OSError):
        return Path(path).is_file()
    return False


def switch(name: str, value: Any) -> list[bool]:
    """Yes or no."""
    spelled = [str(item) if isinstance(item, bool) else item for item in items(value)]
    return [word == "yes" for item in spelled for word in one_of(("yes", "no"))(name, item)]
