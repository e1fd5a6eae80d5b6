import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import linksim as ls
from linksim.design.information import information

from helpers import DATA, awgn_link, from_hex, noisy, point, seeds

CASES = json.loads((DATA / "lte_rate_matching_vectors.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['K']}-{case['E']}")
def test_the_lte_vectors(kernels, case):
    code = ls.LTETurboCode(case["K"], case["E"], case["rv"])
    word = code.encode(from_hex(case["message"], code.k))
    assert np.array_equal(word, from_hex(case["output"], code.n))


@pytest.mark.parametrize("rate", ["0.75", 0.75, "6/8", Fraction(3, 4), " 3 / 4 "])
def test_a_named_rate_keeps_its_pattern(rate):
    assert ls.TurboCode(rate=rate) == ls.TurboCode()
    assert ls.TurboCode(rate=1 / 3).pattern == "1,1,1"


@given(st.integers(40, 700), st.integers(20, 92), seeds)
def test_any_rate_returns_the_message(kernels, k, percent, seed):
    code = ls.TurboCode(k, percent / 100)
    bits = np.random.default_rng(seed).integers(0, 2, (3, k))
    assert code.pattern or abs(code.n - 100 * k / percent) < 1
    assert np.array_equal(code.decode(np.where(code.encode(bits), -np.inf, np.inf)), bits)


@pytest.mark.parametrize("k", [1000, 6144])
@pytest.mark.parametrize("rate", [0.2, 0.3, 0.45, 0.6, 0.7, 0.8, 0.875, 0.9, 0.95])
def test_every_rate_lies_within_two_and_a_half_db_of_its_limit(k, rate):
    limit = 10 * np.log10(brentq(lambda snr: information(4 * snr) - rate, 0.01, 30))
    link = awgn_link(ls.TurboCode(k, rate))
    assert point(link, limit + 0.1, bits=1).fer > 0.5
    assert point(link, limit + 2.5, bits=1).fer < 0.1


def test_copies_of_a_bit_add_up(kernels, rng):
    once, more = ls.LTETurboCode(40, 132), ls.LTETurboCode(40, 300)
    llr = np.rint(16 * noisy(rng, more, 5, 2)[1]) / 16
    total = np.pad(llr, [(0, 0), (0, 96)]).reshape(5, 3, 132).sum(axis=1)
    posterior = total + once.decode_soft(total).extrinsic
    assert np.array_equal(llr + more.decode_soft(llr).extrinsic, np.tile(posterior, 3)[:, :300])


@pytest.mark.parametrize("code", [ls.LTETurboCode(6144, 7000, 2), ls.NRLDPCCode(3000, 6000, rv=1)])
def test_a_version_that_cannot_stand_alone_gets_a_note(code):
    with pytest.warns(UserWarning, match="cannot be decoded .* version 0"):
        ls.Link(code=code)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1000, 2000), "k is 1000; .*nearest is 992"),
        ((8000, 9000), "nearest is 6144"),
        ((512, 512), "n is 512; .*nearest is 539"),
        ((512, 10**12), "n is"),
        ((512, 1024, 4), "rv is 4; .*0 to 3"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ls.LTETurboCode(*arguments)
