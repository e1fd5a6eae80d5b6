"""Where a counted batch lays each of its codewords in its frames."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _random
from ..frames.format import FrameFormat


class Window(NamedTuple):
    """A codeword with its neighbours: the groups that share a frame with its own group."""

    frames: int  #: that these groups lie in
    before: int  #: the frames before the codeword's first slot
    start: int  #: the bit at which the first group starts
    groups: int
    target: int  #: the codeword's index among those of the groups


class Placement(NamedTuple):
    """One codeword. Its *slots* are the frames that its group lies in."""

    where: np.ndarray  #: (n,) each coded bit's position, from the start of the first slot
    slots: int
    window: Window
    user: int = 0  #: whose codeword it is


class Layout:
    """The placements in a batch of so many codewords.

    With `neighbours` the receiver iterates, so a placement also depends on the groups beside it.
    """

    def __init__(self, form: FrameFormat, codewords: int, neighbours: bool) -> None:
        self.format, self.codewords, self.neighbours = form, codewords, neighbours
        self.group_bits = form.group_bits
        self.groups = codewords // form.group

    @cached_property
    def slots(self) -> int:
        """The most that a codeword has."""
        offsets = np.arange(self.groups) * self.group_bits % self.format.frame_bits
        return -(-(int(offsets.max()) + self.group_bits) // self.format.frame_bits)

    @property
    def neighbour_frames(self) -> int:
        """The most frames of a window that are not slots."""
        shared = self.neighbours and self.group_bits % self.format.frame_bits
        return 2 * self.slots if shared else 0

    def sample(self, rng: np.random.Generator, count: int) -> Iterator[tuple[Placement, float]]:
        """Up to `count` placements, spread evenly over the kinds, each with its share."""
        group, member = np.divmod(np.arange(self.codewords), self.format.group)
        kinds = group * self.group_bits % self.format.frame_bits * self.format.group + member
        if self.neighbour_frames:  # a batch's first and last groups lack a neighbour
            kinds = 3 * kinds + (group == 0) + 2 * (group == self.groups - 1) * (group > 0)
        order = np.argsort(kinds, kind="stable")
        if len(np.unique(kinds)) > count:
            steps = (np.arange(count) + _random.uniform(rng, count)) * self.codewords / count
            order = order[steps.astype(int)]
        _, firsts, counts = np.unique(kinds[order], return_index=True, return_counts=True)
        for first, times in zip(firsts, counts, strict=True):
            yield self.place(int(order[first])), times / len(order)

    def place(self, codeword: int) -> Placement:
        """That of one of the batch's codewords."""
        size, frame_bits = self.group_bits, self.format.frame_bits
        group, member = divmod(codeword, self.format.group)
        first, offset = divmod(group * size, frame_bits)
        stop = -(-(group + 1) * size // frame_bits)
        first_group = first * frame_bits // size
        stop_group = min(-(-stop * frame_bits // size), self.groups)
        first_frame, start = divmod(first_group * size, frame_bits)
        window = Window(
            frames=-(-stop_group * size // frame_bits) - first_frame,
            before=first - first_frame,
            start=start,
            groups=stop_group - first_group,
            target=codeword - first_group * self.format.group,
        )
        where = self._positions[member] + np.int32(offset)
        return Placement(where, stop - first, window, int(self.format.owners[member]))

    @cached_property
    def _positions(self) -> np.ndarray:
        """(group, n) where the interleaver puts each bit of a group."""
        return self.format.unpack(np.arange(self.group_bits, dtype=np.int32), self.format.group)
