"""The search for a code's weak patterns."""

import itertools
import pickle
import zlib

import numpy as np
import pytest

from linksim import _heartbeat
from linksim.coding import LDPCCode, LTETurboCode, NRLDPCCode, NRTransportBlock, TurboCode
from linksim.coding.floors import (
    WeakPatterns,
    find_weak_patterns,
    search,
    search_key,
    waterfall_llr,
)
from linksim.coding.floors.patterns import MOST_ONES

HAMMING = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
TURBO = TurboCode(k=256, rate="3/4")
NR = NRLDPCCode(k=100, n=200, bits_per_symbol=4, decoder="min-sum")


def distances(patterns):
    return patterns.push.astype(float) ** 2 * np.diff(patterns.coded.indptr)


def as_set(rows):
    return {row.astype(np.uint8).tobytes() for row in rows}


def messages_of_weight(k, weight):
    places = np.array(list(itertools.combinations(range(k), weight)))
    messages = np.zeros((len(places), k), np.uint8)
    np.put_along_axis(messages, places, 1, axis=1)
    return messages


def failures(code, llr, rng):
    """Whether each row of LLRs, signed so that positive is right, fails on a random codeword."""
    bits = rng.integers(0, 2, (len(llr), code.k))
    return (code.decode(llr * (1 - 2.0 * code.encode(bits))) != bits).any(axis=1)


@pytest.mark.parametrize(
    "code",
    [
        LDPCCode(HAMMING),
        LDPCCode(HAMMING, punctured=[0]),
        NRLDPCCode(k=12, n=40, bits_per_symbol=2),
        TurboCode(k=40, rate="1/2"),
        TurboCode(k=43, rate="5/6"),
        LTETurboCode(k=40, n=150, rv=1),
    ],
    ids=lambda code: code.label_parts()[0],
)
def test_the_light_codewords_of_an_exhaustive_search_are_found(code):
    heaviest = code.k if code.k < 16 else 4
    messages = np.concatenate([messages_of_weight(code.k, w + 1) for w in range(heaviest)])
    words = code.encode(messages)
    light = words.sum(axis=1) <= words.sum(axis=1).min() + 1
    patterns = find_weak_patterns(code)
    exact = np.flatnonzero(patterns.push == 1)
    found = np.hstack([patterns.coded[exact].toarray(), patterns.message[exact].toarray()])
    assert as_set(np.hstack([words, messages])[light]) <= as_set(found)


@pytest.mark.parametrize("code", [TURBO, NR, LTETurboCode(k=40, n=150, rv=1)])
def test_patterns_are_sorted_and_distinct_and_a_push_of_1_is_a_codeword(code):
    patterns = find_weak_patterns(code)
    coded, message = patterns.coded, patterns.message
    assert coded.shape == (len(patterns), code.n) and message.shape == (len(patterns), code.k)
    assert coded.dtype == patterns.push.dtype == np.float32 and (coded.data == 1).all()
    assert coded.has_canonical_format and coded.nnz <= MOST_ONES
    assert (np.diff(distances(patterns)) >= 0).all() and np.diff(message.indptr).min() > 0
    assert len(as_set(coded.toarray())) == len(patterns)
    exact = np.flatnonzero(patterns.push == 1)
    words = code.encode(message[exact].toarray().astype(np.uint8))
    assert len(exact) and (words == coded[exact].toarray()).all()


@pytest.mark.parametrize("code", [TURBO, NR])
def test_a_trapping_set_fails_past_its_push_and_not_before(code):
    patterns, rng = find_weak_patterns(code), np.random.default_rng(1)
    rows = np.flatnonzero(patterns.push != 1)[:400]
    places, mean = patterns.coded[rows].toarray(), 1.7 * waterfall_llr(code)
    noise = rng.normal(0, (2 * mean) ** 0.5, places.shape) * (1 - places)
    shares = [
        failures(code, mean * (1 - scale * patterns.push[rows, None] * places) + noise, rng).mean()
        for scale in (0.7, 1.35)
    ]
    assert shares[0] < 0.1 and shares[1] > 0.8


def test_counted_failures_in_the_floor_lie_on_patterns():
    patterns, rng, mean = find_weak_patterns(TURBO), np.random.default_rng(2), 7.5
    llr = mean + (2 * mean) ** 0.5 * rng.standard_normal((30000, TURBO.n), np.float32)
    failed = llr[failures(TURBO, llr, rng)]
    weights = np.diff(patterns.coded.indptr)[:, None]
    reached = (1 - patterns.coded @ failed.T / (weights * mean)) / patterns.push[:, None]
    assert len(failed) >= 10 and np.mean(reached.max(axis=0) > 0.6) > 0.9


def test_the_patterns_of_a_quasi_cyclic_code_come_with_all_their_turns():
    base = [[0, 0, 0, 0, 0], [0, 1, 2, 4, 7], [0, 3, 9, 1, 5]]
    coded = find_weak_patterns(LDPCCode.from_base(base, 11)).coded
    nearest = coded[:200].toarray().reshape(-1, 5, 11)
    assert as_set(np.roll(nearest, 1, axis=-1)) <= as_set(coded.toarray())


@pytest.mark.parametrize(
    "code",
    [
        LDPCCode([[1, 0]]),
        LDPCCode([[1, 1, 0], [0, 0, 0]], punctured=[2]),
        NRLDPCCode(k=1, n=2),
        NRLDPCCode(k=100, n=120, rv=2, iterations=5),
        TurboCode(k=41, rate=0.95, iterations=1),
    ],
    ids=lambda code: code.label_parts()[0],
)
def test_a_degenerate_code_can_be_searched(code):
    patterns = find_weak_patterns(code)
    assert len(WeakPatterns.from_bytes(patterns.to_bytes(), code.k, code.n)) == len(patterns)


