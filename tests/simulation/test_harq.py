"""HARQ in a simulation, and in a caller's own loop."""

import dataclasses
import shutil

import numpy as np
import pytest

import linksim as ls
from linksim.simulation.batches import run_batch

from helpers import DATA, awgn_link, counts, point, small_link

BLOCK = ls.NRTransportBlock(1000, 1334)
CODES = {
    "turbo": ls.TurboCode(1024),
    "lte": ls.LTETurboCode(1024, 1366),
    "ldpc": ls.NRLDPCCode(1000, 1334),
    "nr": BLOCK,
}
SLOT = {"mcs": 10, "prb": 2, "nr": 2, "harq": 4}


@pytest.mark.parametrize("name", CODES)
def test_two_chase_transmissions_are_one_at_3_db_more_and_ir_is_ahead(name):
    single = point(awgn_link(CODES[name]), 4.1, 5e5)
    chase, ir = (
        point(awgn_link(CODES[name], harq=ls.HARQ(2, combining)), 4.1 - 3.01, 5e5)
        for combining in ("chase", "ir")
    )
    assert 0.1 < single.fer < 0.7 and chase.fer == pytest.approx(single.fer, abs=0.08)
    assert chase.first_fer == ir.first_fer == 1 and ir.fer < 0.01
    assert chase.mean_transmissions == 2 and chase.throughput == pytest.approx((1 - chase.fer) / 2)


@pytest.mark.long
@pytest.mark.parametrize("transmissions", [2, 3, 4])
@pytest.mark.parametrize("rate", ["1/5", "1/3", "1/2", "5/6"])
@pytest.mark.parametrize("qam", [4, 64])
@pytest.mark.parametrize("code", ["turbo", "lte", "ldpc", "nr"])
def test_ir_is_never_behind_chase_on_awgn(code, qam, rate, transmissions):
    options = {"scheme": "vblast", "nt": 1, "channel": "awgn", "detector": "mmse", "k": 1024}
    options |= {"code": code, "qam": qam, "rate": rate, "harq": transmissions}
    chase, ir = ls.Scenario(**options, harq_combining="chase,ir").links()
    snr_db = ls.find_threshold(chase, 0.5, "fer", min_errors=20).snr_db
    assert point(ir, snr_db, 2e5).fer_low < point(chase, snr_db, 2e5).fer


def test_the_first_transmission_is_that_of_the_link_without_harq():
    once, again = (point(small_link(harq=harq), 8, 2e5) for harq in (None, 3))
    assert 0.1 < once.fer == again.first_fer and again.raw_ber == once.raw_ber
    assert (once.first_fer, once.mean_transmissions) == (once.fer, 1)
    assert once.throughput == 1 - once.fer and once.acknowledgement is None
    assert again.fer == 0 and again.throughput == pytest.approx(1 / again.mean_transmissions)
    assert again.goodput == pytest.approx(again.throughput * again.spectral_efficiency)
    assert small_link(harq=1).identity() == small_link().identity()


def test_on_the_paper_s_link_with_estimated_csir_increments_and_rounds_both_help():
    def sent(combining, rounds):
        link = small_link(estimator=ls.MMSEEstimator(), rounds=rounds, harq=ls.HARQ(4, combining))
        return point(link, 4, 1).mean_transmissions

    assert 2 < sent("ir", 3) < sent("ir", 1) < sent("chase", 3) < sent("chase", 1) < 4


def test_the_results_say_where_the_acknowledgement_is_ideal():
    ideal, checked = (point(awgn_link(code, harq=2), 3, 1) for code in (CODES["turbo"], BLOCK))
    assert (ideal.acknowledgement, checked.acknowledgement) == ("ideal", "crc")
    assert "ideal ACK" in ideal.label and "ideal ACK" not in checked.label
    assert ideal.record()["acknowledgement"] == "ideal"


def test_a_wrong_block_whose_crc_holds_is_not_sent_again(monkeypatch):
    monkeypatch.setattr("linksim.coding.crc.CRC.holds", lambda _, bits: np.ones(len(bits), bool))
    found = point(awgn_link(BLOCK, harq=4), 2, 1)
    assert found.undetected_errors == found.codeword_errors == found.codewords
    assert (found.mean_transmissions, found.throughput) == (1, 0)


@pytest.mark.parametrize(
    ("harq", "hertz", "expected"),
    [
        (ls.HARQ(2), 10, 0.98),
        (ls.HARQ(2), 100, -0.05),
        (ls.HARQ(2, spacing=4), 100, 0.64),
        (ls.HARQ(2, fading="independent"), 10, 0),
    ],
)
def test_transmissions_lie_on_one_run_of_the_fading(harq, hertz, expected):
    """Their channels have Clarke's correlation, J0(2π · hertz · spacing · 0.5 ms)."""
    link = ls.nr_uplink(26, 1, nr=8, channel=f"TDLA30-{hertz}", harq=harq, iterations=4)
    trace = run_batch(link, -10, 0, 0)[1]
    first, second = trace.observation.h, trace.retransmissions[0].observation.h
    assert np.mean(first * second.conj()) == pytest.approx(expected, abs=0.08)


def test_a_block_keeps_its_channel_when_others_are_acknowledged():
    trace = run_batch(ls.nr_uplink(**SLOT, channel="TDLA30"), 0, 0, 0)[1]
    sizes = [len(each.codewords) for each in trace.retransmissions]
    assert len(trace.bits) > sizes[0] > sizes[1] > sizes[2] > 0
    for each in trace.retransmissions:
        assert np.array_equal(each.observation.h, trace.observation.h[each.codewords])


