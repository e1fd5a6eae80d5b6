"""Measure how far candidate sets must be pushed before the decoder fails on them.

A trial pushes a set's LLRs towards wrong, among ordinary noise, and decodes.
A failure lowers the set's next push and a success raises it, so the push settles where half fail.
Whatever the decoder is left wrong on becomes a candidate too.
"""

import math
from typing import Protocol

import numpy as np

from ... import _heartbeat, _random
from . import sets
from .sets import Sets

_LARGEST = 96  # decisions in a candidate
_ROUNDS = 16  # of trials in one measurement; each round chooses its candidates afresh
_ENOUGH_TRIALS = 8  # of one candidate, if they fail often enough
_FIRST_DOUBT = 0.15
_SPREAD = 0.12  # the standard deviation, over the noise, of the log of the push that just fails
_HOPE = 1.5  # candidates are ranked by a push that is this many doubts lower
_MANY_TRIALS, _FEW_FAILURES = 32, 0.03  # of one kind in a round: a count, and a share of it
_LEAP = 1.15
_LOAD = 0.25  # of the margin to the waterfall, which the sets in one codeword may use up
_CAUTION = 5  # a set that has failed takes this many times the room, so that it fails on its own
_BATCH_BITS = 1 << 20
_TRIAL_NANOSECONDS, _ROUND_NANOSECONDS = 15e3, 4e6  # of book-keeping
_RECORD = np.dtype(
    [
        ("key", np.uint64),
        ("weight", np.int32),  # the sent bits
        ("faults", np.int32),  # 0 for a codeword
        ("push", np.float64),
        ("doubt", np.float64),  # the standard deviation of the log of the push
        ("trials", np.int32),
        ("failures", np.int32),
    ],
    align=True,
)


