"""Schemes, waveforms and channels combine freely, and follow their equations."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim import _linalg

from helpers import normal, point, seeds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DELAYS = np.array([0, 1e-6, 2.9e-6])
WAVEFORMS = [ls.Flat(), ls.SingleCarrier(12, 4, 1e6), ls.OFDM(7, 15e3, comb=2)]
ESTIMATORS = [None, ls.MMSEEstimator(), ls.LSEstimator()]
small = st.sampled_from([ls.VBLAST(1), ls.VBLAST(3), ls.CDA(2), ls.CDA(3)])


class Rays:
    """A user's channel: three paths, each with a Doppler shift of its own."""

    identity = "v1"

    def __init__(self, shift):
        self.shifts = shift * np.array([1, -0.5, 0.2])

    def at(self, amplitudes, time):
        return amplitudes * np.exp(2j * np.pi * self.shifts * time)[:, None, None]

    def draw_paths(self, rng, count, nr, nt, times):
        amplitudes = normal(rng, count, 3, nr, nt) / 3**0.5
        moments = times if self.shifts.any() else [0]
        return np.stack([self.at(amplitudes, time) for time in moments], axis=1), DELAYS


@given(small, st.sampled_from(WAVEFORMS), st.sampled_from([0, 0.01]), st.booleans(), seeds)
def test_samples_follow_the_equations(kernels, scheme, waveform, shift, middle, seed):
    channel, nd, nr, nt = Rays(shift), 3, 2, scheme.nt
    link = ls.Link(
        scheme=scheme,
        waveform=waveform,
        channel=channel,
        code=None,
        nr=nr,
        nd=nd,
        estimator=ls.LSEstimator(),
        pilot_position="middle" if middle else "start",
    )
    x = link.transmit(np.random.default_rng(seed).integers(0, 2, (1, link.format.k)))
    seen = link.propagate(x, 150, rng=np.random.default_rng(seed))
    amplitudes = normal(np.random.default_rng(seed), 1, 3, nr, nt)[0] / 3**0.5

    def in_order(data, pilots):
        """(carriers, antennas, all the frame's channel uses)."""
        rows = list(data.reshape(nd, -1, *data.shape[-2:]))
        known = list(
            pilots[:, None]
            if waveform.name == "single carrier"
            else [pilots.reshape(-1, *pilots.shape[-2:])]
        )
        return np.concatenate(rows[: int(middle)] + known + rows[int(middle) :], axis=2)

    sent, heard = in_order(x[0], link.pilots), in_order(seen.y[0], seen.y_pilots[0])
    for k, t in np.ndindex(len(sent), sent.shape[2]):
        if waveform.name == "single carrier":
            block, q = divmod(t, 12)
            gains = channel.at(amplitudes, 16 * block + q)
            late = [sent[0, :, 12 * block + (q - tap) % 12] for tap in (0, 1, 3)]
            expected = sum(h @ symbols for h, symbols in zip(gains, late, strict=True))
        else:
            phases = np.exp(-2j * np.pi * k * 15e3 * DELAYS)
            expected = np.tensordot(phases, channel.at(amplitudes, t), 1) @ sent[k, :, t]
        assert heard[k, :, t] == pytest.approx(expected, abs=1e-4)


