"""The uplink slot of 5G NR, with the pilots (DM-RS) of 3GPP TS 38.211, 6.4.1.1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks, _identity
from ..blocks import parameter
from ..coding.gold import gold_sequence
from ..coding.transport.block import MAX_LAYERS
from ..modulation import QAM
from ..schemes import Scheme
from .multicarrier import NORMAL_PREFIX, SPACING, Multicarrier

SYMBOLS, BLOCK_SUBCARRIERS, MAX_PRB = 14, 12, 273
SPACINGS = (15e3, 30e3, 60e3, 120e3, 480e3, 960e3)
PILOT_SYMBOLS = ((2,), (2, 11), (2, 7, 11), (2, 5, 8, 11))  # table 6.4.1.1.3-3, mapping type A


@dataclass(frozen=True)
class NRSlot(Multicarrier):
    """A frame of 14 OFDM symbols, with pilots of type 1 and no data beside them.

    Each layer's pilots take every second subcarrier, at 3 dB more than its data. Layers 0 and 1
    share the even subcarriers by a cover code, and layers 2 and 3 share the odd ones.
    Several users' further layers share both by longer cover codes.
    With perfect CSIR the pilots' symbols stay empty.

    Args:
        prb: Resource blocks, of 12 subcarriers each.
        spacing: Between subcarriers, in Hz.
        pilot_symbols: Symbol 2, and the standard's 0 to 3 additional ones.
        pilot_id: The pilots' scrambling identity. Every slot has the pilots of slot 0.

    >>> NRSlot(25).resource_elements
    3600
    """

    prb: int = parameter(25, "Resource blocks", help="of 5G's slot", label="{} PRB", used_by="mcs")
    spacing: float = SPACING.field(30e3)
    pilot_symbols: Sequence[int] = parameter((2, 11), "OFDM symbols with pilots", is_list=True)
    pilot_id: int = parameter(1, "Scrambling identity of the pilots", range=(0, 65535), flag=None)

    name = "5G slot"
    flag_names = ("nr-slot",)
    flag_synonyms = ("slot", "pusch")

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, prb=_checks.counted("prb", self.prb, 1, MAX_PRB))
        if self.spacing not in SPACINGS:
            nearest = min(SPACINGS, key=lambda each: abs(np.log(each / self.spacing)))
            listed = ", ".join(f"{each / 1e3:g}" for each in SPACINGS)
            allowed = f"one of {listed} kHz in 5G's slot; the nearest is {nearest / 1e3:g}kHz"
            _checks.refuse("spacing", self.spacing, allowed)
        given = tuple(sorted(_checks.numbers("pilot_symbols", self.pilot_symbols, 0, 1e6)))
        nearest_symbols = PILOT_SYMBOLS[min(len(given), len(PILOT_SYMBOLS)) - 1]
        if given != nearest_symbols:
            typed = [",".join(map(str, each)) for each in (*PILOT_SYMBOLS, nearest_symbols)]
            allowed = f"{' or '.join(typed[:-1])} in 5G's slot; the nearest is {typed[-1]}"
            _checks.refuse("pilot_symbols", self.pilot_symbols, allowed)
        _checks.settle(self, pilot_symbols=nearest_symbols)

    @property
    def subcarriers(self) -> int:
        return BLOCK_SUBCARRIERS * self.prb

    @property
    def prefix(self) -> float:
        return NORMAL_PREFIX

    @property
    def resource_elements(self) -> int:
        """Those that carry data, on each layer."""
        return self.subcarriers * (SYMBOLS - len(self.pilot_symbols))

    def label_parts(self) -> list[str]:
        symbols = _identity.brief(list(self.pilot_symbols))
        pilots = [f"pilots on {symbols}"] * (self.pilot_symbols != NRSlot.pilot_symbols)
        return [f"{self.prb} PRB", *self.label_changes(skip=["prb", "pilot_symbols"]), *pilots]

    def data_rows(self, scheme: Scheme, nd: int | None, usual: int) -> int:
        _checks.counted("nt", scheme.nt, 1, MAX_LAYERS, ", the layers of 5G's slot")
        symbols = SYMBOLS - len(self.pilot_symbols)
        rows, spare = divmod(symbols, scheme.uses)
        if spare:
            allowed = f"one whose blocks fill the slot's {symbols} data symbols, such as vblast"
            _checks.refuse("scheme", scheme, allowed)
        if nd not in (None, rows):
            _checks.refuse("nd", nd, f"left out in 5G's slot, or {rows}")
        return rows

    @property
    def reserved_slots(self) -> tuple[int, ...]:
        return tuple(self.pilot_symbols)

    def antennas_per_slot(self, nt: int) -> int:
        return nt

    def pilot_spacing(self, nt: int) -> int:
        return 2 * self.cover_length(nt)

    def cover_length(self, nt: int) -> int:
        return 1 if nt == 1 else max(2, 1 << (nt - 1).bit_length() - 1)

    def pilot_occupancy(self, nt: int) -> float:
        return 1.0

    def pilot_slots(self, scheme: Scheme, nd: int, position: str) -> np.ndarray:
        if position != "start":
            _checks.refuse("pilot_position", position, "left out in 5G's slot")
        if (spacing := self.pilot_spacing(scheme.nt)) > self.subcarriers:
            allowed = f"at least {-(-spacing // BLOCK_SUBCARRIERS)} for the pilots of {scheme.nt}"
            _checks.refuse("prb", self.prb, f"{allowed} layers; or have fewer users")
        return np.array([self.pilot_symbols])

    def pilot_cells(self, nt: int, slots: int) -> np.ndarray:
        cells = np.zeros((slots, self.subcarriers, nt), np.complex64)
        for slot, symbol in enumerate(self.pilot_symbols):
            start = ((symbol + 1) * (2 * self.pilot_id + 1) << 17) + 2 * self.pilot_id
            sequence = QAM(4).modulate(gold_sequence(start % (1 << 31), self.subcarriers))
            for layer in range(nt):
                cells[slot, layer // 2 % 2 :: 2, layer] = sequence * _cover(layer, len(sequence))
        return cells * np.float32((2 / nt) ** 0.5)


def _cover(layer: int, teeth: int) -> np.ndarray:
    """A layer's cover code along its comb.

    The layers of a comb turn by 0, 1/2, 1/4, 3/4, 1/8, ... of a cycle from tooth to tooth.
    """
    index = 2 * (layer // 4) + layer % 2
    turn = int(f"{index:08b}"[::-1], 2) / 256
    return np.exp(-2j * np.pi * (turn * np.arange(teeth) % 1)).round(12).astype(np.complex64)
