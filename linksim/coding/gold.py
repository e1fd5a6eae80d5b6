"""The pseudo-random sequence of 3GPP TS 38.211, 5.2.1, which scrambles data and makes pilots."""

from functools import lru_cache

import numpy as np

_REGISTER = 31
_SKIPPED = 1600


@lru_cache(maxsize=8)
def gold_sequence(c_init: int, length: int) -> np.ndarray:
    """c(0) to c(length − 1), read-only."""
    first = _m_sequence(1, (0, 3), _SKIPPED + length)
    second = _m_sequence(c_init, (0, 1, 2, 3), _SKIPPED + length)
    bits = (first ^ second)[_SKIPPED:]
    bits.flags.writeable = False
    return bits


def _m_sequence(start: int, taps: tuple[int, ...], length: int) -> np.ndarray:
    """x(i + 31) = Σ x(i + tap) modulo 2, from the bits of `start`.

    Squaring its polynomial shows that this also holds with all distances doubled.
    So each step can make about half as many bits again as there are.
    """
    x = np.zeros(length, np.uint8)
    x[:_REGISTER] = (start >> np.arange(_REGISTER)) & 1
    known = _REGISTER
    while known < length:
        stride = 1 << ((known // _REGISTER).bit_length() - 1)
        count = min((_REGISTER - max(taps)) * stride, length - known)
        for tap in taps:
            source = known - (_REGISTER - tap) * stride
            x[known : known + count] ^= x[source : source + count]
        known += count
    return x
