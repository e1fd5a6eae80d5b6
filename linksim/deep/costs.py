"""What work costs, in rough nanoseconds of one core.

The figures come from sizes and counted operations, and never from a clock. So every choice that
rests on them is the same on any machine and on any number of workers.
"""

from typing import NamedTuple

from ..link import Link
from ..results.counts import Counts

_BIT = 9  # to make, map, demap and keep a coded bit
_VALUE = 2.5  # to draw and handle a complex value of a frame's samples and channels
_OPERATION = 0.1  # of a detector
_USERS_BIT = 300  # in a user's detector or decoder, which report no cost
_EASY_DECODING = 0.2  # of a decoding that takes all its iterations
_SLOW_DECODING = 0.7  # the same, in a climb
_TRIAL_BIT = 3  # to pick, lay and weigh a bit of a trial
_LATER_ROUND = 0.6  # of a first round's detection
_BITS_PER_FAILURE = 300_000  # beyond which deep batches are quicker than counting
_CODEWORDS_PER_FAILURE = (20, 800)  # the same; the second is for rounds, whose trials are dear


class Costs(NamedTuple):
    """Of a link's steps."""

    link: Link
    frame: float  #: to send and detect one
    decoding: float  #: of a codeword that takes all its iterations

    @classmethod
    def of(cls, link: Link, operations: float) -> "Costs":
        """From the detector's operations for each frame."""
        form, receiver = link.format, link.receiver
        passes = 1 + (link.estimator is not None) * (0.5 + receiver.estimator_iterations)
        frame = passes * (_BIT * form.frame_bits + _VALUE * link.frame_footprint)
        frame += _OPERATION * operations if operations else _USERS_BIT * form.frame_bits
        decoding = getattr(form.code, "decoding_operations", _USERS_BIT * form.n)
        return cls(link, frame, decoding if form.code else 0)

    @property
    def _detection(self) -> float:
        """Of a codeword."""
        return self.frame * self.link.format.n / self.link.format.frame_bits

    @property
    def _round(self) -> float:
        return _LATER_ROUND * self._detection + _EASY_DECODING * self.decoding

    def pool(self, frames: float) -> float:
        """So many frames, with all their views."""
        return frames * self.frame * (1 + _LATER_ROUND * (self.link.receiver.rounds > 1))

    def trials(self, rounds: int, failures: int) -> float:
        """Trials whose codewords took so many rounds in all."""
        if self.link.receiver.rounds > 1:
            return rounds * self._round
        easy = _TRIAL_BIT * self.link.format.n + _EASY_DECODING * self.decoding
        return rounds * easy + 2 * failures * self.decoding

    def climb(self, trials: float) -> float:
        """So many trials of a climb, on which the decoder is slow."""
        return trials * (_TRIAL_BIT * self.link.format.n + _SLOW_DECODING * self.decoding)

    def bits(self, cost: float) -> int:
        """The information bits that counting gets through for a cost."""
        codeword = self._detection + _EASY_DECODING * self.decoding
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
