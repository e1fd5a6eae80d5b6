"""Deep points with the real estimator: in other processes, and from the command line."""

import json
import multiprocessing
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import linksim as ls
from linksim.cli import main

from helpers import COMMAND, deep_study, deep_values


def test_the_commands_keep_and_show_deep_points(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    deep_study().override(deep=False).save("study.toml")
    assert main(["run", "--deep", "study.toml", "--json", "--out=a"]) == 0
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
    study = deep_study()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = study.run(executor=pool)
    assert results[0].trials
    assert deep_values(results) == deep_values(study.run(workers=1))


@pytest.mark.long
def test_a_kill_changes_nothing(tmp_path):
    study, folder = deep_study(), tmp_path / "broken"
    study.save(tmp_path / "study.toml")

    def has_deep_batches():
        return any("floor_fer" in path.read_text() for path in folder.glob("points/[!.]*.json"))

    with subprocess.Popen([*COMMAND, "run", tmp_path / "study.toml", "--out", folder]) as process:
        while not has_deep_batches() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert deep_values(study.run(out=folder)) == deep_values(study.run(workers=1))
