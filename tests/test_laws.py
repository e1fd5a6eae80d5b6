"""More knowledge, power or work never hurts: the quick set of `scripts/check_laws.py`."""

import subprocess
import sys

import numpy as np
import pytest

from laws import flags, statements
from laws.links import build, random_options
from laws.trial import Bench, try_laws
from linksim.simulation.batches import run_batch

from helpers import ROOT

PLAIN = {"scheme": "vblast", "nt": 2, "nr": 2, "qam": 4, "channel": "iid", "detector": "mmse"}
PLAIN |= {"code": "turbo", "k": 256, "nd": 4}


@pytest.mark.long
@pytest.mark.parametrize(("links", "more"), [(30, []), (15, ["--cells"])], ids=["one", "cells"])
def test_the_laws_on_random_links(links, more):
    script = ROOT / "scripts" / "check_laws.py"
    words = [sys.executable, script, f"--links={links}", "--workers=1", *more]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"| `more_snr` | {links} | 0 | 0 |" in done.stdout


def test_a_false_law_is_found_broken_and_a_true_one_is_not(monkeypatch):
    monkeypatch.setitem(statements.LAWS, "less_snr", lambda link: (link, link | {"snr": -1}))
    bench = Bench(seed=0)
    waterfall = bench.waterfall(build(PLAIN)[0])
    true, false = try_laws(bench, PLAIN, waterfall, ["more_snr", "less_snr"])
    assert (true.broken, false.broken, false.excuse) == (False, True, "")
    assert f"--snr {waterfall - 1}" in false.evidence


def test_a_flag_that_changes_nothing_without_a_note_is_found(monkeypatch):
    monkeypatch.setattr(flags, "FLAGS", ["unbiased", "decoder_iterations"])
    assert [each.broken for each in flags.try_flags(PLAIN, 0, 8)] == [False]
    monkeypatch.setattr("linksim.scenario.build._unmet", lambda link, given: {})
    assert sorted(each.broken for each in flags.try_flags(PLAIN, 0, 8)) == [False, True]


def test_every_flag_has_a_value_to_try():
    assert set(flags.FLAGS) <= set(flags.VALUES)


@pytest.mark.long
@pytest.mark.parametrize("number", range(500, 520))
@pytest.mark.parametrize("cell", [False, True])
def test_random_links_stay_finite_at_the_ends_of_the_snr_range(number, cell):
    link = build(random_options(number, cell=cell))[0]
    for snr_db in (-50, 150):
        counts, trace = run_batch(link, snr_db, 0, 0)
        assert np.isfinite(trace.reception.llr).all() and np.isfinite(counts.estimate_error)
        assert (counts.raw_errors > 0.3 * counts.raw_bits) or snr_db > 0
