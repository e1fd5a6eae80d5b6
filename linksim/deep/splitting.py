"""Rare states with their chances, by multilevel splitting (subset simulation).

Stage 0 has ordinary states. Those that score above a threshold seed Markov chains, which nudge
them and refuse each move that falls under it. The chains' states are the next stage.
A stage's chance is the product of the shares that passed each threshold before it.

A pilot fixes the thresholds and the sizes of the moves. With those fixed, the chances are unbiased.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .. import _random

CHAIN = 5  # states, with the seed
FAILED = 1e30  # the score of a state that has an error
LEAST_CHANCE = 1e-14
STAGE_VARIANCE = 2.5  # roughly what a stage adds to a chance's relative variance, times the chains
_PASSING = 0.25  # the share of a stage that passes its threshold
_ACCEPTED = 0.4  # the share of moves that is aimed at
_ACCEPTED_ALONE = 0.6  # and of those that nudge one part of a state
_MOST_STAGES = 40


class Space(Protocol):
    """States, each a row of numbers, and how bad they are."""

    @property
    def parts(self) -> int:
        """Of a state. Each has its own size of move."""

    @property
    def goal(self) -> float:
        """The score past which a state is as bad as it need ever be."""

    def ordinary(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent states, by their chances."""

    def nudged(self, states: np.ndarray, moves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A reversible step, which keeps those chances. `moves` (states, parts) are 0 to 1."""

    def score(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(states,)."""


class Stage(NamedTuple):
    """How a stage is made from the one before."""

    threshold: float
    moves: np.ndarray  #: (parts,)


class Stratum(NamedTuple):
    """States that passed one threshold and not the next."""

    states: np.ndarray
    chance: float


class _Scored(NamedTuple):
    states: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, space: Space, states: np.ndarray, rng: np.random.Generator) -> "_Scored":
        """A trace of noise breaks the ties between scores."""
        return cls(states, space.score(states, rng) + 1e-7 * _random.uniform(rng, len(states)))

    @classmethod
    def joined(cls, steps: Sequence["_Scored"]) -> "_Scored":
        return cls(*map(np.concatenate, zip(*steps, strict=True)))

    def sample(self, chosen: np.ndarray, count: int, rng: np.random.Generator) -> "_Scored":
        """`count` of the chosen ones, at even steps from a random start."""
        indices = np.flatnonzero(chosen)
        steps = (np.arange(count) + _random.uniform(rng, 1)) * len(indices) / max(count, 1)
        which = indices[steps.astype(int)]
        return _Scored(self.states[which], self.scores[which])

    def stratum(
        self, members: np.ndarray, chance: float, count: int, rng: np.random.Generator
    ) -> Stratum:
        """An empty stratum has stand-ins with no chance."""
        states = self.sample(members if members.any() else ~members, count, rng).states
        return Stratum(states, chance * float(members.mean()))

    def moved(
        self, space: Space, threshold: float, moves: np.ndarray, rng: np.random.Generator
    ) -> tuple["_Scored", np.ndarray]:
        """One step of each chain, and whether each move was accepted."""
        moves = np.broadcast_to(moves, (len(self.states), space.parts))
        offered = _Scored.of(space, space.nudged(self.states, moves, rng), rng)
        refused = offered.scores < threshold
        offered.states[refused] = self.states[refused]
        offered.scores[refused] = self.scores[refused]
        return offered, ~refused


def scorings(stages: int) -> int:
    """The states that a splitting scores, for each of its chains."""
    return CHAIN + (CHAIN - 1) * stages


def split(
    space: Space,
    stages: Sequence[Stage],
    chains: int,
    counts: Sequence[int],
    rng: np.random.Generator,
) -> list[Stratum]:
    """So many states of each stratum. There is one stratum more than `stages`."""
    now = _Scored.of(space, space.ordinary(CHAIN * chains, rng), rng)
    chance, strata = 1.0, []
    for (threshold, moves), count in zip(stages, counts, strict=False):
        passed = now.scores >= threshold
        strata.append(now.stratum(~passed, chance, count, rng))
        chance *= float(passed.mean())
        if chance:
            steps = [now.sample(passed, chains, rng)]
            while len(steps) < CHAIN:
                steps.append(steps[-1].moved(space, threshold, moves, rng)[0])
            now = _Scored.joined(steps)
    return [*strata, now.stratum(np.ones(len(now.scores), bool), chance, counts[-1], rng)]


def scout(
    space: Space, chains: int, count: int, rng: np.random.Generator, least: float = LEAST_CHANCE
) -> tuple[list[Stage], list[Stratum]]:
    """Stages up to the goal, or down to the `least` chance, and `count` states of each stratum.

    The moves are tuned on the way: in turn those of each part of a state, and all together.
    """
    now = _Scored.of(space, space.ordinary(CHAIN * chains, rng), rng)
    chance, stages, strata = 1.0, list[Stage](), list[Stratum]()
    alone, together = np.full(space.parts, 0.6), 0.8
    while chance > least and len(stages) < _MOST_STAGES:
        passing = np.sort(now.scores)[-round(_PASSING * len(now.scores))]
        threshold = min(float(passing), space.goal)
        passed = now.scores >= threshold
        strata.append(now.stratum(~passed, chance, count, rng))
        chance *= float(passed.mean())
        steps = [now.sample(passed, chains, rng)]
        for step in range(CHAIN - 1):
            part = (np.arange(chains) + step) % space.parts
            moves = np.diag(alone)[part] if step % 2 == 0 else np.minimum(together * alone, 1)
            moved, accepted = steps[-1].moved(space, threshold, moves, rng)
            steps.append(moved)
            if step % 2:
                together = np.clip(together * np.exp(1.5 * (accepted.mean() - _ACCEPTED)), 0.05, 2)
            else:
                shares = np.bincount(part, accepted) / np.bincount(part)
                alone[: len(shares)] *= np.exp(1.5 * (shares - _ACCEPTED_ALONE))
                alone = alone.clip(1e-6, 1)
        now = _Scored.joined(steps)
        stages.append(Stage(threshold, np.minimum(together * alone, 1)))
        if threshold == space.goal:
            break
    return stages, [*strata, now.stratum(np.ones(len(now.scores), bool), chance, count, rng)]
