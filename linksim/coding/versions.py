"""The transmissions of a codeword under HARQ, and how their LLRs add up.

The *mother* of a transmission is the code that has each bit sent so far once, in the order in which
they were first sent. So the bits of an earlier mother are the first bits of a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _native
from ..modulation import LLR_LIMIT

RV_ORDER = (0, 2, 3, 1)  #: in which LTE and 5G send their redundancy versions


def rv_after(first: int, steps: int) -> int:
    """The redundancy version that is sent so many transmissions after `first`."""
    return RV_ORDER[(RV_ORDER.index(first) + steps) % len(RV_ORDER)]


def steps_up_to(number: int) -> range:
    """The transmissions, up to this one, that can send new bits. Later ones repeat them."""
    return range(min(number + 1, len(RV_ORDER)))


def first_sent(selections: Sequence[np.ndarray]) -> np.ndarray:
    """The positions in several transmissions, each once, in the order of their first sending."""
    positions = np.concatenate(selections)
    return positions[np.sort(np.unique(positions, return_index=True)[1])]


def places_in(held: np.ndarray, selection: np.ndarray) -> np.ndarray:
    """The index in `held` of each position of a selection."""
    index = np.empty(held.max() + 1, np.int32)
    index[held] = np.arange(len(held))
    return index[selection]


@dataclass(frozen=True, eq=False)
class Version:
    """One transmission. Its methods take rows (codewords, ...), and do not check them.

    Args:
        places: (n,) the index of each sent bit among the mother's. None sends the mother as it is.
        code_blocks: Equal parts of the mother's bits, each of which grows by itself.
        scrambling: (n,) bits that are added to the sent ones.
    """

    mother: Any
    places: np.ndarray | None = None
    code_blocks: int = 1
    scrambling: np.ndarray | None = None

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Messages to the bits that are sent."""
        sent = self._pick(self.mother.encode(bits))
        return sent if self.scrambling is None else sent ^ self.scrambling

    def combine(self, llr: np.ndarray, earlier: np.ndarray | None = None) -> np.ndarray:
        """The mother's LLRs, from those of the sent bits.

        `earlier` (codewords, code_blocks, bits) has the sum of the transmissions before.
        """
        width = self.mother.n // self.code_blocks
        total = np.zeros((len(llr), self.code_blocks, width), np.float32)
        if earlier is not None:
            total[..., : earlier.shape[2]] = earlier[..., :width]
        total = total.reshape(len(llr), self.mother.n)
        own = self._descrambled(llr.clip(-LLR_LIMIT, LLR_LIMIT))
        if self.places is None:
            total += own
        elif len(llr):
            _native.kernels.accumulate(own, self.places, total)
        return total

    def extrinsic(self, llr: np.ndarray, total: np.ndarray, added: np.ndarray) -> np.ndarray:
        """What is known of each sent bit beyond its own LLR: from its other copies, and the code.

        Args:
            total: What `combine` made of `llr`.
            added: The mother's extrinsic LLRs.
        """
        copies = self._descrambled(self._pick(total)) - llr.clip(-LLR_LIMIT, LLR_LIMIT)
        return self._descrambled(self._pick(added)) + copies

    def _pick(self, rows: np.ndarray) -> np.ndarray:
        if self.places is None:
            return rows
        out = np.empty((len(rows), len(self.places)), rows.dtype)
        if len(rows):
            _native.kernels.permute(rows, self.places, out)
        return out

    @cached_property
    def _signs(self) -> np.ndarray | None:
        return None if self.scrambling is None else 1 - 2 * self.scrambling.astype(np.int8)

    def _descrambled(self, llr: np.ndarray) -> np.ndarray:
        return llr if self._signs is None else llr * self._signs
