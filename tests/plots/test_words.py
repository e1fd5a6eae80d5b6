"""Axes have units, and no text of a plot is a hash."""

import re
from contextlib import suppress

import numpy as np
import pytest

import linksim as ls
from linksim._identity import digest
from linksim.plots.axes import axis_name
from linksim.scenario.options import OPTIONS

from helpers import made_point, small_link

OFDM = {"scheme": "vblast", "nt": 2, "code": "none", "detector": "mmse", "channel": "tdl-a"}
POWERS = [1, 0.5, 0.25, 0.125, 1 / 16]


def axes_of(points, **arguments):
    figure = ls.plot(points, **arguments)
    figure.draw_without_rendering()
    return figure.axes[0]


def texts(points, **arguments):
    axes = axes_of(points, **arguments)
    legend = axes.get_legend().get_texts() if axes.get_legend() else []
    found = [axes.title, *legend, *axes.get_xticklabels()]
    return [text.get_text().replace("\n", " ") for text in found]


def test_every_flag_that_is_typed_with_a_unit_has_it_on_its_axis():
    typed = {"1dB": "(dB)", "1Hz": "(Hz)", "1ms": "(s)", "1cm": "(m)", "1deg": "(degrees)"}
    seen = set()
    for name in (name for name, option in OPTIONS.items() if option.makes_curves):
        for text, unit in (typed | {"1km/h": "(km/h)"}).items():
            with suppress(ValueError):
                if not isinstance(OPTIONS[name].read(text)[0], str):
                    assert axis_name(name).endswith(unit), name
                    seen.add(unit)
    assert len(seen) == 6


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("swept", "x", "name", "tick"),
    [
        ({"delay_spread": "100,300ns"}, "delay_spread", "RMS delay spread (ns)", "200"),
        ({"spacing": "15,30kHz"}, "waveform_spacing", "Subcarrier spacing (kHz)", "15"),
        ({"sir": "0,5"}, "interferer_sir_db", "Signal-to-interference ratio (dB)", "5"),
        ({"prefix": "0.1,0.3"}, "prefix", "Cyclic prefix (share of an OFDM symbol)", "0.200"),
        (
            {"prefix": "4,8", "waveform": "single-carrier", "channel": "iid"},
            "prefix",
            "Cyclic prefix (channel uses)",
            "8",
        ),
    ],
    ids=str,
)
def test_the_ticks_are_in_the_axis_s_unit(swept, x, name, tick):
    axes = axes_of([made_point(link) for link in ls.Scenario(**OFDM | swept).links()], x=x)
    assert axes.get_xlabel() == name
    assert tick in [label.get_text() for label in axes.get_xticklabels()]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("parts", "said"),
    [
        (
            {"channel": ls.Fading(delays=np.arange(5) * 5e-7, powers=POWERS)},
            "delays=0 500 1000 1500 2000 ns, powers=1 0.5 0.25 0.125 0.0625,",
        ),
        (
            {"channel": ls.Fading(delays=np.arange(12) * 1e-7)},
            "delays=0 100 ... 1100 ns (12 values),",
        ),
        ({"scheme": ls.ISI(2, 3, 8, [3, 2, 1])}, "profile=3 2 1,"),
        (
            {"channel": ls.Kronecker(0.3 ** abs(np.arange(4)[:, None] - np.arange(4)), 0)},
            "rho_rx=matrix (0.3 between neighbours), rho_tx=0,",
        ),
        (
            {"waveform": ls.OFDM(pilot_symbols=range(0, 25, 5)), "estimator": ls.LSEstimator()},
            "pilots on 0 5 10 15 20",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_default_label_has_words_for_lists_and_arrays(parts, said):
    assert said in small_link(**parts).name


def test_a_hash_in_an_earlier_release_s_label_is_spelled_out():
    link = small_link(channel=ls.Fading(delays=np.arange(5) * 1e-7, powers=POWERS))
    label = re.sub("powers=[^,]*", f"powers={digest(POWERS)[:6]}", link.name)
    assert link.name in texts([made_point(link, label=label)])


def test_links_that_only_a_hash_tells_apart_are_numbered():
    codes = [ls.LDPCCode([row]) for row in ([1, 1, 1, 0], [1, 1, 0, 1])]
    links = [small_link(code=code) for code in codes]
    points = [made_point(link) for link in links]
    assert texts(points)[1:3] == [f"{links[0].name} (1)", f"{links[0].name} (2)"]
    assert texts(points, x="digest")[1:] == ["(1)", "(2)"]
