import errno
import json
import os
import random
import shutil
import subprocess
import time
from pathlib import Path

import pytest

import linksim as ls
from linksim.cli import main
from linksim.results.store import Store

from helpers import COMMAND, DATA, counts, made_point, small_link

LINK = small_link()
FLAGS = ["run", "--nt=4", "--k=512", "--detector=mmse", "--min-errors=1e9", "--snr=9,10,11"]


def run(out, snr=(9, 10), bits=3e5, link=LINK, **options):
    return ls.simulate(link, snr, min_errors=1e9, max_bits=bits, out=out, **options)


def test_resuming_runs_only_what_is_missing(tmp_path):
    run(tmp_path)
    fresh = []
    more = run(tmp_path, (9, 10, 11), 5e5, tap=lambda t: fresh.append((t.snr_db, t.batch)))
    assert fresh == [(9, 4), (9, 5), (10, 4), (10, 5), *((11, i) for i in range(6))]
    assert counts(more) == counts(run(None, (9, 10, 11), 5e5)) == counts(ls.load(tmp_path))


def test_unlike_runs_never_mix(tmp_path):
    other = small_link(detector=ls.ZF(), label=LINK.name)
    run(tmp_path)
    assert counts(run(tmp_path, link=other)) == counts(run(None, link=other))
    assert counts(run(tmp_path, seed=1)) == counts(run(None, seed=1))
    assert len(ls.load(tmp_path).curves()) == 2


def test_merging_adds_seeds_and_never_counts_a_batch_twice(tmp_path):
    short, long, other = run(tmp_path / "a"), run(tmp_path / "b", bits=6e5), run(None, seed=1)
    assert counts(ls.load(tmp_path / "b", tmp_path / "a" / "results.json")) == counts(long)
    for results in (short, other, long, other + long, short):
        merged = ls.save(results, tmp_path / "c")
    assert merged[0].counts == long[0].counts + other[0].counts
    assert merged.records()[0]["seed"] == "0 1"


def test_size_does_not_grow_with_the_bits(tmp_path):
    def size(bits):
        run(tmp_path, bits=bits)
        return sum(path.stat().st_size for path in tmp_path.rglob("*.*"))

    assert size(1) * 1.1 > size(1e7)


@pytest.mark.long
def test_sigkill_at_random_moments_changes_nothing(tmp_path):
    expected = run(None, (9, 10, 11), 4e7)
    words, chance, progress = (
        [*COMMAND, *FLAGS, "--max-bits=4e7", "--out", tmp_path],
        random.Random(0),
        [0],
    )

    def stored():
        files = (tmp_path / "points").glob("*.json")
        return sum(each.bits for each in ls.load(tmp_path)) if any(files) else 0

    for _ in range(2):
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
            while stored() == progress[-1] and process.poll() is None:
                time.sleep(0.02)
            time.sleep(chance.uniform(0, 0.9))
            process.kill()
        progress.append(stored())
    assert 0 < progress[1] < sum(each.bits for each in expected)
    subprocess.run(words, check=True, capture_output=True)
    assert counts(ls.load(tmp_path)) == counts(expected)


@pytest.mark.long
def test_two_runs_can_share_a_folder(tmp_path):
    budgets = [["--max-bits=3e6"], ["--max-bits=6e6"], ["--max-bits=3e6", "--seed=1"]]
    processes = [subprocess.Popen([*COMMAND, *FLAGS, *b, "--out", tmp_path]) for b in budgets]
    assert [process.wait() for process in processes] == [0, 0, 0]
    expected = run(None, (9, 10, 11), 6e6) + run(None, (9, 10, 11), 3e6, seed=1)
    assert (
        counts(ls.load(tmp_path)) == counts(ls.load(tmp_path / "results.json")) == counts(expected)
    )


