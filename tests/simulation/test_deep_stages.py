"""The stages of deep points, with a stand-in for the estimator whose rates are known."""

import math
import random
import threading
import time
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import linksim as ls
from linksim import deep
from linksim.coding import floors
from linksim.simulation import batches, progress

from helpers import awgn_link, counts, deep_values, made_batch

LINK = awgn_link(ls.TurboCode(64, "1/2"))
COST = 100_000
STUDY = {"snr_db": [0, 7, 8], "deep": True, "max_bits": 1e7}


class Estimator:
    """Its FER is 10^−SNR. Counting is quicker for 2 batches, and while failures come."""

    def __init__(self):
        self.calls = Counter()
        self.refusal = None
        self.batch = {}
        self.before = lambda *_: None

    def _called(self, name, *arguments):
        self.calls[name] += 1
        self.before(name, *arguments)

    def find_weak_patterns(self, code):
        self._called("search")
        return SimpleNamespace(to_bytes=lambda: b"patterns")

    def from_bytes(self, data, k, n):
        if data != b"patterns":
            raise ValueError("damaged")
        return data

    def make_plan(self, link, snr_db, seed, codewords, patterns):
        self._called("plan", snr_db)
        if snr_db > 16:
            return deep.Refusal("the rate is far under 1e-12", hopeless=True)
        plan = SimpleNamespace(snr_db=snr_db, batch_cost_bits=COST, pilot_rate=10.0**-snr_db)
        return self.refusal or plan

    def run_deep_batch(self, link, plan, seed, index):
        self._called("batch", plan.snr_db, index)
        scatter = np.random.default_rng([seed, index]).gamma(2, 0.5)
        return made_batch(scatter * 10.0**-plan.snr_db, cost_bits=COST, **self.batch)

    def counting_is_quicker(self, link, counts, precision):
        return counts.batches < 2 + counts.failed_units


@pytest.fixture(autouse=True)
def estimator(monkeypatch):
    ours = Estimator()
    for name in ("make_plan", "run_deep_batch", "counting_is_quicker"):
        monkeypatch.setattr(deep, name, getattr(ours, name))
    monkeypatch.setattr(floors, "find_weak_patterns", ours.find_weak_patterns)
    monkeypatch.setattr(floors.WeakPatterns, "from_bytes", ours.from_bytes)
    monkeypatch.setattr(batches, "_CODED_BITS", 2048)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield ours


def test_a_curve_counts_and_then_goes_deep(estimator):
    tapped = []
    counted, *lower = results = ls.simulate(LINK, **STUDY, tap=tapped.append)
    assert results.method.tolist() == ["plain", "deep", "deep"]
    assert counted.counts == ls.simulate(LINK, 0, min_errors=1e9, max_bits=counted.bits)[0].counts
    for point in results:
        assert 0.7 * point.fer <= point.fer_low < point.fer_high <= 1.3 * point.fer
    assert [point.counts.batches for point in lower] == [2, 2]
    assert len(tapped) == counted.counts.batches + 4
    assert (estimator.calls["search"], estimator.calls["plan"]) == (1, 2)


def test_values_do_not_depend_on_what_arrives_first(estimator):
    alone = ls.simulate(LINK, **STUDY, workers=1)
    estimator.before = lambda *_: time.sleep(random.uniform(0, 0.005))
    assert deep_values(ls.simulate(LINK, **STUDY, workers=8)) == deep_values(alone)
    assert estimator.calls["search"] == 2


def test_later_points_go_on_while_one_waits_for_its_plan(estimator):
    later_ran = threading.Event()

    def before(name, *arguments):
        if name == "batch":
            later_ran.set()
        assert (name, *arguments) != ("plan", 7) or later_ran.wait(30)

    estimator.before = before
    assert len(ls.simulate(LINK, **STUDY, workers=2)) == 3


def test_resuming(estimator, tmp_path):
    first = ls.simulate(LINK, **STUDY, out=tmp_path)
    estimator.calls.clear()
    assert list(ls.simulate(LINK, **STUDY, out=tmp_path)) == list(first) == list(ls.load(tmp_path))
    assert not estimator.calls

    tighter = ls.simulate(LINK, **STUDY, precision=0.2, out=tmp_path)
    assert not estimator.calls["search"] and (tighter.trials[1:] > first.trials[1:]).all()
    assert deep_values(tighter) == deep_values(ls.simulate(LINK, **STUDY, precision=0.2))

    [kept] = tmp_path.glob("floors/*.bin")
    kept.write_bytes(b"patt")
    ls.simulate(LINK, 9, deep=True, out=tmp_path)
    assert kept.read_bytes() == b"patterns"


