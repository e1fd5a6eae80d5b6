"""Puncturing patterns: which bits they keep, and what is wrong with the bad ones."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .. import _checks, _random

PATTERNS = {
    "1/3": "1,1,1",
    "1/2": "11,10,01",
    "2/3": "1111,1000,0010",
    "3/4": "111111,100000,000100",
    "5/6": "1111111111,1000000000,0000010000",
}
TAIL = 12
FREE_RUNNING = "1110010"  # one period of an encoder's parity bits under an all-zero input
_PROBES, _PROBE_MARGIN_DB = 16, 5


def check_form(pattern: str) -> None:
    """Refuse text that is not three equally long rows of zeros and ones."""
    if not re.fullmatch(r"[01]+,[01]+,[01]+", pattern) or len({*map(len, pattern.split(","))}) > 1:
        allowed = "a rate such as 3/4 or 0.6, or three equally long rows such as 11,10,01"
        _checks.refuse("rate", pattern, allowed)


@lru_cache(maxsize=16)
def kept(k: int, pattern: str) -> np.ndarray:
    """The sent positions of [systematic | parity 1 | parity 2 | tail]."""
    rows = [np.resize([bit == "1" for bit in row], k) for row in pattern.split(",")]
    return np.flatnonzero(np.concatenate([*rows, np.ones(TAIL, bool)])).astype(np.int32)


def blind_encoders(k: int, pattern: str) -> list[int]:
    """The encoders, 1 or 2, that can run on for good and send no parity bit but zeros.

    A wrong message bit then costs such an encoder nothing, which leaves a high error floor.
    """
    sent, ones = kept(k, pattern), np.flatnonzero([bit == "1" for bit in FREE_RUNNING])
    phases = ({*((sent[sent // k == encoder] - encoder * k) % 7).tolist()} for encoder in (1, 2))
    return [
        encoder
        for encoder, seen in enumerate(phases, 1)
        if any(seen.isdisjoint((ones + shift) % 7) for shift in range(7))
    ]


def probe(
    k: int, encode: Callable[[np.ndarray], np.ndarray], decode: Callable[[np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """Try a code on a few seeded messages, and return two figures.

    The first is its BER without noise.
    The second is its BER over the raw BER, in AWGN 5 dB above the capacity limit of its rate.
    """
    rng = _random.stream(0, _random.Stream.BITS)
    bits = _random.random_bits(rng, _PROBES * k).reshape(_PROBES, k)
    sent = 1 - 2 * encode(bits).astype(np.float32)
    snr = (4 ** (k / sent.shape[1]) - 1) * 10 ** (_PROBE_MARGIN_DB / 10)
    y = _random.add_noise(rng, sent.astype(np.complex64), 2 / snr).real
    clean, noisy = (float(np.mean(decode(llr) != bits)) for llr in (16 * sent, 2 * snr * y))
    return clean, noisy / max(float(np.mean(y * sent < 0)), 1e-3)
