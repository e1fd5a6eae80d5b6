"""Estimates over time and frequency, against dense statements of the same mathematics."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

import linksim as ls
from linksim.estimation import basis
from linksim.protocols import Decided

from helpers import normal, point, seeds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PILOTS_ONLY = ls.MMSEEstimator(0)
UNCODED = {"code": None, "detector": ls.MMSE()}


def covariance(link, first, second):
    """Between the mean gains of two lists of rows, over (row, bin) on each side."""
    statistics, waveform = link.receiver.statistics, link.format.waveform
    lags = first[:, None, :, None] - second[None, :, None, :]
    time = j0(2 * np.pi * statistics.doppler * lags).mean(axis=(2, 3))
    bins = np.arange(waveform.bins)
    turns = statistics.turns(waveform.bins, waveform.bin_spacing)
    frequency = np.exp(-2j * np.pi * (bins[:, None] - bins)[..., None] * turns) @ statistics.powers
    return np.kron(time, frequency)


def pilots_only_mse(link, snr_db):
    """The mean error of linear MMSE from each antenna's own pilots, over the power."""
    form, errors = link.format, []
    pilots, blocks = form.pilot_times, form.block_times
    for sent in form.pilot_cells.reshape(-1, form.scheme.nt).T:
        own = sent != 0
        noise = np.diag(link.noise_var(snr_db) / abs(sent[own]) ** 2)
        among = covariance(link, pilots, pilots)[own][:, own] + noise
        across = covariance(link, blocks, pilots)[:, own]
        left = covariance(link, blocks, blocks) - across @ np.linalg.solve(among, across.conj().T)
        errors.append(left.diagonal().real.mean())
    return np.mean(errors) / link.receiver.statistics.power


@pytest.mark.parametrize(
    "parts",
    [
        {"scheme": ls.CDA(3), "channel": ls.Fading(doppler=3e-3)},
        {"scheme": ls.VBLAST(2), "channel": ls.Fading(doppler=0.01), "pilot_position": "middle"},
        {"scheme": ls.ISI(2, 3, 16, [3, 2, 1])},
        {"scheme": ls.ISI(4, 6, 12), "channel": ls.Fading(doppler=1e-4), "pilot_boost_db": 3},
        {"scheme": ls.CDA(2), "channel": ls.TDL("C", 1e-6), "waveform": ls.OFDM(15)},
        {
            "scheme": ls.VBLAST(3),
            "channel": ls.TDL("EVA", doppler=0.02),
            "waveform": ls.OFDM(16, pilot_symbols=[1, 4, 8], comb=2),
        },
    ],
    ids=lambda parts: repr(parts["scheme"]),
)
@pytest.mark.parametrize("snr_db", [0, 30])
def test_mse_of_the_pilots(parts, snr_db):
    link = ls.Link(estimator=PILOTS_ONLY, nr=6, **UNCODED | parts)
    measured = point(link, snr_db, bits=400 * link.format.frame_bits).channel_mse
    assert measured == pytest.approx(pilots_only_mse(link, snr_db), rel=0.05)


def test_mse_of_least_squares():
    flat = ls.Link(scheme=ls.VBLAST(4), estimator=ls.LSEstimator(), **UNCODED)
    assert point(flat, 10, bits=2e5).channel_mse == pytest.approx(0.1, rel=0.03)

    wide = {"channel": ls.TDL("A", 1e-6, 0.02), "waveform": ls.OFDM(9, pilot_symbols=[1, 4])}
    link = dataclasses.replace(flat, scheme=ls.VBLAST(2), nd=4, nr=4, **wide)
    pilots, blocks, errors = link.format.pilot_times, link.format.block_times, []
    for antenna in range(2):
        teeth = np.arange(antenna, 9, 2)
        across = np.array([np.interp(range(9), teeth, row) for row in np.eye(9)[:, teeth]]).T
        along = np.array([np.interp([0, 2, 3, 5], [1, 4], row) for row in np.eye(2)]).T
        w = np.kron(along, across)
        fit = w @ (covariance(link, pilots, pilots) + 0.1 * np.eye(18)) @ w.T
        errors.append(1 + np.trace(fit - 2 * w @ covariance(link, pilots, blocks)).real / 36)
    assert point(link, 10, bits=3e5).channel_mse == pytest.approx(np.mean(errors), rel=0.03)


