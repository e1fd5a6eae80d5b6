"""Curves as tables, for a terminal and for a notebook."""

from collections.abc import Iterable
from html import escape

from .counts import FEW_FAILURES
from .point import Point

SNR_NOTE = (
    "SNR and Eb/N0 are per receive antenna: for Eb/N0 over all Nr antennas, add 10 log10(Nr) dB."
)
UNKNOWN_FLOOR_NOTE = (
    "floor unknown: an error floor may lie anywhere up to fer_high. Otherwise floor is its share "
    "of a deep FER."
)
IDEAL_NOTE = (
    "ideal ACK: the code has no CRC, so the simulation tells the transmitter which codewords are "
    "wrong."
)
USERS_NOTE = (
    "ber and fer are over all users, and goodput is their sum. Each user's are in user_ber, "
    "user_fer and user_goodput."
)
_HTML_ROWS = 200


def _title(label: str, curve: list[Point]) -> str:
    return f"{label} ({curve[0].spectral_efficiency:.1f} bps/Hz)"


def _has_deep(curve: list[Point]) -> bool:
    return any(point.method == "deep" for point in curve)


def _formatted(curve: list[Point], styles: dict[str, str]) -> list[list[str]]:
    return [[name, *(format(getattr(p, name), how) for p in curve)] for name, how in styles.items()]


def _floor(point: Point) -> str:
    if point.floor == "unknown":
        return "unknown"
    return "-" if point.floor_share is None else f"{point.floor_share:.0%}"


def _deep_columns(curve: list[Point]) -> list[list[str]]:
    """The columns of a curve with deep points. The BER's interval is shown only if uncoded."""
    rates = {"snr_db": ".2f", "ebn0_db": ".2f", "method": "s", "ber": ".2e"}
    if curve[0].parameters.get("code") is None:
        rates |= {"ber_low": ".1e", "ber_high": ".1e"}
        work = {"trials": "d", "seconds": ".1f"}
    else:
        work = {"bits": "d", "codeword_errors": "d", "trials": "d", "seconds": ".1f"}
    rates |= {"fer": ".2e", "fer_low": ".1e", "fer_high": ".1e"}
    rates |= {"worst_fer": ".2e"} if curve[0].counts.users else {}
    return [*_formatted(curve, rates), ["floor", *map(_floor, curve)], *_formatted(curve, work)]


def _feedback_styles(point: Point) -> dict[str, str]:
    """The columns of a curve with HARQ or adaptation."""
    styles = {"snr_db": ".2f"} | ({} if point.mean_mcs is None else {"mean_mcs": ".1f"})
    styles["first_fer"] = ".2e"
    if "harq" in point.parameters:
        styles |= {"fer": ".2e", "mean_transmissions": ".3f"}
    styles |= dict.fromkeys(("throughput", "throughput_low", "throughput_high"), ".3f")
    return styles | {"goodput": ".2f", "codewords": "d"}


def _user_styles(point: Point) -> dict[str, str]:
    """The columns of a curve with several users, or a precoder."""
    worst = {"worst_fer": ".2e", "worst_goodput": ".2f"} if point.counts.users else {}
    return worst | ({} if point.capacity is None else {"capacity": ".2f"})


def _columns(curve: list[Point]) -> list[list[str]]:
    """A curve's columns as text, each headed by its name."""
    if _has_deep(curve):
        return _deep_columns(curve)
    styles = {"snr_db": ".2f", "ebn0_db": ".2f", "ber": ".2e", "ber_low": ".1e", "ber_high": ".1e"}
    styles |= {
        "fer": ".2e",
        "goodput": ".2f",
        "raw_ber": ".2e",
        "bits": "d",
        "codeword_errors": "d",
    }
    if curve[0].acknowledgement is not None:
        styles = _feedback_styles(curve[0])
    styles |= _user_styles(curve[0])
    if any(point.undetected_errors for point in curve):
        styles["undetected_errors"] = "d"
    if curve[0].channel_mse is not None:
        styles["channel_mse"] = ".2e"
    if any(point.mean_rounds > 1 for point in curve):
        styles["mean_rounds"] = ".1f"
    if any(point.budget_hits for point in curve):
        styles["budget_hits"] = "d"
    styles["seconds"] = ".1f"
    return _formatted(curve, styles)


def few_failures(points: Iterable[Point], remedy: str) -> str:
    """A line that offers `remedy` for the points with too few failures; empty if there are none."""
    open_loop = (point for point in points if point.acknowledgement is None)
    count = sum(point.counts.failed_units < FEW_FAILURES for point in open_loop)
    if not count:
        return ""
    subject = "1 point has" if count == 1 else f"{count} points have"
    return (
        f"{subject} fewer than {FEW_FAILURES} independent failures; {remedy} reaches lower rates."
    )


def _footnotes(curves: dict[str, list[Point]], offers_deep: bool) -> list[str]:
    points = [point for curve in curves.values() for point in curve]
    notes = []
    if any(p.floor == "unknown" for curve in curves.values() if _has_deep(curve) for p in curve):
        notes.append(UNKNOWN_FLOOR_NOTE)
    if any(point.acknowledgement == "ideal" for point in points):
        notes.append(IDEAL_NOTE)
    if any(point.counts.users for point in points):
        notes.append(USERS_NOTE)
    if offers_deep and not any(point.deep_runs for point in points):
        notes.append(few_failures(points, "deep=True"))
    return [*filter(None, notes), SNR_NOTE]


def as_text(curves: dict[str, list[Point]], offers_deep: bool = True) -> str:
    """A table for each curve. With `offers_deep`, too few failures get a line under them."""
    tables = []
    for label, curve in curves.items():
        padded = [[cell.rjust(max(map(len, each))) for cell in each] for each in _columns(curve)]
        tables.append("\n".join([_title(label, curve), *map("  ".join, zip(*padded, strict=True))]))
    footnotes = "\n".join(_footnotes(curves, offers_deep))
    return "\n\n".join([*tables, footnotes]) if tables else "No points."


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
    footnotes = " ".join(_footnotes(curves, offers_deep=True)) if curves else "No points."
    return "\n".join([*parts, f"<p>{more}{footnotes}</p>"])
