"""Channels that move or spread have the statistics that they claim."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import j0

import linksim as ls
from linksim.channels import cdl
from linksim.channels.fading import clarke_shifts

from helpers import normal, point


class Offset:
    """A user's flat channel whose mean is not 0."""

    def draw(self, rng, count, nr, nt):
        return 0.8 + 0.6 * normal(rng, count, nr, nt)


SPACES = [ls.Rayleigh(), ls.Kronecker(0.7, 0.3), ls.Gesbert(), Offset()]
STANDARD = [ls.TDL(m) for m in (*"ABCDE", "EPA", "EVA", "ETU")] + [ls.CDL(m) for m in "ABCDE"]


def correlation(gains):
    return np.mean(gains * gains[:, :1].conj(), axis=(0, 3, 4)).sum(axis=1)


@given(st.floats(0, 0.5), st.integers(0, 900))
def test_the_shifts_give_j0(doppler, span):
    lags = np.linspace(0, span, 50)
    mean = np.exp(2j * np.pi * np.outer(lags, clarke_shifts(doppler, span))).mean(axis=1)
    assert mean == pytest.approx(j0(2 * np.pi * doppler * lags), abs=2e-7)


@pytest.mark.parametrize("space", SPACES, ids=lambda space: type(space).__name__)
def test_autocorrelation(rng, space):
    times = np.arange(0, 300, 10)
    gains = ls.Fading(space, 0.01).draw_paths(rng, 8000, 3, 2, times).gains
    assert correlation(gains) == pytest.approx(j0(2 * np.pi * 0.01 * times), abs=0.02)


def test_a_moving_keyhole_stays_a_keyhole(rng):
    channel = ls.Fading(ls.Gesbert(distance=1e12), 0.01)
    values = np.linalg.svd(channel.draw_paths(rng, 50, 4, 4, [0, 70]).gains, compute_uv=False)
    assert (values[..., 1] < 1e-3 * values[..., 0]).all()


def test_a_line_of_sight_turns_at_its_own_shift(rng):
    times = np.arange(0, 100, 10)
    gains = ls.TDL("D", doppler=0.01).draw_paths(rng, 3000, 2, 1, times).gains
    share, angles = 10**-0.02 / 1.0756, 2 * np.pi * 0.01 * times  # the table's powers add to that
    expected = share * np.exp(0.7j * angles) + (1 - share) * j0(angles)
    assert correlation(gains) == pytest.approx(expected, abs=0.02)


def test_cdl_moves_like_clarke_s_model_at_each_ray_s_elevation(rng):
    times, table = np.arange(0, 100, 10), cdl._table("C")
    gains = ls.CDL("C", doppler=0.01).draw_paths(rng, 2000, 1, 1, times).gains
    each = j0(2 * np.pi * 0.01 * times[:, None, None] * np.sin(table.zenith[1]))
    assert correlation(gains) == pytest.approx((each * table.powers).sum(axis=(1, 2)), abs=0.02)


@pytest.mark.parametrize("space", [*SPACES, ls.Rician()], ids=lambda space: type(space).__name__)
def test_a_doppler_of_0_is_block_fading(space):
    parts = {"scheme": ls.CDA(3), "code": None, "estimator": ls.MMSEEstimator()}
    plain, still = (ls.Link(channel=each, **parts) for each in (space, ls.Fading(space, 0)))
    assert point(plain, 8, bits=1).counts == point(still, 8, bits=1).counts


@pytest.mark.parametrize("channel", STANDARD, ids=lambda channel: channel.name)
def test_standard_profiles(rng, channel):
    """LTE's spreads are those of TS 36.101, table B.2.1-1, which rounds EPA's up from 43 ns."""
    spread = {"EPA": 43e-9, "EVA": 357e-9, "ETU": 991e-9}.get(channel.name, 100e-9)
    assert channel.statistics.delay_spread == pytest.approx(spread, rel=0.01)
    gains, delays = channel.draw_paths(rng, 1500, 2, 2)
    assert np.array_equal(delays, channel.statistics.delays)
    powers = np.mean(abs(gains) ** 2, axis=(0, 1, 3, 4))
    assert powers == pytest.approx(channel.statistics.powers, rel=0.12)
    assert powers.sum() == pytest.approx(1, abs=0.03)


