"""A link's default label: comma-separated parts, of which plots show those that differ."""

import dataclasses
from typing import TYPE_CHECKING, Any

from .. import _identity
from ..blocks.labels import label_parts, name_with_settings
from ..channels.paths import DOPPLER
from ..coding.transport.mcs import highest_mcs
from ..frames.format import FrameFormat
from ..frames.parameters import LINK_PARAMETERS
from ..receiver import Receiver
from . import overrides
from .harq import as_harq

if TYPE_CHECKING:
    from .link import Link


def default_label(link: "Link") -> str:
    """Such as "CDA 12x12, 4-QAM, turbo 3/4, i.i.d., RTS, soft, perfect CSIR"."""
    receiver, form = link.receiver, link.format
    parts = _scheme(link) + _users(link)
    parts += label_parts(form.waveform) if receiver.names_waveform else []
    parts += _modem_and_code(link)
    parts += _precoding(link)
    said = ["direction=downlink"] * link.user_plan.is_downlink
    parts += [part for part in _channel(link) if part not in said]
    parts += label_parts(link.interferer) if link.interferer else []
    parts += [] if link.front_end is None else label_parts(link.front_end)
    parts += _detector(receiver)
    parts += [receiver.llr] if link.code is not None else []
    parts += _unless(1, "rounds", receiver.rounds) + _unless(1, "depth", form.depth)
    parts += _harq(link)
    parts += _csir(receiver)
    if overrides.overridden(link):
        parts.append(name_with_settings(link, overrides.added_settings(link)))
    return ", ".join(parts)


def _unless(usual: Any, name: str, value: Any) -> list[str]:
    """A link parameter as a part of a label, unless it has its usual value."""
    return [] if value == usual else [str(LINK_PARAMETERS[name].say(value))]


def _users(link: "Link") -> list[str]:
    return [] if link.user_plan.is_plain else label_parts(link.user_plan)


def _precoding(link: "Link") -> list[str]:
    if (precoding := link.precoding) is None:
        return []
    streams = f"{precoding.streams} stream{'s' * (precoding.streams > 1)}"
    subband = _unless(None, "subband", precoding.given_subband)
    return [*label_parts(precoding.precoder), streams, *subband, *label_parts(precoding.csit)]


def _scheme(link: "Link") -> list[str]:
    single, (first, *rest) = link.sampled_channel.single, label_parts(link.scheme)
    name, _, settings = first.partition(" ")  # a user's scheme has its settings there
    if link.user_plan.schemes:
        names = (" ".join(label_parts(each)) for each in link.user_plan.schemes)
        name, settings, rest = "+".join(dict.fromkeys(names)).replace(" ", "-"), "", []
    size = f"{single.nt}x{single.nr}"
    return [f"{name} {size}", *filter(None, [settings]), *rest]


def _of_all_users(form: FrameFormat, role: str) -> list[str]:
    """The parts of the users' modem or code; if those differ, each kind once."""
    kinds = list(dict.fromkeys(tuple(label_parts(getattr(own, role))) for own in form.users))
    return [*kinds[0]] if len(kinds) == 1 else [" + ".join(map(" ".join, kinds))]


def _modem_and_code(link: "Link") -> list[str]:
    form = link.format
    modem = _of_all_users(form, "modem")
    if link.code is None:
        return [*modem, "uncoded"]
    code = _of_all_users(form, "code")
    if link.adaptation is None:
        implies_labels = form.follows_standard and hasattr(form.code, "mcs")
        return [*(modem[:1] if implies_labels else modem), *code]
    capped = [f"up to MCS {form.code.mcs}"] * (form.code.mcs < highest_mcs(form.code.mcs_table))
    decoding = [part for part in code[1:] if part != f"MCS {form.code.mcs}"]
    return [*label_parts(link.adaptation), *capped, *decoding]


def _channel(link: "Link") -> list[str]:
    """In 5G's slot, the Doppler shift is in Hz."""
    waveform, doppler = link.format.waveform, link.sampled_channel.statistics.doppler
    if not (waveform.reserved_slots and waveform.use_rate):
        return label_parts(link.channel)
    plain, in_hertz = DOPPLER.say(doppler), f"{doppler * waveform.use_rate:.4g} Hz"
    return [in_hertz if part == plain else part for part in label_parts(link.channel)]


def _harq(link: "Link") -> list[str]:
    """As it was given, but always with the combining."""
    given, plan = as_harq(link.harq), link.harq_plan
    if given is None or plan is None:
        return []
    parts = label_parts(dataclasses.replace(given, combining=plan.combining))
    return parts if link.format.has_crc else [*parts, "ideal ACK"]


def _detector(receiver: Receiver) -> list[str]:
    detector = receiver.demapper.detector
    if not _identity.is_ours(detector):
        return label_parts(detector)
    return detector.label_on(*receiver.detected_system, receiver.rounds, receiver.decoded_paths)


def _csir(receiver: Receiver) -> list[str]:
    form, estimator = receiver.format, receiver.estimator
    parts = ["perfect CSIR"] if estimator is None else ["estimated CSIR", *label_parts(estimator)]
    is_slot = bool(form.waveform.reserved_slots)  # whose own label says what its frame is
    parts += [] if is_slot else _unless(1, "nd", form.nd)
    parts += _unless(0, "pilot_boost_db", form.pilot_boost_db)
    parts += _unless("start", "pilot_position", form.pilot_position)
    if form.has_pilots and getattr(form.waveform, "pilot_symbols", None) and not is_slot:
        parts.append("pilots on " + _identity.brief(form.pilot_slots.ravel().tolist()))
    return parts
