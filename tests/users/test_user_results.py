"""Each user's figures: counted or deep, stored, exported and drawn."""

import csv
import json
import pickle
import shutil

import numpy as np
import pytest
from scipy.io import loadmat

import linksim as ls
from linksim import deep
from linksim.coding import floors
from linksim.plots.series import arrange
from linksim.results.deep import DeepEstimate
from linksim.simulation.batches import batch_codewords, run_batch

from helpers import DATA, branches_ber, command, counts, point

QUICK = {"k": 256, "detector": "mmse", "max_bits": 1}


@pytest.fixture(scope="module")
def study():
    curves = [{"users": 3, "user_power": [0, -3, -6]}, {"users": 2}, {"users": 1}]
    return ls.Scenario(curves, nr=4, snr=[4, 9], stop_at_zero=False, **QUICK).run()


def test_the_users_add_up_to_the_point(study):
    for each in study:
        assert np.mean(each.user_fer) == pytest.approx(each.fer)
        assert np.mean(each.user_ber) == pytest.approx(each.ber)
        assert sum(each.user_goodput) == pytest.approx(each.goodput)
        assert (each.worst_fer, each.worst_ber) == (max(each.user_fer), max(each.user_ber))
        assert each.worst_goodput == min(each.user_goodput)
        assert all(low <= value <= high for value, low, high in each.user_rates("goodput"))
    assert study[1].user_fer == sorted(study[1].user_fer) and study[1].goodput < study[1].capacity
    assert study.user_fer.shape == (6, 3) and np.isnan(study.user_fer[2:, 2]).all()


@pytest.mark.long
def test_a_user_s_interval_covers_its_rate():
    link = ls.Link(
        scheme=ls.VBLAST(1),
        users=ls.Users(2, powers_db=[0, -6]),
        nr=3,
        code=None,
        detector=ls.ZF(),
        nd=500,
    )
    wanted = branches_ber(2, 10 ** (np.array([1.2, 0.6])) / 4)
    rates = np.array(
        [
            [run_batch(link, 12, seed, 0)[0].user_rate("ber", u) for u in (0, 1)]
            for seed in range(150)
        ]
    )
    covered = ((rates[..., 1] <= wanted) & (wanted <= rates[..., 2])).mean(axis=0)
    assert (covered > 0.9).all() and (np.median(rates[..., 2], axis=0) < 4 * wanted).all()


