"""Failures that neither a high loss nor a known pattern foretells, found by splitting on trials.

Most of them are codewords on which the decoder is too slow for its iterations. So the score is the
time that the decoder takes to get the message right.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _random
from ..link import Link
from .deal import Deal
from .decoding import LANES, Judge, shows_progress
from .splitting import CHAIN, FAILED, Stage, Stratum, split
from .trials import Component, Failures, dealt_kinds, failures_among

_LEAST_PIECES = 12  # rows or frames of a codeword, so that a move can change a small part of it
_STAGE_PIECES = 1 << 22  # of all the states of a stage
STAGE_VARIANCE = 25  # as in `splitting`; a decoder's slowness is a rough score
_SAFE, _WRONG = 3.0, -4.0  # least posteriors at which a step counts for 0 and for 1


class Climb(NamedTuple):
    """The splitting that each batch runs."""

    stages: Sequence[Stage]
    chains: int
    #: It answers for the failures whose weight in the mixture would be above this.
    heaviest: float

    def answers_for(self, failures: Failures, components: Sequence[Component]) -> np.ndarray:
        """For each failure, whether it is the climb's. All others are the mixture's."""
        return failures.log_mixture(components) < -np.log(self.heaviest)

    def run(self, judge: Judge, deal: Deal, rng: np.random.Generator) -> Stratum:
        """Trials on which the decoder ends with an error or a tie."""
        counts = [0] * len(self.stages) + [2 * self.chains]
        return split(TrialSpace(judge, deal), self.stages, self.chains, counts, rng)[-1]


def most_chains(link: Link, pieces: int) -> int:
    """Within memory, where the slots have so many rows or frames in all; 0 if there is no climb."""
    chains = _STAGE_PIECES // (CHAIN * pieces) // LANES * LANES
    return chains if shows_progress(link) and pieces >= _LEAST_PIECES else 0


def climbed(
    judge: Judge, deal: Deal, top: Stratum, components: Sequence[Component]
) -> tuple[Failures, float]:
    """The failures in the last stratum, and what each of them adds to the FER."""
    found = failures_among(judge, deal, top.states, dealt_kinds(components, deal))
    return found, top.chance / len(top.states)


class TrialSpace:
    """A `splitting.Space` whose states are a deal's picks.

    A move gives some slots new frames, and swaps some rows within their frames.
    """

    goal = FAILED

    def __init__(self, judge: Judge, deal: Deal) -> None:
        self.judge, self.deal = judge, deal
        self.rows, self.slots = deal.table.rows, deal.placement.slots
        self.parts = 1 + (self.rows > 1)

    def ordinary(self, count: int, rng: np.random.Generator) -> np.ndarray:
        picks = self.deal.tilted(0, count, rng)[0]
        if self.rows > 1:
            order = _random.random_words(rng, count, self.slots, self.rows).argsort(kind="stable")
            picks = np.take_along_axis(picks.reshape(order.shape), order, 2).reshape(count, -1)
        return picks

    def nudged(self, states: np.ndarray, moves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count, every = len(states), np.arange(len(states))
        wanted = moves * [self.slots, self.slots * self.rows / 2][: self.parts]
        wanted /= np.minimum(wanted.sum(axis=1, keepdims=True), 1)  # a move changes something
        ends = np.floor(wanted.cumsum(axis=1) + _random.uniform(rng, count, 1)).astype(int)
        renewed, swaps = ends[:, 0], ends[:, -1] - ends[:, 0]
        picks = states.reshape(count, self.slots, self.rows).copy()
        first = _random.random_words(rng, count, 1) % self.slots
        is_new = (np.arange(self.slots) + first) % self.slots < renewed[:, None]
        picks[is_new] = self.ordinary(count, rng).reshape(picks.shape)[is_new]
        for swap in range(min(swaps.max(), 64)):
            which = every[swaps > swap]
            slot, one, step = _random.random_words(rng, 3, len(which)).astype(int)
            slot, one = slot % self.slots, one % self.rows
            other = (one + 1 + step % (self.rows - 1)) % self.rows
            first_rows = picks[which, slot, one]
            picks[which, slot, one] = picks[which, slot, other]
            picks[which, slot, other] = first_rows
        return picks.reshape(count, -1)

    def score(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The decoder's steps, each counted by how far its least posterior is from being safe."""
        margins = self.judge.margins(self.deal, states)
        final = margins[np.arange(len(margins)), np.isfinite(margins).sum(axis=1) - 1]
        unsafe = ((_SAFE - margins) / (_SAFE - _WRONG)).clip(0, 1)
        return np.where(final <= 0, FAILED, np.nansum(unsafe, axis=1, dtype=float))
