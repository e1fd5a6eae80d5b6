import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.coding.interleavers import qpp_parameters, turbo_order

from helpers import seeds


def test_every_qpp_is_a_permutation():
    assert len(qpp_parameters()) == 188
    for k in qpp_parameters():
        assert np.array_equal(np.sort(turbo_order(k, 0)), np.arange(k))


@pytest.mark.parametrize("k", [41, 100, 1001, 7000])
def test_other_lengths_get_a_seeded_spread_permutation(k):
    order, spread = turbo_order(k, 0), int((k / 5) ** 0.5)
    assert np.array_equal(np.sort(order), np.arange(k))
    assert min(abs(order[gap:] - order[:-gap]).min() for gap in range(1, spread + 1)) > spread
    assert np.array_equal(order, turbo_order(k, 0))
    assert not np.array_equal(order, turbo_order(k, 1))


@given(st.integers(1, 70), st.integers(1, 5), st.sampled_from(["uint8", "float32"]), seeds)
def test_bit_interleaver_is_one_permutation_for_every_type(kernels, n, depth, dtype, seed):
    interleaver = ls.BitInterleaver(n, depth, seed)
    order = interleaver.interleave(np.arange(n * depth).reshape(depth, n))
    data = np.random.default_rng(seed).integers(0, 255, (3, depth, n)).astype(dtype)
    assert np.array_equal(interleaver.interleave(data), data.reshape(3, -1)[:, order])
    assert np.array_equal(interleaver.deinterleave(interleaver.interleave(data)), data)


def test_depth_spreads_each_codeword_over_the_group():
    owners = ls.BitInterleaver(8204, 8).interleave(np.arange(8).repeat(8204).reshape(8, -1))
    assert np.bincount(owners[:8000]) == pytest.approx(1000, rel=0.15)
