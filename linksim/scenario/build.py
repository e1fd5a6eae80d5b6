"""From one value of each option to a `Link`."""

import dataclasses
import inspect
import warnings
from typing import Any

import numpy as np

from .. import _checks, _identity, catalogue
from ..blocks import Need, declared, needs
from ..channels import Fading, Kronecker, StandardCorrelation, doppler_at, load_channel, sources
from ..channels.models import DEFAULT_CARRIER, ChannelModel, correlation_of
from ..channels.paths import doppler_of
from ..detection import Detector
from ..detection.base import abilities
from ..frames.parameters import checked
from ..frames.users import Users
from ..front_ends import Quantiser
from ..legacy import revisions
from ..link import HARQ, Interferer, Link, LinkAdaptation
from ..link.assembly import default_nr
from ..link.uplink import ADAPTIVE
from ..modulation import QAM
from ..waveforms import Waveform
from . import codes, numbers, uplink, users
from .values import Values, flags_of, named

_DEFAULT_NT = 12
_SHIFTS = ("doppler", "estimator_doppler")  # which may be typed in Hz
_CORRELATED = ("iid", "kronecker")  # the channels that antenna_correlation takes the place of
# The arguments of `load_channel` that are a flag as it is.
_FILE_FLAGS = {name: f"channel_{name}" for name in ("variable", "draws_axis", "normalize", "axes")}
_FILE_FLAGS |= {"moves": "channel_moves", "zero_draws": "channel_zero_draws"}
_FILE_FLAGS |= {"keep_subcarriers": "channel_subcarriers"}
# Where it depends on an option's value what a link must have for it to matter.
_NEEDS_BY_VALUE = {
    ("llr", "hard"): Need("a code", lambda link: link.code is not None),
    ("llr", "flip"): Need(
        "a search detector and a code, if it is flip",
        lambda link: abilities(link.detector).is_search and needs.uses_llrs(link),
    ),
    ("estimator_prior", "iid"): None,
}


