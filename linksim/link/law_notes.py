"""Where more knowledge or work would do worse on a link: the exceptions in docs/laws.md."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import j0

from .._identity import is_ours
from ..channels.models import correlation_of, fades
from ..detection.base import abilities
from ..estimation import assumes_unit_gain
from ..frames.format import FrameFormat
from ..receiver import Receiver
from ..waveforms.sampled_channel import SampledChannel

if TYPE_CHECKING:
    from .link import Link

SERVED_ANGLE = 0.7  #: 2π · doppler · age, up to which a pilot serves a block by itself
_BORROWED_DB = 0.05
_ILL_CONDITIONED = 0.1  # the least eigenvalue of Rt
_ILL_AT_LOW_RATE = 0.15  # the same under _LOW_RATE, where more symbols are in doubt
_ILL_FOR_BPSK = 0.3  # the same for MMSE in rounds, on BPSK
_LOW_RATE, _LOWEST_FLIP_RATE = 0.45, 0.3  # of all of a codeword's transmissions together
_DOPPLER_MARGIN = 2  # the factor by which an estimator can safely overstate the shift
_LEAK = 0.2  # of an interferer into the pilots, as a share of the signal's power


def law_notes(link: "Link") -> Iterator[str]:
    """A note for each exception that the link is under."""
    receiver, form = link.receiver, link.format
    rate = form.k / (form.n * (link.harq_plan.transmissions if link.harq_plan else 1))
    if receiver.llr == "flip" and rate < _LOWEST_FLIP_RATE and form.spreading.symbols > 1:
        yield (
            f"flip LLRs take the other symbols for known, and at a rate of {rate:.2g} many are "
            "wrong, so more knowledge or rounds can hurt. Use llr soft"
        )
    if form.has_pilots:
        weakest = 1.0 if link.precoding else _weakest_direction(link.sampled_channel)
        yield from _on_estimator(receiver, link.sampled_channel, rate, weakest)
        if receiver.rounds > 1 and _leak(link) > _LEAK:
            yield (
                "the interferer moves away from its null between the pilots and the data, and "
                "leaks into the estimate, so cancelling with it in rounds can hurt. Put the "
                "pilots in the middle, or compare with rounds 1"
            )
        if _lacks_room_for_nulls(link) and receiver.rounds > 1 and receiver.schedule.feedback == 1:
            yield (
                "the antennas cannot null the interferer, so it stays in the estimate. Rounds with "
                "this decoder are then too sure, and whitening can hurt. Add receive antennas"
            )
        prior = receiver.mmse and receiver.mmse.correlation
        if link.interferer and prior and not np.allclose(prior[0], np.eye(len(prior[0]))):
            yield (
                "the correlated prior shrinks the estimate in the weak receive directions, which "
                "are those that an interferer leaves free, so it can do worse than with no prior"
            )


def pilot_age(form: FrameFormat) -> float:
    """The most channel uses that lie between a block and its nearest pilots."""
    pilots, blocks = form.pilot_times.mean(axis=1), form.block_times.mean(axis=1)
    after = np.searchsorted(pilots, blocks)
    nearest = pilots[np.clip([after - 1, after], 0, len(pilots) - 1)]
    return float(abs(nearest - blocks).min(axis=0).max())


def _leak(link: "Link") -> float:
    """The power of an interferer that passes its null on the pilots, over the signal's."""
    if link.interferer is None or not link.interferer.whitening:
        return 0.0
    lags = link.format.pilot_times - link.format.block_times.mean()
    kept = j0(2 * np.pi * link.sampled_channel.statistics.doppler * lags) ** 2
    return float(1 - kept.mean()) * 10 ** (-link.interferer.sir_db / 10)


def _lacks_room_for_nulls(link: "Link") -> bool:
    """Whether the streams and a whitened interferer's are more than a receiver's antennas."""
    if link.interferer is None or not link.interferer.whitening:
        return False
    return link.receiver.own_streams + link.interferer.antennas > link.sampled_channel.single.nr


