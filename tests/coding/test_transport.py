"""5G's transport block, against Sionna, py3gpp and the standard's sizes."""

import csv
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.coding.crc import CRC16, CRC24A, CRC24B
from linksim.coding.gold import gold_sequence
from linksim.coding.transport.mcs import MCS, block_size, mcs_table

import reference
from helpers import DATA, awgn_link, digest, noisy, normal, peer_message, peer_vectors, point, seeds

BLOCKS = peer_vectors("blocks")


@given(seeds, st.sampled_from([CRC16, CRC24A, CRC24B]), st.integers(1, 200))
def test_a_crc_is_a_long_division_and_finds_any_wrong_bit(kernels, seed, crc, length):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (3, length), np.uint8)
    checked = crc.attach(bits)
    for row, found in zip(bits, checked, strict=True):
        assert found.tolist() == [*row, *reference.crc_parity(row, crc.exponents)]
    checked[1, rng.integers(checked.shape[1])] ^= 1
    assert crc.holds(checked).tolist() == [True, False, True]


@given(st.integers(0, 2**31 - 1), st.integers(1, 3000))
def test_the_gold_sequence(c_init, length):
    assert np.array_equal(gold_sequence(c_init, length), reference.gold_sequence(c_init, length))


def test_the_peers_blocks_cover_the_standard():
    def met(name):
        return {each[name] for each in BLOCKS}

    assert len(BLOCKS) >= 30 and met("rv") == {0, 1, 2, 3} and met("layers") == {1, 2, 3, 4}
    kinds = {(each["graph"], each["code_blocks"] > 1) for each in BLOCKS}
    assert kinds == {(1, False), (1, True), (2, False), (2, True)}


@pytest.mark.parametrize("peer", BLOCKS, ids=lambda peer: peer["sha256"][:6])
def test_blocks_are_those_of_sionna_and_py3gpp(kernels, peer):
    options = {name: peer[name] for name in ("layers", "rv", "rnti", "scrambling_id")}
    if "mcs" in peer:
        options["mcs_table"] = peer["mcs_table"]
        code = ls.NRTransportBlock.for_mcs(peer["mcs"], 144 * peer["prb"], **options)
    else:
        code = ls.NRTransportBlock(peer["k"], peer["n"], peer["bits_per_symbol"], **options)
    for name in ("k", "n", "graph", "code_blocks"):
        assert getattr(code, name) == peer[name]
    assert digest(np.packbits(code.encode(peer_message(code.k)))) == peer["sha256"]


def test_sizes_are_those_of_the_standard_s_annexes():
    rows = list(csv.DictReader((DATA / "nr_block_sizes.csv").read_text().splitlines()))
    assert len(rows) == 17
    for row in rows:
        mcs = MCS(int(row["Qm"]), Fraction(row["rate_x1024"]) / 1024)
        assert block_size(mcs, int(row["data_REs"]), int(row["layers"])) == int(row["tbs"]), row


@given(st.integers(1, 4), st.integers(0, 26), st.integers(1, 273), st.integers(1, 4))
def test_the_standard_s_sizes_need_no_padding(table, mcs, prb, layers):
    code = ls.NRTransportBlock.for_mcs(mcs, 144 * prb, layers, table)
    assert code.segmentation.padding == 0
    assert code.k == pytest.approx(code.n * mcs_table(table)[mcs].rate, rel=0.05, abs=24)


@given(seeds, st.integers(1, 20_000), st.floats(0.1, 0.85), st.sampled_from([1, 2, 4, 6, 8, 10]))
def test_any_size_comes_back_and_noise_is_not_acknowledged(seed, k, rate, bits_per_symbol):
    rng = np.random.default_rng(seed)
    n = bits_per_symbol * int((k + 100) / rate / bits_per_symbol)
    code = ls.NRTransportBlock(k, n, bits_per_symbol, iterations=10)
    bits = rng.integers(0, 2, (3, k))
    llr = 8.0 - 16.0 * code.encode(bits)
    llr[1], llr[2] = rng.normal(size=n), 0
    decoded, passed = code.decode_checked(llr)
    assert np.array_equal(decoded[0], bits[0]) and passed.tolist() == [True, False, False]


def test_a_message_of_zeros_is_acknowledged():
    code = ls.NRTransportBlock(9000, 18000)
    assert code.decode_checked(4.0 - 8.0 * code.encode(np.zeros(code.k)))[1]


def test_soft_decoding_goes_on_from_its_state_and_stops_on_the_crc(rng):
    code = ls.NRTransportBlock(9000, 18000)
    bits, llr = noisy(rng, code, 2, 0.8)
    first = code.decode_soft(llr, None, 2)
    last = code.decode_soft(llr, first.state, 30)
    assert not first.settled.any() and last.settled.all() and np.array_equal(last.bits, bits)
    assert np.array_equal(last.extrinsic < 0, code.encode(bits))