def test_plain_and_deep_runs_share_a_folder(tmp_path):
    stored = ls.simulate(LINK, 7, deep=True, out=tmp_path)
    plain = ls.simulate(LINK, [7, 8], max_bits=2e4, out=tmp_path)
    assert deep_values(plain) == deep_values(ls.simulate(LINK, [7, 8], max_bits=2e4))
    assert (ls.load(tmp_path)[0].fer, counts(ls.load(tmp_path))) == (stored[0].fer, counts(plain))


def test_a_long_count_in_the_folder_does_not_keep_a_point_from_going_deep(tmp_path):
    ls.simulate(LINK, 8, max_bits=5e5, out=tmp_path)
    assert ls.simulate(LINK, 8, max_bits=5e5, deep=True, precision=1, out=tmp_path)[0].trials


def test_ctrl_c_keeps_the_deep_batches(estimator, tmp_path):
    def interrupt(name, *arguments):
        if (name, *arguments) == ("batch", 7, 5):
            raise KeyboardInterrupt

    estimator.before = interrupt
    with pytest.warns(UserWarning, match="interrupted"):
        ls.simulate(LINK, **STUDY, out=tmp_path, workers=1)
    assert 0 < ls.load(tmp_path)[1].trials <= 5 * 500
    estimator.before = lambda *_: None
    resumed = ls.simulate(LINK, **STUDY, out=tmp_path)
    assert deep_values(resumed) == deep_values(ls.simulate(LINK, **STUDY))


@pytest.mark.parametrize("failing", ["search", "plan", "batch"])
def test_a_failure_carries_the_results(estimator, failing):
    estimator.before = lambda name, *_: 1 / (name != failing)
    with pytest.raises(ZeroDivisionError) as caught:
        ls.simulate(LINK, **STUDY)
    assert caught.value.results.snr_db.tolist() == [0, 7]


def noted(*arguments, **options):
    with pytest.warns(UserWarning) as notes:
        results = ls.simulate(LINK, *arguments, deep=True, **options)
    return results, [str(note.message).partition(": ")[2] for note in notes]


def test_a_refused_point_is_counted(estimator):
    estimator.refusal = deep.Refusal("it is odd")
    results, notes = noted([9, 10], max_bits=20480, stop_at_zero=False)
    assert (results.bits.tolist(), results.trials.tolist()) == ([20480] * 2, [0, 0])
    assert notes.count("it is odd, so this point is counted") == 1
    assert "ended with no failure, short of the precision of ±30%" in notes[1]


def test_where_a_curve_ends():
    assert ls.simulate(LINK, [7, 9, 11], deep=True, lowest_rate=1e-8).snr_db.tolist() == [7, 9]
    [point], notes = noted([20, 21])
    assert point.counts.batches == 2
    assert notes == ["the rate is far under 1e-12, so this point ends here"]


@pytest.mark.parametrize("workers", [1, 2])
def test_no_pilot_runs_far_past_the_end_of_a_curve(estimator, workers):
    ls.simulate(LINK, [7, 9, 11, 12, 13], deep=True, lowest_rate=1e-8, workers=workers)
    assert estimator.calls["plan"] in (2, 1 + workers)


def test_small_budgets():
    [point], notes = noted(9, max_bits=1e4)
    assert not point.trials and "need a max_bits of 3e+05 or more" in notes[0]
    [point], [note] = noted(9, max_bits=5e5, precision=0.1)
    assert (point.method, point.trials) == ("deep", 6 * 500) and "short of the precision" in note


def test_thin_weights_leave_the_rest_of_the_budget_to_counting(estimator, monkeypatch):
    monkeypatch.setattr("linksim.results.deep._LEAST_FAILURES", math.inf)
    [point], notes = noted(9, max_bits=6 * COST + 20480)
    assert (point.method, point.trials, point.bits) == ("plain", 6 * 500, 20480)
    assert "too thin to trust, so this point is counted" in notes[0]


def test_counts_that_contradict_the_deep_estimate_go_on(monkeypatch):
    monkeypatch.setattr(deep, "counting_is_quicker", lambda *_: False)
    monkeypatch.setattr(deep, "run_deep_batch", lambda *_: made_batch(1e-9, cost_bits=COST))
    [point], [note] = noted(1)
    assert point.method == "plain" and point.fer_high < 1.3 * point.fer and "contradict" in note