@pytest.mark.parametrize("code", [TurboCode(k=40, rate="1/2"), LDPCCode(HAMMING)])
def test_a_search_repeats_itself_and_can_be_stopped(code, monkeypatch):
    first = find_weak_patterns(code)
    assert find_weak_patterns(code) is first
    monkeypatch.setattr(search, "_found", {})
    heartbeat = _heartbeat.Heartbeat()
    heartbeat.stopped = True
    with heartbeat.watch(), pytest.raises(_heartbeat.Stopped):
        find_weak_patterns(code)
    assert find_weak_patterns(code).to_bytes() == first.to_bytes()


def test_the_key_tells_codes_and_decoders_apart():
    class Mine(TurboCode):
        pass

    codes = [
        TURBO,
        TurboCode(k=256, rate="3/4", iterations=4),
        NR,
        NRLDPCCode(k=100, n=200, decoder="min-sum"),
        LDPCCode(HAMMING),
        LDPCCode(HAMMING, punctured=[0]),
        LDPCCode(HAMMING, decoder="min-sum"),
    ]
    keys = {search_key(code) for code in codes}
    assert len(keys) == len(codes) and all(key.isalnum() for key in keys)
    assert search_key(LDPCCode(HAMMING, name="other")) in keys
    for code in None, object(), Mine(k=40):
        assert search_key(code) is None
        with pytest.raises(ValueError, match="own codes"):
            find_weak_patterns(code)


def test_patterns_survive_bytes_and_pickle():
    patterns = find_weak_patterns(TURBO)
    stored = WeakPatterns.from_bytes(patterns.to_bytes(), TURBO.k, TURBO.n)
    for copy in stored, pickle.loads(pickle.dumps(patterns)):
        assert (copy.coded != patterns.coded).nnz == (copy.message != patterns.message).nnz == 0
        assert (copy.push == patterns.push).all() and copy.coded.dtype == np.float32


def test_damaged_bytes_are_refused():
    data = find_weak_patterns(LDPCCode(HAMMING)).to_bytes()
    flipped = [data[:i] + bytes([data[i] ^ 4]) + data[i + 1 :] for i in range(len(data))]
    for damaged in *flipped, *(data[:i] for i in range(len(data))), data + b"\0":
        with pytest.raises(ValueError, match="damaged"):
            WeakPatterns.from_bytes(damaged, 4, 7)
    with pytest.raises(ValueError, match="4/7 code"):
        WeakPatterns.from_bytes(data, 4, 8)
    narrower = data[:9] + bytes([6]) + data[10:-4]  # n is 6, with a checksum to match
    with pytest.raises(ValueError, match="damaged"):
        WeakPatterns.from_bytes(narrower + zlib.crc32(narrower).to_bytes(4, "little"), 4, 6)


def test_the_waterfall_of_a_user_s_code():
    class Uncoded:
        k = n = 100

        def encode(self, bits):
            return bits

        def decode(self, llr):
            return llr < 0

    assert waterfall_llr(Uncoded()) == pytest.approx(12.1, rel=0.15)  # Q(√(μ/2)) = 1 − 2^(−1/100)


@pytest.mark.parametrize("code", [TURBO, NR])
def test_half_of_the_codewords_fail_at_the_waterfall(code):
    rng, mean = np.random.default_rng(3), waterfall_llr(code)
    llr = rng.normal(mean, (2 * mean) ** 0.5, (400, code.n))
    assert 0.25 < failures(code, llr, rng).mean() < 0.75


def test_the_estimate_of_decoding_time_grows_with_the_work():
    for cheap, dear in [
        (TURBO, TurboCode(k=256, rate="3/4", decoder="log-map")),
        (TURBO, TurboCode(k=256, rate="3/4", iterations=16)),
        (NR, NRLDPCCode(k=100, n=200)),
        (NR, NRLDPCCode(k=1000, n=2000, decoder="min-sum")),
    ]:
        assert 0 < 1.5 * cheap.decoding_operations < dear.decoding_operations


@pytest.mark.long
def test_a_transport_block_has_the_patterns_of_each_code_block(rng):
    code = NRTransportBlock(4000, 16004, 4)
    patterns = find_weak_patterns(code)
    marked = patterns.coded[:: len(patterns) // 60].toarray() > 0
    in_first = marked[:, : code.block_lengths[0]].any(axis=1)
    in_second = marked[:, code.block_lengths[0] :].any(axis=1)
    assert 0.2 < in_first.mean() < 0.8 and (in_first != in_second).all()
    assert failures(code, np.where(marked, -8.0, 0.9), rng).mean() > 0.9
    assert failures(code, np.where(np.roll(marked, 1001, axis=1), -8.0, 0.9), rng).mean() < 0.2
    assert search_key(NRTransportBlock(50_000, 100_000)) is None


def test_a_transport_block_s_margins_are_those_of_its_worst_code_block(rng):
    code, block = NRTransportBlock(4000, 16000, iterations=9), NRLDPCCode(2036, 8000, 2, graph=2)
    llr = np.array([[6.0], [0.4]]) + rng.normal(size=(2, 8000))
    easy, hard = block.margins(llr)[:, :9]
    both = code.margins(llr.reshape(1, -1))[0]
    assert np.isnan(easy[-1]) and np.array_equal(both, hard)
    assert np.isnan(code.margins(np.full(code.n, 6.0))[0, -1])
