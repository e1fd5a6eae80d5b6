import numpy as np
import pytest

import linksim as ls
from linksim.plots.series import arrange
from linksim.scenario.options import OPTIONS

from helpers import ROOT, counts, made_point, normal

CLEAN = """scheme = "vblast"
nt = [2, 4]
code = "none"
stop_at_zero = false
label = "Größe"
snr = "-2:2:2"

[[curve]]
detector = "mmse"
max_bits = 1e4
"""
SHOUTED = CLEAN.upper().replace("GRÖSSE", "Größe").replace("MAX_BITS", "Max-Bits")


def essence(scenario):
    return [(link.identity(), link.name, options) for link, options in scenario.curves]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(CLEAN, name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")]
    + [(CLEAN.replace("\n", end), "utf-8") for end in ("\r\n", "\r")]
    + [(SHOUTED, "utf-8"), (CLEAN.replace(" = ", "\xa0=\xa0"), "utf-8")],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "clean.toml").write_bytes(CLEAN.encode())
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    clean, saved = (ls.Scenario.load(tmp_path / name) for name in ("clean.toml", "saved.toml"))
    assert essence(saved) == essence(clean)
    assert [link.name for link in saved.links()] == ["Größe, nt=2", "Größe, nt=4"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b'detectr = "rts"', "unknown key 'detectr'; the nearest valid name is 'detector'"),
        (b"[[curve]]\nqma = 4", "'qma'.*'qam'"),
        (b"[link]\nnt = 4", r"\[link\].*\[\[curve\]\]"),
        (b"nt = 4\nNT = 8", "given twice"),
        ("label = “mine”".encode(), "not valid TOML.*line 1.*Quotes"),
        (b"", "it is empty"),
        (b"nt = true", "nt is True"),
        (b"snr = 1\nebn0 = 1", "both given"),
        (b"format_version = 2", "format_version is 2"),
        (b"[[curve]]\nseed = 1", "whole run"),
        (b'\nlabel = "\xe9"', "line 2 is not UTF-8"),
        (b"#" * 2**21, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "study.toml").write_bytes(text)
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        ls.Scenario.load(tmp_path / "study.toml")


def test_defaults_of_csir_and_nd():
    def frames(**options):
        links = ls.Scenario(**options).links()
        return [(link.estimator is not None, link.format.nd) for link in links]

    assert frames() == frames(snr=9, seed=1) == [(False, 8), (True, 8)]
    assert frames(nt=12) == [(False, 1)]
    assert frames(csir="perfect,estimated") == [(False, 8), (True, 8)]
    assert frames(csir="estimated", nd="8,20") == [(True, 8), (True, 20)]