@given(
    small,
    st.sampled_from(WAVEFORMS),
    st.sampled_from(ESTIMATORS),
    st.sampled_from([0, 1e-4]),
    st.integers(1, 4),
    st.sampled_from([1, 3]),
    seeds,
)
def test_any_combination_returns_the_bits(scheme, waveform, estimator, doppler, nd, rounds, seed):
    link = ls.Link(
        scheme=scheme,
        waveform=waveform,
        channel=ls.Fading(doppler=doppler, delays=[0, 1e-6], powers=[9, 1]),
        code=ls.TurboCode(64, "1/2"),
        detector=ls.EP(),
        estimator=estimator,
        nr=scheme.nt + 3,
        nd=nd,
        rounds=rounds,
        pilot_boost_db=2 * (estimator is not None),
    )
    link = pickle.loads(pickle.dumps(link))
    bits = np.random.default_rng(seed).integers(0, 2, (3, 64))
    seen = link.propagate(link.transmit(bits), 40 + seed % 100, seed=seed)
    unit = 10.0 ** (seed % 9 - 4)
    known = {"h": unit * seen.h} if estimator is None else {"y_pilots": unit * seen.y_pilots}
    got = link.receive(unit * seen.y, unit**2 * seen.noise_var, codewords=3, **known)
    assert np.array_equal(got.bits, bits)
    if estimator is not None:
        assert got.h.shape == seen.h.shape
        assert np.linalg.norm(got.h / unit - seen.h) < 0.3 * np.linalg.norm(seen.h)
    nothing = link.propagate(link.transmit(bits[:0]), 10)
    assert (nothing.y.shape, nothing.h.shape) == ((0, *seen.y.shape[1:]), (0, *seen.h.shape[1:]))


@pytest.mark.parametrize("scheme", [ls.VBLAST(2), ls.CDA(2)], ids=repr)
@pytest.mark.parametrize("name", ["rts", "las", "mmse", "zf", "sd", "fsd", "kbest", "ep", "ep-rts"])
def test_every_detector_under_ofdm_matches_flat_fading(scheme, name):
    """Each subcarrier of a TDL channel is a Rayleigh channel."""
    options = {"scheme": type(scheme).__name__, "nt": 2, "code": "none", "detector": name}
    flat, ofdm = (
        point(ls.Scenario(**options, **more).links()[0], 6, bits=1e5).ber
        for more in ({}, {"channel": "etu", "subcarriers": 4, "spacing": 1e6})
    )
    assert ofdm == pytest.approx(flat, rel=0.08)


@pytest.mark.parametrize(("nt", "block"), [(2, 2), (2, 6), (3, 9)])
def test_cda_on_a_single_carrier_has_the_rows_of_its_dense_matrix(kernels, rng, nt, block):
    scheme, waveform = ls.CDA(nt), ls.SingleCarrier(block, 2)
    spreading, h = waveform.spreading(scheme), normal(rng, 2, 4, nt).astype(np.complex64)
    size, columns = nt * block, []
    for symbols in np.eye(size):
        x = np.concatenate(scheme.encode(symbols.reshape(-1, nt**2)), axis=1)
        columns.append((h[0] @ x + h[1] @ np.roll(x, 1, axis=1)).ravel())
    rows, dense = np.empty((1, size, size), np.complex64), np.transpose(columns)
    spreading.rows(_linalg.gram(waveform.channel_bins(h))).expand(rows.view(np.float32))
    assert rows[0] == pytest.approx(dense.conj().T @ dense, abs=1e-4)


def test_isi_is_a_name_for_one_combination():
    short = ls.Link(scheme=ls.ISI(2, 3, 16, [4, 2, 1]), code=None, estimator=ls.MMSEEstimator())
    parts = {"waveform": ls.SingleCarrier(16, 3), "channel": ls.Fading(powers=[4, 2, 1])}
    long = dataclasses.replace(short, scheme=ls.VBLAST(2), **parts)
    first, second = point(short, 8, bits=1), point(long, 8, bits=1)
    for name in ("ber", "channel_mse", "spectral_efficiency", "capacity_snr_db"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=0.01)


@pytest.mark.parametrize(
    "parts",
    [
        {"channel": ls.Fading(ls.Gesbert(), 0.01)},
        {"channel": ls.Fading(ls.Rician(3), 0.01, [0, 1e-6]), "waveform": ls.OFDM(8)},
        {"channel": ls.Fading(ls.AWGN(), delays=[0, 1e-8]), "waveform": ls.OFDM(8)},
        {"channel": ls.TDL("E", 1e-6, 0.01), "waveform": ls.SingleCarrier(32, 8, 1e6)},
        {"channel": ls.CDL("B", doppler=0.01), "waveform": ls.OFDM(8)},
        {"channel": ls.Fading(doppler=0.01), "scheme": ls.ISI(2, 3, 8)},
    ],
    ids=lambda parts: type(parts["channel"]).__name__,
)
def test_the_measured_snr_is_the_one_set(rng, parts):
    link = ls.Link(**{"scheme": ls.CDA(2), "code": None, "nr": 3} | parts)
    x = link.transmit(rng.integers(0, 2, (4000 * link.format.frame_blocks, link.format.k)))
    total, noise = (np.mean(abs(link.propagate(s * x, 7, rng=rng).y) ** 2) for s in (1, 0))
    assert 10 * np.log10(total / noise - 1) == pytest.approx(7, abs=0.15)


