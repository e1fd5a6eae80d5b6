import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim as ls
from linksim.coding.puncturing import PATTERNS

import reference
from helpers import DATA, awgn_link, noisy, point, seeds

VECTORS = json.loads((DATA / "lte_turbo_vectors.json").read_text())["vectors"]
codes = st.builds(
    ls.TurboCode,
    k=st.integers(40, 200),
    rate=st.sampled_from([*PATTERNS, "10,11,01"]),
    scale=st.sampled_from([0.75, 1.0]),
)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["K"])
def test_encoder_gives_the_lte_vectors(kernels, vector):
    codeword = ls.TurboCode(vector["K"], "1/3").encode([int(bit) for bit in vector["input"]])
    parts = (vector[name] for name in ("systematic", "parity1", "parity2", "tail"))
    assert "".join(map(str, codeword)) == "".join(parts)


@given(codes, st.integers(1, 19), seeds)
def test_encoder_matches_the_reference(kernels, code, count, seed):
    bits = np.random.default_rng(seed).integers(0, 2, (count, code.k))
    assert np.array_equal(code.encode(bits), [reference.turbo_encode(code, row) for row in bits])


def test_lengths():
    lengths = [ls.TurboCode(6120, rate).n - 12 for rate in PATTERNS]
    assert lengths == [18360, 12240, 9180, 8160, 7344]
    assert np.flatnonzero(reference.kept(ls.TurboCode())[6144:])[[0, 1, 1024]].tolist() == [
        0,
        6,
        6147,
    ]


@given(codes, st.integers(1, 35), st.integers(1, 3), st.sampled_from([0.2, 0.7, 1.5]), seeds)
def test_decoder_matches_the_reference_exactly(kernels, code, count, iterations, deviation, seed):
    _, llr = noisy(np.random.default_rng(seed), code, count, deviation)
    bits, extrinsic = reference.turbo_decode(code, llr, iterations, fixed_point=True)
    result = code.decode_soft(llr, iterations=iterations)
    assert np.array_equal(result.bits, bits)
    assert np.array_equal(result.extrinsic, extrinsic)


@pytest.mark.parametrize("rate", PATTERNS)
@pytest.mark.parametrize("flipped", [0, 0.02, 0.5, 1])
def test_saturated_input_never_wraps(kernels, rng, rate, flipped):
    """The reference has no limit on its path metrics, so any wrap in the kernel would show."""
    code = ls.TurboCode(136, rate, scale=1.0)
    words = code.encode(rng.integers(0, 2, (17, code.k)) * (np.arange(17) > 0)[:, None])
    llr = np.where(words ^ (rng.random(words.shape) < flipped), -np.inf, np.inf)
    bits, extrinsic = reference.turbo_decode(code, llr, 6, fixed_point=True)
    result = code.decode_soft(llr, iterations=6)
    assert np.array_equal(result.bits, bits)
    assert np.array_equal(result.extrinsic, extrinsic)


@pytest.mark.parametrize("rate", PATTERNS)
@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1, 1e6, 1e30])
def test_decode_ignores_a_common_scale(kernels, rng, rate, scale):
    code = ls.TurboCode(1024, rate)
    bits, llr = noisy(rng, code, 20, 0.42)
    assert ((llr < 0) != code.encode(bits)).any(axis=1).all()
    assert np.array_equal(code.decode(llr * scale), bits)


def test_known_and_erased_bits_do_not_upset_the_others(kernels, rng):
    code = ls.TurboCode(1024, "1/3")
    bits, llr = noisy(rng, code, 4, 1.6)
    llr[:, :900] = np.where(bits[:, :900], -np.inf, 1e9)
    llr[:, 1500:1700] = 0
    assert np.array_equal(code.decode(llr), bits)


def blocked(rng, code, count, share, noise_var, faint):
    """Messages; LLRs of which a share came through a faint gain; and those with that share at 0."""
    bits = rng.integers(0, 2, (count, code.k))
    gain = np.where(rng.random((count, code.n)) < share, faint, 1)
    y = gain * (1.0 - 2.0 * code.encode(bits)) + noise_var**0.5 * rng.normal(size=gain.shape)
    llr = 2 * gain * y / noise_var
    return bits, llr, llr * (gain == 1)


def test_blocked_bits_do_not_saturate_the_others(kernels, rng):
    code = ls.TurboCode(rate="1/3")
    bits, llr, _ = blocked(rng, code, 32, 0.52, 10**-0.5, 1e-4)
    assert np.array_equal(code.decode(llr), bits)


