import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from linksim import _random

from helpers import seeds


def box_muller(words):
    radius = np.sqrt(-np.log(((words >> np.uint64(23)) + 0.5) / 2**41))
    return radius * np.exp(2j * np.pi * (words & np.uint64(2**23 - 1)) / 2**23)


@given(st.integers(1, 70), seeds)
def test_noise_is_box_muller(kernels, count, seed):
    words = np.random.default_rng(seed).integers(0, 2**64, count, np.uint64)
    samples = np.ones(count, np.complex64)
    kernels.add_noise(words, 2.0, samples.view(np.float32))
    assert samples == pytest.approx(1 + 2 * box_muller(words), abs=2e-5)


@given(st.sampled_from([4095, 4096, 4097, 4352, 9001]), seeds)
def test_noise_takes_the_generator_s_own_words(kernels, count, seed):
    rng, twin = (_random.stream(seed, _random.Stream.NOISE) for _ in range(2))
    expected = np.zeros(count, np.complex64)
    kernels.add_noise(twin.bit_generator.random_raw(count), 1.0, expected.view(np.float32))
    assert np.array_equal(_random.complex_normal(rng, count), expected)
    assert rng.random() == twin.random()


def test_the_far_tail_is_exact_and_finite(kernels):
    words = np.array([0, *(1 << np.arange(23, 63)), 2**64 - 1], np.uint64)
    samples = np.zeros(len(words), np.complex64)
    kernels.add_noise(words, 2**0.5, samples.view(np.float32))
    assert samples == pytest.approx(2**0.5 * box_muller(words), abs=1e-5)
    assert samples[0].real > 7.6


def test_tails_are_gaussian_out_to_five_deviations():
    rng, edges, seen = _random.stream(0, _random.Stream.NOISE), np.array([1, 2, 3, 4, 4.5, 5]), 0
    for _ in range(25):
        x = abs(_random.complex_normal(rng, 2_000_000).view(np.float32))
        x = x[x > 0.7] * 2**0.5
        seen += np.array([np.count_nonzero(x > edge) for edge in edges])
    expected = 1e8 * 2 * stats.norm.sf(edges)
    assert (abs(seen - expected) < 4 * expected**0.5).all()


@pytest.mark.parametrize("source", [np.random.SFC64, np.random.PCG64, np.random.MT19937])
def test_noise_is_circular_from_any_generator(source):
    z = _random.complex_normal(np.random.Generator(source(1)), 400_000)
    assert np.mean(abs(z) ** 2) == pytest.approx(1, abs=0.01)
    assert max(abs(z.mean()), abs(np.mean(z**2)), abs(np.mean(z[1:] * z[:-1].conj()))) < 0.01
