"""CDL between planar, cross-polarised and directional arrays."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksim as ls
from linksim.channels.arrays import PATTERNS, SLANTS, AntennaArray
from linksim.deep.steering import find_draws

from helpers import DATA, point

with np.load(DATA / "sionna_cdl_correlations.npz") as stored:
    SIONNA = dict(stored)
SETUPS = json.loads(str(SIONNA["about"]))["setups"]
DIRECTIONS = ("uplink", "downlink")
CASES = [(n, m, d) for n in range(len(SETUPS)) for m in "ABCDE" for d in DIRECTIONS]
QUICK = [(0, "A", "uplink"), (2, "D", "downlink"), (3, "E", "uplink")]

channels = st.builds(
    ls.CDL,
    st.sampled_from("ABCDE"),
    doppler=st.sampled_from([0, 0.01]),
    direction=st.sampled_from(DIRECTIONS),
    azimuth=st.integers(-180, 180),
    **{f"rows_{end}": st.sampled_from([1, 2]) for end in ("rx", "tx")},
    **{f"polarization_{end}": st.sampled_from(list(SLANTS)) for end in ("rx", "tx")},
    **{f"pattern_{end}": st.sampled_from(PATTERNS) for end in ("rx", "tx")},
)


def sionna_s(number, model, direction):
    """Our channel for one of the stored cases, and Sionna's Rr, Rt and covariance of the slants."""
    setup, arrays = SETUPS[number], {}
    ends = ("rx", "tx") if direction == "uplink" else ("tx", "rx")
    for end, (rows, _, slants, pattern) in zip(
        ends, (setup["station"], setup["terminal"]), strict=True
    ):
        arrays |= {f"rows_{end}": rows, f"polarization_{end}": slants, f"pattern_{end}": pattern}
    stored = (SIONNA[f"{number}_{direction}_{what}"] for what in ("rx", "tx", "slants"))
    matrices = [(real + 1j * imaginary)["ABCDE".index(model)] / 1000 for real, imaginary in stored]
    return ls.CDL(model, direction=direction, **arrays).turned(setup["azimuth"]), *matrices


