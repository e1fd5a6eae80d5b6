import numpy as np
import pytest
from scipy import special, stats

import linksim as ls

from helpers import point


def test_4qam_is_the_q_function():
    snr = np.array([0.0, 10.0])
    assert ls.awgn_ber(snr, nr=4) == pytest.approx(stats.norm.sf(np.sqrt(4 * 10 ** (snr / 10))))


@pytest.mark.parametrize(("order", "nr", "snr"), [(4, 4, 0), (16, 1, 2), (64, 2, 15), (256, 1, 22)])
def test_simulation_meets_the_awgn_bound(order, nr, snr):
    parts = {"modem": ls.QAM(order), "channel": ls.AWGN(), "detector": ls.ZF(), "nr": nr}
    measured = point(ls.Link(scheme=ls.VBLAST(1), code=None, **parts), snr, bits=1e6)
    assert measured.ber == pytest.approx(ls.awgn_ber(snr, order, nr), rel=0.02)


def test_capacity_in_closed_form():
    assert ls.capacity(ls.AWGN(), 10, 3, 3, draws=1) == pytest.approx(3 * np.log2(11))
    rayleigh = np.exp(0.1) * special.exp1(0.1) / np.log(2)
    assert ls.capacity(ls.Rayleigh(), [10], 1, 1) == pytest.approx([rayleigh], rel=0.005)


@pytest.mark.parametrize(
    ("channel", "nr", "snr"),
    [(ls.Rayleigh(), 12, 4.27), (ls.Gesbert(), 12, 5.30), (ls.Gesbert(), 14, 4.38)],
)
def test_least_snr_for_18_bits(channel, nr, snr):
    assert ls.capacity_snr(channel, 18, nr, 12) == pytest.approx(snr, abs=0.05)


def test_an_unreachable_rate():
    assert ls.capacity_snr(ls.AWGN(), 100, 1, 1, draws=1) == np.inf
