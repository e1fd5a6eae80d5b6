import dataclasses
import itertools
import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim import _native
from linksim.simulation import batches
from linksim.simulation.batches import run_batch

from helpers import orders, point, schemes, seeds, small_link

ESTIMATOR = ls.MMSEEstimator()


@given(
    schemes, orders, st.integers(40, 90), st.integers(1, 3), st.integers(1, 5), st.booleans(), seeds
)
def test_any_framing_returns_the_bits(kernels, scheme, order, k, depth, nd, estimated, seed):
    link = ls.Link(
        scheme=scheme,
        code=ls.TurboCode(k),
        detector=ls.EP(ls.QAM(order)),
        estimator=ESTIMATOR if estimated else None,
        nr=scheme.nt + 2,
        nd=nd,
        depth=depth,
        rounds=1 + seed % 3,
        pilot_boost_db=3 * estimated,
    )
    bits = np.random.default_rng(seed).integers(0, 2, (3 * depth, k))
    seen = link.propagate(link.transmit(bits), 60, seed=seed)
    known = {"y_pilots": seen.y_pilots} if estimated else {"h": seen.h}
    assert np.array_equal(
        link.receive(seen.y, seen.noise_var, codewords=len(bits), **known).bits, bits
    )


@pytest.mark.parametrize(
    "link",
    [
        ls.Link(estimator=ESTIMATOR),
        ls.Link(channel=ls.Gesbert(), detector=ls.EP(), rounds=3, estimator=ESTIMATOR),
        small_link(scheme=ls.VBLAST(5), detector=ls.EPRTS(ls.QAM(16), max_iter=30), rounds=2),
        small_link(scheme=ls.ISI(3, 2, 9), detector=ls.LAS()),
        small_link(scheme=ls.VBLAST(3), detector=ls.KBest(ls.QAM(16), 8)),
    ],
    ids=lambda link: link.name,
)
def test_both_kernel_paths_give_the_same_bits(monkeypatch, link):
    counts, trace = run_batch(link, 8, 0, 0)
    monkeypatch.setattr(_native, "kernels", import_module("linksim._native._portable"))
    portable_counts, portable = run_batch(link, 8, 0, 0)
    assert counts == portable_counts
    assert np.array_equal(trace.reception.llr, portable.reception.llr)


def test_the_environment_forces_the_portable_path(monkeypatch):
    monkeypatch.setenv("LINKSIM_PORTABLE", "1")
    code = "import linksim; print(linksim.kernel_path())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "portable\n"


def test_receivers_see_the_same_draws():
    base = small_link(nd=8)
    other = dataclasses.replace(base, detector=ls.EP(), estimator=ESTIMATOR, rounds=4)
    first, second = (run_batch(link, 8, 5, 2)[1] for link in (base, other))
    assert np.array_equal(first.bits, second.bits)
    assert np.array_equal(first.observation.y, second.observation.y)
    assert not np.array_equal(first.bits, run_batch(base, 8, 5, 3)[1].bits)


class DrawnAWGN(ls.AWGN):
    """A user's channel is drawn for each frame."""


@pytest.mark.parametrize(
    "parts",
    [
        {"scheme": ls.VBLAST(1), "detector": ls.MMSE()},
        {"scheme": ls.VBLAST(3), "nr": 2, "detector": ls.KBest()},
        {"scheme": ls.CDA(2), "nd": 3, "rounds": 3},
        {"scheme": ls.VBLAST(2), "estimator": ls.MMSEEstimator(), "detector": ls.EP()},
        {"scheme": ls.VBLAST(2), "interferer": ls.Interferer(10), "detector": ls.ZF()},
    ],
)
def test_one_matrix_for_all_frames_counts_as_one_for_each(kernels, monkeypatch, parts):
    monkeypatch.setattr(batches, "_CODED_BITS", 1)
    links = [
        ls.Link(channel=kind(), code=ls.TurboCode(40), **parts) for kind in (ls.AWGN, DrawnAWGN)
    ]
    shared, drawn = (batches.run_batch(link, 3, 0, 0, traced=False)[0] for link in links)
    assert shared == drawn
    assert shared.raw_errors > 0
    h = links[0].propagate(links[0].transmit(b"many frames"), 3, seed=0).h
    h[0] = 0
    assert h[1].any()


@pytest.mark.parametrize("wrong", [np.nan, -np.inf, 1.1e12j, -1e300])
def test_a_wrong_sample_is_found_wherever_it_is(kernels, wrong):
    assert not ls.QAM(4).decide(np.full(11, 1e12 + 1e12j)).any()
    for place in range(11):
        with pytest.raises(ValueError, match="an element of y"):
            ls.QAM(4).decide(np.where(np.arange(11) == place, wrong, 0))