@pytest.mark.parametrize("tracking", [True, False])
def test_the_aged_pilot(tracking):
    estimator, channel = ls.MMSEEstimator(0, tracking=tracking), ls.Fading(doppler=0.01)
    link = ls.Link(scheme=ls.VBLAST(1), channel=channel, estimator=estimator, nd=20, **UNCODED)
    gain = 10**1.5
    rho = j0(2 * np.pi * 0.01 * np.arange(1, 21)) * (gain / (gain + 1))
    expected = np.mean((1 - rho / np.sqrt(2 - rho**2)) / 2)
    assert point(link, 15, bits=1e6).ber == pytest.approx(expected, rel=0.03)


@given(st.sampled_from([ls.VBLAST(2), ls.CDA(2)]), st.sampled_from([1, 5]), st.booleans(), seeds)
def test_each_cell_is_left_out_of_its_own_estimate(kernels, scheme, bins, correlated, seed):
    rng, nd, nr, nt, uses = np.random.default_rng(seed), 3, 2, 2, scheme.uses
    rx, tx = np.eye(2), np.eye(2)
    if correlated:
        rx, tx = np.array([[1, 0.8j], [-0.8j, 1]]), np.array([[1, 0.3 + 0.5j], [0.3 - 0.5j, 1]])
    link = ls.Link(
        scheme=scheme,
        waveform=ls.OFDM(bins),
        channel=ls.Fading(doppler=0.002 if uses > 1 else 0.03, delays=[0, 2e-6], powers=[2, 1]),
        estimator=ls.MMSEEstimator(correlation=(rx, tx) if correlated else None),
        nd=nd,
    )
    form = link.format
    pilots, slots = form.pilot_cells, len(form.pilot_times)
    y_pilots = normal(rng, 1, slots, bins, nr).astype(np.complex64)
    y, x = (normal(rng, 1, nd, bins, n, uses).astype(np.complex64) for n in (nr, nt))
    variance = np.zeros((1, nd, bins), np.float32)
    h, error = link.receiver.tracker.track(y_pilots, 0.3, Decided(y, x, variance))

    times = (form.pilot_times, form.block_times)
    cells = np.block([[covariance(link, a, b) for b in times] for a in times])
    prior = np.kron(cells, np.kron(rx, tx.T))  # of the gains, cell by cell and row by row
    sent = [*pilots.reshape(-1, nt, 1), *x.reshape(-1, nt, uses)]
    heard = [*y_pilots.reshape(-1, nr, 1), *y.reshape(-1, nr, uses)]
    picks = np.eye(len(sent))
    for index, cell in enumerate(range(slots * bins, len(sent))):
        others = [i for i in range(len(sent)) if i != cell]
        a = np.concatenate([np.kron(picks[i], np.kron(np.eye(nr), sent[i].T)) for i in others])
        gain = prior @ a.conj().T @ np.linalg.inv(a @ prior @ a.conj().T + 0.3 * np.eye(len(a)))
        own = slice(cell * nr * nt, (cell + 1) * nr * nt)
        expected = gain[own] @ np.concatenate([heard[i].ravel() for i in others])
        assert h.reshape(-1, nr * nt)[index] == pytest.approx(expected, abs=0.02)
        left = np.trace((prior - gain @ a @ prior)[own, own]).real / nr
        assert error.ravel()[index] == pytest.approx(left, rel=0.02)


def test_a_wide_band_is_split_at_little_cost(monkeypatch):
    def mse(iterations):
        channel = ls.Fading(delays=np.linspace(0, 2e-6, 40))
        parts = {"waveform": ls.OFDM(203), "channel": channel, "nd": 2, "nr": 4}
        link = ls.Link(
            scheme=ls.VBLAST(2), estimator=ls.MMSEEstimator(iterations), **UNCODED, **parts
        )
        return link.receiver.tracker.bands, point(link, 12, bits=1e5).channel_mse

    whole = mse(0), mse(1)
    monkeypatch.setattr(basis, "_EASY_MODES", 8)
    for (one, first), (several, second) in zip(whole, (mse(0), mse(1)), strict=True):
        assert (one, several) == (1, 4)
        assert first < second < 1.6 * first


