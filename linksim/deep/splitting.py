"""Rare frames with their chances, by multilevel splitting (subset simulation).

Stage 0 has ordinary frames. Those that score above a threshold seed Markov chains, which nudge
their latents and refuse each move that falls under it. The chains' states are the next stage.
A stage's chance is the product of the shares that passed each threshold before it.

A pilot fixes the thresholds and the sizes of the moves. With those fixed, the chances are unbiased.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _random
from .scores import Score

CHAIN = 5  # states, with the seed
LEAST_CHANCE = 1e-14
_PASSING = 0.25  # the share of a stage that passes its threshold
_ACCEPTED = 0.4  # the share of moves that is aimed at
_ACCEPTED_ALONE = 0.6  # and of those that nudge one part of the latents
_MOST_STAGES = 40


class Stage(NamedTuple):
    """How a stage is made from the one before."""

    threshold: float
    moves: np.ndarray  #: for each part of the latents, the deviation of a nudge: 0 to 1


class Stratum(NamedTuple):
    """Frames that passed one threshold and not the next."""

    latents: np.ndarray
    chance: float


class _States(NamedTuple):
    latents: np.ndarray  # the last of each row breaks ties of the score
    scores: np.ndarray

    def take(self, which: np.ndarray) -> "_States":
        return _States(self.latents[which], self.scores[which])


def _scored(score: Score, latents: np.ndarray, rng: np.random.Generator) -> _States:
    return _States(latents, score(latents[:, :-1], rng) + 1e-7 * latents[:, -1].astype(float))


def _ordinary(score: Score, count: int, rng: np.random.Generator) -> _States:
    return _scored(score, _random.real_normal(rng, count, sum(score.widths) + 1), rng)


def _spread(chosen: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices at even steps through those that are chosen, from a random start."""
    indices = np.flatnonzero(chosen)
    steps = (np.arange(count) + _random.uniform(rng, 1)) * len(indices) / max(count, 1)
    return indices[steps.astype(int)]


def _move(
    score: Score, states: _States, threshold: float, moves: np.ndarray, rng: np.random.Generator
) -> tuple[_States, np.ndarray]:
    """One step of each chain, and which moved. A Crank-Nicolson step keeps latents N(0, 1)."""
    size = np.repeat(moves.astype(np.float32), [*score.widths, 1], axis=-1)
    nudged = _random.real_normal(rng, *states.latents.shape)
    nudged *= size
    nudged += np.sqrt(1 - size**2) * states.latents
    offered = _scored(score, nudged, rng)
    refused = offered.scores < threshold
    offered.latents[refused] = states.latents[refused]
    offered.scores[refused] = states.scores[refused]
    return offered, ~refused


def _joined(steps: Sequence[_States]) -> _States:
    return _States(*map(np.concatenate, zip(*steps, strict=True)))


def _stratum(
    states: _States, members: np.ndarray, chance: float, count: int, rng: np.random.Generator
) -> Stratum:
    """An empty stratum has stand-ins with no chance."""
    kept = _spread(members if members.any() else ~members, count, rng)
    return Stratum(states.latents[kept, :-1], chance * float(members.mean()))


def split(
    score: Score,
    stages: Sequence[Stage],
    chains: int,
    counts: Sequence[int],
    rng: np.random.Generator,
) -> list[Stratum]:
    """So many frames of each stratum. There is one stratum more than `stages`."""
    states, chance, strata = _ordinary(score, CHAIN * chains, rng), 1.0, []
    for (threshold, moves), count in zip(stages, counts, strict=False):
        passed = states.scores >= threshold
        strata.append(_stratum(states, ~passed, chance, count, rng))
        chance *= float(passed.mean())
        if chance:
            steps = [states.take(_spread(passed, chains, rng))]
            while len(steps) < CHAIN:
                steps.append(_move(score, steps[-1], threshold, moves, rng)[0])
            states = _joined(steps)
    everything = np.ones(len(states.scores), bool)
    return [*strata, _stratum(states, everything, chance, counts[-1], rng)]


def scout(
    score: Score, chains: int, count: int, rng: np.random.Generator
) -> tuple[list[Stage], list[Stratum]]:
    """Stages up to the score's goal, or down to `LEAST_CHANCE`, and `count` frames of each stratum.

    The moves are tuned on the way: in turn those of each part of the latents, and all together.
    """
    states, chance = _ordinary(score, CHAIN * chains, rng), 1.0
    stages, strata, parts = list[Stage](), list[Stratum](), len(score.widths) + 1
    alone, together = np.full(parts, 0.8), 0.8
    while chance > LEAST_CHANCE and len(stages) < _MOST_STAGES:
        passing = np.sort(states.scores)[-round(_PASSING * len(states.scores))]
        threshold = min(float(passing), score.goal)
        passed = states.scores >= threshold
        strata.append(_stratum(states, ~passed, chance, count, rng))
        chance *= float(passed.mean())
        steps = [states.take(_spread(passed, chains, rng))]
        for step in range(CHAIN - 1):
            part = (np.arange(chains) + step) % parts
            moves = np.diag(alone)[part] if step % 2 == 0 else np.minimum(together * alone, 1)
            moved, accepted = _move(score, steps[-1], threshold, moves, rng)
            steps.append(moved)
            if step % 2:
                together = min(together * np.exp(1.5 * (accepted.mean() - _ACCEPTED)), 2)
            else:
                shares = np.bincount(part, accepted) / np.bincount(part)
                alone = np.clip(alone * np.exp(1.5 * (shares - _ACCEPTED_ALONE)), 1e-6, 1)
        states = _joined(steps)
        stages.append(Stage(threshold, np.minimum(together * alone, 1)))
        if threshold == score.goal:
            break
    everything = np.ones(len(states.scores), bool)
    return stages, [*strata, _stratum(states, everything, chance, count, rng)]
