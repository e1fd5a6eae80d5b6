"""A user's block that fills a role gets all that ours get."""

import numpy as np
import pytest

import linksim as ls

from helpers import normal, point, small_link

ROUNDS = {"detector": ls.EP(), "rounds": 6}


class Ridge:
    """Our estimator's formula, behind the plain protocol."""

    identity, iterations = "v1", 1

    def estimate(self, y, x, noise_var):
        inverse = np.linalg.inv(x @ x.conj().mT + noise_var * np.eye(x.shape[1]))
        return y @ x.conj().mT @ inverse, noise_var * np.einsum("bii->b", inverse).real


@pytest.mark.parametrize(("scheme", "nd"), [(ls.CDA(4), 1), (ls.CDA(4), 8), (ls.VBLAST(4), 40)])
def test_an_estimator_is_code_aided(scheme, nd):
    theirs, ours = (
        point(small_link(scheme=scheme, estimator=each, nd=nd, **ROUNDS), 9, bits=1)
        for each in (Ridge(), ls.MMSEEstimator(1, rule="plain"))
    )
    assert theirs.channel_mse == pytest.approx(ours.channel_mse, rel=0.02)
    assert theirs.ber == pytest.approx(ours.ber, rel=0.1)
    assert theirs.parameters["revision"] == ours.parameters["revision"] == 9


class Wrapped:
    """Our estimator, behind the protocol for grids."""

    iterations = 2

    def __init__(self, spoil=lambda h: h):
        self.spoil = spoil

    def prepare(self, grid):
        self.inner = ls.MMSEEstimator().prepare(grid)
        return self

    def track(self, y_pilots, noise_var, data):
        h, error = self.inner.track(y_pilots, noise_var, data)
        return self.spoil(h), error


def test_an_estimator_for_grids():
    parts = {"channel": ls.TDL(doppler=0.003), "waveform": ls.OFDM(16), "nd": 3} | ROUNDS
    theirs, ours = (
        point(small_link(estimator=each, **parts), 9, bits=1)
        for each in (Wrapped(), ls.MMSEEstimator())
    )
    assert theirs.counts == ours.counts
    with pytest.raises(ValueError, match=r"shape of the output of tracker\.track"):
        point(small_link(estimator=Wrapped(lambda h: h[..., 1:]), **parts), 9, bits=1)
    with pytest.raises(ValueError, match=r"Ridge\.estimate gives one matrix.*prepare"):
        small_link(estimator=Ridge(), **parts)


def test_a_tracker_that_reports_no_error_still_gains_from_re_estimates():
    class Silent(Wrapped):
        def track(self, y_pilots, noise_var, data):
            return super().track(y_pilots, noise_var, data)[0], 0.0

    pilots, again = (
        point(small_link(estimator=each), 15, bits=1).channel_mse
        for each in (ls.MMSEEstimator(0), Silent())
    )
    assert 0.1 < again / pilots < 0.6


class Code:
    identity, inner = "v1", ls.TurboCode(512)
    k, n, encode, decode = inner.k, inner.n, inner.encode, inner.decode

    def __init__(self, **constants):
        vars(self).update(constants)

    def decode_soft(self, llr, state, iterations):
        getattr(self, "asked", []).append(iterations)
        return self.inner.decode_soft(llr, state, iterations)


def test_a_code_owns_its_constants():
    def measure(code, **changes):
        return point(small_link(code=code, **ROUNDS | changes), 6, bits=1)

    ours, alike, undamped = map(measure, (Code.inner, Code(feedback=0.7), Code()))
    assert ours.counts == alike.counts != undamped.counts == measure(Code(feedback=1)).counts
    assert [each.parameters["revision"] for each in (alike, undamped)] == [1, 7]
    for each, detector, expected in ((2, ls.EP(), 2), ((1, 5), ls.EP(), 1), ((1, 5), ls.RTS(), 5)):
        code = Code(round_iterations=each, asked=[])
        measure(code, detector=detector, rounds=2)
        assert set(code.asked) == {expected, None}
    with pytest.raises(ValueError, match=r"code\.feedback is 'a'"):
        measure(Code(feedback="a"))


