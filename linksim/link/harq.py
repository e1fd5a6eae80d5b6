"""Hybrid automatic repeat request: a codeword that fails is sent again, and its LLRs add up."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..blocks import Block, Need, parameter
from ..blocks.base import say
from ..channels import sources
from ..channels.fading import MAX_CYCLES
from ..channels.models import fades
from ..coding.soft_buffer import COMBININGS, combining_for
from .propagation import Propagation

if TYPE_CHECKING:
    from .link import Link

MAX_TRANSMISSIONS = 32
_USED_BY = "a harq of 2 or more"


def _combining_matters(link: "Link") -> bool:
    """It does not if the first transmission has each of the mother's bits just once."""
    code: Any = link.format.code
    if combining_for(code, None) == "chase":  # where the flag is a check that it has no versions
        return True
    return any(code.version(number).mother.n != code.n for number in (0, 1))


def _spacing_matters(link: "Link") -> bool:
    plan = link.harq_plan
    return bool(plan and plan.fading == "continuous" and link.sampled_channel.statistics.doppler)


@dataclass(frozen=True)
class HARQ(Block):
    """A simulation sends each codeword until it is acknowledged, or has had all its transmissions.

    The acknowledgement is the verdict of the code's CRC. Without a CRC it is ideal: the simulation
    compares with the sent bits. It is never lost.

    Args:
        transmissions: The most, the first included.
        combining: "ir", incremental redundancy, sends the code's redundancy versions in turn.
            "chase" repeats the first transmission. By default "ir", if the code has versions.
        fading: "continuous" puts a codeword's transmissions on one run of the fading, and
            "independent" draws anew for each. By default "continuous" on a model that moves or
            has paths, and "independent" on block fading and on recordings.
        spacing: The frames from one transmission to the next, on such a run.

    >>> from linksim import AWGN, MMSE, VBLAST, Link, simulate
    >>> link = Link(scheme=VBLAST(1), channel=AWGN(), detector=MMSE(), harq=HARQ(4))
    >>> [point] = simulate(link, snr_db=2, max_bits=1)
    >>> point.first_fer, point.fer, point.throughput
    (1.0, 0.0, 0.5)
    """

    transmissions: int = parameter(
        4,
        "Most transmissions under HARQ",
        range=(1, MAX_TRANSMISSIONS),
        flag="harq",
        label=lambda most: f"HARQ {most}" if most > 1 else "no HARQ",
        default_text="1",
    )
    combining: str | None = parameter(
        None,
        "HARQ combining",
        choices=COMBININGS,
        flag="harq_combining",
        help="incremental redundancy, or repetition",
        label={"ir": "IR", "chase": "Chase"},
        default_text="ir if the code has redundancy versions",
        used_by=_USED_BY,
        need=Need("a code that leaves some of its bits unsent", _combining_matters),
    )
    fading: str | None = parameter(
        None,
        "Fading between a codeword's transmissions",
        choices=("continuous", "independent"),
        flag="harq_fading",
        label="{} fading",
        default_text="continuous if the model moves or has paths",
        used_by=_USED_BY,
        need=Need("a channel that fades", lambda link: fades(link.channel)),
    )
    spacing: int = parameter(
        8,
        "Time between a codeword's transmissions",
        unit="frames",
        range=(1, 10_000),
        flag="harq_spacing",
        label="harq_spacing={}",
        used_by=_USED_BY,
        need=Need("a channel that moves, and harq_fading continuous", _spacing_matters),
    )

    role = "harq"

    def label_parts(self) -> list[str]:
        return [say(self, "transmissions"), *self.label_changes(skip=["transmissions"])]

    @property
    def starts(self) -> np.ndarray:
        """When each transmission on one run of the fading starts, in frame lengths."""
        return self.spacing * np.arange(self.transmissions if self.fading == "continuous" else 1)

    def plan(self, code: Any, propagation: Propagation) -> "HARQ | None":
        """A copy with the defaults filled in for a link; None if it never sends again."""
        if self.transmissions == 1:
            return None
        if code is None:
            allowed = "1 without a code, since it combines a decoder's LLRs; or choose a code"
            _checks.refuse("harq", self.transmissions, allowed)
        sampled = propagation.sampled
        doppler = sampled.statistics.doppler
        frames = self.spacing * (self.transmissions - 1) + 1
        delay = propagation.precoding.csit.delay if propagation.precoding else 0
        fits = doppler * (propagation.format.frame_uses * frames + delay) <= MAX_CYCLES
        if self.fading == "continuous" and not fits:
            allowed = (
                f"independent, or harq_spacing lower: a run of the fading lasts at most "
                f"{MAX_CYCLES} cycles of the Doppler shift"
            )
            _checks.refuse("harq_fading", self.fading, allowed)
        has_run = hasattr(sampled.channel, "draw_paths") and not sources.summaries(sampled.source)
        fading = self.fading or ("continuous" if has_run and fits else "independent")
        return dataclasses.replace(
            self,
            combining=combining_for(code, self.combining, "harq_combining"),
            fading=fading if fades(sampled.channel) else "independent",
            spacing=self.spacing if doppler and fading == "continuous" else HARQ.spacing,
        )


def as_harq(given: object) -> HARQ | None:
    """A link's `harq`, which may be just the most transmissions."""
    if given is None or isinstance(given, HARQ):
        return given
    return HARQ(_checks.integer("harq", given, 1, MAX_TRANSMISSIONS))
