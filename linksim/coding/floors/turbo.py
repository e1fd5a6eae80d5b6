"""The light codewords and the trapping sets of a turbo code.

At high rates each encoder has many error events that send hardly any parity.
The two decoders can stay in such events although they disagree on a message bit or two.
That is a trapping set, and each bit that they disagree on acts as a broken check does.
"""

import math

import numpy as np
from scipy import sparse

from ... import _random
from ..turbo_base import Turbo
from . import codewords, sets
from .growth import Growth
from .patterns import MOST_ONES, WeakPatterns
from .pushing import Pool
from .sets import Sets
from .trellis import Trellis
from .waterfall import waterfall_llr

# The work for each message bit.
_EVENTS = 6  # of each encoder
_GROWTH_WORK = 400  # for each number of events in a chain
_TRIAL_NANOSECONDS = 3.5e4  # in each of two measurements

_LONGEST = 32768  # a longer code gets no more events, which bounds the memory
_MOST_EVENTS = 5  # in a chain
_MOST_CHAINS = 30_000  # beyond one for each message bit


class _Decoders:
    """A turbo code as a `Structure`.

    A set holds the message bits that the first decoder has wrong, and the second's with k added.
    """

    unsteadiness = 0.35  # fitted to the failures of pairs of bits at the rates 1/2 and 3/4

    def __init__(self, code: Turbo, trellis: Trellis) -> None:
        self._code, self._trellis = code, trellis
        self.width = 2 * code.k
        self.holds_message = np.arange(self.width) // code.k  # the second has the last word
        self.copies = np.ones(code.n, int)

    def _halves(self, wrong: Sets) -> tuple[Sets, Sets]:
        return wrong[:, : self._code.k], wrong[:, self._code.k :]

    def messages(self, wrong: Sets) -> Sets:
        """The message bits that come out wrong."""
        return self._halves(wrong)[1]

    def describe(self, wrong: Sets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (first, second), trellis = self._halves(wrong), self._trellis
        weights = trellis.encoders[0].weights(first) + trellis.encoders[1].weights(second)
        weights += first.maximum(second) @ trellis.copies[: trellis.k]
        return sets.hashes(wrong), weights, sets.sizes(first - second)

    def inputs(self, wrong: Sets) -> Sets:
        (first, second), trellis = self._halves(wrong), self._trellis
        parity = trellis.encoders[0].ones(first) + trellis.encoders[1].ones(second)
        return first.maximum(second) @ trellis.systematic + parity

    def twins(self, rng: np.random.Generator, wrong: Sets) -> Sets:
        return wrong

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        code = self._code
        lanes = -(-len(llr) // code.least_batch) * code.least_batch
        return np.tile(code.decode(llr), 2), lanes * code.decoding_operations + 4.0 * llr.size

    def parts(self, wrong: Sets) -> tuple[Sets, np.ndarray]:
        reach = math.ceil(3 * self._trellis.spacing)
        parts, origins = self._trellis.parts(self.messages(wrong), reach)
        return _joined(parts, parts), origins

    def suspects(self, parts: Sets) -> Sets:
        """Each part as a codeword, and as an error of the second decoder alone."""
        messages = self.messages(parts)
        return sets.stack([parts, _joined(Sets(messages.shape, dtype=np.int32), messages)])


def _joined(first: Sets, second: Sets) -> Sets:
    return sparse.hstack([first, second], format="csr")


def _chains(trellis: Trellis, rng: np.random.Generator, events: list[Sets]) -> Sets:
    """Sums of the encoders' error events on which the two decoders nearly agree."""
    k, columns = trellis.k, sets.stack(events)
    parity = [encoder.weights(own) for encoder, own in zip(trellis.encoders, events, strict=True)]
    # In a codeword, each message bit lies in two events.
    weights = np.concatenate(parity) + columns @ trellis.copies[:k] / 2
    growth = Growth(columns, weights, sets.hashes, rng)
    seeds = sets.from_table(np.arange(len(parity[0]), len(weights))[:, None], len(weights))
    work = _GROWTH_WORK * (min(k, _LONGEST) + 500)
    chains = growth.grown(seeds, work, _MOST_EVENTS, min(10 * k, k + _MOST_CHAINS))
    return sets.modulo_2(chains @ sparse.block_diag(events, format="csr"))


def turbo_patterns(code: Turbo) -> WeakPatterns:
    """The nearest patterns that the search finds."""
    trellis, rng = Trellis(code), _random.stream(0, _random.Stream.FLOOR, 1)
    light, events = codewords.enumerated(trellis, _EVENTS * min(code.k, _LONGEST))
    decoders = _Decoders(code, trellis)
    pool = Pool(decoders, rng, waterfall_llr(code))
    pool.add(_chains(trellis, rng, events))
    exact = decoders.messages(pool.candidates[np.flatnonzero(pool.records["faults"] == 0)])
    light = codewords.by_impulses(
        trellis, rng, sets.stack([light, exact, codewords.rectangles(trellis)])
    )
    work = _TRIAL_NANOSECONDS * (code.k + 1500)
    pool.measure(work, (0.7, 0.85))
    if trellis.period < code.k:
        best = pool.nearest()[: 2 * trellis.most_shifted]
        shifted = trellis.shifted(pool.candidates[best])
        limits = pool.records["weight"][best].repeat(code.k // trellis.period) + 1
        pool.add(shifted[np.flatnonzero(decoders.describe(shifted)[1] <= limits)])
    pool.measure(work, (0.85, 1))
    nearest = pool.nearest()
    nearest = nearest[pool.records["weight"][nearest].cumsum() <= 2 * MOST_ONES]  # some are repeats
    wrong = sets.stack([_joined(light, light), pool.candidates[nearest]])
    push = np.append(np.ones(light.shape[0]), pool.pushes()[nearest])
    return WeakPatterns.nearest(decoders.inputs(wrong), decoders.messages(wrong), push)
