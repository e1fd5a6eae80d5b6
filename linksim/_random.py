"""Seeded streams, and draws that use only their raw words, which NumPy keeps stable."""

import math
from enum import IntEnum

import numpy as np

from . import _checks, _native

SEEDS = (0, 2**63 - 1)  # which also fit the integers of TOML and MATLAB
_MANY_WORDS = 4096  # which repay taking a generator's state out and putting it back


class Stream(IntEnum):
    """What a stream is for. Each purpose has its own, so that none shifts another's draws."""

    BITS = 0
    FILLER = 1
    CHANNEL = 2
    NOISE = 3
    PILOT_NOISE = 4
    INTERLEAVER = 5
    CAPACITY = 6
    DESIGN = 7
    INTERFERER = 8
    FRONT_END = 9
    TRAINING = 10
    FLOOR = 11
    DEEP_PILOT = 12
    DEEP = 13
    RETRANSMISSION = 14
    REPORT = 15
    SOUNDING = 16


class Steered(np.random.Generator):
    """A generator that takes its numbers from given ones, and so has no raw words.

    The draws here ask its `random` and `standard_normal`. See `deep/steering.py`.
    """


def check_seed(seed: object, name: str = "seed") -> int:
    """A whole number within `SEEDS`."""
    return _checks.integer(name, seed, *SEEDS)


def stream(seed: int, purpose: Stream, batch: int = 0) -> np.random.Generator:
    """The generator for one purpose in one batch."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), batch))
    return np.random.Generator(np.random.SFC64(sequence))


def _words(rng: np.random.Generator, count: int) -> np.ndarray:
    if isinstance(rng.bit_generator, np.random.MT19937):  # its raw words have 32 bits
        return rng.integers(0, 2**64, count, np.uint64)
    return rng.bit_generator.random_raw(count)


def random_bits(rng: np.random.Generator, count: int) -> np.ndarray:
    """`count` fair bits."""
    return np.unpackbits(_words(rng, -(-count // 64)).view(np.uint8), count=count)


def random_words(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent words of 32 fair bits."""
    count = math.prod(shape)
    return _words(rng, -(-count // 2)).view(np.uint32)[:count].reshape(shape)


def random_order(rng: np.random.Generator, count: int) -> np.ndarray:
    """A uniform permutation."""
    return np.argsort(_words(rng, count), kind="stable").astype(np.int32)


def uniform(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent numbers from 0 up to 1."""
    if isinstance(rng, Steered):
        return rng.random(shape)
    return ((_words(rng, math.prod(shape)) >> 11) * 2.0**-53).reshape(shape)


def add_noise(rng: np.random.Generator, samples: np.ndarray, variance: float) -> np.ndarray:
    """Add CN(0, variance) to a contiguous complex64 array, in place."""
    parts, source = samples.reshape(-1).view(np.float32), rng.bit_generator
    if isinstance(rng, Steered):
        unit = rng.standard_normal((*samples.shape, 2), np.float32)
        parts += np.float32((variance / 2) ** 0.5) * unit.reshape(-1)
    elif type(source) is np.random.SFC64 and samples.size >= _MANY_WORDS:
        with source.lock:
            state = source.state
            _native.kernels.add_sfc64_noise(state["state"]["state"], variance**0.5, parts)
            source.state = state
    elif samples.size:
        _native.kernels.add_noise(_words(rng, samples.size), variance**0.5, parts)
    return samples


def real_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent N(0, 1) samples, in single precision."""
    count = math.prod(shape)
    pairs = add_noise(rng, np.zeros(-(-count // 2), np.complex64), 2.0)
    return pairs.view(np.float32)[:count].reshape(shape)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent CN(0, 1) samples."""
    return add_noise(rng, np.zeros(shape, np.complex64), 1.0)
