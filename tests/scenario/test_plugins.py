"""Users' blocks from the command line."""

import json

import pytest

import linksim as ls
from linksim.cli import main
from linksim.scenario import plugins
from linksim.scenario.options import OPTIONS

from helpers import command

SOURCE = """
from dataclasses import dataclass

import numpy as np

import linksim as ls

open(__file__ + ".ran", "w").close()


@dataclass(frozen=True)
class Ridge:
    modem: object
    load: float = ls.parameter(
        0.0, "Diagonal load", unit="dB", range=(-20.0, 20.0), label="{:g} dB load"
    )
    identity = "v1"

    def detect(self, y, h, noise_var):
        return ls.MMSE(self.modem).detect(y, h, noise_var * 10 ** (self.load / 10))


@dataclass(frozen=True)
class Patient(ls.RTS):
    identity = "v1"


class Pseudo:
    def __init__(self, iterations=0, shrink=1.0, note="none"):
        self.iterations, self.shrink, self.note = iterations, shrink, note

    def estimate(self, y, x, noise_var):
        return self.shrink * y @ np.linalg.pinv(x)


class Phases:
    identity = "v1"

    def draw(self, rng, count, nr, nt):
        return np.exp(2j * np.pi * rng.random((count, nr, nt)))


class Repeat:
    identity = "v1"

    def __init__(self, times, k=20):
        self.k, self.n = k, k * times

    def encode(self, bits):
        return np.tile(bits, self.n // self.k)

    def decode(self, llr):
        return llr.reshape(len(llr), -1, self.k).sum(axis=1) < 0


class Same:
    symbols, identity = 1, "v1"

    def __init__(self, nt=3):
        self.nt = nt

    def encode(self, symbols):
        return symbols[:, :, None] * np.eye(self.nt)


class Flip:
    identity = "v1"

    def process(self, samples, rng):
        return -samples
"""
QUICK = ["--snr", "8", "--max-bits", "1", "--quiet", "--json"]
SMALL = ["--scheme", "vblast", "--nt", "2", "--code", "none"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "my blocks.py"
    path.write_text(SOURCE)
    return path


@pytest.fixture
def run(file, capsys):
    def run(*words):
        status = main(["run", "--plugin", str(file), *QUICK, *words])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


def test_a_declared_parameter_is_a_flag_a_label_and_an_axis(run, tmp_path, capsys):
    points = run(
        *SMALL, "--qam", "16", "--detector", "ridge,mmse", "--load", "0", "15dB", "--out=o"
    )
    plain, loaded, ours = points
    assert plain["bit_errors"] == ours["bit_errors"] < loaded["bit_errors"]
    assert "Ridge, 15 dB load" in loaded["label"] and plain["link_id"] != loaded["link_id"]
    assert ls.load("o").select(detector_load=15)[0].link_id == loaded["link_id"]
    assert main(["plot", "o", "--x", "detector_load"]) == 0
    assert "detector_load" not in OPTIONS
    capsys.readouterr()
    assert "detector_load is 30; it must be a number from -20 to 20" in run(
        "--detector", "Ridge", "--detector-load", "30"
    )


def test_every_role(run):
    words = ["--scheme", "Same", "--nt", "2", "--code", "Repeat", "--times", "3", "--k", "10"]
    words += ["--channel", "Phases", "--csir", "estimated", "--estimator", "Pseudo"]
    words += ["--shrink", "0.9", "--note", "hi", "--estimator-iterations", "1"]
    [found] = run(*words, "--front-end", "Flip", "--detector", "Patient", "--max-iter", "7")
    assert found["label"].startswith("Same 2x2, nt=2, 4-QAM, Repeat k=10 n=30, Phases, Flip, ")
    assert "Pseudo iterations=1 note=hi shrink=0.9" in found["label"]
    assert found["parameters"]["detector"]["settings"]["max_iter"] == 7
    assert found["ber"] < 0.01 and found["spectral_efficiency"] == pytest.approx(8 / 27)


def test_a_scenario_alone_never_imports_code(run, file, capsys):
    [first] = run(*SMALL, "--detector", "Ridge", "--load", "3", "--out", "o")
    file.with_suffix(".py.ran").unlink()
    assert main(["run", "o/scenario.toml"]) == 2
    assert f"It needs --plugin '{file}'" in capsys.readouterr().err
    for text in ('detector_load = 3\ndetector = "Ridge"', f"plugin = '{file}'", 'code = "Repeat"'):
        file.with_name("s.toml").write_text(text)
        assert main(["run", "s.toml"]) == 2
        assert "--plugin" in capsys.readouterr().err
    assert not file.with_suffix(".py.ran").exists()
    [again] = run("o/scenario.toml", "--out", "o")
    assert again == first


def test_help_and_python(file, capsys):
    with pytest.raises(SystemExit):
        main(["run", f"--plugin={file}", "--help"])
    said = " ".join(capsys.readouterr().out.split())
    assert "--load X diagonal load [dB] (0)" in said and "ridge" in said
    with plugins.using([]):
        for _ in range(2):
            assert len(ls.load_plugin(file)) == 7
        links = ls.Scenario(
            scheme="vblast", nt=2, code="none", detector="ridge", load=[1, 2]
        ).links()
        assert [link.detector.load for link in links] == [1, 2]
        with pytest.warns(UserWarning, match="detector_load has no effect without detector ridge"):
            ls.Scenario(load=1).links()


def test_a_class_s_name_wins_over_a_synonym(run, file):
    file.write_text(SOURCE.replace("class Repeat", "class Uncoded"))
    [found] = run("--scheme", "vblast", "--nt", "2", "--code", "uncoded", "--times", "3")
    assert "Uncoded k=20 n=60" in found["label"]


@pytest.mark.parametrize(
    ("source", "error"),
    [
        ("x = (", "SyntaxError"),
        ("\n\n1 / 0", "line 3: ZeroDivisionError"),
        ("raise SystemExit", "SystemExit"),
        ("x = 1", "it defines no block"),
        ("class ZF:\n def detect(self): ...", "rename ZF"),
        (
            "import linksim as ls\nclass A:\n a: int = ls.parameter(1, 'A')\n def draw(self): ...",
            "needs @dataclass",
        ),
    ],
)
def test_bad_files(run, file, source, error):
    file.write_text(source)
    said = run()
    assert error in said and file.name in said and "Traceback" not in said


def test_other_bad_input(run, file, capsys):
    with pytest.raises(SystemExit):
        main(["run", "--front-end", "Flip"])
    assert "--plugin" in capsys.readouterr().err
    assert "Repeat needs a value for code_times" in run("--code", "Repeat")
    assert "give one of them" in run("--front-end", "Flip", "--adc-bits", "2")
    file.write_bytes(b"\xef\xbb\xbf" + SOURCE.replace("\n", "\r\n").encode())
    assert len(run(*SMALL, "--channel", "PHASES", "--detector", "mmse")) == 1
    file.unlink()
    assert "a .py file that exists" in run()


@pytest.mark.long
def test_a_cluster_gets_the_plugin_s_code(run, file):
    from distributed import LocalCluster

    words = [*SMALL, "--detector", "Ridge", "--load", "3"]
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        far = command(
            "run", "--plugin", file, *QUICK, *words, "--scheduler", cluster.scheduler_address
        )
    assert json.loads(far.stdout)[0]["bit_errors"] == run(*words)[0]["bit_errors"]
