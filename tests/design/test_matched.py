import dataclasses

import numpy as np
import pytest

import linksim as ls
from linksim.coding.floors import find_weak_patterns
from linksim.design import matched
from linksim.design.construction import construct
from linksim.design.degrees import DEGREES, Profile
from linksim.design.floor import lower_floor

from helpers import command, counts, point

BEST = ls.Link(detector=ls.EP(), rounds=60)
LONG = 49_152


def with_code(link, *arguments, **options):
    return dataclasses.replace(link, code=ls.matched_code(link, *arguments, **options))


@pytest.mark.parametrize("lifting", [1, 24])
def test_the_construction_has_the_degrees_and_no_short_cycle(lifting):
    bits = 0.25 * (DEGREES == 2) + 0.7 * (DEGREES == 3) + 0.05 * (DEGREES == 6)
    rows = 240 if lifting == 1 else 20
    base = construct(
        Profile(bits, np.array([0.5, 0.5]), np.array([2, 3.8])), rows, rows, lifting, 0
    )
    code, used = ls.LDPCCode.from_base(base, lifting), base >= 0
    assert np.bincount(used.sum(axis=0))[[2, 3, 6]].tolist() == [
        1.25 * rows,
        0.7 * rows,
        0.05 * rows,
    ]
    assert used.sum(axis=1)[: rows // 2].mean() == 4 and np.ptp(used.sum(axis=1)[rows // 2 :]) <= 1
    shared = (code.matrix.T @ code.matrix).toarray()
    assert np.triu(shared, 1).max() == 1
    assert code.k == rows * lifting
    assert code._tables.plan.size == code.n + 1  # a gap of 1, so its encoder is linear


@pytest.mark.long
def test_the_short_code_beats_5g_and_turbo():
    link = with_code(BEST)
    assert (link.code.k, link.code.n) == (6144, 8192)
    assert point(link, 4.9, bits=1).fer > 0.5
    assert point(link, 5.5, bits=1e6).ber < 1e-4
    for code in (ls.TurboCode(), ls.NRLDPCCode(6144, 8192)):
        assert point(dataclasses.replace(BEST, code=code), 5.5, bits=4e5).ber > 1e-3


@pytest.mark.long
def test_a_design_for_another_link_and_an_odd_size():
    link = ls.Link(scheme=ls.CDA(6), modem=ls.QAM(16), detector=ls.MMSE(), rounds=16, nr=5)
    flags = {"nt": 6, "nr": 5, "qam": 16, "detector": "mmse", "rounds": 16, "k": 2003, "rate": 0.55}
    with pytest.warns(UserWarning, match="designing"):
        [ours] = ls.Scenario(code="matched", design_seed=1, **flags).links()
    assert ours.code == ls.matched_code(link, 2003, "11/20", seed=1)
    assert ours.code.k == 2003 and ours.code.n == pytest.approx(2003 / 0.55, rel=0.005)
    standard = dataclasses.replace(link, code=ls.NRLDPCCode(2003, ours.code.n))
    found = [ls.find_threshold(each, 0.1, "fer", min_errors=30).snr_db for each in (ours, standard)]
    assert 5 < found[1] - found[0] < 8


@pytest.mark.long
def test_the_saved_code_repeats_the_counts(tmp_path):
    flags = ["run", "--detector=ep", "--rounds=60", "--snr=5.2", "--max-bits=1", "--seed=3"]
    assert "designing" not in command(*flags, "--code=matched", "--out", tmp_path / "a").stderr
    [saved] = (tmp_path / "a" / "codes").iterdir()
    command(*flags, "--code", saved, "--out", tmp_path / "b")
    assert counts(ls.load(tmp_path / "a")) == counts(ls.load(tmp_path / "b"))
    assert ls.load(tmp_path / "a")[0].parameters["code"]["digest"] == saved.stem
    command("merge", tmp_path / "a", "--out", tmp_path / "c")
    assert (tmp_path / "c" / "codes" / saved.name).read_bytes() == saved.read_bytes()


def test_a_design_depends_on_the_link_and_its_seed_alone():
    def key(link, seed=0, **options):
        return matched.DesignSpec.of(link, 6144, "3/4", seed, **options).key

    alike = dataclasses.replace(BEST, code=ls.NRLDPCCode(100, 200), depth=3, label="mine")
    assert key(BEST) == key(alike) == key(BEST, decoder="min-sum")
    assert len({key(BEST), key(BEST, 1), key(dataclasses.replace(BEST, nr=13))}) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((BEST, 10**6), "k is 1000000; .*48 to 187500, for a matched code of rate 3/4"),
        ((BEST, 100, 0.95), "k is 100; .*304 to"),
        ((BEST, 6144, "11,10,01"), "rate is"),
        ((None,), "link is None"),
        ((ls.Link(scheme=ls.VBLAST(4), nr=1, detector=ls.MMSE()),), "no code of rate 0.75 fits"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ls.matched_code(*arguments)


@pytest.mark.long
@pytest.mark.parametrize(("k", "rate", "n"), [(40, "1/5", 200), (304, 0.95, 320)])
def test_the_smallest_designs(k, rate, n):
    link = with_code(ls.Link(scheme=ls.CDA(2), detector=ls.MMSE()), k, rate)
    assert (link.code.k, link.code.n) == (k, n)
    assert point(link, -8, bits=1).fer > 0.5 > 0.1 > point(link, 30, bits=1).fer


@pytest.mark.long
def test_a_shipped_design_is_made_again_on_either_path(kernels):
    spec = matched.DesignSpec.of(BEST, 6144, "3/4", 0)
    assert matched.design(spec) == matched.known_designs()[spec.key]


def least_weight(code):
    patterns = find_weak_patterns(code)
    return np.diff(patterns.coded.indptr)[patterns.push == 1].min()


@pytest.mark.long
def test_the_long_code_has_no_light_codeword():
    assert least_weight(with_code(BEST, LONG).code) == 13


@pytest.mark.long
def test_a_light_codeword_is_broken_up():
    before = matched.known_designs()[matched.DesignSpec.of(BEST, 6144, "3/4", 0).key]
    after = lower_floor(before)
    weights = [least_weight(ls.LDPCCode.from_base(d.base, d.lifting)) for d in (before, after)]
    assert weights[0] == 6 < weights[1]
    assert ((before.base >= 0) == (after.base >= 0)).all()


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "fails", "works"),
    [
        ({}, 4.7, 5.15),
        ({"estimator": ls.MMSEEstimator(), "nd": 20}, 5.3, 6),
        ({"modem": ls.QAM(16)}, 11.6, 12.5),
    ],
)
def test_the_long_codes(changes, fails, works):
    link = with_code(dataclasses.replace(BEST, **changes), LONG)
    assert point(link, fails, bits=1).fer > 0.5
    assert point(link, works, bits=1e6).ber < 1e-4


@pytest.mark.long
def test_the_long_code_s_threshold_is_predicted():
    link = with_code(BEST, LONG)
    predicted = ls.transfer_chart(link).threshold_db
    assert point(link, predicted - 0.15, 1).fer > 0.5 > point(link, predicted + 0.15, 1).fer
