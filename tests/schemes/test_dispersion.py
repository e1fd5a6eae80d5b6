"""Alamouti's code, and users' linear space-time codes."""

import numpy as np
import pytest

import linksim as ls

from helpers import branches_ber, normal, point


class ThreeQuarters:
    """An orthogonal code that has symbols and conjugates in one channel use."""

    nt, symbols, identity = 4, 3, "v1"

    def encode(self, symbols):
        a, b, c = symbols.T
        o = 0 * a
        x = [
            [a, b, c, o],
            [-b.conj(), a.conj(), o, c],
            [-c.conj(), o, a.conj(), -b],
            [o, -c.conj(), b.conj(), a],
        ]
        return np.transpose(x, (2, 1, 0))


class RandomCode:
    """Not orthogonal, at any scale."""

    def __init__(self, nt, uses, symbols, conjugates):
        self.nt, self.symbols, self.identity = nt, symbols, [nt, uses, symbols, conjugates]
        rng = np.random.default_rng(1)
        self.plain, self.other = (7 * normal(rng, symbols, nt, uses) for _ in range(2))
        self.other *= conjugates

    def encode(self, symbols):
        return np.tensordot(symbols, self.plain, 1) + np.tensordot(symbols.conj(), self.other, 1)


@pytest.mark.parametrize(("nr", "snr_db"), [(1, 5), (1, 14), (2, 8), (4, 3)])
def test_alamouti_has_its_closed_form(kernels, nr, snr_db):
    link = ls.Link(scheme=ls.Alamouti(), nr=nr, code=None, detector=ls.MMSE())
    expected = branches_ber(2 * nr, 10 ** (snr_db / 10) / 4)
    assert point(link, snr_db, 2e6).ber == pytest.approx(expected, rel=0.05)


def test_a_code_of_rate_three_quarters_has_its_closed_form():
    link = ls.Link(scheme=ThreeQuarters(), nr=1, code=None, detector=ls.ZF())
    assert link.spectral_efficiency == 1.5
    assert point(link, 8, 1e6).ber == pytest.approx(branches_ber(4, 10**0.8 / 6), rel=0.05)


def test_alamouti_s_spectral_efficiency():
    [perfect, estimated] = ls.Scenario(
        scheme="Alamouti", qam=16, code="ldpc", rate="1/2", k=1000, csir="perfect,estimated", nd=9
    ).links()
    assert perfect.spectral_efficiency == 2 and perfect.ebn0_db(10) == pytest.approx(6.9897)
    assert estimated.spectral_efficiency == pytest.approx(2 * 18 / 20)
    assert perfect.name.startswith("Alamouti 2x2, 16-QAM")


@pytest.mark.parametrize("order", [2, 4, 16])
@pytest.mark.parametrize("conjugates", [False, True])
def test_exact_llrs_equal_a_search_of_all_blocks(kernels, order, conjugates, rng):
    code, qam = RandomCode(3, 2, 2, conjugates), ls.QAM(order)
    link = ls.Link(scheme=code, nr=2, modem=qam, code=None, detector=ls.SphereDecoder())
    data = link.training_set(30, 6)
    labels = (np.arange(order**2)[:, None] >> np.arange(link.format.block_bits)) & 1
    candidates = link.modulate(labels)[:, 0]
    assert np.mean(abs(candidates) ** 2) == pytest.approx(1, rel=1e-4)
    costs = (abs(data.y - data.h[:, None] @ candidates) ** 2).sum(axis=(2, 3))
    least = [np.where(labels == bit, costs[..., None], np.inf).min(axis=1) for bit in (0, 1)]
    expected = ((least[1] - least[0]) / data.noise_var[:, None]).clip(-16, 16)
    assert data.llr[:, 0] == pytest.approx(expected, abs=0.01)
    alone = ls.SphereDecoder(qam).llr(data.y[:, 0], data.h, data.noise_var, scheme=code)
    assert alone == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("detector", [ls.RTS, ls.LAS, ls.EP, ls.EPRTS, ls.FSD, ls.KBest, ls.ZF])
