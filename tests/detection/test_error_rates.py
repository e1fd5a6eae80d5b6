"""Uncoded BER against an independent implementation of the paper, within 15% either way."""

import pytest

import linksim as ls

from helpers import point

V, ISI_SNR = ls.VBLAST, 1 + 9.031  # Eb/N0 of 1 dB at 8 bits for each channel use
TABLE = [
    (V(4), 4, 10.9, {ls.RTS: 1.01e-2, ls.LAS: 2.4e-2, ls.MMSE: 4.7e-2}),
    (V(8), 4, 9.7, {ls.RTS: 1.06e-2, ls.LAS: 3.0e-2, ls.MMSE: 5.8e-2}),
    (V(8), 4, 10, {ls.RTS: 8.3e-3, ls.LAS: 2.7e-2, ls.MMSE: 5.5e-2}),
    (V(16), 4, 9, {ls.RTS: 1.05e-2, ls.LAS: 3.2e-2, ls.MMSE: 6.4e-2, ls.SphereDecoder: 1.11e-2}),
    (V(32), 4, 8.8, {ls.RTS: 8.9e-3, ls.LAS: 2.9e-2, ls.MMSE: 6.6e-2}),
    (V(32), 4, 8.8, {ls.EP: 1.3e-2, ls.EPRTS: 8.7e-3}),
    (V(64), 4, 10, {ls.RTS: 1.3e-3, ls.LAS: 7.6e-3, ls.MMSE: 5.1e-2}),
    (V(32), 16, 18, {ls.RTS: 1.1e-2, ls.LAS: 7.0e-2, ls.MMSE: 8.7e-2}),
    (V(32), 16, 18, {ls.EP: 1.1e-2, ls.EPRTS: 4.0e-3}),
    (V(32), 64, 30, {ls.LAS: 4.6e-2, ls.MMSE: 5.8e-2}),
    (ls.CDA(8), 4, 10, {ls.RTS: 1.9e-3, ls.LAS: 9.2e-3, ls.MMSE: 5.0e-2}),
    (ls.CDA(12), 4, 10.2, {ls.RTS: 8.7e-4, ls.LAS: 2.8e-3, ls.MMSE: 4.8e-2}),
    (ls.ISI(4, 6, 64), 4, ISI_SNR, {ls.RTS: 3.1e-3, ls.LAS: 9.3e-3, ls.MMSE: 4.9e-2}),
    (ls.ISI(4, 12, 128), 4, ISI_SNR, {ls.RTS: 1.8e-3, ls.LAS: 4.8e-3, ls.MMSE: 4.7e-2}),
    (V(4), 4, 11, {ls.FSD: 1.05e-2}),
    (V(8), 4, 10.1, {ls.FSD: 1.05e-2}),
    (V(16), 4, 10.1, {ls.FSD: 1.05e-2}),
    (V(32), 4, 10.3, {ls.FSD: 1.1e-2}),
]


@pytest.mark.parametrize(
    ("scheme", "order", "snr", "kind", "ber"),
    [
        pytest.param(*row[:3], *entry, marks=[pytest.mark.long] * (row[0].nt > 16))
        for row in TABLE
        for entry in row[3].items()
    ],
    ids=lambda value: getattr(value, "__name__", None) or repr(value),
)
def test_uncoded_ber(scheme, order, snr, kind, ber):
    link = ls.Link(scheme=scheme, code=None, detector=kind(ls.QAM(order)))
    measured = point(link, snr, bits=4e6, errors=1500 if order == 4 else 3000)
    assert measured.ber == pytest.approx(ber, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "ber", "allowed"),
    [(ls.RTS, 9.8e-3, 0.2), (ls.EP, 1.5e-3, 0.3), (ls.EPRTS, 7.5e-4, 0.3)],
)
@pytest.mark.long
def test_64_qam_whose_errors_come_in_bursts(kind, ber, allowed):
    link = ls.Link(scheme=V(32), code=None, detector=kind(ls.QAM(64)))
    assert point(link, 30, bits=4e6, errors=3000).ber == pytest.approx(ber, rel=allowed)


@pytest.mark.parametrize(("size", "sionna"), [(16, 3.6e-3), (64, 8.1e-4)])
@pytest.mark.long
def test_k_best_lies_between_maximum_likelihood_and_sionna_s(size, sionna):
    ours, best = (
        point(ls.Link(scheme=V(8), modem=ls.QAM(16), code=None, detector=detector), 20, bits=1e6)
        for detector in (ls.KBest(list_size=size), ls.SphereDecoder())
    )
    assert 0.97 * best.codeword_errors <= ours.codeword_errors
    assert ours.ber <= min(sionna, 1.15 * best.ber)
