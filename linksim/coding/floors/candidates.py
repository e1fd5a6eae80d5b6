"""Sets of columns that break few checks, found from an LDPC code's graph alone.

A set that traps the decoder holds short cycles through columns of low degree.
So the search starts from such cycles, and grows them a column at a time.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ... import _heartbeat, _random
from . import sets
from .graph import Graph
from .sets import Sets

_CHECK_COST = 1.0  # of a broken check, against 1 for a sent bit
_TREE_ENTRIES = 1 << 18  # nodes and edges of the trees that are held at once


def cycles(graph: Graph, rng: np.random.Generator, work: float, count: int) -> Sets:
    """About `count` of the cheapest cycles, from trees with `work` edges in all.

    A tree of cheapest paths grows from a check. Each edge outside the tree closes a cycle.
    """
    checks, width = graph.checks.shape
    if not graph.checks.nnz:
        return sets.empty(width)
    edge_columns, edge_checks = graph.checks.indices, width + sets.owners(graph.checks)
    trees = int(min(max(work / graph.checks.nnz, 8), 4 * checks / graph.lifting + 8))
    step = min(max(_TREE_ENTRIES // graph.checks.nnz, 1), -(-trees // 4))
    # Checks that differ only by a turn come last.
    roots = _random.random_order(rng, checks)
    shapes = np.zeros(checks, np.uint64)
    used = np.flatnonzero(sets.sizes(graph.checks))
    shapes[used] = graph.shapes(graph.checks[used])
    roots = np.resize(roots[sets.firsts(shapes[roots])], trees)
    found = []
    for start in range(0, trees, step):
        _heartbeat.beat()
        costs = graph.copies + _CHECK_COST * abs(graph.degrees - 2) + 0.1
        costs = (costs * (1 + 0.2 * _random.uniform(rng, width)))[edge_columns] / 2
        ends = np.append(edge_columns, edge_checks), np.append(edge_checks, edge_columns)
        links = sparse.csr_array((np.tile(costs, 2), ends), (width + checks,) * 2)
        own = width + roots[start : start + step]
        far, parents = csgraph.dijkstra(links, indices=own, return_predecessors=True)
        lengths = far[:, edge_columns] + far[:, edge_checks] + costs
        in_tree = parents[:, edge_columns] == edge_checks
        lengths[in_tree | (parents[:, edge_checks] == edge_columns)] = np.inf
        best = sets.least(lengths.ravel(), -(-count * len(own) // trees))
        tree, edge = np.divmod(best[np.isfinite(lengths.ravel()[best])], len(costs))
        found.append(_closed(parents, tree, edge_columns[edge], edge_checks[edge], width))
    return sets.stack(found)


def _closed(
    parents: np.ndarray, tree: np.ndarray, column: np.ndarray, check: np.ndarray, width: int
) -> Sets:
    """The columns on the paths from both ends of an edge to the root, less those on both."""
    rows, nodes = np.tile(np.arange(len(tree)), 2), np.append(column, check)
    all_rows, all_nodes = [rows], [nodes]
    while len(nodes):
        nodes = parents[tree[rows], nodes]
        rows, nodes = rows[nodes >= 0], nodes[nodes >= 0]
        all_rows.append(rows)
        all_nodes.append(nodes)
    rows, nodes = np.concatenate(all_rows), np.concatenate(all_nodes)
    found = sets.from_pairs(rows[nodes < width], nodes[nodes < width], len(tree), width)
    return found[np.flatnonzero(sets.sizes(found))]


def grown(graph: Graph, rng: np.random.Generator, seeds: Sets, work: float, largest: int) -> Sets:
    """Grow sets up to `largest` columns, and return those of each size that break fewest checks.

    `work` is the number of columns to consider in all.
    """
    found, beam, seed_sizes = [], sets.empty(graph.width), sets.sizes(seeds)
    reach = graph.checks.nnz / max(graph.checks.shape[0], 1)
    for size in range(1, largest + 1):
        _heartbeat.beat()
        beam = sets.stack([beam, seeds[np.flatnonzero(seed_sizes == size)]])
        beam = beam[sets.firsts(graph.shapes(beam))]
        broken = graph.broken(beam)
        order = np.argsort(sets.sizes(broken), kind="stable")
        effort = (reach * sets.sizes(broken)[order] + 8 * size).cumsum()
        order = order[effort <= work / largest]
        beam, broken = beam[order], broken[order]
        found.append(beam)
        mended = broken @ graph.checks  # how many broken checks each column would mend
        mended = mended - mended.multiply(beam)
        parents = sets.owners(mended)
        left = sets.sizes(broken)[parents] + graph.degrees[mended.indices] - 2 * mended.data
        best = sets.least(left + _random.uniform(rng, len(left)), 2 * len(order) + 200)
        added = sets.from_pairs(np.arange(len(best)), mended.indices[best], len(best), graph.width)
        beam = beam[parents[best]] + added
    return sets.stack(found)
