"""The one table of options behind flags and scenario files."""

import difflib
import re
from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..channels import AWGN, CDL, TDL, Gesbert, Kronecker, Rayleigh, Rician
from ..channels.tdl import LTE_MODELS
from ..coding import LTETurboCode, NRLDPCCode, TurboCode
from ..coding.ldpc.base import DECODERS as LDPC_DECODERS
from ..coding.turbo_base import DECODERS as TURBO_DECODERS
from ..detection import EP, EPRTS, FSD, LAS, MMSE, RTS, ZF, KBest, SphereDecoder
from ..estimation import LSEstimator, MMSEEstimator
from ..estimation.mmse import RULES
from ..isi import ISI
from ..link.frames import PILOT_POSITIONS
from ..link.receiver import LLRS
from ..schemes import CDA, VBLAST
from ..waveforms import OFDM, Flat, SingleCarrier
from . import numbers, readers
from .readers import Reader, count, grid, number, one_of, switch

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

# A list of values makes a curve for each, except with these.
_LISTS = {"snr", "ebn0", "delays", "profile", "profile_db", "pilot_symbols", "channel_axes"}
_LISTS |= {"channel_delays", "channel_subcarriers"}
_REPEATS = ("seed", "ber", "fer")  # the study is done once for each value


@dataclass(frozen=True)
class Option:
    """`group` is "curve" for what a curve is measured with, "target" for a threshold search, "run"
    for where it runs, and otherwise the part of the link that it sets. `field` is its name there.
    """

    name: str
    group: str
    reader: Reader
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
        return self.describes_link and self.name not in _LISTS

    @property
    def is_switch(self) -> bool:
        """Whether it is yes or no."""
        return self.reader is switch

    @property
    def is_text(self) -> bool:
        """Whether a space belongs to its value, and so cannot part a list."""
        return self.reader in (readers.text, readers.texts, readers.label)

    def read(self, value: Any) -> Any:
        """The value in its plain form, which `read` leaves as it is."""
        values = self.reader(self.name, value)
        if not values:
            _checks.refuse(self.name, value, "at least one value")
        if self.makes_curves or self.name in _LISTS or (self.name in _REPEATS and len(values) > 1):
            return values
        if len(values) > 1:
            _checks.refuse(self.name, value, "one value")
        return values[0]


_plain, _whole, _db = number(), number(numbers.COUNT), number(numbers.DECIBELS)
_hertz, _seconds, _metres = number(numbers.HERTZ), number(numbers.SECONDS), number(numbers.METRES)
_degrees, _speed, _share = number(numbers.DEGREES), number(numbers.SPEED), number(numbers.SHARE)

_RTS, _ISI, _CODED = "detector rts or ep-rts", "scheme isi", "a code"
_SIZED, _STANDARD = "code turbo, lte, ldpc or matched", "code lte or ldpc"
_GESBERT, _FILE, _ESTIMATED = "channel gesbert", "a channel file", "csir estimated"
_OFDM, _CDL, _MMSE = "waveform ofdm", "a cdl channel", "csir estimated and estimator mmse"
_PROFILED, _CORRELATED = "scheme isi or a flat channel", "channel kronecker, rician or tdl"
_SEARCH = "detector rts, las, sd, fsd, kbest or ep-rts"

