"""The names that other tools give their arrays, and the order of axes that each stands for."""

import re
from typing import NamedTuple

from .axes import Reading, spread_delays
from .delays import Delays
from .hints import Hints
from .stored import Stored
from .variables import leaf

# These match the last part of an array's name, in lower case.
QUADRIGA_GAINS = re.compile(r"(^|_)coeffs?$")
PATH_GAINS = re.compile(r"^((sionna|paths?)_)?a$|(^|_)cir($|_)|path_?gain|(^|_)coeffs?$")
SIONNA_RESPONSE = re.compile(r"freq|cfr|ofdm|^h_?f$")
SIONNA_TAPS = re.compile(r"h_?time|time_?domain|taps?$|^h_?td?$")
_MATLAB_GAINS = re.compile(r"path_?gain")
_MATLAB_DELAYS = re.compile(r"path_?delay")

_DEEPMIMO = re.compile(r"(?i)\b(user|basestation)(\{\d+\})?\.channel$")
_INTEL_SHAPES = {(nt, nr, 30) for nt in (1, 2, 3) for nr in (1, 2, 3)}
_MATLAB_ROLES = ("draws", "path", "nt", "nr")


class Convention(NamedTuple):
    """A tool's order of axes."""

    tool: str
    roles: tuple[str, ...]
    certain: bool = True  #: false if the name is one that others use too, in another order


def convention_of(
    name: str, gains: Stored, delays: Delays | None, hints: Hints
) -> Convention | None:
    """The convention that an array's name implies. Sionna's is recognised by its 6 or 7 axes."""
    word, shape = leaf(name), gains.item_shape
    count, told_of_paths = len(shape), delays is not None and delays.given

    is_quadriga = QUADRIGA_GAINS.search(word) and (delays or count == 4 or "channel_" in word)
    ends_in_parts = gains.real and shape[-1:] == (2,)  # the real and the imaginary one
    if is_quadriga and not ends_in_parts and (3 if hints.whole else 2) <= count <= 4:
        return Convention("QuaDRiGa", ("nr", "nt", "path", "draws"))

    if _MATLAB_GAINS.search(word):
        if count == 4 or (hints.matlab and count < 4):
            return Convention("MATLAB", _MATLAB_ROLES, hints.matlab)
        if count == 5 and delays:
            last = "complex" if gains.real and shape[-1] == 2 else "draws"
            return Convention("MATLAB", (*_MATLAB_ROLES, last), hints.matlab)
    if hints.matlab and count == 4 and delays and _MATLAB_DELAYS.search(leaf(delays.name)):
        second_axis = Reading(shape[1:2], ("path",))
        if spread_delays(second_axis, delays.stored.item_shape):
            return Convention("MATLAB", _MATLAB_ROLES, certain=False)

    if _DEEPMIMO.search(name) and (count == 3 or (count == 2 and told_of_paths)):
        return Convention("DeepMIMO", ("nr", "nt", "path" if told_of_paths else "frequency"))

    is_intel = hints.matlab and word.partition("{")[0] == "csi" and shape in _INTEL_SHAPES
    if is_intel and not (hints.draws_axis or told_of_paths):
        return Convention("the Intel 5300 CSI Tool", ("nt", "nr", "frequency"))
    return None
