"""EP where a symbol's interference comes from few others, and so is far from Gaussian."""

import pytest

import linksim as ls

from helpers import point

WIDE = {"channel": ls.TDL("B", 300e-9), "waveform": ls.SingleCarrier(256, 32, 7.68e6)}


@pytest.mark.parametrize(
    ("scheme", "snr_db"), [(ls.ISI(2, 2, 64), 8.5), (ls.ISI(3, 1, 64), 9.3), (ls.CDA(2), 8.7)]
)
def test_a_decoder_does_far_better_with_ep_than_with_mmse(scheme, snr_db):
    def fer(detector, snr_db):
        return point(ls.Link(scheme=scheme, detector=detector), snr_db, bits=1e6).fer

    assert fer(ls.EP(), snr_db) < 0.07 < 0.15 < fer(ls.EP(damping=0.7), snr_db)
    assert fer(ls.MMSE(), snr_db) > 0.4
    assert fer(ls.EP(), snr_db - 1.5) > 0.4


@pytest.mark.parametrize(
    ("parts", "damping"),
    [
        ({"scheme": ls.CDA(3)}, 0.2),
        ({"scheme": ls.CDA(4)}, 0.3),
        ({"scheme": ls.CDA(5)}, 0.7),
        ({"scheme": ls.CDA(2), "rounds": 2}, 0.7),
        ({"scheme": ls.CDA(2), "llr": "hard"}, 0.7),
        ({"scheme": ls.CDA(2), "code": None}, 0.7),
        ({"scheme": ls.VBLAST(2)}, 0.1),
        ({"scheme": ls.ISI(1, 5, 64)}, 0.3),
        ({"scheme": ls.ISI(1, 6, 64)}, 0.7),
        ({"scheme": ls.ISI(2, 6, 64)}, 0.3),
        ({"scheme": ls.ISI(4, 6, 64)}, 0.7),
        ({"scheme": ls.ISI(2, 8, 64, [1] + [0.01] * 7)}, 0.2),  # hardly more than one path
    ],
    ids=repr,
)
@pytest.mark.parametrize(("kind", "name"), [(ls.EP, "damping"), (ls.EPRTS, "ep_damping")])
def test_the_default_damping(parts, damping, kind, name):
    link = ls.Link(**parts, detector=kind())
    assert link.parameters()["detector"][name] == damping
    assert "damping" not in link.name
    assert "damping=0.5" in ls.Link(**parts, detector=kind(**{name: 0.5})).name


@pytest.mark.parametrize(
    ("parts", "is_new"),
    [
        ({"scheme": ls.ISI(4, 6, 64), "detector": ls.EP()}, True),
        ({"scheme": ls.VBLAST(2), "detector": ls.EPRTS(), **WIDE}, True),
        ({"scheme": ls.ISI(2, 2, 64), "detector": ls.RTS(), "rounds": 2}, True),
        ({"scheme": ls.ISI(2, 2, 64), "detector": ls.MMSE(), "modem": ls.QAM(2)}, True),
        ({"scheme": ls.ISI(2, 2, 64), "detector": ls.ZF(), "modem": ls.QAM(2)}, False),
        ({"scheme": ls.ISI(4, 6, 64), "detector": ls.RTS()}, False),
        ({"scheme": ls.ISI(1, 2, 64), "detector": ls.EP(), "rounds": 2}, False),
        ({"scheme": ls.CDA(2), "detector": ls.EP(), **WIDE}, False),
    ],
    ids=repr,
)
def test_a_variance_for_each_stream_revises_only_the_links_that_have_one(parts, is_new):
    assert ("revision" in ls.Link(**parts).parameters()["detector"]) == is_new
