"""From one value of each option to a `Link`."""

import dataclasses
import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from .. import _checks
from ..channels import (
    CDL,
    TDL,
    Fading,
    Gesbert,
    Kronecker,
    Recorded,
    RecordedPaths,
    Rician,
    doppler_at,
    load_channel,
)
from ..channels.models import correlation_of
from ..channels.tdl import LTE_MODELS
from ..estimation import MMSEEstimator
from ..link import Interferer, Link
from ..modulation import QAM
from ..waveforms import OFDM, Flat, SingleCarrier, Waveform
from ..waveforms.single_carrier import MAX_BLOCK
from . import codes, effects, numbers
from .options import CHANNELS, DETECTORS, ESTIMATORS, SCHEMES, WAVEFORMS
from .values import Values, named


class Builder:
    """Builds links. It reads each file once, and notes which options had an effect."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self.lacking: dict[str, str] = {}  # what an option that a block took still needs
        self._files: dict[str, Recorded | RecordedPaths] = {}
        self._codes: dict[object, Any] = {}

    def link(self, given: dict[str, Any], label: str | None) -> Link:
        """The link of these values."""
        values = Values(given, set())
        get = values.get
        nt, nr, kind = get("nt"), get("nr"), get("channel", "iid")
        if kind in CHANNELS:
            channel = _model(kind, values)
        else:
            channel = self._file(kind, nr, nt, values)
            nr, nt = channel.size
        isi = get("scheme", "cda") == "isi"
        shaped = {"profile": _powers(values)} if isi else {}
        scheme = values.block(
            SCHEMES[get("scheme", "cda")], "scheme", nt=12 if nt is None else nt, **shaped
        )
        if not isi:
            channel = _with_profile(channel, values)
        waveform = _waveform(values, channel, isi)
        channel = _with_motion(channel, values, waveform)
        with named({"order": "qam"}):
            modem = QAM(get("qam", 4))
        code, estimated = codes.build(values, self._codes), get("csir", "perfect") == "estimated"
        with named({"pilot_boost_db": "pilot_boost"}):
            link = Link(
                scheme=scheme,
                modem=modem,
                code=code,
                waveform=waveform,
                channel=channel,
                interferer=None if get("sir") is None else values.block(Interferer, "interferer"),
                estimator=_estimator(values, channel, nr, scheme) if estimated else None,
                detector=values.block(DETECTORS[get("detector", "rts")], "detector"),
                nr=nr,
                nd=get("nd"),
                depth=get("depth", 1) if code else 1,
                rounds=get("rounds", 1),
                llr=get("llr", "soft"),
                pilot_boost_db=get("pilot_boost", 0.0) if estimated else 0.0,
                pilot_position=get("pilot_position", "start") if estimated else "start",
                label=label,
            )
        link = codes.matched(link, values) if get("code") == "matched" else link
        idle = effects.unmet(link, {name: given[name] for name in given.keys() & values.used})
        self.used |= values.used - idle.keys()
        self.lacking |= idle
        return link

    def _file(self, path: str, nr: Any, nt: Any, values: Values) -> Recorded | RecordedPaths:
        fields = {"variable", "draws_axis", "normalize", "axes", "moves"}
        names = values.names(fields | {"keep_subcarriers", "zero_draws"}, "channel")
        arguments = {field: values.get(name) for field, name in names.items()}
        if delays := values.get("channel_delays"):
            arguments["delays"] = delays[0] if isinstance(delays[0], str) else delays
        if "estimator_tracking" in values.given:
            arguments.setdefault("moves", True)
        if values.given.get("waveform") == "ofdm" or _subcarriers_imply_ofdm(values):
            arguments["subcarriers"] = values.given.get("subcarriers")
        key = repr((path, nr, nt, arguments))
        if key not in self._files:
            self._files[key] = load_channel(path, nr, nt, **arguments)
        return self._files[key]


def _subcarriers_imply_ofdm(values: Values) -> bool:
    """Whether `subcarriers` alone asks for OFDM, on a file that has a frequency axis."""
    given = values.given
    otherwise = given.keys() & {"waveform", "delays"} or given.get("scheme") == "isi"
    return "subcarriers" in given and not otherwise


def _model(name: str, values: Values) -> Any:
    kind, fixed = CHANNELS[name], dict[str, Any]()
    if kind in (TDL, Rician) and values.given.keys() & {"rho_tx", "rho_rx"}:
        space = values.block(Kronecker, "channel", rx=0, tx=0)
        fixed["space" if kind is TDL else "scattered"] = space
    if name in LTE_MODELS:
        return TDL(name, **fixed)
    if kind in (TDL, CDL):
        fixed["model"] = name
    return values.block(kind, "channel", **fixed)


def _powers(values: Values) -> list[float] | None:
    decibels = values.get("profile_db")
    if decibels is None:
        return values.get("profile")
    return (10 ** (_checks.numbers("profile_db", decibels, -300, 120) / 10)).tolist()


def _with_profile(channel: Any, values: Values) -> Any:
    """Delays make paths of a flat channel. So do powers alone, under a waveform that can tell."""
    given = values.given
    wide = given.get("waveform", "flat") != "flat" and given.keys() & {"profile", "profile_db"}
    if not hasattr(channel, "draw") or not ("delays" in given or wide):
        return channel
    with named({"powers": "profile"}):
        return Fading(channel, delays=values.get("delays"), powers=_powers(values))


def _waveform(values: Values, channel: Any, isi: bool) -> Waveform | None:
    held = channel.grid[1] if isinstance(channel, Recorded) else 1  # a file's subcarriers
    wide = not hasattr(channel, "draw") or (held > 1 and _subcarriers_imply_ofdm(values))
    name = values.get("waveform", "ofdm" if wide else "flat")
    if isi and ("waveform" not in values.given or name == "single-carrier"):
        return None
    defaults = {}
    if WAVEFORMS[name] is SingleCarrier:
        defaults["block"] = values.get("block", SingleCarrier.block)
    elif WAVEFORMS[name] is OFDM and held > 1:
        defaults["subcarriers"] = held
    prefix = values.given.get("prefix")
    if is_time := isinstance(prefix, str):
        values = Values(values.given | {"prefix": 0}, values.used)
    waveform = values.block(WAVEFORMS[name], "waveform", **defaults)
    if is_time and not isinstance(waveform, Flat):
        waveform = _with_timed_prefix(waveform, str(prefix))
    chosen = isinstance(channel, Recorded) and "channel_subcarriers" in values.given
    if chosen and isinstance(waveform, OFDM) and waveform.subcarriers > held > 1:
        # `subcarriers` has told the file's frequency axis by its whole length.
        note = f"of the {waveform.subcarriers} subcarriers, channel_subcarriers leaves {held}"
        warnings.warn(note, stacklevel=1)
        return dataclasses.replace(waveform, subcarriers=held)
    return waveform


def _with_timed_prefix(waveform: OFDM | SingleCarrier, prefix: str) -> Waveform:
    """With a prefix such as "0.8us". A single carrier's is rounded up to whole channel uses."""
    [seconds] = numbers.exact("prefix", prefix, numbers.SECONDS)
    rate = waveform.spacing if isinstance(waveform, OFDM) else waveform.symbol_rate
    if rate is None:
        _checks.refuse("prefix", prefix, "in channel uses, unless symbol_rate is given")
    most = 1 if isinstance(waveform, OFDM) else MAX_BLOCK
    length = seconds * Fraction(rate)
    if not 0 <= length <= most:
        _checks.refuse("prefix", prefix, f"a time from 0 to {most / rate * 1e6:.4g}us")
    if isinstance(waveform, OFDM):
        return dataclasses.replace(waveform, prefix=float(length))
    return dataclasses.replace(waveform, prefix=math.ceil(length))