def test_a_caller_s_own_loop_gets_the_simulation_s_throughput(rng):
    link = small_link(code=BLOCK, harq=8)
    buffer, bits, delivered = link.soft_buffer(64), rng.integers(0, 2, (64, 1000)), 0
    for _ in range(16):
        seen = link.propagate(link.transmit(bits, buffer=buffer), 7, rng=rng)
        got = link.receive(seen.y, seen.noise_var, h=seen.h, buffer=buffer)
        done = got.acknowledged
        assert np.array_equal(got.bits[done], bits[done])
        delivered += done.sum()
        buffer.clear(done)
        bits[done] = rng.integers(0, 2, (done.sum(), 1000))
    assert delivered / (16 * 64) == pytest.approx(point(link, 7, 5e5).throughput, abs=0.04)


def test_counts_are_the_same_on_any_workers_and_after_a_resume(tmp_path):
    link = ls.nr_uplink(**SLOT, channel="TDLB100-400")
    whole = point(link, 2, 3e5, workers=1)
    point(link, 2, 1, out=tmp_path)
    assert point(link, 2, 3e5, workers=2, out=tmp_path).counts == whole.counts
    assert ls.load(tmp_path / "results.json")[0].rate("throughput") == whole.rate("throughput")
    others = (dataclasses.replace(link, harq=each) for each in (3, ls.HARQ(4, "chase"), None))
    assert len({link.identity(), *(each.identity() for each in others)}) == 4


def test_a_threshold_for_a_throughput(tmp_path):
    """At 70%, 3 of 7 first transmissions fail, if every second one succeeds."""
    link = awgn_link(BLOCK, harq=4)
    found = ls.find_threshold(link, 0.7, "throughput", out=tmp_path)
    first = ls.find_threshold(awgn_link(BLOCK), 3 / 7, "fer")
    assert found.snr_db == pytest.approx(first.snr_db, abs=0.05)
    assert found.estimate.low < found.snr_db < found.estimate.high
    assert [each.snr_db for each in ls.load(tmp_path).thresholds] == [found.snr_db]


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "snr_db"),
    [(small_link(harq=3, nd=20), 4), (ls.nr_uplink(**SLOT | {"prb": 8}, channel="TDLA30-10"), 0)],
)
def test_the_intervals_cover_the_truth(link, snr_db):
    runs = [point(link, snr_db, 1, seed=seed) for seed in range(150)]
    truth = sum((each.counts for each in runs), ls.Counts())
    for metric in ("fer", "first_fer", "mean_transmissions", "throughput"):
        value = truth.rate(metric)[0]
        _, low, high = np.transpose([each.rate(metric) for each in runs])
        assert np.mean((low <= value) & (value <= high)) > 0.92, metric
    spread = np.std([each.throughput for each in runs])
    assert np.mean(high - low) < 6 * spread + 2 / runs[0].counts.units  # an unseen kind of unit


def test_the_interval_allows_for_a_third_transmission_that_was_not_seen():
    found = point(awgn_link(BLOCK, harq=4), 2, 1)
    assert (found.mean_transmissions, found.throughput) == (2, 0.5)
    assert found.throughput_low < found.codewords / (2 * found.codewords + 3)


def test_files_of_format_4_open_whole_and_resume(tmp_path):
    """These files must never be written anew."""
    folder = shutil.copytree(DATA / "format-4", tmp_path / "study")
    stored = ls.load(folder / "results.json")
    assert counts(ls.load(folder)) == counts(stored)
    assert {each.mean_mcs is None for each in stored} == {True, False}
    assert all(0 < each.throughput < 1 < each.mean_transmissions for each in stored)
    resumed = ls.Scenario.load(folder / "scenario.toml").run(out=folder, tap=pytest.fail)
    assert sorted(counts(resumed), key=str) == sorted(counts(stored), key=str)


def test_a_subclass_must_pass_the_buffer_on():
    class Old(ls.Link):
        def transmit(self, bits, *, seed=0, batch=0):
            return super().transmit(bits, seed=seed, batch=batch)

    class Forgetful(ls.Link):
        def receive(self, y, noise_var, buffer=None, **options):
            return super().receive(y, noise_var, **options)

    with pytest.raises(ValueError, match=r"Old\.transmit takes no buffer"):
        Old(harq=2)
    with pytest.raises(ValueError, match="does not pass on the buffer"):
        point(Forgetful(scheme=ls.CDA(2), detector=ls.MMSE(), harq=2), 5, 1)


@pytest.mark.filterwarnings("ignore:.*the budget ended")
def test_deep_counts_a_link_with_harq():
    with pytest.warns(UserWarning, match="no HARQ"):
        [found] = ls.simulate(awgn_link(BLOCK, harq=2), 8, deep=True, max_bits=2e6)
    assert found.method == "plain"


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ls.Link(code=None, harq=2), "harq is 2; it must be 1 without a code"),
        (lambda: ls.Link(harq=33), "harq is 33"),
        (lambda: ls.Link(harq="4"), "harq is '4'"),
        (lambda: ls.Link(code=None).soft_buffer(1), "no code"),
        (lambda: small_link().transmit(np.ones((1, 512)), buffer=ls.Link().soft_buffer(1)), "buff"),
        (lambda: ls.Link().transmit(np.ones((2, 6144)), buffer=ls.Link().soft_buffer(1)), "buffer"),
        (lambda: ls.Link().draw_paths(0, [0], np.random.default_rng()), "frames is 0"),
        (lambda: small_link().propagate(np.ones((2, 1, 4, 4)), 9, seed=0, paths=3), "paths"),
        (lambda: ls.find_threshold(small_link(), 70, "throughput"), "target is 70"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(ValueError, match=message):
        use()
