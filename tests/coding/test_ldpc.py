"""The encoder and the decoder, on any matrix."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import linksim as ls
from linksim.coding.ldpc import encoding
from linksim.coding.ldpc.nr import base_matrix

import reference
from helpers import noisy, seeds

DECODERS = ["sum-product", "min-sum"]


@st.composite
def matrices(draw):
    """Quasi-cyclic or not, with dependent rows, empty columns and checks of any degree."""
    rng, rows = np.random.default_rng(draw(seeds)), draw(st.integers(1, 5))
    lifting = draw(st.sampled_from([1, 1, 4, 7, 16, 17, 35, 48]))
    rows *= 8 if lifting == 1 else 1
    shape = rows, rows + draw(st.integers(1, 12))
    used = rng.random(shape) < draw(st.sampled_from([0.1, 0.5, 0.9])) / (4 if lifting == 1 else 1)
    used[0, 0] = True
    base = np.where(used, rng.integers(0, lifting, shape), -1)
    return ls.LDPCCode.from_base(base, lifting).matrix


def checks_in_order(code):
    """The rows of the matrix, in the order in which the decoder takes them."""
    rows = [row for row in code.matrix.tolil().rows.tolist() if row]
    layers = code._tables.layers
    if layers.lifting:
        return rows
    lanes = code._tables.rule.lanes
    groups = np.split(layers.places, lanes * layers.degrees.cumsum()[:-1])
    order = [
        row for each in groups for row in np.unique(each.reshape(-1, lanes).T, axis=0).tolist()
    ]
    assert sorted(order) == sorted(rows)
    return order


def expected(code, llr):
    """The reference's posteriors and extrinsic LLRs."""
    steps, most, limit = (6, 55, 63) if code.decoder == "min-sum" else (32, 767, 1023)
    inputs = np.rint(np.clip(llr * np.float32(steps), -most, most))
    limit = min(limit, 31999 // (int(code.matrix.sum(axis=0).max()) + 2))
    found = reference.ldpc_fixed(
        checks_in_order(code), inputs, code.iterations, code.decoder, limit
    )
    return found, pytest.approx((found - inputs) / steps, abs=1e-3)


def regular(rng, n, weight=3):
    """Gallager's construction at rate 1/2, which has weight − 1 dependent rows."""
    columns = np.concatenate([rng.permutation(n) for _ in range(weight)])
    return sparse.csr_array(
        (np.ones(len(columns)), (np.arange(len(columns)) // (2 * weight), columns))
    )


@given(matrices(), st.integers(1, 35), seeds)
def test_the_encoder_gives_codewords_of_the_true_k(kernels, matrix, count, seed):
    code, dense = ls.LDPCCode(matrix), matrix.toarray()
    bits = np.random.default_rng(seed).integers(0, 2, (count, code.k))
    words = code.encode(bits)
    assert code.k == code.n - reference.rank(dense)
    assert not (words @ dense.T % 2).any()
    assert np.array_equal(words[:, code.message_positions], bits)
    if reference.rank(dense[:, code.k :]) == code.n - code.k:
        assert code.message_positions.tolist() == list(range(code.k))


def test_a_long_random_code_gets_a_small_gap(kernels, rng):
    code = ls.LDPCCode(regular(rng, 24_000))
    bits, llr = noisy(rng, code, 1, 0.84)
    assert code.k == 12_002
    assert code._tables.plan.size - code.n < 600
    assert not (code.matrix @ code.encode(bits).T % 2).any()
    assert np.array_equal(code.decode(llr), bits)


@given(matrices(), st.sampled_from(DECODERS), st.sampled_from([0.2, 0.8, 2]), seeds)
def test_the_decoder_matches_the_reference_exactly(kernels, matrix, decoder, deviation, seed):
    code = ls.LDPCCode(matrix, decoder=decoder, iterations=2, early_stop=False)
    llr = noisy(np.random.default_rng(seed), code, 3, deviation)[1]
    (posterior, extrinsic), found = expected(code, llr), code.decode_soft(llr)
    assert found.extrinsic == extrinsic
    assert np.array_equal(found.bits, posterior[:, code.message_positions] < 0)
    assert np.array_equal(found.bits, code.decode(llr))
    broken = (matrix @ (posterior.T < 0).astype(int) % 2) + matrix @ (posterior.T == 0).astype(int)
    assert np.array_equal(found.settled, ~broken.any(axis=0))
    resumed = code.decode_soft(llr, code.decode_soft(llr, iterations=1).state, iterations=1)
    if decoder == "sum-product" or deviation == 2:  # else bytes may saturate in another order
        assert np.array_equal(resumed.extrinsic, found.extrinsic)


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("weight", [29, 254])
@pytest.mark.parametrize("flipped", [0, 0.05, 0.5, 1])
def test_saturated_input_never_wraps(kernels, rng, decoder, weight, flipped):
    """One bit is in every check, and the reference has no limit on its sums."""
    matrix = np.c_[np.ones(weight), np.eye(weight), np.eye(weight)[::-1]]
    code = ls.LDPCCode(matrix, decoder=decoder, iterations=4, early_stop=False)
    words = code.encode(rng.integers(0, 2, (4, code.k)))
    llr = np.where(words ^ (rng.random(words.shape) < flipped), -np.inf, np.inf)
    found = code.decode_soft(llr)
    assert found.extrinsic == expected(code, llr)[1]
    wild = code.decode_soft(np.ones(code.n), np.full(found.state.shape[1], 0x7F7F, np.int16), 1)
    assert (wild.extrinsic >= 0).all()


@pytest.mark.parametrize(("graph", "rows", "deviation"), [(1, 8, 0.63), (2, 42, 1.52)])
def test_the_default_is_within_003_db_of_sum_product(rng, graph, rows, deviation):
    base = base_matrix(graph, 32)
    base = base[:rows, : base.shape[1] - len(base) + rows]
    code = ls.LDPCCode.from_base(base, 32, iterations=12)
    layers = [np.array(each.tolist()) for each in np.split(code.matrix.tolil().rows, rows)]
    noise = rng.normal(size=(300, code.n))
    words = code.encode(bits := rng.integers(0, 2, (300, code.k)))

    def errors(decode, gain_db):
        sigma = deviation * 10 ** (-gain_db / 20)
        return np.count_nonzero(decode(2 * (1 - 2.0 * words + sigma * noise) / sigma**2) != bits)

    exact = errors(lambda llr: reference.sum_product(layers, llr, 12)[:, : code.k] < 0, 0)
    assert errors(code.decode, 0.03) < exact < errors(code.decode, -0.03)


def test_it_stops_when_the_checks_hold(kernels, rng):
    code = ls.NRLDPCCode(500, 1000)
    bits, llr = noisy(rng, code, 6, 0.5)
    early, late = (code.decode_soft(llr, iterations=count) for count in (10, 1000))
    assert early.settled.all() and np.array_equal(early.bits, bits)
    assert np.array_equal(early.extrinsic, late.extrinsic)
    assert not code.decode_soft(noisy(rng, code, 6, 1.2)[1]).settled.any()
    assert not code.decode_soft(np.zeros(1000)).settled


def test_punctured_bits_are_erasures(kernels, rng):
    base = base_matrix(2, 20)[:10, :20]
    whole, cut = (ls.LDPCCode.from_base(base, 20, punctured=range(n)) for n in (0, 40))
    bits, llr = noisy(rng, whole, 4, 0.8)
    llr[:, :40] = 0
    assert np.array_equal(cut.encode(bits), whole.encode(bits)[:, 40:])
    assert np.array_equal(cut.decode_soft(llr[:, 40:])[1], whole.decode_soft(llr)[1][:, 40:])
    assert (cut.n, cut != whole, pickle.loads(pickle.dumps(cut))) == (360, True, cut)


def test_shapes():
    code = ls.NRLDPCCode(40, 80, 4)
    assert code.encode(np.zeros((2, 3, 40), bool)).shape == (2, 3, 80)
    assert code.encode(np.zeros((0, 40))).shape == (0, 80)
    assert code.decode(np.zeros((3, 0, 80))).shape == (3, 0, 40)
    assert code.decode_soft(np.zeros((0, 80))).extrinsic.shape == (0, 80)
    assert code.decode_soft(np.ones((80, 2, 3)).T).settled.shape == (3, 2)


def bad_index():
    matrix = sparse.csr_array(np.eye(2, 4))
    matrix.indices[1] = 10**6
    return matrix


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.LDPCCode([1, 1]), r"shape of matrix is \(2,\)"),
        (lambda: ls.LDPCCode([[1, 2]]), "is 2; it must be 0 or 1"),
        (lambda: ls.LDPCCode(sparse.csr_array([[1, -1]])), "is -1; it must be 0 or 1"),
        (lambda: ls.LDPCCode(bad_index()), "indices"),
        (lambda: ls.LDPCCode(np.zeros((2, 4))), "number of ones is 0"),
        (lambda: ls.LDPCCode(np.eye(3)), "rank 3.* k would be 0"),
        (
            lambda: ls.LDPCCode(sparse.coo_array((10**9, 10**10))),
            "columns is 10000000000; .*262144",
        ),
        (lambda: ls.LDPCCode(np.ones((255, 300))), "column weight is 255; .*254"),
        (lambda: ls.LDPCCode([[1, 1, 1]], [3]), "punctured is 3.0; .*0 to 2"),
        (lambda: ls.LDPCCode([[1, 1, 1]], [0.5]), "whole numbers"),
        (lambda: ls.LDPCCode([[1, 1, 1]], [0, 1]), "punctured bits is 2; .*at most 1"),
        (lambda: ls.LDPCCode.from_base([[0, 9]], 8), "row 1, column 2 is 9.*0 to 7.* it is 1"),
        (lambda: ls.LDPCCode.from_base([[0, 1]], 1 << 18), "columns is 524288"),
        (lambda: ls.LDPCCode([[1, 1]], decoder="max-log"), "sum-product, min-sum"),
        (lambda: ls.LDPCCode([[1, 1]]).decode([1, np.nan]), "llr is nan"),
        (lambda: ls.LDPCCode([[1, 1]]).decode_soft([1, 1], np.ones(32)), "type of state"),
        (lambda: ls.LDPCCode([[1, 1]]).decode_soft([1, 1], np.ones(3, "i2")), "shape of state"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_too_large_a_gap_is_refused(rng, monkeypatch):
    monkeypatch.setattr(encoding, "MAX_GAP", 5)
    with pytest.raises(ValueError, match=r"too far from triangular.* the limit is 5"):
        ls.LDPCCode(regular(rng, 1200))
