import json
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

import linksim as ls
from linksim.cli import main
from linksim.results import formats

from helpers import COMMAND, ROOT, command

SMALL = "--nt 4 --k 512 --detector mmse --max-bits 1e5 --quiet"
KEYS = """label snr_db ebn0_db bits bit_errors ber ber_low ber_high codewords codeword_errors fer
raw_ber spectral_efficiency seconds"""


@pytest.fixture
def linksim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        try:
            returned = main(line.split())
        except SystemExit as exit_:
            returned = exit_.code
        output = capsys.readouterr()
        assert returned == status, output.err
        return output

    return call


def test_the_headline_study(linksim, tmp_path):
    table = linksim("run --max-bits 1 --snr 7,12").out
    assert "perfect CSIR, Nd=8 (18.0 bps/Hz)" in table
    assert "estimated CSIR, Nd=8 (16.0 bps/Hz)" in table
    files = {path.name for path in (tmp_path / "results" / "run-001").iterdir()}
    assert files == {"ber.png", "points", "results.csv", "results.json", "scenario.toml"}


def test_harq_prints_and_draws_its_throughput(linksim, tmp_path):
    table = linksim(f"run {SMALL} --harq 2 --snr 6 --out a").out
    assert "mean_transmissions" in table and "ideal ACK: the code has no CRC" in table
    assert (tmp_path / "a" / "throughput.png").exists()
    found = linksim(f"threshold {SMALL} --harq 2 --throughput 70% --resolution 1 --out a").out
    snr_db = float(re.search(r"throughput 0.7 at ([\d.]+)", found)[1])
    [point] = json.loads(linksim(f"run {SMALL} --harq 2 --snr {snr_db} --json").out)
    assert point["throughput"] == pytest.approx(0.7, abs=0.05)


def test_the_tables_of_link_adaptation(linksim, tmp_path):
    linksim("tables --prb 10 --nt 2 --mcs-table 2 --out ours.csv")
    ls.McsTable(1440, layers=2, mcs_table=2).save(tmp_path / "same.csv")
    assert (tmp_path / "ours.csv").read_text() == (tmp_path / "same.csv").read_text()


def test_json_is_all_that_standard_output_has(tmp_path):
    done = command(
        "run", *SMALL.split()[:-1], "--json", "--snr", "-4:-2:2", "--nr", "4,5", cwd=tmp_path
    )
    points = json.loads(done.stdout)
    assert [each["snr_db"] for each in points] == [-4, -2, -4, -2]
    assert len({each["label"] for each in points}) == 2
    assert points[0].keys() >= set(KEYS.split())


def test_flags_override_the_file_and_the_written_scenario_repeats(linksim, tmp_path):
    (tmp_path / "s.toml").write_text('nt = 2\ncode = "none"\nsnr = 3\nseed = 5\nout = "a"')
    first = json.loads(linksim("run s.toml --nt 3 --ebn0 -1 --json").out)
    again = json.loads(linksim("run a/scenario.toml --json").out)
    assert (first[0]["parameters"]["nr"], first[0]["ebn0_db"], first[0]["seed"]) == (3, -1, 5)
    assert first[0] | {"seconds": 0} == again[0] | {"seconds": 0}


def test_plot_merge_and_export(linksim, tmp_path):
    linksim(f"run {SMALL} --snr 5 --out a")
    linksim(f"run {SMALL} --snr 5 --out b --seed 1")
    linksim("merge a b a/results.json --out c")
    linksim("merge c b --out c")
    assert ls.load("c")[0].bits == 2 * ls.load("a")[0].bits
    for line in ("plot c -o c.pdf --metric fer", "export c -o c.mat", "export a b -o c.csv"):
        linksim(line)
    assert sorted(path.name for path in tmp_path.glob("c.*")) == ["c.csv", "c.mat", "c.pdf"]


