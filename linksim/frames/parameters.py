"""The parameters of a link that belong to no block."""

import math
from typing import Any

from .. import _checks
from ..blocks import Need, Parameter, needs
from ..coding.interleavers import MAX_DEPTH
from ..waveforms.ofdm import MAX_SUBCARRIERS

WHOLE_BAND = "whole"

#: By their names in `Link`.
LINK_PARAMETERS = {
    "nr": Parameter(
        "Receive antennas, $N_r$", range=(1, _checks.MAX_ANTENNAS), flag="nr", default_text="Nt"
    ),
    "nd": Parameter(
        "Data blocks in a frame, $N_d$",
        range=(1, 10_000),
        flag="nd",
        label="Nd={}",
        default_text="1, or 8 if any curve is estimated",
    ),
    "depth": Parameter(
        "Codewords interleaved together",
        range=(1, MAX_DEPTH),
        flag="depth",
        label="depth {}",
        default=1,
        used_by="a code",
    ),
    "subband": Parameter(
        "Subcarriers that share a precoder",
        range=(1, MAX_SUBCARRIERS),
        flag="subband",
        syntax="subband",
        help=f"or {WHOLE_BAND}",
        label=lambda width: "whole band" if width == WHOLE_BAND else f"sub-bands of {width}",
        default_text="1; from 12 up with csir estimated; whole for precoder codebook",
        unset_label="default sub-bands",
        hint=f", or {WHOLE_BAND!r}",
        used_by="a precoder",
        need=Need(
            "a precoder, and several subcarriers",
            lambda link: link.precoding and math.prod(link.format.waveform.carriers) > 1,
        ),
    ),
    "rounds": Parameter(
        "Most rounds of detection and decoding",
        range=(1, 1000),
        flag="rounds",
        label=lambda rounds: f"{rounds} round{'s' * (rounds != 1)}",
        default=1,
    ),
    "llr": Parameter(
        "LLRs",
        choices=("soft", "hard", "flip"),
        flag="llr",
        help="flip gives a search's cheaper and weaker ones",
        default="soft",
    ),
    "pilot_boost_db": Parameter(
        "Pilot boost",
        unit="dB",
        range=(-20.0, 20.0),
        flag="pilot_boost",
        help="pilot power over data power",
        label="pilots {:+g} dB",
        default=0,
        used_by="csir estimated",
    ),
    "pilot_position": Parameter(
        "Place of the pilots in a frame",
        choices=("start", "middle"),
        flag="pilot_position",
        label={"start": "pilots at the start", "middle": "pilots in the middle"},
        default="start",
        used_by="csir estimated",
        need=Need(
            "a channel that moves, and an nd of 2 or more",
            lambda link: needs.moves(link) and link.format.nd > 1,
        ),
    ),
}


def checked(name: str, value: Any) -> Any:
    """A value of one of them in plain form; ValueError if it is not allowed."""
    return LINK_PARAMETERS[name].check(name, value)
