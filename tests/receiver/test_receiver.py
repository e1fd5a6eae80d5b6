"""Coded error rates of the headline link, from both sides, and what the receiver may know."""

import subprocess
import sys

import numpy as np
import pytest

import linksim as ls

from helpers import point, small_link

ESTIMATED = {"estimator": ls.MMSEEstimator()}
PLAIN_RULE = {"estimator": ls.MMSEEstimator(rule="plain")}  # the paper's
HARD, BEST = {"llr": "hard"}, {"detector": ls.EP(), "rounds": 24, "depth": 8}
# The BER is at most 1e-4 at the first SNR, and still above 3e-4 at the second.
WATERFALLS = [
    ({"llr": "flip"}, 7.9, 7.3),
    (HARD, 8.4, 7.8),
    (HARD | PLAIN_RULE | {"nd": 20}, 10.5, 9.6),
    (HARD | PLAIN_RULE | {"nd": 8}, 11, 10.1),
    (HARD | ESTIMATED | {"nd": 8}, 10.4, 9.4),
    (HARD | {"channel": ls.Gesbert()}, 11, 10.3),
    (HARD | {"channel": ls.Gesbert(), "nr": 14}, 9.4, 8.7),
    ({"rounds": 8, "llr": "flip"}, 7.1, 5.9),
    ({"rounds": 8}, 6.3, 5.6),
    ({"detector": ls.EP()}, 7.1, 6.6),
    (BEST, 6.2, 5.3),
    (BEST | ESTIMATED | {"nd": 20}, 7.1, 6.3),
    (BEST | ESTIMATED | {"nd": 8}, 7.8, 6.9),
    (BEST | {"channel": ls.Gesbert()}, 8.2, 6.6),
]


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "works", "fails"),
    [(ls.Link(**options), *snrs) for options, *snrs in WATERFALLS],
    ids=lambda value: getattr(value, "name", None),
)
def test_waterfall(link, works, fails):
    assert point(link, works, bits=2e7).ber <= 1e-4
    assert point(link, fails, bits=4e6, errors=30).ber > 3e-4


@pytest.mark.parametrize(
    ("options", "snr"),
    [
        ({"scheme": ls.CDA(8), "detector": ls.EP(ls.QAM(16))}, 15),
        ({"scheme": ls.CDA(8), "detector": ls.MMSE()}, 8.4),
        ({"scheme": ls.VBLAST(8), "detector": ls.EP()}, 6.6),
        ({"scheme": ls.VBLAST(8), "detector": ls.RTS(max_iter=40)}, 7.2),
        ({"scheme": ls.ISI(4, 6, 64), "detector": ls.EP()}, 6.5),
    ],
    ids=["16-QAM", "MMSE", "V-BLAST EP", "V-BLAST RTS", "ISI"],
)
def test_rounds_gain(options, snr):
    once, often = (point(ls.Link(**options, rounds=rounds), snr, bits=3e5) for rounds in (1, 12))
    assert often.ber < once.ber / 10
    assert often.raw_ber > 0.02
    assert once.mean_rounds == 1 < often.mean_rounds < 12


def test_code_aided_estimation_beats_the_pilots():
    pilots, aided = (
        point(ls.Link(**BEST, estimator=ls.MMSEEstimator(iterations)), 7.8, bits=2e5)
        for iterations in (0, 2)
    )
    assert aided.channel_mse < pilots.channel_mse / 4
    assert aided.ber == 0 < pilots.ber


def test_finished_codewords_drop_out():
    measured = point(small_link(detector=ls.EP(), rounds=10), 7, bits=1)
    everyone_every_round = 3 * 10 * measured.counts.blocks
    assert measured.fer > 0
    assert measured.counts.iterations < everyone_every_round / 2


BLIND = """
import sys
import numpy as np
import linksim as ls

saved = np.load(sys.argv[1])
assert sorted(saved) == ["noise_var", "y", "y_pilots"]
receiver = ls.Receiver(
    ls.CDA(12), ls.QAM(4), ls.TurboCode(), ls.EP(), ls.MMSEEstimator(), nd=8, depth=8, rounds=24
)
got = receiver.receive(saved["y"], saved["noise_var"], y_pilots=saved["y_pilots"], gain=1)
np.savez(sys.argv[2], bits=got.bits, rounds=got.rounds)
"""


def test_the_receiver_needs_only_samples_pilots_and_noise_variance(tmp_path):
    """Another process, with no link, channel or seed, does exactly what the simulation did."""
    traces = []
    point(ls.Link(**BEST, **ESTIMATED), 7.8, bits=1, seed=123, tap=traces.append)
    seen = traces[0].observation
    np.savez(tmp_path / "in.npz", y=seen.y, y_pilots=seen.y_pilots, noise_var=seen.noise_var)
    subprocess.run([sys.executable, "-c", BLIND, "in.npz", "out.npz"], cwd=tmp_path, check=True)
    with np.load(tmp_path / "out.npz") as got:
        assert np.array_equal(got["bits"], traces[0].bits)
        assert np.array_equal(got["rounds"], traces[0].reception.rounds)
        assert got["rounds"].min() > 2