DAMAGE = {
    "torn": lambda data: data[: len(data) // 2],
    "empty": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
    "noise": lambda data: random.Random(0).randbytes(999),
    "one digit": lambda data: data.replace(b'"batches": 4', b'"batches": 5'),
    "other json": lambda data: b"[1]",
}


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_costs_only_what_was_hit(tmp_path, damage):
    whole = run(tmp_path)
    (victim,) = (tmp_path / "points").glob("*_9.0.json")
    victim.write_bytes(DAMAGE[damage](victim.read_bytes()))
    with pytest.warns(UserWarning, match=f"skipped .*{victim.name}"):
        assert counts(ls.load(tmp_path)) == counts(whole)  # results.json still has it
    (tmp_path / "results.json").unlink()
    with pytest.warns(UserWarning, match="skipped"):
        assert counts(ls.load(tmp_path)) == counts(whole[1:])
    with pytest.warns(UserWarning, match="skipped"):
        assert counts(run(tmp_path)) == counts(whole)
    assert counts(ls.load(tmp_path)) == counts(whole)


def test_only_a_point_that_is_lost_is_said_to_be_skipped(tmp_path, capsys):
    def export(*damaged):
        folder = shutil.copytree(tmp_path / "whole", tmp_path / "copy", dirs_exist_ok=True)
        for pattern in damaged:
            next(folder.glob(pattern)).write_text("{")
        assert main(["export", str(folder), "--out", str(tmp_path / "a.json")]) == 0
        return len(ls.load(tmp_path / "a.json")), capsys.readouterr().err

    run(tmp_path / "whole", bits=1)
    points, said = export("points/*_9.0.json")
    assert points == 2 and "of its points" not in said and "come from results.json" in said
    points, said = export("results.json")
    assert points == 2 and "of its points" not in said and "only a copy" in said
    points, said = export("results.json", "points/*_9.0.json")
    assert points == 1 and "_9.0.json: all of its points" in said and "come from" not in said


def test_a_torn_results_file_keeps_its_whole_lines(tmp_path):
    whole, path = run(tmp_path), tmp_path / "results.json"
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.warns(UserWarning, match="all but 1 of its points"):
        assert counts(ls.load(path)) == counts(whole[:1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_results_saved_again_by_an_editor(tmp_path, encoding):
    whole, path = run(tmp_path), tmp_path / "results.json"
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True)
    text = text.replace('"snr_db": 9.0', '"snr_db": 9')
    path.write_text(text, encoding, newline="\r\n")
    assert counts(ls.load(path)) == counts(whole)


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    run(tmp_path)
    (path,) = (tmp_path / "points").glob("*_9.0.json")
    later = path.read_text().replace('"format_version": 5', '"format_version": 6')
    path.write_text(later)
    with pytest.raises(ValueError, match=r"format version 6.*upgrade"):
        run(tmp_path)
    assert path.read_text() == later


def test_files_of_format_1_open_and_resume(tmp_path):
    """These files were written by the first release. They must never be written anew."""
    folder = shutil.copytree(DATA / "format-1", tmp_path / "study")
    stored = json.loads((folder / "results.json").read_text())["points"]
    for results in (ls.load(folder), ls.load(folder / "results.json")):
        for each, fields in zip(results, stored, strict=True):
            assert (each.bits, each.bit_errors) == (fields["bits"], fields["bit_errors"])
            assert each.parameters == fields["parameters"]
    again = ls.Scenario.load(folder / "scenario.toml").run()
    assert [each.snr_db for each in again] == [fields["snr_db"] for fields in stored]


def test_a_folder_s_curves_come_in_the_order_of_their_numbers(tmp_path):
    labels = [
        "8x8",
        "16x16",
        "SIR -10 dB",
        "SIR -5 dB",
        "SIR 5 dB",
        "d=5e-05",
        "d=0.0005",
        "d=0.001",
    ]
    points = [made_point(LINK, label=label, link_id=f"a{-i % 9}") for i, label in enumerate(labels)]
    assert list(ls.save(ls.Results(points[::-1]), tmp_path).curves()) == labels


@pytest.mark.parametrize("sample", ["format-1", "format-2", "format-4"])
def test_an_older_folder_becomes_one_of_format_5_without_loss(tmp_path, sample):
    folder = shutil.copytree(DATA / sample, tmp_path / "study")
    before = ls.load(folder)
    ls.save(before, folder)
    assert json.loads((folder / "results.json").read_text())["format_version"] == 5
    assert list(ls.load(folder / "results.json")) == list(ls.load(folder)) == list(before)
    assert set(before.method) == {"plain"}


def test_files_of_format_2_open_whole():
    """These files must never be written anew either."""
    stored = json.loads((DATA / "format-2" / "results.json").read_text())
    for results in (ls.load(DATA / "format-2"), ls.load(DATA / "format-2" / "results.json")):
        assert results.bit_errors.tolist() == [fields["bit_errors"] for fields in stored["points"]]
        assert set(results.array("speed")) == {30}
        estimated, perfect = results.thresholds
        rows = {fields["label"]: fields for fields in stored["thresholds"]}
        assert perfect.snr_db == pytest.approx(rows[perfect.label]["snr_db"])
        assert estimated.csir_cost.value == pytest.approx(rows[estimated.label]["csir_cost_db"])


def test_a_study_of_release_1_0_resumes_with_flip_llrs(tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "study")
    scenario, before = ls.Scenario.load(folder / "scenario.toml"), ls.load(folder)
    with pytest.warns(UserWarning, match="curve of their own; llr flip goes on"):
        scenario.override(csir="perfect", nd=8, snr=8).run(out=folder)
    resumed = scenario.override(llr="flip", estimator_rule="plain", max_bits=1).run(
        out=folder, tap=pytest.fail
    )
    # The estimated link now names its rule, and its counts move to that identity.
    now, then = ([(each.snr_db, each.counts) for each in points] for points in (resumed, before))
    assert sorted(now, key=str) == sorted(then, key=str)
    assert len(ls.load(folder).curves()) == 3


@pytest.fixture
def stale(monkeypatch):
    """{ending of a file's name: how many more times reading it fails}"""
    failures, path_open = {}, Path.open

    def failing(path, mode="r", *more, **options):
        for ending in failures:
            if path.name.endswith(ending) and mode == "rb" and failures[ending] > 0:
                failures[ending] -= 1
                raise OSError(errno.ESTALE, "Stale file handle")
        return path_open(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", failing)
    monkeypatch.setattr("linksim.results.formats._RETRY_SECONDS", (0, 0))
    return failures


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}


@pytest.mark.parametrize("ending", ["_9.0.json", "results.json"])
def test_a_file_that_cannot_be_read_is_never_replaced(tmp_path, stale, ending):
    whole = run(tmp_path)
    before, stale[ending] = files(tmp_path), 10**6
    with pytest.raises(OSError, match=f"cannot read .*{ending}: Stale"):
        run(tmp_path, seed=1)
    with pytest.warns(UserWarning, match="skipped .*Stale"):
        assert counts(ls.load(tmp_path)) == counts(whole)
    stale.clear()
    assert files(tmp_path) == before


@pytest.mark.filterwarnings("ignore:.*saving is put off")
@pytest.mark.parametrize("failures", [1, 7, 10**6])
def test_reads_that_fail_during_a_run_lose_nothing(tmp_path, monkeypatch, stale, failures):
    monkeypatch.setattr("linksim.simulation.session._SAVE_SECONDS", 0)
    first, second = run(tmp_path, 9), run(None, 9, 6e5, seed=1)
    try:
        run(tmp_path, 9, 6e5, seed=1, tap=lambda _: stale.setdefault("_9.0.json", failures))
    except OSError as error:
        assert failures > 7
        stale.clear()
        assert counts(ls.load(tmp_path)) == counts(first)
        ls.save(error.results, tmp_path)
    assert counts(ls.load(tmp_path)) == counts(first + second)


def test_nothing_damaged_is_overwritten(tmp_path):
    for number in range(2):
        (tmp_path / "results.json").write_text(f'{{"mine": {number}}}')
        with pytest.warns(UserWarning, match="not a linksim results file"):
            run(tmp_path)
    assert {path.read_text() for path in tmp_path.glob("*.damaged")} == {
        '{"mine": 0}',
        '{"mine": 1}',
    }


def test_temporary_names_are_unique_and_old_ones_go(tmp_path, monkeypatch):
    names, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda a, b: (names.append(a.name), replace(a, b)))
    run(tmp_path)
    assert len(set(names)) == len(names) > 4
    old, in_use = (tmp_path / "points" / name for name in names[:2])
    old.touch(), in_use.touch()
    os.utime(old, (0, 0))
    run(tmp_path)
    assert list(tmp_path.rglob("*.tmp")) == [in_use]


def labels(results):
    return {each.label for each in results}


@pytest.mark.parametrize("where", ["results.json", "points/*.json"])
def test_an_edited_label_holds_until_a_run_gives_one(tmp_path, where):
    run(tmp_path)
    for old, new in ((LINK.name, "Draft"), ("Draft", "Final")):
        for path in tmp_path.glob(where):
            path.write_text(path.read_text().replace(old, new))
        assert labels(ls.load(tmp_path)) == {new}
        assert labels(run(tmp_path, (9, 10, 11))) == labels(ls.load(tmp_path)) == {new}
        assert new in (tmp_path / "results.csv").read_text()
    run(tmp_path, (9, 10, 11), link=small_link(label="given"))
    assert labels(ls.load(tmp_path)) == {"given"}


def test_a_label_edited_in_a_file_of_release_1_0(tmp_path):
    path = shutil.copytree(DATA / "format-1", tmp_path / "study") / "results.json"
    path.write_text(path.read_text().replace("perfect CSIR", "genie", 1))
    assert sum("genie" in each.label for each in ls.load(path.parent)) == 2


def test_a_label_in_a_legacy_code_page(tmp_path):
    run(tmp_path)
    path = tmp_path / "results.json"
    path.write_text(path.read_text().replace(LINK.name, "Müller, 12°"), "cp1252")
    with pytest.warns(
        UserWarning, match="line 2 is not UTF-8 text, so it was read as Windows-1252"
    ):
        assert labels(ls.load(tmp_path)) == {"Müller, 12°"}


def test_a_copy_that_a_spreadsheet_holds_open_costs_no_counts(tmp_path, monkeypatch):
    """As on Windows, where a reader also holds a point's file for a moment."""
    replace, glances = Path.replace, set()

    def held(new, old):
        if old.suffix == ".csv" or old not in glances:
            glances.add(old)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(new, old)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("linksim._files._PAUSES", (0, 0))
    with pytest.warns(UserWarning, match=r"results\.csv.*has it open"):
        results = run(tmp_path)
    assert counts(ls.load(tmp_path / "results.json")) == counts(results)
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_full_disk_ends_the_run_and_loses_nothing(tmp_path, monkeypatch):
    before = run(tmp_path)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_disk(trace):
        monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(OSError, match=r"cannot write .*No space left") as caught:
        run(tmp_path, bits=1e12, tap=fill_disk)
    assert caught.value.results[0].bits > before[0].bits
    assert counts(ls.load(tmp_path)) == counts(before)
    assert not list(tmp_path.rglob("*.tmp"))


def test_an_unusable_folder_fails_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="cannot write in"):
        run(tmp_path / "file" / "out", tap=pytest.fail)
    with pytest.raises(ValueError, match="no intact linksim results"):
        ls.load(tmp_path)


def test_a_lock_that_ctrl_c_left_held_does_not_stop_the_last_save(tmp_path, monkeypatch):
    monkeypatch.setattr("linksim.results.store._LOCK_SECONDS", 0.1)
    store = Store(tmp_path)
    interrupted = store.locked()
    interrupted.__enter__()
    store.add([made_point(LINK)])
    assert len(ls.load(tmp_path)) == 1
