"""Our blocks against CommPy, and the adapters. CI runs this file with each of the two packages."""

import commpy
import numpy as np
import pytest

import linksim as ls

from helpers import counts, normal, point

SCIKIT = not hasattr(commpy, "Trellis")
if SCIKIT:
    from commpy.channelcoding import Trellis, conv_encode
    from commpy.channels import MIMOFlatChannel
    from commpy.modulation import PSKModem as PSK
    from commpy.modulation import QAMModem as QAM
    from commpy.modulation import mimo_ml as ml_detector
else:
    from commpy import MPSKModulator as PSK
    from commpy import MQAMModulator as QAM
    from commpy import Trellis, ml_detector

SISO = {"scheme": ls.VBLAST(1), "channel": ls.AWGN(), "detector": ls.ZF()}


def test_the_constituent_encoder(rng):
    bits = rng.integers(0, 2, 40)
    if SCIKIT:
        trellis = Trellis(np.array([3]), np.array([[1, 0o15]]), 0o13, "rsc")
        parity = conv_encode(bits, trellis, "cont")[1::2]
    else:
        peer = commpy.TurboCode(40, constraint_length=4, feedback=0o15, feedforward=0o13)
        parity = peer.encode(bits)[40:80]
    assert np.array_equal(ls.TurboCode(40, "1/3").encode(bits)[40:80], parity)


@pytest.mark.parametrize("order", [4, 16, 64])
def test_the_modem(rng, order):
    """The packages label the same grid in a mirrored order, so LLRs agree up to sign and place."""
    peer, ours, y = QAM(order), ls.QAM(order), normal(rng, 20)
    scale = np.mean(abs(np.asarray(peer.constellation)) ** 2) ** 0.5
    assert np.sort(ours.constellation) == pytest.approx(
        np.sort(peer.constellation) / scale, abs=1e-6
    )
    if SCIKIT:
        llr = peer.demodulate(y * scale, "soft", 0.3 * scale**2)
    else:
        llr = peer.soft_demodulate(y, 0.3)
    mine = ours.demodulate(y, 0.3, exact=SCIKIT)
    assert np.sort(abs(mine).reshape(20, -1)) == pytest.approx(
        np.sort(abs(llr).reshape(20, -1)), abs=1e-3
    )


def test_small_ml_detection(rng):
    qam, h, y = ls.QAM(4), normal(rng, 40, 3, 3), 2 * normal(rng, 40, 3)
    points = qam.constellation.astype(complex)
    expected = np.array([ml_detector(*pair, points) for pair in zip(y, h, strict=True)])
    assert ls.SphereDecoder(qam).detect(y, h, 1) == pytest.approx(expected)
    assert ls.RTS(qam, min_iter=100).detect(y, h, 1) == pytest.approx(expected)


@pytest.mark.parametrize("order", [4, 16])
def test_modem_adapter_has_the_right_energy_and_sign(order):
    modem = ls.CommpyModem(QAM(order))
    uncoded = point(ls.Link(modem=modem, code=None, **SISO), 8, bits=5e5)
    assert uncoded.ber == pytest.approx(ls.awgn_ber(8, order), rel=0.06)
    coded = point(ls.Link(scheme=ls.CDA(4), modem=modem, nr=8), 2 + order / 1.6, bits=1)
    assert coded.ber == 0 < coded.raw_ber


@pytest.mark.skipif(SCIKIT, reason="only commpy 1.2 has these")
@pytest.mark.parametrize(
    ("name", "bits"),
    [("OOK", 1), ("BPSK", 1), ("ASK_2", 1), ("ASK_4", 2), ("QPSK", 2), ("PSK_8", 3)],
)
def test_modulators_without_a_constellation(name, bits):
    kind = getattr(commpy, f"{name}_Modulator")
    for modem in map(ls.CommpyModem, (kind, kind())):
        assert modem.bits_per_symbol == bits
        coded = point(ls.Link(modem=modem, **SISO), 2 + 4 * bits + 3 * ("4" in name), bits=1)
        assert coded.ber == 0 < coded.raw_ber


@pytest.mark.parametrize("detector", [ls.RTS(max_iter=40), ls.EP(), ls.KBest()], ids=repr)
def test_qpsk_with_points_on_the_axes_is_as_good_as_ours(detector):
    theirs, ours = (
        point(ls.Link(scheme=ls.VBLAST(4), modem=modem, detector=detector), 6, bits=1)
        for modem in (ls.CommpyModem(PSK(4)), ls.QAM(4))
    )
    assert theirs.raw_ber == pytest.approx(ours.raw_ber, rel=0.06)
    assert theirs.ber == pytest.approx(ours.ber, rel=0.1)


def test_psk_needs_a_linear_detector():
    modem = ls.CommpyModem(PSK(8))
    coded = point(ls.Link(modem=modem, **SISO), 11, bits=1)
    assert coded.ber == 0
    assert coded.raw_ber == pytest.approx(0.0185, rel=0.1)
    with pytest.raises(ValueError, match="square QAM"):
        ls.Link(modem=modem)


def test_convolutional_code_adapter(rng):
    trellis = Trellis(np.array([2]), np.array([[5, 7]])) if SCIKIT else Trellis(3, [5, 7])
    code = ls.CommpyConvolutionalCode(trellis, k=100)
    link, bits = ls.Link(code=code, **SISO), rng.integers(0, 2, (20, 100))
    seen = link.propagate(link.transmit(bits), 5)
    got = link.receive(seen.y, seen.noise_var, h=seen.h)
    assert code.n == 204
    assert np.mean((got.llr < 0) != code.encode(bits)) == pytest.approx(ls.awgn_ber(5), rel=0.2)
    assert np.mean(got.bits != bits) < 2e-3
    assert np.array_equal(code.decode(np.where(code.encode(bits[:1]), -np.inf, np.inf)), bits[:1])


def test_channel_adapter_has_the_right_noise_and_is_seeded():
    peer = None
    if SCIKIT:
        peer = MIMOFlatChannel(2, 3)
        peer.uncorr_rayleigh_fading(complex)
    theirs, ours = (
        ls.Link(scheme=ls.VBLAST(2), nr=3, code=None, detector=ls.ZF(), channel=channel)
        for channel in (ls.CommpyChannel(peer), ls.Rayleigh())
    )
    assert point(theirs, 8, bits=5e5).ber == pytest.approx(point(ours, 8, bits=5e5).ber, rel=0.04)
    first, second = ([point(theirs, 8, bits=2e5, workers=workers)] for workers in (1, 2))
    assert counts(first) == counts(second)
