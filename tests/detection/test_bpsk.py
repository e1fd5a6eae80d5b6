"""BPSK, which the detectors take as 4-QAM with known imaginary bits."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import linksim as ls

from helpers import normal, point, small_link

BPSK = ls.QAM(2)
DETECTORS = [ls.RTS, ls.LAS, ls.MMSE, ls.ZF, ls.SphereDecoder, ls.FSD, ls.KBest, ls.EP, ls.EPRTS]


def test_the_modem():
    assert BPSK.modulate([0, 1]).tolist() == BPSK.constellation.tolist() == [1, -1]
    assert BPSK.nearest([0.1 - 5j, -2]).tolist() == [1, -1]
    assert BPSK.demodulate([0.5 + 9j, -1], noise_var=0.5).tolist() == [4, -8]
    mean, variance = BPSK.soft_symbols([np.inf, np.log(3)])
    assert (mean.tolist(), variance) == (pytest.approx([1, 0.5]), pytest.approx(0.375))
    assert ls.awgn_ber(3, order=2) == pytest.approx(norm.sf((2 * 10**0.3) ** 0.5))


@pytest.mark.parametrize("kind", DETECTORS)
def test_each_detector_on_awgn(kind):
    link = ls.Link(scheme=ls.VBLAST(2), modem=BPSK, code=None, channel=ls.AWGN(), detector=kind())
    assert point(link, 2, bits=1e5).ber == pytest.approx(ls.awgn_ber(2, order=2), rel=0.05)


@pytest.mark.parametrize("detector", [ls.SphereDecoder(BPSK), ls.KBest(BPSK, blend=False)])
@pytest.mark.parametrize("nr", [3, 5])
def test_tree_searches_give_exact_max_log(kernels, rng, detector, nr):
    every = np.array(list(itertools.product([1, -1], repeat=5)))
    h = normal(rng, 40, nr, 5)
    y = h @ every[9] + normal(rng, 40, nr)
    cost = (abs(y[..., None] - h @ every.T) ** 2).sum(axis=1)
    exact = [cost[:, bit < 0].min(axis=1) - cost[:, bit > 0].min(axis=1) for bit in every.T]
    assert np.array_equal(detector.detect(y, h, 1), every[cost.argmin(axis=1)])
    assert detector.llr(y, h, 1) == pytest.approx(np.transpose(exact).clip(-16, 16), abs=2e-3)


@pytest.mark.parametrize("scheme", [ls.VBLAST(8), ls.CDA(4), ls.ISI(2, 3, 8)])
def test_searches_beat_mmse_and_stay_above_the_bound(scheme):
    def ber(kind):
        return point(ls.Link(scheme=scheme, modem=BPSK, code=None, detector=kind()), 3, 1).ber

    linear = ber(ls.MMSE)
    for kind in (ls.RTS, ls.LAS, ls.KBest, ls.EP, ls.EPRTS):
        assert (
            ls.awgn_ber(3, order=2)
            < ber(kind)
            < linear * (1 if scheme == ls.VBLAST(8) and kind is ls.LAS else 0.98)
        )


@pytest.mark.parametrize("kind", [ls.RTS, ls.EP, ls.MMSE])
def test_rounds_with_estimated_csir(kind):
    link = small_link(modem=BPSK, detector=kind(), estimator=ls.MMSEEstimator(), rounds=4, nd=16)
    assert point(link, 0, bits=1).fer > 0.5 > 0.1 > point(link, 7, bits=1).fer
