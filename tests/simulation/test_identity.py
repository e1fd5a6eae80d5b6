"""Counts are resumed if, and only if, they would come out the same."""

import dataclasses
import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import linksim as ls
from linksim import _identity
from linksim.link.identity import former_identities

from helpers import DATA, counts, normal, point, small_link

RELEASED = json.loads((DATA / "release-1.0-batches.json").read_text())


@pytest.mark.parametrize(
    "row", RELEASED, ids=lambda row: " ".join(map(str, row["options"].values()))
)
def test_links_of_release_1_0_keep_their_identity_and_counts(row):
    """If one of these changes, it needs an entry in linksim/link/revisions.py."""
    estimated = "csir" in row["options"]
    as_released = {"llr": "flip"} | ({"estimator_rule": "plain"} if estimated else {})
    if row["options"].get("detector") == "ep" and "rounds" in row["options"]:
        as_released["ep_iterations"] = 3
    (link,) = ls.Scenario(**as_released | row["options"]).links()
    measured = point(link, row["snr_db"], bits=1)
    assert row["link_id"] in (former_identities(link) if estimated else [measured.link_id])
    assert {name: getattr(measured.counts, name) for name in row["counts"]} == row["counts"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"csir": "estimated"}, ("9bce3e44b255844e6242", 14333)),
        (
            {"nt": 3, "qam": 16, "detector": "ep-rts", "rounds": 2, "ep_iterations": 3},
            ("c97196fcd9b504748079", 22519),
        ),
        ({"scheme": "vblast", "nt": 4, "detector": "fsd"}, ("af92bb3a82dbf6617fd9", 6854)),
        ({"scheme": "vblast", "nt": 4, "detector": "kbest"}, ("f79c47ffd7a52ea1f546", 4466)),
    ],
)
def test_seeded_counts_of_blended_llrs(options, expected):
    """The same holds for these, and so for new weights in blend.json."""
    measured = point(ls.Scenario(**options).links()[0], 6.5, bits=1)
    assert (measured.link_id, measured.bit_errors) == expected


def test_only_the_links_that_a_change_touches_get_its_revision(rng):
    def revision(**options):
        return small_link(**options).parameters()["revision"]

    slow, recorded = ls.TurboCode(512, "1/3"), ls.Recorded(normal(rng, 9, 4, 4))
    long_tabus = ls.RTS(max_iter=10**5, max_rep=10**5)
    assert revision(detector=ls.RTS(), code=None) == revision(detector=ls.RTS(), llr="flip") == 1
    assert revision(code=slow) == revision(channel=recorded) == 1
    assert revision(code=slow, channel=recorded, rounds=2) == 1
    assert revision(detector=ls.RTS()) == revision(detector=ls.SphereDecoder()) == 2
    assert revision(scheme=ls.VBLAST(127)) == revision(scheme=ls.CDA(64), nr=63) == 1
    assert revision(scheme=ls.VBLAST(128)) == revision(scheme=ls.CDA(64)) == 8
    assert revision(scheme=ls.VBLAST(64), estimator=ls.MMSEEstimator(0)) == 8
    assert revision(detector=long_tabus, code=None) == 3
    assert (
        revision(code=slow, channel=recorded) == revision(code=slow, nd=100, detector=ls.ZF()) == 4
    )


def test_the_estimators_changes_touch_only_their_links():
    def revision(**options):
        plain = {"scheme": "vblast", "nt": 2, "detector": "mmse", "csir": "estimated"}
        return ls.Scenario(**plain | options).links()[0].parameters()["revision"]

    pilots, ofdm = {"estimator_iterations": 0}, {"channel": "tdl-a", "estimator_iterations": 0}
    assert revision(**pilots) == revision(estimator="ls") == 1
    assert revision(**pilots, channel="kronecker", estimator_prior="model") == 1
    assert revision(estimator_rule="plain") == revision(csir="perfect") == 1
    assert revision(**pilots, sir=0, interferer_whitening=False) == 1
    assert revision() == revision(nd=1) == revision(estimator_rule="plain", rounds=2) == 9
    assert revision(**pilots, channel="rician", estimator_prior="model") == 10
    assert revision(**ofdm) == revision(**pilots, doppler=1e-3) == 11
    assert revision(estimator="ls", rounds=2) == 15
    assert (revision(**pilots, sir=0), revision(**ofdm, comb=3)) == (12, 13)


def test_the_plain_rule_resumes_the_counts_of_the_old_default(tmp_path):
    plain, weighted = (
        small_link(estimator=ls.MMSEEstimator(rule=rule)) for rule in ("plain", "weighted")
    )
    measured = point(plain, 9, bits=1)
    unnamed = measured.parameters | {"estimator": weighted.parameters()["estimator"]}
    old = dataclasses.replace(measured, parameters=unnamed, link_id=_identity.digest(unnamed))
    ls.save(ls.Results([old]), tmp_path)
    with pytest.warns(UserWarning, match="simulated it differently.*estimator_rule plain"):
        assert point(weighted, 9, bits=1, out=tmp_path).counts != old.counts
    assert point(plain, 9, bits=1, out=tmp_path, tap=pytest.fail).counts == old.counts


