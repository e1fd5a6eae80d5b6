"""A transport block as LDPC code blocks, each with a CRC: 3GPP TS 38.212, 6.2.1 to 6.2.4."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _checks
from ...modulation import certain
from ..common import KNOWN_LLR, SoftDecoding
from ..crc import CRC, CRC16, CRC24A, CRC24B
from ..ldpc.base import LDPC
from ..ldpc.nr import most_bits
from .mcs import LARGEST_SMALL_BLOCK

# LLRs without information decode to zeros, whose CRC holds. So a code block of zeros passes only if
# the sum of its LLRs is this many standard deviations above 0.
_EVIDENCE_FOR_ZEROS = 4


class Segmentation(NamedTuple):
    """How k information bits make up code blocks."""

    k: int
    crc: CRC  #: of the transport block
    blocks: int  #: C
    payload: int  #: the bits of each code block, before its own CRC

    @classmethod
    def of(cls, k: int, graph: int) -> "Segmentation":
        """That of 5.2.2, on a base graph."""
        crc = CRC24A if k > LARGEST_SMALL_BLOCK else CRC16
        bits, room = k + crc.length, most_bits(graph)
        count = 1 if bits <= room else -(-bits // (room - CRC24B.length))
        return cls(k, crc, count, -(-bits // count))

    @property
    def block_bits(self) -> int:
        """K′, the bits of a code block with its CRC."""
        return self.payload + (CRC24B.length if self.blocks > 1 else 0)

    @property
    def padding(self) -> int:
        """The zeros that fill the last code block. The standard's own sizes need none."""
        return self.blocks * self.payload - self.k - self.crc.length

    def split(self, bits: np.ndarray) -> np.ndarray:
        """Messages (codewords, k) to code blocks (codewords · C, block_bits)."""
        padded = np.pad(self.crc.attach(bits), [(0, 0), (0, self.padding)])
        blocks = padded.reshape(-1, self.payload)
        return CRC24B.attach(blocks) if self.blocks > 1 else blocks

    def block_holds(self, blocks: np.ndarray) -> np.ndarray:
        """Whether each code block's CRC holds. A single one has that of the transport block."""
        return (CRC24B if self.blocks > 1 else self.crc).holds(blocks)

    def join(self, blocks: np.ndarray, passed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `split`; and whether all CRCs hold, given the code blocks' verdicts."""
        padded = blocks[:, : self.payload].reshape(-1, self.blocks * self.payload)
        holds = np.asarray(passed.reshape(-1, self.blocks).all(axis=1))
        if self.blocks > 1:
            holds &= self.crc.holds(padded[:, : self.k + self.crc.length])
        return np.ascontiguousarray(padded[:, : self.k]), holds


@dataclass(frozen=True, eq=False)
class CodeBlocks:
    """The mother code of a transport block: see `versions`. Its methods take rows, unchecked."""

    segmentation: Segmentation
    block: LDPC  #: the mother code of each code block

    @property
    def k(self) -> int:
        """Information bits."""
        return self.segmentation.k

    @property
    def n(self) -> int:
        """Coded bits."""
        return self.segmentation.blocks * self.block.n

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Messages to the bits of one code block after another."""
        return self.block.encode(self.segmentation.split(bits)).reshape(len(bits), self.n)

    def decode_checked(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The messages, and whether their CRCs hold."""
        rows = llr.reshape(-1, self.block.n)
        blocks = self.block.decode(rows)
        return self.segmentation.join(blocks, self._passes(blocks, rows))

    def decode_soft(
        self, llr: np.ndarray, state: np.ndarray | None, iterations: int | None
    ) -> SoftDecoding:
        """A code block whose CRC has held is not decoded again, and its bits count as known."""
        rows = llr.reshape(-1, self.block.n)
        kept = self._copied(state, len(llr))
        each = kept.reshape(-1)
        running = np.flatnonzero(~each["passed"])
        found = self.block.decode_soft(rows[running], each["messages"][running], iterations)
        each["messages"][running], each["bits"][running] = found.state, found.bits
        each["passed"][running] = self._passes(found.bits, rows[running])
        extrinsic = np.empty_like(rows)
        extrinsic[running] = found.extrinsic
        passed = each["passed"]
        extrinsic[passed] = certain(self.block.encode(each["bits"][passed]), KNOWN_LLR)
        bits, settled = self.segmentation.join(each["bits"], passed)
        return SoftDecoding(bits, extrinsic.reshape(llr.shape), kept, settled)

    def margins(self, llr: np.ndarray) -> np.ndarray:
        """A code block that has stopped keeps its last margin, while others go on."""
        each = self.block.margins(llr.reshape(-1, self.block.n))
        running = np.isfinite(each)
        held = np.where(running, each, each[np.arange(len(each)), running.sum(axis=1) - 1, None])
        shape = len(llr), self.segmentation.blocks, each.shape[1]
        return np.where(running.reshape(shape).any(axis=1), held.reshape(shape).min(axis=1), np.nan)

    def _copied(self, state: np.ndarray | None, codewords: int) -> np.ndarray:
        """A record for each code block, (codewords, C)."""
        messages = ("messages", np.int16, (self.block.state_size,))
        record = np.dtype([messages, ("bits", np.uint8, (self.block.k,)), ("passed", bool)], True)
        shape = codewords, self.segmentation.blocks
        if state is None:
            return np.zeros(shape, record)
        if state.dtype != record or state.size != shape[0] * shape[1]:
            _checks.refuse("state", state, "what decode_soft returned for these codewords")
        return state.reshape(shape).copy()

    def _passes(self, blocks: np.ndarray, llr: np.ndarray) -> np.ndarray:
        passed = self.segmentation.block_holds(blocks)
        zeros = np.flatnonzero(~blocks.any(axis=1))
        evidence = llr[zeros].clip(-KNOWN_LLR, KNOWN_LLR)
        passed[zeros] = evidence.sum(1) > _EVIDENCE_FOR_ZEROS * np.linalg.norm(evidence, axis=1)
        return passed
