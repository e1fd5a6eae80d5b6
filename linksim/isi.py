"""The paper's ISI link, which is a short name for a scheme, a waveform and a delay profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from .channels import Statistics
from .schemes import VBLAST, Scheme, encode
from .waveforms import Circular, Flat, SingleCarrier, Waveform
from .waveforms.single_carrier import longest_block


@dataclass(frozen=True)
class ISI:
    """V-BLAST on a single carrier, over `taps` paths, in blocks of `block` uses with a prefix.

        y[q] = Σ_l H[l] · x[(q − l) mod K] + noise

    Symbol q·Nt + a goes from antenna a at time q. Each H[l] is a draw of the link's channel.
    `profile` holds the paths' relative powers (linear; uniform by default), and is scaled to a
    mean of 1.

    >>> ISI(nt=4, taps=48, block=512).symbols
    2048
    """

    nt: int = 4
    taps: int = 6
    block: int = 64
    profile: Sequence[float] | None = None

    def __post_init__(self) -> None:
        nt = _checks.integer("nt", self.nt, 1, 64)
        block = _checks.integer("block", self.block, 1, longest_block(VBLAST(nt)))
        taps = _checks.integer("taps", self.taps, 1, 32768)
        if taps > block:
            allowed = f"at most the block length, {block}: use fewer taps or a longer block"
            _checks.refuse("taps", taps, allowed)
        _checks.settle(self, nt=nt, taps=taps, block=block)
        if self.profile is not None:
            if np.ndim(self.profile) != 1 or len(self.profile) != taps:
                _checks.refuse(
                    "profile", self.profile, f"a list of {taps} powers, one for each tap"
                )
            powers = tuple(_checks.number("a power in profile", p, 0, 1e12) for p in self.profile)
            if not any(powers):
                _checks.refuse("profile", self.profile, "a list with a positive power in it")
            _checks.settle(self, profile=powers)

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
    statistics: Statistics


def take_apart(scheme: Any, waveform: Any = None) -> Parts:
    """The parts of an `ISI`. Any other scheme has `waveform`, flat by default, and one path."""
    if waveform is not None and not isinstance(waveform, Waveform):
        _checks.refuse("waveform", waveform, "a Flat, SingleCarrier or OFDM")
    if isinstance(scheme, Scheme):
        return Parts(scheme, waveform or Flat(), Statistics())
    if not isinstance(scheme, ISI):
        _checks.refuse("scheme", scheme, "a CDA, VBLAST or ISI")
    if waveform is not None:
        allowed = "left out with scheme isi, which has its own; use scheme vblast or cda"
        _checks.refuse("waveform", waveform.name, allowed)
    powers = np.array(scheme.profile or [1.0] * scheme.taps)
    statistics = Statistics(powers=powers / powers.mean())
    return Parts(VBLAST(scheme.nt), SingleCarrier(scheme.block, scheme.taps), statistics)
