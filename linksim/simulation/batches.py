"""One batch: its size, its draws and its counts, all fixed by the link, the seed and its index."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _heartbeat, _linalg, _native, _random
from ..link import Link, Observation, overrides
from ..receiver import Reception
from ..results.counts import Counts

_CODED_BITS = 16 * 6144
_LEAST_CODEWORDS = 16  # for a code that names no `least_batch`
_UNCODED_BITS = 1 << 16
_CODED_FOOTPRINT = 1 << 21
_UNCODED_FOOTPRINT = 1 << 19
_UNIT_FRAMES = 8


@dataclass
class Trace:
    """One batch from end to end, as a `tap` gets it.

    Under OFDM an axis of subcarriers follows nd in each shape.

    Attributes:
        batch: Its index within the seed.
        bits: (codewords, k) the sent messages.
        x: (frames, nd, nt, uses) what the antennas sent.
        observation: The samples y (frames, nd, nr, uses), the pilots' and the true channels.
        reception: LLRs, estimates and decisions.
        coded_bits: (frames, nd, bits of a block) in the order of sending, as `block_llr` is.
    """

    link: Link
    snr_db: float
    batch: int
    bits: np.ndarray
    x: np.ndarray
    observation: Observation
    reception: Reception
    coded_bits: np.ndarray | None = None


def batch_codewords(link: Link) -> int:
    """The codewords in each of a link's batches. It does not depend on the receiver.

    So links that differ only in their receivers see the same bits, channels and noise.
    """
    form = link.format
    if link.code is None:
        wanted, footprint = -(-_UNCODED_BITS // form.k), _UNCODED_FOOTPRINT
    else:
        least = getattr(link.code, "least_batch", _LEAST_CODEWORDS)
        wanted, footprint = max(least, _CODED_BITS // form.k), _CODED_FOOTPRINT
    wanted = -(-wanted // form.depth) * form.depth
    frames = min(form.frames_for(wanted), footprint // link.frame_footprint)
    return form.codewords_in(max(frames, form.frames_for(form.depth)))


def _unit_starts(link: Link, codewords: int) -> np.ndarray:
    """The first codeword of each unit.

    Uncoded, a unit is a frame. Coded, it is whole groups that span at least 8 frames, since
    neighbouring groups share the frame in which they meet.
    """
    form = link.format
    if link.code is None:
        return np.arange(0, codewords, form.frame_blocks)
    groups = codewords // form.depth
    units = max(1, groups // -(-_UNIT_FRAMES * form.frame_bits // (form.depth * form.n)))
    return np.arange(units) * groups // units * form.depth


def _unit_gains(link: Link, h: np.ndarray) -> int:
    """How many gains of unit power the channels h amount to. Taps may share one."""
    statistics, waveform = link.receiver.statistics, link.format.waveform
    taps = math.prod(waveform.response_axes(statistics)) // math.prod(waveform.carriers)
    return round(h.size // taps * statistics.power)


def _squared_error(estimate: np.ndarray, h: np.ndarray) -> float:
    return float(_linalg.energies(np.ascontiguousarray(estimate - h, np.complex64), 1)[0])


def _differences(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty(len(a), np.int64)
    _native.kernels.count_differences(a, b, out)
    return out


def _raw_errors(link: Link, blocks: np.ndarray, got: Reception, count: int) -> int:
    """The detector's wrong decisions among the first `count` coded bits. Filler follows those."""
    decided = link.format.mapper.decide(got.symbols.reshape(len(blocks), -1))
    return int(_differences(blocks.reshape(1, -1)[:, :count], decided.reshape(1, -1)[:, :count])[0])


def run_batch(
    link: Link, snr_db: float, seed: int, index: int, traced: bool = True
) -> tuple[Counts, Trace]:
    """Send, receive and count batch `index`. The trace is complete only if `traced`."""
    _heartbeat.beat()
    form, codewords = link.format, batch_codewords(link)
    rng = _random.stream(seed, _random.Stream.BITS, index)
    bits = _random.random_bits(rng, codewords * form.k).reshape(codewords, form.k)
    x, blocks = overrides.transmit_batch(link, bits, seed, index)
    seen = overrides.propagate_batch(link, x, snr_db, seed, index, copy=traced)
    got = overrides.receive_observation(link, seen, codewords, with_llr=traced)

    errors, starts = _differences(bits, got.bits), _unit_starts(link, codewords)
    unit_bits, unit_words = np.add.reduceat([errors, errors > 0], starts, axis=1)
    raw_bits = codewords * form.n
    is_raw = link.code is None and not overrides.overridden(link)
    raw_errors = int(errors.sum()) if is_raw else _raw_errors(link, blocks, got, raw_bits)
    counts = Counts(
        batches=1,
        units=len(starts),
        failed_units=int(np.count_nonzero(unit_bits)),
        bits=bits.size,
        bit_errors=int(unit_bits.sum()),
        bit_error_squares=int(unit_bits @ unit_bits),
        worst_bit_errors=int(unit_bits.max()),
        worst_reach=form.depth * -(-form.frame_bits // (form.depth * form.n)),
        codewords=codewords,
        codeword_errors=int(unit_words.sum()),
        codeword_error_squares=int(unit_words @ unit_words),
        worst_codeword_errors=int(unit_words.max()),
        raw_bits=raw_bits,
        raw_errors=raw_errors,
        rounds=int(got.rounds.sum()),
        blocks=len(blocks),
        symbols=got.symbols.size,
        estimated_gains=0 if got.h is None else _unit_gains(link, got.h),
        estimate_error=0.0 if got.h is None else _squared_error(got.h, seen.h),
        **got.work,
    )
    coded_bits = blocks.reshape(-1, *form.frame_shape, form.block_bits)
    return counts, Trace(link, snr_db, index, bits, x, seen, got, coded_bits)
