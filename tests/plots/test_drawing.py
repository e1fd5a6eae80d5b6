import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import linksim as ls

from helpers import made_point, small_link


@pytest.fixture(scope="module")
def results():
    links = small_link(), small_link(detector=ls.ZF())
    steps = (3, 500), (6, 50), (9, 2), (12, 0)
    return ls.Results(
        made_point(link, snr + shift, failures, capacity_snr_db=1.0)
        for shift, link in enumerate(links)
        for snr, failures in steps
    )


def legend(axes):
    return [text.get_text().strip() for text in axes.get_legend().get_texts()]


def drawn(axes):
    return [line.get_xydata().tolist() for line in axes.lines]


def test_the_plot_shows_rates_intervals_and_capacity(results):
    [axes] = ls.plot(results).axes
    assert axes.get_yscale() == "log"
    assert "CDA 4x4" in axes.get_title()
    assert legend(axes)[:3] == ["MMSE", "ZF", "capacity: 2 bps/Hz at 1.0 dB"]
    assert legend(ls.plot(results, labels=["a", "b"]).axes[0])[:2] == ["a", "b"]
    assert [[3, 0.05], [6, 0.005], [9, 2e-4]] in drawn(axes)
    bar = axes.collections[0].get_segments()[1]
    assert bar[:, 1].tolist() == [results[1].ber_low, results[1].ber_high]


def test_no_mark_for_a_point_without_errors_lies_above_a_measured_one(results):
    assert results[3].ber_high > results[2].ber
    figure = ls.plot(results[:4])
    figure.draw_without_rendering()
    [axes] = figure.axes
    marks = {line.get_marker(): line for line in axes.lines if len(line.get_xdata()) == 1}
    triangle, hollow = (
        m.get_transform().transform(m.get_xydata())[0] for m in (marks["v"], marks["o"])
    )
    assert axes.bbox.y0 < triangle[1] < hollow[1] - 20
    assert hollow[0] < triangle[0] < axes.bbox.x1
    assert (marks["o"].get_xdata()[0], marks["o"].get_mfc()) == (9, "white")
    assert axes.collections[1].get_segments()[0][1].tolist() == [12, results[3].ber_high]
    assert legend(axes)[-2:] == [
        "fewer than 10 independent failures",
        "no errors (dots: 95% bound)",
    ]


@pytest.mark.parametrize("curves", [3, 10])
def test_many_capacity_limits_stay_clear_of_the_curves(curves):
    points = [
        made_point(small_link(nr=4 + index), snr, failures, capacity_snr_db=-float(index))
        for index in range(curves)
        for snr, failures in ((-5, 1000), (5, 10))
    ]
    figure = ls.plot(points, metric="fer")
    figure.draw_without_rendering()
    [axes] = figure.axes
    named = [name for name in legend(axes) if name.startswith("capacity")]
    marks = axes.lines[curves : 2 * curves]
    assert [mark.get_xdata()[0] for mark in marks] == [-index for index in range(curves)]
    if curves == 3:
        assert len(named) == 3
        return
    assert named == ["capacity, on the upper edge: -9.0 to 0.0 dB"]
    assert axes.get_xlim()[0] < -9
    [[_, top]] = marks[0].get_transform().transform(marks[0].get_xydata())
    assert top - marks[0].get_ms() * figure.dpi / 72 > axes.transData.transform((0, 1))[1]


def test_a_line_does_not_bridge_a_point_without_errors():
    points = [made_point(small_link(nd=nd), 9, errors) for nd, errors in ((3, 20), (1, 50), (2, 0))]
    line = ls.plot(points, x="nd").axes[0].lines[0]
    np.testing.assert_equal(line.get_xydata(), [[1, 0.005], [2, np.nan], [3, 0.002]])


def test_a_lone_point_without_errors(results):
    low, high = ls.plot(results[3]).axes[0].get_ylim()
    assert 0 < low < results[3].ber_high < high


@pytest.mark.parametrize("metric", ["fer", "raw_ber", "goodput", "operations", "mean-rounds"])
def test_any_figure_of_a_point(metric):
    measured = ls.simulate([small_link(nr=nr) for nr in (4, 5)], 5, max_bits=1)
    [axes] = ls.plot(measured, x="nr", metric=metric).axes
    assert np.c_[[4, 5], measured.array(metric)].tolist() in drawn(axes)
    assert axes.get_xticks().tolist() == [4, 5]


def test_the_x_axis_suits_its_values():
    def axis(x, links):
        [axes] = ls.plot([made_point(link) for link in links], x=x).axes
        return axes.get_xscale(), [label.get_text() for label in axes.get_xticklabels()]

    assert axis("nd", [small_link(nd=nd) for nd in (1, 4, 16)]) == ("log", ["1", "4", "16"])
    moving = [small_link(channel=ls.Fading(doppler=each)) for each in (0, 1e-4, 1e-3)]
    assert axis("doppler", moving) == ("symlog", ["0", "0.0001", "0.001"])
    assert axis("detector", [small_link(), small_link(detector=ls.EP())])[1] == ["MMSE", "EP"]


def test_thresholds_and_costs_can_be_read_off_curves():
    points = [
        made_point(small_link(nd=nd, estimator=estimator), snr + nd * bool(estimator), failures)
        for nd in (2, 4)
        for estimator in (None, ls.MMSEEstimator())
        for snr, failures in ((0, 1000), (2, 10))
    ]
    [axes] = ls.plot(points, x="nd", fer=0.1).axes
    assert np.allclose(drawn(axes), [[[2, 1], [4, 1]], [[2, 3], [4, 5]]])
    assert axes.get_ylabel() == "SNR at FER 0.1 (dB)"
    assert np.allclose(
        drawn(ls.plot(points, x="nd", metric="csir_cost", fer=0.1).axes[0]), [[[2, 2], [4, 4]]]
    )


