"""Axes in a style, with a title and a legend that fit them."""

import io
import weakref
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks, _files
from . import text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.typing import ColorType


class Style(NamedTuple):
    """Sizes are in inches and points."""

    size: tuple[float, float]  # without a legend under the axes
    font: float
    family: str | None
    line: float
    marker: float
    dpi: int


STYLES = {
    "screen": Style((8, 5.2), 10, None, 1.4, 5, 110),
    "column": Style((3.5, 2.7), 9, "STIXGeneral", 1.0, 3.6, 600),
}
ENDINGS = (".png", ".pdf", ".svg", ".eps")
# Distinct to colour-blind readers, and dark enough for grey print, where markers tell curves apart.
_COLOURS = ("#0b5fa5", "#d55e00", "#00875f", "#1a1a1a", "#b5508f", "#a87800", "#3b9bd1", "#7048a8")
_MARKERS = "os^DPXp<h>*"
_CORNERS = ("lower left", "upper right", "lower right", "upper left", "center left", "center right")
_LEGEND_ROWS = 40
_CHARACTER = 0.56  # a character's mean width over the font size; less in a serif font

# For axes that are drawn on again: the looks that are taken, and the texts of our artists.
_taken = weakref.WeakKeyDictionary["Axes", int]()
_texts = weakref.WeakKeyDictionary["Artist", tuple[bool, str]]()
_Entry = tuple["Artist", str, bool]  # in a legend: the artist, its text, and whether it is ours


def pale(colour: "ColorType", share: float) -> tuple[float, ...]:
    """A colour mixed with white. EPS has no transparency."""
    from matplotlib.colors import to_rgb

    return tuple(1 - share * (1 - part) for part in to_rgb(colour))


def check_path(path: str | PathLike[str]) -> str:
    """The format that a file's name asks for."""
    return _checks.choice("the plot's ending", Path(path).suffix, ENDINGS)[1:]


def save_figure(figure: "Figure", path: str | PathLike[str], dpi: int = 110) -> None:
    """Write a PNG, PDF, SVG or EPS file, as its name says."""
    from .figure import save

    data = io.BytesIO()
    save(figure, data, format=check_path(path), dpi=min(dpi, 6000 / max(figure.get_size_inches())))
    _files.write_whole(Path(path), data.getvalue())


