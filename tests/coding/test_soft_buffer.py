"""Redundancy versions, and the buffer in which their LLRs add up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls

from helpers import seeds

HAMMING = ls.LDPCCode([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
STANDARD = {
    "lte": lambda rv: ls.LTETurboCode(512, 640, rv),
    "ldpc": lambda rv: ls.NRLDPCCode(500, 640, 4, rv),
    "nr": lambda rv: ls.NRTransportBlock(9000, 11004, 6, 2, rv),
}
CODES = [ls.TurboCode(500), ls.TurboCode(500, 0.6), *(each(0) for each in STANDARD.values())]


@given(seeds, st.integers(1, 70), st.integers(1, 70))
def test_the_kernel_adds_each_llr_at_its_place(kernels, seed, count, length):
    rng = np.random.default_rng(seed)
    source, total = (rng.normal(size=(3, size)).astype(np.float32) for size in (count, length))
    places, expected = rng.integers(0, length, count, np.int32), total.copy()
    np.add.at(expected, (slice(None), places), source)
    kernels.accumulate(source, places, total)
    assert np.array_equal(total, expected)


@pytest.mark.parametrize("name", STANDARD)
def test_transmissions_are_the_versions_0_2_3_1_and_then_again(kernels, rng, name):
    buffer = ls.SoftBuffer(code := STANDARD[name](0), 2)
    bits = rng.integers(0, 2, (2, code.k))
    for rv in (0, 2, 3, 1, 0, 2):
        sent = buffer.encode(bits)
        assert np.array_equal(sent, STANDARD[name](rv).encode(bits))
        assert np.array_equal(buffer.decode(4.0 - 8.0 * sent), bits)


@pytest.mark.parametrize("code", [*CODES, HAMMING], ids=lambda code: type(code).__name__)
def test_chase_combining_decodes_the_sum(rng, code):
    buffer, bits = ls.SoftBuffer(code, 4, "chase"), rng.integers(0, 2, (4, code.k))
    llrs = (1 - 2.0 * code.encode(bits) + 1.1 * rng.normal(size=(3, 4, code.n))).astype(np.float32)
    for llr, total in zip(llrs, np.cumsum(llrs, axis=0), strict=True):
        assert np.array_equal(buffer.encode(bits), code.encode(bits))
        assert np.array_equal(buffer.decode(llr), code.decode(total))


@pytest.mark.parametrize("code", CODES, ids=lambda code: type(code).__name__)
def test_each_codeword_is_at_a_transmission_of_its_own(rng, code):
    """One transmission is too noisy to decode, and three are enough."""
    buffer, bits = ls.SoftBuffer(code, 2), rng.integers(0, 2, (2, code.k))

    def arrived():
        y = 1 - 2.0 * buffer.encode(bits) + rng.normal(size=(2, code.n))
        return (buffer.decode(2 * y) == bits).all(axis=1).tolist()

    assert arrived() == [False, False]
    arrived()
    buffer.clear([1])
    bits[1] ^= 1
    assert arrived() == [True, False] and buffer.transmissions.tolist() == [3, 1]
    assert buffer.acknowledged is None or buffer.acknowledged.tolist() == [True, False]
    assert buffer.take([False, True]).transmissions.tolist() == [1]
    arrived()
    assert arrived() == [True, True]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ls.SoftBuffer(HAMMING, 1, "ir"), "chase, since this code has no redundancy"),
        (lambda: ls.SoftBuffer(None, 1), "code"),
        (lambda: ls.SoftBuffer(CODES[0], 10**9), "codewords is 1000000000"),
        (lambda: ls.SoftBuffer(HAMMING, 2).encode(np.ones((3, 4))), "bits"),
        (lambda: ls.SoftBuffer(HAMMING, 2).decode(np.ones(7)), "llr"),
        (lambda: ls.SoftBuffer(HAMMING, 2).clear([2]), "a mask of 2 codewords"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(ValueError, match=message):
        use()