class Builder:
    """Builds links. It reads each file once, and notes which options had an effect."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self.lacking: dict[str, str] = {}  # what an option that a block took still needs
        self._files: dict[str, Any] = {}
        self._codes: dict[object, Any] = {}

    def link(self, given: dict[str, Any], label: str | None) -> Link:
        """The link of these values."""
        # A shift in Hz waits for the waveform, which knows how long a channel use is.
        in_hertz = {name: given[name] for name in _SHIFTS if hertz_of(given.get(name)) is not None}
        values = Values(given | dict.fromkeys(in_hertz, 0), set())
        get = values.get
        nt, nr = get("nt"), get("nr")
        name, kind = values.choice("channel")
        if kind is None:
            channel = self._file(name, nr, nt, values)
            nr, nt = channel.size
        else:
            channel = _model(name, kind, values)
        cell = users.users_of(values, channel.users if kind is None else 1)
        precoding = users.precoding(values, cell)
        if precoding:
            precoding["nt"] = nt = _DEFAULT_NT if nt is None else nt
            scheme = _streams_scheme(values, users.streams_of(values, cell, nr, nt))
        else:
            scheme = _scheme(values, 1 if nt is None and "mcs" in given else nt)
            nt = scheme.nt
        has_taps = get("scheme") == "isi"
        channel = channel if has_taps else _with_profile(channel, values)
        waveform = _waveform(values, channel, has_taps)
        values.given |= {name: _per_use(name, given[name], values, waveform) for name in in_hertz}
        channel = _with_motion(channel, values, waveform, is_late="doppler" in in_hertz)
        if "mcs" in given:
            code = uplink.code(values, waveform, scheme.nt)
            modem = code.modem
            get("qam_labels")
        else:
            modem = codes.modem(values)
            code = codes.build(values, self._codes, modem, scheme.nt)
        is_adaptive = given.get("mcs") == ADAPTIVE
        estimated = get("csir", "perfect") == "estimated"
        sizes = default_nr(cell or Users(), nt, scheme.nt) if nr is None else nr, nt
        with named({"pilot_boost_db": "pilot_boost"}):
            link = Link(
                scheme=scheme,
                modem=modem,
                code=code,
                waveform=waveform,
                channel=channel,
                interferer=None if get("sir") is None else values.block(Interferer),
                front_end=_front_end(values),
                estimator=_estimator(values, channel, *sizes) if estimated else None,
                detector=_detector(values, modem),
                users=cell,
                **precoding,
                nr=nr,
                nd=get("nd"),
                depth=get("depth", 1) if code else 1,
                rounds=get("rounds", 1),
                llr=get("llr", "soft"),
                pilot_boost_db=get("pilot_boost", 0.0) if estimated else 0.0,
                pilot_position=get("pilot_position", "start") if estimated else "start",
                harq=None if get("harq", 1) == 1 else values.block(HARQ),
                adaptation=values.block(LinkAdaptation) if is_adaptive else None,
                label=label,
            )
        link = codes.matched(link, values) if get("code") == "matched" else link
        idle = _unmet(link, {name: given[name] for name in given.keys() & values.used})
        if in_hertz or "speed" in given or isinstance(given.get("prefix"), str):
            idle.pop("spacing", None)  # it has turned these into channel uses
        self.used |= values.used - idle.keys()
        self.lacking |= idle
        return link

    def _file(self, path: str, nr: Any, nt: Any, values: Values) -> Any:
        arguments = values.arguments(_FILE_FLAGS)
        if delays := values.get("channel_delays"):
            arguments["delays"] = delays[0] if isinstance(delays[0], str) else delays
        if "estimator_tracking" in values.given:
            arguments.setdefault("moves", True)
        if values.given.get("waveform") in ("ofdm", uplink.SLOT) or _subcarriers_imply_ofdm(values):
            arguments["subcarriers"] = values.given.get("subcarriers")
        if values.given.get("users", 1) != 1:
            arguments |= {
                "users": values.get("users"),
                "direction": values.get("direction", "uplink"),
            }
        key = repr((path, nr, nt, arguments))
        if key not in self._files:
            self._files[key] = load_channel(path, nr, nt, **arguments)
        return self._files[key]


def _unmet(link: Link, taken: dict[str, Any]) -> dict[str, str]:
    """Of the options that a link took, those that change nothing on it, each with what it needs."""
    found = {}
    for name, value in taken.items():
        own = catalogue.declaration(name)
        need = own.need if own else None
        need = _NEEDS_BY_VALUE.get((name, value), need) if isinstance(value, str) else need
        if need and not need.is_met(link):
            found[name] = need.text
    return found


def _subcarriers_imply_ofdm(values: Values) -> bool:
    """Whether `subcarriers` alone asks for OFDM, on a file that has a frequency axis."""
    given = values.given
    otherwise = given.keys() & {"waveform", "delays"} or given.get("scheme") == "isi"
    return "subcarriers" in given and not otherwise


def _model(name: str, kind: Any, values: Values) -> Any:
    if not issubclass(kind, ChannelModel):
        return values.block(kind)
    fixed = kind.fixed_by(name) if _identity.is_our_class(kind) else {}
    rhos = sorted(values.given.keys() & {"rho_tx", "rho_rx"})
    if "antenna_correlation" in values.given and (kind.correlated_field or name in _CORRELATED):
        if rhos:
            raise ValueError(f"antenna_correlation and {rhos[0]} are both given; give one of them")
        if not kind.correlated_field:
            return values.block(StandardCorrelation)
        fixed[kind.correlated_field] = values.block(StandardCorrelation)
    elif kind.correlated_field and rhos:
        fixed[kind.correlated_field] = values.block(Kronecker, rx=0, tx=0)
    return values.block(kind, fixed)


def _scheme(values: Values, nt: Any) -> Any:
    name, kind = values.choice("scheme")
    profile = {"profile": _powers(values)} if name == "isi" else {}
    own = catalogue.parameters_of(kind).get("nt")
    if own and nt is None and own.range and _identity.is_our_class(kind):
        nt = _DEFAULT_NT
    scheme = values.block(kind, **profile, **({"nt": nt} if own and nt is not None else {}))
    _checks.protocol("scheme", scheme, ("nt",))
    if nt not in (None, scheme.nt):
        _checks.refuse("nt", nt, f"{scheme.nt} with scheme {name}")
    return scheme


def _streams_scheme(values: Values, streams: int) -> Any:
    """The scheme in front of a precoder. One that has a size of its own keeps it by default."""
    own = catalogue.parameters_of(values.choice("scheme")[1]).get("nt")
    is_free = "streams" in values.given or (own is not None and own.choices is None)
    given = {name: value for name, value in values.given.items() if name != "nt"}
    with named({"nt": "streams"}):
        return _scheme(Values(given, values.used), streams if is_free else None)


def _front_end(values: Values) -> Any:
    name, kind = values.choice("front_end")
    if values.get("adc_bits") is None:
        return kind and values.block(kind)
    if kind and "adc_bits" not in flags_of(kind).values():
        raise ValueError(f"adc_bits and front_end {name} are both given; give one of them")
    return values.block(kind or Quantiser)


def _detector(values: Values, modem: QAM) -> Any:
    """A plugin's is given the modem, if it asks for one. Ours get it from the link."""
    kind = values.choice("detector")[1]
    asks = not issubclass(kind, Detector) and "modem" in inspect.signature(kind).parameters
    return values.block(kind, {"modem": modem} if asks else {})


