"""Numbers as people type them: with units, in lists, and as ranges."""

import datetime
import math
import re
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from .. import _checks
from ..simulation.sweep import MAX_POINTS

_NUMBER = r"[-+]?(?:\d[\d_]{0,40}\.?\d{0,40}|\.\d{1,40})(?:e[-+]?\d{1,3})?(?:/\d{1,40})?"
_SHOWN = 12


class Unit(NamedTuple):
    """What may follow a number, in lower case, and what it multiplies the number by."""

    factors: dict[str, Any]
    example: str = ""
    shared: bool = True  #: whether a unit that ends a list holds for all of it


def _prefixed(*symbols: str) -> dict[str, int]:
    prefixes = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
    return {prefix + symbol: size for prefix, size in prefixes.items() for symbol in ("", *symbols)}


PLAIN: Unit = Unit({})
COUNT: Unit = Unit(_prefixed("bit", "bits"), "100, 1e7 or 10M", shared=False)
DECIBELS: Unit = Unit({"db": 1}, "10 or 10dB")
HERTZ: Unit = Unit(_prefixed("hz", "baud", "bd"), "30e3, 30kHz or 5GHz")
SECONDS: Unit = Unit(
    {"s": 1, "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9"}, "1e-7 or 100ns"
)
METRES: Unit = Unit({"km": 1000, "m": 1, "cm": "0.01", "mm": "0.001"}, "20, 20m or 72cm")
DEGREES: Unit = Unit(dict.fromkeys(("°", "deg", "degrees"), 1), "90 or 90deg")
SPEED: Unit = Unit(
    {"km/h": 1, "kmh": 1, "kph": 1, "m/s": "3.6", "mph": "1.609344"}, "60km/h or 3m/s"
)
SHARE: Unit = Unit({"%": "0.01"}, "1e-2 or 1%", shared=False)


def items(value: Any) -> list[Any]:
    """The members of a list or an array. Anything else is a list of one."""
    if getattr(value, "ndim", 0):
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def unwrap(text: str) -> str:
    """Without the brackets of a list."""
    text = text.strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()", "{}") else text


def words(text: str) -> list[str]:
    """The entries of a typed list of numbers. A unit stays with its number, and a range whole."""
    text = re.sub(r" ?([:/]) ?", r"\1", " ".join(unwrap(text).replace("\u2212", "-").split()))
    text = re.sub(r"(?i)(?<=\d) (?=[^\W\d_]|[°%])(?![bq]psk|qam-?\d)", "", text)
    return re.split(r" ?[,;] ?| ", text.rstrip(",; "))


def _parts(name: str, item: Any, unit: Unit, refuse: Callable[[], Any]) -> list[tuple[Any, Any]]:
    """Of a number or a range: each number, and its unit's factor or 0."""
    item = item.item() if hasattr(item, "item") else item
    if isinstance(item, int | float | Fraction) and not isinstance(item, bool):
        return [(item, 0)] if -1e300 < item < 1e300 else refuse()
    found = []
    for part in item.casefold().split(":") if isinstance(item, str) else refuse():
        match = re.fullmatch(f"({_NUMBER})(.*)", part) or refuse()
        try:
            found.append((Fraction(match[1]), Fraction(unit.factors[match[2]]) if match[2] else 0))
        except (ValueError, KeyError, ZeroDivisionError):
            refuse()
    return found if len(found) <= 3 else refuse()


def _in_base_units(entries: list[list[tuple[Any, Any]]], unit: Unit) -> list[list[Any]]:
    """In 30,100ns the unit is also that of 30; in 15000,30kHz it is not."""
    *before, (last, factor) = (part for entry in entries for part in entry)
    shared = factor if unit.shared and not any(own for _, own in before) else None

    def scaled(number: Any, own: Any) -> Any:
        if own or not shared or not number:
            return number * (own or 1)
        if last and not 0.1 < shared < 10:
            ratio = abs(Fraction(number) / last)
            if max(ratio / shared, shared / ratio) < max(ratio, 1 / ratio):
                return number
        return number * shared

    return [[scaled(*part) for part in entry] for entry in entries]


def _count(start: Fraction, stop: Fraction, step: Fraction) -> int:
    return max(0, math.floor((stop - start) / step + Fraction("1e-9")) + 1) if step else 0


def _listed(points: list[Fraction]) -> str:
    shown = [f"{float(point):g}" for point in points[:_SHOWN]]
    if len(points) > _SHOWN:
        shown[3:] = ["...", f"{float(points[-1]):g}"]
    return ", ".join(shown)


def _range(name: str, text: str, parts: list[Fraction], room: int) -> list[Fraction]:
    """start:stop:step, or MATLAB's start:step:stop if only that is a sweep. Empty if neither is."""
    start, stop = parts[:2]
    step = parts[2] if len(parts) == 3 else Fraction(1 if stop >= start else -1)
    ours, theirs = _count(start, stop, step), len(parts) == 3 and _count(start, step, stop)
    swapped = ours < 2 <= theirs
    if swapped:
        stop, step, ours = step, stop, theirs
    if not 0 < ours <= room or (len(parts) == 2 and ours == 1 and start != stop):
        return []
    points = [start + index * step for index in range(ours)]
    if swapped:
        note = f"was read in MATLAB's order, as {_listed(points)}. Ours is start:stop:step"
    elif abs(points[-1] - stop) > abs(step) / 1000:
        note = f"gives {_listed(points)}, which misses the stop, {float(stop):g}"
        if theirs > 1:
            order = ":".join(text.split(":")[index] for index in (0, 2, 1))
            note += f". The order is start:stop:step; for MATLAB's reading write {order}"
    else:
        return points
    warnings.warn(f"{name} {text} {note}", stacklevel=1)
    return points


def _entries(value: Any) -> Iterator[Any]:
    for item in items(value):
        text = str(item) if isinstance(item, datetime.time) else item  # TOML's reading of 10:20:02
        yield from words(text) if isinstance(text, str) else [text]


def exact(name: str, value: Any, unit: Unit, allowed: str = "") -> list[Any]:
    """Every number of a list with ranges, in base units. Typed ones are fractions."""
    kind = f"a number such as {unit.example}" if unit.example else "a finite number"
    allowed = allowed or f"{kind}, a list, or start:stop:step of 1 to {MAX_POINTS} points"

    def refuse() -> Any:
        _checks.refuse(name, value, allowed)

    typed = list(_entries(value)) or refuse()
    entries = _in_base_units([_parts(name, item, unit, refuse) for item in typed], unit)
    numbers: list[Any] = []
    for text, parts in zip(typed, entries, strict=True):
        if max(map(abs, parts)) > 1e300:
            refuse()
        room = MAX_POINTS - len(numbers)
        numbers += parts if len(parts) == 1 else _range(name, text, parts, room) or refuse()
    return numbers


def read(name: str, value: Any, unit: Unit = PLAIN, allowed: str = "") -> list[int | float]:
    """The same as ints and floats."""
    return [plain(number) for number in exact(name, value, unit, allowed)]


def plain(number: int | float | Fraction) -> int | float:
    """A fraction as an int, or else as the nearest float."""
    if not isinstance(number, Fraction):
        return number
    return int(number) if number.denominator == 1 and abs(number) < 1 << 63 else float(number)
