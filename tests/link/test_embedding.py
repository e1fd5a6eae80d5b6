"""`propagate` and `receive`, as a larger study calls them."""

import warnings

import numpy as np
import pytest

import linksim as ls

from helpers import normal, point, small_link

ESTIMATOR = ls.MMSEEstimator()


def send(link, rng, snr_db, codewords=8):
    bits = rng.integers(0, 2, (codewords, link.format.k))
    return bits, link.propagate(link.transmit(bits), snr_db, rng=rng)


@pytest.mark.parametrize("unit", [1e-11, 1e-5, 0.37, 10, 1e9])
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": ESTIMATOR},
        {"estimator": ESTIMATOR, "detector": ls.RTS(ls.QAM(16)), "pilot_boost_db": 3, "nr": 12},
        {"estimator": ESTIMATOR, "detector": ls.EP(), "rounds": 4},
        {"estimator": ls.MMSEEstimator(correlation=ls.Kronecker().correlation(6, 4)), "rounds": 2},
        {"scheme": ls.VBLAST(4), "detector": ls.EP(), "rounds": 4},
        {"detector": ls.KBest()},
    ],
    ids=["MMSE", "RTS", "rounds", "prior", "perfect, rounds", "perfect, tree"],
)
def test_a_common_scale_does_not_matter(rng, options, unit):
    link = small_link(**{"nr": 6} | options)
    bits, seen = send(link, rng, 14)
    name = "h" if seen.y_pilots is None else "y_pilots"

    def receive(g):
        known = {name: g * getattr(seen, name)}
        return link.receive(g * seen.y, g * g * seen.noise_var, codewords=8, **known)

    plain, scaled = receive(1), receive(unit)
    assert np.array_equal(scaled.bits, bits)
    assert np.isclose(scaled.llr, plain.llr, rtol=0.01, atol=0.01).mean() > 0.99
    if link.estimator:
        assert scaled.h / unit == pytest.approx(plain.h, abs=1e-3)


def test_samples_that_are_all_zero_or_all_noise(rng):
    link = small_link(estimator=ESTIMATOR, nd=22)
    for y, noise_var in ((np.zeros((1, 22, 4, 4)), 0), (normal(rng, 1, 22, 4, 4), 100)):
        assert (abs(link.receive(y, noise_var, y_pilots=y[:, 0]).llr) < 1).all()


class Faint:
    identity = "v1"

    def draw(self, rng, count, nr, nt):
        return 1e-3 * ls.Rayleigh().draw(rng, count, nr, nt)


def test_a_simulation_allows_for_the_channel_s_mean_gain(rng):
    recorded = ls.Recorded(1e-3 * normal(rng, 5000, 4, 4), normalize=False)
    expected = point(small_link(estimator=ESTIMATOR), 10, bits=3e5)
    for channel in (Faint(), recorded):
        measured = point(small_link(estimator=ESTIMATOR, channel=channel), 70, bits=3e5)
        assert measured.raw_ber == pytest.approx(expected.raw_ber, rel=0.05)
        assert measured.channel_mse == pytest.approx(1e-6 * expected.channel_mse, rel=0.1)


def test_a_generator_gives_new_draws_and_the_default_repeats_with_a_warning(rng):
    user, interferer = small_link(), small_link(code=None)
    x = user.transmit(np.zeros((1, 512)))
    with warnings.catch_warnings(action="error"):
        fresh = [user.propagate(x, 10, rng=rng) for _ in range(2)]
        named = [user.propagate(x, 10, seed=0) for _ in range(2)]
        first = user.propagate(x, 10)
    assert not np.isin(fresh[0].h, fresh[1].h).any()
    assert np.array_equal(user.propagate(x, 10, rng=np.random.default_rng(0)).y, fresh[0].y)
    assert np.array_equal(first.y, named[1].y)
    for link in (user, interferer):
        with pytest.warns(UserWarning, match="same channel and noise.*rng="):
            assert np.array_equal(link.propagate(x, 10).h, first.h)
    for options, message in (({"rng": 3}, "rng is 3"), ({"rng": rng, "seed": 1}, "either rng")):
        with pytest.raises(ValueError, match=message):
            user.propagate(x, 10, **options)


def test_filler_is_not_returned_in_silence(rng):
    link = small_link(nd=100)
    bits, seen = send(link, rng, 30, codewords=2)
    with pytest.warns(UserWarning, match="room for 4 codewords.*codewords="):
        assert len(link.receive(seen.y, seen.noise_var, h=seen.h).bits) == 4
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(
            link.receive(seen.y, seen.noise_var, h=seen.h, codewords=2).bits, bits
        )
        bits, seen = send(link := small_link(), rng, 30, codewords=2)
        assert np.array_equal(link.receive(seen.y, seen.noise_var, h=seen.h).bits, bits)


def test_an_uncoded_link_gives_llrs_and_is_not_charged_for_them():
    link, traces = ls.Link(scheme=ls.VBLAST(3), code=None, detector=ls.SphereDecoder()), []
    assert point(link, 8, bits=1, tap=traces.append).counts == point(link, 8, bits=1).counts
    seen = traces[0].observation
    expected = link.detector.llr(seen.y[:, 0, :, 0], seen.h, seen.noise_var)
    assert traces[0].reception.llr == pytest.approx(expected, abs=1e-3)