class Canvas:
    """New axes, or the caller's. The caller's keep their fonts, unless the style is "column"."""

    def __init__(
        self, ax: "Axes | None" = None, style: str = "screen", size: Sequence[float] | None = None
    ) -> None:
        from matplotlib.axes import Axes

        from .figure import Figure

        self.style = STYLES[_checks.choice("style", style, STYLES)]
        self.owned, self.sized = ax is None, size is not None
        inches = self.style.size if size is None else _checks.numbers("size", size, 1.5, 40)
        if len(inches) != 2 or not (self.owned or size is None):
            _checks.refuse("size", size, "(width, height) in inches, and left out with ax")
        if ax is None:
            figure = Figure(figsize=(inches[0], inches[1]), layout="constrained")
            ax = figure.add_subplot()
        elif not isinstance(ax, Axes):
            _checks.refuse("ax", ax, "one Matplotlib Axes")
        self.axes, self.figure = ax, ax.figure.figure
        self._first = _taken.get(ax, 0)
        ax.set_axisbelow(True)
        ax.grid(which="major", color="0.82", lw=0.5 * self.style.line)
        ax.grid(which="minor", color="0.94", lw=0.4 * self.style.line)
        self._font: dict[str, Any] = {}
        if family := self.style.family:
            self._font = {"family": family, "size": self.style.font, "math_fontfamily": "stix"}
            ax.tick_params(which="both", direction="in", width=0.5, pad=2)
            ax.tick_params(which="both", labelsize=self.style.font - 1, labelfontfamily=family)
            ax.spines[:].set_linewidth(0.6)
            for axis in (ax.xaxis, ax.yaxis):
                axis.labelpad = 2
                axis.label.set(**self._font)
                axis.offsetText.set(**self._font)

    @property
    def titled(self) -> bool:
        """Whether a plot has a title by default. In print, the caption is its title."""
        return self.style.family is None

    def look(self, index: int, **changes: Any) -> dict[str, Any]:
        """The arguments that draw curve number `index`."""
        index += self._first
        _taken[self.axes] = max(_taken.get(self.axes, 0), index + 1)
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        sizes = {"ms": self.style.marker, "lw": self.style.line, "mew": 0.7 * self.style.line}
        return {"color": colour, "marker": marker, "ls": "-"} | sizes | changes

    def name(self, artist: "Artist", name: str, key: bool = False) -> None:
        """Put an artist in the legend. A `key` explains marks; it comes last, and only once."""
        if not (key and (key, name) in (_texts.get(line) for line in self.axes.lines)):
            artist.set_label(text.escaped(text.wrap(name, 1000)))
            _texts[artist] = key, name

    def label(self, x: str, y: str) -> None:
        """Name the axes."""
        for axis, name in ((self.axes.xaxis, x), (self.axes.yaxis, y)):
            axis.set_label_text(name)
            text.show(axis.label, name)

    def finish(self, title: str, path: str | PathLike[str] | None = None) -> "Figure":
        """Add the title and the legend, save if there is a path, and return the figure."""
        if title:
            size = self.style.font
            wrapped = text.wrap(title, self.characters(size))
            text.show(self.axes.set_title("", {"size": size} | self._font), wrapped)
        entries = self._entries()
        if entries and not self._place_inside(entries):
            self._place_below(entries)
        if path is not None:
            save_figure(self.figure, path, self.style.dpi)
        return self.figure

    def characters(self, size: float) -> float:
        """How many characters of this font size fit across the axes."""
        inches = self.figure.get_figwidth() - 0.6
        inches = inches if self.owned else self.axes.bbox.width / self.figure.dpi
        return 72 * inches / size / (_CHARACTER * (0.85 if self.style.family else 1))

    def _entries(self) -> list[_Entry]:
        """The legend's entries, curves first. The caller's own keep their text."""
        curves, keys = list[_Entry](), list[_Entry]()
        known = {id(artist): held for artist, held in _texts.items()}
        for artist, label in zip(*self.axes.get_legend_handles_labels(), strict=True):
            key, name = known.get(id(artist), (False, label))
            (keys if key else curves).append((artist, name, id(artist) in known))
        if len(curves) > _LEGEND_ROWS:
            [blank] = self.axes.plot([], [], ls="")
            curves[_LEGEND_ROWS:] = [(blank, f"and {len(curves) - _LEGEND_ROWS} more", True)]
        return curves + keys

    def _legend(self, entries: list[_Entry], columns: int = 1, **place: Any) -> "Legend":
        size = self.style.font - (1.5 if self.style.family else 1)
        room = self.characters(size)
        names = [text.wrap(name, room - 8) if ours else name for _, name, ours in entries]
        legend = self.axes.legend(
            [artist for artist, _, _ in entries],
            [" "] * len(entries),
            ncols=columns,
            prop=self._font | {"size": size},
            frameon="bbox_to_anchor" not in place,
            handletextpad=0.5,
            framealpha=1,
            edgecolor="0.8",
            fancybox=False,
            handlelength=2.5,
            labelspacing=0.3,
            borderpad=0.35,
            columnspacing=1,
            **place,
        )
        legend.get_frame().set_linewidth(0.5)
        for artist, name, (_, _, ours) in zip(legend.get_texts(), names, entries, strict=True):
            if ours:
                text.show(artist, name)
            else:
                artist.set_text(name)
        return legend

    def _place_inside(self, entries: list[_Entry]) -> bool:
        """Try to put the legend where it hides no curve. The caller's axes always get it inside."""
        if not self.owned:
            self._legend(entries, loc="best")
            return True
        if self.titled:
            return False
        self.figure.draw_without_rendering()
        paths = [line.get_transform().transform_path(line.get_path()) for line in self.axes.lines]
        bars = (path for bars in self.axes.collections for path in bars.get_paths())
        paths += [self.axes.transData.transform_path(path) for path in bars]
        legend = self._legend(entries)
        for corner in _CORNERS:
            legend.set(loc=corner)
            box = legend.get_window_extent().padded(2)
            fits = box.width < self.axes.bbox.width and box.height < self.axes.bbox.height
            if fits and not any(_crosses(path, box) for path in paths):
                return True
        return False

    def _place_below(self, entries: list[_Entry]) -> None:
        from matplotlib.transforms import ScaledTranslation, blended_transform_factory

        drop = ScaledTranslation(
            0, -(3.2 if self.titled else 2.4) * self.style.font / 72, self.figure.dpi_scale_trans
        )
        under = blended_transform_factory(self.figure.transFigure, self.axes.transAxes + drop)
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        widest = max(len(name) for _, name, _ in entries)
        most = min(4, len(entries), 1 + int(self.characters(self.style.font) // (widest + 2)))
        for columns in range(most, 0, -1):
            legend = self._legend(entries, columns, loc="upper center", **place)
            if legend.get_window_extent().width < self.figure.bbox.width - 0.1 * self.figure.dpi:
                break
        if not self.sized:
            height = legend.get_window_extent().height / self.figure.dpi
            self.figure.set_figheight(self.style.size[1] + height)


def _crosses(path: Any, box: Any) -> bool:
    finite = path.vertices[np.isfinite(path.vertices).all(axis=1)]
    return bool(len(finite)) and (
        box.count_contains(finite) > 0 or path.intersects_bbox(box, filled=False)
    )
