"""The manual's examples and the scripts run as they stand."""

import re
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
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)[)#]", page.read_text()):
            assert target.startswith("http") or (page.parent / target).exists(), (page, target)
    api = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in ls.__all__ if f"`{name}" not in api] == []


@pytest.mark.parametrize("name", ["coded_ber", "csir", "correlation", "own_channel"])
def test_study_scripts(name, tmp_path):
    words = [sys.executable, ROOT / "scripts" / f"{name}.py", "--max-bits", "1"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    assert ls.load(tmp_path / "results" / name)[0].ber > 0
    assert (tmp_path / "results" / name / "ber.png").exists()


def test_the_goodput_script(tmp_path):
    words = [sys.executable, ROOT / "scripts" / "goodput.py", "--max-bits=1", "--nd", "1", "24"]
    said = subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "75 km/h: the best Nd is 24," in said and "300 km/h: the best Nd is 1," in said
    assert (tmp_path / "results" / "goodput" / "goodput.png").exists()


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "linksim", tmp_path / "linksim", ignore=shutil.ignore_patterns("*.so"))
    done = subprocess.run(
        [sys.executable, "-c", "import linksim"], cwd=tmp_path, capture_output=True
    )
    assert b"pip install -e ." in done.stderr
