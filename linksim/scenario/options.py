"""The one table of options behind flags and scenario files, and how their values are read."""

import difflib
import math
import re
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from .. import _checks
from ..channels import AWGN, CDL, TDL, Gesbert, Kronecker, Rayleigh, Rician
from ..channels.tdl import LTE_MODELS
from ..coding import LTETurboCode, NRLDPCCode, TurboCode
from ..coding.ldpc.base import DECODERS as LDPC_DECODERS
from ..coding.turbo_base import DECODERS as TURBO_DECODERS
from ..detection import EP, EPRTS, FSD, LAS, MMSE, RTS, ZF, KBest, SphereDecoder
from ..estimation import LSEstimator, MMSEEstimator
from ..isi import ISI
from ..link.frames import PILOT_POSITIONS
from ..link.receiver import LLRS
from ..schemes import CDA, VBLAST
from ..simulation.sweep import MAX_POINTS
from ..waveforms import OFDM, Flat, SingleCarrier

SCHEMES = {"cda": CDA, "vblast": VBLAST, "isi": ISI}
WAVEFORMS = {"flat": Flat, "ofdm": OFDM, "single-carrier": SingleCarrier}
CHANNELS: dict[str, Any] = {"iid": Rayleigh, "gesbert": Gesbert, "kronecker": Kronecker}
CHANNELS |= {"awgn": AWGN, "rician": Rician} | {f"tdl-{model}": TDL for model in "abcde"}
CHANNELS |= {f"cdl-{model}": CDL for model in "abcde"} | dict.fromkeys(LTE_MODELS, TDL)
CODES: dict[str, Any] = {"turbo": TurboCode, "lte": LTETurboCode, "ldpc": NRLDPCCode}
CODES |= {"matched": None, "none": None}
ESTIMATORS = {"mmse": MMSEEstimator, "ls": LSEstimator}
DETECTORS = {"rts": RTS, "las": LAS, "mmse": MMSE, "zf": ZF, "sd": SphereDecoder, "fsd": FSD}
DETECTORS |= {"kbest": KBest, "ep": EP, "ep-rts": EPRTS}

FILE_OPTIONS = {"channel": CHANNELS, "code": CODES}  # a value that is none of these is a path
ALTERNATIVES = (("snr", "ebn0"), ("ber", "fer"), ("doppler", "speed"), ("profile", "profile_db"))

Reader = Callable[[str, Any], Any]


def _number(name: str, value: Any) -> int | float:
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        for kind in (int, float):
            try:
                value = kind(text)
                break
            except ValueError:
                pass
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        _checks.refuse(name, value, "a finite number")
    return value


def _switch(name: str, value: Any) -> bool:
    words = {"yes": True, "no": False, "true": True, "false": False, "on": True, "off": False}
    return value if isinstance(value, bool) else words[_checks.choice(name, value, words)]


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | Path):
        _checks.refuse(name, value, "text")
    if name != "label":
        return str(value)
    text = str(value).encode(errors="replace").decode()
    with suppress(UnicodeError):  # in an ASCII locale, UTF-8 arguments arrive as escaped bytes
        value = text = str(value).encode(errors="surrogateescape").decode()
    if text != str(value):
        warnings.warn(f"the label is not UTF-8 text, and became {text!r}", stacklevel=1)
    return text


def _one_of(allowed: Collection[str]) -> Reader:
    return lambda name, value: _checks.choice(name, value, allowed)


def _name_or_file(names: Collection[str]) -> Reader:
    def read(name: str, value: Any) -> str:
        text = _text(name, value).strip()
        if (plain := re.sub("^([tc]dl)[_ ]?(?=.$)", r"\1-", text.lower())) in names:
            return plain
        if not (Path(text).suffix or Path(text).is_file()):
            _checks.refuse(name, text, f"one of {', '.join(names)}, or a file")
        return text

    return read


def _rate(name: str, value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else str(value if isinstance(value, Fraction) else _number(name, value))
    )


