"""Plain NumPy classes in each place of the link."""

import numpy as np
import pytest

import linksim as ls

from helpers import point, small_link


class Delegate:
    """Our own MMSE behind the plain protocol, so its results are known."""

    def detect(self, y, h, noise_var):
        return ls.MMSE().detect(y, h, noise_var)


class SoftDelegate(Delegate):
    def llr(self, y, h, noise_var, prior=None):
        return ls.MMSE().llr(y, h, noise_var, prior)


class Fixed:
    def __init__(self, h, identity=None):
        self.h, self.identity = h, identity

    def draw(self, rng, count, nr, nt):
        return np.broadcast_to(self.h, (count, *np.shape(self.h)))


@pytest.mark.parametrize("scheme", [ls.VBLAST(3), ls.CDA(3), ls.ISI(2, 2, 4)], ids=repr)
def test_a_detector_gets_the_equivalent_channel(scheme):
    for detector, llr in ((Delegate(), "hard"), (SoftDelegate(), "soft")):
        theirs = point(small_link(scheme=scheme, detector=detector, llr=llr), 8, bits=1)
        ours = point(small_link(scheme=scheme, llr=llr), 8, bits=1)
        assert theirs.parameters["llr"] == llr
        assert theirs.raw_ber == pytest.approx(ours.raw_ber, rel=1e-3)
        assert theirs.ber == pytest.approx(ours.ber, rel=0.05)


def test_a_detector_that_takes_priors_serves_in_rounds():
    theirs, ours = (
        point(small_link(scheme=ls.VBLAST(4), detector=detector, rounds=3), 8, bits=1)
        for detector in (SoftDelegate(), ls.MMSE())
    )
    assert theirs.ber == pytest.approx(ours.ber, rel=0.05)
    with pytest.raises(ValueError, match="Delegate takes no priors"):
        small_link(detector=Delegate(), rounds=2)


def test_a_subclass_is_called_through_what_it_overrides():
    class Contrary(ls.MMSE):
        def detect(self, y, h, noise_var):
            return -super().detect(y, h, noise_var)

    assert point(small_link(detector=Contrary(), code=None), 30, bits=1).ber > 0.99


def test_an_estimator_iterates_on_the_decisions():
    class LeastSquares:
        iterations = 1

        def estimate(self, y, x, noise_var):
            widths.append(x.shape[2])
            return y @ np.linalg.pinv(x)

    widths = []
    measured = point(small_link(estimator=LeastSquares(), nd=8, nr=8), 25, bits=1)
    assert widths == [4, 36]
    assert measured.channel_mse == pytest.approx(4 / 10**2.5 / 33, rel=0.15)


def test_only_an_identified_block_is_resumed(tmp_path):
    def fresh_batches(channel):
        seen = []
        point(small_link(channel=channel), 5, bits=1, out=tmp_path, tap=seen.append)
        return len(seen)

    h = 2 * np.eye(4)
    assert [fresh_batches(Fixed(h, identity)) for identity in ("v1", "v1", "v2")] == [1, 0, 1]
    with pytest.warns(UserWarning, match="Fixed has no `identity`.*never resumed"):
        assert [fresh_batches(Fixed(h)) for _ in range(2)] == [1, 1]


class Loud:
    bits_per_symbol = 1

    def modulate(self, bits):
        return 2.0 - 4.0 * bits


class Short:
    k, n = 10, 20

    def encode(self, bits):
        return bits

    decode = encode


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"channel": Fixed(np.eye(3))}, r"output of channel.draw is \(\d+, 3, 3\)"),
        ({"channel": Fixed(np.full((4, 4), np.nan))}, "output of channel.draw is nan"),
        ({"channel": object()}, "an object with draw"),
        ({"modem": Loud()}, "mean symbol energy is 4"),
        ({"code": Short()}, "output of code.encode"),
    ],
)
def test_a_faulty_block_is_named(block, message):
    with pytest.raises(ValueError, match=message):
        point(small_link(**block), 5, bits=1)
