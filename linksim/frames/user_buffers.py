"""The soft buffer of users whose codes differ."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..coding import SoftBuffer
from ..coding.soft_buffer import chosen_rows


class UserBuffers:
    """A `SoftBuffer` for each code. Its rows are as long as the longest code's.

    Args:
        kinds: (codewords,) the index of each one's buffer.
    """

    def __init__(self, buffers: Sequence[SoftBuffer], kinds: np.ndarray) -> None:
        self.buffers, self.kinds = buffers, kinds

    def __len__(self) -> int:
        return len(self.kinds)

    def _each(self) -> Iterator[tuple[SoftBuffer, np.ndarray]]:
        return ((buffer, self.kinds == kind) for kind, buffer in enumerate(self.buffers))

    def _mask(self, which: ArrayLike) -> np.ndarray:
        return np.isin(np.arange(len(self)), chosen_rows(which, len(self)))

    @property
    def transmissions(self) -> np.ndarray:
        """(codewords,) how many have been received of each."""
        counts = np.empty(len(self), int)
        for buffer, rows in self._each():
            counts[rows] = buffer.transmissions
        return counts

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """As `SoftBuffer.encode`."""
        sent = np.zeros((len(self), max(each.code.n for each in self.buffers)), np.uint8)
        for buffer, rows in self._each():
            sent[rows, : buffer.code.n] = buffer.encode(bits[rows, : buffer.code.k])
        return sent

    def add(self, llr: np.ndarray, passed: np.ndarray) -> None:
        """As `SoftBuffer.add`."""
        for buffer, rows in self._each():
            buffer.add(llr[rows, : buffer.code.n], passed[rows])

    def clear(self, which: ArrayLike | None = None) -> None:
        """As `SoftBuffer.clear`."""
        chosen = np.ones(len(self), bool) if which is None else self._mask(which)
        for buffer, rows in self._each():
            buffer.clear(chosen[rows])

    def take(self, which: ArrayLike) -> "UserBuffers":
        """A new buffer with some whole groups of the codewords, in their order."""
        chosen = self._mask(which)
        buffers = [buffer.take(chosen[rows]) for buffer, rows in self._each()]
        return UserBuffers(buffers, self.kinds[chosen])
