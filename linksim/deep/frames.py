"""Frames of random bits, sent through a link and detected by its own receiver."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _heartbeat, _native, _random
from ..link import Link, Observation
from ..link.overrides import overridden, propagate_with
from ..modulation import certain
from ..receiver.csir import Csir
from ..receiver.detecting import Detecting
from ..receiver.noise import Noise, join_frames, take_frames
from ..receiver.rounds import first_round

LLR_LIMIT = 12.0  # a wrong LLR counts for no more than this, in its natural scale
_KNOWN_LLR = 20.0


@dataclass(frozen=True)
class Samples:
    """What a receiver is given of some frames, and beside that the bits that they carried."""

    y: np.ndarray
    known: np.ndarray  #: the pilot samples, or under perfect CSIR the channels
    noise: Noise
    bits: np.ndarray  #: (frames, frame_bits)

    @classmethod
    def of(cls, link: Link, seen: Observation, bits: np.ndarray) -> "Samples":
        """From what the link's channel gave."""
        known = seen.h if link.estimator is None else seen.y_pilots
        noise = link.receiver.read_noise(seen.noise_var, len(bits))
        y, known = np.ascontiguousarray(seen.y, np.complex64), np.asarray(known, np.complex64)
        return cls(y, known, noise, bits)

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        """The frames of several, one after another."""
        noise = join_frames([part.noise for part in parts])
        y, known, bits = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("y", "known", "bits")
        )
        return cls(y, known, noise, bits)

    def take(self, picks: np.ndarray, rows: int = 1) -> "Samples":
        """Frames made of the rows `picks`. Each run of `rows` of them is from one frame."""
        frames = picks[::rows] // rows
        y, bits = (
            each.reshape(len(each) * rows, -1)[picks].reshape(-1, *each.shape[1:])
            for each in (self.y, self.bits)
        )
        return Samples(y, self.known[frames], take_frames(self.noise, frames), bits)

    def roles(self, link: Link) -> tuple[Csir, Detecting]:
        """The link's estimator and detector, set to work on these frames. They get no bits."""
        return link.receiver.roles(self.y, self.noise, self.known, link.expected_gain, False)


@dataclass(frozen=True)
class Frames:
    """Detected frames.

    Their LLRs are signed by the sent bits, so that a positive one is right. View 0 is the
    receiver's first pass. A link with rounds has a view 1, for which the detector is told all other
    bits. That view only helps to choose trials, and no decoder gets it.
    """

    llr: np.ndarray  #: (views, frames, frame_bits)
    operations: float  #: the detector's, for each frame's first pass
    errors: np.ndarray | None  #: without a code: (frames, blocks · users) their wrong bits
    samples: Samples | None  #: with rounds

    def __len__(self) -> int:
        return self.llr.shape[1]

    def take(self, frames: np.ndarray) -> "Frames":
        """Some of them."""
        errors = None if self.errors is None else self.errors[frames]
        samples = self.samples and self.samples.take(frames)
        return Frames(self.llr.take(frames, axis=1), self.operations, errors, samples)


def join(parts: Iterable[Frames]) -> Frames:
    """The frames of several, one after another."""
    listed = list(parts)
    errors = [part.errors for part in listed if part.errors is not None]
    samples = [part.samples for part in listed if part.samples is not None]
    return Frames(
        np.concatenate([part.llr for part in listed], axis=1),
        sum(part.operations * len(part) for part in listed) / sum(map(len, listed)),
        np.concatenate(errors) if errors else None,
        Samples.joined(samples) if samples else None,
    )


def frame_bytes(link: Link) -> int:
    """Roughly what a frame takes in a pool."""
    size = 9 * link.format.frame_bits  # an LLR, a coarse one and a loss for each bit
    size += 64  # its chance and its loss, in each deal
    if link.receiver.rounds > 1:  # and another view, the bit itself, and the samples
        size += 6 * link.format.frame_bits + 8 * link.frame_footprint
    return size