# fmt: off
OPTIONS = {option.name: option for option in (
    Option("scheme", "link", one_of(SCHEMES), "cda (default), vblast or isi"),
    Option("nt", "link", _plain, "transmit antennas (12)"),
    Option("nr", "link", _plain, "receive antennas (Nt)"),
    Option("qam", "link", readers.order, "4 or QPSK (default), 16, 64, 256, 1024, BPSK", "order"),
    Option("channel", "link", one_of(CHANNELS, files=True),
           "iid (default), gesbert, kronecker, rician, awgn, tdl-a to tdl-e, cdl-a to cdl-e, epa, "
           "eva, etu, or a file"),
    Option("waveform", "link", one_of(WAVEFORMS),
           "flat, ofdm or single-carrier (flat, or ofdm if the channel has paths)"),
    Option("code", "link", one_of(CODES, files=True),
           "turbo (default), lte, ldpc (5G), matched (designed for this link), none, or a file "
           "with a parity-check matrix"),
    Option("depth", "link", _plain, "codewords interleaved together (1)", needs=_CODED),
    Option("csir", "link", one_of(("perfect", "estimated")),
           "perfect (default) or estimated; both if no link flag is given"),
    Option("nd", "link", _whole, "data blocks in a frame (1, or 8 if any curve is estimated)"),
    Option("detector", "link", one_of(DETECTORS),
           "rts (default), las, mmse, zf, sd (ML), fsd, kbest, ep or ep-rts"),
    Option("llr", "link", one_of(LLRS),
           "soft (default), flip for a search's cheaper and weaker LLRs, or hard"),
    Option("rounds", "link", _plain, "the most rounds of detection and decoding (1)"),

    Option("variant", "scheme", one_of(("fd-ill", "ill")),
           "the CDA code: fd-ill (default), or ill without full diversity", needs="scheme cda"),
    Option("taps", "scheme", _plain, "ISI paths, L (6)", needs=_ISI),
    Option("block", "scheme", _whole, "a single carrier's block length, K (64)",
           needs="scheme isi or waveform single-carrier"),

    Option("subcarriers", "waveform", _whole, "of OFDM (64, or a file's)", needs=_OFDM),
    Option("spacing", "waveform", _hertz, "between subcarriers, in Hz (30e3)", needs=_OFDM),
    Option("prefix", "waveform", readers.prefix,
           "the cyclic prefix: samples (8 on a single carrier), a time such as 0.8us, or a share "
           "of an OFDM symbol (1/14)",
           needs="waveform ofdm or single-carrier"),
    Option("symbol_rate", "waveform", _hertz, "channel uses a second, without OFDM",
           needs="a speed or waveform single-carrier"),
    Option("pilot_symbols", "waveform", _plain,
           "the OFDM symbols with pilots, from 0, such as 2,11 (the first)", needs=_OFDM),
    Option("comb", "waveform", _plain,
           "subcarriers from one of an antenna's pilots to its next (Nt)", needs=_OFDM),

    Option("rate", "code", readers.rate,
           "up to 0.95 (3/4), from 1/5, or from 1/50 for lte and ldpc; for turbo also a pattern "
           "such as 11,10,01", needs=_SIZED),
    Option("k", "code", _whole,
           "information bits in a codeword (6144; 3840 on 5G's base graph 2)", needs=_SIZED),
    Option("decoder", "code", one_of((*TURBO_DECODERS, *LDPC_DECODERS)),
           "max-log (default) or log-map; for LDPC sum-product (default) or min-sum", needs=_CODED),
    Option("decoder_iterations", "code", _plain,
           "the most iterations (8; 50 for LDPC)", "iterations", _CODED),
    Option("extrinsic_scale", "code", _plain,
           "on a turbo decoder's LLRs (0.75; 1 with log-map)", "scale", "code turbo or lte"),
    Option("early_stop", "code", switch, "stop decoding a settled codeword (yes)", needs=_CODED),
    Option("interleaver_seed", "code", _plain, "for a k that LTE lacks (0)", needs="code turbo"),
    Option("rv", "code", _plain, "the redundancy version, 0 (default) to 3", needs=_STANDARD),
    Option("graph", "code", _plain, "5G's base graph, 1 or 2 (the standard's)", needs="code ldpc"),
    Option("lifting", "code", _plain, "Z, for a base matrix that lacks it", needs="a code file"),
    Option("design_seed", "code", _plain, "of a matched code (0)", "seed", "code matched"),

    Option("doppler", "channel", _plain,
           "the largest Doppler shift times the length of a channel use (0)"),
    Option("speed", "channel", _speed, "or in km/h, with the carrier and the symbol rate"),
    Option("carrier", "channel", _hertz, "frequency in Hz (5e9)", needs="a speed or " + _GESBERT),
    Option("delay_spread", "channel", _seconds, "RMS, in seconds (100e-9)",
           needs="a tdl or cdl channel"),
    Option("delays", "channel", _seconds, "of your own paths, in seconds",
           needs="a flat channel and scheme cda or vblast"),
    Option("profile", "channel", _plain, "the paths' powers, linear (uniform)", needs=_PROFILED),
    Option("profile_db", "channel", _db, "or in dB", needs=_PROFILED),
    Option("k_factor", "channel", _db, "in dB (6)", "k_factor_db", "channel rician"),
    Option("angle_tx", "channel", _degrees, "of the line of sight, in degrees (0)",
           needs="channel rician"),
    Option("angle_rx", "channel", _degrees, "of the line of sight, in degrees (0)",
           needs="channel rician"),
    Option("direction", "channel", one_of(("uplink", "downlink")), "uplink (default) or downlink",
           needs=_CDL),
    Option("spacing_tx", "channel", _plain, "between antennas, in wavelengths (0.5)", needs=_CDL),
    Option("spacing_rx", "channel", _plain, "between antennas, in wavelengths (0.5)", needs=_CDL),
    Option("distance", "channel", _metres, "D in metres (500)", needs=_GESBERT),
    Option("scatterers", "channel", _plain, "S (30)", needs=_GESBERT),
    Option("radius_tx", "channel", _metres, "Dt in metres (20)", needs=_GESBERT),
    Option("radius_rx", "channel", _metres, "Dr in metres (20)", needs=_GESBERT),
    Option("spread_tx", "channel", _degrees, "angle spread in degrees (90)", needs=_GESBERT),
    Option("spread_rx", "channel", _degrees, "angle spread in degrees (90)", needs=_GESBERT),
    Option("aperture_tx", "channel", _metres, "Nt x spacing in metres (0.72)", needs=_GESBERT),
    Option("aperture_rx", "channel", _metres, "Nr x spacing in metres (0.72)", needs=_GESBERT),
    Option("rho_tx", "channel", _plain, "antenna correlation (0.5 for kronecker, else 0)", "tx",
           _CORRELATED),
    Option("rho_rx", "channel", _plain, "antenna correlation (0.5 for kronecker, else 0)", "rx",
           _CORRELATED),
    Option("channel_variable", "channel", readers.texts, "the array to read", "variable", _FILE),
    Option("channel_axes", "channel", readers.words,
           "its axes, such as draws,nr,nt,frequency; also time, path and complex", "axes", _FILE),
    Option("channel_delays", "channel", readers.name_or(_seconds),
           "the array with its paths' delays, or a list of them in seconds", needs=_FILE),
    Option("channel_subcarriers", "channel", readers.ranges,
           "the ones to use, from 0, such as 1:26,38:63 (all)", "keep_subcarriers", _FILE),
    Option("channel_zero_draws", "channel", one_of(("keep", "drop")),
           "keep (default) or drop the draws that are zero", "zero_draws", _FILE),
    Option("channel_moves", "channel", switch,
           "its times are channel uses, not draws (yes under OFDM or tracking)", "moves", _FILE),
    Option("channel_draws_axis", "channel", one_of(("first", "last")),
           "first or last, if the sizes cannot tell", "draws_axis", _FILE),
    Option("channel_normalize", "channel", switch,
           "scale the file to a mean gain of 1 (yes)", "normalize", _FILE),

    Option("sir", "interferer", _db, "an interferer's signal-to-interference ratio in dB (none)",
           "sir_db"),
    Option("interferer_antennas", "interferer", _plain, "its streams (1)", "antennas", "sir"),
    Option("interferer_whitening", "interferer", switch,
           "whiten it (yes), or take it for white noise", "whitening", "sir"),

    Option("estimator", "estimator", one_of(ESTIMATORS),
           "mmse (default), or ls for least squares with interpolation", needs=_ESTIMATED),
    Option("estimator_tracking", "estimator", switch,
           "follow a channel that moves (yes)", "tracking", _MMSE),
    Option("estimator_doppler", "estimator", _plain,
           "assume this doppler (the channel's)", "doppler", _MMSE),
    Option("estimator_delay_spread", "estimator", _seconds,
           "assume an exponential profile of this spread (the channel's own profile)",
           "delay_spread", _MMSE),
    Option("estimator_variance_share", "estimator", _plain,
           "of the soft symbols' variance to allow for (0.5)", "variance_share", _MMSE),
    Option("estimator_rule", "estimator", one_of(RULES),
           "weighted (default), or plain to take decisions for pilots, as the paper does", "rule",
           _MMSE),
    Option("pilot_position", "estimator", one_of(PILOT_POSITIONS),
           "start (default) or middle of the frame", needs=_ESTIMATED),
    Option("estimator_iterations", "estimator", _plain,
           "estimates from decisions; 0 is pilots only (2)", "iterations", _MMSE),
    Option("estimator_prior", "estimator", one_of(("iid", "model")),
           "iid (default), or model for the channel's correlation", needs=_MMSE),
    Option("pilot_boost", "estimator", _db,
           "pilot power over data power in dB (0)", "pilot_boost_db", _ESTIMATED),

    Option("max_iter", "detector", _whole, "the most search iterations", needs=_RTS),
    Option("min_iter", "detector", _plain, "iterations before the alpha rules apply", needs=_RTS),
    Option("max_rep", "detector", _plain, "the most repeated vectors", needs=_RTS),
    Option("alpha1", "detector", _share, "stop below this relative residual", needs=_RTS),
    Option("alpha2", "detector", _share, "or below this times the iteration", needs=_RTS),
    Option("beta", "detector", _plain, "how slowly the tabu period shrinks", needs=_RTS),
    Option("initial_period", "detector", _plain, "the first tabu period", needs=_RTS),
    Option("neighbours", "detector", _plain, "levels that an axis can move to", needs=_RTS),
    Option("unbiased", "detector", switch, "unbias MMSE (no)", needs="detector rts or mmse"),
    Option("llr_blend", "detector", switch,
           "blend a search's LLRs with linear ones (yes; no for sd)", "blend", _SEARCH),
    Option("llr_scale", "detector", _plain,
           "on a search's LLRs (1; 0.4 on unblended ones in rounds)", needs=_SEARCH),
    Option("llr_clip", "detector", _plain, "a search's largest LLR (16)", needs=_SEARCH),
    Option("ep_iterations", "detector", _plain, "EP steps", "iterations", "detector ep or ep-rts"),
    Option("ep_damping", "detector", _plain, "EP's step size", "damping", "detector ep or ep-rts"),
    Option("max_nodes", "detector", _whole, "the node budget (1e6)", needs="detector sd"),
    Option("fsd_levels", "detector", _plain, "streams expanded fully", "levels", "detector fsd"),
    Option("list_size", "detector", _plain, "paths kept, K (64)", needs="detector kbest"),

    Option("snr", "curve", grid,
           "per receive antenna, in dB: 9, or 8,9,10, or start:stop:step (6:12:0.5)"),
    Option("ebn0", "curve", grid,
           "or Eb/N0 per receive antenna, in dB: 10 log10(Nr) below that over all of them"),
    Option("min_errors", "curve", count, "a point ends sooner at this many bad codewords (100)"),
    Option("max_bits", "curve", count, "the most information bits at a point (20M)"),
    Option("stop_at_zero", "curve", switch, "skip the SNRs above a point without errors (yes)"),
    Option("label", "curve", readers.label, "the curve's name"),

    Option("ber", "target", _share, "the BER to find the SNR for (1e-4)"),
    Option("fer", "target", _share, "or the codeword error rate"),
    Option("resolution", "target", _db, "the search's grid step in dB (0.1)"),

    Option("seed", "run", _plain, "of every draw (0)"),
    Option("workers", "run", _plain, "threads (all the cores that it may use)"),
    Option("scheduler", "run", readers.text, "a Dask scheduler's address"),
    Option("out", "run", readers.text,
           "the folder to save in and resume from (a new one in results/)"),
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