def _order(name: str, value: Any) -> int | float:
    return 2 if str(value).strip().lower() == "bpsk" else _number(name, value)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    return (
        value.tolist()
        if getattr(value, "ndim", 0)
        else (list(value) if isinstance(value, list | tuple | range) else [value])
    )


def _numbers(name: str, value: Any) -> list[int | float]:
    return [_number(name, item) for item in _items(value)]


def _words(name: str, value: Any) -> list[str]:
    return [word for item in _items(value) for word in _text(name, item).split()]


def _grid(name: str, value: Any) -> list[float]:
    """Numbers, and ranges start:stop:step that include the stop."""
    allowed = f"a number, a list such as 8,9,10, or start:stop:step, of 1 to {MAX_POINTS} points"
    points: list[float] = []
    for item in _items(value):
        try:
            parts = [
                _number(name, part)
                for part in (item.split(":") if isinstance(item, str) else [item])
            ]
        except ValueError:
            _checks.refuse(name, value, allowed)
        start, stop, step = parts if len(parts) == 3 else (parts[0], parts[0], len(parts) == 1)
        if not step or not 0 <= (stop - start) / step < MAX_POINTS - len(points):
            _checks.refuse(name, value, allowed)
        count = math.floor((stop - start) / step + 1e-9) + 1
        points += [_checks.snr(start + i * step, name) for i in range(count)]
    if not points:
        _checks.refuse(name, value, allowed)
    return points


@dataclass(frozen=True)
class Option:
    """`group` is "curve" for what a curve is measured with, "target" for a threshold search, "run"
    for where it runs, and otherwise the part of the link that it sets. `field` is its name there.
    """

    name: str
    group: str
    read_one: Reader
    help: str
    field: str = ""
    needs: str = ""  # what it has no effect without

    @property
    def describes_link(self) -> bool:
        """Whether it is a link flag."""
        return self.group not in ("curve", "target", "run")

    @property
    def makes_curves(self) -> bool:
        """Whether a list makes a curve for each value."""
        return self.describes_link and self.read_one not in (_numbers, _words)

    @property
    def is_switch(self) -> bool:
        """Whether it is yes or no."""
        return self.read_one is _switch

    def read(self, value: Any) -> Any:
        """The value in its plain form, which `read` leaves as it is."""
        if not self.makes_curves:
            return self.read_one(self.name, value)
        items = _items(value)
        if isinstance(value, str) and self.name == "rate":  # a pattern has commas of its own
            items = re.findall(r"[01]+,[01]+,[01]+(?=,|$)|[^,]+", "".join(value.split()))
        if isinstance(value, str) and self.name in FILE_OPTIONS and Path(value).is_file():
            items = [value]
        if not items:
            _checks.refuse(self.name, value, "at least one value")
        return [self.read_one(self.name, item) for item in items]


_RTS, _ISI, _CODED = "detector rts or ep-rts", "scheme isi", "a code"
_SIZED, _STANDARD = "code turbo, lte, ldpc or matched", "code lte or ldpc"
_GESBERT, _FILE, _ESTIMATED = "channel gesbert", "a channel file", "csir estimated"
_OFDM, _CDL, _MMSE = "waveform ofdm", "a cdl channel", "csir estimated and estimator mmse"
_PROFILED, _CORRELATED = "scheme isi or a flat channel", "channel kronecker, rician or tdl"
_SEARCH = "detector rts, las, sd, fsd, kbest or ep-rts"

