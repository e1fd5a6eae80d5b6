"""Some codewords from end to end: their first transmission, and those of HARQ."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import _heartbeat, _native, _random
from ..channels import Paths
from ..coding import SoftBuffer
from ..link import Link, Observation, overrides
from ..receiver import Reception


class Retransmission(NamedTuple):
    """A later transmission of some of a batch's frames. The shapes are those of `Trace`."""

    codewords: np.ndarray  #: the batch's index of each one in it, or −1 where a place was spare
    x: np.ndarray
    observation: Observation
    reception: Reception


@dataclass
class Trace:
    """One batch from end to end, as a `tap` gets it.

    Under OFDM an axis of subcarriers follows nd in each shape. Of an adaptive link's batch, it has
    the last slot.

    Attributes:
        batch: Its index within the seed.
        bits: (codewords, k) the sent messages.
        x: (frames, nd, nt, uses) what the antennas sent; with a precoder, its streams.
        observation: The samples y (frames, nd, nr, uses), the pilots' and the true channels.
        reception: LLRs, estimates and decisions.
        coded_bits: (frames, nd, bits of a block) in the order of sending, as `block_llr` is.
        retransmissions: Those of HARQ, in order. All the rest is of the first transmission.
    """

    link: Link
    snr_db: float
    batch: int
    bits: np.ndarray
    x: np.ndarray
    observation: Observation
    reception: Reception
    coded_bits: np.ndarray | None = None
    retransmissions: list[Retransmission] = field(default_factory=list)


class Fates(NamedTuple):
    """What became of each codeword."""

    bits: np.ndarray  #: its k
    first_errors: np.ndarray  #: wrong bits after its first transmission
    errors: np.ndarray  #: wrong bits at the end
    transmissions: np.ndarray
    acknowledged: np.ndarray  #: at the end


def differences(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The bits in which each row of a differs from that of b."""
    out = np.empty(len(a), np.int64)
    _native.kernels.count_differences(a, b, out)
    return out


def acknowledgements(got: Reception, errors: np.ndarray) -> np.ndarray:
    """The verdicts of the CRC. Without one they are ideal: whether there are no `errors`."""
    return errors == 0 if got.acknowledged is None else np.array(got.acknowledged, bool)


def deliver(
    link: Link,
    snr_db: float,
    seed: int,
    index: int,
    codewords: int,
    paths: list[Paths],
    traced: bool,
) -> tuple[Trace, Fates]:
    """Send the random messages of batch `index`. The trace is complete only if `traced`.

    `paths` are those of the first transmissions. Any later one has a new draw.
    """
    _heartbeat.beat()
    form = link.format
    rng = _random.stream(seed, _random.Stream.BITS, index)
    bits = form.random_messages(rng, codewords)
    buffer = link.soft_buffer(codewords) if link.harq_plan else None
    x, blocks = overrides.transmit_batch(link, bits, seed, index, buffer)
    seen = overrides.propagate_batch(link, x, snr_db, seed, index, traced, next(iter(paths), None))
    got = overrides.receive_observation(link, seen, codewords, traced, buffer)
    coded_bits = blocks.reshape(-1, *form.frame_shape, form.block_bits)
    trace = Trace(link, snr_db, index, bits, x, seen, got, coded_bits)
    errors, once = differences(bits, got.bits), np.ones(codewords, np.int64)
    sizes = form.sizes_of(codewords)[0]
    fates = Fates(sizes, errors, errors.copy(), once, acknowledgements(got, errors))
    if buffer is not None:
        _retransmit(trace, fates, buffer, seed, paths[1:], traced)
    return trace, fates


def _stretch(link: Link, keeps_frames: bool) -> int:
    """The codewords that are sent again together.

    To stay on their runs of the fading, they must start and end with a frame. Otherwise they fill
    at least one, so that no frame ties many of a batch's units together.
    """
    form = link.format
    shared = math.gcd(form.frame_bits, form.group_bits) if keeps_frames else form.group_bits
    return -(-form.frame_bits // shared) * form.group


def _retransmit(
    trace: Trace, fates: Fates, buffer: SoftBuffer, seed: int, paths: list[Paths], traced: bool
) -> None:
    """Update `fates` until every codeword is acknowledged, or has had all its transmissions.

    A codeword keeps its place in its stretch. The places of acknowledged ones carry a first
    transmission that is not counted, as they would carry new data.
    """
    link, form = trace.link, trace.link.format
    assert link.harq_plan is not None
    rng = _random.stream(seed, _random.Stream.RETRANSMISSION, trace.batch)
    size, rows = _stretch(link, keeps_frames=bool(paths)), np.arange(len(buffer))
    frame_stretches = np.arange(len(trace.x)) // form.frames_for(size)
    for number in range(link.harq_plan.transmissions - 1):
        _heartbeat.beat()
        stretches = np.flatnonzero(~fates.acknowledged) // size
        if not stretches.size:
            return
        kept = np.isin(rows // size, stretches)
        rows, buffer = rows[kept], buffer.take(kept)
        buffer.clear(done := fates.acknowledged[rows])
        run = paths[number].take(np.isin(frame_stretches, stretches)) if paths else None
        x = overrides.transmit_batch(link, trace.bits[rows], seed, trace.batch, buffer)[0]
        seen = overrides.propagate_with(link, x, trace.snr_db, rng, traced, run)
        got = overrides.receive_observation(link, seen, len(rows), traced, buffer)
        errors, due = differences(trace.bits[rows], got.bits), rows[~done]
        fates.errors[due] = errors[~done]
        fates.acknowledged[due] = acknowledgements(got, errors)[~done]
        fates.transmissions[due] += 1
        if traced:
            trace.retransmissions.append(Retransmission(np.where(done, -1, rows), x, seen, got))
