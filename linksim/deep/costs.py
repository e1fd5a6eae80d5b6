"""What work costs, in rough nanoseconds of one core.

The figures come from sizes and counted operations, and never from a clock. So every choice that
rests on them is the same on any machine and on any number of workers.
"""

from typing import NamedTuple

from ..link import Link
from ..results.counts import Counts

EFFORT = 0.2  # of a decoder that does not show its progress: see `Costs.effort`
_BIT = 14  # to make, map, demap and keep a coded bit
_VALUE = 2.5  # to draw and handle a complex value of a frame's samples and channels
_OPERATION = 0.07  # of a detector
_USERS_BIT = 300  # in a user's detector or decoder, which report no cost
_TRIAL, _TRIAL_BIT = 4000, 7  # to pick and lay a trial, and each of its bits
_FAILED_BIT = 25  # to weigh a bit of a failure
_LATER_ROUND = 0.6  # of a first round's detection
_BITS_PER_FAILURE = 300_000  # beyond which deep batches are quicker than counting
_CODEWORDS_PER_FAILURE = (20, 800)  # the same; the second is for rounds, whose trials are dear


class Costs(NamedTuple):
    """Of a link's steps."""

    link: Link
    frame: float  #: to send and detect one
    decoding: float  #: of a codeword that takes all its iterations
    effort: float  #: the share of those that an ordinary codeword takes

    @classmethod
    def of(cls, link: Link, operations: float, effort: float = EFFORT) -> "Costs":
        """From the detector's operations for each frame."""
        form, receiver = link.format, link.receiver
        passes = 1 + (link.estimator is not None) * (0.5 + receiver.estimator_iterations)
        frame = passes * (_BIT * form.frame_bits + _VALUE * link.frame_footprint)
        frame += _OPERATION * operations if operations else _USERS_BIT * form.frame_bits
        decoding = getattr(form.code, "decoding_operations", _USERS_BIT * form.n)
        return cls(link, frame, decoding if form.code else 0, effort)

    @property
    def _detection(self) -> float:
        """Of a codeword."""
        return self.frame * self.link.format.n / self.link.format.frame_bits

    @property
    def _round(self) -> float:
        return _LATER_ROUND * self._detection + self.effort * self.decoding

    def pool(self, frames: float) -> float:
        """So many frames, with all their views."""
        return frames * self.frame * (1 + _LATER_ROUND * (self.link.receiver.rounds > 1))

    def trials(self, rounds: int, failures: int) -> float:
        """Trials whose codewords took so many rounds in all."""
        if self.link.receiver.rounds > 1:
            return rounds * self._round
        failing = 2 * self.decoding + _FAILED_BIT * self.link.format.n
        return rounds * self._trial(self.effort) + failures * failing

    def climb(self, trials: float) -> float:
        """So many trials of a climb, on which the decoder is slow."""
        return trials * self._trial(min(0.1 + 1.8 * self.effort, 1))

    def _trial(self, effort: float) -> float:
        return _TRIAL + _TRIAL_BIT * self.link.format.n + effort * self.decoding

    def bits(self, cost: float) -> int:
        """The information bits that counting gets through for a cost."""
        codeword = self._detection + self.effort * self.decoding
        codeword += self._round * (self.link.receiver.rounds > 1)
        return round(cost / codeword * self.link.format.k) + 1


def counting_is_quicker(link: Link, counts: Counts, precision: float) -> bool:
    """Whether failures may still come often enough for counting to win.

    Deep points have a pilot and a least number of batches, so a loose precision favours counting.
    """
    codewords = _CODEWORDS_PER_FAILURE[link.receiver.rounds > 1]
    spacing = max(_BITS_PER_FAILURE, codewords * link.format.k)
    spare = counts.failed_units * max(precision / 0.3, 1) ** 2
    return counts.bits < (spare + 2) * spacing
