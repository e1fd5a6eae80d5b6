"""The quantiser, and how samples pass a front end."""

import numpy as np
import pytest

import linksim as ls

from helpers import normal, point, scenario_points, small_link

# The least squared error of a uniform quantiser on a Gaussian of unit power (Max, 1960).
MAX_ERRORS = {1: 0.3634, 2: 0.1188, 3: 0.03744, 4: 0.01154, 5: 0.003490}


@pytest.mark.parametrize("bits", range(1, 13))
def test_the_output_is_the_input_plus_the_stated_distortion(bits, rng):
    scales = np.array([1e-6, 1, 1e4])[:, None, None]
    samples = (normal(rng, 3, 20_000, 4) * scales).astype(np.complex64)
    out, distortion = ls.Quantiser(bits).process(samples)
    for before, after, stated, scale in zip(samples, out, distortion, scales.ravel(), strict=True):
        error = (after - before) / scale
        assert len(np.unique(after.view(np.float32))) <= 2**bits
        assert abs(np.vdot(before / scale, error)) / error.size < 0.01
        # From 8 bits up, so few samples seldom hold one of the rare clipped ones.
        assert np.mean(abs(error) ** 2) == pytest.approx(stated / scale**2, rel=0.2)
    if bits in MAX_ERRORS:
        assert distortion[1] == pytest.approx(1 / (1 / MAX_ERRORS[bits] - 1), rel=0.015)


def test_the_gain_does_not_give_away_a_lone_symbol(rng):
    samples = normal(rng, 500, 1, 1) * normal(rng, 500, 1, 16)
    assert len(np.unique(ls.Quantiser(1).process(samples)[0].real)) == 2


def test_silence_and_no_frames():
    assert np.isfinite(ls.Quantiser(3).process(np.zeros((2, 4, 1)))[0]).all()
    assert ls.Quantiser(3).process(np.zeros((0, 4, 1)))[1].shape == (0,)


@pytest.mark.parametrize("bits", [0, 13, 2.5, "many", None])
def test_bad_bits(bits):
    with pytest.raises(ValueError, match="from 1 to 12"):
        ls.Quantiser(bits)


@pytest.mark.parametrize(
    "options",
    [
        {"csir": "perfect"},
        {"scheme": "cda", "detector": "rts"},
        {"channel": "tdl-a", "subcarriers": 24, "doppler": 2e-3},
        {"scheme": "isi", "block": 16, "taps": 3},
        {"sir": 0},
    ],
    ids=str,
)
def test_more_bits_help_and_twelve_are_ideal(options):
    options = {"nt": 2, "nr": 6, "code": "none", "snr": 3} | options
    one, two, four, twelve = scenario_points(1e5, adc_bits=[1, 2, 4, 12], **options)
    [ideal] = scenario_points(1e5, **options)
    assert 0.3 > one.ber > 1.2 * two.ber > 1.3 * four.ber
    assert twelve.ber == pytest.approx(ideal.ber, rel=0.02)
    assert len({each.link_id for each in (one, two, ideal)}) == 3
    assert "2-bit ADC" in two.label and two.capacity_snr_db is None


def test_counting_the_distortion_helps():
    class Unaware:
        def process(self, samples, rng):
            return ls.Quantiser(2).process(samples)[0]

    parts = {"scheme": ls.VBLAST(4), "nr": 8, "modem": ls.QAM(16)}
    parts |= {"code": ls.NRLDPCCode(512, 1024), "nd": 8}
    aware, unaware = (
        point(small_link(front_end=each, **parts), 25, 1e5) for each in (ls.Quantiser(2), Unaware())
    )
    assert aware.fer < 0.5 * unaware.fer


def test_noise_dithers_a_coarse_quantiser_and_the_link_says_so():
    options = {"nt": 1, "nr": 16, "qam": 16, "code": "none", "csir": "perfect", "adc_bits": 1}
    with pytest.warns(UserWarning, match="more SNR can hurt"):
        low, high = scenario_points(1, snr=[7, 45], **options)
    assert 1.2 < high.ber / low.ber < 2


class Clock:
    """Replaces each sample by its time."""

    def process(self, samples, rng):
        return np.broadcast_to(np.arange(samples.shape[1])[:, None], samples.shape), 0.25


def test_a_front_end_gets_pilots_and_data_in_the_order_of_sending():
    parts = {"scheme": ls.CDA(2), "estimator": ls.MMSEEstimator(), "pilot_position": "middle"}
    data = small_link(front_end=Clock(), nd=2, **parts).training_set(3, 0)
    assert data.y[0, :, 0].real.tolist() == [[0, 1], [4, 5]]
    assert data.y_pilots[0, 0].real.tolist() == [2, 3]
    assert data.noise_var == pytest.approx(2.25)


def test_under_ofdm_it_gets_the_samples_before_the_fft():
    parts = {"scheme": ls.VBLAST(1), "channel": ls.TDL(), "estimator": ls.LSEstimator()}
    link = small_link(front_end=Clock(), waveform=ls.OFDM(4, pilot_symbols=[1]), nd=2, **parts)
    data = link.training_set(1, 0)
    symbols = [data.y[0, 0], data.y_pilots[0], data.y[0, 1]]
    in_time = np.fft.ifft(np.reshape(symbols, (3, 4)), norm="ortho")
    assert in_time.ravel() == pytest.approx(np.arange(12), abs=1e-4)


@pytest.mark.parametrize(
    ("process", "error"),
    [
        (lambda samples, rng: samples[:, 1:], "shape of the output of front_end.process"),
        (lambda samples, rng: samples * np.nan, "output of front_end.process"),
        (lambda samples, rng: (samples, -1), "distortion is -1"),
        (lambda samples, rng: (samples, [1, 2]), "shape of the front end's distortion"),
    ],
)
def test_a_front_end_s_output_is_checked(process, error):
    front_end = type("Mine", (), {"process": staticmethod(process)})()
    with pytest.raises(ValueError, match=error):
        point(small_link(front_end=front_end), 10, 1)
