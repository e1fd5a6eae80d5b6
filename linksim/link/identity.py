"""A link as plain values, and the hash under which its counts are stored."""

import uuid
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _identity
from ..blocks import needs
from ..channels.models import correlation_of
from ..coding.common import has_crc
from ..detection.base import abilities
from ..legacy import revisions
from .overrides import describe_subclass, overridden

if TYPE_CHECKING:
    from .link import Link


def parameters_of(link: "Link") -> dict[str, Any]:
    """See `Link.parameters`."""
    receiver, form = link.receiver, link.format
    parameters = _identity.describe(
        {
            "scheme": link.scheme,
            "modem": form.modem,
            "code": link.code,
            "channel": link.channel,
            "estimator": link.estimator,
            "detector": receiver.demapper.detector,
            "nr": receiver.nr,
            "nd": form.nd,
            "depth": form.depth,
            "rounds": receiver.rounds,
            "llr": receiver.llr,
            "pilot_boost_db": form.pilot_boost_db,
            "revision": revisions.revision(link),
        }
    )
    if receiver.names_waveform:
        parameters["waveform"] = _identity.describe(form.waveform)
    if form.pilot_position != "start":
        parameters["pilot_position"] = form.pilot_position
    if link.interferer is not None:
        parameters["interferer"] = _identity.describe(link.interferer)
    if link.front_end is not None:
        parameters["front_end"] = _identity.describe(link.front_end)
    if link.harq_plan is not None:
        parameters["harq"] = _identity.describe(link.harq_plan)
    if link.adaptation is not None:
        parameters["adaptation"] = _identity.describe(link.adaptation)
    if link.has_feedback:
        parameters["acknowledgement"] = "crc" if has_crc(link.code) else "ideal"
    if form.scheme.detected is not form.scheme:  # plots need both, and a user's code has neither
        parameters["scheme"] |= {"nt": form.scheme.nt, "symbols_per_use": form.symbols_per_use}
    if overridden(link):
        parameters["link"] = describe_subclass(link)
    if _weighs_streams_apart(link):  # releases up to 1.3 had one variance for all of them
        _revise(parameters["detector"])
    if receiver.shapes_doubt:  # releases up to 1.3 gave all antennas the same doubt
        _revise(parameters["estimator"])
    parameters["detector"].pop("flip", None)  # `llr` says it
    if not receiver.has_search_llrs:
        parameters["detector"].pop("blend", None)
    if _prior_is_the_channels(link):  # whose last digits depend on the processor
        parameters["estimator"]["correlation"] = "model"
    return parameters


def _revise(block: dict[str, Any]) -> None:
    block["revision"] = block.get("revision", 0) + 1


def _weighs_streams_apart(link: "Link") -> bool:
    """Whether the counts depend on EP, or on MMSE with priors, over a single carrier's streams."""
    receiver, scheme = link.receiver, link.receiver.detected_system[0]
    if scheme.is_multiplexing or scheme.streams == 1:
        return False
    detector = receiver.demapper.detector
    kind = abilities(detector)
    if kind.runs_ep or (kind.takes_priors and receiver.rounds > 1):
        return True
    if link.format.mapper.bits_per_symbol > 1 or (kind.is_linear and kind.is_zero_forcing):
        return False
    # BPSK's imaginary bits are priors. They change MMSE's LLRs, but not its decisions.
    has_mmse_llrs = kind.is_linear or (kind.is_search and detector.blends_llrs)
    return bool(receiver.estimator_iterations) or (has_mmse_llrs and needs.uses_llrs(link))


def _prior_is_the_channels(link: "Link") -> bool:
    mmse = link.receiver.mmse
    prior = mmse.correlation if mmse and _identity.is_ours(mmse) else None
    if prior is None or not _identity.is_ours(link.channel):
        return False
    if not hasattr(link.channel, "correlation"):
        return False
    try:
        own = correlation_of(link.channel, link.receiver.nr, link.scheme.nt)
    except ValueError:  # it wraps a channel that has none
        return False
    return all(np.allclose(*pair, rtol=0, atol=1e-12) for pair in zip(prior, own, strict=True))


def identity_of(link: "Link") -> str:
    """See `Link.identity`."""
    parameters = link.parameters()
    return uuid.uuid4().hex[:20] if _identity.unidentified(parameters) else _digest(parameters)


def former_identities(link: "Link") -> list[str]:
    """Others under which a release stored the same counts."""
    return [_digest(each) for each in revisions.former_parameters(link, link.parameters())]


def _digest(parameters: dict[str, Any]) -> str:
    return _identity.digest(revisions.as_hashed(parameters))