def test_rates():
    efficiencies = [ls.Link(estimator=ESTIMATOR, nd=nd).spectral_efficiency for nd in (8, 20)]
    assert efficiencies == pytest.approx([16, 17.14], abs=0.03)
    assert ls.Link(scheme=ls.CDA(16), modem=ls.QAM(16)).spectral_efficiency == pytest.approx(
        48, 0.002
    )
    assert ls.Link(estimator=ESTIMATOR).ebn0_db(9) == pytest.approx(9 - 12.553, abs=0.01)
    isi = ls.Link(scheme=ls.ISI(4, 6, 64), code=None)
    assert (isi.spectral_efficiency, isi.snr_db(1)) == pytest.approx(
        (8 * 64 / 70, 10.031), abs=1e-3
    )


def test_boosted_pilots_keep_the_frame_energy(rng):
    link = small_link(estimator=ESTIMATOR, pilot_boost_db=6, code=None)
    x = link.transmit(rng.integers(0, 2, (8, 32)))
    assert np.sum(abs(x) ** 2) + np.sum(abs(link.pilots) ** 2) == pytest.approx(9 * 16, rel=1e-4)


def test_an_empty_batch():
    link = small_link()
    seen = link.propagate(link.transmit(np.zeros((0, 512))), 10)
    assert link.receive(seen.y, seen.noise_var, h=seen.h).bits.shape == (0, 512)


def test_identity_covers_every_parameter():
    changes = [
        {},
        {"scheme": ls.CDA(12, "ill")},
        {"modem": ls.QAM(16)},
        {"code": ls.TurboCode(iterations=7)},
        {"channel": ls.Gesbert()},
        {"channel": ls.Gesbert(distance=501)},
        {"estimator": ESTIMATOR},
        {"estimator": ESTIMATOR, "pilot_boost_db": 1},
        {"estimator": ls.MMSEEstimator(1)},
        {"detector": ls.RTS(beta=2)},
        {"nr": 13},
        {"nd": 8},
        {"depth": 2},
        {"rounds": 2},
        {"llr": "hard"},
        {"llr": "flip"},
        {"detector": ls.RTS(blend=False)},
    ]
    links = [ls.Link(**change) for change in changes]
    assert len({link.identity() for link in links}) == len({link.name for link in links}) == 17
    spelled_out = ls.Link(detector=ls.RTS(ls.QAM(4), max_iter=300), nr=12, nd=1, label="mine")
    assert spelled_out.identity() == pickle.loads(pickle.dumps(links[0])).identity()


@pytest.mark.parametrize("kind", [ls.RTS, ls.EP, ls.MMSE])
@pytest.mark.parametrize("estimator", [None, ESTIMATOR], ids=["perfect", "estimated"])
@pytest.mark.parametrize(
    "setting",
    [{}, {"nr": 2}, {"channel": ls.Kronecker(1, 1)}, {"scheme": ls.VBLAST(4), "nr": 3}],
    ids=["plain", "wide", "rank one", "vblast"],
)
def test_more_snr_is_never_worse(kind, estimator, setting):
    detector = kind(max_iter=20) if kind is ls.RTS else kind()
    link = small_link(detector=detector, estimator=estimator, nd=2, rounds=3, **setting)
    finite = []
    results = ls.simulate(
        link,
        [-20, 5, 20, 45, 70, 100],
        max_bits=1,
        stop_at_zero=False,
        tap=lambda trace: finite.append((abs(trace.reception.llr) < 1e30).all()),
    )
    assert finite == [True] * 6
    assert 0.4 < results[0].ber < 0.52
    for lower, higher in itertools.pairwise(results):
        assert higher.ber_low <= lower.ber_high


def test_no_error_floor_at_100_db():
    for kind in (ls.RTS, ls.MMSE, ls.EP, ls.ZF):
        link = ls.Link(scheme=ls.VBLAST(8), code=None, detector=kind(ls.QAM(256)))
        assert point(link, 100, bits=5e5).bit_errors == 0


Y = np.zeros((30, 1, 4, 4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.Link(scheme="cda"), "scheme is 'cda'"),
        (lambda: ls.Link(detector=ls.RTS), "detector is"),
        (lambda: ls.Link(code="turbo"), "code is 'turbo'"),
        (lambda: ls.Link(nr=0), "nr is 0"),
        (lambda: ls.Link(llr="firm"), "soft, hard"),
        (lambda: ls.Link(scheme=ls.CDA(64), nd=10_000), "limit is 16777216"),
        (lambda: ls.Link(modem=ls.QAM(16), detector=ls.RTS(ls.QAM(4))), "detector's modem"),
        (lambda: ls.Link(code=None, rounds=2), "no code.*rts, ep, ep-rts and mmse"),
        (lambda: ls.Link(detector=ls.LAS(), rounds=2), "LAS takes no priors.*rts, ep"),
        (lambda: ls.Link(llr="hard", rounds=2), "llr is hard"),
        (lambda: small_link(depth=2).transmit(np.zeros((3, 512))), "multiple of 2"),
        (lambda: small_link().receive(Y, 1), "give it h"),
        (lambda: small_link().receive(Y, 1, h=Y[:3, 0]), "shape of h"),
        (lambda: small_link().receive(Y, 1, h=Y[:, 0], codewords=9), "codewords is 9"),
        (lambda: small_link(estimator=ESTIMATOR, nd=1).receive(Y, 1, h=Y[:, 0]), "and no h"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