@pytest.mark.parametrize(("channel", "ber"), [(ls.TDL, 5.60e-2), (ls.CDL, 9.55e-2)])
def test_sionna_s_error_rates(channel, ber):
    model = channel("A" if channel is ls.TDL else "C", 300e-9)
    link = ls.Link(scheme=ls.VBLAST(4), code=None, detector=ls.MMSE(), channel=model)
    assert point(link, 10, bits=1.5e6).ber == pytest.approx(ber, rel=0.05)


def test_pilots_and_prefixes_are_charged():
    parts = {"scheme": ls.VBLAST(4), "code": None, "nd": 12, "estimator": ls.MMSEEstimator()}
    for waveform, share in (
        (ls.OFDM(24, pilot_symbols=[2, 11]), 12 / 15),
        (ls.OFDM(24, prefix=0.25, comb=1), 12 / 16 / 1.25),
        (ls.SingleCarrier(64, 16), 12 / 13 * 0.8),
        (ls.SingleCarrier(64, 32), 12 / 14 / 1.5),
    ):
        link = ls.Link(waveform=waveform, pilot_boost_db=3, **parts)
        assert link.spectral_efficiency == pytest.approx(8 * share)
        assert link.ebn0_db(10) == pytest.approx(10 - 10 * np.log10(8))
        x = link.transmit(np.zeros((link.format.frame_blocks, link.format.k)))
        energy = np.sum(abs(x) ** 2) + np.sum(abs(link.pilots) ** 2)
        assert energy == pytest.approx(x.size + link.pilots.size, rel=1e-4)


def test_change_within_a_block_counts_as_noise():
    link = ls.Link(scheme=ls.CDA(8), channel=ls.Fading(doppler=0.01), detector=ls.MMSE(), code=None)
    traces = []
    point(link, 60, bits=1, tap=traces.append)
    seen, x = traces[0].observation, traces[0].x
    assert np.mean(abs(seen.y - seen.h @ x) ** 2) == pytest.approx(
        8 * link.receiver.drift, rel=0.05
    )
    llr = traces[0].reception.llr
    claimed = np.mean(1 / (1 + np.exp(np.minimum(abs(llr), 50))))
    assert np.mean((llr < 0) != traces[0].bits) == pytest.approx(claimed, rel=0.25)


def test_capacity():
    flat = ls.capacity_snr(ls.Rayleigh(), 6, 4, 4, draws=20_000)
    for channel, waveform in (
        (ls.Fading(doppler=0.01), None),
        (ls.TDL("C", 1e-6), None),
        (ls.Fading(powers=[1, 1]), ls.SingleCarrier(8, 2)),
        (Rays(0.01), ls.OFDM(32)),
    ):
        found = ls.capacity_snr(channel, 6, 4, 4, draws=30_000, waveform=waveform)
        assert found == pytest.approx(flat, abs=0.08)
    assert ls.capacity_snr(ls.CDL("D"), 6, 4, 4, draws=4000) > flat + 3  # nearly of rank 1
    two_taps = ls.Link(scheme=ls.ISI(1, 2, 4), channel=ls.AWGN(), code=None, detector=ls.MMSE())
    gain = 10 ** (point(two_taps, 0, bits=1).capacity_snr_db / 10)
    assert np.log2(1 + gain * np.array([2, 1, 0, 1])).mean() == pytest.approx(2, abs=1e-3)


