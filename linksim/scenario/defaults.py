"""Defaults that give way to the given options, and errors that say when a default is at fault."""

import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _checks, _identity, catalogue
from ..channels.sources import is_flat
from ..channels.tdl import split_doppler
from ..isi import ISI
from ..schemes import Scheme
from ..waveforms import SingleCarrier
from ..waveforms.single_carrier import MAX_BLOCK, longest_block
from . import uplink, users
from .files import Options
from .link_options import FILE_ROLES, names_file
from .options import ALTERNATIVES, OPTIONS
from .values import Values

_ESTIMATED_ND = 8

# These defaults decide what link it is, so they never change by themselves. An error offers one of
# these values instead.
_OFFERS: dict[str, list[Any]] = {
    "scheme": ["vblast"],
    "code": ["lte", "ldpc"],
    "nt": [2],
    "k": [1024],
}


def fitted(given: Options, any_estimated: bool, any_users: bool) -> Options:
    """One curve's options, with those defaults filled in that depend on them.

    `any_estimated` tells whether any curve of the study has estimated CSIR, and `any_users` whether
    any has several users.
    """
    given = users.implied(given, any_users, _has_size(given)) | given
    given = uplink.implied(_without_named_doppler(given))
    sizes = _isi_sizes(given) if given.get("scheme") == "isi" else _single_carrier_block(given)
    has_own_nd = uplink.is_slot(given) or not any_estimated
    frame = {} if has_own_nd else {"nd": max(_ESTIMATED_ND, _least_nd(given))}
    return sizes | frame | given


def _has_size(given: Options) -> bool:
    """Whether a channel file or the scheme sets the antennas."""
    own = catalogue.parameters_of(catalogue.choices("scheme")[given.get("scheme", "cda")]).get("nt")
    return "channel" in _files(given) or own is None or own.choices is not None


def _without_named_doppler(given: Options) -> Options:
    """A channel such as tdlc300-100 as two options."""
    name = given.get("channel", "")
    if not (pair := split_doppler(name)) or names_file("channel", name):
        return given
    model, hertz = pair
    if given.get("doppler", f"{hertz:.12g}Hz") != f"{hertz:.12g}Hz" or "speed" in given:
        other = "speed" if "speed" in given else "doppler"
        allowed = f"left out with channel {name}, which has {hertz:g}Hz; or give channel {model}"
        _checks.refuse(other, given[other], allowed)
    return given | {"channel": model, "doppler": f"{hertz:.12g}Hz"}


def _isi_sizes(given: Options) -> Options:
    """A tap for each power of the profile, and a block that holds the taps."""
    profile = given.get("profile") or given.get("profile_db") or []
    room: float = given.get("block", ISI.block)
    taps: float = given.get("taps", len(profile) or min(ISI.taps, room))
    block = ISI.block
    while block < min(taps, MAX_BLOCK):
        block *= 2
    return {"taps": taps, "block": block}


def _single_carrier_block(given: Options) -> Options:
    """A whole number of the scheme's blocks."""
    if given.get("waveform") != "single-carrier" or (scheme := _long_scheme(given)) is None:
        return {}
    longest = min(SingleCarrier.block, longest_block(scheme))
    return {"block": max(longest // scheme.uses, 1) * scheme.uses}


def _least_nd(given: Options) -> int:
    """The data blocks that make an OFDM frame long enough for its last pilot symbol."""
    symbols = given.get("pilot_symbols")
    channel = catalogue.choices("channel").get(given.get("channel", "iid"))
    one_path = is_flat(channel) and "delays" not in given
    if not symbols or given.get("waveform", "flat" if one_path else "ofdm") != "ofdm":
        return 1
    scheme = _long_scheme(given)
    return math.ceil((max(symbols) + 1 - len(symbols)) / (scheme.uses if scheme else 1))


def _long_scheme(given: Options) -> Scheme | None:
    """The curve's scheme, if the options tell its size, and its blocks last several uses."""
    kind = catalogue.choices("scheme")[given.get("scheme", "cda")]
    is_sized = "nt" in given or "channel" not in _files(given)
    if not (is_sized and _identity.is_our_class(kind) and issubclass(kind, Scheme)):
        return None
    size = given.get("nt")
    if given.get("precoder", "none") != "none":
        values = Values(given, set())
        size = users.streams_of(values, users.users_of(values), given.get("nr"), size or kind().nt)
    scheme = kind() if size is None else kind(size)
    return scheme if scheme.uses > 1 else None


def _files(given: Options) -> dict[str, str]:
    """The options that name a file, and its name."""
    return {
        option: Path(given[option]).name
        for option in FILE_ROLES
        if option in given and names_file(option, given[option])
    }


def explained(error: ValueError, given: Options, build: Callable[[Options], object]) -> ValueError:
    """The error of `build(given)`, with what the defaults have to do with it."""
    text, files = str(error), _files(given)
    if any(name in text for name in files.values()):
        return error
    settled = {*given, *(("nt", "nr", "subcarriers") if "channel" in files else ())}
    blamed = text.partition(" is ")[0]
    if blamed in OPTIONS and blamed not in settled:
        sources = [name for pair in ALTERNATIVES if blamed in pair for name in given.keys() & pair]
        if blamed == "doppler" and split_doppler(given.get("channel", "")):
            sources = ["channel"]
        if sources:
            text = f"{sources[0]} is {given[sources[0]]}, so {text}"
        else:
            text = re.sub(r"(?=;|, [a-z])", " by default", text, count=1)
    # For a matched code each offer would take a design. An mcs leaves no such default.
    if given.get("code") == "matched" or "mcs" in given:
        return ValueError(text)
    for name in (name for name in _OFFERS if name not in settled):
        if working := [str(value) for value in _OFFERS[name] if _works(build, given, name, value)]:
            offer = f"{name} {' or '.join(working)}"
            return ValueError(f"{text}. That is with the default {name}; {offer} allows it")
    return ValueError(text)


def _works(build: Callable[[Options], object], given: Options, name: str, value: Any) -> bool:
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        build(given | {name: value})
        return True
    return False
