import math

import pandas as pd
import pytest
from scipy import optimize
from scipy.io import loadmat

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


@pytest.mark.long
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


def figures(thresholds):
    return {each.key: (each.label, each.estimate, each.csir_cost) for each in thresholds}


@pytest.fixture
def searched(tmp_path):
    options = {"nt": 2, "code": "none", "detector": "mmse", "csir": "perfect,estimated"}
    return ls.Scenario(**options, ber="0.03,0.1", min_errors=50).thresholds(out=tmp_path / "a")


def test_thresholds_and_costs_are_stored_exported_and_drawn(searched, tmp_path):
    stored = ls.load(tmp_path / "a")
    assert [each.csir_cost is None for each in searched] == [True, True, False, False]
    assert figures(stored.thresholds) == figures(searched)
    assert figures(ls.load(tmp_path / "a" / "results.json").thresholds) == figures(searched)
    table = pd.read_csv(tmp_path / "a" / "thresholds.csv")
    assert table.csir_cost_db[0] == pytest.approx(searched[2].snr_db - searched[0].snr_db)
    ls.export(stored, tmp_path / "a.mat")
    read = loadmat(tmp_path / "a.mat", simplify_cells=True)["thresholds"]
    assert sorted(read["snr_db"]) == sorted(each.snr_db for each in searched)
    line = ls.plot(searched, x="nd", metric="csir_cost").axes[0].lines[0]
    assert line.get_xydata().tolist() == [[8, searched[2].csir_cost.value]]


def test_thresholds_outlive_later_runs_and_damage(searched, tmp_path):
    folder = tmp_path / "a"
    next(folder.glob("points/*_ber_0.1.json")).write_text("{")
    with pytest.warns(UserWarning, match="damaged.*contents come from results.json"):
        ls.simulate(AWGN, 0, max_bits=1, out=folder)
    assert figures(ls.load(folder).thresholds) == figures(searched)
    text = (folder / "results.json").read_text()
    (tmp_path / "torn.json").write_text(text[:-40])
    with pytest.warns(UserWarning, match="damaged"):
        assert len(ls.load(tmp_path / "torn.json").thresholds) == 3
    assert not ls.load(folder)[:1].thresholds


def test_merged_seeds_narrow_a_threshold(tmp_path):
    found = [ls.find_threshold(AWGN, 1e-4, seed=seed) for seed in range(4)]
    for each in found:
        [merged] = ls.save(each.results, tmp_path).thresholds
    assert merged.low < exact(ls.awgn_ber, 1e-4) < merged.high
    assert merged.high - merged.low < 0.8 * min(each.high - each.low for each in found)


def test_an_interrupted_search_is_not_stored(tmp_path):
    def tap(trace):
        if trace.snr_db > 3:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        assert math.isnan(ls.find_threshold(AWGN, out=tmp_path, tap=tap).snr_db)
    assert not ls.load(tmp_path).thresholds
