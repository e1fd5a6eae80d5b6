"""What each axis of a file's array means."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import _checks

_SPELLINGS = {
    "draws": "draw batch sample samples snapshot snapshots realization realisation drop drops",
    "nr": "rx",
    "nt": "tx",
    "time": "times symbol symbols",
    "frequency": "freq subcarrier subcarriers",
    "path": "paths tap taps",
    "complex": "reim iq",
    "users": "user ue ues",
}
ROLES = {word: role for role, words in _SPELLINGS.items() for word in (role, *words.split())}
ASK = "name them with axes (--channel-axes), from " + ", ".join(_SPELLINGS)
CHANNELS = {"draws", "users"}  #: the roles along which whole channels follow one another

Shape = tuple[int, ...]


class Reading(NamedTuple):
    """A role for each axis of `shape`, which is the array's or unfolds it. Roles may repeat."""

    shape: Shape
    roles: tuple[str, ...]

    def size(self, role: str) -> int:
        """The product of the lengths of the axes with this role."""
        return math.prod(n for n, own in zip(self.shape, self.roles, strict=True) if own == role)

    @property
    def channels(self) -> int:
        """The number of draws, those of all users together."""
        return self.size("draws") * self.size("users")

    def axes(self, role: str) -> list[int]:
        """The indices of the axes with this role."""
        return [axis for axis, own in enumerate(self.roles) if own == role]

    def with_role(self, axis: int, role: str) -> "Reading":
        """A copy with a new role for one axis."""
        return self._replace(roles=(*self.roles[:axis], role, *self.roles[axis + 1 :]))

    def beside(self, cell: "Reading") -> "Reading":
        """An item's reading, followed by the axes of the cell that holds it."""
        return Reading(self.shape + cell.shape, self.roles + cell.roles)

    def renamed(self, **roles: str) -> "Reading":
        """A copy with some roles replaced, such as `renamed(path="draws")`."""
        return self._replace(roles=tuple(roles.get(role, role) for role in self.roles))

    def fits(self, nr: int | None, nt: int | None) -> bool:
        """Whether it has these numbers of antennas, where they are known."""
        sizes = self.size("nr"), self.size("nt")
        return (
            nr in (None, sizes[0]) and nt in (None, sizes[1]) and max(sizes) <= _checks.MAX_ANTENNAS
        )

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """`array`, which broadcasts to `shape`, as (draws, time, frequency or path, nr, nt).

        The users of a drop are successive draws.
        """
        order = ("complex", "draws", "users", "time", "frequency", "path", "nr", "nt")
        moved = array.transpose(
            np.argsort([order.index(role) for role in self.roles], kind="stable")
        )
        own = self._replace(shape=array.shape)
        parts, draws, users, time, frequency, path, nr, nt = map(own.size, order)
        h = moved.reshape(parts, draws * users, time, frequency * path, nr, nt)
        return h[0] if parts == 1 else h[0] + 1j * h[1]

    def merged_draws(self) -> list[int]:
        """The axes of draws that are longer than 1; none if it has paths or subcarriers."""
        if {"path", "frequency"} & set(self.roles):
            return []
        return [axis for axis in self.axes("draws") if self.shape[axis] > 1]

    @property
    def flag(self) -> str:
        """The command-line flag that selects this reading."""
        return f"--channel-axes {','.join(self.roles)}"

    def __str__(self) -> str:
        named = (f"{role} {n}" for n, role in zip(self.shape, self.roles, strict=True))
        return f"({', '.join(named)})"


def check_roles(axes: str | Sequence[str]) -> tuple[str, ...]:
    """A user's names for the axes, as a list or as one text."""
    words = re.findall(r"[^\s,()\[\]]+", axes) if isinstance(axes, str) else np.ravel(axes).tolist()
    for word in words:
        if str(word).strip().lower() not in ROLES:
            _checks.refuse("a name in axes", word, "one of " + ", ".join(_SPELLINGS))
    return tuple(ROLES[word.strip().lower()] for word in words)


def named(
    shapes: Sequence[Shape], roles: tuple[str, ...], real: bool, nr: int | None, nt: int | None
) -> Reading:
    """The reading that a user asks for, in the first of an array's possible shapes that fits."""
    possible = [shape for shape in shapes if len(shape) == len(roles)] or shapes
    fitting = (s for s in possible if len(s) == len(roles) and Reading(s, roles).fits(nr, nt))
    shape = next(fitting, possible[0])
    reading = Reading(shape, roles)
    if len(roles) != len(shape):
        _checks.refuse("axes", ",".join(roles), f"{len(shape)} names, for the shape {shape}")
    if "complex" in roles and (reading.size("complex") != 2 or not real):
        _checks.refuse("axes", ",".join(roles), "such that complex is an axis of 2 in a real array")
    if "frequency" in roles and "path" in roles:
        _checks.refuse("axes", ",".join(roles), "without either frequency or path")
    if not reading.fits(nr, nt):
        wanted = f"nr {nr or 'any'} and nt {nt or 'any'}, up to {_checks.MAX_ANTENNAS}"
        raise ValueError(f"its axes would be {reading}, but the link has {wanted}")
    return reading


