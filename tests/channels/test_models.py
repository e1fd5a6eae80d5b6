import numpy as np
import pytest

import linksim as ls

from helpers import normal

RECORDED = ls.Recorded(1e-6 * normal(np.random.default_rng(1), 500, 3, 4))
CHANNELS = [ls.Rayleigh(), ls.AWGN(), ls.Kronecker(0.9, 0.3), ls.Gesbert(), RECORDED]


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: type(channel).__name__)
@pytest.mark.parametrize("scheme", [ls.CDA(4), ls.VBLAST(4), ls.ISI(4, 3, 8, [3, 2, 1])], ids=repr)
def test_measured_snr_is_the_one_set(rng, channel, scheme):
    link = ls.Link(scheme=scheme, modem=ls.QAM(16), code=None, channel=channel, nr=3)
    x = link.transmit(rng.integers(0, 2, (30_000 // scheme.uses * 4, link.format.k)))
    signal, seen = link.propagate(x, 150, seed=0).y, link.propagate(x, 7, seed=0).y
    snr = np.mean(abs(signal) ** 2) / np.mean(abs(seen - signal) ** 2)
    assert 10 * np.log10(snr) == pytest.approx(7, abs=0.06)


@pytest.mark.parametrize(("nr", "nt"), [(4, 4), (5, 2), (2, 5)])
def test_awgn_gives_every_antenna_the_same_power(rng, nr, nt):
    assert (abs(ls.AWGN().draw(rng, 1, nr, nt)[0]) ** 2).sum(axis=1) == pytest.approx(nt)


TWISTED = np.array([[1, 0.6j, 0], [-0.6j, 1, 0.5], [0, 0.5, 1]])


@pytest.mark.parametrize(
    "channel", [ls.Kronecker(0.7, TWISTED), ls.Gesbert(aperture_rx=0.06, aperture_tx=0.1)]
)
def test_correlation(kernels, rng, channel):
    h, (rx, tx) = channel.draw(rng, 20_000, 4, 3), channel.correlation(4, 3)
    assert (h @ h.conj().mT).mean(axis=0) / 3 == pytest.approx(rx, abs=0.03)
    assert (h.conj().mT @ h).mean(axis=0) / 4 == pytest.approx(tx, abs=0.03)


def test_gesbert_array_correlation_follows_the_formula():
    angles = np.pi / 2 * (np.arange(30) - 14.5) / 29
    expected = np.exp(-2j * np.pi * 2 * (0.72 / 14) / 0.0599585 * np.sin(angles)).mean()
    assert ls.Gesbert().correlation(14, 12)[0][2, 0] == pytest.approx(expected, abs=1e-5)


def test_a_great_distance_is_a_keyhole(rng):
    values = np.linalg.svd(ls.Gesbert(distance=1e12).draw(rng, 10, 6, 6), compute_uv=False)
    assert (values[:, 1] < 1e-4 * values[:, 0]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.Gesbert(distance=-1), "distance is -1"),
        (lambda: ls.Gesbert(scatterers=10**6), "scatterers"),
        (lambda: ls.Kronecker(1.5), "rx is 1.5"),
        (lambda: ls.Kronecker(tx=[[1, 2], [2, 1]]), "semidefinite"),
        (lambda: ls.Kronecker(tx=2 * np.eye(2)), "mean diagonal"),
        (lambda: ls.Link(channel=ls.Kronecker(tx=TWISTED)), "shape of tx"),
        (lambda: ls.Link(channel=RECORDED), r"\(3, 4\)"),
        (lambda: ls.Recorded(np.zeros((2, 2, 2))), "positive"),
        (lambda: ls.Rayleigh().draw(np.random.default_rng(), 10**9, 12, 12), "count is"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