@settings(max_examples=60)
@given(
    st.sampled_from([("1/3", 0.55), ("1/3", 0.5), ("1/3", 0.3), ("1/2", 0.35), ("3/4", 0.12)]),
    st.sampled_from([1e-20, 1e-8, 1e-4, 1e-2]),
    st.sampled_from([1, 1, 1, 1e-6, 0.03, 20, 1e3, 1e9]),
    seeds,
)
def test_more_information_never_hurts(setting, faint, scale, seed):
    """At an SNR in the waterfall, where saturating the strong LLRs loses nearly every codeword."""
    code, share = ls.TurboCode(1024, setting[0]), setting[1]
    noise_var = 0.52 / (4 ** (code.k / code.n / (1 - share)) - 1)
    bits, llr, erased = blocked(np.random.default_rng(seed), code, 48, share, noise_var, faint)
    more, less = ((code.decode(scale * each) != bits).any(axis=1).sum() for each in (llr, erased))
    assert more <= less + 3
    assert less < 32


@pytest.mark.parametrize("known", [1e4, np.inf])
@pytest.mark.parametrize("scale", [1e-6, 1])
def test_many_known_bits_do_not_drown_the_others(kernels, rng, known, scale):
    code = ls.TurboCode(1024, "1/3")
    bits, llr = noisy(rng, code, 8, 1.6)
    llr *= scale
    llr[:, :940] = np.where(bits[:, :940], -known, known)
    assert np.array_equal(code.decode(llr), bits)


