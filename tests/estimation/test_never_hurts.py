"""More knowledge or work must not hurt: the right values on links where it once did."""

import numpy as np
import pytest

import linksim as ls
from linksim.detection.model import Model
from linksim.estimation import prior
from linksim.modulation import Constellation
from linksim.receiver.calibration import calibrate

from helpers import normal, point, scenario_points

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BOTH_PRIORS = {"estimator_prior": ["iid", "model"], "code": "none"}


def test_the_model_s_prior_beats_none_on_a_line_of_sight():
    iid, model = scenario_points(5e5, nt=4, nr=8, channel="cdl-d", snr=25, **BOTH_PRIORS)
    assert 1e-4 < model.ber <= iid.ber < 5e-4
    assert 0.6 < model.channel_mse / iid.channel_mse < 0.9


@pytest.mark.parametrize(
    "channel",
    [
        {"channel": "rician", "k_factor": 15, "angle_rx": 20},
        {"channel": "rician", "k_factor": 10, "rho_tx": 0.7, "doppler": 3e-3},
        {"channel": "rician", "scheme": "isi", "taps": 3, "block": 16},
        {"channel": "tdl-e", "subcarriers": 24, "doppler": 3e-3},
        {"channel": "cdl-a", "subcarriers": 24},
        {"channel": "cdl-e", "waveform": "single-carrier", "block": 16, "symbol_rate": 3e6},
    ],
    ids=lambda each: each["channel"],
)
def test_the_model_s_prior_lowers_the_mse_at_any_snr(channel):
    options = BOTH_PRIORS | channel | {"estimator_iterations": 0, "nd": 2}
    low, high, *informed = scenario_points(1, nt=3, nr=4, snr=[0, 30], **options)
    assert informed[0].channel_mse < 0.95 * low.channel_mse
    assert informed[1].channel_mse < high.channel_mse


def test_a_direction_s_prior_is_the_covariance_of_its_unknowns(rng):
    """Against draws of the channel, projected on the modes."""
    line = ls.Rician(5, ls.Kronecker(0.3, 0.6), angle_rx=30, angle_tx=-20, shift=0.6)
    channel = ls.Fading(line, doppler=0.02, delays=[1e-6, 4e-6], powers=[2, 1])
    estimator = ls.MMSEEstimator(correlation=channel.correlation(3, 2))
    parts = {"scheme": ls.VBLAST(2), "nr": 3, "nd": 5, "waveform": ls.OFDM(6)}
    link = ls.Link(channel=channel, estimator=estimator, **parts)
    tracker = link.receiver.tracker
    paths = channel.draw_paths(rng, 20_000, 3, 2, np.arange(6))
    h = link.format.waveform.respond(paths, link.receiver.statistics)
    across, along = (np.linalg.pinv(modes[:, :2]) for modes in (tracker.frequency, tracker.time))
    unknowns = np.einsum(
        "bk,at,ftkrn,rd->dfban", across, along, h, tracker.rx_basis.conj(), optimize=True
    ).conj()
    for group, precision in zip(tracker.groups, prior.precisions(tracker.prior, 2, 2), strict=True):
        samples = unknowns[group].reshape(-1, 8)
        covariance = samples.T @ samples.conj() / len(samples)
        assert covariance @ precision == pytest.approx(np.eye(8), abs=0.12)


def test_rounding_does_not_outweigh_the_prior_at_a_high_snr():
    options = {"channel": "tdl-b", "rho_tx": 0.9, "subcarriers": 48, "doppler": 0.01, "comb": 2}
    options |= BOTH_PRIORS | {"estimator_iterations": 0, "delay_spread": 30e-9, "snr": [35, 55]}
    low, high, informed_low, informed_high = scenario_points(3e5, nt=4, **options)
    assert high.channel_mse == pytest.approx(low.channel_mse, rel=0.02)
    assert 0.9 * low.channel_mse < informed_high.channel_mse < informed_low.channel_mse
    assert informed_high.channel_mse < high.channel_mse