def test_files_have_each_user(study, tmp_path):
    ls.save(study, tmp_path / "a")
    assert ls.load(tmp_path / "a").curves() == study.curves()
    for ending in ("csv", "mat", "json"):
        ls.export(study, tmp_path / f"b.{ending}")
    with (tmp_path / "b.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [json.loads(row["user_fer"]) for row in rows] == [each.user_fer for each in study]
    assert rows[0]["users"] == "3" and float(rows[0]["capacity"]) == study[0].capacity
    assert np.array_equal(loadmat(tmp_path / "b.mat")["user_ber"], study.user_ber, equal_nan=True)
    assert (
        json.loads((tmp_path / "b.json").read_text())["points"][0]["user_ber"] == study[0].user_ber
    )


def test_seeds_merge_and_workers_agree():
    scenario = ls.Scenario(users=2, direction="downlink", nt=3, snr=5, **QUICK | {"max_bits": 3e5})
    one, other = scenario.run(seed=0, workers=1), scenario.run(seed=1)
    assert counts(scenario.run(seed=0, workers=2)) == counts(one)
    [both] = one + other
    assert both.counts.users[1].bits == one[0].counts.users[1].bits + other[0].counts.users[1].bits


def test_a_link_and_its_trace_can_go_to_a_cluster():
    [link] = ls.Scenario(
        users=2, nt=2, precoder="svd", channel="cdl-d", subcarriers=12, k=256
    ).links()
    found, trace = run_batch(link, 5, 0, 0)
    assert run_batch(pickle.loads(pickle.dumps(link)), 5, 0, 0)[0] == found
    seen = pickle.loads(pickle.dumps(trace)).observation
    assert np.array_equal(seen.weights, trace.observation.weights)


def test_plots_have_a_line_for_each_user_and_the_capacity(study):
    lines = arrange(study[:2], "snr", "user_fer", None, True).series
    assert [line.name for line in lines] == ["user 0", "user 1", "user 2"]
    assert [sample.y for sample in lines[2].samples] == study[:2].user_fer[:, 2].tolist()
    [axes] = ls.plot(study[:2], metric="goodput").axes
    assert any(np.array_equal(line.get_ydata(), study[:2].capacity) for line in axes.lines)
    [line, _] = arrange(study[2:], "users", "worst_goodput", None, True).series
    assert sorted(sample.x for sample in line.samples) == [1, 2]


def test_the_command_line_gives_the_cost_of_csit(tmp_path):
    flags = "--users 2 --direction downlink --nt 4 --csit perfect,estimated --code none --ber 0.02"
    done = command("threshold", *flags.split(), "--detector=mmse", "--out", tmp_path, "--quiet")
    perfect, estimated = sorted(ls.load(tmp_path).thresholds, key=lambda each: each.snr_db)
    assert perfect.csit_cost is None and 1.5 < estimated.csit_cost.value < 3.5
    assert f"this CSIT costs {estimated.csit_cost} dB" in done.stdout
    assert "csit_cost_db" in (tmp_path / "thresholds.csv").read_text()
    assert (tmp_path / "user_fer.png").exists() and (tmp_path / "goodput.png").exists()


def test_the_cost_of_late_knowledge_in_python():
    parts = {"scheme": ls.VBLAST(1), "nt": 4, "nr": 1, "code": None, "detector": ls.MMSE()}
    late = {"channel": ls.Fading(doppler=1e-3), "csit": ls.CSIT(delay=100)}
    cost = ls.csit_cost(ls.Link(precoder=ls.SVDPrecoder(), **parts, **late), 0.05)
    assert 0.7 < cost.db.value < 1.5 and cost.estimated.csit_cost == cost.db


def test_files_of_format_5_open_whole_and_resume(tmp_path):
    """These files must never be written anew."""
    folder = shutil.copytree(DATA / "format-5", tmp_path / "study")
    stored, written = ls.load(folder), json.loads((folder / "results.json").read_text())["points"]
    assert sorted(each.user_fer for each in stored) == sorted(row["user_fer"] for row in written)
    assert {each.method for each in stored} == {"plain", "deep"} and all(stored.capacity > 0)
    resumed = ls.Scenario.load(folder / "scenario.toml").run(out=folder, tap=pytest.fail)
    assert sorted(counts(resumed), key=str) == sorted(counts(stored), key=str)


def test_deep_rates_of_each_user_meet_the_closed_form():
    users = ls.Users(2, "downlink", powers_db=[0, -2])
    parts = {"precoder": ls.ZFPrecoder(), "code": None, "detector": ls.MMSE()}
    link = ls.Link(scheme=ls.VBLAST(1), users=users, nt=5, **parts)
    [found] = ls.simulate(link, 25, deep=True)
    wanted = branches_ber(4, 10 ** (np.array([2.5, 2.3])) / 4)
    assert found.method == "deep" and found.ber_low < wanted.mean() < found.ber_high
    assert all(
        low <= w <= high for (_, low, high), w in zip(found.user_rates("ber"), wanted, strict=True)
    )
    assert np.mean(found.user_ber) == pytest.approx(found.ber)


@pytest.mark.long
@pytest.mark.parametrize(
    ("snr_db", "options"),
    [
        (4.5, {"users": 3, "nr": 6, "user_power": "0,0,-3", "nd": 40}),
        (1.1, {"users": 4, "nr": 6, "rounds": 3, "detector": "ep"}),
        (
            6,
            {
                "users": 2,
                "nt": 4,
                "direction": "downlink",
                "csir": "estimated",
                "csit": "estimated",
                "nd": 20,
            },
        ),
        (-2.5, {"nt": 4, "nr": 2, "precoder": "svd", "streams": 1, "nd": 64}),
    ],
)
def test_deep_batches_agree_with_counting(snr_db, options):
    [link] = ls.Scenario(
        **{"k": 256, "rate": 0.5, "detector": "mmse", "code": "ldpc"} | options
    ).links()
    counted = point(link, snr_db, 1e8, errors=400)
    plan = deep.make_plan(
        link, snr_db, 0, batch_codewords(link), floors.find_weak_patterns(link.code)
    )
    found = DeepEstimate([deep.run_deep_batch(link, plan, 0, index) for index in range(40)])
    assert counted.fer < 0.02 and found.rate("fer")[0] == pytest.approx(counted.fer, rel=0.25)
    for user in range(len(counted.counts.users)):
        # A user's share of the deep failures is noisier than their sum, as its interval says.
        own, low, high = found.user_rate("fer", user)
        wanted = counted.user_fer[user]
        is_close = own == pytest.approx(wanted, rel=0.35, abs=0.1 * counted.fer)
        assert is_close or 0 < low < wanted < high < 2 * wanted


def test_users_with_unlike_codes_are_counted_with_a_note():
    users = ls.Users(2, codes=[ls.TurboCode(k=40), ls.TurboCode(k=80)])
    link = ls.Link(scheme=ls.VBLAST(1), users=users, nr=8, detector=ls.MMSE())
    with pytest.warns(UserWarning, match="one code for all users"):
        [found] = ls.simulate(link, 15, deep=True, max_bits=1e6)
    assert found.method == "plain"
