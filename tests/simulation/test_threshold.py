import math

import pytest
from scipy import optimize

import linksim as ls

from helpers import counts, small_link

AWGN = ls.Link(scheme=ls.VBLAST(1), code=None, channel=ls.AWGN(), detector=ls.MMSE())


def exact(rate, target):
    return optimize.brentq(lambda snr: rate(snr) - target, -20, 20)


@pytest.mark.parametrize("target", [0.3, 1e-3])
def test_intervals_hold_the_exact_threshold(target):
    truth = exact(ls.awgn_ber, target)
    found = [ls.find_threshold(AWGN, target, seed=seed) for seed in range(15)]
    assert sum(each.low <= truth <= each.high for each in found) >= 13
    assert all(each.low < each.snr_db < each.high < each.low + 0.7 for each in found)


def test_fer():
    truth = exact(lambda snr: 1 - (1 - ls.awgn_ber(snr)) ** 2, 0.01)
    assert ls.find_threshold(AWGN, 0.01, "fer", min_errors=5000).snr_db == pytest.approx(
        truth, abs=0.05
    )


def test_bits_are_spent_near_the_answer_and_resumed(tmp_path):
    found = ls.find_threshold(small_link(), 1e-4, out=tmp_path)
    near = sum(each.bits for each in found.results if abs(each.snr_db - found.snr_db) < 0.6)
    assert near > 0.6 * sum(each.bits for each in found.results)
    again = ls.find_threshold(small_link(), 1e-4, out=tmp_path, tap=pytest.fail)
    assert again.estimate == found.estimate
    assert counts(again.results) == counts(found.results)


def test_a_floor_above_the_target_is_reported():
    found = ls.find_threshold(small_link(code=None, nr=1), 1e-3)
    assert math.isnan(found.snr_db)
    assert found.high == math.inf


def test_cost_of_estimated_csir():
    """Pilots alone add about one noise variance to the noise: just over 3 dB."""
    link = small_link(code=None, estimator=ls.MMSEEstimator(0), nr=8)
    cost = ls.csir_cost(link, 1e-2, min_errors=3000)
    assert cost.db.low < cost.db.value < cost.db.high
    assert cost.db.value == pytest.approx(3.1, abs=0.3)
    assert cost.perfect.results[0].parameters["nd"] == 8
    with pytest.raises(ValueError, match="with an estimator"):
        ls.csir_cost(AWGN)


@pytest.mark.parametrize(
    "wrong", [{"target": 0}, {"target": 0.6}, {"metric": "ser"}, {"resolution": 0}]
)
def test_bad_input(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        ls.find_threshold(AWGN, **wrong)