def unfoldings(
    table: Shape, roles: tuple[str, ...], nr: int | None, nt: int | None
) -> Iterator[Shape]:
    """The shapes of a table whose columns, or else whose rows, run through several named axes."""

    def unfolded(length: int, held: tuple[str, ...]) -> Shape:
        sizes = [{"nr": nr, "nt": nt, "complex": 2}.get(role) or 0 for role in held]
        known = math.prod(size or 1 for size in sizes)
        return tuple(size or (length // known if sizes.count(0) == 1 else 1) for size in sizes)

    rows, columns = table
    for shape in (rows, *unfolded(columns, roles[1:])), (*unfolded(rows, roles[:-1]), columns):
        lost_users = "users" in roles and Reading(shape, roles).size("users") == 1
        if math.prod(shape) == rows * columns and not lost_users:
            yield shape


def infer(
    shape: Shape,
    real: bool,
    nr: int | None,
    nt: int | None,
    draws_axis: str | None,
    whole: bool = True,
) -> Reading:
    """The one reading that fits the sizes. A real array's spare axis of 2 holds both parts.

    Unless the array is the `whole` channel, the antennas must have axes of their own.
    """
    found = _readings(shape, nr, nt, draws_axis, whole)
    if real and len(shape) == 2 and shape[1] == 2 and nr == nt == 1:
        return Reading(shape, ("draws", "complex"))
    if real and len(shape) > 2:
        for axis in (axis for axis in (len(shape) - 1, *range(len(shape) - 1)) if shape[axis] == 2):
            spare = not found or (len(found) == 1 and found[0].roles[axis] == "draws")
            if len(shape) == 3 and (draws_axis or not spare):
                continue
            rest = _readings(shape[:axis] + shape[axis + 1 :], nr, nt, draws_axis, False)
            if rest:
                found = [Reading(shape, (*r[:axis], "complex", *r[axis:])) for _, r in rest]
                break
    if len(found) == 1:
        return found[0]
    if len(shape) == 3 and {
        reading.roles.index("draws") for reading in found if "draws" in reading.roles
    } == {0, 2}:
        raise ValueError(
            f"its shape {shape} could have the draws on the first axis or the last; give nr and "
            f"nt, say which with draws_axis (--channel-draws-axis first or last), or {ASK}"
        )
    if found:
        raise ValueError(f"its axes could be {found[0]} or {found[1]}; give nr and nt, or {ASK}")
    size = f"{nr or 'nr'}, {nt or 'nt'}"
    forms = {"first": f"(draws, {size})", "last": f"({size}, draws)"}
    allowed = forms[draws_axis] if draws_axis else " or ".join(forms.values())
    allowed += f", or have more axes, with up to {_checks.MAX_ANTENNAS} antennas. "
    allowed += f"Give nr and nt, or {ASK}"
    _checks.refuse("its shape", shape, allowed)


def _readings(
    shape: Shape, nr: int | None, nt: int | None, draws_axis: str | None, tables: bool
) -> list[Reading]:
    """The readings that fit the antennas, from the likeliest group that has any."""
    kinds = _kinds(shape, nr, nt, draws_axis)
    for kind in itertools.chain(kinds, _tables(shape, nr, nt) if tables else ()):
        found = [each for each in kind if each.fits(nr, nt)]
        square = [each for each in found if each.size("nr") == each.size("nt")]
        if len(shape) > 3:  # which of its axes of 1 is which does not matter
            essence = ([role for n, role in zip(*each, strict=True) if n > 1] for each in found)
            found = list(dict(zip(map(tuple, essence), found, strict=True)).values())
        if found:
            return square if len(found) > 1 and len(square) == 1 else found
    return []


def _kinds(
    shape: Shape, nr: int | None, nt: int | None, draws_axis: str | None
) -> Iterator[list[Reading]]:
    """Groups of readings in which the antennas have their own axes, the likeliest first."""
    count = len(shape)

    def placed(rows: int | None, columns: int | None) -> Reading:
        roles = {rows: "nr", columns: "nt"}
        return Reading(shape, tuple(roles.get(axis, "draws") for axis in range(count)))

    if count in (6, 7):  # Sionna's: (batch,) receiver, nr, transmitter, nt, time, frequency
        for receivers, transmitters in itertools.product(("draws", "nr"), ("draws", "nt")):
            roles = ("draws", receivers, "nr", transmitters, "nt", "time", "frequency")
            yield [Reading(shape, roles[-count:])]
    starts = {None: range(count - 1), "first": [count - 2], "last": [0]}[draws_axis]
    if count > 1:
        yield [placed(start, start + 1) for start in starts]
    if draws_axis and count > 2:
        return
    if nr and nt and count > 2:
        pairs = itertools.permutations(range(count), 2)
        yield [placed(*pair) for pair in pairs if nr != nt or pair[0] < pair[1]]
    if (nr and nt) or ((nr or nt) and count < 3):  # MATLAB drops a last axis of 1
        yield [placed(axis, None) for axis in range(count) if shape[axis] > 1]
        yield [placed(None, axis) for axis in range(count) if shape[axis] > 1]
        yield [placed(None, None)] * (nr == nt == 1 and math.prod(shape) == max(shape))


def _tables(shape: Shape, nr: int | None, nt: int | None) -> Iterator[list[Reading]]:
    """The readings in which the antennas have no axes of their own."""
    if nr and nt and len(shape) == 2:
        rows, columns = shape
        if columns == nr * nt:  # a matrix in each row
            yield [Reading((rows, nr, nt), ("draws", "nr", "nt"))]
        if columns == nt and not rows % nr:  # matrices one below another
            yield [Reading((rows // nr, nr, nt), ("draws", "nr", "nt"))]
        if rows == nr * nt:  # MATLAB's H(:) in each column
            yield [Reading((nt, nr, columns), ("nt", "nr", "draws"))]
    long = [size for size in shape if size > 1]
    too_long_for_antennas = len(long) == 1 and long[0] > _checks.MAX_ANTENNAS
    if too_long_for_antennas or (nr == nt == 1 and len(long) <= 2):  # one antenna at each end
        yield [Reading(shape, ("draws",) * len(shape))]


def with_frequency(reading: Reading, subcarriers: int | None, least: int = 0) -> Reading:
    """Take the axis of draws that has the length `subcarriers`, if it is unique, as frequency.

    Failing that, if the file must have `least` subcarriers, take the only axis that long.
    """
    axes = [axis for axis in reading.axes("draws") if reading.shape[axis] >= least]
    alike = [axis for axis in axes if reading.shape[axis] == subcarriers]
    if least and not alike:
        alike = axes
    if len(alike) != 1 or "frequency" in reading.roles:
        return reading
    return reading.with_role(alike[0], "frequency")


def sionna_axis(reading: Reading, of_users: bool, direction: str) -> int:
    """In an array with Sionna's axes, the one that counts the users, or else the base stations."""
    own = [axis for axis, role in enumerate(reading.roles) if role != "complex"]
    receivers, transmitters = own[-6], own[-4]
    return transmitters if of_users == (direction == "uplink") else receivers


def with_paths(reading: Reading, delays: Shape) -> Reading:
    """The reading of gains that come with delays of this shape, if those fit it."""
    shape, roles = reading
    if "frequency" in roles:  # Sionna's gains end in paths and times
        guesses = [reading.renamed(time="path", frequency="time")]
    else:  # QuaDRiGa's, like most, have the paths right after the antennas
        after = max((axis for axis, role in enumerate(roles) if role in ("nr", "nt")), default=0)
        order = sorted(range(len(shape)), key=lambda axis: (axis < after, abs(axis - after)))
        guesses = [reading.with_role(axis, "path") for axis in order if roles[axis] == "draws"]
    return next((guess for guess in guesses if spread_delays(guess, delays)), reading)


def spread_delays(reading: Reading, delays: Shape) -> Shape | None:
    """The shape in which delays broadcast against the gains, if there is one."""
    sizes = tuple(size for size in delays if size > 1)
    axes = [axis for axis, size in enumerate(reading.shape) if size > 1]
    needed = {axis for axis in axes if reading.roles[axis] == "path"}
    fitting = [
        chosen
        for chosen in itertools.combinations(axes, len(sizes))
        if tuple(reading.shape[axis] for axis in chosen) == sizes
        and needed <= set(chosen)
        and all(reading.roles[axis] != "complex" for axis in chosen)
    ]
    if not fitting:
        return None
    best = max(fitting, key=lambda chosen: sum(reading.roles[axis] in CHANNELS for axis in chosen))
    return tuple(size if axis in best else 1 for axis, size in enumerate(reading.shape))
