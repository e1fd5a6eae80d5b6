"""Where a link asks more of the model, or of its pilots, than they can give."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import j0

from .. import _random
from .._identity import is_ours
from ..channels import sources
from ..frames.format import FrameFormat
from ..modulation import certain
from ..receiver import Receiver
from ..waveforms.sampled_channel import SampledChannel
from .cell_notes import cell_notes
from .law_notes import SERVED_ANGLE, law_notes, pilot_age

if TYPE_CHECKING:
    from .link import Link

_DRIFT = 0.01
_ALIASED = 0.01


def notes(link: "Link") -> Iterator[str]:
    """What a user should know before trusting this link's curve."""
    receiver, sampled = link.receiver, link.sampled_channel
    front_end: Any = link.front_end
    waveform, statistics, form = sampled.waveform, sampled.statistics, receiver.format
    yield from waveform.notes(sampled.own, statistics)
    if not getattr(sampled.source, "spectrum", False) and (late := waveform.late_share(statistics)):
        yield (
            f"paths with {100 * late:.2g}% of the power arrive after the cyclic prefix. The "
            "interference that they cause is not simulated, so a real link would do worse; "
            + ("narrow the spacing" if waveform.reserved_slots else "lengthen the prefix")
        )
    space = sources.mixed_draws(sampled.source)
    if getattr(space, "users", 1) > 1 and link.user_plan.count > 1:
        yield (
            "a frame has one drop of the file, so each user's matrix keeps its direction, and only "
            "fades as a whole. A file with an axis of time moves as it was recorded"
        )
    elif space is not None:
        yield (
            f"a moving {type(space).__name__} is a mix of its draws. That keeps its correlations, "
            "but its gains come closer to Gaussian ones, and their mean is 0"
        )
    if receiver.drift > _DRIFT:
        yield (
            f"the channel changes within a block of {form.spreading.uses} channel uses, and the "
            f"detector takes its mean. The rest is interference, "
            f"{-10 * np.log10(receiver.drift):.0f} dB below the signal, and makes an error floor; "
            "use shorter blocks"
        )
    codes = [part.code for _, part in form.parts if part.code and is_ours(part.code)]
    # A pattern has been tried already.
    if any(not getattr(code, "pattern", None) and _fails_without_noise(code) for code in codes):
        yield (
            "this code cannot be decoded from its sent bits alone, even without noise. Use "
            "redundancy version 0, a lower rate or less puncturing"
        )
    for own in dict.fromkeys(form.users):
        if is_ours(own.code) and hasattr(own.code, "is_interleaved_for"):
            yield from _on_standard(own)
    if is_ours(front_end):
        yield from front_end.notes(
            form.mapper.bits_per_symbol, sampled.single.nr, receiver.own_streams
        )
    yield from law_notes(link)
    yield from cell_notes(link)
    if form.has_pilots:
        yield from _on_pilots(receiver, sampled)


@lru_cache(maxsize=16)
def _fails_without_noise(code: Any) -> bool:
    bits = _random.random_bits(_random.stream(0, _random.Stream.BITS), code.k)
    return not np.array_equal(code.decode(certain(code.encode(bits), 16)), bits)


def _on_standard(form: FrameFormat) -> Iterator[str]:
    """Where a link with one of 5G's codes leaves the standard's chain."""
    code = form.code
    if code.bits_per_symbol > 1 and not form.follows_standard:
        if max(code.bits_per_symbol, form.mapper.bits_per_symbol) > 2:
            yield (
                f"the code's bit interleaver is made for QAM({1 << code.bits_per_symbol}, "
                "labels='nr'). With another modem it can lose up to 0.4 dB, and the curve is not "
                "the standard's"
            )
    elif form.follows_standard and form.depth > 1:
        yield "a depth above 1 adds a random interleaver, so the curve is not the standard's"
    if padding := getattr(getattr(code, "segmentation", None), "padding", 0):
        yield (
            f"k {code.k} does not divide into {code.code_blocks} equal code blocks, as the "
            f"standard's sizes do, so {padding} zero{'s' * (padding > 1)} fill the last one"
        )


def _on_pilots(receiver: Receiver, sampled: SampledChannel) -> Iterator[str]:
    form, statistics, waveform = receiver.format, sampled.statistics, sampled.waveform
    nt = form.ports.total
    if statistics.doppler:
        age = pilot_age(form)
        angle = 2 * np.pi * statistics.doppler * age
        aided = receiver.rounds > 1 and receiver.estimator_iterations
        follows = aided and getattr(receiver.tracker, "moves", False)
        is_slot = bool(waveform.reserved_slots)
        # A slot's pilots lie on both sides of its data, and their estimates are interpolated.
        interpolates = is_slot and len(form.pilot_times) > 1
        if angle > (2.0 if follows else 1.0 if interpolates else SERVED_ANGLE):
            ways = ["lower nd"] * (not is_slot) + ["track with rounds"] * (not follows)
            if getattr(waveform, "pilot_symbols", None):
                ways.append("add pilot symbols")
            elif form.pilot_position == "start":
                ways.append("put the pilots in the middle")
            yield (
                f"the pilots cannot serve a doppler of {statistics.doppler:.3g}: a block lies "
                f"{age:.0f} channel uses from the nearest, where their correlation has fallen to "
                f"{j0(min(angle, 2.4)):.2f}. {', or '.join(ways).capitalize()}"
            )
    if waveform.bins > 1:
        # A comb tells apart only as many of the profile's resolvable delays as it has teeth.
        comb = waveform.pilot_spacing(nt)
        turns = statistics.turns(waveform.bins, waveform.bin_spacing) % 1
        powers = np.bincount(np.rint(turns * waveform.bins).astype(int), statistics.powers)
        teeth = -(-waveform.bins // comb)
        if np.sort(powers)[:-teeth].sum() > _ALIASED * statistics.power and comb > 1:
            yield (
                f"the pilots are too sparse for the channel's delays: each antenna has one in "
                f"{comb} bins. Use a smaller comb under OFDM, or a single carrier's longer prefix"
            )
