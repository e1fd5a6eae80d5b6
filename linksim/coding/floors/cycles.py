"""The short cycles of an LDPC code through columns of low degree. Every trapping set holds some."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ... import _heartbeat, _random
from . import sets
from .graph import Graph
from .sets import Sets

_TREE_ENTRIES = 1 << 18  # nodes and edges of the trees that are held at once


def cycles(graph: Graph, rng: np.random.Generator, work: float, count: int) -> Sets:
    """About `count` of the cheapest cycles, from trees with `work` edges in all.

    A tree of cheapest paths grows from a check. Each edge outside the tree closes a cycle.
    The costs are jittered, so that trees from the same check differ.
    """
    checks, width = graph.checks.shape
    if not graph.checks.nnz:
        return sets.empty(width)
    edge_columns, edge_checks = graph.checks.indices, width + sets.owners(graph.checks)
    trees = int(min(max(work / graph.checks.nnz, 8), 4 * checks / graph.lifting + 8))
    step = min(max(_TREE_ENTRIES // graph.checks.nnz, 1), -(-trees // 4))
    # Of the checks that are turns of each other, one is enough.
    roots = _random.random_order(rng, checks)
    shapes = np.zeros(checks, np.uint64)
    used = np.flatnonzero(sets.sizes(graph.checks))
    shapes[used] = graph.shapes(graph.checks[used])
    roots = np.resize(roots[sets.firsts(shapes[roots])], trees)
    # A column on a cycle costs its sent bits, and the checks that it leaves broken.
    column_costs = graph.copies + abs(sets.sizes(graph.columns) - 2) + 0.1
    found = []
    for start in range(0, trees, step):
        _heartbeat.beat()
        costs = (column_costs * (1 + 0.2 * _random.uniform(rng, width)))[edge_columns] / 2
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
