"""The codes' part in the rounds, where the users' codes differ."""

from collections.abc import Sequence

import numpy as np

from ..frames.format import FrameFormat
from .decoding import Decoding


class UserDecodings:
    """A `Decoding` for each of a format's `parts`, which together act as one."""

    def __init__(self, form: FrameFormat, decodings: Sequence[Decoding]) -> None:
        self.format, self.decodings, self.schedule = form, decodings, decodings[0].schedule

    def step(self, blocks: np.ndarray, symbols: np.ndarray) -> bool:
        """As `Decoding.step`."""
        due = [each.step(blocks, symbols) for each in self.decodings]
        return any(due)

    def priors(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Decoding.priors`. Each part's are 0 on the others' bits."""
        priors, blocks = zip(*(each.priors() for each in self.decodings), strict=True)
        return np.sum(priors, axis=0), np.unique(np.concatenate(blocks))

    def _joined(self, name: str) -> np.ndarray:
        """An array of each part, in the order of the codewords. Zeros fill the shorter rows."""
        arrays = [getattr(each, name) for each in self.decodings]
        row = max(array.shape[1:] for array in arrays)
        out = np.zeros((sum(map(len, arrays)), *row), arrays[0].dtype)
        for (rows, _), array in zip(self.format.parts, arrays, strict=True):
            own = out if array.ndim == 1 else out[:, : array.shape[1]]
            own[np.resize(rows, len(out))] = array
        return out

    bits = property(lambda self: self._joined("bits"))
    llr = property(lambda self: self._joined("llr"))
    rounds = property(lambda self: self._joined("rounds"))
    passed = property(lambda self: self._joined("passed"))
