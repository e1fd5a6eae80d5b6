"""Users' text in a plot: valid mathematics is typeset, and anything else stays as it is."""

import re
import warnings
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.text import Text

# As in Pandoc, so that "$5 or $6" is not mathematics.
_MATH = r"(?<!\\)\$(?=\S)[^$]{1,200}(?<=[^\s\\])\$(?!\d)"


@lru_cache(maxsize=256)
def is_math(text: str) -> bool:
    """Whether each $ belongs to a formula that Matplotlib can set."""
    if "$" not in text or "$" in re.sub(_MATH, "", text):
        return False
    from matplotlib.mathtext import MathTextParser

    try:
        with warnings.catch_warnings(action="ignore"):
            sizes = [MathTextParser("path").parse(line)[:2] for line in text.split("\n")]
    except (ValueError, RecursionError, ArithmeticError):
        return False
    return all(0 <= size < 5000 for pair in sizes for size in pair)


def split(text: str, separator: str) -> list[str]:
    """Split text at each separator that is outside a formula."""
    spans = [match.span() for match in re.finditer(_MATH, text)] if is_math(text) else []
    found = (match.start() for match in re.finditer(re.escape(separator), text))
    ends = [at for at in found if not any(start < at < end for start, end in spans)]
    starts = [0, *(end + len(separator) for end in ends)]
    return [text[start:end] for start, end in zip(starts, [*ends, None], strict=True)]


def length(text: str) -> int:
    """Roughly how many characters wide its longest line is."""
    shown = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[${}_^]", "", text)) if is_math(text) else text
    return max(map(len, shown.split("\n")))


def wrap(text: str, width: float) -> str:
    """Text without control characters, in lines of about `width` characters."""
    text, most = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", text), max(int(width), 12)
    words = split(text, " ")
    if not is_math(text):
        words = [word[at : at + most] for word in words for at in range(0, len(word), most)]
    lines = [""]
    for word in words:
        if lines[-1] and length(lines[-1]) + 1 + length(word) > most:
            lines.append("")
        lines[-1] += " " * bool(lines[-1]) + word
    return "\n".join(lines)


def escaped(text: str) -> str:
    """Text that is safe as an artist's label. Matplotlib's legends would hide "_name"."""
    return " " * text.startswith("_") + (text if is_math(text) else text.replace("$", r"\$"))


def show(artist: "Text", text: str) -> None:
    """Set an artist's text, with valid formulas typeset by mathtext and never by TeX."""
    artist.set(text=text, parse_math=is_math(text), usetex=False)
