"""The 5G uplink as a link: one transport block in each slot."""

from collections.abc import Sequence
from typing import Any

from .. import _checks
from ..blocks import declared
from ..channels import TDL, StandardCorrelation
from ..coding import NRTransportBlock
from ..coding.transport.mcs import highest_mcs
from ..detection import MMSE
from ..schemes import VBLAST
from ..waveforms import NRSlot
from .adaptation import LinkAdaptation
from .link import Link

ADAPTIVE = "adaptive"
_FIXED = ("scheme", "modem", "code", "waveform")
_OF_THE_CODE = declared(NRTransportBlock).keys() - {"k", "n", "bits_per_symbol", "graph"}


def nr_uplink(
    mcs: int | str,
    prb: int = NRSlot.prb,
    layers: int = 1,
    *,
    mcs_table: int = 1,
    spacing: float = NRSlot.spacing,
    pilot_symbols: Sequence[int] = NRSlot.pilot_symbols,
    **options: Any,
) -> Link:
    """The link of `--mcs` and `--prb`. Its detector is `MMSE` by default.

    Args:
        mcs: A row of `mcs_table`, or "adaptive".
        prb, spacing, pilot_symbols: As in `NRSlot`.
        layers: 1 to 4, each from an antenna of its own.
        options: The other arguments of `Link`, and of `NRTransportBlock`, such as `iterations`.
            `channel` may be a name such as "TDLC300-100", with `correlation` "low" (the default),
            "medium" or "high".

    >>> link = nr_uplink(16, prb=25, layers=2, nr=4, harq=4)
    >>> link.format.k, link.modem.name, round(link.spectral_efficiency, 2)
    (18432, '16-QAM', 4.1)
    """
    for name in options.keys() & _FIXED:
        _checks.refuse(name, options[name], "left out, since mcs, prb and layers set it")
    slot = NRSlot(prb, spacing, pilot_symbols)
    if isinstance(mcs, str):
        if mcs.strip().lower() != ADAPTIVE:
            _checks.refuse("mcs", mcs, f"a whole number, or {ADAPTIVE!r}")
        mcs, options = highest_mcs(mcs_table), {"adaptation": LinkAdaptation()} | options
    own = {name: options.pop(name) for name in options.keys() & _OF_THE_CODE}
    code = NRTransportBlock.for_mcs(mcs, slot.resource_elements, layers, mcs_table, **own)
    level = options.pop("correlation", None)
    space = None if level is None else StandardCorrelation(level)
    if isinstance(options.get("channel"), str):
        options["channel"] = TDL.named(options["channel"], slot.symbol_rate, space)
    elif space and options.setdefault("channel", space) is not space:
        _checks.refuse("correlation", level, "left out unless channel is a name; give it as space")
    options.setdefault("detector", MMSE())
    return Link(scheme=VBLAST(code.layers), code=code, waveform=slot, **options)