class Structure(Protocol):
    """A code and its decoder. The all-zero codeword is sent, and a set holds wrong decisions."""

    width: int  #: the number of decisions
    holds_message: np.ndarray  #: (width,), 1 for a decision on a message bit
    copies: np.ndarray  #: how often each of the decoder's inputs is sent
    unsteadiness: float  #: how much noise around a set's faults adds to its failures

    def describe(self, wrong: Sets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each set's key, which its twins share, its sent bits, and its faults as a codeword."""

    def inputs(self, wrong: Sets) -> Sets:
        """The decoder's inputs that speak against each set."""

    def twins(self, rng: np.random.Generator, wrong: Sets) -> Sets:
        """A random twin of each set: one that is just as weak, somewhere else."""

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        """Inputs to decisions (rows, width), and roughly the nanoseconds that this took."""

    def parts(self, wrong: Sets) -> tuple[Sets, np.ndarray]:
        """Split sets into independent parts. Also return the set that each came from."""

    def suspects(self, parts: Sets) -> Sets:
        """The candidates that the parts of a decoder's answer suggest."""


class Pool:
    """Candidates, and what their trials have shown.

    Args:
        waterfall: The mean LLR at which half of the code's codewords fail.

    Attributes:
        records: One for each of `candidates`.
    """

    def __init__(self, structure: Structure, rng: np.random.Generator, waterfall: float) -> None:
        self._structure, self._rng = structure, rng
        self.candidates = sets.empty(structure.width)
        self.records = np.zeros(0, _RECORD)
        n = int(structure.copies.sum())
        # The trials' mean LLR lies where the floor has taken over from the waterfall.
        self._mean = waterfall * (1.4 + 6 / math.sqrt(n + 100))
        margin = n * float(_loss(waterfall, waterfall) - _loss(self._mean, self._mean))
        self._room = _LOAD * margin  # in bits of information

    def add(self, wrong: Sets) -> None:
        """Take in the new sets that hold a message bit."""
        fit = (wrong @ self._structure.holds_message > 0) & (sets.sizes(wrong) <= _LARGEST)
        wrong = wrong[np.flatnonzero(fit)]
        keys, weights, faults = self._structure.describe(wrong)
        new = sets.firsts(keys)
        new = new[~sets.among(keys[new], self.records["key"]) & (weights[new] > 0)]
        records = np.zeros(len(new), _RECORD)
        records["key"], records["weight"], records["faults"] = keys[new], weights[new], faults[new]
        records["doubt"] = _FIRST_DOUBT
        self.candidates = sets.stack([self.candidates, wrong[new]])
        self.records = np.concatenate([self.records, records])
        self._guess()

    def measure(self, work: float, shares: tuple[float, float]) -> None:
        """Spend about `work` nanoseconds on trials, and report progress between the two shares."""
        count, spent, tried = 64, 0.0, 0
        while spent < work:
            _heartbeat.beat(shares[0] + (shares[1] - shares[0]) * spent / work)
            chosen = self._promising(count)
            if not len(chosen):
                return
            spent += self._try(chosen) + _TRIAL_NANOSECONDS * len(chosen) + _ROUND_NANOSECONDS
            tried += len(chosen)
            count = min(math.ceil(work / _ROUNDS * tried / spent), 4 * count)

    def pushes(self) -> np.ndarray:
        """Each candidate's push, such that its distance tells how often it fails.

        A set that needs a push far past 1 is held up by the bits around its faults.
        Those are noisy too, and most of its failures come when they are weak.
        So its push is lowered from the one at which half fail, by the structure's `unsteadiness`.
        """
        push = self.records["push"]
        return push / np.sqrt(1 + self._structure.unsteadiness * np.maximum(push - 1, 0))

    def nearest(self) -> np.ndarray:
        """The codewords, and the sets of each kind that was seen to fail, nearest first."""
        records, kinds = self.records, self._kinds()
        fails = np.bincount(kinds, records["failures"])[kinds] > 0
        known = np.flatnonzero(fails | (records["faults"] == 0))
        distances = (self.pushes() ** 2 * records["weight"])[known]
        return known[np.argsort(distances, kind="stable")]

    def _kinds(self) -> np.ndarray:
        """A number for each candidate, shared by those with the same weight and faults."""
        return np.minimum(self.records["weight"], 255) * 32 + np.minimum(self.records["faults"], 31)

    def _promising(self, count: int) -> np.ndarray:
        """The candidates that may be nearest, given how little is known of each.

        They are shuffled, but those that have failed come last, and so share codewords.
        """
        records = self.records
        waiting = np.flatnonzero((records["trials"] < _ENOUGH_TRIALS) | _is_too_low(records))
        hoped = self.pushes() * np.exp(-_HOPE * records["doubt"])
        chosen = waiting[sets.least((hoped**2 * records["weight"])[waiting], count)]
        chosen = chosen[_random.random_order(self._rng, len(chosen))]
        return chosen[np.argsort(records["failures"][chosen] > 0, kind="stable")]

    def _try(self, chosen: np.ndarray) -> float:
        """One trial of each chosen candidate. Return the nanoseconds, roughly.

        Several sets share a codeword, as far as its room allows.
        """
        structure, records = self._structure, self.records[chosen]
        losses = records["weight"] * _loss((1 - records["push"]) * self._mean, self._mean)
        losses *= np.where(records["failures"] > 0, _CAUTION, 1)
        shares = np.minimum(losses / max(self._room, 1e-9), 1)
        rows = np.unique((shares.cumsum() - shares).astype(int), return_inverse=True)[1]
        pushed = structure.twins(self._rng, self.candidates[chosen])
        step = max(16, _BATCH_BITS // len(structure.copies) // 16 * 16)
        failed, clear = np.zeros((2, len(chosen)), bool)
        left, spent = [], 0.0
        for start in range(0, rows[-1] + 1, step):
            own = slice(*np.searchsorted(rows, [start, start + step]))
            own_sets, own_rows = pushed[own], rows[own] - start
            bits, time = structure.decode(self._llrs(own_sets, own_rows, records["push"][own]))
            failed[own], clear[own], parts = self._judge(own_sets, own_rows, bits)
            left.append(parts)
            spent += time
        if clear.mean() < 0.75:  # the sets get in each other's way
            self._room *= 0.7
        self._leap(chosen[clear], failed[clear])
        self._record(chosen[clear], failed[clear])
        self.add(structure.suspects(sets.stack(left)))
        return spent

    def _llrs(self, pushed: Sets, rows: np.ndarray, push: np.ndarray) -> np.ndarray:
        """Gaussian LLRs, whose mean over each set is exactly (1 − push) times the usual."""
        means = (self._mean * self._structure.copies).astype(np.float32)
        llr = _random.real_normal(self._rng, rows[-1] + 1, len(means))
        llr *= np.sqrt(2 * means)
        llr += means
        inputs = self._structure.inputs(pushed)
        owners, usual = sets.owners(inputs), means[inputs.indices]
        places = rows[owners], inputs.indices
        now = np.bincount(owners, llr[places]) / np.bincount(owners, usual)
        llr[places] += (1 - push - now)[owners] * usual
        return llr

    def _judge(
        self, pushed: Sets, rows: np.ndarray, bits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Sets]:
        """Whether each set failed, whether no other set can be to blame, and the wrong parts."""
        structure, company = self._structure, np.bincount(rows)
        # A codeword with very many errors is lost as a whole, and teaches no pattern.
        lost = bits.sum(axis=1, dtype=np.int32) > np.minimum(
            _LARGEST * company, _LARGEST + structure.width // 32
        )
        bits[lost] = 0
        parts, origins = structure.parts(sets.from_dense(bits))
        harmful = np.flatnonzero(parts @ structure.holds_message)
        parts, origins = parts[harmful], origins[harmful]
        touching = sets.overlaps(pushed, rows, parts, origins)
        blamed = np.bincount(touching.indices, minlength=len(harmful))
        # Errors away from all sets show that the decoder had not finished with the codeword.
        troubled = lost | (np.bincount(origins[blamed == 0], minlength=len(lost)) > 1)
        shared = (touching @ (blamed > 1) > 0) | (troubled & (company > 1))[rows]
        return (sets.sizes(touching) > 0) | lost[rows], ~shared, parts

    def _record(self, chosen: np.ndarray, failed: np.ndarray) -> None:
        """Update a Gaussian belief about the log of each push, by matching its moments."""
        records = self.records
        records["trials"][chosen] += 1
        records["failures"][chosen] += failed
        variance = records["doubt"][chosen] ** 2
        gain = variance / np.sqrt(variance + _SPREAD**2) * math.sqrt(2 / math.pi)
        steps = np.where(failed, -gain, gain) * (records["faults"][chosen] > 0)
        records["push"][chosen] *= np.exp(steps)
        records["doubt"][chosen] = np.sqrt(variance - gain**2 * ~_is_too_low(records[chosen]))

    def _leap(self, chosen: np.ndarray, failed: np.ndarray) -> None:
        """If many trials of a kind hardly ever fail, raise the push of all its sets at once.

        Sets that have failed are left alone.
        """
        records, kinds = self.records, self._kinds()
        unproven = (records["failures"] == 0) & (records["faults"] > 0)
        chosen, failed = chosen[unproven[chosen]], failed[unproven[chosen]]
        trials, failures, pushes = (
            np.bincount(kinds[chosen], values, kinds.max() + 1)
            for values in (None, failed, records["push"][chosen])
        )
        too_near = (trials >= _MANY_TRIALS) & (failures < _FEW_FAILURES * trials)
        least = np.where(too_near, _LEAP * pushes / np.maximum(trials, 1), 0)[kinds]
        records["push"] = np.maximum(records["push"], least * unproven)

    def _guess(self) -> None:
        """Give each untried set the mean push of the tried sets of its kind."""
        records, kinds = self.records, self._kinds()
        tried = records["trials"] > 0
        first_guess = 1 + records["faults"] / records["weight"]
        sums, counts = np.bincount(kinds, records["push"] * tried), np.bincount(kinds, tried)
        guesses = (sums[kinds] + first_guess) / (counts[kinds] + 1)
        records["push"] = np.where(tried, records["push"], guesses)


def _is_too_low(records: np.ndarray) -> np.ndarray:
    """Whether a trapping set has failed so seldom that its push must still be climbing."""
    return (
        (3 * records["failures"] < records["trials"])
        & (records["failures"] < 3)
        & (records["faults"] > 0)
    )


def _loss(centre: np.ndarray | float, mean: float) -> np.ndarray:
    """The mean of log2(1 + exp(−L)), for Gaussian LLRs L around `centre` with variance 2·mean."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    llr = np.add.outer(centre, math.sqrt(2 * mean) * nodes)
    return np.logaddexp(0, -llr) @ weights / (weights.sum() * math.log(2))
