"""The trapping sets and light codewords of an LDPC code.

Candidates come from the graph. Each is pushed towards wrong in ordinary noise, and decoded.
A failure lowers its next push and a success raises it, so the push settles where half fail.
Whatever the decoder is left wrong on becomes a candidate too.
"""

import math

import numpy as np

from ... import _heartbeat, _random
from ..ldpc.base import LDPC
from . import candidates, sets
from .graph import Graph
from .patterns import MOST_ONES, WeakPatterns
from .sets import Sets
from .waterfall import normal, waterfall_llr

P = dict(
    cyc=2e6, count=6000, grow=3e6, largest=24, rounds=16, slope=1.0, space=1000, work=1.0, mean=1.0
)
_LARGEST = 96  # columns in a pattern
_MOST_TRIALS = 8
_BATCH_BITS = 1 << 20


class _Pool:
    """The candidates, one for all turns that are alike, and what their trials have shown."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.sets = sets.empty(graph.width)
        self.keys = np.zeros(0, np.uint64)
        self.weights, self.push = np.zeros(0), np.zeros(0)
        self.exact = np.zeros(0, bool)
        self.trials, self.failures = np.zeros(0, int), np.zeros(0, int)
        self.seen = np.zeros(0, int)

    def describe(self, wrong: Sets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each set's key, sent bits and broken checks."""
        graph = self.graph
        weights, broken = wrong @ graph.copies, sets.sizes(graph.broken(wrong))
        return graph.shapes(wrong) + sets.scrambled((weights << 20) + broken), weights, broken

    def add(self, wrong: Sets, seen: bool = False) -> None:
        graph = self.graph
        fit = (wrong @ graph.holds_message > 0) & (wrong @ graph.copies > 0)
        fit &= (sets.sizes(wrong) <= _LARGEST) & (wrong @ ~graph.usable == 0)
        wrong = wrong[np.flatnonzero(fit)]
        keys, weights, broken = self.describe(wrong)
        new = sets.firsts(keys)
        new = new[~np.isin(keys[new], self.keys)]
        self.sets = sets.stack([self.sets, wrong[new]])
        self.keys = np.append(self.keys, keys[new])
        self.weights = np.append(self.weights, weights[new])
        self.push = np.append(
            self.push, 1 + P["slope"] * broken[new] / weights[new] * (0.5 if seen else 1)
        )
        self.exact = np.append(self.exact, broken[new] == 0)
        self.trials, self.failures, self.seen = (
            np.append(counts, np.zeros(len(new), int))
            for counts in (self.trials, self.failures, self.seen)
        )
        if seen:
            self.seen += np.isin(self.keys, keys)

    def promising(self, count: int) -> np.ndarray:
        hope = (self.push - 0.3 / np.sqrt(1 + self.trials)) ** 2 * self.weights
        open_ = np.flatnonzero(self.trials < _MOST_TRIALS)
        return open_[sets.least(hope[open_], count)]

    def record(self, chosen: np.ndarray, failed: np.ndarray) -> None:
        self.trials[chosen] += 1
        self.failures[chosen] += failed
        one_sided = (self.failures[chosen] == 0) | (self.failures[chosen] == self.trials[chosen])
        step = np.where(one_sided, 0.12, 0.2 / self.trials[chosen]) * ~self.exact[chosen]
        self.push[chosen] *= np.where(failed, 1 / (1 + step), 1 + step)

    def turns(self, most_ones: int) -> tuple[Sets, np.ndarray]:
        """All turns of the nearest sets that are known to fail, and the set that each is of."""
        lifting = self.graph.lifting
        known = np.flatnonzero(self.exact | (self.failures > 0))
        known = known[np.argsort((self.push**2 * self.weights)[known], kind="stable")]
        ones = self.weights[known] * lifting
        origins = known[ones.cumsum() - ones < most_ones].repeat(lifting)
        turned = self.graph.turned(self.sets[origins], np.arange(len(origins)) % lifting)
        usable = np.flatnonzero(turned @ ~self.graph.usable == 0)
        return turned[usable], origins[usable]


def ldpc_patterns(code: LDPC) -> WeakPatterns:
    """The nearest patterns that the search finds."""
    graph, rng = Graph(code), _random.stream(0, _random.Stream.FLOOR, 1)
    pool = _Pool(graph)
    P["pool"] = pool
    mean = waterfall_llr(code) * (1.2 + 12 / math.sqrt(code.n + 200)) * P["mean"]
    seeds = candidates.cycles(graph, rng, P["cyc"], P["count"])
    pool.add(seeds)
    pool.add(candidates.grown(graph, rng, seeds, P["grow"], P["largest"]))
    together = max(1, code.n // P["space"])
    work = P["work"] * 1e9 * max(0.6, code.n / 12000)
    decodes = int(min(max(work / code.decoding_operations / P["rounds"], 4), 1500))
    for round_ in range(P["rounds"]):
        _heartbeat.beat(round_ / P["rounds"])
        chosen = pool.promising(decodes * together)
        if not len(chosen):
            break
        chosen = chosen[_random.random_order(rng, len(chosen))]
        pushed = graph.turned(pool.sets[chosen], np.zeros(len(chosen), int))
        failed, left = _try(graph, rng, pushed, pool.push[chosen], mean, together, code.iterations)
        pool.record(chosen, failed)
        pool.add(left, True)
    turned, origins = pool.turns(MOST_ONES)
    return WeakPatterns.nearest(turned @ graph.places, turned @ graph.message, pool.push[origins])


def _try(graph, rng, pushed, push, mean, together, iterations):
    count = pushed.shape[0]
    means = (mean * graph.copies).astype(np.float32)
    failed, left = [], []
    step = max(1, _BATCH_BITS // graph.width) * together
    for start in range(0, count, step):
        own, e = pushed[start : start + step], push[start : start + step]
        owners, columns = sets.owners(own), own.indices
        rows = owners // together
        llr = normal(rng, rows[-1] + 1, graph.width)
        llr *= np.sqrt(2 * means)
        llr += means
        now = np.bincount(owners, llr[rows, columns]) / np.bincount(owners, means[columns])
        llr[rows, columns] += (1 - e - now)[owners] * means[columns]
        bits, _ = graph.decode(llr, iterations)
        lost = bits.sum(axis=1, dtype=np.int32) > _LARGEST * together
        bits[lost] = 0
        parts, origins = graph.parts(sets.from_dense(bits))
        harmful = (parts @ graph.holds_message > 0)[sets.owners(parts)]
        bits[origins[sets.owners(parts)], parts.indices] = harmful
        failed.append(np.bincount(owners, bits[rows, columns] | lost[rows]) > 0)
        left.append(parts)
    return np.concatenate(failed), sets.stack(left)