def correlations(h):
    """Each path's E[H·Hᴴ]/Nt and E[Hᴴ·H]/Nr, from h (draws, paths, nr, nt)."""
    draws, paths, nr, nt = h.shape
    left = h.transpose(1, 2, 0, 3).reshape(paths, nr, -1)
    right = h.swapaxes(0, 1).reshape(paths, -1, nt)
    return left @ left.conj().mT / (draws * nt), right.conj().mT @ right / (draws * nr)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_correlations_are_sionna_s(case):
    channel, rx, tx, _ = sionna_s(*case)
    for ours, theirs in zip(channel.correlation(len(rx), len(tx)), (rx, tx), strict=True):
        assert abs(ours - theirs).max() < 0.03


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[] if c in QUICK else pytest.mark.long) for c in CASES], ids=str
)
def test_the_draws_are_correlated_like_sionna_s(rng, case):
    channel, rx, tx, slants = sionna_s(*case)
    h = channel.draw_paths(rng, 4000, len(rx), len(tx)).gains[:, 0]
    for ours, theirs in zip(correlations(h), (rx, tx), strict=True):
        assert abs(ours.sum(axis=0) - theirs).max() < 0.03
    # Rr and Rt alone would hide the order of the slants, and the line of sight's signs.
    at_rx, at_tx = len(SLANTS[channel.polarization_rx]), len(SLANTS[channel.polarization_tx])
    by_slant = h.reshape(-1, at_rx, len(rx) // at_rx, at_tx, len(tx) // at_tx)
    pairs = by_slant.transpose(1, 3, 0, 2, 4).reshape(len(slants), -1)
    assert abs(pairs @ pairs.conj().T * len(slants) / h[:, 0].size - slants).max() < 0.03


@settings(max_examples=8)
@given(channels)
def test_the_statistics_are_those_of_the_draws(channel):
    h = channel.draw_paths(np.random.default_rng(0), 1000, 4, 4, [7]).gains[:, 0]
    known, (rx, tx) = channel.statistics, correlations(h)
    powers = np.mean(abs(h) ** 2, axis=(0, 2, 3))
    assert known.power == 1 and powers.sum() == pytest.approx(1, abs=0.05)
    assert powers == pytest.approx(known.powers, rel=0.15)
    own = np.array([cluster.correlation(4, 4) for cluster in known.clusters])
    drawn = np.stack([rx, tx], axis=1) / powers[:, None, None, None]
    assert abs(drawn - own).max() < 0.15
    total = np.tensordot([cluster.profile.power for cluster in known.clusters], own, 1)
    assert total == pytest.approx(np.array(channel.correlation(4, 4)), abs=1e-5)
    assert np.trace(total, axis1=1, axis2=2) == pytest.approx([4, 4], abs=1e-4)


@settings(max_examples=8)
@given(channels)
def test_the_draws_can_be_steered(channel):
    def run(rng):
        return channel.draw_paths(rng, 11, 4, 4, [0, 3]).gains

    assert len(find_draws(run, 11, np.random.default_rng(0))) in (3, 4)


def test_the_element_s_pattern():
    array = AntennaArray(1, 0.5, "vertical", "38.901", boresight=np.pi)
    azimuth, zenith = np.radians([[180, -147.5, 180, 115, 0], [90, 90, 57.5, 155, 90]])
    assert 10 * np.log10(array.gain(azimuth, zenith)) == pytest.approx([0, -3, -3, -24, -30])


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_turn_moves_the_line_of_sight_at_the_base_station_alone(direction):
    channel = ls.CDL("D", direction=direction)
    order = 1 if direction == "uplink" else -1
    station, terminal = channel.turned(30).statistics.clusters[0].correlation(2, 2)[::order]
    step = np.pi * np.sin(np.radians(98.5)) * np.sin(np.radians(30))  # the table's zenith
    assert np.angle(station[1, 0]) == pytest.approx(order * step, abs=1e-5)
    assert np.array_equal(terminal, channel.statistics.clusters[0].correlation(2, 2)[::order][1])
    assert channel.turned(30).turned(0) == channel


def test_a_vertical_terminal_reaches_the_horizontal_antennas_by_the_xpr():
    rx = ls.CDL("A", polarization_rx="vh").correlation(4, 1)[0]
    assert rx.diagonal() == pytest.approx(np.array([10, 10, 1, 1]) / 5.5)


@pytest.mark.parametrize(
    ("channel", "identity", "total", "next_number", "footprint"),
    [
        (ls.CDL("C"), "9d3b6df0329512db5936", 12.46691 - 1.60691j, 314542129, 3072),
        (
            ls.CDL("D", doppler=0.01, direction="downlink", spacing_tx=2),
            *("52fd04966c3e9875a6a5", 13.04078 - 32.93847j, 87145628, 3024),
        ),
    ],
)
def test_linear_vertical_arrays_draw_as_released(channel, identity, total, next_number, footprint):
    rng = np.random.default_rng(1)
    gains = channel.draw_paths(rng, 3, 4, 2, [0, 5]).gains
    assert gains.sum(dtype=complex) == pytest.approx(total, abs=1e-4)
    assert (rng.integers(10**9), channel.footprint(4, 2, 2, 5)) == (next_number, footprint)
    assert ls.Link(scheme=ls.VBLAST(2), nr=4, channel=channel).identity() == identity


def test_the_estimator_does_best_with_the_array_s_own_prior():
    channel = ls.CDL("C", rows_rx=2, polarization_rx="vh", pattern_rx="38.901")
    parts = {"scheme": ls.VBLAST(2), "nr": 8, "code": None, "waveform": ls.OFDM(24)}

    def error(prior):
        estimator = ls.MMSEEstimator(correlation=prior)
        link = ls.Link(**parts, channel=channel, detector=ls.MMSE(), estimator=estimator)
        return point(link, 3, bits=2e4, workers=1).channel_mse

    assert error(channel.correlation(8, 2)) < error(None) < error(ls.CDL("D").correlation(8, 2))


def test_labels_and_spellings():
    channel = ls.CDL(rows_rx=2, polarization_tx=" VH", pattern_rx=38.901).turned(-20)
    said = "2 rx rows, vh tx polarisation, 38.901 rx pattern, azimuth -20°"
    assert ", ".join(channel.label_parts()[2:]) == said


def test_options_that_change_nothing_get_a_note():
    link = {"channel": "cdl-a", "scheme": "vblast", "nt": 1}
    with pytest.warns(UserWarning, match="spacing_rx.*receive antennas of one polarisation"):
        ls.Scenario(**link, nr=2, polarization_rx="cross", spacing_rx=2).links()
    with warnings.catch_warnings(action="error"):  # the direction says which end has the pattern
        ls.Scenario(**link, nr=1, pattern_rx="38.901", direction="downlink").links()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ls.CDL(polarization_rx="cross").check(3, 1),
            "nr is 3; .* of 2 with polarization_rx cross; the nearest is 2 or 4$",
        ),
        (
            lambda: ls.CDL(rows_tx=3, polarization_tx="vh").correlation(1, 2),
            "nt is 2; .* of 6 with rows_tx 3 and polarization_tx vh; the nearest is 6$",
        ),
        (lambda: ls.Link(channel=ls.CDL(rows_rx=5), nr=256), "nr is 256; .* nearest is 255$"),
        (lambda: ls.CDL(rows_rx=0), "rows_rx is 0; .* 1 to 128"),
        (lambda: ls.CDL(polarization_tx="dual"), "'dual'; .* vertical, cross, vh"),
        (lambda: ls.CDL(pattern_rx=38.9), "pattern_rx is '38.9'; .* omni, 38.901"),
        (lambda: ls.CDL().turned(np.nan), "azimuth is nan"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
