import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls

from helpers import normal, point, seeds

sizes = st.integers(1, 6)


@given(sizes, sizes, st.integers(1, 20), seeds)
def test_estimate_follows_the_formula(kernels, nr, nt, uses, seed):
    rng = np.random.default_rng(seed)
    x, y = normal(rng, 3, nt, uses), normal(rng, 3, nr, uses)
    inverse = np.linalg.inv(x @ x.conj().mT + 0.4 * np.eye(nt))
    for estimator in (ls.MMSEEstimator(), ls.MMSEEstimator(correlation=(np.eye(nr), np.eye(nt)))):
        h, error = estimator.estimate(y, x, 0.4)
        assert h == pytest.approx(y @ x.conj().mT @ inverse, abs=1e-4)
        assert error == pytest.approx(0.4 * np.einsum("bii->b", inverse).real, rel=1e-4)


def test_correlated_prior_is_the_full_linear_mmse(rng):
    rx, tx = ls.Gesbert(aperture_rx=0.05, aperture_tx=0.07, spread_tx=40).correlation(3, 4)
    tx = tx * np.exp(0.3j * np.subtract.outer(range(4), range(4)))  # not symmetric, so order shows
    x, y = normal(rng, 4, 6), normal(rng, 3, 6)
    covariance, a = np.kron(rx, tx.T), np.kron(np.eye(3), x.T)
    gain = covariance @ a.conj().T @ np.linalg.inv(a @ covariance @ a.conj().T + 0.5 * np.eye(18))
    h, error = ls.MMSEEstimator(correlation=(rx, tx)).estimate(y, x, 0.5)
    assert h.ravel() == pytest.approx(gain @ y.ravel(), abs=1e-4)
    assert error == pytest.approx(np.trace(covariance - gain @ a @ covariance).real / 3, rel=1e-4)


@pytest.mark.parametrize("uses", [1, 2, 32])
def test_code_aided_estimate_leaves_each_block_out(kernels, rng, uses):
    y, x = (normal(rng, 6, rows, uses).astype(np.complex64) for rows in (3, 2))
    y_pilots, pilots = normal(rng, 2, 3, 2).astype(np.complex64), np.eye(2, dtype=np.complex64)
    variance, wanted = rng.random(6).astype(np.float32), np.int32([1, 3, 5])
    h, error = ls.MMSEEstimator().refine(y_pilots, pilots, y, x, variance, 0.3, wanted, 0.4)
    for i, block in enumerate(wanted):
        others = [b for b in range(6) if b // 3 == block // 3 and b != block]
        terms = [(1 / 0.3, y_pilots[block // 3], pilots)]
        weights = {b: 1 / (0.3 + variance[b]) for b in (*others, block)}
        large = [weights[b] * (1 - variance[b]) for b in weights], 0.5
        parts, blind = large if uses == 32 else (None, 0.4)
        caution = 1 + min(np.average(variance[list(weights)], weights=parts) / blind, 1) ** 6
        terms += [(weights[b], y[b], x[b]) for b in others]
        added = sum(weights[b] * uses * 0.4 * caution * variance[b] for b in weights)
        e = np.linalg.inv(sum(w * s @ s.conj().T for w, _, s in terms) + (1 + added) * np.eye(2))
        assert h[i] == pytest.approx(sum(w * r @ s.conj().T for w, r, s in terms) @ e, abs=1e-4)
        assert error[i] == pytest.approx(np.trace(e).real, rel=1e-4)


def mse(snr_db, iterations, **options):
    link = ls.Link(code=None, estimator=ls.MMSEEstimator(iterations), **options)
    return point(link, snr_db, bits=5e5).channel_mse


def test_mse_of_the_pilots_and_of_right_decisions():
    assert mse(10, 0) == pytest.approx(1.2 / (12 + 1.2), rel=0.02)
    assert 0.12 / 108 < mse(20, 2) < 0.12 / 90


def test_boosted_pilots_estimate_better():
    power = 2 * 9 / (8 + 2)
    assert mse(10, 0, pilot_boost_db=3.0103) == pytest.approx(1.2 / (12 * power + 1.2), rel=0.02)


def test_the_model_prior_helps_on_a_correlated_channel():
    channel = ls.Kronecker(0.8, 0.8)
    plain, informed = (
        point(ls.Link(code=None, channel=channel, estimator=estimator), 5, bits=3e5).channel_mse
        for estimator in (ls.MMSEEstimator(0), ls.MMSEEstimator(0, channel.correlation(12, 12)))
    )
    assert 0.3 < informed / plain < 0.6


def test_edges():
    estimator = ls.MMSEEstimator()
    assert estimator.estimate(np.zeros((0, 3, 2)), np.eye(2), 1)[0].shape == (0, 3, 2)
    assert np.isfinite(estimator.estimate(np.ones((2, 1)), np.ones((2, 1)), 0)[0]).all()
    with pytest.raises(ValueError, match="shape of x"):
        estimator.estimate(np.ones((2, 3)), np.eye(2), 1)
    with pytest.raises(ValueError, match="correlation"):
        ls.Link(estimator=ls.MMSEEstimator(correlation=(np.eye(2), np.eye(2))))
