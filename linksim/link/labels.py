"""A link's default label: comma-separated parts, of which plots show those that differ."""

import dataclasses
from typing import Any

from .. import _identity
from .._settings import settings
from ..channels import AWGN, CDL, TDL, Fading, Kronecker, Rayleigh, Recorded, RecordedPaths, Rician
from ..coding import LDPCCode, LTETurboCode, NRLDPCCode, TurboCode
from ..estimation import LSEstimator, MMSEEstimator
from ..isi import ISI
from ..modulation import QAM
from ..schemes import VBLAST
from ..waveforms import Flat
from .demappers import Demapper
from .interferer import Interferer
from .receiver import Receiver


def describe_briefly(receiver: Receiver, channel: Any, interferer: Interferer | None) -> str:
    """Such as "CDA 12x12, 4-QAM, turbo 3/4, i.i.d., RTS, soft, perfect CSIR"."""
    form = receiver.format
    scheme, code, estimator = receiver.scheme, form.code, receiver.estimator
    size = f"{scheme.nt}x{receiver.nr}"
    parts = [f"{'V-BLAST' if isinstance(scheme, VBLAST) else type(scheme).__name__} {size}"]
    if isinstance(scheme, ISI):
        parts.append(f"L={scheme.taps} K={scheme.block}")
    parts += _changes(scheme, "nt", "taps", "block")
    if not isinstance(scheme, ISI) and not isinstance(form.waveform, Flat):
        parts.append(f"{form.waveform.name} K={form.waveform.bins}")
        parts += _changes(form.waveform, "subcarriers", "block", "pilot_symbols")
    parts.append(form.modem.name if type(form.modem) is QAM else _name(form.modem))
    parts += _code(code)
    parts += _channel(channel)
    if interferer is not None:
        parts.append(f"SIR {interferer.sir_db:g} dB")
        parts += [f"interferer_antennas={interferer.antennas}"] * (interferer.antennas > 1)
        parts += ["no whitening"] * (not interferer.whitening)

    detector = receiver.demapper.detector
    if isinstance(receiver.demapper, Demapper) and _identity.is_ours(detector):
        plain = type(detector)(detector.modem)
        if getattr(detector, "flip", False):
            plain = dataclasses.replace(plain, flip=True)
        try:
            plain = plain.resolve(form.spreading, receiver.nr, receiver.rounds)
        except ValueError:  # the defaults are past a limit, and this detector's own values are not
            plain = dataclasses.replace(detector, levels=None)
        parts += [detector.name, *_identity.changes(detector, plain)]
    else:
        parts.append(_name(detector))
    optional = {
        receiver.llr: code is not None,
        f"{receiver.rounds} rounds": receiver.rounds > 1,
        f"depth {form.depth}": form.depth > 1,
    }
    parts += [part for part, present in optional.items() if present]

    parts.append("perfect CSIR" if estimator is None else "estimated CSIR")
    if type(estimator) is MMSEEstimator:
        parts += [f"{estimator.iterations} re-estimates"] * (estimator.iterations != 2)
        parts += ["plain rule"] * (estimator.rule == "plain")
        parts += ["correlated prior"] * (estimator.correlation is not None)
        parts += ["no tracking"] * (not estimator.tracking)
        parts += [f"variance_share={estimator.variance_share}"] * (
            estimator.variance_share is not None
        )
        assumed = {"doppler": estimator.doppler, "delay_spread": estimator.delay_spread}
        parts += [
            f"assumed {name}={value:g}" for name, value in assumed.items() if value is not None
        ]
    elif type(estimator) is LSEstimator:
        parts.append("least squares")
    elif estimator is not None:
        parts.append(_name(estimator))
    parts += [f"Nd={form.nd}"] * (form.nd > 1)
    parts += [f"pilots {form.pilot_boost_db:+g} dB"] * bool(form.pilot_boost_db)
    parts += ["pilots in the middle"] * (form.pilot_position == "middle")
    if form.has_pilots and getattr(form.waveform, "pilot_symbols", None):
        parts.append("pilots on " + _listed(form.pilot_slots.ravel().tolist()))
    return ", ".join(parts)


