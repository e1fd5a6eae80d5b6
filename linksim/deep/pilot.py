"""The pilot: a short run that is not counted, and decides how a point's deep batches go.

It tries the cheapest pool first, and goes on to the next kind while the pool is too thin.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from .. import _identity, _random
from ..coding.floors import WeakPatterns
from ..detection.base import abilities
from ..link import Link
from ..link.overrides import overridden
from . import sizing
from .batch import source_of, uncoded_shares
from .channel_scores import CapacityScore, ProbeScore
from .costs import Costs
from .decoding import Judge
from .frames import exchangeable_rows
from .levels import FEW_SLOTS
from .mixture import Mixture, Tuner
from .plan import Plan, Refusal
from .pool import PlainRecipe, Pool, SplitRecipe
from .scores import Score
from .sizing import Tried, by_capacity
from .splitting import FAILED, LEAST_CHANCE, Stage, Stratum, scout
from .steering import Unsteerable
from .symmetry import treats_bits_alike

_POOL_BITS = 400_000  # information bits, in the first pool
_LEAST_ENTRIES, _USUAL_ENTRIES = 8, 192
_MOST_USE = 0.2  # the share of the trials that one frame of the pool may be in
_TOLERATED_USE = 0.5  # the same, where a better pool is dear or cannot be made
_STRATUM_BITS = 30_000  # that are detected of each stratum
_CAPACITY_CHAINS = 128  # the most that scout a large array's channels
_ALL_STRATA, _COMMON_STRATA = 25, 5  # down to `LEAST_CHANCE`, and down to about 1e-3
_COMMON_FACTOR = 6  # on the frames of a common stratum, as far as memory allows
_SCOUT_BITS = 100_000  # that are scored in each step of the chains
_SMALL_BLOCK = 4  # symbols, up to which any detector's errors announce themselves in its LLRs
_THIN = "the pool of frames is too thin for so rare a failure"


def make_plan(
    link: Link, snr_db: float, seed: int, codewords: int, patterns: WeakPatterns | None
) -> Plan | Refusal:
    """Run the pilot for a point.

    Args:
        codewords: In each of the link's counted batches.
        patterns: The code's weak patterns; None if it could not be searched.
    """
    rng = _random.stream(seed, _random.Stream.DEEP_PILOT)
    if link.has_feedback:
        return Refusal("deep batches have no HARQ and no adaptation")
    if link.code is not None and len(link.format.parts) > 1:
        return Refusal("deep batches need one code for all users")
    if own := [name for name in overridden(link) if name in ("transmit", "fill_blocks", "receive")]:
        return Refusal(f"{type(link).__name__}'s own {own[0]} needs whole codewords")
    is_users_code = link.code is not None and not _identity.is_ours(link.format.code)
    if is_users_code and not treats_bits_alike(link.format, rng):
        return Refusal("the decoder does not treat 0 and 1 alike")
    pilot = _Pilot(link, snr_db, codewords, rng)
    return pilot.uncoded() if link.code is None else pilot.coded(patterns)


class _Pilot:
    def __init__(self, link: Link, snr_db: float, codewords: int, rng: np.random.Generator) -> None:
        self.link, self.rng = link, rng
        self.source = source_of(link, snr_db, codewords)
        self.slots = self.source.layout.slots
        self.reason = _THIN  # for a refusal
        self.least = LEAST_CHANCE  # of a frame that can matter

    def _plain_pools(self) -> Iterator[tuple[PlainRecipe, Pool]]:
        form, most = self.link.format, sizing.most_entries(self.source)
        bits = self.slots * form.frame_bits * form.k / form.n
        entries = min(max(round(_POOL_BITS / bits), _USUAL_ENTRIES), most)
        # A codeword of few frames gains more from splitting than from a larger pool.
        for _ in range(1 if self.slots <= FEW_SLOTS else 4):
            yield (recipe := PlainRecipe(entries)), recipe.make(self.source, self.rng)
            if 2 * entries > most:
                return
            entries = min(4 * entries, most)

    def _split_pools(self, *kinds: type[Score]) -> Iterator[tuple[SplitRecipe, Pool]]:
        link = self.link
        for kind in (each for each in kinds if self.slots <= FEW_SLOTS and each.serves(link)):
            try:
                score = kind.of(link, self.source.snr_db, self.rng)
                if not sizing.can_split(self.source, score):
                    self.reason = f"{_THIN}, and its frames are too large to make rare ones"
                    continue
                stages, strata, chains = self._scout(score)
                counts = [len(each.states) for each in strata]
                recipe = SplitRecipe(kind, score.draws, score.step, stages, chains, counts)
                pool = recipe.rehearse(self.source, score, strata, self.rng)
            except Unsteerable:
                self.reason = f"{_THIN}, and the channel's draws cannot be steered"
                continue
            yield recipe, pool

    def _scout(self, score: Score) -> tuple[list[Stage], list[Stratum], int]:
        """The stages, some states of each stratum, and the chains that found them."""
        bits = self.link.format.frame_bits
        chains = min(
            int(np.clip(_SCOUT_BITS / bits / score.cost, 32, 512)), sizing.most_chains(score)
        )
        count = int(np.clip(_STRATUM_BITS / bits, 12, 256))
        if not isinstance(score, CapacityScore):
            return *scout(score, chains, count, self.rng, self.least), chains
        # No plain pool has come first. So the floor is tried here, on more of the common frames.
        chains = min(chains, _CAPACITY_CHAINS)
        spare = sizing.most_entries(self.source) // count - _ALL_STRATA
        factor = int(np.clip(1 + spare // _COMMON_STRATA, 1, _COMMON_FACTOR))
        stages, strata = scout(score, chains, factor * count, self.rng, self.least)
        for index, (states, chance) in enumerate(strata[_COMMON_STRATA:], _COMMON_STRATA):
            strata[index] = Stratum(states[::factor], chance)
        return stages, strata, chains

    def coded(self, patterns: WeakPatterns | None) -> Plan | Refusal:
        """The plan for the first pool that is not too thin."""
        if sizing.most_entries(self.source) < _LEAST_ENTRIES:
            return Refusal(f"a pool of its frames would take over {sizing.POOL_BYTES >> 20} MB")
        rows = exchangeable_rows(self.link, self.source.snr_db, self.rng)
        judge, hopeless = Judge(self.link, self.rng), False
        plain: Tried | None = None  # the last plain pool
        usable: Tried | None = None  # the last pool that lacks at most the floor
        pools: Iterator[tuple[PlainRecipe | SplitRecipe, Pool]]
        pools = itertools.chain(
            self._split_pools(CapacityScore),
            self._plain_pools(),
            self._split_pools(ProbeScore, Score),
        )
        for recipe, pool in pools:
            tuner = Tuner(judge, pool, rows, self.source.layout, self.rng)
            if isinstance(recipe, SplitRecipe) and plain and self._keeps_floor(plain.found):
                floor = plain.found.fer * (1 - plain.found.loss_share)
                found = tuner.tune(None, floor)
                if found.has_waterfall and (not found.fer or found.usage.max() <= _MOST_USE):
                    return sizing.plan_with_rare_frames(
                        self.source, plain, Tried(recipe, tuner, found)
                    )
                continue
            tried = Tried(recipe, tuner, found := tuner.tune(patterns))
            hopeless = found.is_hopeless
            if pool.is_plain:
                plain, self.least = tried, max(found.fer / 30, LEAST_CHANCE)
            if hopeless or not (found.has_waterfall and found.fer):
                continue
            next_use, use = np.partition(found.usage.ravel(), -2)[-2:]
            if use <= (_TOLERATED_USE if by_capacity(recipe) else _MOST_USE):
                usable = tried
                if found.has_floor or patterns is None:
                    break
            elif next_use <= _TOLERATED_USE and self.slots > FEW_SLOTS:
                usable = tried  # among many slots, one freak frame changes little
        return sizing.coded_plan(self.source, usable) if usable else self._refusal(hopeless)

    def _refusal(self, hopeless: bool) -> Refusal:
        return Refusal("failures are too rare to estimate" if hopeless else self.reason, hopeless)

    def _keeps_floor(self, plain: Mixture) -> bool:
        """Whether patterns and the climb stay on a plain pool, which has more ordinary frames.

        In one or two frames they need a fade, and so go with the rare frames.
        """
        return self.slots > 2 and plain.has_floor and plain.fer > LEAST_CHANCE

    def uncoded(self) -> Plan | Refusal:
        """A pool of rare frames is all that it takes: their errors times their chances."""
        link, source, hopeless = self.link, self.source, False
        for recipe, pool in self._split_pools(ProbeScore, Score):
            shares = uncoded_shares(link, pool)[1]
            hopeless = shares.sum() < LEAST_CHANCE
            if recipe.stages[-1].threshold == FAILED:  # the last stratum has all the errors
                recipe = sizing.with_chains(source, recipe, len(recipe.stages))
                counts = [0] * len(recipe.stages) + [2 * recipe.chains]
                recipe = dataclasses.replace(recipe, counts=counts)
            elif recipe.kind is ProbeScore and shares.max() < _MOST_USE * shares.sum():
                recipe = sizing.resized(source, recipe, shares / shares.sum(), 2 * pool.entries)
            else:
                continue
            # In a large block a search or EP can go astray at once, with no near miss to climb by.
            detected = link.format.users[0] if link.user_plan.is_downlink else link.format
            is_small = detected.spreading.symbols <= _SMALL_BLOCK
            is_gradual = is_small or abilities(link.receiver.demapper.detector).is_linear
            costs = Costs.of(link, pool.frames.operations)
            batch_bits = costs.bits(costs.pool(recipe.cost(source)))
            codewords, ber = source.layout.codewords, float(shares.sum())
            return Plan(source.snr_db, codewords, recipe, is_gradual, batch_bits, ber)
        return self._refusal(hopeless)
