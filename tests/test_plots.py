import dataclasses

import pytest

import linksim as ls

from helpers import small_link


@pytest.fixture(scope="module")
def results():
    return ls.simulate([small_link(), small_link(detector=ls.ZF())], [3, 9, 60], max_bits=1)


def legend(figure):
    return [text.get_text().strip() for text in figure.axes[0].get_legend().get_texts()]


def test_the_plot_shows_rates_intervals_bounds_and_capacity(results):
    figure = ls.plot(results)
    (axes,) = figure.axes
    assert axes.get_yscale() == "log"
    assert "CDA 4x4" in axes.get_title()
    assert legend(figure)[:2] == ["MMSE", "ZF"]
    assert legend(figure)[2].startswith("capacity: 5.9 bps/Hz")
    drawn = [line.get_xydata().tolist() for line in axes.lines]
    assert [[3, results[0].ber], [9, results[1].ber]] in drawn
    assert [[60, results[2].ber_high]] in drawn
    bar = axes.collections[0].get_segments()[1]
    assert bar[:, 1].tolist() == [results[1].ber_low, results[1].ber_high]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_formats_and_labels_stay_text(tmp_path, results, name, start):
    labels = ["$x_{", "$x_{$", "_hidden", "=1+1"]
    points = [dataclasses.replace(results[0], label=text, link_id=text) for text in labels]
    figure = ls.plot(ls.Results(points), tmp_path / name, metric="fer", x="ebn0", title=r"$\oops$")
    assert legend(figure)[:4] == labels
    assert (tmp_path / name).read_bytes().startswith(start)


def test_bad_input(tmp_path, results):
    with pytest.raises(ValueError, match=r"\.png, \.pdf, \.svg"):
        ls.plot(results, tmp_path / "a.bmp")
    with pytest.raises(ValueError, match="at least one point"):
        ls.plot(ls.Results())
