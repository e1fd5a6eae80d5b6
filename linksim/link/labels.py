"""A link's default label: comma-separated parts, of which plots show those that differ."""

from typing import TYPE_CHECKING, Any

from .. import _identity
from ..blocks.labels import label_parts, name_with_settings
from ..frames.parameters import LINK_PARAMETERS
from ..receiver import Receiver
from . import overrides

if TYPE_CHECKING:
    from .link import Link


def default_label(link: "Link") -> str:
    """Such as "CDA 12x12, 4-QAM, turbo 3/4, i.i.d., RTS, soft, perfect CSIR"."""
    receiver, form = link.receiver, link.format
    parts = _scheme(receiver)
    parts += label_parts(form.waveform) if receiver.names_waveform else []
    parts += label_parts(form.modem)
    parts += ["uncoded"] if link.code is None else label_parts(link.code)
    parts += label_parts(link.channel)
    parts += label_parts(link.interferer) if link.interferer else []
    parts += [] if link.front_end is None else label_parts(link.front_end)
    parts += _detector(receiver)
    parts += [receiver.llr] if link.code is not None else []
    parts += _unless(1, "rounds", receiver.rounds) + _unless(1, "depth", form.depth)
    parts += _csir(receiver)
    if overrides.overridden(link):
        parts.append(name_with_settings(link, overrides.added_settings(link)))
    return ", ".join(parts)


def _unless(usual: Any, name: str, value: Any) -> list[str]:
    """A link parameter as a part of a label, unless it has its usual value."""
    return [] if value == usual else [str(LINK_PARAMETERS[name].say(value))]


def _scheme(receiver: Receiver) -> list[str]:
    first, *rest = label_parts(receiver.scheme)
    name, _, settings = first.partition(" ")  # a user's scheme has its settings there
    size = f"{receiver.format.scheme.nt}x{receiver.nr}"
    return [f"{name} {size}", *filter(None, [settings]), *rest]


def _detector(receiver: Receiver) -> list[str]:
    detector = receiver.demapper.detector
    if not _identity.is_ours(detector):
        return label_parts(detector)
    return detector.label_on(*receiver.detected_system, receiver.rounds)


def _csir(receiver: Receiver) -> list[str]:
    form, estimator = receiver.format, receiver.estimator
    parts = ["perfect CSIR"] if estimator is None else ["estimated CSIR", *label_parts(estimator)]
    parts += _unless(1, "nd", form.nd)
    parts += _unless(0, "pilot_boost_db", form.pilot_boost_db)
    parts += _unless("start", "pilot_position", form.pilot_position)
    if form.has_pilots and getattr(form.waveform, "pilot_symbols", None):
        parts.append("pilots on " + _identity.brief(form.pilot_slots.ravel().tolist()))
    return parts