def test_an_unknown_floor_is_noted_once_and_leaves_a_threshold_open(estimator):
    estimator.batch = {"searched": False}
    results, [note] = noted([8, 9])
    assert set(results.floor) == {"unknown"} and "floor could not be searched" in note
    with pytest.warns(UserWarning, match="floor could not be searched"):
        found = ls.find_threshold(LINK, 1e-9, "fer", deep=True)
    assert (found.snr_db, found.high) == (pytest.approx(9, abs=0.2), math.inf)
    assert found.results.snr_db.max() < 13


def test_a_threshold_takes_one_path_whatever_its_folder_holds(estimator, tmp_path):
    def search(**options):
        found = ls.find_threshold(LINK, 1e-12, "fer", deep=True, **options)
        return found.estimate, deep_values(found.results)

    (value, low, high), points = alone = search(workers=1)
    assert 11.7 < low < value < high < 12.3
    assert len(points) < 15 and points[-1][0] < 14
    ls.simulate(LINK, [each[0] for each in points[-4:]], deep=True, precision=0.15, out=tmp_path)
    assert search(out=tmp_path, workers=4) == alone
    estimator.calls.clear()
    assert search(out=tmp_path, tap=pytest.fail) == alone
    assert not estimator.calls


def test_a_point_with_thin_weights_does_not_mislead_a_threshold(estimator, monkeypatch):
    def run_deep_batch(link, plan, seed, index):
        weight = 1e-6 if 5 < plan.snr_db < 10 and index else 1
        return made_batch(weight * 10.0**-plan.snr_db, 1 if weight < 1 else 3, cost_bits=COST)

    monkeypatch.setattr(deep, "run_deep_batch", run_deep_batch)
    with pytest.warns(UserWarning, match="too thin"):
        found = ls.find_threshold(LINK, 1e-12, "fer", deep=True, max_bits=3e6, resolution=0.5)
    assert found.snr_db == pytest.approx(12, abs=0.1) and found.high < 12.5


def test_a_threshold_that_must_be_counted_gives_up_soon(estimator):
    estimator.refusal = deep.Refusal("it is odd")
    with pytest.warns(UserWarning):
        found = ls.find_threshold(LINK, 1e-9, "fer", deep=True, max_bits=4e5, resolution=1)
    assert found.high == math.inf and found.results.bits.max() < 3e4


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"precision": 0.1}, "precision has no effect without deep"),
        ({"lowest_rate": 1e-6}, "lowest_rate has no effect without deep"),
        ({"deep": True, "min_errors": 5}, "min_errors has no effect with deep"),
        ({"deep": True, "lowest_rate": 1e-6, "stop_at_zero": False}, "without stop_at_zero"),
    ],
)
def test_settings_without_effect(tmp_path, options, note):
    with pytest.warns(UserWarning, match=note):
        ls.simulate(LINK, -5, **options)
    with pytest.warns(UserWarning, match=note):
        first = ls.Scenario(nt=2, k=64, snr=-5, **options).run(out=tmp_path)
    assert counts(ls.Scenario.load(tmp_path / "scenario.toml").run()) == counts(first)


def test_each_curve_of_a_scenario_has_its_own_budget(tmp_path):
    curves = [{"deep": "yes", "precision": "50%", "snr": 9}, {"min_errors": 5, "snr": 0}]
    options = {"scheme": "vblast", "nt": 1, "channel": "awgn", "detector": "mmse", "k": 64}
    first = ls.Scenario(curves, **options, rate="1/2").run(out=tmp_path)
    assert first.method.tolist() == ["plain", "deep"]
    assert deep_values(ls.Scenario.load(tmp_path / "scenario.toml").run()) == deep_values(first)


@pytest.mark.parametrize("bad", [{"deep": "perhaps"}, {"precision": 2}, {"lowest_rate": -1}])
def test_bad_settings(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} is .*it must be"):
        ls.simulate(LINK, 0, **bad)


def test_the_bar_shows_the_stage_and_the_time_left(estimator, monkeypatch):
    shown = []
    monkeypatch.setattr(progress.Bar, "show", lambda *arguments: shown.append(arguments[-1]))
    ls.simulate(LINK, 0, max_bits=2e6, progress=True)
    assert " s left, up to " in shown[0] and " in all, FER to 3e-04, " in shown[0]
    ls.simulate(LINK, 9, deep=True, progress=True, tap=lambda trace: None)
    for words in ("searching the code's floor", "deep, ", "% of ±30%"):
        assert any(words in status for status in shown)
