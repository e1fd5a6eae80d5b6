"""Deep points have marks of their own, whose shapes survive grey print."""

import pytest

import linksim as ls

from helpers import made_point, small_link, with_deep

LINK = small_link()


@pytest.mark.parametrize("style", ["screen", "column"])
def test_a_ring_for_deep_and_a_square_with_a_cap_for_an_unknown_floor(style):
    deep = with_deep(made_point(LINK, 9.0, failures=0), 1e-9)
    unknown = with_deep(made_point(LINK, 10.0, failures=0), 1e-12, searched=False)
    [axes] = ls.plot([deep, unknown], metric="fer", style=style).axes
    frames = {
        line.get_marker(): line.get_xydata().tolist()
        for line in axes.lines
        if line.get_mfc() == "none" and len(line.get_xdata())
    }
    assert frames == {
        "o": [[9, deep.fer]],
        "s": [[10, unknown.fer]],
        "_": [[10, unknown.fer_high]],
    }
    low, high = axes.get_ylim()
    assert 1e-14 < low < unknown.fer and unknown.fer_high < high < 1
    keys = [text.get_text() for text in axes.get_legend().get_texts()][-2:]
    assert keys == ["deep estimate", "deep, floor unknown (cap: 95% bound)"]
