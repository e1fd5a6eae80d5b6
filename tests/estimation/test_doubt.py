"""Re-estimates on correlated antennas, where the symbols' doubt lies in the weak directions."""

import numpy as np
import pytest

import linksim as ls
from linksim.estimation.tracking import BasisTracker
from linksim.protocols import Decided
from linksim.waveforms import Grid

from helpers import normal, scenario_points

TX = 0.9 ** abs(np.subtract.outer(range(3), range(3)))
TX = TX * np.exp(0.7j * np.subtract.outer(range(3), range(3)))  # not symmetric, so order shows


@pytest.mark.parametrize("on_a_basis", [False, True])
def test_the_estimate_with_the_doubt_s_covariance(kernels, rng, on_a_basis):
    correlation, pilots = (np.eye(2), TX), 2 * np.eye(3, dtype=np.complex64)
    times = np.arange(3.0)[:, None], np.arange(3.0, 7)[:, None]
    grid = Grid(2, pilots[:, None], *times, None, ls.Statistics(), weak_doubt=True)
    tracker = ls.MMSEEstimator(correlation=correlation).prepare(grid)
    if on_a_basis:
        tracker = BasisTracker(grid, grid.statistics, correlation, 0.5, hard=False, shaped=True)
    heard, y, x = (
        normal(rng, *shape).astype(np.complex64) for shape in [(3, 2), (4, 2, 1), (4, 3, 1)]
    )
    data = Decided(y[None, :, None], x[None, :, None], np.full((1, 4, 1), 0.5, np.float32))
    h, _ = tracker.track(heard[None, :, None], 0.3, data)

    c = np.linalg.inv(2 * TX / 0.3 + np.eye(3))
    doubt, weight = 0.8 * 3 * c / np.trace(c) + 0.2 * np.eye(3), 0.3 / (0.3 + 0.5 * 3 * 0.5)
    xx = 4 * np.eye(3) + weight * (sum(x[1:] @ x[1:].conj().mT) + 4 * 0.5 * doubt)
    yx = 2 * heard.T + weight * sum(y[1:] @ x[1:].conj().mT)
    assert h[0, 0, 0] == pytest.approx(yx @ np.linalg.inv(xx + 0.3 * np.linalg.inv(TX)), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"channel": "tdl-d", "subcarriers": 72, "snr": 9}, 1.2),
        ({"channel": "kronecker", "rho_tx": 0.9, "nd": 8, "snr": 12}, 0.9),
    ],
    ids=["OFDM", "flat"],
)
def test_re_estimates_keep_up_with_the_pilots_at_a_low_rate(options, most):
    link = {"nt": 4, "nd": 4, "code": "ldpc", "k": 256, "rate": "1/3", "depth": 4, "detector": "ep"}
    pilots, aided = scenario_points(
        4e5, **link | options, estimator_prior="model", estimator_iterations=[0, 2]
    )
    assert 0.1 * pilots.fer < aided.fer < most * pilots.fer


@pytest.mark.parametrize(
    ("options", "is_new"),
    [
        ({}, True),
        ({"estimator_rule": "plain", "rounds": 2}, True),
        ({"estimator_rule": "plain"}, False),
        ({"estimator_iterations": 0}, False),
        ({"estimator_prior": "iid"}, False),
        ({"rho_tx": 0}, False),
        ({"detector": "zf"}, False),
    ],
    ids=str,
)
def test_only_the_links_that_shape_their_doubt_have_its_revision(options, is_new):
    plain = {"scheme": "vblast", "nt": 2, "channel": "kronecker", "rho_tx": 0.5, "rho_rx": 0.5}
    informed = {"csir": "estimated", "estimator_prior": "model", "detector": "mmse"}
    (link,) = ls.Scenario(**plain | informed | options).links()
    assert ("revision" in link.parameters()["estimator"]) == is_new