ESTIMATED = {"scheme": ls.VBLAST(4), "estimator": ls.MMSEEstimator(), "channel": ls.TDL()}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"channel": ls.TDL("A", 1e-6)}, r"paths with 9\.\d% of the power arrive after the cyclic"),
        ({"waveform": ls.SingleCarrier(32, 0, 1e7)}, "after the cyclic prefix"),
        ({"channel": ls.TDL(doppler=0.06), "estimator": None}, "5.6% of the subcarrier spacing"),
        ({"channel": ls.Fading(doppler=0.01), "scheme": ls.CDA(12), "estimator": None}, "floor"),
        ({"channel": ls.TDL(doppler=0.01), "nd": 30}, "pilots cannot serve .* 30 channel uses"),
        ({"channel": ls.TDL("ETU"), "waveform": ls.OFDM(16, 1e6, 1, comb=4)}, "too sparse"),
        ({"channel": ls.Fading(ls.Recorded(np.ones((1, 4, 4))), 1e-3)}, "a mix of its draws"),
        ({"waveform": ls.Flat()}, "paths add up to one"),
        ({"channel": ls.Rayleigh(), "waveform": ls.OFDM()}, "subcarriers fade alike"),
    ],
)
def test_notes(parts, message):
    with pytest.warns(UserWarning, match=message):
        ls.Link(**ESTIMATED | parts)


def test_sound_links_get_no_note():
    with warnings.catch_warnings(action="error"):
        ls.Link(**ESTIMATED)
        ls.Link(scheme=ls.ISI(), estimator=ls.MMSEEstimator())
        moving = {"channel": ls.Fading(doppler=1e-3), "estimator": ls.MMSEEstimator()}
        ls.Link(**moving, nd=20, rounds=24)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"waveform": ls.OFDM(2, pilot_symbols=[0])}, "too few pilots for 4 antennas.* at least 2"),
        ({"waveform": ls.OFDM(pilot_symbols=[2, 11])}, "0 to 9; or raise nd to 10"),
        ({"waveform": ls.OFDM(pilot_symbols=[2]), "pilot_position": "middle"}, "left out"),
        ({"pilot_position": "end"}, "start, middle"),
        ({"waveform": "ofdm"}, "Flat, SingleCarrier or OFDM"),
        ({"waveform": ls.SingleCarrier()}, "needs a symbol_rate"),
        ({"waveform": ls.SingleCarrier(8, 4, 1e8)}, "block is 8; it must be at least 98"),
        ({"waveform": ls.SingleCarrier(64, 8, 1e6), "scheme": ls.CDA(3)}, "multiple of 3.* 63"),
        ({"waveform": ls.OFDM(32768), "nd": 100}, "limit is 16777216.*subcarriers"),
        ({"scheme": ls.ISI()}, "makes its own taps"),
        ({"scheme": ls.ISI(), "waveform": ls.OFDM()}, "left out with scheme isi"),
        ({"channel": ls.Fading(doppler=0.1), "nd": 1000}, "to be tracked .* lower nd"),
        ({"channel": ls.Fading(doppler=0.1), "nd": 10, "scheme": ls.VBLAST(256)}, "limit is"),
    ],
)
def test_bad_links(parts, message):
    with pytest.raises(ValueError, match=message):
        ls.Link(**ESTIMATED | parts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.OFDM(10**6), "subcarriers is 1000000; .* 32768"),
        (lambda: ls.OFDM(spacing=-1), "spacing is -1"),
        (lambda: ls.OFDM(prefix=65), "prefix is 65; .* 0 to 1.* 64 samples"),
        (lambda: ls.OFDM(pilot_symbols=[2, 2]), "without repeats"),
        (lambda: ls.OFDM(pilot_symbols=[0.5]), "whole number"),
        (lambda: ls.OFDM(pilot_symbols=[]), "at least one"),
        (lambda: ls.SingleCarrier(prefix=0.25), "prefix is 0.25"),
    ],
)
def test_bad_waveforms(call, message):
    with pytest.raises(ValueError, match=message):
        call()
