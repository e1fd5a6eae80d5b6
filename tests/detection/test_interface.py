import numpy as np
import pytest

import linksim as ls

from helpers import normal, point, taps

DETECTORS = [ls.RTS, ls.LAS, ls.MMSE, ls.ZF, ls.SphereDecoder, ls.FSD, ls.KBest, ls.EP, ls.EPRTS]
WITH_PRIORS = [ls.RTS, ls.MMSE, ls.EP, ls.EPRTS]
each_detector = pytest.mark.parametrize("kind", DETECTORS)


def received(rng, h, qam, noise_var=0.0):
    x = rng.choice(qam.constellation, (*h.shape[:-2], h.shape[-1]))
    return x, (h @ x[..., None])[..., 0] + noise_var**0.5 * normal(rng, *h.shape[:-1])


@each_detector
def test_any_layout_of_the_arrays(rng, kind):
    h = normal(rng, 2, 5, 6, 4)
    x, y = received(rng, h, ls.QAM(4), 1e-3)
    awkward = np.asfortranarray(h), np.repeat(y, 2, axis=-1)[..., ::2]
    for array in awkward:
        array.flags.writeable = False
    detect = kind(ls.QAM(4)).detect
    assert np.array_equal(detect(awkward[1], awkward[0], np.full((2, 5), 1e-3)), x)
    assert np.array_equal(detect(y[0, 0].astype(np.complex64), h[0, 0].tolist(), 0), x[0, 0])
    assert np.array_equal(detect(x @ h.real[0, 0].T, h.real[0, 0].astype(np.float32), 1e-3), x)
    assert detect(y[:0], h[:0], 1).shape == (0, 5, 4)
    assert kind().llr(y[:, :0], h[0, 0], 1).shape == (2, 0, 8)


def test_batches_larger_than_one_chunk(rng):
    h = normal(rng, 3, 1, 40, 32)
    x, y = received(rng, np.broadcast_to(h, (3, 500, 40, 32)), ls.QAM(4), 1e-2)
    assert np.array_equal(ls.RTS().detect(y, h, 1e-2), x)


@each_detector
@pytest.mark.parametrize("gain", [1e-9, 1e-6, 1e6])
def test_the_scale_of_the_gains_does_not_matter(kernels, rng, kind, gain):
    qam, h = ls.QAM(16), normal(rng, 30, 5, 4)
    _, y = received(rng, h, qam, 0.1)
    scaled = kind(qam).llr(gain * y, gain * h, 0.1 * gain**2)
    assert scaled == pytest.approx(kind(qam).llr(y, h, 0.1), rel=0.02, abs=0.02)


HARD_CHANNELS = {
    "rank one": lambda rng: normal(rng, 9, 4, 1) @ normal(rng, 9, 1, 4),
    "all ones": lambda rng: np.ones((9, 4, 4)),
    "wide": lambda rng: normal(rng, 9, 2, 4),
    "dead antenna": lambda rng: normal(rng, 9, 4, 4) * [1, 1, 0, 1],
    "zero": lambda rng: np.zeros((9, 4, 4)),
    "good": lambda rng: normal(rng, 9, 4, 4),
}


@each_detector
@pytest.mark.parametrize("channel", HARD_CHANNELS)
@pytest.mark.parametrize("scheme", [ls.VBLAST(4), ls.CDA(4), ls.ISI(4, 1, 2)], ids=repr)
def test_llrs_are_always_finite(kernels, rng, kind, channel, scheme):
    if kind is ls.ZF and channel == "wide":
        return
    qam = ls.QAM(4 if kind in (ls.SphereDecoder, ls.FSD) else 16)
    detector = kind(qam, max_nodes=1000) if kind is ls.SphereDecoder else kind(qam)
    h = HARD_CHANNELS[channel](rng)
    bits = rng.integers(0, 2, (9, scheme.symbols * qam.bits_per_symbol))
    clean = h @ scheme.encode(qam.modulate(bits))
    h = h.reshape(9, *taps(scheme), *h.shape[1:])
    infinite = np.where(bits ^ (rng.random(bits.shape) < 0.1), -np.inf, np.inf)
    for noise_var in (400, 1, 4e-4, 4e-10, 0):
        y = clean + noise_var**0.5 * normal(rng, *clean.shape)
        for prior in [None, infinite] if kind in WITH_PRIORS else [None]:
            llr = detector.llr(y, h, noise_var, prior, scheme=scheme)
            assert (abs(llr) < 1e30).all()


