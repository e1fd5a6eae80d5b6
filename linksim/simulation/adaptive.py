"""A batch of an adaptive link: slot after slot, each with the MCS that a report chose for it.

Each slot has a run of the fading to itself, on which its report is measured `delay` slots earlier.
So a batch meets as many independent channels as it has slots, however slow the fading is.
The outer loop starts anew in each batch, and the slots in which it settles are not counted.
"""

import dataclasses
import math
from weakref import WeakKeyDictionary

import numpy as np

from .. import _random
from ..adaptation import McsTable, OuterLoop
from ..channels import Paths
from ..link import Link, LinkAdaptation, overrides
from ..results.counts import Counts
from .delivery import Fates, Trace, acknowledgements, deliver
from .tally import count_fates, count_reception

_FAILURES = 24  # that are expected among a batch's counted first transmissions

_fixed_links = WeakKeyDictionary[Link, dict[int, Link]]()


def counted_slots(adaptation: LinkAdaptation) -> int:
    """In each batch."""
    return math.ceil(_FAILURES / adaptation.target)


def _at_mcs(link: Link, mcs: int) -> Link:
    known = _fixed_links.setdefault(link, {})
    return known.get(mcs) or known.setdefault(mcs, link.at_mcs(mcs))


def _report(link: Link, snr_db: float, paths: Paths, rng: np.random.Generator) -> np.ndarray:
    """The SINRs that the receiver measures on an earlier slot of random data."""
    form = link.format
    x = link.modulate(_random.random_bits(rng, form.frame_bits).reshape(-1, form.block_bits))
    seen = overrides.propagate_with(link, x, snr_db, rng, copy=False, paths=paths)
    known = {"h": seen.h} if link.estimator is None else {"y_pilots": seen.y_pilots}
    return link.receiver.sinr(seen.y, seen.noise_var, gain=link.expected_gain, **known)[0]


def run_batch(
    link: Link, adaptation: LinkAdaptation, snr_db: float, seed: int, index: int, traced: bool
) -> tuple[Counts, Trace]:
    """As `batches.run_batch`."""
    loop = OuterLoop(McsTable.of(link), adaptation.target)
    slots = loop.settling_slots + counted_slots(adaptation)
    counts, all_fates = Counts(), []
    for slot in range(slots):
        number = index * slots + slot
        rng = _random.stream(seed, _random.Stream.CHANNEL, number)
        reported, *paths = link.draw_paths(1, link.run_starts, rng)
        rng = _random.stream(seed, _random.Stream.REPORT, number)
        mcs = loop.choose(_report(_at_mcs(link, 0), snr_db, reported, rng))
        trace, fates = deliver(_at_mcs(link, mcs), snr_db, seed, number, 1, paths, traced)
        loop.update(acknowledgements(trace.reception, fates.first_errors)[0])
        if slot >= loop.settling_slots:
            counts += dataclasses.replace(count_reception(trace, fates), mcs_sum=mcs)
            all_fates.append(fates)
    joined = Fates(*map(np.concatenate, zip(*all_fates, strict=True)))
    return count_fates(link, joined) + counts, dataclasses.replace(trace, link=link, batch=index)
