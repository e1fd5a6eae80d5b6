"""Link adaptation, as a part of a link. The package `adaptation` has its tables and its loop."""

from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..blocks import Block, Need, parameter
from ..frames.format import FrameFormat

TARGETS = (0.01, 0.5)
_USED_BY = "mcs adaptive"


@dataclass(frozen=True)
class LinkAdaptation(Block):
    """A simulation sends each slot with the MCS that the receiver's report says it can carry.

    The link's own MCS is the highest that may be chosen.

    Args:
        target: The rate of failed first transmissions, which an outer loop holds.
        delay: The slots from the report's measurement to the slot that it is used for.

    >>> from linksim import nr_uplink
    >>> nr_uplink("adaptive", prb=10).adaptation
    LinkAdaptation(target=0.1, delay=4)
    """

    target: float = parameter(
        0.1,
        "Target of the first error rate",
        range=TARGETS,
        flag="target_fer",
        syntax="share",
        label="target FER {:g}",
        used_by=_USED_BY,
    )
    delay: int = parameter(
        4,
        "Age of the channel report",
        unit="slots",
        range=(0, 1000),
        flag="report_delay",
        label="report_delay={}",
        used_by=_USED_BY,
        need=Need("a channel that moves", lambda link: link.sampled_channel.statistics.doppler),
    )

    name = "MCS adaptive"
    role = "adaptation"

    def check(self, form: FrameFormat, detector: Any) -> None:
        """Refuse a link whose MCS cannot change from frame to frame."""
        if len(form.users) > 1:
            raise ValueError(
                f"users is {len(form.users)}, and adaptation chooses the MCS of one user; give a "
                "fixed mcs"
            )
        is_slot = form.n == form.frame_bits and form.depth == 1 and form.follows_standard
        if getattr(form.code, "mcs", None) is None or not is_slot:
            raise ValueError(
                "adaptation needs one transport block of an MCS in each frame, with the standard's "
                "labels and a depth of 1; nr_uplink builds such a link"
            )
        if (modem := getattr(detector, "modem", None)) is not None:
            _checks.refuse("the detector's modem", modem, "left out, since adaptation changes it")