def test_a_sweep_over_a_parameter_is_drawn_and_exported(linksim, tmp_path):
    said = linksim(f"run {SMALL} --snr 9 --nd 1 2 --csir perfect estimated --out a").err
    assert "linksim plot a --x nd" in said
    assert "goodput-nd.png" in linksim("plot a --x nd --metric goodput --only csir=estimated").err
    linksim("plot a --x Nd --metric mse --style column --size 3.5 2.5 --ylim 1e-2:1 -o a.pdf")
    assert b"/MediaBox [ 0 0 252 180 ]" in (tmp_path / "a.pdf").read_bytes()
    linksim("export a --only nd=2 --snr 9dB -o a.csv")
    assert (tmp_path / "a.csv").read_text().count("\n") == 3
    for line, message in {
        "--x ndd": "no 'ndd'.*nearest: nd",
        "--metric joy": "metric is 'joy'.*goodput",
        "--snr 8": "snr_db is '8'.*have: 9.0",
        "--only nd": "nd is ''",
        "--size 3": "size is '3'.*3.5x2.6",
        "--ylim 0,1": "ylim is .*above 0",
        "--x nd --metric threshold": "hold no thresholds",
        "--x nd --ber 1e-9": "crosses the target",
        "--x nd --envelope": "goodput against snr",
    }.items():
        assert re.search(message, linksim(f"plot a {line}", status=2).err)


def test_a_folder_has_one_picture_whichever_command_draws_it(linksim, tmp_path):
    picture = tmp_path / "a" / "ber.png"
    linksim(f"run {SMALL} --snr 5,9 --nr 10,4 --csir estimated,perfect --out a")
    first = picture.read_bytes()
    for line in ("plot a/results.json", "merge a -o a", f"run {SMALL} --snr 5 --nd 8 --out a"):
        picture.unlink()
        linksim(line)
        assert picture.read_bytes() == first


def test_threshold_reports_the_cost_of_estimation(linksim):
    line = (
        "threshold --nt 4 --code none --detector mmse --csir perfect,estimated --ber 0.05 --out t"
    )
    perfect, estimated = json.loads(linksim(line + " --json").out)
    assert estimated["csir_cost_db"] == pytest.approx(estimated["snr_db"] - perfect["snr_db"])
    assert 1 < estimated["csir_cost_db"] < 4
    assert f"costs {estimated['csir_cost_db']:.2f} [" in linksim("threshold t/scenario.toml").out
    linksim("export t --table thresholds -o t.json")
    rows = json.loads(Path("t.json").read_text())[::-1]
    assert [
        {name: row[name] for name in each}
        for row, each in zip(rows, (perfect, estimated), strict=True)
    ] == [perfect, estimated]


def test_a_command_reads_its_folder_on_opening_and_closing(linksim, monkeypatch):
    linksim(f"run {SMALL} --snr 5 --out a")
    names, read = [], formats.read
    monkeypatch.setattr(formats, "read", lambda path, *a: (names.append(path), read(path, *a))[1])
    linksim(f"run {SMALL} --snr 6 --out a")
    assert sum(path.name.endswith("_5.0.json") for path in names) == 2


def test_a_counted_run_says_what_its_budget_reaches(linksim):
    said = linksim(f"run {SMALL.removesuffix('--quiet')} --snr 5,30")
    assert said.err.startswith("This budget counts 10 failures down to a FER of about 3e-02.")
    assert "1 point has fewer than 10 independent failures; --deep reaches" in said.err
    assert "deep" not in said.out
    assert "deep" not in linksim(f"run {SMALL} --snr 5").err


def test_paper(linksim, tmp_path):
    assert "| 0.4 |" in linksim("paper STBC --max-bits 1 --out p").out
    assert (tmp_path / "p" / "stbc" / "claims.csv").exists()


