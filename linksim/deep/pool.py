"""A pool of detected frames, in columns that are independent of one another.

Each slot of a trial takes its frame from another column. So no frame comes twice in a codeword,
and the estimate is unbiased however small the pool is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..link import Link
from .frames import Frames, join, plain_frames
from .layout import Layout
from .scores import Score
from .splitting import CHAIN, Stage, Stratum, scorings, split
from .steering import Draw

_NO_CHANCE = 1e-60
_SPARE_WINDOWS = 4


@dataclass(frozen=True)
class Pool:
    """Entry e of column c is frame e·columns + c. Ordinary frames for neighbours follow those."""

    frames: Frames
    log_chance: np.ndarray  #: (columns, entries); a column's chances add up to 1
    is_plain: bool  #: whether all frames are ordinary ones, of equal chance
    cost: float  #: in detected frames

    @property
    def columns(self) -> int:
        """One for each slot."""
        return len(self.log_chance)

    @property
    def entries(self) -> int:
        """The frames in a column."""
        return self.log_chance.shape[1]


class Source(NamedTuple):
    """What every pool of a point is made from."""

    link: Link
    snr_db: float
    layout: Layout

    def plain(self, count: int, rng: np.random.Generator) -> Frames:
        """Ordinary frames."""
        step = self.link.format.frames_for(self.layout.codewords)
        return plain_frames(self.link, self.snr_db, count, step, rng)

    @property
    def spare(self) -> int:
        """The frames that a pool holds for neighbours."""
        return _SPARE_WINDOWS * self.layout.neighbour_frames


@dataclass(frozen=True)
class PlainRecipe:
    """A pool of ordinary frames."""

    entries: int

    @property
    def ordinary(self) -> int:
        """The frames of a column that are no worse than chance makes them."""
        return self.entries

    def make(self, source: Source, rng: np.random.Generator) -> Pool:
        """A new pool."""
        columns = source.layout.slots
        frames = source.plain(self.entries * columns + source.spare, rng)
        log_chance = np.full((columns, self.entries), -np.log(self.entries), np.float32)
        return Pool(frames, log_chance, True, len(frames))


@dataclass(frozen=True)
class SplitRecipe:
    """A pool with rare frames. Each column comes from a splitting of its own."""

    kind: type[Score]
    draws: list[Draw]
    step: int
    stages: Sequence[Stage]
    chains: int
    counts: Sequence[int]  #: the frames of each stratum

    @property
    def ordinary(self) -> int:
        """The frames of a column that are no worse than chance makes them."""
        return self.counts[0] or CHAIN * self.chains

    def score(self, source: Source) -> Score:
        """The score that the stages climb."""
        return self.kind(source.link, source.snr_db, self.draws, self.step)

    def cost(self, source: Source) -> float:
        """Of a pool, in detected frames."""
        score = self.score(source)
        scoring = score.cost * self.chains * scorings(len(self.stages))
        detecting = 0 if score.keeps_frames else sum(self.counts) * score.ballast
        return source.layout.slots * (scoring + detecting) + source.spare

    def make(self, source: Source, rng: np.random.Generator) -> Pool:
        """A new pool."""
        score, columns = self.score(source), []
        for _ in range(source.layout.slots):
            columns.append(
                _column(score, split(score, self.stages, self.chains, self.counts, rng), rng)
            )
        return _side_by_side(source, columns, self.cost(source), rng)

    def rehearse(
        self, source: Source, score: Score, strata: list[Stratum], rng: np.random.Generator
    ) -> Pool:
        """A pilot's pool, which has one splitting's frames in all its columns."""
        columns = [_column(score, strata, rng)] * source.layout.slots
        return _side_by_side(source, columns, self.cost(source) / source.layout.slots, rng)


def _column(
    score: Score, strata: list[Stratum], rng: np.random.Generator
) -> tuple[Frames, np.ndarray]:
    """The strata's frames, and their chances."""
    latents = np.concatenate([stratum.states for stratum in strata])
    chances = [np.full(len(states), chance / max(len(states), 1)) for states, chance in strata]
    return score.frames(latents, rng), np.concatenate(chances)


def _side_by_side(
    source: Source, columns: list[tuple[Frames, np.ndarray]], cost: float, rng: np.random.Generator
) -> Pool:
    chances = np.array([each for _, each in columns])
    frames = join(each for each, _ in columns)
    frames = frames.take(np.arange(chances.size).reshape(chances.shape).T.ravel())
    if source.spare:
        frames = join([frames, source.plain(source.spare, rng)])
    return Pool(frames, np.log(np.maximum(chances, _NO_CHANCE)).astype(np.float32), False, cost)
