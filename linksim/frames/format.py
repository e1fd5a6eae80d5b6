"""What transmitter and receiver agree on: how codewords, blocks and pilots make up frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from .. import _checks, _random
from ..coding import SoftBuffer
from ..coding.common import checked_bits, has_crc
from ..coding.interleavers import MAX_DEPTH, BitInterleaver
from ..modulation import QAM, Constellation, mapper_of
from ..protocols import Modem
from ..schemes import Scheme, Spreading
from ..waveforms import Waveform
from .mixed_qam import MixedQAM
from .parameters import checked
from .user_buffers import UserBuffers

Mapper = QAM | Constellation | MixedQAM

_ROOM_FOR_USERS = 2  # times `MAX_ELEMENTS`: each user's codeword lasts as long as one stream's


class Ports(NamedTuple):
    """A frame's orthogonal pilots. Antennas may share one, and some may be other receivers'."""

    total: int
    of_antenna: np.ndarray | slice = slice(None)


OWN_PORTS = Ports(0)  #: one for each antenna


class _PilotSender(NamedTuple):
    """What a waveform asks of a scheme, to place the pilots."""

    nt: int
    uses: int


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
    has_pilots: bool = False
    pilot_boost_db: float = 0.0
    pilot_position: str = "start"
    ports: Ports = OWN_PORTS

    spreading: Spreading = field(init=False)
    mapper: Mapper = field(init=False)
    pilot_slots: np.ndarray = field(init=False)  # (rows, slots of a row); empty without pilots
    k: int = field(init=False)
    n: int = field(init=False)
    interleaver: BitInterleaver | None = field(init=False)
    owners: np.ndarray = field(init=False)  #: the user of each codeword of a group
    group_bits: int = field(init=False)  #: the bits of the blocks that a group takes

    def __post_init__(self) -> None:
        mapper = mapper_of(self.modem)
        _checks.settle(
            self,
            spreading=_spreading(self.scheme, self.waveform, mapper),
            mapper=mapper,
            nd=checked("nd", self.nd),
            ports=self.ports if self.ports.total else Ports(self.scheme.nt),
            pilot_boost_db=checked("pilot_boost_db", self.pilot_boost_db),
        )
        if self.pilot_boost_db and not self.has_pilots:
            _checks.refuse("pilot_boost_db", self.pilot_boost_db, "0 unless the CSIR is estimated")
        position = checked("pilot_position", self.pilot_position)
        slots = np.zeros((0, 1), int)
        if self.has_pilots:
            slots = self._place_pilots(position)
        _checks.settle(self, pilot_slots=slots, pilot_position=position if slots.size else "start")
        self._lay_codewords()

    def _place_pilots(self, position: str) -> np.ndarray:
        sender = self.scheme
        if self.ports.total != sender.nt:
            sender = cast(Scheme, _PilotSender(self.ports.total, sender.uses))
        return self.waveform.pilot_slots(sender, self.nd, position)

    def _lay_codewords(self) -> None:
        self._size_codewords()
        _checks.settle(self, owners=np.zeros(self.depth, int), group_bits=self.depth * self.n)

    def _size_codewords(self) -> None:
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
    def users(self) -> Sequence["FrameFormat"]:
        """The format of each user's own symbols and codewords."""
        return (self,)

    @property
    def parts(self) -> list[tuple[np.ndarray, "FrameFormat"]]:
        """For each kind of codeword: a mask over a group's, and the format of those alone."""
        return [(np.ones(self.group, bool), self)]

    def bits_of(self, user: int) -> np.ndarray:
        """The indices of a user's bits in a block."""
        return np.arange(self.block_bits)

    def by_user(self, symbols: np.ndarray) -> np.ndarray:
        """Symbols (blocks, symbols) as (blocks · users, the symbols of one user)."""
        return symbols

    @property
    def group(self) -> int:
        """The codewords that are sent together: `depth` of them, or so many for each user."""
        return len(self.owners)

    def owners_of(self, codewords: int) -> np.ndarray:
        """The user of each of so many codewords."""
        return np.resize(self.owners, codewords)

    def sizes_of(self, codewords: int) -> tuple[np.ndarray, np.ndarray]:
        """The k and the n of each of so many codewords."""
        k, n = np.array([(each.k, each.n) for each in self.users])[self.owners_of(codewords)].T
        return k, n

    def random_messages(self, rng: np.random.Generator, codewords: int) -> np.ndarray:
        """(codewords, k). Zeros fill the rows of a user whose own k is less."""
        bits = _random.random_bits(rng, codewords * self.k).reshape(codewords, self.k)
        if len(self.parts) > 1:
            bits *= np.arange(self.k) < self.sizes_of(codewords)[0][:, None]
        return bits

    @property
    def has_crc(self) -> bool:
        """Whether every codeword has one."""
        return all(has_crc(part.code) for _, part in self.parts)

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
        pilots = slots * self.waveform.pilot_occupancy(self.ports.total)
        return ((data + pilots) / (data + pilots * 10 ** (self.pilot_boost_db / 10))) ** 0.5

    @property
    def pilot_amplitude(self) -> float:
        """That of the one antenna which sends in a pilot's bin: √Nt at data power."""
        return self.data_amplitude * 10 ** (self.pilot_boost_db / 20) * self.ports.total**0.5

    @property
    def pilot_cells(self) -> np.ndarray:
        """The pilots, (slots, bins, nt)."""
        slots = self.pilot_slots.size or self._place_pilots("start").size
        cells = self.waveform.pilot_cells(self.ports.total, slots)[..., self.ports.of_antenna]
        return np.ascontiguousarray(cells) * self.pilot_amplitude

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
        least, users = self.frames_for(self.group) * footprint, len(self.users)
        limit = _checks.MAX_ELEMENTS * (1 if users == 1 else _ROOM_FOR_USERS)
        if least > limit:
            bins = self.waveform.bins
            raise ValueError(
                f"with nd {self.nd}, depth {self.depth}{f', {bins} bins' * (bins > 1)} and "
                f"{self.scheme.nt}x{nr} antennas, the frames of one group of codewords hold "
                f"{least} values; the limit is {limit}. Lower nd, depth, k"
                f"{', the users' * (users > 1)}"
                f"{', the subcarriers or the block' * (bins > 1)} or the antennas"
            )

    def frames_for(self, codewords: int) -> int:
        """The frames that these codewords take."""
        return -(-codewords * self.group_bits // (self.group * self.frame_bits))

    def codewords_in(self, frames: int) -> int:
        """The codewords, in whole groups, that fit these frames."""
        return frames * self.frame_bits // self.group_bits * self.group

    def coded_bits(self, codewords: int) -> int:
        """The bits of these codewords. The rest of their frames is filler."""
        return codewords // self.group * sum(part.group * part.n for _, part in self.parts)

    def check_codewords(self, name: str, codewords: int) -> int:
        """Refuse a number that is not one of whole groups."""
        if codewords % self.group:
            what = "the depth" if len(self.users) == 1 else "those of all users in a group"
            _checks.refuse(name, codewords, f"a multiple of {self.group}, {what}")
        return codewords

    def soft_buffer(self, codewords: int, combining: str | None) -> SoftBuffer:
        """An empty one."""
        return SoftBuffer(self.code, codewords, combining)

    def check_buffer(self, buffer: SoftBuffer, codewords: int | None) -> int:
        """Refuse a soft buffer that is not for this code, or these codewords. Return its length."""
        held = [getattr(each, "code", None) for each in getattr(buffer, "buffers", [buffer])]
        is_buffer = isinstance(buffer, SoftBuffer | UserBuffers)
        if not is_buffer or held != [part.code for _, part in self.parts]:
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
        groups = blocks.reshape(-1)[: codewords * self.n].reshape(-1, self.group_bits)
        if self.interleaver is not None:
            groups = self.interleaver.deinterleave(groups)
        return groups.reshape(codewords, self.n)

    def blocks_of(self, wanted: np.ndarray) -> np.ndarray:
        """The indices of the blocks that carry bits of the codewords marked in `wanted`."""
        size, groups = self.group_bits, wanted.reshape(-1, self.group)
        starts = np.flatnonzero(groups.any(axis=1)) * size
        edges = np.zeros(len(groups) * size // self.block_bits + 2, np.int32)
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
