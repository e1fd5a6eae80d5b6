"""LTE's rate matching for turbo codes: 3GPP TS 36.212, 5.1.4.1, with a full circular buffer."""

from functools import lru_cache

import numpy as np

_COLUMNS = 32
_BIT_REVERSED = np.array([int(f"{column:05b}"[::-1], 2) for column in range(_COLUMNS)])


@lru_cache(maxsize=16)
def selection(k: int, n: int, rv: int) -> np.ndarray:
    """The sent positions of [systematic | parity 1 | parity 2 | tail]. They may repeat."""
    rows = -(-(k + 4) // _COLUMNS)
    size = rows * _COLUMNS
    order = (_BIT_REVERSED[:, None] + _COLUMNS * np.arange(rows)).ravel()
    streams = np.full((3, size), -1)  # each opens with dummy bits, and ends in a third of the tail
    streams[:, -k - 4 : -4] = np.arange(3 * k).reshape(3, k)
    streams[:, -4:] = 3 * k + np.arange(12).reshape(4, 3).T
    parity = np.stack([streams[1, order], streams[2, (order + 1) % size]], axis=1)
    buffer = np.roll(np.concatenate([streams[0, order], parity.ravel()]), -rows * (24 * rv + 2))
    return np.resize(buffer[buffer >= 0], n).astype(np.int32)
