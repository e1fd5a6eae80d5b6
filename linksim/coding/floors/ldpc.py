"""The trapping sets and light codewords of an LDPC code.

Candidates grow from the graph's short cycles, and the decoder is tried on them.
The nearest are then grown again, each without one of its columns, to find their relatives.
"""

import numpy as np

from ... import _random
from ..ldpc.base import LDPC
from . import sets
from .cycles import cycles
from .graph import Graph
from .growth import Growth, shrunk
from .patterns import MOST_ONES, WeakPatterns
from .pushing import Pool
from .sets import Sets
from .waterfall import waterfall_llr

# The work for a code of this length. A longer code gets more, and a shorter one less.
_USUAL_LENGTH = 8192
_TREE_EDGES = 2e6
_CYCLES = 6000
_GROWTH_WORK = 7e5  # for each size
_CANDIDATES = 8000  # from each growth
_REGROWN = 500
_TRIAL_NANOSECONDS = 4e8  # after each growth
_LARGEST = 22  # columns in a grown set; the decoder's own answers may be larger


def ldpc_patterns(code: LDPC) -> WeakPatterns:
    """The nearest patterns that the search finds."""
    graph, rng = Graph(code), _random.stream(0, _random.Stream.FLOOR, 1)
    effort = min(max(code.n / _USUAL_LENGTH, 0.5), 4)
    pool = Pool(graph, rng, waterfall_llr(code))
    growth = Growth(graph.columns, graph.copies, graph.shapes, rng)
    count, trial_work = int(_CANDIDATES * effort), _TRIAL_NANOSECONDS * effort

    short = cycles(graph, rng, _TREE_EDGES * effort, int(_CYCLES * effort))
    # A codeword without a cycle ends in columns that have one check, or none.
    ends = np.flatnonzero(graph.usable & (sets.sizes(graph.columns) < 2))
    singles = sets.from_table(ends[:, None], graph.width)
    pool.add(short)
    pool.add(growth.grown(sets.stack([short, singles]), _GROWTH_WORK * effort, _LARGEST, count))
    pool.measure(trial_work, (0.3, 0.55))

    best = pool.candidates[pool.nearest()[: int(_REGROWN * effort)]]
    pool.add(growth.grown(shrunk(best), _GROWTH_WORK * effort / 2, _LARGEST, count))
    _add_unlike_turns(graph, pool)
    pool.measure(trial_work, (0.7, 0.95))
    _add_unlike_turns(graph, pool)

    turned, origins = _turns(graph, pool)
    alike = np.flatnonzero(graph.profiles(turned) == graph.profiles(pool.candidates)[origins])
    turned, push = turned[alike], pool.pushes()[origins[alike]]
    return WeakPatterns.nearest(turned @ graph.places, turned @ graph.message, push)


def _turns(graph: Graph, pool: Pool) -> tuple[Sets, np.ndarray]:
    """All turns of the nearest candidates, and the candidate that each is a turn of."""
    nearest = pool.nearest()
    ones = pool.records["weight"][nearest] * graph.lifting
    room = MOST_ONES * (1 if graph.is_even else 3)  # where turns are unlike, most are dropped
    origins = nearest[ones.cumsum() - ones < room].repeat(graph.lifting)
    turned = graph.turned(pool.candidates[origins], np.arange(len(origins)) % graph.lifting)
    usable = np.flatnonzero(turned @ ~graph.usable == 0)
    return turned[usable], origins[usable]


def _add_unlike_turns(graph: Graph, pool: Pool) -> None:
    """Where rate matching sends only part of a run of columns, turns need trials of their own."""
    if not graph.is_even:
        turned, origins = _turns(graph, pool)
        pool.add(turned[sets.firsts(graph.profiles(turned) + origins.astype(np.uint64))])
