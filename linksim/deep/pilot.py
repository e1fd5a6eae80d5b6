"""The pilot: a short run that is not counted, and decides how a point's deep batches go.

It tries the cheapest pool first, and goes on to the next kind while the pool is too thin.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .. import _identity, _random
from ..coding.floors import WeakPatterns
from ..link import Link
from ..link.overrides import overridden
from . import climb
from .batch import source_of, uncoded_shares
from .climb import Climb, can_climb
from .costs import Costs
from .decoding import Judge
from .frames import exchangeable_rows
from .levels import FEW_SLOTS
from .mixture import Mixture, Tuner, with_trials
from .plan import Plan, Refusal
from .pool import PlainRecipe, Pool, SplitRecipe
from .scores import ChannelScore, Score
from .splitting import CHAIN, FAILED, LEAST_CHANCE, STAGE_VARIANCE, Stage, scorings, scout
from .steering import Unsteerable
from .symmetry import treats_bits_alike

_POOL_BYTES = 80 << 20
_LATENT_BYTES = 24 << 20
_PILOT_POOL_BITS = 400_000  # information bits
_LEAST_ENTRIES, _USUAL_ENTRIES = 8, 96
_MOST_USE = 0.2  # of the trials, that one frame of the pool may be in
_BATCH_VARIANCE = 0.08  # relative, so that about 12 batches reach ±30%
_LEAST_BATCH_BITS, _MOST_BATCH_BITS = 400_000, 8_000_000
_STRATUM_BITS = 30_000  # that a pilot detects of each stratum
_SCOUT_BITS = 100_000  # that a pilot scores in each step of its chains
_MOST_DEALS = 16
_CLIMB_BITS = 60_000
_HIDDEN = 20
_LEAST_HIDDEN = 0.25
_HEAVIEST = 0.3
_LEAST_ENTRY_VARIANCE = 1
_THIN = "the pool of frames is too thin for so rare a failure"

_Tuned = tuple[PlainRecipe | SplitRecipe, Tuner, Mixture]


def make_plan(
    link: Link, snr_db: float, seed: int, codewords: int, patterns: WeakPatterns | None
) -> Plan | Refusal:
    """Run the pilot for a point.

    Args:
        codewords: In each of the link's counted batches.
        patterns: The code's weak patterns; None if it could not be searched.
    """
    rng = _random.stream(seed, _random.Stream.DEEP_PILOT)
    if own := [name for name in overridden(link) if name in ("transmit", "fill_blocks", "receive")]:
        return Refusal(f"{type(link).__name__}'s own {own[0]} needs whole codewords")
    is_users_code = link.code is not None and not _identity.is_ours(link.code)
    if is_users_code and not treats_bits_alike(link.format, rng):
        return Refusal("the decoder does not treat 0 and 1 alike")
    pilot = _Pilot(link, snr_db, codewords, rng)
    return pilot.uncoded() if link.code is None else pilot.coded(patterns)


class _Pilot:
    def __init__(self, link: Link, snr_db: float, codewords: int, rng: np.random.Generator) -> None:
        self.link, self.rng = link, rng
        self.source = source_of(link, snr_db, codewords)
        self.slots, self.cost_bits, self.reason = self.source.layout.slots, 0, _THIN
        self.least = LEAST_CHANCE  # of a frame that can matter
        # An LLR and a loss for each bit; and with rounds another view, the bit and the samples.
        size = 8 * link.format.frame_bits
        if link.receiver.rounds > 1:
            size += 5 * link.format.frame_bits + 8 * link.frame_footprint
        self.most_entries = (_POOL_BYTES // size - self.source.spare) // self.slots

    def _plan(self, recipe: PlainRecipe | SplitRecipe, searched: bool, batch_bits: int) -> Plan:
        snr_db, codewords = self.source.snr_db, self.source.layout.codewords
        return Plan(snr_db, codewords, recipe, searched, self.cost_bits, batch_bits)

    def _plain_pools(self) -> Iterator[tuple[PlainRecipe, Pool]]:
        form = self.link.format
        bits = self.slots * form.frame_bits * form.k / form.n
        entries = min(max(round(_PILOT_POOL_BITS / bits), _USUAL_ENTRIES), self.most_entries)
        # The fewer frames a codeword has, the less it gains from a larger pool.
        growths = 0 if self.slots <= 2 else 1 if self.slots <= FEW_SLOTS else 3
        while True:
            yield (recipe := PlainRecipe(entries)), recipe.make(self.source, self.rng)
            growths -= 1
            if 2 * entries > self.most_entries or growths < 0:
                return
            entries = min(4 * entries, self.most_entries)

    def _split_pools(self) -> Iterator[tuple[SplitRecipe, Pool]]:
        link, frame_bits = self.link, self.link.format.frame_bits
        kinds = [ChannelScore] * ChannelScore.serves(link) + [Score]
        for kind in kinds if self.slots <= FEW_SLOTS else ():
            try:
                score = kind.of(link, self.source.snr_db, self.rng)
                most = max(_LATENT_BYTES // (4 * CHAIN * sum(score.widths)), 16)
                chains = min(int(np.clip(_SCOUT_BITS / score.bits / score.cost, 32, 512)), most)
                count = int(np.clip(_STRATUM_BITS / frame_bits, 12, 256))
                stages, strata = scout(score, chains, count, self.rng, self.least)
                counts = [count] * len(strata)
                recipe = SplitRecipe(kind, score.draws, score.step, stages, chains, counts)
                pool = recipe.rehearse(self.source, strata, self.rng)
            except Unsteerable:
                self.reason = f"{_THIN}, and the channel's draws cannot be steered"
                continue
            yield recipe, pool

    def coded(self, patterns: WeakPatterns | None) -> Plan | Refusal:
        """The plan of the first pool that is not too thin."""
        if self.most_entries < _LEAST_ENTRIES:
            return Refusal(f"a pool of its frames would take over {_POOL_BYTES >> 20} MB")
        rows = exchangeable_rows(self.link, self.source.snr_db, self.rng)
        judge, hopeless = Judge(self.link, self.rng), False
        plain: _Tuned | None = None  # the last plain pool
        usable: _Tuned | None = None  # the last pool that lacks only the floor
        for pools in (self._plain_pools(), self._split_pools()):
            for recipe, pool in pools:
                tuner = Tuner(judge, pool, rows, self.source.layout, self.rng)
                found = tuner.tune(patterns)
                self.cost_bits += tuner.costs.bits(tuner.costs.pool(pool.cost) + tuner.cost)
                DEBUG(recipe, pool, found, found.usage.max(), self.cost_bits)
                hopeless = found.has_waterfall and found.fer < LEAST_CHANCE
                if pool.is_plain:
                    plain, self.least = (recipe, tuner, found), max(found.fer / 100, LEAST_CHANCE)
                if not (found.has_waterfall and found.fer and found.usage.max() <= _MOST_USE):
                    continue
                usable = recipe, tuner, found
                # The rare frames have shown that only the floor matters. A plain pool has that.
                if plain and found.loss_share < 0.05 and found.fer < 2 * plain[2].fer:
                    usable = plain if plain[2].has_floor else usable
                if usable[2].has_floor or patterns is None:
                    return self._coded_plan(*usable)
        return (
            self._coded_plan(*usable) if usable else Refusal(self.reason, self.cost_bits, hopeless)
        )

    def _scout_climb(self, tuner: Tuner, found: Mixture) -> tuple[list[Stage], float]:
        """A climb's stages, and the FER of the failures that the mixture would seldom draw."""
        if not can_climb(self.link, self.slots, tuner.table.rows):
            return [], 0.0
        costs, before = tuner.costs, tuner.cost
        chains = int(np.clip(_CLIMB_BITS / costs.bits(costs.climb(16)), 4, 16)) * 16
        scouted = tuner.scout_climb(found, chains)
        self.cost_bits += costs.bits(tuner.cost - before)
        if not scouted:
            return [], 0.0
        stages, failures, each = scouted
        weights = np.exp(-failures.log_mixture(found.components).clip(-600, 600))
        hidden = each * np.count_nonzero(weights > _HIDDEN * found.trial_variance * found.fer)
        DEBUG2(len(stages), chains, each * len(weights), hidden)
        return stages, hidden

    def _coded_plan(self, recipe: PlainRecipe | SplitRecipe, tuner: Tuner, found: Mixture) -> Plan:
        """Share a batch's work between its pool, its trials and its climb, by variance and cost."""
        costs, pool, form = tuner.costs, tuner.table.pool, self.link.format
        stages, hidden = self._scout_climb(tuner, found)
        fer, shares = found.fer + hidden, np.array([each.trials for each in found.components])
        # One climb says little, so some failures are always taken to be hidden.
        hidden = max(hidden / fer, _LEAST_HIDDEN) if stages else 0
        variances = np.array(
            [
                max(float(found.usage.var(axis=1).sum()) * pool.entries**2, _LEAST_ENTRY_VARIANCE),
                1.5 * found.trial_variance * max(1 - hidden, 0.3) ** 2,
                climb.STAGE_VARIANCE * len(stages) * hidden**2,
            ]
        )
        prices = np.array(
            [costs.pool(self.slots), found.trial_cost, costs.climb(scorings(len(stages)))]
        )
        easy = costs.trials(1, 0)
        if stages and pool.is_plain and hidden / fer * easy < variances[2] * prices[2]:
            # Hidden failures are common enough for plain and nearly plain trials to find them sooner.
            mild = math.sqrt(hidden / fer / easy) / math.sqrt(variances[1] / prices[1])
            shares[:2] += mild * np.array([0.2, 0.8])
            variances[1:] = (variances[1] + hidden / fer / mild) * (1 + mild), 0
            prices[1], shares, stages = (
                (prices[1] + mild * easy) / (1 + mild),
                shares / (1 + mild),
                [],
            )
        total = np.sqrt(variances * prices).sum()
        bits = costs.bits(total**2 / _BATCH_VARIANCE)
        most = _MOST_BATCH_BITS * (0.5 if stages and hidden == _LEAST_HIDDEN else 1)
        scale = float(np.clip(bits, _LEAST_BATCH_BITS, most)) / bits
        entries, trials, chains = np.sqrt(variances / prices) * total * scale / _BATCH_VARIANCE
        entries = min(max(round(entries), pool.entries // 2), self.most_entries)
        trials, chains = max(trials, 48), math.ceil(chains / 16) * 16
        heaviest = max(fer * _HEAVIEST, _HIDDEN * found.trial_variance * found.fer / trials / 4)
        if isinstance(recipe, PlainRecipe):
            recipe, frames = PlainRecipe(entries), float(entries * self.slots + self.source.spare)
        else:
            recipe = self._resized(recipe, found.usage.sum(axis=0) / found.usage.sum(), entries)
            frames = recipe.cost(self.source)
        batch_bits = costs.bits(costs.pool(frames) + trials * prices[1] + chains * prices[2])
        return dataclasses.replace(
            self._plan(recipe, found.has_floor, batch_bits),
            components=with_trials(found.components, shares * trials),
            climb=Climb(stages, chains, heaviest) if stages else None,
            scales=tuner.table.scales,
            rows=tuner.table.rows,
            deals=int(np.clip(min(form.frame_bits // 4, trials // 64), 2, _MOST_DEALS)),
        )

    def _resized(self, recipe: SplitRecipe, shares: np.ndarray, entries: int) -> SplitRecipe:
        """With only the stages that matter, and most frames in the strata that matter most.

        `shares` says how much each entry of the pilot's pool mattered.
        """
        by_stratum = shares.reshape(len(recipe.counts), -1).sum(axis=1)
        above = np.cumsum(by_stratum[::-1])[::-1]
        last = max(int(np.count_nonzero(above > 0.05)) - 1, 0)
        by_stratum = np.r_[by_stratum[:last], above[last]]
        counts = np.ceil(entries * (0.6 * by_stratum + 0.4 / len(by_stratum))).astype(int)
        return self._with_chains(recipe, last, counts.tolist())

    def _with_chains(self, recipe: SplitRecipe, stages: int, counts: list[int]) -> SplitRecipe:
        """Each stage adds about 2.5 over the chains to the relative variance of a chance."""
        score = recipe.score(self.source)
        most = max(_LATENT_BYTES // (4 * CHAIN * sum(score.widths)), 16)
        states = scorings(stages)
        frame_bits = self.link.format.frame_bits * self.link.format.k / self.link.format.n
        chain_bits = self.slots * states * score.cost * frame_bits
        chains = math.ceil(STAGE_VARIANCE * stages / _BATCH_VARIANCE)
        chains = int(np.clip(chains, _LEAST_BATCH_BITS / chain_bits, _MOST_BATCH_BITS / chain_bits))
        chains = min(max(chains, 3 * stages, 16), most, 4096)
        return dataclasses.replace(
            recipe, stages=recipe.stages[:stages], chains=chains, counts=counts
        )

    def uncoded(self) -> Plan | Refusal:
        """A pool of rare frames is all that it takes: their errors times their chances."""
        hopeless = False
        for recipe, pool in self._split_pools():
            costs = Costs.of(self.link, pool.frames.operations)
            self.cost_bits += costs.bits(costs.pool(pool.cost))
            shares = uncoded_shares(self.link, pool)[1]
            hopeless = shares.sum() < LEAST_CHANCE
            DEBUG(
                recipe, pool, shares.sum(), shares.max() / max(shares.sum(), 1e-300), self.cost_bits
            )
            if recipe.stages[-1].threshold == FAILED:  # the last stratum is that of all failures
                recipe = self._with_chains(recipe, len(recipe.stages), [])
                counts = [0] * len(recipe.stages) + [2 * recipe.chains]
                recipe = dataclasses.replace(recipe, counts=counts)
            elif recipe.kind is ChannelScore and shares.max() < _MOST_USE * shares.sum():
                recipe = self._resized(recipe, shares / shares.sum(), 2 * pool.entries)
            else:
                continue
            searched = True
            return self._plan(recipe, searched, costs.bits(costs.pool(recipe.cost(self.source))))
        return Refusal(self.reason, self.cost_bits, hopeless)


def DEBUG2(*a):
    import os

    if os.environ.get("DBG"):
        print("    climb", *a)


def DEBUG(recipe, pool, m, use, cost):
    import os, time

    if os.environ.get("DBG"):
        if isinstance(m, Mixture):
            m = (
                f"fer={m.fer:.2g} var={m.trial_variance:.0f} wf={m.has_waterfall} fl={m.has_floor} "
                + " ".join(
                    (
                        f"P{len(c.kind.patterns)}x{c.kind.strengths[-1]}/M{c.kind.candidates}r{c.kind.repeats}"
                        if hasattr(c.kind, "patterns")
                        else f"{list(vars(c.kind).values())[0]:.2g}"
                    )
                    + f":{c.trials:.2f}"
                    for c in m.components
                )
            )
        print(
            "   ",
            getattr(getattr(recipe, "kind", 0), "__name__", "plain"),
            pool.log_chance.shape,
            len(getattr(recipe, "stages", ())),
            m,
            f"use={use:.2f} {cost:.1e} t={time.process_time():.1f}",
        )
