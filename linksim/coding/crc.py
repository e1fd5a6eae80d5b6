"""The cyclic redundancy checks of 3GPP TS 38.212, 5.1."""

from typing import NamedTuple

import numpy as np

from .. import _native


class CRC(NamedTuple):
    """A check whose register starts at 0. Its methods take rows of bits, and do not check them.

    >>> CRC16.attach(np.ones((1, 1), np.uint8))[0].tolist()
    [1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
    """

    exponents: tuple[int, ...]  #: of the generator polynomial, from the highest down

    @property
    def length(self) -> int:
        """Its parity bits."""
        return self.exponents[0]

    def attach(self, bits: np.ndarray) -> np.ndarray:
        """Each row with its parity bits after it."""
        remainders = self._remainders(bits).astype(">u4").view(np.uint8).reshape(-1, 4)
        return np.concatenate([bits, np.unpackbits(remainders, 1, self.length)], axis=1)

    def holds(self, bits: np.ndarray) -> np.ndarray:
        """Whether each row ends in its own parity bits."""
        return self._remainders(bits) == 0

    def _remainders(self, bits: np.ndarray) -> np.ndarray:
        taps = sum(1 << exponent for exponent in self.exponents[1:]) << (32 - self.length)
        out = np.empty(len(bits), np.uint32)
        if len(bits):
            _native.kernels.crc_remainders(np.ascontiguousarray(bits), taps, out)
        return out


CRC16 = CRC((16, 12, 5, 0))
CRC24A = CRC((24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0))
CRC24B = CRC((24, 23, 6, 5, 1, 0))