@given(st.integers(1, 1500), st.floats(0.05, 0.9), seeds)
def test_the_ranks_of_the_llrs(kernels, n, share, seed):
    rng, ranks = np.random.default_rng(seed), np.empty((1, 3), np.int32)
    llr = np.float32(rng.normal(size=(1, n)) * 10 ** rng.uniform(-9, 9, n))
    llr[0, 1:] *= rng.choice([0, 1, 1, np.inf], n - 1)
    kernels.llr_exponents(llr, share, ranks)
    stride = (n >> 9) | 1
    sample = abs(llr[0, ::stride][: n // stride]).astype(float)
    powers = np.sort(np.floor(np.log2(sample.clip(2.0**-127, 2.0**128))))
    finite = powers[abs(powers - 0.5) < 127]
    places = (-(-len(finite) // 10) - 1, -(-len(finite) // 2) - 1)
    strong = powers[-int(np.ceil(np.float32(share) * np.float32(len(powers))))]
    assert ranks[0].tolist() == [*finite[list(places)], strong]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("1111111,1000000,0001000", "high error floor.*period of 7"),
        ("11111111111111,10000001000000,01010101010100", "encoder 1"),
        ("1111111,1110000,0100100", "encoder 2"),
        ("1,1,0", "encoder 2"),
        ("00,11,10", "decodes badly"),
    ],
)
def test_a_bad_pattern_gets_a_warning(pattern, message):
    with pytest.warns(UserWarning, match=message):
        ls.TurboCode(rate=pattern)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pattern", ["111,100,010", "10,11,01", "1111111,1110000,0001110"])
def test_a_good_pattern_has_no_floor(rng, pattern):
    code = ls.TurboCode(rate=pattern)
    bits, llr = noisy(rng, code, 32, 0.6)
    assert np.array_equal(code.decode(llr), bits)


def test_state_continues_the_decoding(kernels, rng):
    code = ls.TurboCode(200)
    _, llr = noisy(rng, code, 5, 0.7)
    resumed = code.decode_soft(llr, code.decode_soft(llr, iterations=1).state, iterations=2)
    assert np.array_equal(resumed.extrinsic, code.decode_soft(llr, iterations=3).extrinsic)


def test_settled_tells_good_codewords_from_bad(kernels, rng):
    code = ls.TurboCode(1024)
    assert code.decode_soft(noisy(rng, code, 8, 0.45)[1]).settled.all()
    assert not code.decode_soft(noisy(rng, code, 8, 0.9)[1]).settled.any()


def test_a_codeword_does_not_depend_on_its_neighbours(kernels, rng):
    code = ls.TurboCode(256)
    _, llr = noisy(rng, code, 21, 0.62)
    assert np.array_equal(code.decode(llr), [code.decode(row) for row in llr])


@pytest.mark.parametrize(("rate", "deviation"), [("1/3", 1.13), ("3/4", 0.62)])
@pytest.mark.long
def test_fixed_point_is_within_005_db_of_floating_point(rng, rate, deviation):
    code = ls.TurboCode(512, rate, iterations=6)
    bits = rng.integers(0, 2, (600, code.k))
    sent, noise = 1.0 - 2.0 * code.encode(bits), rng.normal(size=(600, code.n))

    def errors(decode, gain_db):
        sigma = deviation * 10 ** (-gain_db / 20)
        return np.count_nonzero(decode(2 * (sent + sigma * noise) / sigma**2) != bits)

    floating = errors(lambda llr: reference.turbo_decode(code, llr, 6)[0], 0)
    assert errors(code.decode, 0.05) < floating < errors(code.decode, -0.05)


@pytest.mark.long
@pytest.mark.parametrize(("ebn0", "fer"), [(0.5, 0.22), (0.6, 3.8e-2), (0.7, 3.9e-3)])
def test_awgn_curve_is_within_003_db_of_aff3ct(ebn0, fer):
    """AFF3CT's published curve falls by at least 0.76 decades in 0.1 dB: 1.7 times in 0.03 dB."""
    code = ls.TurboCode(rate="1/3", iterations=6)
    link = awgn_link(code)
    assert fer / 1.7 < point(link, link.snr_db(ebn0), bits=6e7, errors=300).fer < fer * 1.7


@pytest.mark.parametrize("deviation", [0.1, 0.7, 1.5])
def test_log_map_follows_the_exact_one(kernels, rng, deviation):
    code = ls.TurboCode(136, "1/2", decoder="log-map")
    llr = noisy(rng, code, 19, deviation)[1].clip(-31, 31)
    exact = reference.turbo_decode(code, llr, 1)[1]
    found, sure = code.decode_soft(llr, iterations=1).extrinsic, abs(exact) > 30
    assert np.array_equal(np.sign(found[sure]), np.sign(exact[sure]))
    assert abs(found - exact)[~sure].mean() < 0.08


def test_log_map_beats_max_log(rng):
    plain, exact = (ls.TurboCode(1024, "1/3", decoder=name) for name in ("max-log", "log-map"))
    bits, llr = noisy(rng, plain, 400, 1.15)
    lost = [(code.decode(llr) != bits).any(axis=1).sum() for code in (plain, exact)]
    assert 0.2 * lost[0] < lost[1] < 0.7 * lost[0]


def test_shapes():
    code = ls.TurboCode(40)
    assert code.encode(np.zeros((2, 3, 40), bool)).shape == (2, 3, code.n)
    assert code.encode(np.zeros((0, 40))).shape == (0, code.n)
    assert code.decode(np.zeros((3, 0, code.n))).shape == (3, 0, 40)
    assert code.decode_soft(np.zeros((0, code.n))).extrinsic.shape == (0, code.n)
    assert not code.decode(np.broadcast_to(1, (2, code.n))).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.TurboCode(39), "k is 39; .* 40 to 65536"),
        (lambda: ls.TurboCode(10**12), "k is"),
        (lambda: ls.TurboCode(rate="31/32"), "rate is '31/32'; .*nearest is 0.95"),
        (lambda: ls.TurboCode(rate=0.1), "rate is 0.1; .*nearest is 1/5"),
        (lambda: ls.TurboCode(rate="half"), "rate is 'half'; .*3/5 or 0.6, or a pattern"),
        (lambda: ls.TurboCode(rate="1/0"), "rate is '1/0'"),
        (lambda: ls.TurboCode(decoder="min-sum"), "decoder is 'min-sum'; .*max-log, log-map"),
        (lambda: ls.TurboCode(rate="11,1,0"), "equally long"),
        (lambda: ls.TurboCode(rate="10,00,00"), "at least one bit in three"),
        (lambda: ls.TurboCode(rate="000,110,011"), "can be decoded.* BER of 0.5 without any noise"),
        (lambda: ls.TurboCode(200, "1000,0110,0011"), "can be decoded"),
        (lambda: ls.TurboCode(40).encode(np.zeros(41)), r"\(41,\); .*\(\.\.\., 40\)"),
        (lambda: ls.TurboCode(40).encode(np.full(40, 2)), "is 2; it must be 0 or 1"),
        (lambda: ls.TurboCode(40, "1/2").decode(np.full(92, np.nan)), "llr is nan"),
        (lambda: ls.TurboCode(40, "1/2").decode_soft(np.ones(92), np.ones(3)), "shape of state"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