def _powers(values: Values) -> list[float] | None:
    decibels = values.get("profile_db")
    if decibels is None:
        return values.get("profile")
    return (10 ** (_checks.numbers("profile_db", decibels, -300, 120) / 10)).tolist()


def _with_profile(channel: Any, values: Values) -> Any:
    """Delays make paths of a flat channel. So do powers alone, under a waveform that can tell."""
    given = values.given
    wide = given.get("waveform", "flat") != "flat" and given.keys() & {"profile", "profile_db"}
    if not sources.is_flat(channel) or not ("delays" in given or wide):
        return channel
    with named({"powers": "profile"}):
        return Fading(channel, delays=values.get("delays"), powers=_powers(values))


def _waveform(values: Values, channel: Any, has_taps: bool) -> Waveform | None:
    held = sources.recorded_subcarriers(channel)
    wide = not sources.is_flat(channel) or (held > 1 and _subcarriers_imply_ofdm(values))
    name = values.get("waveform", "ofdm" if wide else "flat")
    if has_taps and ("waveform" not in values.given or name == "single-carrier"):
        return None
    kind, prefix = catalogue.choices("waveform")[name], values.given.get("prefix")
    defaults = {"subcarriers": held} if held > 1 and "subcarriers" in flags_of(kind) else {}
    is_time = isinstance(prefix, str) and "prefix" in flags_of(kind)
    waveform = values.block(kind, {"prefix": 0} if is_time else {}, **defaults)
    if is_time:
        [seconds] = numbers.exact("prefix", values.get("prefix"), numbers.SECONDS)
        waveform = waveform.with_prefix_time(seconds, prefix)
    if defaults and "channel_subcarriers" in values.given and waveform.bins > held:
        # `subcarriers` has told the file's frequency axis by its whole length.
        note = f"of the {waveform.bins} subcarriers, channel_subcarriers leaves {held}"
        warnings.warn(note, stacklevel=1)
        return dataclasses.replace(waveform, subcarriers=held)
    return waveform


def hertz_of(shift: object) -> float | None:
    """The number in a Doppler shift that was typed in Hz; None for any other."""
    return numbers.read("doppler", shift, numbers.HERTZ)[0] if isinstance(shift, str) else None


def _per_use(name: str, typed: str, values: Values, waveform: Waveform | None) -> float:
    """A shift in Hz, in cycles per channel use."""
    hertz, rate = hertz_of(typed), (waveform and waveform.use_rate) or values.get("symbol_rate")
    if hertz and rate is None:
        raise ValueError(
            f"{name} is {typed}, but the length of a channel use is not known; give symbol_rate "
            "(channel uses a second), waveform ofdm, or cycles per channel use"
        )
    return doppler_of(hertz, rate, name) if hertz else 0.0


def _with_motion(channel: Any, values: Values, waveform: Waveform | None, is_late: bool) -> Any:
    """`is_late` tells that the channel was built before its Doppler shift was known."""
    doppler, speed = values.get("doppler", 0), values.get("speed")
    if speed is not None:
        rate = (waveform and waveform.use_rate) or values.get("symbol_rate")
        if rate is None and speed > 0:
            raise ValueError(
                f"speed is {speed} km/h, but the length of a channel use is not known; give "
                "symbol_rate (channel uses a second), waveform ofdm, or doppler in place of speed"
            )
        carrier = values.get("carrier", DEFAULT_CARRIER)
        doppler = doppler_at(speed, carrier, 1e6 if rate is None else rate)
    has_taken_it = _identity.is_users(channel) and "doppler" in flags_of(type(channel)).values()
    if not doppler or (has_taken_it and speed is None and not is_late):
        return channel
    return sources.with_doppler(channel, doppler, under_ofdm=bool(waveform and waveform.carriers))


def _estimator(values: Values, channel: Any, nr: Any, nt: int) -> Any:
    kind, prior = values.choice("estimator")[1], {}
    if "correlation" in declared(kind) and values.get("estimator_prior") == "model":
        nr = checked("nr", nr)
        try:
            rx, tx = correlation_of(channel, nr, nt)
        except ValueError:
            raise ValueError(
                f"estimator_prior is 'model', but channel {values.get('channel')} has no "
                "correlation model; use gesbert, kronecker, rician, tdl or cdl, or the prior iid"
            ) from None
        is_white = all(np.array_equal(r, np.eye(len(r))) for r in (rx, tx))
        if not is_white or revisions.hashes_white_prior(channel):
            prior["correlation"] = rx, tx
    return values.block(kind, **prior)
