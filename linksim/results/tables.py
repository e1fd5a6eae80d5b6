"""Curves as tables, for a terminal and for a notebook."""

from html import escape

from .point import Point

SNR_NOTE = (
    "SNR and Eb/N0 are per receive antenna: for Eb/N0 over all Nr antennas, add 10 log10(Nr) dB."
)
_HTML_ROWS = 200


def _title(label: str, curve: list[Point]) -> str:
    return f"{label} ({curve[0].spectral_efficiency:.1f} bps/Hz)"


def _columns(curve: list[Point]) -> list[list[str]]:
    """A curve's columns as text, each headed by its name."""
    styles = {"snr_db": ".2f", "ebn0_db": ".2f", "ber": ".2e", "ber_low": ".1e", "ber_high": ".1e"}
    styles |= {
        "fer": ".2e",
        "goodput": ".2f",
        "raw_ber": ".2e",
        "bits": "d",
        "codeword_errors": "d",
    }
    if curve[0].channel_mse is not None:
        styles["channel_mse"] = ".2e"
    if any(point.mean_rounds > 1 for point in curve):
        styles["mean_rounds"] = ".1f"
    if any(point.budget_hits for point in curve):
        styles["budget_hits"] = "d"
    styles["seconds"] = ".1f"
    return [[name, *(format(getattr(p, name), how) for p in curve)] for name, how in styles.items()]


def as_text(curves: dict[str, list[Point]]) -> str:
    """A table for each curve."""
    tables = []
    for label, curve in curves.items():
        padded = [[cell.rjust(max(map(len, each))) for cell in each] for each in _columns(curve)]
        tables.append("\n".join([_title(label, curve), *map("  ".join, zip(*padded, strict=True))]))
    return "\n\n".join([*tables, SNR_NOTE]) if tables else "No points."


def as_html(curves: dict[str, list[Point]]) -> str:
    """An HTML table for each curve, cut short where it would slow a browser down."""
    parts, room = [], _HTML_ROWS
    for label, curve in curves.items():
        if room > 0:
            head, *rows = zip(*_columns(curve[:room]), strict=True)
            parts.append(f"<p><b>{escape(_title(label, curve))}</b></p>\n<table>")
            parts.append(f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>")
            parts += [f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows]
            parts.append("</tbody></table>")
        room -= len(curve)
    more = f"{-room} more points are left out. " * (room < 0)
    return "\n".join([*parts, f"<p>{more}{SNR_NOTE if curves else 'No points.'}</p>"])
