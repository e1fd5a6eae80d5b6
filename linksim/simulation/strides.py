"""Where a deep threshold search looks next. Its points are dear, so it aims by their log rates."""

import math
from collections.abc import Mapping

_MOST_DECADES = 3  # that one stride should fall; a waterfall steepens, so it often falls further
_PAST_TARGET = 0.3  # decades, so that a stride that aims at the target also crosses it


def shortened(stride: float, step: int, rates: Mapping[int, float], target: float) -> float:
    """A stride up from `step`, cut to where the line through the last two log rates leads.

    `rates` has the rate at each step of the SNR grid that has been measured.
    """
    before = max((each for each in rates if each < step), default=None)
    if before is None or not rates[before] > rates[step] >= target:
        return stride
    slope = math.log10(rates[before] / rates[step]) / (step - before)
    decades = min(math.log10(rates[step] / target) + _PAST_TARGET, _MOST_DECADES)
    return max(min(stride, decades / slope), 1)


def between(below: int, above: int, rates: Mapping[int, float], target: float) -> int:
    """The step between two others at which their log rates put the target; or else the middle."""
    if not rates[below] >= target > rates[above] > 0:
        return (below + above) // 2
    share = math.log(rates[below] / target) / math.log(rates[below] / rates[above])
    margin = max((above - below) // 8, 1)  # so that each step narrows the bracket by a share
    return min(max(below + round(share * (above - below)), below + margin), above - margin)