def random_frame_bits(link: Link, rng: np.random.Generator, frames: int) -> np.ndarray:
    """(frames, frame_bits)."""
    return _random.random_bits(rng, frames * link.format.frame_bits).reshape(frames, -1)


def send(link: Link, snr_db: float, bits: np.ndarray, rng: np.random.Generator) -> Samples:
    """Coded bits (frames, frame_bits) through the link's transmitter and channel."""
    _heartbeat.beat()
    x = link.modulate(bits.reshape(-1, link.format.block_bits))
    return Samples.of(link, propagate_with(link, x, snr_db, rng, copy=False), bits)


def detect(link: Link, samples: Samples, soft: bool = False) -> Frames:
    """With `soft`, the LLRs are soft even if the link's own are not, so that they can guide."""
    form, bits = link.format, samples.bits.reshape(-1, link.format.block_bits)
    csir, detecting = samples.roles(link)
    symbols, llr = first_round(csir, detecting)
    operations = detecting.work["setup_operations"] + detecting.work["search_operations"]
    views, errors, iterates = [llr], None, link.receiver.rounds > 1
    if iterates:
        prior, blocks = certain(bits, _KNOWN_LLR), np.arange(len(bits), dtype=np.int32)
        views.append(detecting.again(csir.refine(prior, llr, blocks), prior, blocks))
    if soft and not (link.receiver.soft and form.code):
        views = [detecting.soft_llrs(csir.model)]
    if form.code is None:
        decided, sent = form.mapper.decide(symbols), bits
        if form.group > 1:
            decided, sent = (form.unpack(each, len(bits) * form.group) for each in (decided, sent))
        errors = np.empty((len(samples.bits), form.frame_blocks * form.group), np.int64)
        _native.kernels.count_differences(decided, sent, errors.reshape(-1))
    signed = (np.stack(views) * certain(bits, 1)).reshape(len(views), *samples.bits.shape)
    return Frames(signed, operations / len(samples.bits), errors, samples if iterates else None)


def plain_frames(
    link: Link, snr_db: float, count: int, step: int, rng: np.random.Generator
) -> Frames:
    """Ordinary frames, which the receiver gets `step` at a time, as it does in a counted batch."""
    sizes = np.diff(np.linspace(0, count, max(round(count / step), 1) + 1).astype(int))
    return join(
        detect(link, send(link, snr_db, random_frame_bits(link, rng, size), rng))
        for size in sizes.tolist()
    )


def losses(llr: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """Each signed LLR's loss, ln(1 + exp(−scale·L)): the information that it fails to give."""
    out = np.empty(llr.shape, np.float32)
    _native.kernels.bit_losses(llr.reshape(-1), scale, LLR_LIMIT, out.reshape(-1))
    return out


def exchangeable_rows(link: Link, snr_db: float, rng: np.random.Generator) -> int:
    """nd, if a frame is as likely with its rows of blocks in any other order; otherwise 1.

    The channel must stand still, and the receiver must treat all rows alike, which is tried here.
    """
    nd, front_end = link.format.nd, link.front_end
    is_memoryless = front_end is None or getattr(front_end, "is_memoryless", False)
    if nd == 1 or link.receiver.statistics.doppler or overridden(link) or not is_memoryless:
        return 1
    if link.estimator is None:
        return nd
    samples = send(link, snr_db, random_frame_bits(link, rng, 3), rng)
    turn = nd // 2
    turned = dataclasses.replace(
        samples,
        y=np.roll(samples.y, turn, axis=1),
        bits=np.roll(samples.bits.reshape(3, nd, -1), turn, axis=1).reshape(3, -1),
    )
    first, second = (
        detect(link, each, soft=True).llr.reshape(-1, nd, link.format.frame_bits // nd)
        for each in (samples, turned)
    )
    change = abs(np.roll(first, turn, axis=1) - second)
    return nd if np.quantile(change, 0.8) <= 1e-3 * abs(first).mean() else 1
