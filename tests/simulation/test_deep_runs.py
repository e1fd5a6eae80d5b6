"""Deep points with the real estimator: in other processes, and from the command line."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import linksim as ls
from linksim.cli import main

from helpers import awgn_link, deep_values

FLAGS = "--scheme vblast --nt 2 --detector mmse --code ldpc --k 256 --rate 1/2 --quiet"


@pytest.mark.long
def test_an_uncoded_threshold_agrees_with_the_formula():
    found = ls.find_threshold(awgn_link(None), 1e-9, deep=True, resolution=0.5)
    assert ls.awgn_ber(found.high + 0.05) < 1e-9 < ls.awgn_ber(found.low - 0.05)
    assert found.high - found.low < 0.3


def test_the_commands_keep_and_show_deep_points(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(f"run {FLAGS} --snr 12 --deep --precision 100% --json --out a".split()) == 0
    said = capsys.readouterr()
    [point] = json.loads(said.out)
    assert (point["method"], point["floor"]) == ("deep", "searched")
    assert "fer.png" in said.err and "note" not in said.err and "--deep" not in said.err
    assert main(["merge", "a", "--out", "b"]) == 0
    assert ls.load("b")[0].fer == point["fer"]
    [kept], [copy] = (list(tmp_path.glob(f"{name}/floors/*.bin")) for name in "ab")
    assert kept.read_bytes() == copy.read_bytes()


@pytest.mark.long
def test_other_processes_give_the_same_values():
    study = ls.Scenario(scheme="vblast", nt=2, detector="mmse", k=256, snr=[18, 20], deep=True)
    study = study.override(precision=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = study.run(executor=pool)
    assert "deep" in results.method
    assert deep_values(results) == deep_values(study.run(workers=1))