def test_the_graph_follows_from_the_size_without_its_crc():
    assert ls.NRTransportBlock(3824, 7680).graph == 2
    assert ls.NRLDPCCode(3824 + 16, 7680).graph == 1


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024])
def test_the_standard_s_labels(kernels, rng, order):
    """TS 38.211, 5.1: the even bits make the real axis, as s0·(2^(m−1) − s2·(2^(m−2) − ...))."""
    qam = ls.QAM(order, labels="nr")
    bits = rng.integers(0, 2, (300, qam.bits_per_symbol))
    signs = 1 - 2 * bits.reshape(300, -1, 2)
    axes = signs[:, -1]
    for depth in range(1, signs.shape[1]):
        axes = signs[:, -1 - depth] * (2**depth - axes)
    x = qam.modulate(bits.ravel())
    assert np.allclose(x, axes @ [1, 1j] / (2 * (order - 1) / 3) ** 0.5, atol=1e-6)
    assert np.array_equal(qam.decide(x), bits.ravel())
    assert np.array_equal(qam.demodulate(x, 1e-4) < 0, bits.ravel())
    assert np.allclose(qam.constellation[bits @ (1 << np.arange(bits.shape[1]))[::-1]], x)
    assert np.allclose(qam.soft_symbols(30.0 - 60.0 * bits.ravel())[0], x, atol=1e-4)


@pytest.mark.parametrize("detector", ["rts", "las", "mmse", "zf", "sd", "kbest", "ep", "ep-rts"])
def test_every_detector_reads_the_standard_s_labels(detector):
    options = {"scheme": "vblast", "nt": 2, "nr": 4, "qam": 16, "code": "nr", "k": 8000}
    [link] = ls.Scenario(**options, rate="1/2", detector=detector).links()
    bits = np.random.default_rng(0).integers(0, 2, (1, 8000))
    assert link.modem.labels == "nr"
    assert np.array_equal(link.send(bits, 12, np.random.default_rng(0)), bits)


def test_the_standard_s_interleaver_with_other_labels_gets_a_note():
    with pytest.warns(UserWarning, match="up to 0.4 dB"):
        awgn_link(ls.NRLDPCCode(1000, 2004, 6), modem=ls.QAM(64))


@pytest.mark.long
@pytest.mark.parametrize(("order", "n", "snr_db"), [(64, 8004, 10.3), (256, 6000, 18.1)])
def test_the_snr_for_a_fer_of_a_tenth_on_awgn(order, n, snr_db):
    qam = ls.QAM(order, labels="nr")
    for kind in (ls.NRTransportBlock, ls.NRLDPCCode):
        link = awgn_link(kind(4000, n, qam.bits_per_symbol), modem=qam)
        assert point(link, snr_db - 0.15, 1e6).fer > 0.1 > point(link, snr_db + 0.15, 1e6).fer


@pytest.mark.long
def test_the_standard_s_interleaver_straight_into_plain_labels_loses(rng):
    """The standard's labels need 10.3 dB."""
    code, qam = ls.NRLDPCCode(4000, 8004, 6), ls.QAM(64)

    def fer(snr_db):
        bits, variance = rng.integers(0, 2, (500, 4000)), 10 ** (-snr_db / 10)
        x = qam.modulate(code.encode(bits))
        llr = qam.demodulate(x + variance**0.5 * normal(rng, *x.shape), variance)
        return np.mean((code.decode(llr) != bits).any(axis=1))

    assert fer(10.5) > 0.1 > fer(10.7)


@pytest.mark.long
def test_a_deep_point_has_the_counted_rate():
    """2e9 counted bits gave 150 failures: a FER from 2.2e-5 to 3.1e-5."""
    [found] = ls.simulate(awgn_link(ls.NRTransportBlock(200, 400)), 3.6, deep=True, precision=0.5)
    assert (found.method, found.floor) == ("deep", "searched")
    assert found.fer_low < 3.1e-5 and found.fer_high > 2.2e-5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ls.NRTransportBlock(1000, 2001, 4), "n is 2001.*the nearest is 2000"),
        (lambda: ls.NRTransportBlock(1000, 900), "n is 900.*the nearest is 1016"),
        (lambda: ls.NRTransportBlock(1000, 2000, layers=5), "layers is 5"),
        (lambda: ls.NRTransportBlock(1 << 22, 1 << 22), "k is 4194304"),
        (lambda: ls.NRTransportBlock.for_mcs(29, 144), "mcs is 29.*the nearest is 28"),
        (lambda: ls.NRTransportBlock.for_mcs(2, 144, 8), "layers is 8.*the nearest is 4"),
        (lambda: ls.NRTransportBlock.for_mcs(2, 10**9), "resource_elements is 1000000000"),
        (lambda: ls.NRTransportBlock(40, 120).decode(np.ones(119)), "120"),
        (lambda: ls.NRTransportBlock(40, 120).decode_soft(np.ones(120), np.ones(1)), "state is"),
        (lambda: ls.QAM(16, labels="lte"), "labels is 'lte'"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