def test_tracking_knows_that_a_line_of_sight_stands_still():
    options = {"channel": "rician", "k_factor": 15, "doppler": 0.02, "nd": 12, "code": "none"}
    frozen, tracked = scenario_points(
        1, nt=2, snr=10, estimator_iterations=0, estimator_tracking=[False, True], **options
    )
    assert tracked.channel_mse < frozen.channel_mse < 0.15


def test_least_squares_gains_from_more_snr():
    options = {"channel": "tdl-a", "speed": 60, "qam": 16, "rate": "1/2", "code": "ldpc", "k": 1000}
    low, high = scenario_points(2e6, nt=2, nr=4, estimator="ls", snr=[20, 40], **options)
    assert 5e-4 < high.fer <= low.fer < 0.012


@pytest.mark.parametrize(
    "wrong", [{"estimator_tracking": False}, {"estimator_delay_spread": 1e-9, "doppler": 0}]
)
def test_wrong_statistics_gain_from_more_snr_too(wrong):
    options = {"channel": "tdl-a", "doppler": 0.012, "qam": 16, "rate": "1/2", "code": "ldpc"}
    options |= {"k": 1000, "estimator_iterations": 0} | wrong
    low, high = scenario_points(3e5, nt=2, nr=4, snr=[16, 45], **options)
    assert high.fer < low.fer


def test_an_interferer_below_the_estimate_s_error_is_not_nulled():
    options = {"scheme": "cda", "channel": "cdl-a", "delay_spread": 1e-6, "subcarriers": 120}
    options |= {"direction": "downlink", "spacing_rx": 2, "qam": 16, "k": 256, "rate": "1/2"}
    options |= {"nd": 12, "pilot_symbols": [0, 7], "pilot_boost": 3, "depth": 2, "sir": 25}
    white, whitened = scenario_points(
        3e5, nt=8, snr=39, interferer_whitening=[False, True], **options
    )
    assert whitened.fer == pytest.approx(white.fer, rel=0.25)


def test_mmse_keeps_up_with_least_squares_beside_a_moving_interferer():
    options = {"channel": "gesbert", "aperture_tx": 0.1, "doppler": 3e-3, "nd": 12, "qam": 64}
    options |= {"code": "none", "sir": 0, "snr": 34, "estimator_iterations": 0}
    mmse, least_squares = scenario_points(3e5, nt=2, nr=6, estimator=["mmse", "ls"], **options)
    assert mmse.fer == pytest.approx(least_squares.fer, rel=0.07)


def test_re_estimates_do_not_rest_on_flip_llrs():
    options = {"scheme": "cda", "detector": "rts", "k": 512, "snr": 8}
    soft, flip = scenario_points(1, nt=4, llr=["soft", "flip"], **options)
    assert flip.channel_mse == soft.channel_mse


def test_measuring_a_weak_interferer_costs_nothing():
    options = {"channel": "awgn", "k": 256, "nd": 12, "sir": 15, "snr": 7}
    white, whitened = scenario_points(3e5, nt=4, interferer_whitening=[False, True], **options)
    assert whitened.fer == pytest.approx(white.fer, rel=0.1)


def test_two_rounds_of_ep_do_not_lose_to_one():
    options = {"scheme": "cda", "channel": "etu", "rho_rx": 0.7, "waveform": "single-carrier"}
    options |= {"block": 32, "symbol_rate": 2e6, "code": "ldpc", "k": 1024, "rate": "5/6", "nd": 4}
    options |= {"nt": 8, "detector": "ep", "snr": 11.2}
    one, two = scenario_points(6e5, rounds=[1, 2], **options)
    [few_steps] = scenario_points(3e5, rounds=2, ep_iterations=3, **options)
    assert 0.5 * one.fer < two.fer < 1.1 * one.fer < 0.85 * few_steps.fer


