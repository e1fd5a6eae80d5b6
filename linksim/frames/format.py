"""What transmitter and receiver agree on: how codewords, blocks and pilots make up frames."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from ..coding import SoftBuffer
from ..coding.common import checked_bits
from ..coding.interleavers import MAX_DEPTH, BitInterleaver
from ..modulation import QAM, Constellation, mapper_of
from ..protocols import Modem
from ..schemes import Scheme, Spreading
from ..waveforms import Waveform
from .parameters import checked


@dataclass(frozen=True, eq=False)
class FrameFormat:
    """Groups of `depth` codewords are interleaved, then packed back to back into frames of `nd`
    rows of blocks; filler completes the last frame. Without a code, each block is a codeword.

    One codeword is not interleaved if its code has the standard's bit interleaver for the modem.
    """

    scheme: Scheme
    waveform: Waveform
    modem: Modem
    code: Any  #: a `protocols.Code`, a `SoftCode` in rounds, or None
    nd: int
    depth: int
    has_pilots: bool
    pilot_boost_db: float
    pilot_position: str

    spreading: Spreading = field(init=False)
    mapper: QAM | Constellation = field(init=False)
    pilot_slots: np.ndarray = field(init=False)  # (rows, slots of a row); empty without pilots
    k: int = field(init=False)
    n: int = field(init=False)
    interleaver: BitInterleaver | None = field(init=False)

    def __post_init__(self) -> None:
        mapper = mapper_of(self.modem)
        _checks.settle(
            self,
            spreading=_spreading(self.scheme, self.waveform, mapper),
            mapper=mapper,
            nd=checked("nd", self.nd),
            pilot_boost_db=checked("pilot_boost_db", self.pilot_boost_db),
        )
        if self.pilot_boost_db and not self.has_pilots:
            _checks.refuse("pilot_boost_db", self.pilot_boost_db, "0 unless the CSIR is estimated")
        position = checked("pilot_position", self.pilot_position)
        slots = np.zeros((0, 1), int)
        if self.has_pilots:
            slots = self.waveform.pilot_slots(self.scheme, self.nd, position)
        _checks.settle(self, pilot_slots=slots, pilot_position=position if slots.size else "start")
        if self.code is None:
            if self.depth != 1:
                _checks.refuse("depth", self.depth, "1 without a code")
            _checks.settle(self, k=self.block_bits, n=self.block_bits, depth=1, interleaver=None)
            return
        _checks.protocol("code", self.code, ("k", "n", "encode", "decode"))
        n = _checks.integer("code.n", self.code.n, 1, _checks.MAX_ELEMENTS)
        k = _checks.integer("code.k", self.code.k, 1, n)
        try:
            interleaver = BitInterleaver(n, self.depth)
        except ValueError as error:
            if n * MAX_DEPTH <= _checks.MAX_ELEMENTS:
                raise
            raise ValueError(
                f"{error} with k {k}, since a group holds at most {_checks.MAX_ELEMENTS} coded "
                f"bits and a codeword has {n}. Lower depth or k"
            ) from None
        _checks.settle(self, k=k, n=n, depth=interleaver.depth, interleaver=interleaver)
        if self.depth == 1 and self.follows_standard:
            _checks.settle(self, interleaver=None)

    @property
    def follows_standard(self) -> bool:
        """Whether the code has the bit interleaver that a standard pairs with the modem."""
        return hasattr(self.code, "is_interleaved_for") and self.code.is_interleaved_for(self.modem)

    @cached_property
    def block_bits(self) -> int:
        """Coded bits in a block."""
        return self.spreading.symbols * self.mapper.bits_per_symbol

    @cached_property
    def frame_shape(self) -> tuple[int, ...]:
        """The axes of a frame's data blocks: (nd,), or (nd, subcarriers)."""
        return (self.nd, *self.waveform.carriers)

    @cached_property
    def frame_blocks(self) -> int:
        """Data blocks in a frame."""
        return math.prod(self.frame_shape)

    @cached_property
    def frame_bits(self) -> int:
        """Coded bits in a frame."""
        return self.frame_blocks * self.block_bits

    @property
    def bits_per_use(self) -> float:
        """Information bits for each channel use that carries data."""
        return self.k / self.n * self.symbols_per_use * self.mapper.bits_per_symbol

    @property
    def symbols_per_use(self) -> float:
        """The rate of the space-time code: Nt for V-BLAST and CDA, and 1 for Alamouti."""
        return self.scheme.symbols / self.scheme.uses

    @cached_property
    def _slots(self) -> tuple[int, int]:
        """Of data and of pilots, in a frame."""
        return self.nd * self.waveform.slots(self.scheme), len(self._slots_without_data)

    @property
    def _slots_without_data(self) -> np.ndarray:
        return np.union1d(self.pilot_slots, self.waveform.reserved_slots).astype(int)

    @property
    def frame_uses(self) -> int:
        """The channel uses from the start of one frame to that of the next."""
        starts = self.waveform.times(np.array([[0], [sum(self._slots)]]))[:, 0]
        return int(starts[1] - starts[0])

    @property
    def spectral_efficiency(self) -> float:
        """Information bits for each channel use, counting pilots and prefixes."""
        data, pilots = self._slots
        return self.bits_per_use * self.waveform.efficiency * data / (data + pilots)

    @cached_property
    def data_amplitude(self) -> float:
        """What data is scaled by, so that boosted pilots leave the frame's energy as it was."""
        data, slots = self._slots
        pilots = slots * self.waveform.pilot_occupancy(self.scheme.nt)
        return ((data + pilots) / (data + pilots * 10 ** (self.pilot_boost_db / 10))) ** 0.5

    @property
    def pilot_amplitude(self) -> float:
        """That of the one antenna which sends in a pilot's bin: √Nt at data power."""
        return self.data_amplitude * 10 ** (self.pilot_boost_db / 20) * self.scheme.nt**0.5

    @property
    def pilot_cells(self) -> np.ndarray:
        """The pilots, (slots, bins, nt)."""
        slots = (
            self.pilot_slots.size or self.waveform.pilot_slots(self.scheme, self.nd, "start").size
        )
        return self.waveform.pilot_cells(self.scheme.nt, slots) * self.pilot_amplitude

    @property
    def pilots(self) -> np.ndarray:
        """The pilots as they are sent: see `Link.pilots`."""
        return self.waveform.pilot_signal(self.pilot_cells)

    @cached_property
    def block_times(self) -> np.ndarray:
        """(nd, uses): when each row of data blocks is sent, counting channel uses."""
        slots = np.delete(np.arange(sum(self._slots)), self._slots_without_data)
        return self.waveform.times(slots.reshape(self.nd, -1))

    @property
    def pilot_times(self) -> np.ndarray:
        """(slots, uses of a slot): the same for the pilots."""
        return self.waveform.times(self.pilot_slots.reshape(-1, 1))

    @cached_property
    def nearest_rows(self) -> np.ndarray:
        """(slots,): the row of data blocks that lies nearest to each pilot slot."""
        gaps = self.pilot_times.mean(axis=1)[:, None] - self.block_times.mean(axis=1)
        return abs(gaps).argmin(axis=1)

    def footprint(self, nr: int) -> int:
        """Roughly how many complex values a frame's blocks and their channels take."""
        return self.frame_blocks * self.spreading.footprint(nr)

    def check_footprint(self, footprint: int, nr: int) -> None:
        """Refuse frames of this size if a group of codewords needs too many of them."""
        least = self.frames_for(self.depth) * footprint
        if least > _checks.MAX_ELEMENTS:
            bins = self.waveform.bins
            raise ValueError(
                f"with nd {self.nd}, depth {self.depth}{f', {bins} bins' * (bins > 1)} and "
                f"{self.scheme.nt}x{nr} antennas, the frames of one group of codewords hold "
                f"{least} values; the limit is {_checks.MAX_ELEMENTS}. Lower nd, depth, k"
                f"{', the subcarriers or the block' * (bins > 1)} or the antennas"
            )

    def frames_for(self, codewords: int) -> int:
        """The frames that these codewords take."""
        return -(-codewords * self.n // self.frame_bits)

    def codewords_in(self, frames: int) -> int:
        """The codewords, in whole groups, that fit these frames."""
        return frames * self.frame_bits // (self.depth * self.n) * self.depth

    def check_buffer(self, buffer: SoftBuffer, codewords: int | None) -> int:
        """Refuse a soft buffer that is not for this code, or these codewords. Return its length."""
        if not isinstance(buffer, SoftBuffer) or buffer.code != self.code:
            _checks.refuse("buffer", buffer, "a SoftBuffer of this link's code, from soft_buffer")
        if codewords not in (None, len(buffer)):
            _checks.refuse("the number of codewords", codewords, f"the buffer's, {len(buffer)}")
        return len(buffer)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Messages (codewords, k) to codewords (codewords, n)."""
        if self.code is None:
            return bits
        return self.checked_bits("encode", self.code.encode(bits), len(bits), self.n)

    def checked_bits(self, method: str, bits: np.ndarray, *shape: int) -> np.ndarray:
        """What a code returned, checked if the code is a user's."""
        return checked_bits(self.code, method, bits, *shape)

    def interleave(self, codewords: np.ndarray) -> np.ndarray:
        """Bits or LLRs (codewords, n) to groups (groups, depth · n) in the order of sending."""
        if self.interleaver is None:
            return codewords
        return self.interleaver.interleave(codewords.reshape(-1, self.depth, self.n))

    def pack(self, codewords: np.ndarray, filler: np.ndarray) -> np.ndarray:
        """Bits or LLRs (codewords, n), then the filler, as (blocks, block_bits)."""
        groups = self.interleave(codewords)
        return np.concatenate([groups.reshape(-1), filler]).reshape(-1, self.block_bits)

    def unpack(self, blocks: np.ndarray, codewords: int) -> np.ndarray:
        """The inverse of `pack`, without the filler."""
        groups = blocks.reshape(-1)[: codewords * self.n].reshape(-1, self.depth * self.n)
        if self.interleaver is not None:
            groups = self.interleaver.deinterleave(groups)
        return groups.reshape(codewords, self.n)

    def blocks_of(self, wanted: np.ndarray) -> np.ndarray:
        """The indices of the blocks that carry bits of the codewords marked in `wanted`."""
        size = self.depth * self.n
        starts = np.flatnonzero(wanted.reshape(-1, self.depth).any(axis=1)) * size
        edges = np.zeros(len(wanted) * self.n // self.block_bits + 2, np.int32)
        np.add.at(edges, starts // self.block_bits, 1)
        np.add.at(edges, (starts + size - 1) // self.block_bits + 1, -1)
        return np.flatnonzero(edges.cumsum()).astype(np.int32)


def _spreading(scheme: Scheme, waveform: Waveform, mapper: QAM | Constellation) -> Spreading:
    """The scheme on the waveform, if the modem can serve it."""
    if waveform.resolves_paths and not waveform.carriers and scheme.detected is not scheme:
        allowed = "flat or ofdm with this scheme, since the paths would mix its channel uses"
        _checks.refuse("waveform", waveform.name, allowed)
    spreading = waveform.spreading(scheme)
    points = mapper.points if isinstance(mapper, Constellation) else mapper.constellation
    if spreading.splits_axes and not points.imag.any():
        return spreading.for_real_symbols()
    if spreading.splits_axes and isinstance(mapper, Constellation):
        allowed = "a linksim.QAM, since this scheme has symbols and conjugates in one channel use"
        _checks.refuse("modem", mapper.modem, allowed)
    alternates = not isinstance(mapper, Constellation) and mapper.alternates_axes
    return spreading.for_alternating_axes() if alternates else spreading
