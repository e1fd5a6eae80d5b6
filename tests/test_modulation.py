import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls

import reference
from helpers import normal, orders, seeds


@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_unit_energy_and_gray_labels(kernels, order):
    points = ls.QAM(order).constellation
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distance, distance[distance > 0].min(), rtol=1e-3))
    assert set(np.bitwise_count(first ^ second)) == {1}


@given(orders, st.integers(1, 21), seeds)
def test_mapping_and_slicing(kernels, order, count, seed):
    qam, y = ls.QAM(order), normal(np.random.default_rng(seed), count)
    levels = reference.nearest_levels(order, y)
    bits = reference.pam(order)[1][levels].ravel()
    assert np.array_equal(qam.decide(y), bits)
    assert qam.nearest(y) == pytest.approx(reference.symbols_of(order, levels), abs=1e-6)
    assert np.array_equal(qam.modulate(bits), qam.nearest(y))


@given(orders, st.integers(1, 21), st.booleans(), st.booleans(), seeds)
def test_llrs(kernels, order, count, exact, informed, seed):
    rng, qam = np.random.default_rng(seed), ls.QAM(order)
    y, variance = normal(rng, count), rng.uniform(0.02, 2, count)
    prior = 3 * rng.normal(size=count * qam.bits_per_symbol) if informed else None
    expected = reference.llrs(order, reference.axes(y), 1 / variance.repeat(2), prior, exact)
    assert qam.demodulate(y, variance, prior, exact=exact) == pytest.approx(expected, abs=2e-4)


@given(orders, st.integers(1, 21), seeds)
def test_soft_symbols(kernels, order, count, seed):
    llr = 4 * np.random.default_rng(seed).normal(size=count * ls.QAM(order).bits_per_symbol)
    mean, variance = reference.moments(order, np.zeros(2 * count), 0, llr)
    got = ls.QAM(order).soft_symbols(llr)
    assert reference.axes(got[0]) == pytest.approx(mean, abs=1e-4)
    assert got[1] == pytest.approx(variance.mean(), abs=1e-4)


@pytest.mark.parametrize("order", [4, 256])
def test_llrs_stay_finite(kernels, order):
    qam = ls.QAM(order)
    prior = np.resize([np.inf, -np.inf, 0], 3 * qam.bits_per_symbol)
    for variance in (0, 1e-10, 1e20):
        assert np.isfinite(qam.demodulate([0, 1e12, -1 - 1j], variance, prior)).all()


def test_empty_batches():
    qam = ls.QAM(16)
    assert qam.modulate(np.zeros((0, 8))).shape == (0, 2)
    assert qam.demodulate(np.zeros((0, 2)), 1).shape == qam.decide(np.zeros((0, 2))).shape == (0, 8)
    assert qam.soft_symbols(np.zeros((0, 8)))[0].shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.QAM(8), "order is 8; .* 4, 16, 64, 256"),
        (lambda: ls.QAM(16).modulate([0, 1]), "multiple of 4"),
        (lambda: ls.QAM().demodulate([1], -1), "noise_var is -1"),
        (lambda: ls.QAM().demodulate([np.inf], 1), "y is inf"),
        (lambda: ls.QAM().demodulate([1, 2], [1, 2, 3]), "broadcasts"),
        (lambda: ls.QAM().demodulate(["a"], 1), "type of y"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024])
def test_ts_38_211_s_labels_alternate_and_invert_all_but_the_signs(order):
    qam = ls.QAM(order)
    theirs = np.arange(order)[:, None] >> np.arange(qam.bits_per_symbol) & 1
    axes = np.stack([theirs[:, 0::2], theirs[:, 1::2]], axis=1)
    signs = 1 - 2 * axes
    levels = signs[..., -1]
    for depth in range(1, qam.bits_per_axis):  # the standard's nested brackets, from the inside
        levels = signs[..., -1 - depth] * (2**depth - levels)
    axes[:, :, 1:] ^= 1
    expected = levels @ [1, 1j] / (2 * (order - 1) / 3) ** 0.5
    assert qam.modulate(axes.ravel()) == pytest.approx(expected, abs=1e-6)
