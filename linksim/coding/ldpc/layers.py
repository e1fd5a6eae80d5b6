"""A parity-check matrix in the form that the decoder's kernel takes: see ldpc_decoder.pxi."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

MAX_SLOTS = 1 << 23  # of messages, counting spare lanes
_OPEN_GROUPS = 24


class Arithmetic(NamedTuple):
    """The fixed-point format of a check-node rule."""

    dtype: type
    lanes: int
    steps: int  #: integer steps in an LLR of 1
    input_limit: int
    message_limit: int

    def limit(self, column_weight: int) -> int:
        """The largest message magnitude. int8 sums saturate, and int16 sums must not overflow."""
        room = (32766 - self.input_limit) // (column_weight + 2)
        return min(self.message_limit, room)


RULES = {
    "sum-product": Arithmetic(np.int16, 16, 32, 767, 1023),
    "min-sum": Arithmetic(np.int8, 32, 6, 55, 63),
}


class Layers(NamedTuple):
    """The decoder's schedule. `home` is each column's index among the `size` posterior LLRs."""

    degrees: np.ndarray
    places: np.ndarray
    probes: np.ndarray
    lifting: int
    edges: int
    limit: int
    home: np.ndarray
    size: int


def cyclic(base: np.ndarray, lifting: int, rule: Arithmetic) -> Layers:
    """A layer for each row of a base matrix.

    A column goes back and forth between two buffers, with a third to end an odd count.
    """
    base = base[(base >= 0).any(axis=1)]
    used = base >= 0
    firsts = np.arange(0, lifting, rule.lanes)[:, None]
    weights = used.sum(axis=0)
    stride = rule.lanes * (len(firsts) + 1)
    buffers = np.where(weights < 2, 1, 2 + weights % 2)
    homes = (buffers.cumsum() - buffers) * stride
    resting = np.maximum(base[len(base) - 1 - used[::-1].argmax(axis=0), range(len(homes))], 0)
    at, turn, visits = homes.copy(), resting.copy(), np.zeros_like(homes)
    places, probes = [], []
    for row in base:
        own = np.flatnonzero(row >= 0)
        visits[own] += 1
        left = weights[own] - visits[own]
        buffer = np.where(
            left, np.where((left == 1) & (visits[own] % 2 == 0), 2, visits[own] % 2), 0
        )
        target = homes[own] + buffer * stride
        source = at[own] + (row[own] - turn[own] + firsts) % lifting
        places.append(np.stack([source, target + firsts], axis=-1).ravel())
        probes.append((homes[own] + (row[own] - resting[own] + firsts) % lifting).repeat(2))
        at[own], turn[own] = target, row[own]
    return Layers(
        used.sum(axis=1, dtype=np.int32),
        np.concatenate(places, dtype=np.int32) * (32 // rule.lanes),
        np.concatenate(probes, dtype=np.int32) * (32 // rule.lanes),
        lifting,
        int(used.sum()) * len(firsts),
        rule.limit(int(weights.max())),
        (homes[:, None] + (np.arange(lifting) - resting[:, None]) % lifting).ravel(),
        int(buffers.sum()) * stride,
    )


def scattered(matrix: sparse.csr_array, rule: Arithmetic) -> Layers:
    """Layers for any matrix: groups of checks that have one degree and share no bits.

    Each check joins the earliest such group that has a free SIMD lane.
    """
    groups: list[list[list[int]]] = []
    waiting: dict[int, list[tuple[list[list[int]], set[int]]]] = {}
    indices, slots = matrix.indices.tolist(), 0
    for start, stop in pairwise(matrix.indptr.tolist()):
        if not (check := indices[start:stop]):
            continue
        options = waiting.setdefault(len(check), [])
        index = next((i for i, (_, bits) in enumerate(options) if bits.isdisjoint(check)), -1)
        if index < 0:
            groups.append([])
            options.append((groups[-1], set()))
            slots += rule.lanes * len(check)
        if slots > MAX_SLOTS:
            raise ValueError(
                f"the matrix is too dense: so many of its checks share bits that the decoder would "
                f"need over {MAX_SLOTS} messages"
            )
        group, bits = options[index]
        group.append(check)
        bits.update(check)
        if len(group) == rule.lanes:
            del options[index]
        del options[:-_OPEN_GROUPS]
    padded = (
        np.array(group + group[-1:] * (rule.lanes - len(group)), np.int32) for group in groups
    )
    places = np.concatenate([group.T.ravel() for group in padded])
    return Layers(
        np.array([len(group[0]) for group in groups], np.int32),
        places,
        places,
        0,
        slots // rule.lanes,
        rule.limit(int(np.bincount(matrix.indices).max())),
        np.arange(matrix.shape[1]),
        matrix.shape[1],
    )


def runs(places: np.ndarray) -> np.ndarray:
    """(first index, its place, length) for each run of successive places."""
    firsts = np.flatnonzero(np.diff(places, prepend=places[0]) != 1)
    return np.stack(
        [firsts, places[firsts], np.diff(firsts, append=len(places))], 1, dtype=np.int32
    )
