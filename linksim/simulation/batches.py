"""One batch: its size, its draws and its counts, all fixed by the link, the seed and its index."""

from .. import _random
from ..link import Link
from ..results.counts import Counts
from . import adaptive
from .delivery import Trace, deliver
from .tally import count_fates, count_reception

_CODED_BITS = 16 * 6144
_LEAST_CODEWORDS = 16  # for a code that names no `least_batch`
_UNCODED_BITS = 1 << 16
_CODED_FOOTPRINT = 1 << 21
_UNCODED_FOOTPRINT = 1 << 19


def batch_codewords(link: Link) -> int:
    """The codewords in each of a link's batches. It does not depend on the receiver.

    So links that differ only in their receivers see the same bits, channels and noise.
    """
    form = link.format
    if link.adaptation is not None:
        return adaptive.counted_slots(link.adaptation)
    if link.code is None:
        wanted, footprint = -(-_UNCODED_BITS // form.k), _UNCODED_FOOTPRINT
    else:
        least = getattr(form.code, "least_batch", _LEAST_CODEWORDS)
        wanted, footprint = max(least, _CODED_BITS // form.k), _CODED_FOOTPRINT
    wanted = -(-wanted // form.group) * form.group
    frames = min(form.frames_for(wanted), footprint // link.frame_footprint)
    return form.codewords_in(max(frames, form.frames_for(form.group)))


def run_batch(
    link: Link, snr_db: float, seed: int, index: int, traced: bool = True
) -> tuple[Counts, Trace]:
    """Send, receive and count batch `index`. The trace is complete only if `traced`."""
    if link.adaptation is not None:
        return adaptive.run_batch(link, link.adaptation, snr_db, seed, index, traced)
    codewords, paths = batch_codewords(link), []
    if len(link.run_starts) > 1:
        rng = _random.stream(seed, _random.Stream.CHANNEL, index)
        paths = link.draw_paths(link.format.frames_for(codewords), link.run_starts, rng)
    trace, fates = deliver(link, snr_db, seed, index, codewords, paths, traced)
    return count_fates(link, fates) + count_reception(trace, fates), trace