def test_an_envelope_for_each_receiver():
    points = [
        made_point(small_link(modem=ls.QAM(order), detector=detector), snr, 1000 * (snr < order))
        for detector in (ls.MMSE(), ls.ZF())
        for order in (4, 16)
        for snr in (0, 10, 20)
    ]
    [axes] = ls.plot(points, envelope=True).axes
    assert legend(axes)[-2:] == ["envelope, MMSE", "envelope, ZF"]
    expected = [0, points[0].spectral_efficiency, points[3].spectral_efficiency]
    assert np.interp([0, 10, 20], *axes.lines[-1].get_data()) == pytest.approx(expected)


def test_the_caller_s_axes_keep_what_they_have(results):
    figure = Figure()
    other, axes = figure.subplots(1, 2)
    axes.plot([1, 2], [0.3, 0.2], label="theory")
    axes.set_title("mine")
    for curve in results.curves().values():
        assert ls.plot(curve, ax=axes, capacity=False, xlim=(0, None)) is figure
    assert legend(axes)[0] == "theory" and len(legend(axes)) == 5
    assert len({line.get_color() for line in axes.get_legend().get_lines()[1:3]}) == 2
    assert (axes.get_title(), axes.get_xlim()[0], other.lines[:]) == ("mine", 0, [])
    assert figure.get_size_inches().tolist() == matplotlib.rcParams["figure.figsize"]


@pytest.mark.parametrize("size", [None, (3.5, 2.4)])
@pytest.mark.parametrize("points", [2, 8])
def test_a_column_figure_is_legible_and_inside_its_page(results, size, points):
    figure = ls.plot(results[:points], style="column", size=size)
    figure.draw_without_rendering()
    [axes], box = figure.axes, figure.get_tightbbox()
    assert figure.get_figwidth() == 3.5 and (size is None or figure.get_figheight() == 2.4)
    assert 0 <= box.x0 < box.x1 <= 3.5 and 0 <= box.y0 < box.y1 <= figure.get_figheight()
    texts = [axes.xaxis.label, *axes.get_yticklabels(), *axes.get_legend().get_texts()]
    assert min(text.get_fontsize() for text in texts) >= 7.5
    hidden = axes.get_legend().get_window_extent()
    assert not hidden.count_contains(
        axes.transData.transform(np.c_[results.snr_db, results.ber][:points:2])
    )


def test_no_type_3_fonts_and_no_settings_changed(results, tmp_path, caplog):
    before = dict(matplotlib.rcParams)
    ls.plot(results, tmp_path / "a.PDF", style="column").savefig(tmp_path / "b.pdf")
    ls.plot(results, tmp_path / "c.pdf", ax=Figure().subplots())
    ls.plot(results, tmp_path / "d.eps")
    for name in ("a.PDF", "b.pdf", "c.pdf"):
        data = (tmp_path / name).read_bytes()
        assert b"/FontFile2" in data and b"/Type3" not in data
    data = (tmp_path / "d.eps").read_bytes()
    assert b"/FontType 42" in data and b"/FontType 3" not in data
    assert "transparency" not in caplog.text
    assert dict(matplotlib.rcParams) == before


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_valid_mathematics_is_typeset_and_the_rest_stays_text(tmp_path, name, start):
    plain = [
        "$x_{",
        "$x_{$",
        "_hidden",
        "=1+1",
        "$5 or $6",
        r"$\oops$",
        "$a$ $",
        "$" + "{" * 99 + "}" * 99 + "$",
    ]
    labels = ["$N_d=8$", r"$\rho = 0.5$ here", *plain]
    points = [made_point(small_link(), label=text, link_id=text) for text in labels]
    [axes] = ls.plot(points, tmp_path / name, metric="fer", x="ebn0", title=r"$\oops$").axes
    assert [text.replace("\n", "") for text in legend(axes)] == labels
    assert [text.get_parse_math() for text in axes.get_legend().get_texts()] == [True] * 2 + [
        False
    ] * 8
    assert (tmp_path / name).read_bytes().startswith(start)
    assert len(axes.legend().get_texts()) == 10
    assert axes.get_legend().get_window_extent().width > 0


def test_a_figure_shows_in_a_notebook_and_can_be_pickled(results):
    assert pickle.loads(pickle.dumps(ls.plot(results)))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "a.bmp"}, r"\.png, \.pdf, \.svg, \.eps"),
        ({"results": ls.Results()}, "at least one point"),
        ({"results": [1]}, "results is 1"),
        ({"size": (1e4, 3)}, "size is 10000"),
        ({"style": "poster"}, "screen, column"),
        ({"ax": [1, 2]}, "one Matplotlib Axes"),
        ({"labels": "ab"}, "each of the 2 curves: MMSE; ZF"),
        ({"xlim": 3}, "xlim is 3"),
        ({"metric": "threshold", "ber": 0.01}, "x is 'snr_db'.*such as nd"),
        ({"metric": "nd"}, "metric is 'nd'"),
    ],
    ids=str,
)
def test_bad_input(results, options, message):
    with pytest.raises(ValueError, match=message):
        ls.plot(**{"results": results} | options)
