"""What a detector and a decoder give out, measured against what they are given.

These are measurements of a link, not parts of its receiver: they make priors from the sent bits.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .. import _heartbeat, _random, bounds
from .._random import Stream
from ..link import Link
from ..link.overrides import overridden, propagate_with
from ..receiver.rounds import first_round
from . import information

PRIORS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96, 0.999])  # in bits
_CHUNK_BITS, _CHUNK_FOOTPRINT = 1 << 16, 1 << 21
_TRIAL_BITS, _GLANCE_BITS = 1 << 11, 20_000
_LEAST_FRAMES = 100
_OPERATIONS = 2e4  # for each wanted bit; past them a slow detector gets fewer bits


class DetectorCurves:
    """Histograms of a link's extrinsic LLRs, (PRIORS, LLRS), at whole multiples of `step` dB.

    Every SNR has the same draws. A link of one round ignores priors, so its rows are all alike.
    """

    def __init__(self, link: Link, bits: int, seed: int, step: float = 0.5) -> None:
        if np.ptp(link.sampled_channel.gains) or len(set(link.format.users)) > 1:
            raise ValueError(
                "the users differ in their gain, modem or code, and a transfer chart or a matched "
                "code has one curve for all of them; give users that are alike"
            )
        self.link, self.bits, self.seed, self.step = link, bits, seed, step
        self._measured: dict[int, np.ndarray] = {}
        self._frames = 0
        if passed_over := sorted({"transmit", "receive"}.intersection(overridden(link))):
            warnings.warn(
                f"a detector's curve is measured on blocks, without codewords, so it leaves out "
                f"{type(link).__name__}'s own {' and '.join(passed_over)}",
                stacklevel=1,
            )

    def __call__(self, snr_db: float) -> np.ndarray:
        """As shares, interpolated between the two nearest SNRs."""
        below, past = divmod(snr_db / self.step, 1)
        lower = self._at(int(below))
        return lower + past * (self._at(int(below) + 1) - lower) if past else lower

    def _at(self, index: int) -> np.ndarray:
        if index not in self._measured:
            counts = self._measure(index * self.step)
            self._measured[index] = counts / counts.sum(axis=1, keepdims=True)
        return self._measured[index]

    def _measure(self, snr_db: float) -> np.ndarray:
        form = self.link.format
        each = min(_CHUNK_BITS // form.frame_bits, _CHUNK_FOOTPRINT // self.link.frame_footprint)
        each = max(each, 1)
        if not self._frames:
            trial = min(each, -(-_TRIAL_BITS // form.frame_bits))
            affordable = trial * _OPERATIONS * self.bits / max(self._chunk(snr_db, trial, 0)[1], 1)
            wanted = self.bits / form.frame_bits
            self._frames = math.ceil(min(max(wanted, min(_LEAST_FRAMES, 2 * wanted)), affordable))
        starts = range(0, self._frames, each)
        return np.sum([self._chunk(snr_db, min(each, self._frames - i), i)[0] for i in starts], 0)

    def _chunk(self, snr_db: float, frames: int, index: int) -> tuple[np.ndarray, int]:
        _heartbeat.beat()
        link, form = self.link, self.link.format
        rng = _random.stream(self.seed, Stream.DESIGN, index)
        bits = _random.random_bits(rng, frames * form.frame_bits).reshape(-1, form.block_bits)
        seen = propagate_with(link, link.modulate(bits), snr_db, rng)
        known = seen.h if seen.y_pilots is None else seen.y_pilots
        csir, detecting = link.receiver.roles(seen.y, seen.noise_var, known, link.expected_gain)
        llr = first_round(csir, detecting)[1]
        rows, blocks = [], np.arange(len(bits), dtype=np.int32)
        # The detector goes on from its last beliefs, and an estimator takes longer to follow.
        passes = min(max(2, link.receiver.rounds // 12), 5) if form.has_pilots else 2
        prior = np.zeros(bits.shape, np.float32)
        for more in np.diff(information.variance_for(PRIORS), prepend=0):
            if link.receiver.rounds > 1:
                prior += information.gaussian_llrs(rng, bits, more)
                for _ in range(passes):
                    llr = detecting.again(csir.refine(prior, llr, blocks), prior, blocks)
            rows.append(information.histogram(llr, bits))
        work = detecting.work["setup_operations"] + detecting.work["search_operations"]
        return np.array(rows), work


def area(histograms: np.ndarray) -> float:
    """Under the detector's curve."""
    return float(np.trapezoid(information.usable(histograms), PRIORS) / PRIORS[-1])


def area_snr(link: Link, rate: float, seed: int) -> float:
    """Roughly where that area reaches a rate, from short runs."""
    carried = rate * link.format.symbols_per_use * link.format.mapper.bits_per_symbol
    limit = min(bounds.least_snr(link.sampled_channel, carried, 64), 100)
    glance = DetectorCurves(link, _GLANCE_BITS, seed, step=1)
    return least_snr(lambda snr_db: area(glance(snr_db)) >= rate, limit, step=1)


def least_snr(works: Callable[[float], bool], start: float, step: float = 0.5) -> float:
    """To 0.01 dB, by growing strides from `start` and then by halves; inf if 60 dB more fail."""
    if start == math.inf:
        return start
    here = round(max(start, -49) / step) * step
    above = works(here)
    for stride in (1, 1, 1, 2, 4, 8, 16, 32, 64):
        there = min(max(here + stride * step * (-1 if above else 1), -49), 149)
        if works(there) != above:
            break
        here = there
    else:
        return here if above else math.inf
    low, high = sorted((here, there))
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return math.ceil(high * 100) / 100


def decoder_curve(link: Link, iterations: int | None, bits: int, seed: int) -> np.ndarray:
    """(2, points): inputs from 0 to 1 bit, and the median codeword's extrinsic information.

    One that is right counts as known. Otherwise a code without soft output gives nothing.
    """
    code, receiver = link.format.code, link.receiver
    count = min(bits // (4 * code.n), 31) | 1
    rng = _random.stream(seed, Stream.BITS)
    messages = _random.random_bits(rng, count * code.k).reshape(count, code.k)
    words = np.asarray(code.encode(messages), np.uint8)

    def output(given: float) -> float:
        same = _random.stream(seed, Stream.NOISE)
        if receiver.soft:
            llr = information.gaussian_llrs(same, words, float(information.variance_for(given)))
        else:
            llr = receiver.hard_llr * information.decisions(same, words, given)
        if not hasattr(code, "decode_soft"):
            return float(np.median((code.decode(llr) == messages).all(axis=1)))
        found, extrinsic, _, _ = code.decode_soft(llr, None, iterations)
        usable = information.usable(np.array(list(map(information.histogram, extrinsic, words))))
        return float(np.median(np.where((found == messages).all(axis=1), 1, usable)))

    curve = {0.0: 0.0, 1.0: 1.0} | {given / 8: output(given / 8) for given in range(1, 8)}
    for _ in range(28):  # halve the longest stretch, so that points gather where it is steep
        inputs = np.array(sorted(curve))
        widths, rises = np.diff(inputs), np.diff([curve[given] for given in inputs])
        longest = np.argmax(widths * (abs(rises) + 0.01) * (widths > 0.002))
        middle = float(inputs[longest] + widths[longest] / 2)
        curve[middle] = output(middle)
    inputs = np.array(sorted(curve))
    return np.stack([inputs, np.maximum.accumulate([curve[given] for given in inputs])])
