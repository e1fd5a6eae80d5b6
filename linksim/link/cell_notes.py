"""What a user should know of a link with several users, or with a precoder."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..channels.models import fades
from ..coding.transport.block import MAX_LAYERS
from ..detection.base import abilities
from .precoding import Precoding

if TYPE_CHECKING:
    from .link import Link

_LEAK = 0.02  # of a channel's power, that changes within a sub-band


def cell_notes(link: "Link") -> Iterator[str]:
    """A note for each of them that applies."""
    form, precoding = link.format, link.precoding
    if form.has_pilots and form.waveform.reserved_slots and form.ports.total > MAX_LAYERS:
        yield (
            f"the {form.ports.total} layers' pilots share the slot by cover codes of length "
            f"{form.waveform.cover_length(form.ports.total)}. The standard's slot of this type has "
            f"{MAX_LAYERS} layers, so the curve is not the standard's"
        )
    users, sampled = link.user_plan, link.sampled_channel
    if users.pilots and not users.is_downlink and link.receiver.estimator_iterations:
        yield (
            "users share pilots, so re-estimates can follow the wrong one's symbols, and can lose "
            "to the pilots alone. Compare with estimator_iterations 0"
        )
    if precoding is None:
        return
    if sampled.single.nt == 1 and not users.is_downlink:
        yield "precoder has no effect without several transmit antennas"
    elif not users.is_downlink and form.scheme.nt > sampled.nr:
        yield (
            "the users have more streams than the base station has antennas, and each steers its "
            "beam for itself. A better one is more interference, so more knowledge can hurt"
        )
    if not fades(link.channel) and sampled.single.nr > 1:
        yield (
            "all directions of the AWGN channel are equally strong, and it changes with the "
            "antennas, so more antennas can hurt a precoder. Use channel rician for a line of sight"
        )
    if getattr(precoding.precoder, "water_filling", False) and precoding.streams > 1:
        yield (
            "every stream carries the same QAM, and water-filling starves the weak ones, so it can "
            "do worse than equal power. Fewer streams suit a low SNR"
        )
    is_whitened = link.interferer is not None and link.interferer.whitening
    if is_whitened and precoding.streams > 1 and abilities(link.detector).runs_ep:
        yield (
            "whitening couples the streams that the precoder has parted, and EP is too sure of a "
            "few coupled ones. So whitening can hurt, and more SNR can hurt. Compare with mmse"
        )
    if link.code is None and precoding.streams > 1 and not users.is_downlink:
        yield (
            "the precoder seeks the highest rate, which makes the streams unequal. Without a code "
            "the weakest sets the errors, so more knowledge can hurt. Use a code, or fewer streams"
        )
    is_one_carrier = form.waveform.bins > 1 and not form.waveform.carriers
    is_least_squares = form.has_pilots and getattr(link.receiver.tracker, "unbiased", False)
    if is_one_carrier and precoding.served > 1 and is_least_squares:
        yield (
            "least squares does not know its error between the users' pilots, so more SNR can "
            "hurt. Use the estimator mmse"
        )
    nulls = getattr(precoding.precoder, "steers_nulls", False) and precoding.served > 1
    if nulls and (leak := _change_within_subband(precoding)) > _LEAK:
        way_out = "a smaller subband" + ", and a smaller comb" * form.has_pilots
        yield (
            f"{leak:.0%} of the channel's power changes over the {precoding.subband} bins that "
            "share a precoder, so its nulls leak, and make an error floor. Use "
            + (way_out if form.waveform.carriers else "waveform ofdm")
        )


def _change_within_subband(precoding: Precoding) -> float:
    """The share of the power that lies outside a sub-band's strongest mode over frequency."""
    statistics, waveform = precoding.sampled.statistics, precoding.sampled.waveform
    bins = np.linspace(0, precoding.subband - 1, min(precoding.subband, 32))
    turns = np.outer(bins, statistics.turns(waveform.bins, waveform.bin_spacing))
    powers = (
        np.linalg.svd(np.exp(2j * np.pi * turns) * statistics.powers**0.5, compute_uv=False) ** 2
    )
    return float(1 - powers[0] / powers.sum())
