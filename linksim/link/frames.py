"""What transmitter and receiver agree on: how codewords, blocks and pilots make up frames."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks, _identity
from ..coding import BitInterleaver
from ..modulation import QAM, Constellation
from ..schemes import Scheme, Spreading
from ..waveforms import Waveform


@dataclass(frozen=True, eq=False)
class FrameFormat:
    """Groups of `depth` codewords are interleaved, then packed back to back into frames of `nd`
    blocks; filler completes the last frame. Without a code, each block counts as a codeword.
    """

    scheme: Scheme
    waveform: Waveform
    modem: Any
    code: Any
    nd: int
    depth: int
    has_pilots: bool
    pilot_boost_db: float

    spreading: Spreading = field(init=False)
    mapper: QAM | Constellation = field(init=False)
    k: int = field(init=False)
    n: int = field(init=False)
    interleaver: BitInterleaver | None = field(init=False)

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            spreading=self.waveform.spreading(self.scheme),
            mapper=self.modem if type(self.modem) is QAM else Constellation(self.modem),
            nd=_checks.integer("nd", self.nd, 1, 10_000),
            pilot_boost_db=_checks.number("pilot_boost_db", self.pilot_boost_db, -20, 20),
        )
        if self.pilot_boost_db and not self.has_pilots:
            _checks.refuse("pilot_boost_db", self.pilot_boost_db, "0 unless the CSIR is estimated")
        if self.has_pilots and self.waveform.bins > 1:
            raise ValueError(
                "estimated CSIR needs a flat channel, and scheme isi is not one; "
                "use perfect CSIR, or scheme cda or vblast"
            )
        if self.code is None:
            if self.depth != 1:
                _checks.refuse("depth", self.depth, "1 without a code")
            _checks.settle(self, k=self.block_bits, n=self.block_bits, depth=1, interleaver=None)
            return
        _checks.protocol("code", self.code, ("k", "n", "encode", "decode"))
        interleaver = BitInterleaver(self.code.n, self.depth)
        k = _checks.integer("code.k", self.code.k, 1, interleaver.n)
        _checks.settle(self, k=k, n=interleaver.n, depth=interleaver.depth, interleaver=interleaver)

    @property
    def block_bits(self) -> int:
        """Coded bits in a block."""
        return self.spreading.symbols * self.mapper.bits_per_symbol

    @property
    def frame_blocks(self) -> int:
        """Data blocks in a frame."""
        return self.nd * math.prod(self.waveform.carriers)

    @property
    def frame_bits(self) -> int:
        """Coded bits in a frame."""
        return self.frame_blocks * self.block_bits

    @property
    def bits_per_use(self) -> float:
        """Information bits for each channel use that carries data."""
        return self.k / self.n * self.scheme.nt * self.mapper.bits_per_symbol

    @property
    def spectral_efficiency(self) -> float:
        """Information bits for each channel use, counting pilots and prefixes."""
        data, pilots = self.nd * self.waveform.slots(self.scheme), self.has_pilots * self.scheme.nt
        return self.bits_per_use * self.waveform.efficiency * data / (data + pilots)

    @property
    def data_amplitude(self) -> float:
        """What data is scaled by, so that boosted pilots leave the frame's energy as it was."""
        data, pilots = self.nd * self.scheme.uses, self.scheme.nt
        return ((data + pilots) / (data + pilots * 10 ** (self.pilot_boost_db / 10))) ** 0.5

    @property
    def pilots(self) -> np.ndarray:
        """The pilot matrix, √Nt·I at data power."""
        amplitude = self.data_amplitude * 10 ** (self.pilot_boost_db / 20) * self.scheme.nt**0.5
        return np.eye(self.scheme.nt, dtype=np.complex64) * amplitude

    def frames_for(self, codewords: int) -> int:
        """The frames that these codewords take."""
        return -(-codewords * self.n // self.frame_bits)

    def codewords_in(self, frames: int) -> int:
        """The codewords, in whole groups, that fit these frames."""
        return frames * self.frame_bits // (self.depth * self.n) * self.depth

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Messages (codewords, k) to codewords (codewords, n)."""
        if self.code is None:
            return bits
        return self.checked_bits("encode", self.code.encode(bits), len(bits), self.n)

    def checked_bits(self, method: str, bits: np.ndarray, *shape: int) -> np.ndarray:
        """What a code returned, checked if the code is a user's."""
        if not _identity.is_ours(self.code):
            bits = _checks.bits(f"the output of code.{method}", bits)
            _checks.shape(f"the output of code.{method}", bits, *shape, leading=False)
        return bits

    def pack(self, codewords: np.ndarray, filler: np.ndarray) -> np.ndarray:
        """Bits or LLRs (codewords, n), then the filler, as (blocks, block_bits)."""
        if self.interleaver is not None:
            codewords = self.interleaver.interleave(codewords.reshape(-1, self.depth, self.n))
        return np.concatenate([codewords.reshape(-1), filler]).reshape(-1, self.block_bits)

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