def test_short_frames_take_only_the_re_estimates_that_help():
    options = {"scheme": "vblast", "nt": 2, "csir": "estimated", "estimator_iterations": 5}
    with pytest.warns(UserWarning, match="more than 2 re-estimates"):
        links = ls.Scenario(nd=[1, 31, 32], **options).links()
    assert [link.receiver.estimator_iterations for link in links] == [0, 2, 5]


class EightPSK:
    bits_per_symbol = 3

    def modulate(self, bits):
        return np.exp(0.25j * np.pi * (bits.reshape(len(bits), -1, 3) @ [4, 2, 1]))


@pytest.mark.parametrize("mapper", [ls.QAM(2), ls.QAM(16), Constellation(EightPSK())])
def test_the_noise_of_each_row_is_measured(kernels, mapper, rng):
    rows, truth = np.arange(6000) % 3, np.array([1e-3, 0.02, 0.2])
    x = mapper.modulate(rng.integers(0, 2, (6000, 2 * mapper.bits_per_symbol), np.uint8))
    h = normal(rng, 6000, 4, 2)
    y = h @ x[..., None] + np.sqrt(truth[rows])[:, None, None] * normal(rng, 6000, 4, 1)
    arrays = y.astype(np.complex64), h.astype(np.complex64), np.arange(6000, dtype=np.int32)
    for start in (1e-3, 0.2):
        model = Model(ls.VBLAST(2), *arrays, start)
        found = calibrate(model, mapper, [rows], np.full(6000, 2e-3))
        assert found.noise_var[:3] == pytest.approx(np.maximum(truth, 2e-3), rel=0.25)


def test_re_estimates_survive_wrong_decisions():
    options = {"scheme": "cda", "channel": "gesbert", "aperture_rx": 0.03, "k": 512, "nd": 4}
    options |= {"nt": 4, "snr": 44}
    pilots, weighted = scenario_points(estimator_iterations=[0, 2], **options)
    [plain] = scenario_points(estimator_rule="plain", **options)
    assert 2e-5 < weighted.channel_mse < pilots.channel_mse < 4.2e-5
    assert weighted.fer == pytest.approx(pilots.fer, rel=0.1)
    assert plain.channel_mse > 1e-2 and plain.fer > 1.7 * pilots.fer


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({"nt": 4, "k": 1024, "snr": 5}, 0.1, 0.7),
        ({"nt": 2, "nr": 4, "code": "ldpc", "nd": 16, "snr": 0.5}, 0.25, 0.55),
        ({"nt": 2, "nr": 4, "qam": 2, "channel": "cdl-e", "nd": 2, "snr": -1.5}, 0.3, 1),
        ({"scheme": "cda", "nt": 4, "nr": 5, "channel": "cdl-d", "nd": 2, "snr": 12}, 0.3, 1),
    ],
    ids=["V-BLAST", "LDPC", "BPSK", "line of sight"],
)
def test_re_estimates_help_at_a_low_snr(options, least, most):
    pilots, again = scenario_points(
        3e5, **{"k": 512, "rate": "1/3", "estimator_iterations": [0, 2]} | options
    )
    assert least < again.fer / pilots.fer < most


def test_a_re_estimate_stays_within_reach_of_the_pilots():
    options = {"scheme": "cda", "channel": "cdl-d", "nd": 2, "k": 512, "rate": "1/3", "snr": 12}
    pilots, again = scenario_points(1, nt=4, nr=5, estimator_iterations=[0, 2], **options)
    assert again.channel_mse < 2 * pilots.channel_mse  # four times, if it is not drawn back


def test_least_squares_gains_from_rounds_at_a_low_snr():
    options = {"channel": "eva", "rho_rx": 0.7, "subcarriers": 120, "spacing": 15e3, "nd": 1}
    options |= {"qam": 2, "code": "ldpc", "k": 1024, "rate": "1/2", "depth": 2, "snr": 1}
    one, two = scenario_points(3e5, nt=4, nr=8, estimator="ls", rounds=[1, 2], **options)
    assert 0.2 < two.fer / one.fer < 0.75
    assert two.channel_mse == one.channel_mse


