"""The manual's examples and the scripts run as they stand."""

import re
import runpy
import shutil
import subprocess
import sys

import pytest

import linksim as ls

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python\n" in p.read_text()], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "manual"}
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(compile(example, page.name, "exec"), scope)
    assert "ls" in scope


def test_links_lead_somewhere_and_the_api_page_is_complete():
    for page in [*PAGES, ROOT / "docs" / "tutorial.ipynb"]:
        for target in re.findall(r"\]\(([^)#]+)[)#]", page.read_text()):
            assert target.startswith("http") or (page.parent / target).exists(), (page, target)
    api = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in ls.__all__ if f"`{name}" not in api] == []


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    def run(name, *words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *words])
        runpy.run_path(ROOT / "scripts" / f"{name}.py", run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", ["coded_ber", "csir", "correlation", "own_channel"])
@pytest.mark.long
def test_study_scripts(run_script, name, tmp_path):
    run_script(name, "--max-bits", "1")
    assert ls.load(tmp_path / "results" / name)[0].ber > 0
    assert (tmp_path / "results" / name / "ber.png").exists()


@pytest.mark.long
def test_the_goodput_script(run_script, tmp_path):
    said = run_script("goodput", "--max-bits=1", "--nd", "1", "24")
    assert "75 km/h: the best Nd is 24," in said and "300 km/h: the best Nd is 1," in said
    assert (tmp_path / "results" / "goodput" / "goodput.png").exists()


@pytest.mark.long
def test_the_multiuser_script_s_table_predicts_the_real_chain(run_script, tmp_path):
    said = run_script("multiuser", "--max-bits=1", "--users=300")
    adapted, real, fixed = map(float, re.findall(r"([\d.]+) bps/Hz", said))
    assert real == pytest.approx(adapted, rel=0.03) and fixed < 0.8 * adapted
    assert (tmp_path / "results" / "multiuser" / "fer.csv").exists()


@pytest.mark.long
def test_the_script_of_many_users(run_script, tmp_path):
    said = run_script("many_users", "--max-bits=1", "--users=40,56", "--delays=0,70")
    mmse, _, rts, _, _, ep_estimated = map(float, re.findall(r"([\d.]+) bps/Hz", said))
    assert mmse < 0.5 * rts and 80 < rts < 84 and 60 < ep_estimated < 69
    folder = tmp_path / "results" / "many-users"
    fresh, late = (
        ls.load(folder / "downlink").select(precoder="rzf", csit="perfect").array("goodput")
    )
    assert abs(fresh - late) > 5
    assert (folder / "uplink.png").exists() and (folder / "downlink.png").exists()


@pytest.mark.long
def test_the_requirements_script_on_four_layers(tmp_path):
    script = ROOT / "scripts" / "uplink_requirements.py"
    words = [sys.executable, script, "--rows=12", "--blocks=40", "--out", tmp_path]
    said = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    _, _, lead, _, gain = map(float, re.findall(r"\| (-?\d+\.\d) ", said))
    assert "no conformance test" in said and 3.5 < lead < 5.5 and 1.5 < gain < 3.5
    assert (tmp_path / "requirements.png").exists()


@pytest.mark.long
def test_the_trust_script_on_a_floor_a_fade_and_no_code():
    words = [sys.executable, ROOT / "scripts" / "deep_trust.py", "--runs=1", "3", "44", "36"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0 and "3 of 3 runs went deep" in done.stdout, done.stdout


@pytest.mark.long
def test_the_tutorial_in_a_real_kernel(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    class Client(NotebookClient):
        def process_message(self, message, *rest):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"].get("text/plain", ""))
            return super().process_message(message, *rest)

    def kinds(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        shown = [kind for each in outputs for kind in each.get("data", [each.get("name")])]
        return shown.count("image/png"), shown.count("text/html"), shown.count("stderr")

    updates, notebook = [], nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    stored = kinds(notebook)
    Client(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert kinds(notebook) == stored == (5, 2, 0)
    assert any("errors]" in line for line in updates) and updates[-1] == ""
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "results" / "csir.pdf").read_bytes()


def test_a_build_without_avx2_runs_and_reads_no_text_in_the_locale_s_encoding(tmp_path):
    shutil.copytree(ROOT / "linksim", tmp_path / "linksim", ignore=shutil.ignore_patterns("_avx2*"))
    strict = ["-X", "warn_default_encoding", "-W", "error::EncodingWarning"]
    code = "import linksim as ls; ls.Scenario(nt=2, channel='tdl-a,cdl-a', snr=9, max_bits=1)"
    code += ".run(out='a'); ls.Scenario.load('a/scenario.toml'); print(ls.kernel_path())"
    done = subprocess.run([sys.executable, *strict, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"portable", done.stderr


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "linksim", tmp_path / "linksim", ignore=shutil.ignore_patterns("*.so"))
    done = subprocess.run(
        [sys.executable, "-c", "import linksim"], cwd=tmp_path, capture_output=True
    )
    assert b"pip install -e ." in done.stderr
