import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import linksim as ls

from helpers import counts, small_link


@pytest.fixture(scope="module")
def results():
    links = [small_link(), small_link(scheme=ls.ISI(2, 2, 8, [2, 1]), code=None, label="Ω, 'a'")]
    return ls.simulate(links, [-3, 5], max_bits=1, seed=7)


def test_json(tmp_path, results):
    ls.export(results, tmp_path / "a.JSON")
    document = json.loads((tmp_path / "a.JSON").read_text())
    assert (document["format_version"], document["version"]) == (5, ls.__version__)
    assert document["points"][0]["parameters"]["code"]["k"] == 512
    assert counts(ls.load(tmp_path / "a.JSON")) == counts(results)


def test_csv_and_records_load_into_pandas(tmp_path, results):
    ls.export(results, tmp_path / "a.csv")
    for table in (pd.read_csv(tmp_path / "a.csv"), pd.DataFrame(results.records())):
        assert table.ber.tolist() == pytest.approx([each.ber for each in results])
        assert table.snr_db.tolist() == [-3, 5, -3, 5]
        assert table.label[3] == "Ω, 'a'"
        assert (table.seed[0], table.code_k[0], table.detector[0]) == (7, 512, "MMSE")


def test_mat(tmp_path, results):
    ls.export(results, tmp_path / "a.mat")
    variables = loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert variables["ber"].tolist() == [each.ber for each in results]
    assert variables["label"][3] == "Ω, 'a'"
    assert np.isnan(variables["channel_mse"]).all()


def test_mat_keeps_every_digit_of_a_seed(tmp_path):
    seed = 2**63 - 1
    links = [small_link(code=ls.TurboCode(41, interleaver_seed=seed)), small_link(code=None)]
    ls.export(ls.simulate(links, 5, max_bits=1, seed=2**53 + 1), tmp_path / "a.mat")
    variables = loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert variables["seed"].tolist() == [2**53 + 1] * 2
    assert variables["code_interleaver_seed"][0] == str(seed)
    assert variables["bits"].dtype == float


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1"])
def test_a_label_is_never_a_formula(tmp_path, results, label):
    ls.export(ls.Results([dataclasses.replace(results[0], label=label)]), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").label[0] == "'" + label


def test_an_unknown_ending(tmp_path, results):
    with pytest.raises(ValueError, match=r"\.json, \.csv, \.mat"):
        ls.export(results, tmp_path / "a.xlsx")
