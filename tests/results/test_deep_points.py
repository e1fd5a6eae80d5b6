"""Points with deep batches: what they report, and how they are stored and shown."""

import json
import math
import shutil

import pandas as pd
import pytest
from scipy.io import loadmat

import linksim as ls
from linksim.results import formats
from linksim.results.deep import DeepEstimate

from helpers import DATA, made_batch, made_point, small_link, with_deep

LINK = small_link()
NO_ERRORS = made_point(LINK, 9.0, failures=0)
DEEP = with_deep(NO_ERRORS, 1e-9)
UNKNOWN = with_deep(made_point(LINK, 10.0, failures=0), 1e-11, searched=False)
CURVE = ls.Results([made_point(LINK, 8.0), DEEP, UNKNOWN])


def test_the_rates_are_deep_and_the_counts_stay_plain():
    assert (DEEP.method, DEEP.floor, DEEP.trials, DEEP.seconds) == ("deep", "searched", 5000, 3)
    assert (DEEP.fer, DEEP.ber, DEEP.floor_share) == pytest.approx(
        (1e-9, 1e-10, 0.25), rel=1e-9, abs=0
    )
    assert DEEP.rate("FER") == (DEEP.fer, DEEP.fer_low, DEEP.fer_high)
    # Ten batches allow for an unseen failure that is as heavy as one of them.
    assert (DEEP.fer_low, DEEP.fer_high) == pytest.approx((0.77e-9, 1.35e-9), rel=0.01, abs=0)
    assert (DEEP.codewords, DEEP.codeword_errors, DEEP.bit_errors) == (1000, 0, 0)
    assert (NO_ERRORS.method, NO_ERRORS.floor, NO_ERRORS.trials) == ("plain", "unknown", 0)


def test_an_unknown_floor_is_bounded_only_by_the_plain_trials():
    assert (UNKNOWN.method, UNKNOWN.floor, UNKNOWN.floor_share) == ("deep", "unknown", None)
    assert UNKNOWN.fer_high == pytest.approx(3.69 / 1500, rel=0.01)


@pytest.mark.parametrize(
    ("failures", "fer", "batches"),
    [(0, 1e-9, 5), (5, 1e-9, 10), (900, 0.9, 10)],
    ids=["untrusted", "contradicted", "wider"],
)
def test_the_counts_win(failures, fer, batches):
    counted = made_point(LINK, failures=failures)
    point = with_deep(counted, fer, batches)
    assert (point.method, point.floor_share) == ("plain", None)
    assert point.rate("fer") == counted.rate("fer")


def test_seeds_add_up_and_the_longer_run_of_one_wins():
    longer, other = with_deep(NO_ERRORS, 1e-9, 14), with_deep(NO_ERRORS, 3e-9, 14, seed=1)
    for order in ([DEEP, longer, NO_ERRORS], [NO_ERRORS, longer, DEEP]):
        assert list(ls.Results(order)) == [longer]
    [both] = ls.Results([longer, other, DEEP])
    assert (both.trials, both.fer) == (28 * 500, pytest.approx(2e-9, rel=1e-9, abs=0))


def test_arrays_selections_and_exports(tmp_path):
    assert CURVE.method.tolist() == ["plain", "deep", "deep"]
    assert CURVE.select(method="deep", floor="searched").snr_db.tolist() == [9]
    for ending in ("csv", "mat", "json"):
        ls.export(CURVE, tmp_path / f"a.{ending}")
    assert list(ls.load(tmp_path / "a.json")) == list(CURVE)
    matlab = loadmat(tmp_path / "a.mat", squeeze_me=True)
    for table in (pd.read_csv(tmp_path / "a.csv"), CURVE.to_dataframe(), matlab):
        assert list(table["floor"]) == ["searched", "searched", "unknown"]
        assert list(table["trials"]) == [0, 5000, 5000]
        assert math.isnan(table["floor_share"][0]) and table["floor_share"][1] == 0.25


def test_crossings_and_fer_tables_follow_the_method():
    found = ls.crossing(CURVE, 1e-5, "fer")
    assert found.low < found.value == pytest.approx(8.5) and found.high < 8.6
    assert ls.crossing(CURVE, 1e-10, "fer").high == math.inf
    table = ls.FerTable([*CURVE, made_point(LINK, 11.0, failures=0)])
    assert table.fer_at([8.5, 10.5])[0] == pytest.approx([1e-5, 1e-11], rel=1e-9, abs=0)


def test_tables():
    _, head, *rows, _, footnote, _ = repr(CURVE).split("\n")
    cells = [dict(zip(head.split(), row.split(), strict=True)) for row in rows]
    assert [each["floor"] for each in cells] == ["-", "25%", "unknown"]
    assert cells[2]["fer_high"] == "2.5e-03" and len(head) < 120
    assert footnote.startswith("floor unknown") and footnote in CURVE._repr_html_()
    assert "method" not in repr(CURVE[:1]) and "deep" not in repr(CURVE[:1])
    assert "1 point has fewer than 10 independent failures; deep=True" in repr(
        ls.Results([NO_ERRORS])
    )


@pytest.mark.parametrize(
    ("change", "resealed", "reason"),
    [
        ({"fer": [2e-9] * 10}, False, "checksum"),
        ({"fer": [-1.0] * 10}, True, "fer of a deep batch is -1.0"),
        ({"trials": ["9"] * 10}, True, "trials of a deep batch is '9'"),
        ({"ber": [0.0] * 9}, True, "not whole"),
        ({"seed": 5}, True, "without counts"),
    ],
)
def test_damaged_deep_batches_are_skipped(tmp_path, change, resealed, reason):
    document = json.loads(formats.encode(CURVE, figures=False))
    fields = document["points"][1]
    fields["deep_runs"][0] |= change
    if resealed:
        fields["checksum"] = formats._point_checksum(fields)
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.warns(UserWarning, match=f"point 2.*{reason}"):
        assert ls.load(tmp_path / "a.json").snr_db.tolist() == [8, 10]


def test_files_of_format_3_open_whole(tmp_path):
    """These files must never be written anew."""
    folder = shutil.copytree(DATA / "format-3", tmp_path / "study")
    stored = json.loads((folder / "results.json").read_text())["points"]
    for results in (ls.load(folder), ls.load(folder / "results.json")):
        assert set(results.method) == {"plain", "deep"}
        for point, fields in zip(results, stored, strict=True):
            assert (point.method, point.trials) == (fields["method"], fields["trials"])
            assert point.fer == pytest.approx(fields["fer"], rel=1e-9, abs=0)
    assert ls.Scenario.load(folder / "scenario.toml").options["deep"]


def test_one_heavy_failure_widens_the_interval_and_keeps_the_estimate():
    usual = [made_batch(2e-9)] * 20
    estimate = DeepEstimate([*usual, made_batch(1e-7, failures=1)])
    _, low, high = estimate.rate("fer")
    assert estimate.is_trusted and low < 2e-9 and 2e-8 < high < 5e-8
    assert not DeepEstimate([made_batch(1e-7, failures=1)] * 3 + usual).is_trusted