class Relabelled:
    bits_per_symbol = 4

    def __init__(self, change):
        self.change = change

    def modulate(self, bits):
        words = self.change(bits.reshape(len(bits), -1, 4))
        return 1j**0.5 * ls.QAM(16).modulate(words.reshape(bits.shape))


@pytest.mark.parametrize("detector", [ls.EP(), ls.RTS(max_iter=30)], ids=lambda each: each.name)
def test_a_modem_serves_in_rounds(detector):
    modem = Relabelled(lambda words: words[..., [2, 0, 3, 1]] ^ np.uint8([1, 0, 0, 1]))
    parts = {"detector": detector, "estimator": ls.MMSEEstimator(), "nd": 4}
    theirs, ours, once = (
        point(small_link(modem=each, rounds=rounds, **parts), 17, bits=1)
        for each, rounds in ((modem, 4), (ls.QAM(16), 4), (modem, 1))
    )
    assert theirs.ber == pytest.approx(ours.ber, rel=0.2)
    assert theirs.fer < 0.8 * once.fer
    with pytest.raises(ValueError, match="usual Gray labels"):
        small_link(modem=Relabelled(lambda words: words.cumsum(axis=-1) % 2), rounds=2)


def test_soft_symbols_of_any_modem(rng):
    llr = 3 * rng.normal(size=(5, 24)).astype(np.float32)
    mapper = small_link(modem=Relabelled(lambda words: words)).format.mapper
    (mean, variance), expected = mapper.soft_symbols(llr), ls.QAM(16).soft_symbols(llr)
    assert mean == pytest.approx(1j**0.5 * expected[0], abs=1e-4)
    assert variance == pytest.approx(expected[1], abs=1e-4)


class Echoes:
    """Two paths that move, the second at a new delay in each frame."""

    def __init__(self, spoil=lambda gains, delays: (gains, delays)):
        self.spoil = spoil

    def draw_paths(self, rng, count, nr, nt, times):
        gains = (
            1e-3 * ls.Fading(doppler=1e-3, powers=[3, 1]).draw_paths(rng, count, nr, nt, times)[0]
        )
        return self.spoil(gains, rng.uniform(0, 2e-6, (count, 1)) * [0, 1])


@pytest.mark.parametrize("waveform", [None, ls.SingleCarrier(16, 4, 2e6)])
def test_a_channel_s_statistics_are_measured(waveform):
    parts = {"scheme": ls.VBLAST(2), "nr": 4, "nd": 2, "estimator": ls.MMSEEstimator()}
    link = small_link(channel=Echoes(), waveform=waveform, **parts)
    known = link.medium.own
    assert known.doppler == pytest.approx(1e-3, rel=0.03)
    assert known.delay_spread == pytest.approx((1 / 3 - 1 / 16) ** 0.5 * 1e-6, rel=0.05)
    assert link.expected_gain == pytest.approx(1e-6, rel=0.03)
    measured = point(link, 60 + 15, bits=1)
    assert measured.ber == 0 and 1e-9 < measured.channel_mse < 2e-8

    link.channel.statistics = ls.Statistics(doppler=0.002)
    assert small_link(channel=link.channel, **parts).receiver.statistics.doppler == 0.002


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda gains, delays: gains[..., 0], "shape of the output of channel.draw_paths"),
        (lambda gains, delays: gains * np.nan, "nan"),
        (lambda gains, delays: 0 * gains, "mean gain"),
        (lambda gains, delays: (gains, -delays), "delays of channel.draw_paths is -"),
        (lambda gains, delays: (gains, [0]), r"it must be \(2,\) or"),
    ],
)
def test_a_faulty_channel_is_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        small_link(channel=Echoes(spoil))


def test_a_channel_that_changes_late_still_counts_as_moving():
    class Steps:
        def draw_paths(self, rng, count, nr, nt, times):
            return normal(rng, count, 3, 1, nr, nt)[:, (times // 4).astype(int)]

    assert point(small_link(channel=Steps(), nd=3), 25, bits=1).ber == 0


def test_a_flat_channel_inside_a_moving_one_keeps_its_gain(rng):
    recorded = ls.Recorded(1e-2 * normal(rng, 500, 4, 4), normalize=False)
    link = small_link(channel=ls.Fading(recorded, 1e-3), estimator=ls.MMSEEstimator())
    assert link.expected_gain == pytest.approx(1e-4, rel=0.05)
