"""Rare states by splitting, and the steered draws that let a frame be nudged."""

import numpy as np
import pytest
from scipy import stats

from linksim import _random
from linksim.deep.splitting import Stage, scout, split
from linksim.deep.steering import Draw, Steering, Unsteerable, find_draws


class GaussianSpace:
    """Its score is N(0, 1)."""

    parts, goal = 1, 5.0

    def ordinary(self, count, rng):
        return rng.normal(size=(count, 4))

    def nudged(self, states, moves, rng):
        return np.sqrt(1 - moves**2) * states + moves * self.ordinary(len(states), rng)

    def score(self, states, rng):
        return states.sum(axis=1) / 2


def test_splitting_finds_a_gaussian_tail(rng):
    space = GaussianSpace()
    stages = scout(space, 200, 4, rng)[0]
    assert stages[-1].threshold == space.goal
    runs = [split(space, stages, 300, [20] * (len(stages) + 1), rng) for _ in range(60)]
    chances = np.array([[stratum.chance for stratum in run] for run in runs])
    edges = np.array([-np.inf, *(stage.threshold for stage in stages), np.inf])
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chances.mean(axis=0) / -np.diff(stats.norm.sf(edges)) == pytest.approx(1, abs=0.15)
    scores = np.array([[space.score(stratum.states, rng) for stratum in run] for run in runs])
    assert (edges[:-1, None] - 1e-6 < scores).all() and (scores < edges[1:, None]).all()
    assert scores[:, -1].mean() == pytest.approx(stats.norm.pdf(5) / stats.norm.sf(5), abs=0.03)


def test_a_stage_that_nothing_passes_leaves_no_chance_to_later_ones(rng):
    stages = [Stage(threshold, np.array([0.5])) for threshold in (20, 21)]
    strata = split(GaussianSpace(), stages, 8, [3, 3, 3], rng)
    assert [(len(states), chance) for states, chance in strata] == [(3, 1), (3, 0), (3, 0)]


def filled(method, count):
    out = np.empty(count)
    method(out=out)
    return out


DRAWS = {
    "standard_normal": lambda rng, n: rng.standard_normal(n, np.float32),
    "standard_normal into": lambda rng, n: filled(rng.standard_normal, n),
    "normal": lambda rng, n: rng.normal(np.full(n, 2.0), 3),
    "frames last": lambda rng, n: rng.normal(size=(3, 2, n)).sum(axis=(0, 1)),
    "lognormal": lambda rng, n: rng.lognormal(1, 0.5, n),
    "random": lambda rng, n: rng.random(n),
    "random into": lambda rng, n: filled(rng.random, n),
    "uniform": lambda rng, n: rng.uniform(-1, 3, n),
    "integers": lambda rng, n: rng.integers(3, size=n),
    "integers with the end": lambda rng, n: rng.integers(-2, 2, n, endpoint=True),
    "choice": lambda rng, n: rng.choice([1, 5, 6], n, p=[0.2, 0.7, 0.1]),
    "gamma": lambda rng, n: rng.gamma(0.7, 2, n),
    "exponential": lambda rng, n: rng.exponential(3, n),
    "rayleigh": lambda rng, n: rng.rayleigh(2, n),
    "our uniform": lambda rng, n: _random.uniform(rng, n),
    "our complex normal": lambda rng, n: abs(_random.complex_normal(rng, n, 2)).sum(axis=1),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_steered_draw_keeps_its_distribution_and_follows_its_latents(rng, draw):
    [found] = find_draws(lambda rng: draw(rng, 13), 13, rng)
    latents = _random.real_normal(rng, 20_000, found.width)
    steered, usual = draw(Steering(latents, [found], rng), 20_000), draw(rng, 20_000)
    assert steered.dtype == usual.dtype
    assert stats.ks_2samp(steered, usual, method="asymp").statistic < 0.02
    assert np.array_equal(draw(Steering(latents[5:9], [found], rng), 4), steered[5:9])


def test_extreme_latents_stay_in_range(rng):
    steering = Steering(np.float32([[-9] * 4, [9] * 4]), [Draw(0, 1)] * 4, rng)
    assert steering.integers(3, 7, 2).tolist() == [3, 6]
    assert steering.random(2, np.float32).max() < 1
    assert np.isfinite([steering.exponential(size=2), steering.gamma(2, size=2)]).all()


def rejecting(rng, count):
    values = rng.normal(size=count)
    while (low := values < 0).any():
        values[low] = rng.normal(size=low.sum())
    return values


UNSTEERABLE = {
    "another method": lambda rng, n: rng.normal(size=n) * rng.weibull(2, n),
    "one for all frames": lambda rng, n: rng.normal(size=n) * rng.normal(),
    "frames that depend on others": lambda rng, n: rng.normal(size=n).cumsum(),
    "a child generator": lambda rng, n: rng.normal(size=n) + rng.spawn(1)[0].normal(size=n),
    "rejection": rejecting,
    "no draw": lambda rng, n: np.ones(n),
}


@pytest.mark.parametrize("draw", UNSTEERABLE.values(), ids=UNSTEERABLE)
def test_other_draws_are_refused(rng, draw):
    with pytest.raises(Unsteerable):
        find_draws(lambda rng: draw(rng, 13), 13, rng)