@pytest.mark.parametrize("scheme", [ls.Alamouti(), ThreeQuarters()], ids=["Alamouti", "3/4"])
def test_every_detector_is_ml_on_an_orthogonal_code(kernels, detector, scheme):
    parts = {"scheme": scheme, "nr": 2, "modem": ls.QAM(16), "code": None}
    found, best = (
        ls.Link(detector=each, **parts).training_set(300, 10)
        for each in (detector(), ls.MMSE(unbiased=True))
    )
    assert np.mean((found.llr < 0) != (best.llr < 0)) < 0.004


@pytest.mark.parametrize(
    "scheme", [ls.Alamouti(), RandomCode(2, 2, 3, True)], ids=["Alamouti", "random"]
)
@pytest.mark.parametrize(
    "channel",
    [{}, {"channel": ls.TDL(doppler=2e-3), "waveform": ls.OFDM(12)}],
    ids=["flat", "moving OFDM"],
)
def test_knowledge_and_rounds_help(scheme, channel):
    parts = {"scheme": scheme, "code": ls.TurboCode(512, "1/2"), "detector": ls.EP(), "nd": 8}
    snr_db = (-0.5 if channel else 2) + 3 * isinstance(scheme, RandomCode)
    pilots, aided, rounds, perfect = (
        point(ls.Link(**parts | channel | more), snr_db, 2e5).fer
        for more in (
            {"estimator": ls.MMSEEstimator(0)},
            {"estimator": ls.MMSEEstimator()},
            {"estimator": ls.MMSEEstimator(), "rounds": 4},
            {"rounds": 4},
        )
    )
    assert 0.95 > pilots > aided > rounds > perfect


def test_many_receive_antennas(kernels):
    link = ls.Link(scheme=ThreeQuarters(), nr=256, code=None, detector=ls.EP())
    data = link.training_set(9, -5)
    assert ((data.llr < 0) == data.coded_bits).all()


def test_plots_know_the_sizes_of_a_user_s_code():
    class Repeat:
        k, n, identity = 10, 20, 1

        def encode(self, bits):
            return np.tile(bits, 2)

        def decode(self, llr):
            return llr[:, :10] + llr[:, 10:] < 0

    link = ls.Link(scheme=ThreeQuarters(), code=Repeat(), detector=ls.MMSE())
    results = ls.simulate(link, 0, max_bits=1)
    assert (results.array("nt")[0], results.array("rate")[0]) == (4, 0.5)
    assert link.name.startswith("ThreeQuarters 4x4, ")


class Squares:
    nt, symbols = 1, 1

    def encode(self, symbols):
        return symbols[:, :, None] ** 2


class PSK8:
    bits_per_symbol = 3

    def modulate(self, bits):
        return np.exp(0.25j * np.pi * (bits.reshape(len(bits), -1, 3) @ [4, 2, 1]))


@pytest.mark.parametrize(
    ("parts", "error"),
    [
        ({"scheme": Squares()}, "Squares.encode must be linear"),
        ({"scheme": RandomCode(2, 65, 2, False)}, "channel uses .* is 65"),
        ({"scheme": RandomCode(2, 2, 65, False)}, "scheme.symbols is 65"),
        ({"scheme": RandomCode(2, 64, 2, True), "nr": 33}, "nr is 33; it must be at most 32"),
        ({"scheme": ls.Alamouti(), "waveform": ls.SingleCarrier()}, "flat or ofdm"),
        ({"scheme": ThreeQuarters(), "modem": PSK8(), "detector": ls.MMSE()}, "linksim.QAM"),
        ({"scheme": object()}, "or have nt, symbols, encode"),
    ],
)
def test_refusals(parts, error):
    with pytest.raises(ValueError, match=error):
        ls.Link(**parts)


def test_alamouti_has_two_antennas():
    with pytest.raises(ValueError, match="nt is 4"):
        ls.Scenario(scheme="alamouti", nt=4).links()
