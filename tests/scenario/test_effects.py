"""A flag that changes nothing gets a note; and the ways to say a prefix."""

import warnings

import pytest

import linksim as ls

SMALL = {"scheme": "vblast", "nt": 2, "detector": "mmse", "k": 512}
ESTIMATED = {"csir": "estimated"}


def idle(**options):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        ls.Scenario(**SMALL | options).links()
    return [str(note.message).split()[0] for note in notes if "no effect" in str(note.message)]


@pytest.mark.parametrize(
    ("flag", "without", "within"),
    [
        ({"comb": 4}, {"channel": "tdl-a"}, ESTIMATED),
        ({"doppler": 1e-3}, {}, {"nd": 2}),
        ({"spacing": 15e3}, {"waveform": "ofdm"}, {"channel": "tdl-a"}),
        ({"spacing": 15e3}, {"waveform": "ofdm"}, {"prefix": "1us"}),
        ({"spacing": 15e3}, {"waveform": "nr-slot", "doppler": 1e-3}, {"doppler": "50Hz"}),
        ({"spacing": 15e3}, ESTIMATED | {"waveform": "nr-slot"}, {"estimator_delay_spread": 1e-6}),
        ({"mcs_table": 2}, {"code": "nr", "k": 1160}, {"mcs": 0, "prb": 17}),
        ({"harq_combining": "chase"}, {"harq": 2, "rate": "1/3"}, {"rate": "1/2"}),
        ({"rho_tx": 0.9}, {"channel": "kronecker", "nt": 1}, {"nt": 2}),
        ({"llr": "flip"}, {}, {"detector": "rts"}),
        ({"llr_clip": 4}, {"detector": "rts", "llr": "hard"}, {"llr": "soft"}),
        ({"unbiased": True}, {}, {"qam": 16}),
        ({"interleaver_seed": 1}, {}, {"k": 500}),
        ({"pilot_position": "middle"}, ESTIMATED, {"doppler": 1e-3}),
        ({"estimator_tracking": False}, ESTIMATED, {"doppler": 1e-3}),
        ({"estimator_prior": "model"}, ESTIMATED | {"channel": "tdl-a"}, {"rho_rx": 0.5}),
        ({"estimator_iterations": 3}, ESTIMATED | {"nd": 1}, {"nd": 2}),
        ({"estimator_variance_share": 1}, ESTIMATED | {"estimator_rule": "plain"}, {"rounds": 2}),
    ],
    ids=lambda each: next(iter(each), ""),
)
def test_a_flag_is_noted_only_where_it_changes_nothing(flag, without, within):
    assert idle(**without | flag) == list(flag)
    assert idle(**without | within | flag) == []


def test_one_curve_that_uses_a_flag_is_enough():
    assert idle(channel="tdl-a", comb=4, csir=["perfect", "estimated"]) == []


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"nd": 1, "pilot_boost": -3}, r"leave the data 1\.8 dB more power"),
        ({"detector": "zf", "channel": "kronecker", "estimator_prior": "model"}, "zero forcing"),
        (
            {"detector": "rts", "llr": "flip", "channel": "gesbert", "estimator_prior": "model"},
            "flip",
        ),
        ({"detector": "fsd", "channel": "kronecker", "estimator_prior": "model"}, "zero forcing"),
        ({"channel": "awgn"}, "least squares can do better"),
        ({"channel": "cdl-d", "estimator_prior": "model", "estimator_delay_spread": 5e-8}, "slack"),
        ({"channel": "cdl-d", "nt": 8, "spacing_tx": 2, "doppler": 3e-3}, "tracking can hurt"),
        ({"channel": "cdl-e", "nt": 4, "qam": 16, "code": "ldpc"}, "lose to the pilots alone"),
        ({"channel": "tdl-d", "nt": 4, "harq": 3}, "lose to the pilots alone"),
        ({"channel": "kronecker", "estimator_prior": "model", "sir": 10}, "interferer leaves free"),
        (
            {"channel": "kronecker", "rho_tx": 0.8, "qam": 2, "code": "ldpc", "rounds": 2},
            "MMSE in rounds can hurt",
        ),
        ({"doppler": 5e-3, "estimator_doppler": 0.02}, "lose to hard decisions"),
        ({"detector": "rts", "llr": "flip", "harq": 3}, "at a rate of 0.25 many are wrong"),
        ({"nr": 4, "doppler": 0.01, "sir": -10, "rounds": 2}, "in rounds can hurt"),
    ],
)
def test_a_link_says_where_physics_breaks_a_law(options, note):
    with pytest.warns(UserWarning, match=note):
        ls.Scenario(**SMALL | ESTIMATED | options).links()


WIFI = {"channel": "tdl-a", "delay_spread": 30e-9, "subcarriers": 64, "spacing": 312.5e3}
CARRIER = {"channel": "tdl-a", "waveform": "single-carrier", "symbol_rate": 20e6}


@pytest.mark.parametrize("typed", ["0.8us", "800 ns", "0.8µs", 16, "16", "16 samples"])
def test_a_prefix_as_a_time_or_in_samples(typed, tmp_path):
    for options, expected in ((WIFI, 0.25), (CARRIER | {"delay_spread": 30e-9}, 16)):
        ls.Scenario(**SMALL, **options, prefix=typed).save(tmp_path / "study.toml")
        [link] = ls.Scenario.load(tmp_path / "study.toml").links()
        [plain] = ls.Scenario(**SMALL, **options, prefix=expected).links()
        assert link.waveform.prefix == expected and link.identity() == plain.identity()


def test_lists_of_prefixes():
    for typed in ("0.4,0.8us", "8,16", "1/8,1/4"):
        links = ls.Scenario(**SMALL, **WIFI, prefix=typed).links()
        assert [link.waveform.prefix for link in links] == [0.125, 0.25]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (WIFI | {"prefix": "5us"}, r"prefix is '5us'.*0 to 3\.2us"),
        (WIFI | {"prefix": 2.5}, r"prefix is 2\.5.*whole number of its 64 samples"),
        (WIFI | {"prefix": "1 parsec"}, r"prefix is '1 parsec'.*0\.8us"),
        ({"waveform": "single-carrier", "prefix": "1us"}, "prefix is '1us'.*symbol_rate"),
    ],
)
def test_bad_prefixes(options, message):
    with pytest.raises(ValueError, match=message):
        ls.Scenario(**SMALL, **options).links()