def test_cdl_c_has_sionna_s_correlations(rng):
    station = [0.43, 0.26, 0.13, 0.38, 0.47, 0.54, 0.19]
    terminal = [0.31, 0.23, 0.19, 0.10, 0.10, 0.06, 0.01]
    for direction, expected in (("uplink", (station, terminal)), ("downlink", (terminal, station))):
        channel = ls.CDL("C", direction=direction)
        h = channel.draw_paths(rng, 1000, 8, 8).gains[:, 0]
        drawn = (
            (h @ h.conj().mT).sum(axis=1).mean(axis=0),
            (h.conj().mT @ h).sum(axis=1).mean(axis=0),
        )
        for exact, sampled, wanted in zip(channel.correlation(8, 8), drawn, expected, strict=True):
            assert abs(exact[0, 1:]) == pytest.approx(wanted, abs=0.01)
            assert sampled / 8 == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize(("k_db", "snr_db"), [(0, 10), (6, 10), (12, 8)])
def test_rician_ber(k_db, snr_db):
    k, gain = 10 ** (k_db / 10), 10 ** (snr_db / 10)
    envelope = stats.rice((2 * k) ** 0.5, scale=(2 * k + 2) ** -0.5)
    exact = integrate.quad(lambda r: envelope.pdf(r) * stats.norm.sf(r * gain**0.5), 0, 5)[0]
    link = ls.Link(scheme=ls.VBLAST(1), code=None, detector=ls.MMSE(), channel=ls.Rician(k_db))
    assert point(link, snr_db, bits=1e6).ber == pytest.approx(exact, rel=0.03)


def test_rician_steering_and_correlation(rng):
    channel = ls.Rician(3, ls.Kronecker(0.5, 0.2), angle_rx=30, angle_tx=-90)
    h = channel.draw(rng, 40_000, 3, 2)
    line = np.outer([1, 1j, -1], [1, -1]) * (1.995 / 2.995) ** 0.5
    assert h.mean(axis=0) == pytest.approx(line, abs=0.02)
    rx, tx = channel.correlation(3, 2)
    assert (h @ h.conj().mT).mean(axis=0) / 2 == pytest.approx(rx, abs=0.02)
    assert (h.conj().mT @ h).mean(axis=0) / 3 == pytest.approx(tx, abs=0.02)


def test_names_as_people_type_them():
    assert ls.TDL("tdl-c") == ls.TDL("c") == ls.TDL("TDL_C", 100e-9)
    assert (ls.TDL("eva").name, ls.CDL("CDL-b").name) == ("EVA", "CDL-B")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.Fading(doppler=-1e-3), "doppler is -0.001"),
        (lambda: ls.Fading(doppler=100), "0 to 0.5: the shift in Hz times"),
        (lambda: ls.Fading(ls.AWGN(), 1e-3), "does not fade"),
        (lambda: ls.Fading(ls.TDL()), "space is TDL"),
        (lambda: ls.Fading(delays=[0, -1e-7]), "delays is -1e-07"),
        (lambda: ls.Fading(delays=[0, np.nan]), "delays is nan"),
        (lambda: ls.Fading(delays=[]), "at least one"),
        (lambda: ls.Fading(delays=[0, 1e-7], powers=[1]), "2 powers"),
        (lambda: ls.Fading(powers=[0, 0]), "positive power"),
        (lambda: ls.Fading(powers=[1] * 2000), "paths is 2000; .* 1024"),
        (lambda: ls.TDL("F"), "A, B, C, D, E, TDLA30, TDLB100, TDLC300, EPA"),
        (lambda: ls.TDL("A", 300), "300 ns is 300e-9"),
        (lambda: ls.TDL("EVA", 1e-7), "has its own"),
        (lambda: ls.CDL("EVA"), "model is 'EVA'"),
        (lambda: ls.Rician(scattered=ls.AWGN()), "without a line of sight"),
        (lambda: ls.doppler_at(-3, 5e9, 1e5), "speed is -3"),
        (lambda: ls.Link(channel=ls.Fading(doppler=0.3), nd=1000), "doppler is 0.3.*lower nd"),
        (lambda: ls.CDL().draw_paths(np.random.default_rng(), 10**9, 4, 4), "count is"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
