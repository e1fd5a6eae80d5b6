"""A caller's SNRs, powers, channels and interference; and the link's own interferer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls

from helpers import normal, point, seeds, small_link

MOVING = ls.TDL(doppler=2e-3)
WAVEFORMS = {
    "flat": {"scheme": ls.CDA(2)},
    "moving": {
        "scheme": ls.VBLAST(2),
        "channel": ls.Fading(doppler=1e-3),
        "pilot_position": "middle",
    },
    "ofdm": {
        "scheme": ls.VBLAST(2),
        "channel": MOVING,
        "waveform": ls.OFDM(12, pilot_symbols=[1, 6]),
    },
    "carrier": {"scheme": ls.ISI(2, 3, 16)},
}


@pytest.fixture(params=[(w, e) for w in WAVEFORMS for e in ("perfect", "estimated")], ids="-".join)
def link(request):
    waveform, csir = request.param
    estimator = ls.MMSEEstimator() if csir == "estimated" else None
    return small_link(nr=4, nd=8, estimator=estimator, **WAVEFORMS[waveform])


def frames_of(link, rng, codewords=24):
    bits = rng.integers(0, 2, (codewords, link.format.k))
    return bits, link.transmit(bits)


def receive(link, seen, noise_var, frames=slice(None), **options):
    known = {"h": seen.h[frames]} if link.estimator is None else {"y_pilots": seen.y_pilots[frames]}
    codewords = link.format.codewords_in(len(seen.y[frames]))
    return link.receive(seen.y[frames], noise_var, codewords=codewords, **known, **options)


def power(samples):
    return np.mean(abs(samples) ** 2)


def test_each_frame_has_its_own_snr(link, rng):
    _, x = frames_of(link, rng)
    snrs = np.resize([0, 20], len(x))
    clean, noisy = (link.propagate(x, snr, seed=1) for snr in (np.inf, snrs))
    assert noisy.noise_var == pytest.approx([link.noise_var(snr) for snr in snrs])
    for start in (0, 1):
        assert power((noisy.y - clean.y)[start::2]) == pytest.approx(
            noisy.noise_var[start], rel=0.05
        )
        if link.estimator:
            added = (noisy.y_pilots - clean.y_pilots)[start::2]
            assert power(added) == pytest.approx(noisy.noise_var[start], rel=0.1)
        alone = receive(link, noisy, noisy.noise_var[start], slice(start, None, 2), gain=1)
        together = receive(link, noisy, noisy.noise_var, gain=1)
        assert np.isclose(together.symbols[start::2], alone.symbols).mean() > 0.999


def test_a_variance_for_each_frame_beats_their_mean(rng):
    for options in ({}, {"estimator": ls.MMSEEstimator(), "nd": 2, "rounds": 3}):
        link = small_link(**options)
        bits, x = frames_of(link, rng, 100)
        seen = link.propagate(x, rng.uniform(3, 30, len(x)), rng=rng)
        own, mean = (
            receive(link, seen, v).bits[:100] != bits
            for v in (seen.noise_var, seen.noise_var.mean())
        )
        assert 5 * own.sum() < mean.sum()


def test_the_caller_s_channel_is_used_as_a_drawn_one_is(link, rng):
    bits, x = frames_of(link, rng)
    drawn = link.propagate(x, 40, seed=1)
    again = link.propagate(x, 40, drawn.h, seed=1)
    assert np.array_equal(again.h, drawn.h) and again.y == pytest.approx(drawn.y, abs=1e-5)
    if link.estimator:  # where it moves, a pilot has the channel of the block beside it
        assert power(again.y_pilots - drawn.y_pilots) <= 1e-3 * (link.medium.statistics.doppler > 0)
    one = drawn.h[(0,) * (1 + (link.medium.statistics.doppler > 0))]
    assert np.array_equal(receive(link, link.propagate(x, 40, one, rng), 1e-3).bits[:24], bits)


def test_powers_scale_each_antenna_s_data_and_pilots(link, rng):
    _, x = frames_of(link, rng)
    powers = rng.uniform(0.1, 4, (len(x), 2))
    plain, scaled = (link.propagate(x, np.inf, powers=each, seed=1) for each in (None, powers))
    roots = np.sqrt(powers).reshape(len(x), *[1] * (plain.h.ndim - 2), 2)
    assert scaled.h == pytest.approx(plain.h * roots, abs=1e-5)
    assert scaled.y == pytest.approx(link.propagate(x, np.inf, scaled.h, rng).y, abs=1e-4)
    if link.estimator:
        assert power(receive(link, scaled, 1e-4).h - scaled.h) < 0.01 * power(scaled.h)


def test_interference_is_added_as_it_is(link, rng):
    _, x = frames_of(link, rng)
    plain, other = link.propagate(x, 9, seed=1), link.propagate(x, np.inf, powers=0.1, rng=rng)
    for given_, on_pilots in ((other, 1), (other[:2], 1), (other.y, 0)):
        seen = link.propagate(x, 9, interference=given_, seed=1)
        assert np.array_equal(seen.y, plain.y + other.y) and seen.noise_var == plain.noise_var
        if link.estimator:
            assert np.array_equal(seen.y_pilots, plain.y_pilots + on_pilots * other.y_pilots)


@given(seeds, st.integers(1, 5), st.sampled_from([1e-8, 1, 1e8]))
def test_a_covariance_gives_the_llrs_of_the_whitened_system(seed, nr, unit):
    rng, link = (
        np.random.default_rng(seed),
        ls.Link(scheme=ls.VBLAST(2), nr=nr, code=None, detector=ls.MMSE()),
    )
    y, h, mixing = normal(rng, 6, nr, 1), normal(rng, 6, nr, 2), normal(rng, 6, nr, nr + 1)
    covariance = mixing @ mixing.conj().mT + 0.1 * np.eye(nr)
    root = np.linalg.cholesky(covariance)
    expected = link.detector.llr(np.linalg.solve(root, y)[..., 0], np.linalg.solve(root, h), 1.0)
    got = link.receive(unit * y[:, None], unit**2 * covariance, h=unit * h)
    assert got.llr == pytest.approx(expected, rel=5e-3, abs=5e-3)


def test_whitening_rejects_a_strong_interferer(link, rng):
    bits, x = frames_of(link, rng)
    towards, quiet = 5 * normal(rng, 4, 1), link.propagate(x, 20, rng=rng)
    jam = [
        None if a is None else towards @ normal(rng, *a.shape[:-2], 1, a.shape[-1])
        for a in quiet[:2]
    ]
    seen = link.propagate(x, 20, interference=tuple(jam), rng=rng)
    covariance = seen.noise_var * np.eye(4) + towards @ towards.conj().T
    assert np.array_equal(receive(link, seen, covariance).bits[:24], bits)
    assert (receive(link, seen, np.trace(covariance).real / 4).bits[:24] != bits).mean() > 0.1


def test_an_estimating_receiver_takes_a_covariance_for_each_bin(rng):
    parts = {"scheme": ls.VBLAST(2), "channel": ls.TDL(), "waveform": ls.OFDM(24), "nr": 4}
    link = small_link(estimator=ls.MMSEEstimator(), **parts)
    bits, x = frames_of(link, rng)
    towards, quiet = 3 * normal(rng, 24, 4, 1), link.propagate(x, 20, rng=rng)
    jam = [towards @ normal(rng, *a.shape[:-2], 1, a.shape[-1]) for a in quiet[:2]]
    seen = link.propagate(x, 20, interference=tuple(jam), rng=rng)
    by_bin = seen.noise_var * np.eye(4) + towards @ towards.conj().mT
    assert np.array_equal(receive(link, seen, by_bin[None, None], gain=1).bits[:24], bits)
    assert (receive(link, seen, by_bin.mean(axis=0), gain=1).bits[:24] != bits).mean() > 0.1


def test_a_gain_for_each_frame_serves_users_at_unlike_distances(rng):
    link = small_link(estimator=ls.MMSEEstimator(0), nd=2)
    _, x = frames_of(link, rng)
    gains = np.resize([0.01, 100], len(x))
    seen = link.propagate(x, 20, powers=gains[:, None], rng=rng)
    own, pooled = (receive(link, seen, seen.noise_var, gain=g).h - seen.h for g in (gains, None))
    assert power(own[::2]) == pytest.approx(0.005, rel=0.1)  # g·σ² / (Nt·g + σ²)
    assert power(pooled[::2]) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("antennas", [1, 5])
def test_the_interferer_has_its_power_and_leaves_the_other_draws_alone(link, rng, antennas):
    jammed = ls.Link(
        **{
            name: getattr(link, name)
            for name in (
                "scheme",
                "code",
                "channel",
                "waveform",
                "estimator",
                "detector",
                "nr",
                "nd",
                "pilot_position",
            )
        },
        interferer=ls.Interferer(6, antennas),
    )
    _, x = frames_of(link, rng, 200)
    clean, plain, seen = (
        each.propagate(x, snr, seed=1) for each, snr in ((link, np.inf), (link, 9), (jammed, 9))
    )
    added = power(seen.y - plain.y)
    assert np.array_equal(seen.h, plain.h)
    assert 10 * np.log10(power(clean.y) / added) == pytest.approx(6, abs=0.3)
    known = np.einsum("...ii", np.asarray(seen.noise_var)).real.mean() / 4
    assert known == pytest.approx(plain.noise_var + added, rel=0.15)
    if link.estimator:
        assert power(seen.y_pilots - plain.y_pilots) == pytest.approx(added, rel=0.1)
        assert 0.4 < jammed.spectral_efficiency / link.spectral_efficiency < 1 or antennas > 1
    as_array = receive(jammed, seen, np.asarray(seen.noise_var), gain=1).symbols
    assert (
        np.isclose(receive(jammed, seen, seen.noise_var, gain=1).symbols, as_array).mean() > 0.999
    )


def test_error_rates_with_an_interferer_match_closed_forms():
    """Nulling it costs one receive antenna. On one antenna in AWGN it is more noise."""

    def rayleigh(snr_db, branches):
        mu = (1 + 2 / 10 ** (snr_db / 10)) ** -0.5
        return (1 - mu) / 2 * ((1 - mu) / 2 * (2 + mu)) ** (branches - 1)

    plain = {"scheme": ls.VBLAST(1), "code": None, "detector": ls.MMSE()}
    for nr in (2, 3):
        measured = point(ls.Link(**plain, nr=nr), 7, bits=5e5, sir_db=-40)
        assert measured.ber == pytest.approx(rayleigh(7, nr - 1), rel=0.04)
    measured = point(ls.Link(**plain, channel=ls.AWGN()), 10, bits=5e5, sir_db=10)
    assert measured.ber == pytest.approx(ls.awgn_ber(10 * np.log10(5)), rel=0.04)
    assert measured.capacity_snr_db is None


def test_whitening_beats_taking_the_interferer_for_noise(link):
    parts = {
        name: getattr(link, name)
        for name in ("scheme", "channel", "waveform", "estimator", "nr", "nd")
    }
    clean, white, whitened = (
        point(small_link(**parts, code=None, interferer=each), 8, bits=1).ber
        for each in (None, ls.Interferer(3, whitening=False), ls.Interferer(3))
    )
    assert clean < whitened < 0.8 * white


def test_the_receiver_pays_for_listening_and_hears_no_more_than_its_samples(rng):
    link = small_link(estimator=ls.MMSEEstimator(), interferer=ls.Interferer(0, 2))
    assert link.spectral_efficiency == pytest.approx(link.format.bits_per_use * 32 / (32 + 4 + 16))
    _, x = frames_of(link, rng)
    fixed = small_link(estimator=link.estimator, interferer=link.interferer, channel=ls.AWGN())
    heard = np.asarray(fixed.propagate(x, 20, rng=rng).noise_var)[..., 0, 0].real
    assert heard.std() / heard.mean() == pytest.approx(16**-0.5, rel=0.2)


def test_simulate_makes_a_curve_for_each_sir():
    results = ls.simulate(small_link(label="mine"), 9, sir_db=[0, 20], max_bits=1)
    assert list(results.curves()) == ["mine, SIR 0 dB", "mine, SIR 20 dB"]
    assert results.array("sir").tolist() == [0, 20] and results[0].ber > 2 * results[1].ber


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snr_db": [1, 2]}, r"shape of snr_db is \(2,\).*\(22,\)"),
        ({"snr_db": [np.nan] * 22}, "snr_db is nan"),
        ({"powers": [1, 1, 1, -1]}, "powers is -1.*a power"),
        ({"powers": [1, 1]}, r"shape of powers.*\(22, 4\)"),
        ({"h": np.ones((3, 4))}, r"shape of h is \(3, 4\).*\(4, 4\)"),
        ({"interference": np.ones(3)}, "shape of interference"),
        ({"noise_var": np.ones(5)}, r"shape of noise_var is \(5,\).*\(4, 4\)"),
        ({"noise_var": np.triu(np.ones((4, 4)))}, "not Hermitian"),
        ({"noise_var": -np.eye(4)}, "positive semidefinite"),
        ({"noise_var": np.full((4, 4), np.nan)}, "noise_var is nan"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(rng, options, message):
    link = small_link()
    _, x = frames_of(link, rng, 1)
    noise_var = options.get("noise_var", 1)
    with pytest.raises(ValueError, match=message):
        given_ = {"snr_db": 9} | {name: v for name, v in options.items() if name != "noise_var"}
        receive(link, link.propagate(x, rng=rng, **given_), noise_var)


def test_noise_free_and_empty_calls(rng):
    link = small_link(nr=6, interferer=ls.Interferer(0))
    bits, x = frames_of(link, rng, 2)
    seen = link.propagate(x, np.inf, rng=rng)
    for noise_var in (seen.noise_var, np.asarray(seen.noise_var, np.complex64)):
        assert np.array_equal(receive(link, seen, noise_var).bits, bits)
    empty = link.propagate(x[:0], [], rng=rng)
    for noise_var in (empty.noise_var, np.eye(6), np.zeros((0, 6, 6))):
        assert receive(link, empty, noise_var).bits.shape == (0, 512)