@pytest.mark.parametrize("kind", WITH_PRIORS)
@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_right_priors_leave_only_the_matched_filter(rng, kind, order):
    """With every other bit known, a bit's extrinsic LLR is that of two points in noise."""
    qam, h = ls.QAM(order), normal(rng, 6, 3)
    bits = rng.integers(0, 2, 3 * qam.bits_per_symbol)
    y = h @ qam.modulate(bits) + normal(rng, 6)
    flipped = qam.modulate(bits ^ np.eye(len(bits), dtype=int))
    loss = (abs(y - flipped @ h.T) ** 2).sum(axis=1) - (abs(y - h @ qam.modulate(bits)) ** 2).sum()
    detector = kind(qam, llr_clip=1e3) if issubclass(kind, ls.RTS) else kind(qam)
    llr = detector.llr(y, h, 1.0, np.where(bits, -np.inf, np.inf))
    assert llr == pytest.approx((1 - 2 * bits) * loss, rel=0.01, abs=0.02)


def test_the_node_budget_is_reported():
    def hits(max_nodes):
        link = ls.Link(
            scheme=ls.VBLAST(8), code=None, detector=ls.SphereDecoder(max_nodes=max_nodes)
        )
        return point(link, 8, bits=1).record()["budget_hits"]

    assert hits(10**6) == 0 < hits(100) < hits(1) == 4096


def test_operations_follow_the_counting_rule():
    detector = ls.RTS(max_iter=10, alpha1=0, alpha2=0)
    measured = point(ls.Link(scheme=ls.VBLAST(8), code=None, detector=detector), 8, bits=1)
    assert measured.search_operations == 10 * 16 * 5 / 8
    gram, matched, solve, gradient = 4 * 8 * 8 * 9, 8 * 64, 4 * 8**3 + 8 * 64, 16 * 64
    assert measured.total_operations == 100 + (gram + matched + solve + gradient) / 8


Y, H = np.ones(2), np.eye(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.RTS().detect(np.ones(3), H, 1), r"shape of y is \(3,\)"),
        (lambda: ls.RTS().detect(np.ones((3, 2)), np.ones((4, 2, 2)), 1), "batch shape of y"),
        (lambda: ls.RTS().detect(Y, Y, 1), "shape of h"),
        (lambda: ls.RTS().detect([np.nan, 1], H, 1), "y is nan"),
        (lambda: ls.RTS().detect(Y, H + np.inf, 1), "h is inf"),
        (lambda: ls.RTS().detect(Y, H * 1e-20, 1), "scale the input up"),
        (lambda: ls.RTS().detect(Y, H * 1e-60, 1), "scale the input up"),
        (lambda: ls.RTS().detect(Y, H, -1), "noise_var is -1"),
        (lambda: ls.RTS().detect(Y, H, np.nan), "noise_var is nan"),
        (lambda: ls.RTS().detect(Y, np.ones((2, 300)), 1), "nt is 300"),
        (lambda: ls.RTS().llr(Y, H, 1, np.zeros(3)), "shape of prior"),
        (lambda: ls.RTS(4), "modem is 4"),
        (lambda: ls.RTS(max_iter=-1), "max_iter is -1"),
        (lambda: ls.RTS(ls.QAM(4), neighbours=2), "neighbours is 2"),
        (lambda: ls.RTS(neighbours=2).detect(Y, H, 1), "neighbours is 2"),
        (lambda: ls.LAS().llr(Y, H, 1, np.zeros(4)), "rts, ep, ep-rts and mmse"),
        (lambda: ls.ZF().detect(Y, np.ones((2, 3)), 1), "nr is 2; .* use mmse"),
        (lambda: ls.KBest(list_size=0), "list_size is 0; .* 1 to 65536"),
        (lambda: ls.Link(scheme=ls.CDA(17), detector=ls.KBest()), "289 symbols.* Use rts"),
        (lambda: ls.RTS(blend="yes"), "blend is 'yes'"),
        (lambda: ls.Link(detector=ls.SphereDecoder()), "288 bits .* Use rts"),
        (lambda: ls.Link(scheme=ls.VBLAST(32), detector=ls.FSD(ls.QAM(64))), r"64\^5 .* Use rts"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
