"""From a link's arguments to its channel, its precoding and its receiver."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _identity
from ..channels import Statistics
from ..channels.fading import MAX_CYCLES
from ..channels.models import correlation_of
from ..frames.parameters import checked
from ..frames.users import Users
from ..isi import take_apart
from ..precoding import RZFPrecoder
from ..receiver.downlink import DownlinkReceiver
from ..receiver.receiver import Receiver
from ..receiver.streams import Streams
from ..waveforms.sampled_channel import SampledChannel
from ..waveforms.users_channel import UsersChannel
from .csit import as_csit
from .overrides import argument
from .precoding import Precoding, subband_of

if TYPE_CHECKING:
    from .link import Link


def default_nr(users: Users, nt: int, streams: int) -> int:
    """As many antennas as all transmitters have; a downlink user has one for each stream."""
    return streams if users.is_downlink else min(users.count * nt, _checks.MAX_ANTENNAS)


def sampled_channel(link: "Link", users: Users) -> SampledChannel:
    """The channel between all antennas."""
    scheme, waveform, taps = take_apart(link.scheme, link.waveform)
    nt = argument(link, "nt")
    nt = _checks.integer("nt", scheme.nt if nt is None else nt, 1, _checks.MAX_ANTENNAS)
    if argument(link, "precoder") is None and not users.is_downlink and nt != scheme.nt:
        _checks.refuse("nt", nt, f"the scheme's {scheme.nt}, unless the link has a precoder")
    nr = checked("nr", default_nr(users, nt, scheme.nt) if link.nr is None else link.nr)
    if taps is None:
        single = SampledChannel(link.channel, link.waveform, nr, nt)
    else:
        single = SampledChannel(link.channel, waveform, nr, nt, taps.powers)
    if users.codes is not None and link.code is None:
        _checks.refuse("code", None, "left out, since the users have codes of their own")
    if users.schemes is not None and taps is not None:
        _checks.refuse("scheme", link.scheme, "a VBLAST or a CDA, since the users have their own")
    if users.is_plain:
        return single
    _check_direction(link.channel, users)
    return UsersChannel(single, users.powers, users.directions, users.is_downlink)


def _check_direction(channel: Any, users: Users) -> None:
    """Refuse a channel model whose base station is at the other end."""
    while users.count > 1 and _identity.is_ours(channel):
        if (own := getattr(channel, "direction", users.direction)) != users.direction:
            allowed = f"{users.direction!r}, as that of the users is; give both the same"
            _checks.refuse(f"the direction of {type(channel).__name__}", own, allowed)
        channel = getattr(channel, getattr(channel, "correlated_field", None) or "space", None)


def precoding(link: "Link", users: Users, sampled: SampledChannel) -> Precoding | None:
    """That of the link's precoder. A downlink to several users has `RZFPrecoder` by default."""
    precoder, csit, subband = (argument(link, name) for name in ("precoder", "csit", "subband"))
    precoder = RZFPrecoder() if precoder is None and users.is_downlink else precoder
    if precoder is None:
        for name, given in (("csit", csit), ("subband", subband)):
            if given is not None:
                _checks.refuse(name, given, "left out without a precoder")
        return None
    csit, streams = as_csit(csit).on(sampled), take_apart(link.scheme)[0].nt
    doppler = sampled.statistics.doppler
    if 2 * doppler * csit.delay > MAX_CYCLES:
        allowed = f"at most {int(MAX_CYCLES / 2 / doppler)} at a doppler of {doppler:.3g}"
        _checks.refuse("csit_delay", csit.delay, f"{allowed}; by then nothing of it is left")
    sets = users.count if users.is_downlink else int(users.pilot_sets.max()) + 1
    ports = None if link.estimator is None else sets * streams
    width = subband_of(subband, precoder, sampled.waveform, ports)
    return Precoding(precoder, csit, users, sampled, streams, width, subband is not None)


def receiver(
    link: "Link", modem: Any, users: Users, sampled: SampledChannel, precoded: Precoding | None
) -> Receiver:
    """It is told the channel's statistics, and nothing of any draw."""
    statistics, estimator = sampled.statistics, link.estimator
    scheme, _, taps = take_apart(link.scheme)
    streams = Streams(None if users.is_plain else sampled.gains.repeat(scheme.nt))
    if precoded is not None:
        # The clusters' correlations are those of the antennas, and not of the beams.
        statistics = Statistics(statistics.doppler, statistics.delays, statistics.powers)
        streams = Streams(
            None if estimator is None else precoded.stream_gains(),
            None if precoded.is_wideband else precoded.subband,
            clean_pilots=users.is_downlink and link.interferer is None,
            share_line_of_sight=any(each.shift is not None for each in sampled.statistics.clusters),
        )
    if streams.gains is not None and getattr(estimator, "correlation", None) is not None:
        estimator = _with_prior_for_all(link, users, sampled, scheme.nt, precoded is not None)
    return (DownlinkReceiver if users.is_downlink else Receiver)(
        link.scheme,
        modem,
        link.code,
        link.detector,
        estimator,
        nr=sampled.nr,
        nd=link.nd,
        depth=link.depth,
        rounds=link.rounds,
        llr=link.llr,
        pilot_boost_db=link.pilot_boost_db,
        waveform=sampled.waveform if taps is None else None,
        pilot_position=link.pilot_position,
        statistics=statistics,
        users=users,
        streams=streams,
    )


def has_channels_prior(estimator: Any, single: SampledChannel) -> bool:
    """Whether an estimator's correlation is that of one user's channel."""
    if not (_identity.is_ours(single.channel) and hasattr(single.channel, "correlation")):
        return False
    try:
        own = correlation_of(single.channel, single.nr, single.nt)
    except ValueError:  # it wraps a channel that has none
        return False
    pairs = zip(estimator.correlation, own, strict=True)
    return all(a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-12) for a, b in pairs)


def _with_prior_for_all(
    link: "Link", users: Users, sampled: SampledChannel, streams: int, is_precoded: bool
) -> Any:
    """The estimator, with its prior of one user's antennas made into that of all streams."""
    estimator: Any = link.estimator
    if not hasattr(estimator, "with_correlation"):
        return estimator
    estimator.check(sampled.single.nr, sampled.single.nt)
    if is_precoded and streams > 1:  # each stream arrives in directions of its own
        return estimator.with_correlation(None)
    is_own = has_channels_prior(estimator, sampled.single)
    rx, tx = sampled.mean_correlation() if is_own else estimator.correlation
    senders = np.eye(1 if users.is_downlink else users.count)
    return estimator.with_correlation((rx, senders if is_precoded else np.kron(senders, tx)))
