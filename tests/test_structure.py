"""Imports point one way, and blocks describe themselves."""

import ast
import dataclasses
import inspect

import pytest

import linksim as ls
from linksim import catalogue
from linksim.blocks import declared

from helpers import ROOT, point, small_link

PACKAGE = ROOT / "linksim"
# From the bottom up, as in docs/development.md. Private modules lie below all of these.
LAYERS = [
    "blocks",
    "coding modulation schemes channels front_ends precoding",
    "waveforms",
    "protocols isi bounds adapters",
    "detection estimation",
    "frames",
    "receiver",
    "legacy",
    "link",
    "catalogue",
    "results",
    "deep adaptation",
    "simulation",
    "design plots",
    "cli paper scenario __init__ __main__",
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer.split()}
FILES = sorted(PACKAGE.rglob("*.py"))


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def at_run_time(node):
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from at_run_time(child)


def test_imports_point_down():
    upward = []
    for path in FILES:
        depth = len(path.relative_to(PACKAGE).parts)
        for node in at_run_time(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                names = [node.module] if node.module else [each.name for each in node.names]
                highest = max(HEIGHT.get(name.partition(".")[0], -1) for name in names)
                upward += [f"{path}:{node.lineno}"] * (highest > HEIGHT.get(part_of(path), -1))
    assert upward == []


def test_only_a_block_s_own_folder_tests_for_its_class():
    homes = {
        name: kind.__module__.split(".")[1]
        for name, kind in catalogue.our_blocks().items()
        if name in ls.__all__
    }
    found = set()
    for path in (path for path in FILES if part_of(path) != "legacy"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            if is_call or (
                isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is | ast.IsNot)
            ):
                names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                found |= {(path.name, n) for n in names & homes.keys() if homes[n] != part_of(path)}
    assert found == {("base.py", "QAM")}  # a detector refuses any other `modem` argument


@pytest.mark.parametrize("kind", catalogue.our_blocks().values(), ids=lambda kind: kind.__name__)
def test_each_declared_range_is_checked(kind):
    required = {"k": 40, "n": 120, "sir_db": 0, "bits": 1}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    missing = dataclasses.MISSING
    needed = [f.name for f in fields if f.init and f.default is f.default_factory is missing]
    for name, own in declared(kind).items():
        if own.range and not inspect.isabstract(kind) and set(needed) <= required.keys():
            with pytest.raises(ValueError, match=f"^{name} is"):
                kind(**{each: required[each] for each in needed} | {name: 2 * own.range[1] + 1})


def test_a_block_s_revision_gives_its_links_a_new_identity(monkeypatch, tmp_path):
    def links():
        return small_link(channel=ls.Fading(ls.Gesbert())), small_link()

    before = [link.identity() for link in links()]
    point(links()[0], 5, 1, out=tmp_path)
    monkeypatch.setattr(ls.Gesbert, "counts_revision", 1)
    assert [link.identity() in before for link in links()] == [False, True]
    with pytest.warns(UserWarning, match="simulated it differently"):
        point(links()[0], 5, 1, out=tmp_path)
    assert len(ls.load(tmp_path).curves()) == 2


def test_a_simulation_takes_the_public_steps(monkeypatch):
    called = []
    for name in ("transmit", "propagate", "receive"):

        def step(*arguments, name=name, real=getattr(ls.Link, name), **keywords):  # noqa: B008
            called.append(name)
            return real(*arguments, **keywords)

        monkeypatch.setattr(ls.Link, name, step)
    point(small_link(), 5, 1, workers=1)
    assert called == ["transmit", "propagate", "receive"]


def test_the_attributes_of_earlier_releases_are_there():
    link = small_link()
    assert link.air is link.propagation and link.medium is link.air.medium is link.sampled_channel