def unrun_point(scenario):
    link = scenario.links()[0]
    options = scenario.unstored(scenario.curves[0])
    return made_point(
        label=link.name, link_id=link.identity(), parameters=link.parameters(), options=options
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_link_option_changes_the_link_and_shows_in_its_plots(tmp_path):
    np.savez(tmp_path / "h.npz", a=normal(np.random.default_rng(), 2, 2, 2), b=np.ones((2, 2, 2)))
    file = {"channel": tmp_path / "h.npz", "channel_variable": "a", "channel_draws_axis": "first"}
    np.save(tmp_path / "grid.npy", normal(np.random.default_rng(), 1, 2, 1, 2, 3, 4))
    holed = normal(np.random.default_rng(), 3, 2, 2, 4) * np.arange(3)[:, None, None, None]
    np.save(tmp_path / "holed.npy", holed)
    ofdm = {"channel": "tdl-a", "csir": "estimated", "nt": 2, "doppler": 1e-3}
    (tmp_path / "base.txt").write_text("0 1 2 3\n")
    settings = [
        ({}, {"decoder": "log-map", "code": "lte", "rate": 0.6, "qam": "BPSK"}),
        ({"code": "ldpc", "k": 500}, {"decoder": "min-sum", "rv": 3, "graph": 2, "rate": "1/8"}),
        ({"code": tmp_path / "base.txt", "lifting": 8}, {"lifting": 9, "decoder": "min-sum"}),
        ({"csir": "estimated"}, {"estimator_variance_share": 0.2, "estimator_rule": "plain"}),
        ({"sir": 0}, {"sir": 3, "interferer_antennas": 2, "interferer_whitening": "no"}),
        ({"qam": 16}, {"qam_labels": "nr", "harq": 3, "antenna_correlation": "high"}),
        (
            {"harq": 2, "doppler": 1e-4},
            {"harq_combining": "chase", "harq_fading": "independent", "harq_spacing": 3},
        ),
        ({"mcs": 4, "prb": 2}, {"mcs": 5, "prb": 3, "mcs_table": 2}),
        ({"mcs": "adaptive", "channel": "TDLA30-10"}, {"target_fer": 0.2, "report_delay": 9}),
        ({}, {"doppler": 1e-4, "waveform": "ofdm", "delays": [0, 1e-7]}),
        ({"symbol_rate": 1e6, "speed": 3}, {"speed": 5, "carrier": 1e9, "symbol_rate": 2e6}),
        ({"delays": [0, 1e-7]}, {"profile": [2, 1], "profile_db": [0, -3]}),
        ({"waveform": "single-carrier", "nt": 2}, {"block": 8, "prefix": 2, "profile": [2, 1]}),
        ({"channel": "rician"}, {"k_factor": 3, "angle_tx": 9, "angle_rx": 9, "rho_tx": 0.5}),
        (
            {"channel": "cdl-a", "nt": 2},
            {"direction": "downlink", "spacing_tx": 1, "spacing_rx": 1},
        ),
        (
            {"channel": "cdl-a", "nt": 2},
            {"rows_rx": 2, "rows_tx": 2, "polarization_rx": "cross", "polarization_tx": "vh"}
            | {"pattern_rx": "38.901", "pattern_tx": "38.901"},
        ),
        ({"nt": 2, "nr": 4}, {"users": 2, "precoder": "svd"}),
        (
            {"users": 2, "channel": "rician", "nr": 2, "csir": "estimated"},
            {"user_power": "0,3", "sector": 40, "user_azimuth": "0,9", "user_pilots": 1},
        ),
        (
            {"nt": 2, "precoder": "svd", "channel": "tdl-a", "doppler": 1e-3},
            {
                "streams": 1,
                "subband": 8,
                "water_filling": True,
                "csit": "codebook",
                "csit_delay": 7,
            },
        ),
        ({"nt": 2, "precoder": "mrt", "csit": "estimated"}, {"csit_boost": 3}),
        (ofdm, {"subcarriers": 8, "spacing": 15e3, "prefix": 0.2, "pilot_symbols": [3], "comb": 1}),
        (
            ofdm,
            {"delay_spread": 5e-8, "rho_rx": 0.5, "estimator": "ls", "pilot_position": "middle"},
        ),
        (
            ofdm,
            {"estimator_tracking": "no", "estimator_doppler": 0, "estimator_delay_spread": 1e-7},
        ),
        (
            {"channel": tmp_path / "grid.npy"},
            {"channel_moves": True, "channel_axes": "draws,nt,draws,nr,time,frequency"},
        ),
        ({}, {"scheme": "vblast", "nt": 4, "nr": 13, "qam": 16, "code": "none", "depth": 2}),
        ({}, {"csir": "estimated", "nd": 2, "detector": "ep", "llr": "hard", "rounds": 2}),
        ({}, {"variant": "ill", "rate": "1/2", "k": 40, "decoder_iterations": 2}),
        ({}, {"extrinsic_scale": 1, "early_stop": "no", "interleaver_seed": 1, "channel": "awgn"}),
        ({}, {"max_iter": 9, "min_iter": 9, "max_rep": 9, "alpha1": 1, "alpha2": 1, "beta": 9}),
        ({"qam": 16}, {"initial_period": 9, "neighbours": 1, "unbiased": True}),
        ({"detector": "las"}, {"llr_scale": 2, "llr_clip": 2, "llr_blend": "no", "llr": "flip"}),
        ({"detector": "kbest"}, {"list_size": 2, "adc_bits": 3}),
        ({"detector": "ep"}, {"ep_iterations": 2, "ep_damping": 1}),
        ({"detector": "ep-rts"}, {"ep_iterations": 2, "ep_damping": 1}),
        ({"detector": "sd", "nt": 2}, {"max_nodes": 9}),
        ({"detector": "fsd", "nt": 2}, {"fsd_levels": 0}),
        ({"scheme": "isi"}, {"taps": 2, "block": 8, "profile": "6,5,4,3,2,1"}),
        ({"channel": "gesbert"}, {"carrier": 1e9, "distance": 9, "scatterers": 9}),
        (
            {"channel": "gesbert"},
            {f"{a}_{b}": 9 for a in ("radius", "spread", "aperture") for b in ("tx", "rx")},
        ),
        ({"channel": "kronecker"}, {"rho_tx": 0.1, "rho_rx": 0.1}),
        (
            {"channel": tmp_path / "holed.npy"},
            {"channel_subcarriers": "1:3", "channel_delays": "0,1,2,3us"}
            | {"channel_zero_draws": "drop"},
        ),
        (file, {"channel_variable": "b", "channel_draws_axis": "last", "channel_normalize": False}),
        (
            {"csir": "estimated", "channel": "gesbert"},
            {"estimator_iterations": 0, "estimator_prior": "model", "pilot_boost": 1},
        ),
    ]
    for base, changes in settings:
        plain = ls.Scenario(**{"csir": "perfect"} | base)
        for name, value in changes.items():
            both = plain, plain.override(**{name: value})
            first, second = points = [unrun_point(scenario) for scenario in both]
            assert first.link_id != second.link_id
            names = [
                line.name for line in arrange(ls.Results(points), "snr", "ber", None, True).series
            ]
            assert names[0] != names[1] and all(names) and "[" not in "".join(names), name
            typed = both[1].curves[0].options[name]
            if isinstance(typed, int | float):
                assert ls.Results(points).array(name)[1] == pytest.approx(float(typed)), name
                assert name == "qam" or isinstance(typed, bool) or f"{typed:g}"[0] in names[1], name
                assert all(len(each) < 100 and each.count("CSIR") == 0 for each in names), name
    tried = {name for _, changes in settings for name in changes} | {"design_seed"}  # it is slow
    assert tried == {name for name, option in OPTIONS.items() if option.describes_link}


def test_a_channel_with_its_doppler_shift_is_saved_as_a_name(tmp_path):
    scenario = ls.Scenario(mcs=3, channel="TDLA30-10, EVA70")
    scenario.save(tmp_path / "a.toml")
    assert ls.Scenario.load(tmp_path / "a.toml").options["channel"] == ["tdla30-10", "eva-70"]


def test_motion_and_paths_from_flags():
    def link(**options):
        return ls.Scenario(**options).links()[0]

    assert link(doppler=0).identity() == link(speed=0).identity() == link(nt=12).identity()
    fast = link(channel="TDL_C", speed=108, carrier=2.8e9, nt=2)
    assert fast.channel.doppler == pytest.approx(0.01, rel=1e-3)  # 280 Hz, 28,000 symbols a second
    assert fast.identity() == ls.Link(scheme=ls.CDA(2), channel=fast.channel).identity()
    assert "OFDM K=64, 4-QAM, turbo 3/4, TDL-C, 100 ns, doppler=0.01," in fast.name
    with pytest.raises(ValueError, match=r"speed is 3 km/h.*symbol_rate"):
        link(speed=3)
    with pytest.raises(ValueError, match="doppler and speed are both given"):
        link(speed=3, doppler=0)


def test_an_option_without_effect_is_pointed_out():
    with pytest.warns(UserWarning, match="taps has no effect without scheme isi"):
        ls.Scenario(taps=3).links()
    assert len(ls.Scenario(detector="mmse,rts", max_iter="5,10").links()) == 3


def test_overrides_reach_every_curve():
    scenario = ls.Scenario([{"nt": 2, "snr": 1}, {"nt": 3, "qam": 16}]).override(nt=4, ebn0=0)
    assert [link.scheme.nt for link in scenario.links()] == [4, 4]
    assert all("snr" not in options for _, options in scenario.curves)


def test_a_run_writes_the_scenario_that_repeats_it(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", normal(rng, 300, 2, 2))
    curves = [{"channel": "h.npy"}, {"scheme": "isi", "nt": 2, "taps": 2, "profile": [2, 1]}]
    first = ls.Scenario(curves, rate="11,10,01", k=40, snr="0:1:0.5", label='a "b",\n c', seed=3)
    with pytest.warns(UserWarning, match="reused"):
        results = first.run(out="a")
        monkeypatch.chdir("a")
        again = ls.Scenario.load("scenario.toml").run()
        first.override(channel="awgn").run(out=".")
    assert counts(again) == counts(results)
    assert list(again.curves()) == list(results.curves())
    assert sorted(path.name for path in tmp_path.glob("a/*.toml")) == [
        "scenario-1.toml",
        "scenario.toml",
    ]


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("scripts/scenarios/*.toml")), ids=lambda p: p.name
)
def test_the_examples_run(path):
    scenario = ls.Scenario.load(path).override(snr=3, max_bits=1)
    results = scenario.run()
    assert len(results) == len(scenario.curves) > 1
    assert all(0 < each.raw_ber < 0.5 for each in results)


def test_several_seeds_add_up_and_are_written_down(tmp_path):
    scenario = ls.Scenario(nt=2, code="none", snr=5, max_bits=1, seed="0:2")
    [merged] = scenario.run(out=tmp_path)
    assert merged.bit_errors == sum(scenario.override(seed=s).run()[0].bit_errors for s in range(3))
    assert ls.Scenario.load(tmp_path / "scenario.toml").options["seed"] == [0, 1, 2]
    with pytest.raises(ValueError, match=r"seed is \[0, 1, 2\]"):
        scenario.thresholds()
