"""An encoder for any parity-check matrix, after Richardson and Urbanke.

A check with one unknown bit gives that bit. When none is left, a bit is declared *free*. The checks
that never gave a bit, the *gap*, tie some free bits to the others through a small dense system; the
rest of the free bits are the message. The work is linear in the ones, plus the gap squared.
"""

import heapq
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

MAX_GAP = 4096
_EASY_GAP = 1024  # past it, a smaller gap is worth more than a message in the first columns


class Plan(NamedTuple):
    """The arguments of the kernel `xor_encode`."""

    message_at: np.ndarray
    targets: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    size: int


class _Peeling(NamedTuple):
    free: list[int]
    pivots: list[tuple[int, int]]  # (bit, the check that gives it)
    gap: list[int]


def _lists(matrix: sparse.csr_array | sparse.csc_array) -> list[list[int]]:
    indices = matrix.indices.tolist()
    return [indices[start:stop] for start, stop in pairwise(matrix.indptr.tolist())]


def _peel(checks: list[list[int]], bits: list[list[int]], in_order: bool) -> _Peeling:
    """Solve the checks one bit at a time, and declare a bit free whenever none can be solved.

    That is the first unknown bit if `in_order`, or else one in the check with the fewest unknowns.
    """
    unknown = [len(check) for check in checks]
    known = [False] * len(bits)
    nearest = sorted((count, check) for check, count in enumerate(unknown) if count)
    most = 1 if in_order else len(bits)
    found = _Peeling([], [], [])
    first = 0
    for _ in bits:
        while nearest and unknown[nearest[0][1]] != nearest[0][0]:
            heapq.heappop(nearest)
        count, check = nearest[0] if nearest else (most + 1, -1)
        if count <= most:
            bit = next(bit for bit in checks[check] if not known[bit])
        else:
            bit = first = known.index(False, first)
        if count == 1:
            found.pivots.append((bit, check))
        else:
            found.free.append(bit)
        known[bit] = True
        for other in bits[bit]:
            unknown[other] -= 1
            if 0 < unknown[other] <= most:
                heapq.heappush(nearest, (unknown[other], other))
    used = {check for _, check in found.pivots}
    found.gap.extend(check for check, row in enumerate(checks) if row and check not in used)
    return found


def _invert(effects: list[int], free: list[int], gap: int) -> tuple[list[int], list[np.ndarray]]:
    """The latest free bits that can satisfy the gap's checks, and the syndromes that each sums.

    Bit i of effects[bit] says whether that bit changes the gap's check i.
    """
    basis: dict[int, int] = {}  # by leading bit: an effect, and below it which tied bits make it
    tied: list[int] = []
    for bit in sorted(free, reverse=True):
        if len(tied) == gap:
            break
        row = effects[bit] << gap | 1 << len(tied)
        while (lead := row.bit_length() - 1) in basis:
            row ^= basis[lead]
        if lead >= gap:
            basis[lead] = row
            tied.append(bit)
    leads, lower = sorted(basis), 0
    for lead in leads:
        while rest := basis[lead] & lower:
            basis[lead] ^= basis[rest.bit_length() - 1]
        lower |= 1 << lead
    width = gap // 4 + 1
    packed = np.frombuffer(b"".join(basis[lead].to_bytes(width, "little") for lead in leads), "u1")
    makers = np.unpackbits(packed.reshape(-1, width), axis=1, count=len(tied), bitorder="little")
    syndromes = np.array(leads, np.int32) - gap
    return tied, [syndromes[column > 0] for column in makers.T]


def plan(matrix: sparse.csr_array) -> Plan:
    """The encoder's XOR steps. The message takes the earliest columns, unless the gap is large."""
    checks, bits = _lists(matrix), _lists(matrix.tocsc())
    found = _peel(checks, bits, in_order=True)
    if len(found.gap) > _EASY_GAP:
        found = min(found, _peel(checks, bits, in_order=False), key=lambda each: len(each.gap))
    free, pivots, gap = found
    if len(gap) > MAX_GAP:
        raise ValueError(
            f"the matrix is too far from triangular to encode: {len(gap)} of its checks would need "
            f"a dense solve, and the limit is {MAX_GAP}. Use a shorter code, or fewer rows"
        )
    size, effects = len(bits), [0] * len(bits)
    for index, check in enumerate(gap):
        for bit in checks[check]:
            effects[bit] ^= 1 << index
    solves = [(bit, [other for other in checks[check] if other != bit]) for bit, check in pivots]
    for bit, others in reversed(solves):
        for other in others if effects[bit] else ():
            effects[other] ^= effects[bit]
    tied, sums = _invert(effects, free, len(gap))

    # Find the gap's syndromes with the tied bits at 0, then those bits, then all the rest.
    trial = [(bit, others) for bit, others in solves if effects[bit]]
    trial += [(size + index, checks[check]) for index, check in enumerate(gap)]
    steps = [*trial, *((bit, size + each) for bit, each in zip(tied, sums, strict=True)), *solves]
    sources = [
        np.fromiter(chain.from_iterable(others for _, others in part), np.int32)
        for part in (trial, solves)
    ]
    return Plan(
        np.setdiff1d(free, tied).astype(np.int32),
        np.array([target for target, _ in steps], np.int32),
        np.cumsum([0, *(len(others) for _, others in steps)], dtype=np.int32),
        np.concatenate([sources[0], *(size + each for each in sums), sources[1]]),
        size + len(gap),
    )


def plan_with_extension(matrix: sparse.csr_array, core: int) -> Plan:
    """`plan`, quickly, if each check after the first `core` has one of the last bits to itself."""
    first = plan(matrix[:core])
    own = matrix.shape[1] - (matrix.shape[0] - core)  # the first of those bits
    rest = matrix[core:, :own]
    return Plan(
        first.message_at[first.message_at < own],
        np.concatenate([first.targets, np.arange(own, matrix.shape[1])], dtype=np.int32),
        np.concatenate([first.starts, first.starts[-1] + rest.indptr[1:]], dtype=np.int32),
        np.concatenate([first.sources, rest.indices], dtype=np.int32),
        first.size,
    )
