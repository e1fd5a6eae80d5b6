"""Uncoded 4-QAM on L Rayleigh branches, against the closed form."""

import numpy as np
import pytest
from scipy.special import j0

import linksim as ls

from helpers import branches_ber, point


def uncoded(snr_db, bits, **options):
    [link] = ls.Scenario(**{"code": "none", "scheme": "vblast"} | options).links()
    return point(link, snr_db, bits)


@pytest.mark.parametrize(
    ("options", "branches", "share"),
    [
        ({"nt": 1, "nr": 3}, 3, 1 / 2),
        ({"nt": 3, "nr": 1, "precoder": "svd"}, 3, 1 / 2),
        ({"nt": 4, "nr": 1, "precoder": "mrt"}, 4, 1 / 2),
        ({"nt": 4, "nr": 1, "precoder": "svd", "channel": "tdl-a", "subcarriers": 12}, 4, 1 / 2),
        ({"scheme": "alamouti", "nr": 2}, 4, 1 / 4),
    ],
)
def test_one_user(options, branches, share):
    found = uncoded(3, 3e6, detector="mmse", **options)
    assert found.ber == pytest.approx(branches_ber(branches, share * 10**0.3), rel=0.05)
    assert found.user_ber == [found.ber]


@pytest.mark.parametrize("powers", [[0, 0, 0], [0, -3, -8], [3, -6, 0]])
@pytest.mark.parametrize(
    "options",
    [
        {"nr": 5, "detector": "zf"},
        {"nt": 5, "direction": "downlink", "precoder": "zf", "detector": "mmse"},
    ],
    ids=["uplink", "downlink"],
)
def test_zero_forcing_gives_each_user_its_own_rate(options, powers):
    found = uncoded(5, 4e6, users=3, user_power=powers, **options)
    wanted = branches_ber(5 - 3 + 1, 10 ** ((5 + np.array(powers)) / 10) / (2 * 3))
    assert found.user_ber == pytest.approx(wanted, rel=0.05)
    assert found.ber == pytest.approx(wanted.mean(), rel=0.05)
    for (_, low, high), truth in zip(found.user_rates("ber"), wanted, strict=True):
        assert 0.9 * truth < low < 1.01 * truth and 0.99 * truth < high < 1.1 * truth


def test_zero_forcing_nulls_every_subcarrier_and_every_antenna():
    link = {"direction": "downlink", "precoder": "zf", "detector": "zf", "channel": "etu"}
    found = uncoded(8, 2e6, users=2, nt=6, nr=2, subcarriers=12, prefix=0.2, **link)
    assert found.ber == pytest.approx(branches_ber(6 - 4 + 1, 10**0.8 / (2 * 4)), rel=0.05)


def test_a_noisy_sounding_costs_what_it_must():
    """With ĥ = c·(h + n), the beam keeps c = γ/(1 + γ) of the array's gain."""
    link = ls.Link(scheme=ls.VBLAST(1), nt=8, nr=1, precoder=ls.MRTPrecoder(), csit="estimated")
    h = link.propagate(np.ones((20_000, 1, 1, 1)), snr_db=0, seed=1).h
    assert np.mean(abs(h) ** 2) == pytest.approx(8 * (8 * 0.5 + 0.5), rel=0.02)


def test_late_knowledge_keeps_the_square_of_the_autocorrelation():
    channel, late = ls.Fading(doppler=0.01), ls.CSIT(delay=20)
    link = ls.Link(
        scheme=ls.VBLAST(1), nt=8, nr=1, channel=channel, precoder=ls.MRTPrecoder(), csit=late
    )
    h, kept = link.propagate(np.ones((20_000, 1, 1, 1)), 0, seed=1).h, j0(0.4 * np.pi) ** 2
    assert np.mean(abs(h) ** 2) == pytest.approx(8 * (8 * kept + 1 - kept), rel=0.02)


@pytest.mark.parametrize(("pilots", "wanted"), [(None, [1 / 11, 1 / 14]), (1, [0.31, 0.207])])
def test_the_estimate_s_error_is_that_of_mmse_with_each_user_s_gain(pilots, wanted):
    """p − p²/(Σp + σ²/τ) for the users that share τ pilots."""
    users = ls.Users(2, powers_db=[0, 10 * np.log10(0.25)], pilots=pilots)
    link = ls.Link(scheme=ls.VBLAST(1), users=users, nr=4, estimator=ls.MMSEEstimator(0), code=None)
    data = link.training_set(5000, snr_db=10)
    errors = np.mean(abs(data.h_estimate - data.h) ** 2, axis=(0, 1))
    assert errors == pytest.approx(wanted, rel=0.04)


def test_the_capacities_beside_the_points():
    def capacity(**options):
        found = uncoded(10, 1, detector="mmse", **options)
        return found.capacity, found.capacity_snr_db

    assert capacity(nt=4)[0] is None
    assert capacity(users=4, nr=6) == pytest.approx(
        (ls.capacity(ls.Rayleigh(), 10, 6, 4), ls.capacity_snr(ls.Rayleigh(), 8, 6, 4)), abs=0.05
    )
    assert capacity(nt=4, nr=1, precoder="svd") == pytest.approx(
        (ls.capacity(ls.Rayleigh(), 10, 4, 1), ls.capacity_snr(ls.Rayleigh(), 2, 4, 1)), abs=0.05
    )
    plain, equal, filled = (
        capacity(nt=4, nr=4, precoder="svd", **more)[0]
        for more in ({"streams": 2}, {}, {"water_filling": True})
    )
    assert equal == pytest.approx(ls.capacity(ls.Rayleigh(), 10, 4, 4), abs=0.05)
    assert plain < equal < filled
    assert capacity(users=4, nt=4, direction="downlink")[0] == pytest.approx(filled, abs=0.05)
