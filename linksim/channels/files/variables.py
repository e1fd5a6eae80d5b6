"""Which of a file's arrays is the channel."""

import re

from ... import _checks
from . import cell_arrays
from .stored import MAX_GAINS, Stored, join_parts, pairs

# A name for delays: what it belongs to, the word itself, and its unit.
DELAYS = re.compile(r"(?i)(|.*?[./_])((?:path|tap)_?)?(?:tau|delay)s?(?:_?(s|sec|ms|us|ns))?")
_QUADRIGA = re.compile(r"(?<=channel_)\d+(?=_(?:Coeffs|Delays)$)", re.IGNORECASE)
_MOST_LISTED = 12


def leaf(name: str) -> str:
    """The last part of a name such as meas.H, in lower case."""
    return re.split(r"[./]", name)[-1].lower()


def with_quadriga_channels(listed: dict[str, Stored]) -> dict[str, Stored]:
    """Add channel_*_Coeffs and channel_*_Delays, if QuaDRiGa saved several numbered channels."""
    numbered: dict[str, dict[str, Stored]] = {}
    for name, array in listed.items():
        if match := _QUADRIGA.search(name):
            numbered.setdefault(_family(name), {})[match[0]] = array
    numbers = sorted({number for arrays in numbered.values() for number in arrays})
    if len(numbers) < 2:
        return listed
    return listed | {
        family: cell_arrays.stack([arrays.get(number, cell_arrays.ABSENT) for number in numbers])
        for family, arrays in numbered.items()
    }


def _family(name: str) -> str:
    """The name of the stack that holds an item such as runs{2}.H or channel_00002_Coeffs."""
    return _QUADRIGA.sub("*", re.sub(r"\{\d+\}", "", name))


def find(arrays: dict[str, Stored], parameter: str, typed: str) -> str:
    """The array that a user names: in full, in any letter case, or by the end of its name."""
    wanted = "." + str(typed).lower().strip("/").replace("/", ".")
    dotted = {name: "." + name.lower().replace("/", ".") for name in arrays}
    names = [name for name in arrays if name == typed]
    names = names or [name for name in arrays if dotted[name] == wanted]
    names = names or [name for name in arrays if dotted[name].endswith(wanted)]
    if not names:
        _checks.refuse(parameter, typed, f"one of the file's arrays: {_listing(arrays)}")
    names = _as_one(arrays, names)
    if len(names) > 1:
        _checks.refuse(parameter, typed, f"one of {', '.join(names[:_MOST_LISTED])}, in full")
    return names[0]


def choose(listed: dict[str, Stored], variable: str | None) -> tuple[str, Stored]:
    """The channel among a file's arrays. Real and imaginary halves count as one."""
    arrays = dict(listed)
    halves = set[str]()
    for name, (real, imaginary) in pairs(listed).items():
        if joined := join_parts(listed[real], listed[imaginary]):
            arrays[f"{real}+{imaginary}" if name in listed else name] = joined
            halves |= {real, imaginary}
    name = _likeliest(arrays, halves) if variable is None else find(arrays, "variable", variable)
    stored = arrays[name]
    if stored.problem:
        raise ValueError(f"{name} {stored.problem}; it must be real or complex numbers")
    if not 1 <= len(stored.shape) <= 16 or min(stored.shape) < 1:
        _checks.refuse(f"the shape of {name}", stored.shape, "1 to 16 axes, none of them empty")
    if stored.size > MAX_GAINS and not stored.ragged:
        _checks.refuse(f"the shape of {name}", stored.shape, f"at most {MAX_GAINS} gains in all")
    return name, stored


def _likeliest(arrays: dict[str, Stored], halves: set[str]) -> str:
    stacks = {_family(name) for name in arrays if _family(name) != name}  # whose items are listed
    delays = {name for name, array in arrays.items() if array.real and DELAYS.fullmatch(name)}
    passed_over = halves | stacks | (delays if len(arrays) > 1 else set())
    whole = [name for name in arrays if name not in passed_over]
    numeric = [name for name in whole if arrays[name].problem is None]
    plain = [name for name in numeric if not re.search("[./{]", name)]
    cubes = [name for name in numeric if len(arrays[name].shape) >= 3]
    names = [name for name in cubes if name in plain] or cubes
    names = names or [name for name in numeric if min(arrays[name].shape, default=0) > 1]
    names = names or [name for name in numeric if not arrays[name].real]
    names = [name for name in names if not arrays[name].real] or names
    names = _as_one(arrays, names or (whole if len(whole) == 1 else []))
    if not names:
        problems = [f"; {name} {array.problem}" for name, array in arrays.items() if array.problem]
        raise ValueError(
            f"it has no array of channel matrices, only {_listing(arrays)}"
            + "".join(problems[:_MOST_LISTED])
        )
    if len(names) > 1:
        raise ValueError(
            f"several arrays could be the channel ({', '.join(names[:_MOST_LISTED])}); "
            "name one with variable (--channel-variable)"
        )
    return names[0]


def _as_one(arrays: dict[str, Stored], names: list[str]) -> list[str]:
    """The name of a stack, if all `names` are its items; otherwise `names`."""
    families = {_family(name) for name in names}
    return list(families) if len(names) > len(families) == 1 and families <= set(arrays) else names


def _listing(arrays: dict[str, Stored]) -> str:
    shown = [f"{name} {array.shape}" for name, array in arrays.items()]
    return ", ".join(shown[:_MOST_LISTED] + ["..."] * (len(shown) > _MOST_LISTED)) or "nothing"
