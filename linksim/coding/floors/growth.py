"""A beam search for sets of columns that are light and break few checks."""

from collections.abc import Callable

import numpy as np

from ... import _heartbeat, _random
from . import sets
from .sets import Sets

_FAULT = 2.0  # the score of a broken check
_BATCH = 1 << 19  # columns that are considered at once
_SET_WORK = 40  # the book-keeping of a set costs as much as considering this many columns


class Growth:
    """Grows sets a column at a time, always by a column that mends a broken check.

    A set's score is its weight and 2 for each broken check, which is near its distance.

    Args:
        columns: (columns, checks), the checks of each column.
        weights: The weight of each column.
        keys: Gives each set a hash, which the sets that are as good as the same share.
    """

    def __init__(
        self,
        columns: Sets,
        weights: np.ndarray,
        keys: Callable[[Sets], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._columns, self._checks = columns, columns.T.tocsr()
        self._weights, self._keys, self._rng = weights, keys, rng

    def grown(self, seeds: Sets, work: float, largest: int, count: int) -> Sets:
        """The `count` best sets of up to `largest` columns. Each size considers `work` columns.

        The best have the least distance, if their push is 1 + broken checks / weight.
        """
        found = beam = sets.empty(seeds.shape[1])
        distances, seed_sizes = np.zeros(0), sets.sizes(seeds)
        for size in range(1, largest + 1):
            beam = sets.stack([beam, seeds[np.flatnonzero(seed_sizes == size)]])
            beam = beam[sets.firsts(self._keys(beam))]
            broken = sets.modulo_2(beam @ self._columns)
            weights = beam @ self._weights
            scores = weights + _FAULT * sets.sizes(broken)
            guesses = (weights + sets.sizes(broken)) ** 2 / np.maximum(weights, 1)
            distances = np.append(distances, guesses)
            best = sets.least(distances, count)
            found, distances = sets.stack([found, beam])[best], distances[best]
            too_heavy = len(best) == count and len(weights) and weights.min() >= distances.max()
            if too_heavy or size == largest:
                break
            order = np.argsort(scores, kind="stable")
            effort = ((broken @ sets.sizes(self._checks))[order] + _SET_WORK).cumsum()
            order, effort = order[effort <= work], effort[effort <= work]
            batches = np.split(order, np.flatnonzero(np.diff(effort // _BATCH)) + 1)
            width = max(2 * len(order), int(work / _SET_WORK / 8))
            beam = self._children(beam, broken, scores, batches, width)
        return found

    def _children(
        self, beam: Sets, broken: Sets, scores: np.ndarray, batches: list[np.ndarray], count: int
    ) -> Sets:
        """The `count` best sets that add a column to one of the `batches` of the beam."""
        costs = self._weights + _FAULT * sets.sizes(self._columns)
        parents, added, best_scores = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        for batch in batches:
            _heartbeat.beat()
            mended = broken[batch] @ self._checks  # how many broken checks each column would mend
            owners = batch[sets.owners(mended)]
            new = scores[owners] + costs[mended.indices] - 2 * _FAULT * mended.data
            # A set's own columns are among the best, so room is left for them.
            ties = 0.5 * _random.uniform(self._rng, len(new))
            near = sets.least(new + ties, count + int(sets.sizes(beam)[batch].sum()))
            if len(near):
                near = near[beam[owners[near], mended.indices[near]] == 0]
            best_scores = np.append(best_scores, new[near] + ties[near])
            best = sets.least(best_scores, count)
            parents = np.append(parents, owners[near])[best]
            added, best_scores = np.append(added, mended.indices[near])[best], best_scores[best]
        return beam[parents] + sets.from_table(added[:, None], beam.shape[1])


def shrunk(wrong: Sets) -> Sets:
    """Each set without each of its columns in turn."""
    return wrong[sets.owners(wrong)] - sets.from_table(wrong.indices[:, None], wrong.shape[1])
