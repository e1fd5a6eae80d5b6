"""A threshold search takes one path, whatever its folder holds."""

import signal
import subprocess
import time

import pytest

import linksim as ls
from linksim.cli import main
from linksim.simulation import batches, tasks

from helpers import COMMAND, counts

OPTIONS = {"scheme": "vblast", "nt": 1, "channel": "awgn", "detector": "mmse", "code": "none"}
ONE = ls.Scenario(ber=2e-3, min_errors=60, **OPTIONS)
SEVERAL = ONE.override(qam=[4, 16], ber=[4e-3, 2e-3])


@pytest.fixture
def simulated(monkeypatch):
    """The batches that are run. They are short, so that a point takes many."""
    monkeypatch.setattr(batches, "_UNCODED_BITS", 4096)
    seen = []

    def run_batch(link, snr_db, seed, index, traced):
        seen.append((link.name, snr_db, index))
        return batches.run_batch(link, snr_db, seed, index, traced)

    monkeypatch.setattr(tasks, "run_batch", run_batch)
    return seen


def answers(thresholds):
    return [(each.estimate, counts(each.results), each.results.brackets) for each in thresholds]


def held(folder):
    results = ls.load(folder)
    return counts(results), results.brackets


@pytest.mark.parametrize("study", [ONE, SEVERAL], ids=["one", "several"])
def test_run_again_it_simulates_nothing_and_adds_nothing(simulated, tmp_path, study):
    first = study.thresholds(out=tmp_path, workers=1)
    before = held(tmp_path)
    simulated.clear()
    for workers in (1, 4):
        assert answers(study.thresholds(out=tmp_path, workers=workers)) == answers(first)
    assert held(tmp_path) == before
    assert not simulated


def test_interrupted_after_every_few_batches(simulated, tmp_path):
    tapped = []
    whole = SEVERAL.thresholds(out=tmp_path / "whole", workers=1, tap=tapped.append)
    expected = [(trace.link.name, trace.snr_db, trace.batch) for trace in tapped]
    tapped.clear()

    def tap(trace):
        tapped.append((trace.link.name, trace.snr_db, trace.batch))
        if len(tapped) % 19 == 0:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        for _ in range(len(expected) // 19 + 1):
            found = SEVERAL.thresholds(out=tmp_path / "broken", workers=1, tap=tap)
    assert tapped == expected
    assert answers(found) == answers(whole)
    assert held(tmp_path / "broken") == held(tmp_path / "whole")


@pytest.mark.parametrize("bits", [1, 2e4, 3e5])
def test_a_sweep_in_the_folder_neither_steers_the_search_nor_loses_counts(
    simulated, tmp_path, bits
):
    alone = ONE.thresholds(workers=1)
    sweep = ls.simulate(
        ONE.links(), alone[0].results.snr_db, min_errors=1e9, max_bits=bits, out=tmp_path
    )
    assert answers(ONE.thresholds(out=tmp_path, workers=2)) == answers(alone)
    assert counts(ls.load(tmp_path)) == counts(sweep + alone[0].results)


@pytest.mark.parametrize(
    "other", [{"ber": 1.5e-3}, {"fer": 4e-3}, {"min_errors": 200}, {"max_bits": 9e3}, {"seed": 1}]
)
def test_nor_does_another_search(simulated, tmp_path, other):
    alone = ONE.thresholds(workers=1)
    ONE.override(**other).thresholds(out=tmp_path, workers=1)
    assert answers(ONE.thresholds(out=tmp_path, workers=1)) == answers(alone)


def test_a_larger_budget_goes_on_from_a_smaller_one(simulated, tmp_path):
    larger = ONE.override(min_errors=200)
    alone = larger.thresholds(workers=1)
    [first] = ONE.thresholds(out=tmp_path, workers=1)
    known = {point.snr_db: point.counts.batches for point in first.results}
    simulated.clear()
    assert answers(larger.thresholds(out=tmp_path, workers=1)) == answers(alone)
    assert all(index >= known.get(snr_db, 0) for _, snr_db, index in simulated)


@pytest.mark.parametrize(
    "damage",
    [lambda text: "", lambda text: "[]", lambda text: text.replace('errors": 2', 'errors": 1')],
    ids=["empty", "other", "edited"],
)
def test_without_its_steps_a_search_counts_again_and_adds_nothing(simulated, tmp_path, damage):
    first = ONE.thresholds(out=tmp_path, workers=1)
    before = held(tmp_path)
    [steps] = tmp_path.glob("points/*.steps")
    steps.write_text(damage(steps.read_text()))
    assert answers(ONE.thresholds(out=tmp_path, workers=1, tap=pytest.fail)) == answers(first)
    assert held(tmp_path) == before


def test_the_command_says_when_the_folder_knows_better(tmp_path, capsys):
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()] + [f"--out={tmp_path}"]
    assert main(["threshold", *flags, "--ber=0.01"]) == 0
    first = capsys.readouterr()
    ls.simulate(ONE.links(), [7.3, 7.4], min_errors=1e9, max_bits=3e5, out=tmp_path)
    assert main(["threshold", *flags, "--ber=0.01"]) == 0
    second = capsys.readouterr()
    assert second.out == first.out and "other counts" not in first.err
    assert f"BER 0.01 is at {ls.load(tmp_path).thresholds[0].estimate} dB" in second.err


@pytest.mark.long
def test_sigkill_changes_nothing(tmp_path):
    options = OPTIONS | {"qam": "4,16", "ber": "1e-5,5e-6"}
    ls.Scenario(**options).thresholds(out=tmp_path / "whole", workers=1)
    folder = tmp_path / "broken"
    flags = [f"--{name}={value}" for name, value in options.items()]
    words = [*COMMAND, "threshold", *flags, "--out", folder]

    def saved():
        return {path: path.read_bytes() for path in folder.glob("points/[!.]*.json")}

    kills = 0
    for workers, delay in ((1, 0), (4, 0.3), (2, 0.01), (1, 0.6)):
        before = saved()
        with subprocess.Popen([*words, f"--workers={workers}"]) as process:
            while saved() == before and process.poll() is None:
                time.sleep(0.01)
            time.sleep(delay)
            process.kill()
        kills += process.returncode == -signal.SIGKILL
    subprocess.run(words, check=True)
    assert kills
    assert held(folder) == held(tmp_path / "whole")
