"""The figure that plots return. Matplotlib takes long to import, so this module is loaded late."""

import io
from typing import Any

import matplotlib
from matplotlib import figure


def save(target: figure.Figure, *arguments: Any, **options: Any) -> None:
    """`savefig`, with TrueType fonts in PDF and EPS: publishers refuse Type 3."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.Figure.savefig(target, *arguments, **options)


class Figure(figure.Figure):
    """A figure that shows in a notebook without pyplot, and never saves Type 3 fonts."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        save(self, *arguments, **options)

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=max(90, 560 / self.get_figwidth()))
        return data.getvalue()
