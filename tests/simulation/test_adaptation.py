"""Link adaptation: its tables, its outer loop, and the whole link."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import linksim as ls
from linksim.adaptation import information
from linksim.simulation.batches import run_batch

from helpers import normal, point, seeds

TABLE = ls.McsTable(10 * 144)


@pytest.mark.parametrize(("order", "snr_db"), [(4, 0), (16, 8), (64, 12)])
def test_a_symbol_s_information_is_that_of_its_exact_llrs(rng, order, snr_db):
    qam, variance = ls.QAM(order), 10 ** (-snr_db / 10)
    labels, sent = np.arange(order), rng.integers(0, order, 10_000)
    y = qam.constellation[sent] + variance**0.5 * normal(rng, len(sent))
    likelihood = -(abs(y[:, None] - qam.constellation) ** 2) / variance
    doubt = sum(
        logsumexp(likelihood, 1) - logsumexp(likelihood, 1, b=(labels ^ sent[:, None]) & bit == 0)
        for bit in 1 << np.arange(qam.bits_per_symbol)
    )
    found = np.interp(snr_db, information.SNR_DB, information.curve(qam.bits_per_symbol))
    assert found == pytest.approx(qam.bits_per_symbol - doubt.mean() / np.log(2), abs=0.04)


@given(seeds, st.floats(-8, 20))
def test_the_effective_snr_and_the_choice_rise_with_the_sinrs(seed, snr_db):
    assert np.allclose(TABLE.effective_snr([10 ** (snr_db / 10)])[-1], snr_db, atol=0.02)
    sinr = 10 ** (snr_db / 10) * np.random.default_rng(seed).exponential(size=30)
    assert (TABLE.effective_snr(sinr) < 10 * np.log10(sinr.mean()) + 0.02).all()
    assert TABLE.k[TABLE.choose(1.3 * sinr)] >= TABLE.k[TABLE.choose(sinr)]


def test_the_table_s_two_directions_agree():
    assert np.allclose(np.diag(TABLE.fer_at(TABLE.required_snr(0.03))), 0.03)
    assert (TABLE.choose([0.0]), TABLE.choose([np.inf])) == (0, 28)


@pytest.mark.parametrize(
    ("mcs", "prb", "layers", "table"),
    [
        (3, 2, 1, 1),
        (16, 10, 1, 1),
        pytest.param(22, 50, 2, 1, marks=pytest.mark.long),
        pytest.param(27, 5, 1, 2, marks=pytest.mark.long),
        pytest.param(2, 100, 1, 3, marks=pytest.mark.long),
        pytest.param(25, 20, 1, 4, marks=pytest.mark.long),
    ],
)
def test_the_table_foretells_the_fer_on_awgn(mcs, prb, layers, table):
    link = ls.nr_uplink(mcs, prb, layers, mcs_table=table, channel=ls.AWGN())
    snr_db, bits = ls.McsTable.of(link).required_snr(0.1)[mcs], 250 * link.format.k
    assert point(link, snr_db - 0.2, bits).fer > 0.1 > point(link, snr_db + 0.2, bits).fer


@pytest.mark.parametrize("estimator", [None, ls.MMSEEstimator(0)])
def test_the_table_foretells_each_slot_s_fate_on_fading(rng, estimator):
    link = ls.nr_uplink(14, 10, 2, nr=2, channel="TDLB100-10", estimator=estimator)
    bits = rng.integers(0, 2, (100, link.format.k))
    seen = link.propagate(link.transmit(bits), 12, rng=rng)
    known = {"y_pilots": seen.y_pilots} if estimator else {"h": seen.h}
    passed = link.receive(seen.y, seen.noise_var, codewords=100, **known).acknowledged
    table, reports = ls.McsTable.of(link), link.receiver.sinr(seen.y, seen.noise_var, **known)
    foretold = [table.effective_snr(each)[14] > table.required_snr(0.5)[14] for each in reports]
    assert 0.2 < passed.mean() < 0.8 and np.mean(passed == foretold) > 0.9


def test_the_sinr_is_that_of_an_mmse_filter(rng):
    link = ls.nr_uplink(4, 1, 2, nr=3)
    seen = link.propagate(link.transmit(np.ones((3, link.format.k))), 7, rng=rng)
    h = seen.h.reshape(3, -1, 3, 2)[:, 0]
    inverse = np.linalg.inv(h.conj().mT @ h / seen.noise_var + np.eye(2))
    expected = 1 / np.diagonal(inverse, axis1=1, axis2=2).real - 1
    found = link.receiver.sinr(seen.y, seen.noise_var, h=seen.h)
    assert np.allclose(found.reshape(3, -1, 2), expected[:, None], rtol=1e-3)


@pytest.mark.parametrize(("target", "bias_db"), [(0.1, 0), (0.1, 6), (0.1, -4), (0.3, 3)])
def test_the_outer_loop_holds_its_target_on_biased_reports(rng, target, bias_db):
    loop, failures = ls.OuterLoop(TABLE, target), []
    for snr_db in rng.uniform(2, 14, 700):
        mcs = loop.choose([10 ** ((snr_db + bias_db + rng.normal()) / 10)])
        failures.append(rng.random() < TABLE.fer_at(snr_db)[mcs])
        loop.update(not failures[-1])
    assert np.mean(failures[loop.settling_slots :]) == pytest.approx(target, abs=0.015)
    assert loop.offset_db == pytest.approx(bias_db, abs=1.5)


def test_the_outer_loop_does_not_wind_up_at_the_table_s_ends():
    loop = ls.OuterLoop(TABLE)
    for sinr in (1e6, 1e-6):
        for _ in range(200):
            loop.choose([sinr])
            loop.update(sinr > 1)
    assert loop.offset_db == 0


def test_a_batch_of_an_adaptive_link_repeats_and_holds_its_target():
    link = ls.nr_uplink(20, 1, nr=2, channel="TDLA30-10", adaptation=ls.LinkAdaptation(0.4))
    first, again = (run_batch(link, 5, 0, 0)[0] for _ in range(2))
    assert first == again and first.rate("first_fer")[0] == pytest.approx(0.4, abs=0.1)
    assert 8 < first.mcs_sum / first.codewords < 18 and "up to MCS 20" in link.name


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"harq": 4, "estimator": ls.MMSEEstimator(0)},
        {"layers": 2, "estimator": ls.LSEstimator(), "detector": ls.EP(), "rounds": 2},
    ],
    ids=["perfect", "harq", "least squares"],
)
def test_on_slow_fading_it_beats_every_fixed_mcs_and_holds_a_tenth(options):
    link = ls.nr_uplink("adaptive", 6, nr=2, channel="TDLA30-10", **options)
    found = point(link, 10, errors=1e9, bits=3e6)
    fixed = [link.at_mcs(mcs) for mcs in range(4, 29, 2)]
    best = max(point(each, 10, 300 * each.format.k).goodput for each in fixed)
    assert found.first_fer == pytest.approx(0.1, abs=0.02)
    assert best < found.goodput_low and found.goodput < 1.6 * best


def test_the_exported_table(tmp_path):
    TABLE.save(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    own = [row for row in rows if row["mcs"] == "16"]
    snrs, fers = (np.array([float(row[name]) for row in own]) for name in ("snr_db", "fer"))
    assert len(rows) == 29 * len(own) and (own[0]["qam"], own[0]["k"]) == ("16", "3752")
    assert np.allclose(fers, TABLE.fer_at(snrs)[16]) and fers[0] > 0.999 > 1e-3 > fers[-1]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ls.Link(adaptation=ls.LinkAdaptation()), "nr_uplink builds such a link"),
        (lambda: ls.Link().at_mcs(3), "the transport block of an MCS"),
        (lambda: ls.LinkAdaptation(0.9), "target is 0.9"),
        (lambda: ls.McsTable(0), "resource_elements is 0"),
        (lambda: ls.McsTable.of(ls.Link()), "see nr_uplink"),
        (lambda: ls.OuterLoop(None), "an McsTable"),
        (lambda: TABLE.choose([-1.0]), "sinr"),
        (lambda: TABLE.choose([]), "sinr"),
        (lambda: TABLE.fer_at(np.nan), "snr_db"),
        (lambda: ls.simulate(ls.nr_uplink("adaptive"), ebn0_db=3), "no fixed rate"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(ValueError, match=message):
        use()