def _with_motion(channel: Any, values: Values, waveform: Waveform | None) -> Any:
    doppler, speed = values.get("doppler", 0), values.get("speed")
    if speed is not None:
        rate = waveform.symbol_rate if isinstance(waveform, OFDM) else values.get("symbol_rate")
        carrier = values.get("carrier", Gesbert.carrier)
        if rate is None and speed > 0:
            raise ValueError(
                f"speed is {speed} km/h, but the length of a channel use is not known; give "
                "symbol_rate (channel uses a second), waveform ofdm, or doppler in place of speed"
            )
        doppler = doppler_at(speed, carrier, 1e6 if rate is None else rate)
    if not doppler:
        return channel
    if isinstance(channel, Fading | TDL | CDL):
        return dataclasses.replace(channel, doppler=doppler)
    if isinstance(channel, RecordedPaths) or (
        isinstance(waveform, OFDM) and getattr(channel, "grid", (1, 1)) != (1, 1)
    ):
        _checks.refuse("doppler", doppler, f"0 with {channel.name}, which is played as it is")
    return Fading(channel, doppler)


def _estimator(values: Values, channel: Any, nr: Any, scheme: Any) -> Any:
    kind, prior = ESTIMATORS[values.get("estimator", "mmse")], {}
    if kind is MMSEEstimator and values.get("estimator_prior") == "model":
        nr = _checks.integer("nr", scheme.nt if nr is None else nr, 1, _checks.MAX_ANTENNAS)
        try:
            rx, tx = correlation_of(channel, nr, scheme.nt)
        except ValueError:
            raise ValueError(
                f"estimator_prior is 'model', but channel {values.get('channel')} has no "
                "correlation model; use gesbert, kronecker, rician, tdl or cdl, or the prior iid"
            ) from None
        if isinstance(channel, Kronecker | Gesbert) or not all(
            np.array_equal(r, np.eye(len(r))) for r in (rx, tx)
        ):
            prior["correlation"] = rx, tx
    return values.block(kind, "estimator", **prior)
