import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.coding.ldpc.circulants import expand
from linksim.coding.ldpc.nr import base_matrix

from helpers import DATA, awgn_link, from_hex, noisy, point, seeds

CASES = json.loads((DATA / "nr_ldpc_vectors.json").read_text())["cases"]
LIFTINGS = sorted(z for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if (z := a << j) <= 384)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['k']}-{case['n']}")
def test_the_5g_vectors(kernels, case):
    code = ls.NRLDPCCode(case["k"], case["n"], case["bits_per_symbol"], case["rv"])
    assert (code.graph, code.lifting) == (case["graph"], case["lifting_size"])
    word = code.encode(from_hex(case["message"], code.k))
    assert np.array_equal(word, from_hex(case["output"], code.n))


@pytest.mark.parametrize(("graph", "width", "length"), [(1, 22, 66), (2, 10, 50)])
@pytest.mark.long
def test_every_lifting_satisfies_the_whole_matrix(rng, graph, width, length):
    assert len(LIFTINGS) == 51
    for z in LIFTINGS:
        sizes = [22 * z] if graph == 1 else [10 * z, 9 * z, 8 * z, 6 * z]
        k = next(k for k in sizes if ls.NRLDPCCode(k, 2 * k, graph=graph).lifting == z)
        code = ls.NRLDPCCode(k, (length - width) * z + k, graph=graph)
        word = code.encode(bits := rng.integers(0, 2, k))
        whole = np.r_[bits, np.zeros(width * z - k, int), word[k - 2 * z :]]
        assert not (expand(base_matrix(graph, z), z) @ whole % 2).any()
        assert np.array_equal(code.decode(4 - 8.0 * word), bits)


@given(st.integers(12, 3840), st.integers(5, 92), st.sampled_from([1, 2, 6, 10]), seeds)
def test_any_size_returns_the_message(kernels, k, percent, rows, seed):
    code = ls.NRLDPCCode(k, -(-100 * k // percent // rows) * rows, rows)
    bits, llr = noisy(np.random.default_rng(seed), code, 2, 0.2)
    found = code.decode_soft(llr)
    assert np.array_equal(found.bits, bits) and found.settled.all()
    assert np.array_equal(found.extrinsic + llr.clip(-23, 23) < 0, code.encode(bits))


@pytest.mark.parametrize(
    ("k", "n", "ebn0", "fer"),
    [
        (6144, 8192, 2.1, 0.2),
        (6144, 8192, 2.2, 4.1e-2),
        (1024, 2048, 1, 0.11),
        (1024, 2048, 1.25, 1.4e-2),
    ],
)
def test_within_01_db_of_sionna(k, n, ebn0, fer):
    link = awgn_link(ls.NRLDPCCode(k, n))
    worse, better = (
        point(link, link.snr_db(ebn0 + shift), bits=round(40 / fer) * k, errors=60).fer
        for shift in (-0.1, 0.03)
    )
    assert better < fer < worse


def test_min_sum_loses_about_a_tenth_of_a_db():
    exact, fast = (
        awgn_link(ls.NRLDPCCode(6144, 8192, decoder=d)) for d in ("sum-product", "min-sum")
    )
    target = point(exact, 3.85, bits=2e6).fer
    assert point(fast, 4, bits=2e6).fer < target < point(fast, 3.88, bits=2e6).fer


def test_hard_decisions_count_for_what_they_are_worth():
    """At rate 1/3 a binary symmetric channel carries the rate from −0.55 dB."""
    link = awgn_link(ls.NRLDPCCode(2000, 6000), llr="hard")
    assert point(link, -0.5, bits=1).fer > 0.5 > 0.1 > point(link, 0.9, bits=1).fer


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((8449, 20000), "k is 8449; .*8448"),
        ((5000, 25000), "k is 5000; .*at most 3840 on graph 2.*graph 1"),
        ((1000, 1010), "n is 1010; .*nearest is 1053"),
        ((1000, 2001, 4), "n is 2001; .*multiple of bits_per_symbol, 4.*nearest is 2000"),
        ((1000, 2001, 3), "bits_per_symbol is 3"),
        ((1000, 2000, 1, -1), "rv is -1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ls.NRLDPCCode(*arguments)
