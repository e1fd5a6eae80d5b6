"""Results as arrays, as tables, and as a system-level simulator's lookup."""

import csv

import numpy as np
import pytest
from scipy.io import loadmat

import linksim as ls

from helpers import awgn_link, made_point, point, small_link


@pytest.fixture(scope="module")
def results():
    links = [small_link(), small_link(channel=ls.Kronecker(0.2, 0.7), estimator=ls.MMSEEstimator())]
    return ls.simulate(links, [6, 9], max_bits=1)


def test_arrays_and_frames_have_figures_and_flags(results):
    assert results.snr_db.tolist() == [6, 9, 6, 9]
    assert results.goodput.tolist() == [p.spectral_efficiency * (1 - p.fer) for p in results]
    np.testing.assert_equal(results.array("rho-tx"), [np.nan, np.nan, 0.7, 0.7])
    assert np.isnan(results.channel_mse).tolist() == [True, True, False, False]
    frame = results.to_dataframe()
    assert frame.groupby("csir").goodput.max()["estimated"] == results[3].goodput
    assert (frame.nt.tolist(), frame.ber.tolist()) == ([4] * 4, results.ber.tolist())
    assert not hasattr(results, "bre")


def test_select(results):
    assert list(results.select(csir="Estimated", snr=9)) == [results[3]]
    assert list(results.select(channel="i.i.d.", rate="3/4", nd=[1, 2])) == list(results[:2])
    assert not results.select(detector="ep")


def test_labels_stay_text_in_a_notebook_s_table():
    html = ls.Results(
        [made_point(small_link(label="<b>&"), snr) for snr in range(210)]
    )._repr_html_()
    assert "&lt;b&gt;&amp;" in html and "<td>1.00e-02</td>" in html
    assert html.count("<tr>") == 201 and "10 more points" in html


def test_the_fer_table_interpolates_logarithms_and_never_promises_more_than_was_measured():
    slow, fast = small_link(), small_link(modem=ls.QAM(16))
    points = [made_point(fast, snr, failures) for snr, failures in ((4, 1000), (8, 10))]
    points += [
        made_point(slow, snr, failures) for snr, failures in ((0, 100), (2, 1), (4, 0), (6, 0))
    ]
    table = ls.FerTable(points)
    assert (table.labels, table.snr_db.tolist()) == ([slow.name, fast.name], [0, 2, 4, 6, 8])
    assert table.fer == pytest.approx(np.array([[0.1, 1e-3, 0, 0, 0], [1, 1, 1, 0.1, 0.01]]))
    assert table.fer_at([-1, 1, 3, 5, 99], 0) == pytest.approx([1, 0.01, 5e-7**0.5, 0, 0])
    assert table.fer_at([[6, 99]], [[0, 1]]) == pytest.approx(np.array([[0, 0.01]]))
    assert (table.best(6), table.best(6, max_fer=0.05), table.best(-9)) == (1, 0, 0)
    assert table.goodput(6) == pytest.approx(0.9 * fast.spectral_efficiency)
    with pytest.raises(ValueError, match="mcs is 2"):
        table.fer_at(0, 2)


def test_the_fer_table_predicts_a_point_between_its_own_and_is_exported(tmp_path):
    links = [awgn_link(ls.TurboCode(104, rate)) for rate in ("3/4", "1/2")]
    results = ls.simulate(links, [2, 2.5, 3], min_errors=300, max_bits=2e5)
    measured = point(links[1], 2.25, bits=4e5)
    assert ls.FerTable(results).fer_at(2.25, 0) == pytest.approx(measured.fer, rel=0.2)
    for name in ("t.csv", "t.mat"):
        ls.export(results, tmp_path / name, table="fer")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [rows[1][name] for name in ("mcs", "qam", "rate", "k", "snr_db")] == [
        "0",
        "4",
        "0.5",
        "104",
        "2.5",
    ]
    assert float(rows[1]["fer"]) == pytest.approx(results[4].fer)
    assert loadmat(tmp_path / "t.mat")["fer_matrix"] == pytest.approx(
        results.fer.reshape(2, 3)[::-1]
    )
