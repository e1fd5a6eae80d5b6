"""A link as plain values, and the hash under which its counts are stored."""

import uuid
from typing import TYPE_CHECKING, Any

from .. import _identity
from ..blocks import needs
from ..detection.base import abilities
from ..estimation import as_mmse
from ..frames.users import Users, pilots_can_be_shared
from ..legacy import revisions
from .assembly import has_channels_prior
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
            "code": form.code,
            "channel": link.channel,
            "estimator": link.estimator,
            "detector": receiver.demapper.detector,
            "nr": link.sampled_channel.single.nr,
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
    if not link.user_plan.is_plain:
        parameters["users"] = _users(link)
    if (precoding := link.precoding) is not None:
        parameters["nt"] = link.sampled_channel.single.nt
        parameters["precoder"] = _identity.describe(precoding.precoder)
        parameters["csit"] = _identity.describe(precoding.csit)
        if precoding.given_subband is not None:
            parameters["subband"] = precoding.given_subband
    if link.interferer is not None:
        parameters["interferer"] = _identity.describe(link.interferer)
    if link.front_end is not None:
        parameters["front_end"] = _identity.describe(link.front_end)
    if link.harq_plan is not None:
        parameters["harq"] = _identity.describe(link.harq_plan)
    if link.adaptation is not None:
        parameters["adaptation"] = _identity.describe(link.adaptation)
    if link.has_feedback:
        parameters["acknowledgement"] = "crc" if form.has_crc else "ideal"
    own = form.users[0]
    if own.scheme.detected is not own.scheme:  # plots need both, and a user's code has neither
        parameters["scheme"] |= {"nt": own.scheme.nt, "symbols_per_use": own.symbols_per_use}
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


def _users(link: "Link") -> dict[str, Any]:
    """If the users' rates differ, they are listed, since each one's goodput needs them."""
    users = _identity.describe(link.user_plan)
    if not link.sampled_channel.has_directions:
        users |= {"sector": Users.sector, "azimuths": None}
    if not pilots_can_be_shared(link):
        users["pilots"] = None
    rates = [each.bits_per_use for each in link.format.users]
    return users | ({"bits_per_use": rates} if len(set(rates)) > 1 else {})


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
    mmse = as_mmse(link.estimator)
    if not (mmse and _identity.is_ours(mmse) and mmse.correlation):
        return False
    return has_channels_prior(link.estimator, link.sampled_channel.single)


def identity_of(link: "Link") -> str:
    """See `Link.identity`."""
    parameters = link.parameters()
    return uuid.uuid4().hex[:20] if _identity.unidentified(parameters) else _digest(parameters)


def former_identities(link: "Link") -> list[str]:
    """Others under which a release stored the same counts."""
    return [_digest(each) for each in revisions.former_parameters(link, link.parameters())]


def _digest(parameters: dict[str, Any]) -> str:
    return _identity.digest(revisions.as_hashed(parameters))
