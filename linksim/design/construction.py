"""A quasi-cyclic matrix of given degrees, by progressive edge growth (PEG).

The arithmetic is in integers. A set of the Z nodes in a row or a column is a Z-bit integer.
"""

from collections import defaultdict

import numpy as np

from .. import _heartbeat, _random
from .degrees import DEGREES, Profile

_HORIZON = 30  # of a path's cost: 2 for each bit of degree 2 on it, and 3 for any other
_TRIES = 4


class _Graph:
    def __init__(self, rows: int, degrees: list[int], lifting: int) -> None:
        self.z, self.all = lifting, (1 << lifting) - 1
        self.costs = [min(degree, 3) for degree in degrees]
        self.rows: list[dict[int, int]] = [{} for _ in range(rows)]  # {column: shift}
        self.columns: list[dict[int, int]] = [{} for _ in degrees]  # {row: shift}

    def join(self, row: int, column: int, shift: int) -> None:
        self.rows[row][column] = self.columns[column][row] = shift

    def cut(self, row: int, column: int) -> None:
        del self.rows[row][column], self.columns[column][row]

    def base(self) -> np.ndarray:
        base = np.full((len(self.rows), len(self.columns)), -1)
        for row, shifts in enumerate(self.rows):
            base[row, list(shifts)] = list(shifts.values())
        return base

    def farthest(self, column: int, wanted: dict[int, int]) -> tuple[int, dict[int, int]]:
        """Search from a column's first bit, and find which `wanted` checks are reached last.

        Return the cost of the path to them, and those checks as {row: set}.
        The column's own edges to the wanted rows are not followed.
        """
        z, every = self.z, self.all
        unseen_checks, unseen_bits = [every] * len(self.rows), [every] * len(self.columns)
        unseen_bits[column] -= 1
        due = defaultdict[int, defaultdict[int, int]](lambda: defaultdict(int))
        due[0].update({r: 1 << -s % z for r, s in self.columns[column].items() if r not in wanted})
        for cost in range(_HORIZON):
            reached = defaultdict[int, int](int)
            for row, checks in due.pop(cost, {}).items():
                if checks := checks & unseen_checks[row]:
                    unseen_checks[row] ^= checks
                    twice = checks | checks << z
                    for other, shift in self.rows[row].items():
                        reached[other] |= twice >> z - shift
            left = {
                row: rest for row, each in wanted.items() if (rest := each & unseen_checks[row])
            }
            if not left:
                return cost, wanted
            wanted = left
            for other, bits in reached.items():
                if bits := bits & unseen_bits[other]:
                    unseen_bits[other] ^= bits
                    twice, later = bits | bits << z, due[cost + self.costs[other]]
                    for row, shift in self.columns[other].items():
                        later[row] |= twice >> shift
        return _HORIZON, wanted

    def grow(self, column: int, rows: list[int], draws: np.ndarray, careful: bool) -> None:
        """Give a column an edge to one of these rows, as far as possible from closing a cycle.

        A cycle can pass the new circulant more than once. With `careful`, each candidate is
        inserted and tested for that.
        """
        hoped, far = self.farthest(column, dict.fromkeys(rows, self.all))
        options = [(row, -i % self.z) for row in far for i in range(self.z) if far[row] >> i & 1]
        tried: dict[tuple[int, int], int] = {}
        for draw in draws:
            row, shift = option = options[int(draw * len(options))]
            self.join(row, column, shift)
            if (
                not careful
                or (cost := self.farthest(column, {row: 1 << -shift % self.z})[0]) >= hoped
            ):
                return
            tried[option] = cost
            self.cut(row, column)
        row, shift = max(tried, key=tried.__getitem__)
        self.join(row, column, shift)


def _apportion(shares: np.ndarray, total: int) -> np.ndarray:
    return np.diff(np.rint(np.cumsum(shares) / shares.sum() * total).astype(int), prepend=0)


def construct(profile: Profile, columns: int, rows: int, lifting: int, seed: int) -> np.ndarray:
    """The base matrix: `columns` of information bits by rising degree, and then the ring."""
    degrees = np.minimum(DEGREES, rows).repeat(_apportion(profile.bits, columns)).tolist()
    if all(degree % 2 == 0 for degree in degrees):  # then the checks would add up to 0
        degrees[-1] = 3
    graph = _Graph(rows, degrees + [2] * rows, lifting)
    for row in range(rows):
        graph.join(row, columns + row, 0)
        graph.join((row + 1) % rows, columns + row, (row == rows - 1) % lifting)

    sizes = _apportion(profile.shares, rows)
    kind_of = np.arange(2).repeat(sizes)
    light = min(int(sizes[0] * profile.loads[0]), sum(degrees) * int(sizes[0]) // rows)
    sockets = [light, sum(degrees) - light]
    left = list(sockets)
    rng = _random.stream(seed, _random.Stream.DESIGN, 1 << 32)
    for column, degree in enumerate(degrees):
        _heartbeat.beat(column / columns)
        for edge in range(degree):  # both kinds, and the rows of each, fill up evenly
            kind = int(left[0] * sockets[1] <= left[1] * sockets[0])
            left[kind] -= 1
            free = [row for row in range(rows) if row not in graph.columns[column]]
            free = [row for row in free if kind_of[row] == kind] or free
            fewest = min(len(graph.rows[row]) for row in free)
            free = [row for row in free if len(graph.rows[row]) == fewest]
            graph.grow(column, free, _random.uniform(rng, _TRIES), edge > 0 and degree <= 3)
    return graph.base()


def regrow(base: np.ndarray, lifting: int, column: int, seed: int) -> np.ndarray:
    """A copy in which the last circulant of a column is placed anew, in its own row."""
    graph = _Graph(len(base), (base >= 0).sum(axis=0).tolist(), lifting)
    for row, other in np.argwhere(base >= 0).tolist():
        graph.join(row, other, int(base[row, other]))
    graph.cut(row := max(graph.columns[column]), column)
    rng = _random.stream(seed, _random.Stream.DESIGN, 1 << 33)
    graph.grow(column, [row], _random.uniform(rng, _TRIES), careful=True)
    return graph.base()