def test_a_detector_without_llrs_still_gets_weighted_re_estimates():
    class Hard:
        def detect(self, y, h, noise_var):
            return ls.MMSE().detect(y, h, noise_var)

    parts = {"scheme": ls.VBLAST(2), "nr": 4, "code": None, "estimator": ls.MMSEEstimator()}
    ours, theirs = (point(ls.Link(detector=each, **parts), 8, 1) for each in (ls.MMSE(), Hard()))
    assert theirs.channel_mse == pytest.approx(ours.channel_mse, rel=1e-3)


def test_a_comb_above_nt_costs_what_it_should():
    options = {"channel": "etu", "spacing": 15e3, "subcarriers": 72, "nd": 1, "estimator": "ls"}
    found = scenario_points(3e5, nt=1, snr=30, comb=[1, 6, 64], **options)
    assert [each.channel_mse for each in found] == pytest.approx([1e-3, 2e-2, 0.3], rel=0.05)


def test_a_sparse_comb_keeps_the_gain_and_the_frame_s_energy(rng):
    parts = {"scheme": ls.VBLAST(2), "channel": ls.TDL(), "waveform": ls.OFDM(48, comb=6), "nd": 2}
    plain, boosted = (
        ls.Link(estimator=ls.MMSEEstimator(0), pilot_boost_db=db, **parts) for db in (0, 6)
    )
    assert np.flatnonzero(plain.pilots[:, 1, 0]).tolist() == list(range(1, 48, 6))
    bits = rng.integers(0, 2, (8, 6144))
    energies = [
        (abs(link.transmit(bits)[0]) ** 2).sum() + (abs(link.pilots) ** 2).sum()
        for link in (plain, boosted)
    ]
    assert energies[0] == pytest.approx(energies[1], rel=1e-4)
    seen = plain.propagate(plain.transmit(bits), 0, rng=rng)
    told, measured = (
        plain.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots, codewords=8, gain=gain).h
        for gain in (1, None)
    )
    assert np.linalg.norm(measured) == pytest.approx(np.linalg.norm(told), rel=0.02)


def test_whitening_by_sub_band_leaves_no_floor():
    options = {"channel": "tdl-c", "delay_spread": 300e-9, "spacing": 15e3, "subcarriers": 624}
    low, high = scenario_points(nt=1, nr=4, nd=12, sir=0, code="none", snr=[10, 30], **options)
    assert 3e-4 < low.ber < 2e-3 and high.ber < 1e-5


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"scheme": "isi", "sir": -10, "snr": 15}, 2e-3),
        ({"channel": "tdl-c", "delay_spread": 300e-9, "sir": -15, "snr": 30}, 3e-3),
        ({"channel": "tdl-a", "sir": 0, "snr": 30, "estimator": "ls", "comb": 2}, 3e-3),
        ({"channel": "cdl-c", "sir": 0, "snr": 35, "estimator_prior": "model"}, 3e-2),
        ({"doppler": 2e-3, "nd": 16, "sir": -15, "snr": 30}, 6e-3),
    ],
    ids=["ISI", "strong", "least squares", "prior", "moving"],
)
def test_an_interferer_that_varies_is_rejected(options, most):
    [whitened] = scenario_points(2e5, nt=2, nr=4, code="none", **options)
    assert 0 < whitened.ber < most


def test_large_blocks_gain_more_from_weights_than_from_the_plain_rule():
    options = {"scheme": "cda", "detector": "rts", "nd": 20, "snr": 8.6}
    weighted, plain = scenario_points(2e6, estimator_rule=["weighted", "plain"], **options)
    assert 0.4 < weighted.fer / plain.fer < 0.9


def test_blocks_far_from_the_pilots_do_not_hold_back_the_near_ones():
    options = {"scheme": "cda", "detector": "ep", "rounds": 24, "depth": 8, "nd": 20}
    [tracked] = scenario_points(1, doppler=1e-3, snr=8.8, **options)
    assert tracked.fer == 0 and 7 < tracked.mean_rounds < 12