def test_help_has_examples_and_the_manual_has_every_flag(linksim):
    opening = linksim("run --help").out.partition("more of the link")[0]
    assert opening.index("examples:\n  linksim run ") < opening.index("main flags")
    assert len(re.findall(r"(?m)^  --", opening)) == 14 and opening.count("\n") < 46
    assert linksim("run --help").out.count("per receive antenna") == 2
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("cli.md", "figures.md"))
    for name in ("run", "threshold", "paper", "plot", "merge", "export", "tables"):
        flags = {
            word.strip(",") for word in linksim(f"{name} --help").out.split() if word[:2] == "--"
        }
        assert [flag for flag in flags if f"`{flag}" not in manual] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --qam 8", "qam is 8; it must be one of 2, 4, 16, 64, 256"),
        ("run --qam 8PSK", "qam is '8PSK'; it must be one of 2, 4, 16, 64, 256, 1024, or a name"),
        (
            "run --depth 1000 --k 60000",
            "depth is 1000; it must be a whole number from 1 to 209 with k 60000",
        ),
        ("run --sir 3 --interferer-antennas 99", "antennas is 99"),
        ("run --nt four", "nt is 'four'"),
        ("run --nt 100000", "nt is 100000; it must be a whole number from 1 to 64"),
        ("run --rate 9/8", "rate is '9/8'"),
        ("run --rate 000,110,011", "a pattern that can be decoded"),
        ("run --decoder-iterations 0", "decoder_iterations is 0"),
        ("run --channel rice", "iid, awgn, kronecker, gesbert"),
        ("run --channel missing.npy", "missing.npy: No such file"),
        ("run --snr 9:8:1", "start:stop:step"),
        ("run --snr -inf", "snr is"),
        ("run --snr 1 --ebn0 1", "give one of them"),
        ("run --max-bits -5", "max_bits is -5"),
        ("run --deep --precision 30", "precision is 30; it must be a number from 0.01 to 1"),
        ("threshold --deep --precision 0", "precision is 0"),
        ("run --deep --lowest-rate 0", "lowest_rate is 0; it must be a number from 1e-15 to 1"),
        ("run --deep=maybe", "deep is 'maybe'; it must be one of yes, no"),
        ("run --deep missing.toml", "missing.toml: No such file"),
        ("run --seed 1.5", "seed is 1.5"),
        ("run --workers 0", "workers is 0"),
        ("run --scheme isi --taps 9 --block 8", "at most the block length"),
        ("run --scheme vblast --nt 32 --qam 64 --detector fsd", "Use rts"),
        ("run --code none --rounds 2", "rts, ep, ep-rts and mmse"),
        ("run --mcs 29", "from 0 to 28 in mcs_table 1; the nearest is 28"),
        ("run --mcs 5 --prb 274", "the nearest is 273"),
        ("run --mcs 5 --nt 5", "the layers of 5G's slot; the nearest is 4"),
        ("run --mcs 5 --qam 16", "4 with mcs 5, or left out; the nearest mcs to it is 11"),
        ("run --mcs 5 --rate 1/2", "379/1024 with mcs 5, or left out; the nearest mcs to it is 7"),
        ("run --mcs 5 --k 1000", "it must be 2664 with mcs 5"),
        ("run --mcs 5 --code turbo", "it must be nr with mcs 5"),
        ("run --mcs 5 --subcarriers 100", "the nearest prb is 8"),
        ("run --mcs adaptive --qam 16", "left out with mcs adaptive"),
        ("run --prb 10", "there is no mcs"),
        ("run --harq 4 --code none", "harq is 4; it must be 1 without a code"),
        ("run --nt 3 --code matched --harq 2 --harq-combining ir", "it must be chase"),
        ("run --doppler 400Hz", "give symbol_rate"),
        ("run --channel EVA70 --doppler 5Hz", "which has 70Hz"),
        ("run --mcs 5 --channel TDLA30-99999", "channel is tdla30-99999, so doppler is"),
        ("threshold --throughput 70", "throughput is 70"),
        ("tables --prb 1,2 --out a.csv", "give each flag one value"),
        ("run --detecter rts", "did you mean --detector?"),
        ("run missing.toml", "missing.toml: No such file"),
        ("threshold --ber 2", "ber is 2"),
        ("paper stbc fig99", "convergence, vblast"),
        ("plot nowhere", "nowhere: No such file"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(linksim, tmp_path, line, message):
    output = linksim(line, status=2)
    assert message in output.err
    assert output.err.count("\n") == 1
    assert not output.out
    assert not list(tmp_path.glob("results/*"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_prints_and_keeps_its_counts(tmp_path, stop):
    words = [*COMMAND, "run", "--snr=12", "--max-bits=1e12", "--json", "--out", tmp_path]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        while not list(tmp_path.glob("points/*.json")) and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(stop)
        out, err = run.communicate(timeout=60)
    assert run.returncode == 130
    assert "Traceback" not in err
    assert json.loads(out)[0]["bits"] == ls.load(tmp_path)[0].bits > 0
