"""The paper's ISI link, which is a short name for a scheme, a waveform and a delay profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from .blocks import Block, parameter
from .channels import Statistics
from .schemes import VBLAST, Scheme, encode
from .schemes.base import antennas
from .schemes.dispersion import Dispersion
from .waveforms import Circular, Flat, SingleCarrier, Waveform
from .waveforms.single_carrier import BLOCK_LENGTH, MAX_BLOCK, longest_block

_CODE_MEMBERS = ("nt", "symbols", "encode")


@dataclass(frozen=True)
class ISI(Block):
    """V-BLAST on a single carrier, over `taps` paths, in blocks of `block` uses with a prefix.

        y[q] = Σ_l H[l] · x[(q − l) mod K] + noise

    Symbol q·Nt + a goes from antenna a at time q. Each H[l] is a draw of the link's channel.
    `profile` holds the paths' relative powers (linear; uniform by default), and is scaled to a
    mean of 1.

    >>> ISI(nt=4, taps=48, block=512).symbols
    2048
    """

    nt: int = antennas(4, most=64)
    taps: int = parameter(6, "ISI paths", range=(1, MAX_BLOCK))
    block: int = BLOCK_LENGTH.field(64)
    profile: Sequence[float] | None = parameter(
        None,
        "Path powers",
        unit="linear",
        is_list=True,
        default_text="uniform",
        unset_label="uniform profile",
        used_by="scheme isi or a flat channel",
    )

    role = "scheme"
    flag_names = ("isi",)

    def __post_init__(self) -> None:
        super().__post_init__()
        taps = self.taps
        block = _checks.integer("block", self.block, 1, longest_block(VBLAST(self.nt)))
        if taps > block:
            allowed = f"at most the block length, {block}: use fewer taps or a longer block"
            _checks.refuse("taps", taps, allowed)
        if self.profile is not None:
            if np.ndim(self.profile) != 1 or len(self.profile) != taps:
                _checks.refuse(
                    "profile", self.profile, f"a list of {taps} powers, one for each tap"
                )
            powers = tuple(_checks.number("a power in profile", p, 0, 1e12) for p in self.profile)
            if not any(powers):
                _checks.refuse("profile", self.profile, "a list with a positive power in it")
            _checks.settle(self, profile=powers)

    def label_parts(self) -> list[str]:
        changes = self.label_changes(skip=["nt", "taps", "block"])
        return ["ISI", f"L={self.taps} K={self.block}", *changes]

    @property
    def uses(self) -> int:
        """Channel uses in a block, without the prefix."""
        return self.block

    @property
    def symbols(self) -> int:
        """Symbols in a block."""
        return self.nt * self.block

    def encode(self, symbols: ArrayLike) -> np.ndarray:
        """Symbols (..., symbols) to what the antennas send, (..., nt, uses)."""
        return encode(Circular(VBLAST(self.nt), self.block), symbols)

    def decode(self, x: ArrayLike) -> np.ndarray:
        """The inverse of `encode`, which is also its adjoint."""
        array = _checks.samples("x", x)
        _checks.shape("x", array, self.nt, self.block)
        return array.swapaxes(-1, -2).copy().reshape(*array.shape[:-2], self.symbols)


class Parts(NamedTuple):
    """What a `scheme` argument stands for."""

    scheme: Scheme
    waveform: Waveform
    #: An `ISI`'s taps. If there are any, the waveform is implied by the scheme too.
    taps: Statistics | None = None


def take_apart(scheme: Any, waveform: Waveform | None = None) -> Parts:
    """The parts of an `ISI`. Any other scheme has `waveform`, which is flat by default."""
    if waveform is not None and not isinstance(waveform, Waveform):
        _checks.refuse("waveform", waveform, "a Flat, SingleCarrier or OFDM")
    if isinstance(scheme, Scheme):
        return Parts(scheme, waveform or Flat())
    if not isinstance(scheme, ISI):
        if isinstance(scheme, type) or not all(hasattr(scheme, name) for name in _CODE_MEMBERS):
            allowed = f"a CDA, VBLAST, Alamouti or ISI, or have {', '.join(_CODE_MEMBERS)}"
            _checks.refuse("scheme", scheme, allowed)
        return Parts(Dispersion(scheme), waveform or Flat())
    if waveform is not None:
        allowed = "left out with scheme isi, which has its own; use scheme vblast or cda"
        _checks.refuse("waveform", waveform.name, allowed)
    powers = np.array(scheme.profile or [1.0] * scheme.taps)
    taps = Statistics(powers=powers / powers.mean())
    return Parts(VBLAST(scheme.nt), SingleCarrier(scheme.block, scheme.taps), taps)
