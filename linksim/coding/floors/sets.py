"""Many small sets of bits at once: each is a row of ones in a sparse matrix, in rising order."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

Sets: TypeAlias = sparse.csr_array


def from_pairs(rows: np.ndarray, bits: np.ndarray, count: int, width: int) -> Sets:
    """`count` sets, where set `rows[i]` holds `bits[i]`. A bit that is named twice cancels."""
    places = rows.astype(np.int32), bits.astype(np.int32)
    return modulo_2(Sets((np.ones(len(rows), np.int32), places), (count, width)))


def from_dense(flags: np.ndarray) -> Sets:
    """The places of the ones in each row of a uint8 array."""
    count, width = flags.shape
    return from_pairs(*np.divmod(np.flatnonzero(flags.view(bool)), width), count, width)


def from_table(bits: np.ndarray, width: int) -> Sets:
    """A set for each row of a table of distinct bits."""
    starts = np.arange(len(bits) + 1, dtype=np.int32) * bits.shape[1]
    indices = np.sort(bits).astype(np.int32).ravel()
    return Sets((np.ones(bits.size, np.int32), indices, starts), (len(bits), width))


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
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=~keys[order[:1]]))
    return np.sort(np.minimum.reduceat(order, starts))


def among(keys: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Whether each key is a known one. This is several times faster than `np.isin`."""
    known = np.sort(known)
    return np.searchsorted(known, keys, "right") > np.searchsorted(known, keys)


def least(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` least scores, in rising order. The first of equal scores win."""
    if count >= len(scores):
        return np.arange(len(scores))
    limit = np.partition(scores, count)[count]
    chosen = scores < limit
    chosen[np.flatnonzero(scores == limit)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def clusters(sets: Sets, first: np.ndarray, second: np.ndarray) -> tuple[Sets, np.ndarray]:
    """Split sets into their connected parts. Return the parts, and the set that each came from.

    Entries `first[i]` and `second[i]` of `sets.indices` are linked.
    """
    links = Sets((np.ones(len(first), bool), (first, second)), (sets.nnz, sets.nnz))
    count, labels = csgraph.connected_components(links, directed=False)
    origins = np.zeros(count, int)
    origins[labels] = owners(sets)
    return from_pairs(labels, sets.indices, count, sets.shape[1]), origins


def overlaps(these: Sets, these_rows: np.ndarray, those: Sets, those_rows: np.ndarray) -> Sets:
    """For each of these sets, those that lie in the same row and share a bit with it."""
    width = these.shape[1]
    places = [
        rows[owners(part)].astype(np.int64) * width + part.indices
        for part, rows in ((these, these_rows), (those, those_rows))
    ]
    used, numbers = np.unique(np.concatenate(places), return_inverse=True)
    left, right = (
        Sets((part.data, own, part.indptr), (part.shape[0], len(used)))
        for part, own in ((these, numbers[: these.nnz]), (those, numbers[these.nnz :]))
    )
    return left @ right.T.tocsr()


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The runs of whole numbers with these starts and lengths, one after another."""
    return (starts - lengths.cumsum() + lengths).repeat(lengths) + np.arange(lengths.sum())