class Shadowed:
    identity = "v1"

    def __init__(self, loss):
        self.loss = loss

    def draw(self, rng, count, nr, nt):
        return ls.Rayleigh().draw(rng, count, nr, nt) / self.loss


def test_blocks_that_share_their_class_s_identity_stay_apart(tmp_path):
    links = [small_link(channel=Shadowed(loss)) for loss in (1, 2)]
    apart = [point(link, 9, bits=1) for link in links]
    together = ls.simulate(links, 9, max_bits=1)
    assert counts(together) == counts(apart)
    assert ["Shadowed loss=2" in label for label in together.curves()] == [False, True]

    fresh = []
    for loss in (1, 2, 1):
        resumed = point(small_link(channel=Shadowed(loss)), 9, 1, out=tmp_path, tap=fresh.append)
        assert counts([resumed]) == counts([apart[loss - 1]])
    assert len(fresh) == 2


@dataclasses.dataclass(slots=True)
class Slotted:
    value: object


def test_any_kind_of_setting_counts():
    def values():
        scalars = [1, 1.5, np.nan, np.inf, 1j, "a", "a" * 99, b"a", None, np.float32(2)]
        arrays = [np.ones(2), np.ones(3), np.ones(2, int), [1, 2], {1: 2}, {1: 3}, {"a", "b"}]
        functions = [np.sin, np.cos, lambda x: x + 1, lambda x: x + 2, *map(closure, (1, 2))]
        loop = []
        loop.append(loop)
        return [*scalars, *arrays, *functions, Slotted(1), Slotted(2), loop, threading.Lock()]

    def closure(step):
        return lambda x: x + step

    first, again = ([_identity.describe(Shadowed(value)) for value in values()] for _ in range(2))
    assert first == again
    assert len({json.dumps(each, allow_nan=False) for each in first}) == len(first)


def test_an_own_identity_that_leaves_a_setting_out_is_refused():
    blocks = [Shadowed(1), Shadowed(2)]
    for block in blocks:
        block.identity = "mine"
    with pytest.raises(ValueError, match=r"Shadowed with the identity 'mine'.*would mix"):
        ls.simulate([small_link(channel=block) for block in blocks], 9, tap=pytest.fail)


MODEL_PRIOR = {"nt": 4, "k": 512, "detector": "mmse", "csir": "estimated", "channel": "gesbert"}
MODEL_PRIOR |= {"estimator_prior": "model"}


def test_the_model_s_prior_has_one_identity_on_every_processor():
    (link,) = ls.Scenario(**MODEL_PRIOR).links()
    assert link.parameters()["estimator"]["correlation"] == "model"
    code = f"import linksim as ls; print(ls.Scenario(**{MODEL_PRIOR}).links()[0].identity())"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    there = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert there.strip() == link.identity()

    rounded = [r * (1 + 1e-15) for r in link.estimator.correlation]
    for prior, same in ((rounded, True), (ls.Kronecker().correlation(4, 4), False)):
        other = dataclasses.replace(link, estimator=ls.MMSEEstimator(correlation=prior))
        assert (other.identity() == link.identity()) == same


def test_counts_under_the_prior_s_hash_are_taken_over(tmp_path):
    (revised,) = ls.Scenario(**MODEL_PRIOR).links()
    unrevised = revised.parameters() | {"estimator": _identity.describe(revised.estimator)}
    assert _identity.digest(unrevised) not in former_identities(revised)
    (link,) = ls.Scenario(**MODEL_PRIOR, estimator_rule="plain").links()
    measured = point(link, 9, bits=1)
    hashed = measured.parameters | {"estimator": _identity.describe(link.estimator)}
    old = dataclasses.replace(measured, parameters=hashed, link_id=_identity.digest(hashed))
    ls.save(ls.Results([old]), tmp_path)
    point(link, 9, bits=1, out=tmp_path, tap=pytest.fail)
    assert counts(ls.load(tmp_path)) == counts([measured])


def test_a_channel_file_is_hashed_once(rng, monkeypatch):
    channel, sizes, sha256 = ls.Recorded(normal(rng, 500, 4, 4)), [], _identity.hashlib.sha256

    def spy(data):
        sizes.append(memoryview(data).nbytes)
        return sha256(data)

    monkeypatch.setattr(_identity.hashlib, "sha256", spy)
    assert small_link(channel=channel).identity() != small_link(channel=channel, nd=2).identity()
    assert sizes.count(channel.matrices.nbytes) == 1