def _weakest_direction(sampled: SampledChannel) -> float:
    """The least eigenvalue of Rt, whose mean is 1; or 1 if the channel has no model of it."""
    with suppress(ValueError):
        if is_ours(sampled.channel):
            tx = correlation_of(sampled.channel, sampled.single.nr, sampled.single.nt)[1]
            return float(np.linalg.eigvalsh(tx)[0])
    return 1.0


def _on_estimator(
    receiver: Receiver, sampled: SampledChannel, rate: float, weakest: float
) -> Iterator[str]:
    form, nt = receiver.format, receiver.format.scheme.nt
    if (borrowed := 20 * np.log10(form.data_amplitude)) > _BORROWED_DB:
        yield (
            f"the weak pilots leave the data {borrowed:.2g} dB more power than it has with perfect "
            "CSIR, so this link can beat that one"
        )
    if 0 < receiver.estimator_iterations < getattr(receiver.estimator, "iterations", 0):
        yield (
            f"the frame is so short that more than {receiver.estimator_iterations} re-estimates "
            "would lock onto wrong decisions, so it takes no more. Raise nd"
        )
    mmse, is_mmse = receiver.mmse, assumes_unit_gain(receiver.estimator)
    informed = mmse is not None and mmse.correlation is not None
    if mmse and informed and mmse.delay_spread is not None:
        yield (
            "the correlated prior leaves no slack for an assumed delay_spread that is too short, "
            "so it can do worse than with no prior"
        )
    tracks = is_mmse and mmse and mmse.tracking and sampled.statistics.doppler
    if tracks and not informed and weakest < _ILL_CONDITIONED:
        yield (
            "the antennas are strongly correlated, but the estimator takes the error from motion "
            "for white noise, so tracking can hurt. Use estimator_prior model"
        )
    re_estimates = is_mmse and receiver.estimator_iterations and form.code is not None
    is_dense = form.mapper.bits_per_symbol > 2 and weakest < _ILL_CONDITIONED
    is_slow = rate < _LOW_RATE and weakest < _ILL_AT_LOW_RATE
    if re_estimates and (is_dense or is_slow) and not receiver.shapes_doubt:
        yield (
            "the antennas are strongly correlated, but re-estimates take all streams for equally "
            "sure. So they can lose to the pilots alone"
            f"{', and the link can do worse than with no prior' * informed}. "
            "Use estimator_prior model and no zero forcing, or compare with estimator_iterations 0"
        )
    cancels = receiver.rounds > 1 and abilities(receiver.demapper.detector).is_linear
    is_bpsk = form.mapper.bits_per_symbol == 1
    if cancels and is_bpsk and receiver.schedule.feedback == 1 and weakest < _ILL_FOR_BPSK:
        yield (
            "on correlated antennas with estimated CSIR, this decoder is too sure of BPSK's "
            "symbols, so cancelling them with MMSE in rounds can hurt. Use the detector ep"
        )
    assumed = mmse.doppler if tracks and mmse else None
    is_overstated = assumed and assumed > _DOPPLER_MARGIN * sampled.statistics.doppler
    if assumed and is_overstated and 2 * np.pi * assumed * pilot_age(form) > SERVED_ANGLE:
        yield (
            f"the estimator assumes a doppler of {assumed:.3g}, over twice the channel's, and so "
            "gives up on the blocks far from the pilots. Re-estimates can lose to the pilots "
            "alone, and soft LLRs can lose to hard decisions"
        )
    if informed and abilities(receiver.demapper.detector).is_zero_forcing and nt > 1:
        yield (
            "the correlated prior shrinks the estimate where the channel is weak, and zero forcing "
            "divides by it, so it can do worse than with no prior. Use the detector mmse"
        )
    if informed and receiver.llr == "flip" and form.code is not None and nt > 1:
        yield (
            "the correlated prior makes the streams' channels more alike, which flip LLRs ignore, "
            "so it can do worse than with no prior. Use llr soft"
        )
    if not fades(sampled.channel) and is_mmse and nt > 1:
        yield (
            "the MMSE estimator expects fading gains, which the AWGN channel does not have, so "
            "least squares can do better"
        )
