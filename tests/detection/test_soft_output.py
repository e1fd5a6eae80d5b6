"""Coded error rates with a search's LLRs, from both sides, and beside the linear detectors."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls

from helpers import ROOT, normal, point, seeds

V, SMALL = ls.VBLAST, (ls.RTS, ls.SphereDecoder, ls.KBest)
# The BER is at most 1e-4 at the first SNR, and still above 1e-3 at the second.
WATERFALLS = [
    *((V(2), 16, "1/2", kind, 10.6, 9.8) for kind in SMALL),
    *((V(4), 4, "3/4", kind, 7.6, 6.9) for kind in SMALL),
    (V(8), 16, "3/4", ls.RTS, 15.7, 14.8),
    (ls.CDA(12), 4, "3/4", ls.RTS, 7.4, 6.8),
]


@pytest.mark.long
@pytest.mark.parametrize(
    ("scheme", "order", "rate", "kind", "works", "fails"), WATERFALLS, ids=repr
)
def test_waterfall(scheme, order, rate, kind, works, fails):
    link = ls.Link(scheme=scheme, code=ls.TurboCode(rate=rate), detector=kind(ls.QAM(order)))
    assert point(link, works, bits=5e6).ber <= 1e-4
    assert point(link, fails, bits=1e6, errors=30).ber > 1e-3


@pytest.mark.long
def test_cda_with_64_qam_where_the_search_often_fails():
    searched, linear = (
        point(ls.Link(detector=kind(ls.QAM(64))), 30, bits=4e6).ber for kind in (ls.RTS, ls.MMSE)
    )
    assert 1e-4 < searched < 2e-3 < linear


@pytest.mark.parametrize("kind", [ls.RTS, ls.LAS, ls.FSD, ls.KBest, ls.EPRTS])
def test_a_small_link_that_flip_llrs_lose(kind):
    parts = {"scheme": V(2), "code": ls.TurboCode(rate="1/2"), "detector": kind(ls.QAM(16))}
    assert point(ls.Link(**parts), 11, bits=1).ber == 0
    assert point(ls.Link(**parts, llr="flip"), 11, bits=1).ber > 0.05


@pytest.mark.parametrize(("nt", "same"), [(4, False), (8, True)])
def test_ep_rts_estimates_large_blocks_from_ep_s_decisions(nt, same):
    parts = {"scheme": ls.CDA(nt), "estimator": ls.MMSEEstimator()}
    ep, searched = (
        point(ls.Link(**parts, detector=detector), 9, bits=1).counts.estimate_error
        for detector in (ls.EP(damping=0.7), ls.EPRTS(ep_damping=0.7))
    )
    assert (searched == ep) == same
    assert searched == pytest.approx(ep, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("row", [8, 23, 26, 28, 32, 37])
def test_some_rows_of_the_grid(row):
    words = [sys.executable, ROOT / "scripts" / "detector_grid.py", str(row)]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert len(done.stdout.splitlines()) == 3


@pytest.mark.parametrize("kind", [ls.RTS, ls.LAS, ls.FSD, ls.KBest, ls.EPRTS])
def test_without_interference_the_blend_is_exact(kernels, rng, kind):
    qam, y = ls.QAM(64), normal(rng, 40, 3)
    expected = qam.demodulate(y, 0.1).clip(-16, 16)
    assert kind(qam).llr(y, np.eye(3), 0.1) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("kind", [ls.RTS, ls.KBest])
def test_a_block_s_llrs_do_not_depend_on_its_neighbours(rng, kind):
    y, h = normal(rng, 9, 4), normal(rng, 9, 4, 4)
    alone = [kind().llr(*pair, 0.5) for pair in zip(y, h, strict=True)]
    assert kind().llr(y, h, 0.5) == pytest.approx(np.array(alone), abs=1e-5)


@pytest.mark.long
def test_the_weights_can_be_fitted_again(tmp_path):
    words = [ROOT / "scripts" / "fit_blend.py", "path", "--links=100", f"--out={tmp_path}/w.json"]
    table = subprocess.check_output([sys.executable, *words], text=True)
    fitted, shipped = map(float, table.splitlines()[-1].split("|")[2::3])
    assert shipped > 0.02 and fitted == pytest.approx(shipped, abs=0.01)  # on the same 20 links


@given(st.sampled_from([1, 3, 4, 21, 64, 144, 300]), st.integers(1, 3), st.booleans(), seeds)
def test_the_reliability_features_of_a_block(kernels, symbols, bits, informed, seed):
    def error_rate(llr, limit):
        size = np.minimum(abs(llr), limit)
        return 1 / (2 + size + size**2 / 2 + size**3 / 6)

    rng, found = np.random.default_rng(seed), np.empty((5, 3), np.float32)
    own, linear, prior = np.float32(9 * rng.normal(size=(3, 3, 2 * symbols * bits)))
    answer, centre = np.float32(rng.normal(size=(2, 3, 2 * symbols)))
    precision = np.float32(10 ** rng.uniform(-1, 7, (3, rng.choice([1, 2, 2 * symbols]))))
    kernels.reliability_features(
        own, linear, prior if informed else None, 8, answer, centre, precision, found
    )
    own, linear = own + informed * prior, linear + informed * prior
    distance = (centre - answer) ** 2 * 2 * np.tile(precision, 2 * symbols // precision.shape[1])
    terms = (
        np.minimum(distance, 1e6),
        error_rate(own, 8),
        error_rate(linear, 100),
        (-np.sign(own) * linear).clip(0, 8),
        error_rate(informed * prior, 100),
    )
    assert found == pytest.approx(np.array([each.mean(axis=1) for each in terms]), rel=1e-5)
