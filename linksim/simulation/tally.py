"""From what was sent and received to a batch's counts."""

import math
from typing import Any, cast

import numpy as np

from .. import _linalg
from ..frames.format import FrameFormat
from ..link import Link, overrides
from ..results.counts import Counts, UserCounts
from .delivery import Fates, Trace, differences

_UNIT_FRAMES = 8


def count_fates(link: Link, fates: Fates) -> Counts:
    """The errors and the transmissions of one batch, with their squares over its units."""
    form, errors = link.format, fates.errors
    starts, failed = _unit_starts(link, len(errors)), errors > 0
    unit_bits, unit_words = np.add.reduceat([errors, failed], starts, axis=1)
    return Counts(
        batches=1,
        units=len(starts),
        failed_units=int(np.count_nonzero(unit_bits)),
        bits=int(fates.bits.sum()),
        bit_errors=int(unit_bits.sum()),
        bit_error_squares=int(unit_bits @ unit_bits),
        worst_bit_errors=int(unit_bits.max()),
        worst_reach=form.group * -(-form.frame_bits // form.group_bits),
        codewords=len(errors),
        codeword_errors=int(unit_words.sum()),
        codeword_error_squares=int(unit_words @ unit_words),
        worst_codeword_errors=int(unit_words.max()),
        undetected_errors=int(np.count_nonzero(failed & fates.acknowledged)),
        users=_user_counts(form, fates, starts),
        **(_feedback_counts(link, fates, starts) if link.has_feedback else {}),
    )


def _user_counts(form: FrameFormat, fates: Fates, starts: np.ndarray) -> tuple[UserCounts, ...]:
    """Each user's share of the counts; none if there is only one."""
    if (users := len(form.users)) == 1:
        return ()
    rows = np.arange(len(fates.errors))
    cells = (np.searchsorted(starts, rows, "right") - 1) * users + form.owners_of(len(rows))
    each = fates.bits, fates.errors, None, fates.errors > 0, fates.transmissions - 1
    bits, errors, words, failed, again = (
        np.bincount(cells, values, len(starts) * users).astype(np.int64).reshape(-1, users)
        for values in each
    )
    sums = np.sum([bits, errors, errors**2, words, failed, failed**2, again], axis=1)
    return tuple(UserCounts(*own) for own in sums.T.tolist())


def _feedback_counts(link: Link, fates: Fates, starts: np.ndarray) -> dict[str, Any]:
    offered = fates.transmissions * (fates.bits if link.adaptation is None else link.format.k)
    waste = offered - fates.bits * (fates.errors == 0)
    each = [fates.first_errors > 0, fates.transmissions - 1, fates.transmissions, waste]
    first, again, sent, wasted = np.add.reduceat(each, starts, axis=1).astype(object)  # no overflow
    return {
        "first_errors": first.sum(),
        "first_error_squares": first @ first,
        "retransmissions": again.sum(),
        "retransmission_squares": again @ again,
        "transmission_squares": sent @ sent,
        "offered_bits": int(offered.sum()),
        "wasted_bits": wasted.sum(),
        "waste_squares": wasted @ wasted,
        "waste_products": wasted @ sent,
    }


def _unit_starts(link: Link, codewords: int) -> np.ndarray:
    """The first codeword of each unit.

    Uncoded, a unit is a frame. Coded, it is whole groups that span at least 8 frames, since
    neighbouring groups share the frame in which they meet. A slot shares nothing, and is a unit,
    unless an outer loop ties it to the slots before.
    """
    form = link.format
    if link.code is None:
        return np.arange(0, codewords, form.frame_blocks * form.group)
    fills_slots = form.waveform.reserved_slots and form.group_bits == form.depth * form.frame_bits
    if fills_slots and link.adaptation is None:
        return np.arange(0, codewords, form.group)
    groups = codewords // form.group
    units = max(1, groups // -(-_UNIT_FRAMES * form.frame_bits // form.group_bits))
    return np.arange(units) * groups // units * form.group


def count_reception(trace: Trace, fates: Fates) -> Counts:
    """The detector's and the estimator's figures, for a first transmission."""
    link, got, form = trace.link, trace.reception, trace.link.format
    assert trace.coded_bits is not None
    blocks = trace.coded_bits.reshape(-1, form.block_bits)
    raw_bits = len(trace.bits) // form.group * form.group_bits
    if link.code is None and not overrides.overridden(link):
        raw_errors = fates.errors.sum()
    else:  # filler follows the first `raw_bits`
        decided = form.mapper.decide(got.symbols.reshape(len(blocks), -1))
        raw_errors = differences(*(a.reshape(1, -1)[:, :raw_bits] for a in (blocks, decided)))[0]
    return Counts(
        raw_bits=raw_bits,
        raw_errors=int(raw_errors),
        rounds=int(got.rounds.sum()),
        blocks=len(blocks),
        symbols=got.symbols.size,
        estimated_gains=0 if got.h is None else _unit_gains(link, got.h),
        estimate_error=0.0 if got.h is None else _squared_error(link, got.h, trace.observation.h),
        **cast(dict[str, Any], got.work),
    )


def _unit_gains(link: Link, h: np.ndarray) -> int:
    """How many gains of unit power the channels h amount to. Taps may share one."""
    statistics, waveform = link.receiver.statistics, link.format.waveform
    taps = math.prod(waveform.response_axes(statistics)) // math.prod(waveform.carriers)
    return round(h.size // taps * statistics.power)


def _squared_error(link: Link, estimate: np.ndarray, h: np.ndarray) -> float:
    error = estimate - link.receiver.estimated_part(h)
    return float(_linalg.energies(np.ascontiguousarray(error, np.complex64), 1)[0])
