"""The options that `mcs` implies, and the errors for those that contradict it."""

from typing import Any

from .. import _checks
from ..coding.common import LOWEST_STANDARD_RATE, read_rate
from ..coding.transport.block import MAX_LAYERS, NRTransportBlock
from ..coding.transport.mcs import highest_mcs, look_up, mcs_table
from ..link.uplink import ADAPTIVE
from ..waveforms import NRSlot
from ..waveforms.slot import BLOCK_SUBCARRIERS, MAX_PRB
from .files import Options
from .values import Values

SLOT = NRSlot.flag_names[0]
_IMPLIED = {"code": "nr", "scheme": "vblast", "waveform": SLOT, "qam_labels": "nr"}
_SET_BY_THE_SLOT = ("prefix", "comb")
_RATE_TOLERANCE = 0.005  # within which a typed rate is an MCS's


def is_slot(given: Options) -> bool:
    """Whether a curve has 5G's slot."""
    return "mcs" in given or given.get("waveform") == SLOT


def implied(given: Options) -> Options:
    """A curve's options with those that follow from its `mcs`; ValueError if any contradicts it."""
    if "mcs" not in given:
        if "prb" in given and not is_slot(given):
            raise ValueError(
                f"prb is {given['prb']}, but there is no mcs; give one, such as 16, or give "
                f"waveform {SLOT} for the slot with another code"
            )
        return given
    options = given | ({"waveform": SLOT} if given.get("waveform") == "ofdm" else {})
    for name, value in _IMPLIED.items():
        if options.setdefault(name, value) != value:
            shown = "ofdm" if name == "waveform" else value
            _checks.refuse(name, given[name], f"{shown} with mcs {given['mcs']}, or left out")
    for name in given.keys() & _SET_BY_THE_SLOT:
        _checks.refuse(name, given[name], "left out with an mcs, since the standard's slot sets it")
    layers = "nt" if given.get("precoder", "none") == "none" else "streams"
    if layers in given:
        _checks.counted(layers, given[layers], 1, MAX_LAYERS, ", the layers of 5G's slot")
    return {"detector": "mmse"} | options


def code(values: Values, slot: Any, layers: int) -> NRTransportBlock:
    """The transport block of a curve's `mcs`. Under adaptation, that of the table's highest."""
    given, table = values.given, values.get("mcs_table", 1)
    is_adaptive = (typed := values.get("mcs")) == ADAPTIVE
    mcs = highest_mcs(table) if is_adaptive else typed
    sized = NRTransportBlock.for_mcs(mcs, slot.resource_elements, layers, table)
    for name in given.keys() & {"qam", "rate", "k", "graph"} if is_adaptive else ():
        _checks.refuse(name, given[name], f"left out with mcs {ADAPTIVE}, which chooses it")
    _check_row(values, sized)
    for name, value in (("k", sized.k), ("graph", sized.graph)):
        if values.get(name, value) != value:
            allowed = f"{value} with mcs {mcs}, prb {slot.prb} and nt {layers}, or left out"
            _checks.refuse(name, given[name], allowed)
    if values.get("subcarriers", slot.subcarriers) != slot.subcarriers:
        nearest = min(max(round(given["subcarriers"] / BLOCK_SUBCARRIERS), 1), MAX_PRB)
        allowed = (
            f"{slot.subcarriers} with prb {slot.prb}, or left out; the nearest prb is {nearest}"
        )
        _checks.refuse("subcarriers", given["subcarriers"], allowed)
    fixed = ("k", "n", "bits_per_symbol", "layers", "graph", "mcs", "mcs_table")
    return values.block(NRTransportBlock, {name: getattr(sized, name) for name in fixed})


def _check_row(values: Values, block: NRTransportBlock) -> None:
    """Refuse a QAM or a rate that is not the MCS's, and name the MCS that comes nearest to them."""
    row = look_up(block.mcs, block.mcs_table)
    qam = values.get("qam", 1 << row.bits_per_symbol)
    rate = read_rate(values.get("rate", row.rate), LOWEST_STANDARD_RATE)
    if qam != 1 << row.bits_per_symbol:
        name, wanted = "qam", str(1 << row.bits_per_symbol)
    elif abs(rate - row.rate) > _RATE_TOLERANCE:
        name, wanted = "rate", f"{float(1024 * row.rate):g}/1024"
    else:
        return
    distances = [
        (abs(each.bits_per_symbol - qam.bit_length() + 1), abs(each.rate - rate))
        for each in mcs_table(block.mcs_table)
    ]
    nearest = distances.index(min(distances))
    allowed = f"{wanted} with mcs {block.mcs}, or left out; the nearest mcs to it is {nearest}"
    _checks.refuse(name, values.given[name], allowed)