def _code(code: Any) -> list[str]:
    kind = type(code)
    if kind is TurboCode:
        plain = TurboCode(decoder=code.decoder)
        parts = [f"turbo {code.rate}", *_identity.changes(code, plain, ("rate",))]
    elif kind is LTETurboCode:
        plain = kind(code.k, code.n, decoder=code.decoder)
        parts = [f"LTE turbo {code.k}/{code.n}", *_identity.changes(code, plain)]
    elif kind is NRLDPCCode:
        plain = kind(code.k, code.n, graph=None if code.k <= 3840 else 1)
        parts = [f"5G LDPC {code.k}/{code.n}", *_identity.changes(code, plain, ("decoder",))]
    elif kind is LDPCCode:
        parts = [f"{code.name} {code.k}/{code.n}"]
        parts += [f"iterations={code.iterations}"] * (code.iterations != kind.iterations)
        parts += ["early_stop=False"] * (not code.early_stop)
    else:
        return ["uncoded" if code is None else _name(code)]
    return parts + [code.decoder] * (code.decoder != kind.decoder)


def _listed(values: Any, unit: str = "") -> str:
    return _identity.brief(list(values), unit)


def _correlation(rho: Any) -> str:
    """A Kronecker model's number, or its matrix by the mean correlation of adjacent antennas."""
    if isinstance(rho, float):
        return f"{rho:g}"
    return f"matrix ({abs(rho.diagonal(1)).sum() / max(len(rho) - 1, 1):.3g} between neighbours)"


def _channel(channel: Any) -> list[str]:
    kind = type(channel)
    if isinstance(channel, Recorded | RecordedPaths):
        moves = [] if channel.moves is None else ["moving" if channel.moves else "still"]
        return [channel.name + ("" if channel.normalize else " unnormalised"), *moves]
    if kind is Rician:
        rest = _changes(channel, "k_factor_db", "scattered")
        return [f"Rician K={channel.k_factor_db:g} dB", *rest, *_inner(channel.scattered)]
    if kind is Kronecker:
        ends = [part.partition("=")[0] for part in _changes(channel)]
        return ["Kronecker", *(f"rho_{end}={_correlation(getattr(channel, end))}" for end in ends)]
    if kind not in (Fading, TDL, CDL):
        names: dict[type, str] = {Rayleigh: "i.i.d.", AWGN: "AWGN"}
        return [names.get(kind) or _name(channel), *_changes(channel)]
    if kind is Fading:
        parts = _channel(channel.space)
        if channel.delays:
            parts.append("delays=" + _listed((1e9 * delay for delay in channel.delays), "ns"))
        if channel.powers:
            parts.append("powers=" + _listed(channel.powers))
    else:
        spread = channel.delay_spread
        parts = [channel.name, *([] if spread is None else [f"{spread * 1e9:g} ns"])]
        parts += (
            _inner(channel.space)
            if kind is TDL
            else _changes(channel, "model", "delay_spread", "doppler")
        )
    return parts + [f"doppler={channel.doppler:.3g}"] * (channel.doppler > 0)


def _inner(channel: Any) -> list[str]:
    return [] if type(channel) is Rayleigh else _channel(channel)


def _name(block: object) -> str:
    """Its class; for a user's block, with the first few of its settings that can be shown."""
    return name_with_settings(block, settings(block) if _identity.is_users(block) else {})


def name_with_settings(block: object, held: dict[str, Any]) -> str:
    """Its class, and the first few of these settings that can be shown."""
    shown = [
        f"{name}={_identity.brief(value)}"
        for name, value in held.items()
        if isinstance(value, int | float | str) and name[0] != "_" and str(value)[:1] != "#"
    ]
    return " ".join([type(block).__name__, *shown[:4]])


def _changes(block: object, *skip: str) -> list[str]:
    return _identity.changes(block, type(block)(), skip) if _identity.is_ours(block) else []
