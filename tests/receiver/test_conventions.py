"""A user's block with another convention for its LLRs is told so."""

import numpy as np
import pytest

import linksim as ls

from helpers import point, small_link

pytestmark = pytest.mark.filterwarnings("error")
QAM = ls.QAM(16)


class Hard:
    def detect(self, y, h, noise_var):
        return ls.MMSE(QAM).detect(y, h, noise_var)


class Soft(Hard):
    def __init__(self, change):
        self.change = change

    def llr(self, y, h, noise_var):
        return self.change(ls.MMSE(QAM).llr(y, h, noise_var))


@pytest.mark.parametrize("snr", [-20, 5, 40])
def test_a_detector_with_the_other_sign(snr):
    point(small_link(modem=QAM, detector=Soft(np.positive)), snr, bits=1)
    with pytest.raises(ValueError, match=r"Soft.llr uses .* opposite sign.*ln P\(0\)/P\(1\)"):
        point(small_link(modem=QAM, detector=Soft(np.negative)), snr, bits=1)


def test_a_detector_with_another_order_of_bits():
    swapped = Soft(lambda llr: llr.reshape(-1, 4)[:, [0, 2, 1, 3]].reshape(llr.shape))
    with pytest.warns(UserWarning, match="Soft.llr contradict.*order"):
        point(small_link(modem=QAM, detector=swapped), 30, bits=1)


def test_a_detector_without_llrs():
    with pytest.warns(UserWarning, match="Hard has no method llr.*hard decisions"):
        assert small_link(detector=Hard()).parameters()["llr"] == "hard"
    small_link(detector=Hard(), llr="hard")
    small_link(detector=Hard(), code=None)


class Modem:
    bits_per_symbol = 1

    def __init__(self, sign):
        self.sign = sign

    def modulate(self, bits):
        return 1.0 - 2.0 * bits

    def demodulate(self, y, noise_var):
        return self.sign * 4 * y.real / noise_var


def test_a_modem_with_the_other_sign():
    assert point(small_link(modem=Modem(1)), 12, bits=1).ber == 0
    with pytest.raises(ValueError, match=r"Modem.demodulate uses .* opposite sign"):
        small_link(modem=Modem(-1))


class Code:
    inner = ls.TurboCode(512)
    k, n, encode = inner.k, inner.n, inner.encode

    def __init__(self, taken=1, given=1):
        self.taken, self.given = taken, given

    def decode(self, llr):
        return self.inner.decode(self.taken * llr)

    def decode_soft(self, llr, state, iterations):
        result = self.inner.decode_soft(llr, state, iterations)
        return result._replace(extrinsic=self.given * result.extrinsic)


def test_a_code_with_the_other_sign():
    assert point(small_link(code=Code(), rounds=2), 9, bits=1).fer < 0.9
    with pytest.raises(ValueError, match=r"Code.decode uses .* opposite sign"):
        small_link(code=Code(taken=-1))
    with pytest.raises(ValueError, match=r"Code.decode_soft uses .* opposite sign"):
        point(small_link(code=Code(given=-1), rounds=2), 9, bits=1)


class Relabelled:
    """16-QAM with its bits reordered and some inverted, and its points turned."""

    bits_per_symbol, order, inverted = 4, (2, 0, 3, 1), np.array([1, 0, 0, 1])

    def __init__(self, turn):
        self.turn = turn

    def modulate(self, bits):
        ours = bits.reshape(-1, 4)[:, self.order] ^ self.inverted
        return self.turn * QAM.modulate(ours.reshape(bits.shape))


@pytest.mark.parametrize("turn", [1, np.exp(0.3j)])
@pytest.mark.parametrize("kind", [ls.RTS, ls.SphereDecoder, ls.EP])
def test_other_labels_get_the_same_llrs(rng, kind, turn):
    modem = Relabelled(turn)
    link = ls.Link(scheme=ls.VBLAST(2), modem=modem, code=None, detector=kind())
    seen = link.propagate(link.transmit(rng.integers(0, 2, (50, 8))), 12, rng=rng)
    theirs = link.receive(seen.y, seen.noise_var, h=seen.h).llr.reshape(-1, 4)
    ours = kind(QAM).llr(seen.y[:, 0, :, 0], seen.h * turn, seen.noise_var).reshape(-1, 4)
    assert theirs[:, modem.order] * (1 - 2 * modem.inverted) == pytest.approx(ours, abs=0.02)


def test_other_labels_give_the_same_estimates_from_blended_decisions(rng):
    modem, code = Relabelled(np.exp(0.3j)), ls.TurboCode(512)
    link = ls.Link(scheme=ls.VBLAST(2), modem=modem, code=code, estimator=ls.MMSEEstimator())
    seen = link.propagate(link.transmit(rng.integers(0, 2, (4, 512))), 18, rng=rng)
    known = {"codewords": 4, "gain": 1}
    theirs = link.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots, **known).h
    plain = ls.Link(scheme=ls.VBLAST(2), modem=QAM, code=code, estimator=ls.MMSEEstimator())
    ours = plain.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots * modem.turn, **known).h
    assert theirs * modem.turn == pytest.approx(ours, abs=1e-4)
    from_pilots, _ = link.estimator.estimate(seen.y_pilots, link.pilots, seen.noise_var)
    assert np.mean(abs(theirs - seen.h) ** 2) < 0.8 * np.mean(abs(from_pilots - seen.h) ** 2)
