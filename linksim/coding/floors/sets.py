"""Many small sets of bits at once: each is a row of ones in a sparse matrix, in rising order."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

Sets = sparse.csr_array


def from_pairs(rows: np.ndarray, bits: np.ndarray, count: int, width: int) -> Sets:
    """`count` sets, where set `rows[i]` holds `bits[i]`. A bit that is named twice cancels."""
    places = rows.astype(np.int32), bits.astype(np.int32)
    return modulo_2(Sets((np.ones(len(rows), np.int32), places), (count, width)))


def from_dense(flags: np.ndarray) -> Sets:
    """The places of the ones in each row of a uint8 array."""
    count, width = flags.shape
    return from_pairs(*np.divmod(np.flatnonzero(flags.view(bool)), width), count, width)


def empty(width: int) -> Sets:
    """No sets."""
    return Sets((0, width), dtype=np.int32)


def modulo_2(counts: Sets) -> Sets:
    """Keep the odd entries, in place."""
    counts.data &= 1
    counts.eliminate_zeros()
    counts.sort_indices()
    return counts


def stack(parts: Sequence[Sets]) -> Sets:
    """The sets of all parts, in order."""
    return sparse.vstack(parts, format="csr")


def sizes(sets: Sets) -> np.ndarray:
    """The number of bits in each set."""
    return np.diff(sets.indptr)


def owners(sets: Sets) -> np.ndarray:
    """The set to which each entry of `sets.indices` belongs."""
    return np.arange(sets.shape[0]).repeat(sizes(sets))


def moved(sets: Sets, bits: np.ndarray) -> Sets:
    """The sets with `bits` in place of `sets.indices`."""
    result = Sets((sets.data.copy(), bits.astype(np.int32), sets.indptr.copy()), sets.shape)
    result.sort_indices()
    return result


def totals(sets: Sets, values: np.ndarray) -> np.ndarray:
    """Each set's sum of whole `values`, which has one for each entry of `sets.indices`."""
    running = np.zeros(len(values) + 1, np.uint64 if values.dtype == np.uint64 else np.int64)
    np.cumsum(values, out=running[1:])
    return np.diff(running[sets.indptr])


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each whole number: the output function of SplitMix64."""
    x = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def hashes(sets: Sets) -> np.ndarray:
    """A 64-bit hash of each set."""
    return totals(sets, scrambled(sets.indices))


def firsts(keys: np.ndarray) -> np.ndarray:
    """The index at which each key first occurs, in rising order."""
    return np.sort(np.unique(keys, return_index=True)[1])


def least(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` least scores, least first. Ties keep their order."""
    if count >= len(scores):
        return np.argsort(scores, kind="stable")
    near = np.flatnonzero(scores <= np.partition(scores, count)[count])
    return near[np.argsort(scores[near], kind="stable")[:count]]


def clusters(sets: Sets, first: np.ndarray, second: np.ndarray) -> tuple[Sets, np.ndarray]:
    """Split sets into their connected parts. Return the parts, and the set that each came from.

    Entries `first[i]` and `second[i]` of `sets.indices` are linked.
    """
    links = Sets((np.ones(len(first), bool), (first, second)), (sets.nnz, sets.nnz))
    count, labels = csgraph.connected_components(links, directed=False)
    origins = np.zeros(count, int)
    origins[labels] = owners(sets)
    return from_pairs(labels, sets.indices, count, sets.shape[1]), origins