MOVING = {"scheme": ls.CDA(4), "channel": ls.Fading(doppler=2e-3), "nd": 16}
SPREAD = {"scheme": ls.VBLAST(4), "channel": ls.TDL("C", 300e-9, 0.01), "nd": 10}


@pytest.mark.parametrize(
    ("parts", "snr_db"),
    [(MOVING, 11), (SPREAD, 9), ({"scheme": ls.ISI(4, 6, 32), "nd": 4}, 8.5)],
    ids=["moving", "OFDM", "ISI"],
)
def test_each_step_beats_the_one_before(parts, snr_db):
    steps = [
        (ls.LSEstimator(), 1),
        (PILOTS_ONLY, 1),
        (ls.MMSEEstimator(), 1),
        (ls.MMSEEstimator(), 8),
    ]
    common = {"detector": ls.EP(), "code": ls.TurboCode(2048)} | parts
    found = [
        point(ls.Link(estimator=estimator, rounds=rounds, **common), snr_db, bits=1)
        for estimator, rounds in steps
    ]
    errors = [each.channel_mse for each in found[:3]]
    assert errors == sorted(errors, reverse=True)
    assert found[3].ber < found[2].ber < found[1].ber < 0.2


def test_knowing_the_statistics_helps():
    def mse(parts, snr_db=20, iterations=0, **assumed):
        estimator = ls.MMSEEstimator(iterations, **assumed)
        return point(ls.Link(estimator=estimator, **UNCODED | parts), snr_db, bits=1e5).channel_mse

    assert mse(MOVING, 25, 4) < 0.7 * mse(MOVING, 25, 4, tracking=False)
    assert mse(MOVING, doppler=0) == mse(MOVING, tracking=False)
    assert mse(MOVING | {"pilot_position": "middle"}) < 0.4 * mse(MOVING)
    still = SPREAD | {"channel": ls.TDL("C", 300e-9), "nd": 1}
    assert mse(still) < mse(still, delay_spread=300e-9) < 1.5 * mse(still)
    assert mse(still, delay_spread=10e-9) > 5 * mse(still)
    channel = ls.TDL(space=ls.Kronecker(0.95, 0.5))
    alike = {"scheme": ls.VBLAST(2), "nr": 16, "channel": channel, "nd": 1}
    assert mse(alike, 0, correlation=channel.correlation(16, 2)) < 0.6 * mse(alike, 0)


def test_a_receiver_alone_knows_only_what_it_is_told(rng):
    link = ls.Link(estimator=ls.MMSEEstimator(), detector=ls.EP(), rounds=4, **SPREAD)
    bits = rng.integers(0, 2, (4, 6144))
    seen = link.propagate(link.transmit(bits), 14, rng=rng)
    blocks = (link.scheme, ls.QAM(4), link.code, link.detector, link.estimator)

    def receive(receiver):
        return receiver.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots, codewords=4)

    told, untold = (
        receive(ls.Receiver(*blocks, nd=10, rounds=4, waveform=ls.OFDM(), statistics=statistics))
        for statistics in (link.channel.statistics, None)
    )
    assert np.array_equal(told.llr, receive(link).llr)
    assert np.array_equal(told.bits, bits)
    assert untold.h.shape == seen.h[:, 0].shape  # it takes the channel to stand still


@pytest.mark.long
@pytest.mark.parametrize(("position", "works", "fails"), [("start", 9.4, 8), ("middle", 7.9, 6.8)])
def test_tracking_cda_12(position, works, fails):
    link = ls.Link(
        channel=ls.Fading(doppler=1e-3),
        estimator=ls.MMSEEstimator(),
        detector=ls.EP(),
        nd=20,
        rounds=24,
        depth=8,
        pilot_position=position,
    )
    assert point(link, works, bits=5e6).ber <= 1e-4
    assert point(link, fails, bits=3e5).ber > 1e-3


def test_the_soft_symbols_variance_helps_on_block_fading():
    def mse(code, **share):
        parts = {"detector": ls.EP(), "rounds": 8, "nd": 20, "code": code}
        return point(ls.Link(estimator=ls.MMSEEstimator(**share), **parts), 5, bits=1).channel_mse

    for code in (ls.TurboCode(), ls.NRLDPCCode(6144, 8192)):
        assert mse(code) == mse(code, variance_share=0.5) < 0.9 * mse(code, variance_share=0)