# fmt: off
OPTIONS = {option.name: option for option in (
    Option("scheme", "link", _one_of(SCHEMES), "cda (default), vblast or isi"),
    Option("nt", "link", _number, "transmit antennas (12)"),
    Option("nr", "link", _number, "receive antennas (Nt)"),
    Option("qam", "link", _order, "4 (default), 16, 64, 256, 1024, or 2 for BPSK", "order"),
    Option("channel", "link", _name_or_file(CHANNELS),
           "iid (default), gesbert, kronecker, rician, awgn, tdl-a to tdl-e, cdl-a to cdl-e, epa, "
           "eva, etu, or a file"),
    Option("waveform", "link", _one_of(WAVEFORMS),
           "flat, ofdm or single-carrier (flat, or ofdm if the channel has paths)"),
    Option("code", "link", _name_or_file(CODES),
           "turbo (default), lte, ldpc (5G), matched (designed for this link), none, or a file "
           "with a parity-check matrix"),
    Option("depth", "link", _number, "codewords interleaved together (1)", needs=_CODED),
    Option("csir", "link", _one_of(("perfect", "estimated")),
           "perfect (default) or estimated; both if no link flag is given"),
    Option("nd", "link", _number, "data blocks in a frame (1, or 8 if any curve is estimated)"),
    Option("detector", "link", _one_of(DETECTORS),
           "rts (default), las, mmse, zf, sd, fsd, kbest, ep or ep-rts"),
    Option("llr", "link", _one_of(LLRS),
           "soft (default), flip for a search's cheaper and weaker LLRs, or hard"),
    Option("rounds", "link", _number, "the most rounds of detection and decoding (1)"),

    Option("variant", "scheme", _one_of(("fd-ill", "ill")),
           "the CDA code: fd-ill (default), or ill without full diversity", needs="scheme cda"),
    Option("taps", "scheme", _number, "ISI paths, L (6)", needs=_ISI),
    Option("block", "scheme", _number, "a single carrier's block length, K (64)",
           needs="scheme isi or waveform single-carrier"),

    Option("subcarriers", "waveform", _number, "of OFDM (64, or a file's)", needs=_OFDM),
    Option("spacing", "waveform", _number, "between subcarriers, in Hz (30e3)", needs=_OFDM),
    Option("prefix", "waveform", _number,
           "the cyclic prefix in channel uses (1/14 of an OFDM symbol; 8 on a single carrier)",
           needs="waveform ofdm or single-carrier"),
    Option("symbol_rate", "waveform", _number, "channel uses a second, without OFDM",
           needs="a speed or waveform single-carrier"),
    Option("pilot_symbols", "waveform", _numbers,
           "the OFDM symbols with pilots, from 0, such as 2,11 (the first)", needs=_OFDM),
    Option("comb", "waveform", _number, "antennas that share a pilot symbol (Nt)", needs=_OFDM),

    Option("rate", "code", _rate,
           "from 1/5 to 0.95 (3/4); for turbo also a pattern such as 11,10,01", needs=_SIZED),
    Option("k", "code", _number, "information bits in a codeword (6144)", needs=_SIZED),
    Option("decoder", "code", _one_of((*TURBO_DECODERS, *LDPC_DECODERS)),
           "max-log (default) or log-map; for LDPC sum-product (default) or min-sum", needs=_CODED),
    Option("decoder_iterations", "code", _number,
           "the most iterations (8; 50 for LDPC)", "iterations", _CODED),
    Option("extrinsic_scale", "code", _number,
           "on a turbo decoder's LLRs (0.75; 1 with log-map)", "scale", "code turbo or lte"),
    Option("early_stop", "code", _switch, "stop decoding a settled codeword (yes)", needs=_CODED),
    Option("interleaver_seed", "code", _number, "for a k that LTE lacks (0)", needs="code turbo"),
    Option("rv", "code", _number, "the redundancy version, 0 (default) to 3", needs=_STANDARD),
    Option("graph", "code", _number, "5G's base graph, 1 or 2 (the standard's)", needs="code ldpc"),
    Option("lifting", "code", _number, "Z, for a base matrix that lacks it", needs="a code file"),
    Option("design_seed", "code", _number, "of a matched code (0)", "seed", "code matched"),

    Option("doppler", "channel", _number,
           "the largest Doppler shift times the length of a channel use (0)"),
    Option("speed", "channel", _number, "or in km/h, with the carrier and the symbol rate"),
    Option("carrier", "channel", _number, "frequency in Hz (5e9)", needs="a speed or " + _GESBERT),
    Option("delay_spread", "channel", _number, "RMS, in seconds (100e-9)",
           needs="a tdl or cdl channel"),
    Option("delays", "channel", _numbers, "of your own paths, in seconds",
           needs="a flat channel and scheme cda or vblast"),
    Option("profile", "channel", _numbers, "the paths' powers, linear (uniform)", needs=_PROFILED),
    Option("profile_db", "channel", _numbers, "or in dB", needs=_PROFILED),
    Option("k_factor", "channel", _number, "in dB (6)", "k_factor_db", "channel rician"),
    Option("angle_tx", "channel", _number, "of the line of sight, in degrees (0)",
           needs="channel rician"),
    Option("angle_rx", "channel", _number, "of the line of sight, in degrees (0)",
           needs="channel rician"),
    Option("direction", "channel", _one_of(("uplink", "downlink")), "uplink (default) or downlink",
           needs=_CDL),
    Option("spacing_tx", "channel", _number, "between antennas, in wavelengths (0.5)", needs=_CDL),
    Option("spacing_rx", "channel", _number, "between antennas, in wavelengths (0.5)", needs=_CDL),
    Option("distance", "channel", _number, "D in metres (500)", needs=_GESBERT),
    Option("scatterers", "channel", _number, "S (30)", needs=_GESBERT),
    Option("radius_tx", "channel", _number, "Dt in metres (20)", needs=_GESBERT),
    Option("radius_rx", "channel", _number, "Dr in metres (20)", needs=_GESBERT),
    Option("spread_tx", "channel", _number, "angle spread in degrees (90)", needs=_GESBERT),
    Option("spread_rx", "channel", _number, "angle spread in degrees (90)", needs=_GESBERT),
    Option("aperture_tx", "channel", _number, "Nt x spacing in metres (0.72)", needs=_GESBERT),
    Option("aperture_rx", "channel", _number, "Nr x spacing in metres (0.72)", needs=_GESBERT),
    Option("rho_tx", "channel", _number, "antenna correlation (0.5 for kronecker, else 0)", "tx",
           _CORRELATED),
    Option("rho_rx", "channel", _number, "antenna correlation (0.5 for kronecker, else 0)", "rx",
           _CORRELATED),
    Option("channel_variable", "channel", _text, "the array to read", "variable", _FILE),
    Option("channel_axes", "channel", _words,
           "its axes, such as draws,nr,nt,frequency; also time, path and complex", "axes", _FILE),
    Option("channel_moves", "channel", _switch,
           "its times are channel uses, not draws (yes under OFDM or tracking)", "moves", _FILE),
    Option("channel_draws_axis", "channel", _one_of(("first", "last")),
           "first or last, if the sizes cannot tell", "draws_axis", _FILE),
    Option("channel_normalize", "channel", _switch,
           "scale the file to a mean gain of 1 (yes)", "normalize", _FILE),

    Option("estimator", "estimator", _one_of(ESTIMATORS),
           "mmse (default), or ls for least squares with interpolation", needs=_ESTIMATED),
    Option("estimator_tracking", "estimator", _switch,
           "follow a channel that moves (yes)", "tracking", _MMSE),
    Option("estimator_doppler", "estimator", _number,
           "assume this doppler (the channel's)", "doppler", _MMSE),
    Option("estimator_delay_spread", "estimator", _number,
           "assume an exponential profile of this spread (the channel's own profile)",
           "delay_spread", _MMSE),
    Option("estimator_variance_share", "estimator", _number,
           "of the soft symbols' variance to allow for (0.5; 0 for turbo on block fading)",
           "variance_share", _MMSE),
    Option("pilot_position", "estimator", _one_of(PILOT_POSITIONS),
           "start (default) or middle of the frame", needs=_ESTIMATED),
    Option("estimator_iterations", "estimator", _number,
           "estimates from decisions; 0 is pilots only (2)", "iterations", _MMSE),
    Option("estimator_prior", "estimator", _one_of(("iid", "model")),
           "iid (default), or model for the channel's correlation", needs=_MMSE),
    Option("pilot_boost", "estimator", _number,
           "pilot power over data power in dB (0)", "pilot_boost_db", _ESTIMATED),

    Option("max_iter", "detector", _number, "the most search iterations", needs=_RTS),
    Option("min_iter", "detector", _number, "iterations before the alpha rules apply", needs=_RTS),
    Option("max_rep", "detector", _number, "the most repeated vectors", needs=_RTS),
    Option("alpha1", "detector", _number, "stop below this relative residual", needs=_RTS),
    Option("alpha2", "detector", _number, "or below this times the iteration", needs=_RTS),
    Option("beta", "detector", _number, "how slowly the tabu period shrinks", needs=_RTS),
    Option("initial_period", "detector", _number, "the first tabu period", needs=_RTS),
    Option("neighbours", "detector", _number, "levels that an axis can move to", needs=_RTS),
    Option("unbiased", "detector", _switch, "unbias MMSE (no)", needs="detector rts or mmse"),
    Option("llr_blend", "detector", _switch,
           "blend a search's LLRs with linear ones (yes; no for sd)", "blend", _SEARCH),
    Option("llr_scale", "detector", _number,
           "on a search's LLRs (1; 0.4 on unblended ones in rounds)", needs=_SEARCH),
    Option("llr_clip", "detector", _number, "a search's largest LLR (16)", needs=_SEARCH),
    Option("ep_iterations", "detector", _number, "EP steps", "iterations", "detector ep or ep-rts"),
    Option("ep_damping", "detector", _number, "EP's step size", "damping", "detector ep or ep-rts"),
    Option("max_nodes", "detector", _number, "the node budget (1e6)", needs="detector sd"),
    Option("fsd_levels", "detector", _number, "streams expanded fully", "levels", "detector fsd"),
    Option("list_size", "detector", _number, "paths kept, K (64)", needs="detector kbest"),

    Option("snr", "curve", _grid,
           "per receive antenna, in dB: 9, or 8,9,10, or start:stop:step (6:12:0.5)"),
    Option("ebn0", "curve", _grid,
           "or Eb/N0 per receive antenna, in dB: 10 log10(Nr) below that over all of them"),
    Option("min_errors", "curve", _number, "a point ends at this many erroneous codewords (100)"),
    Option("max_bits", "curve", _number, "or at this many information bits (2e7)"),
    Option("stop_at_zero", "curve", _switch, "skip the SNRs above a point without errors (yes)"),
    Option("label", "curve", _text, "the curve's name"),

    Option("ber", "target", _number, "the BER to find the SNR for (1e-4)"),
    Option("fer", "target", _number, "or the codeword error rate"),
    Option("resolution", "target", _number, "the search's grid step in dB (0.1)"),

    Option("seed", "run", _number, "of every draw (0)"),
    Option("workers", "run", _number, "threads (all the cores that it may use)"),
    Option("scheduler", "run", _text, "a Dask scheduler's address"),
    Option("out", "run", _text, "the folder to save in and resume from (a new one in results/)"),
)}
# fmt: on


def find_option(key: object) -> Option:
    """The option that a key names, in any letter case and with - or _."""
    name = re.sub(r"[-\s]+", "_", str(key).strip().lower()).strip("_")
    if name not in OPTIONS:
        nearest = difflib.get_close_matches(name, OPTIONS, n=1, cutoff=0)[0]
        raise ValueError(f"unknown key {key!r}; the nearest valid name is {nearest!r}")
    return OPTIONS[name]


def read_options(given: dict[str, Any]) -> dict[str, Any]:
    """Checked values under their proper names."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        option = find_option(key)
        if option.name in options:
            raise ValueError(f"{option.name} is given twice, the second time as {key!r}")
        options[option.name] = option.read(value)
    for first, second in ALTERNATIVES:
        if first in options and second in options:
            raise ValueError(f"{first} and {second} are both given; give one of them")
    return options
