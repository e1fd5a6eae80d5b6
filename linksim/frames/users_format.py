"""Several users' codewords in the same blocks.

A *group* is some whole blocks, in which each user has `depth` codewords, or a multiple of that.
Its codewords are listed user by user. Filler completes each user's part of it.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import _checks
from ..coding import SoftBuffer
from ..modulation import QAM, mapper_of
from ..schemes import Scheme
from ..schemes.stacked import stack, symbol_owners
from ..waveforms import Waveform
from .format import FrameFormat, Ports
from .mixed_qam import MixedQAM
from .user_buffers import UserBuffers
from .users import Users

# The share of a user's bits that may be filler. Beside other users' codewords it is interference
# that rounds never cancel. That cannot happen if all users are alike.
_FILLER_IF_ALIKE, _FILLER_IF_UNLIKE = 0.1, 0.02
_LONGEST_GROUP = 8  # times the longest user's codewords


@dataclass(frozen=True, eq=False)
class UsersFormat(FrameFormat):
    """Its `scheme` is that of all users, and its `modem` and `code` are the first user's.

    If the users' codes differ, `k` and `n` are the largest. Zeros fill the rows of the others.
    """

    members: tuple[FrameFormat, ...] = field(kw_only=True)  #: each user's own, without pilots
    symbol_owners: np.ndarray = field(init=False)  #: the user of each of a block's symbols
    bit_owners: np.ndarray = field(init=False)
    _places: np.ndarray = field(init=False)  # (group, n) of each coded bit in its group, or −1

    @classmethod
    def of(
        cls, users: Users, scheme: Scheme, waveform: Waveform, modem: Any, code: Any, *frame: Any
    ) -> Self:
        """From the arguments of one user's `FrameFormat`."""
        nd, depth, *_ = frame
        members: list[FrameFormat] = []
        for own in users.blocks(scheme, modem, code):
            twin = next((m for m in members if (m.scheme, m.modem, m.code) == own), None)
            members.append(twin or FrameFormat(own[0], waveform, own[1], own[2], nd, depth))
        sets = np.arange(users.count) if users.is_downlink else users.pilot_sets
        of_antenna = np.add.outer(sets * scheme.nt, np.arange(scheme.nt)).ravel()
        joint, first = stack([each.scheme for each in members]), members[0]
        ports = Ports(int(of_antenna.max()) + 1, of_antenna)
        arguments: Any = joint, waveform, first.modem, first.code, *frame, ports
        return cls(*arguments, members=tuple(members))

    def _lay_codewords(self) -> None:
        members = self.members
        owners = np.resize(symbol_owners(self.scheme, len(members)), self.spreading.symbols)
        widths = np.array([each.mapper.bits_per_symbol for each in members])
        _checks.settle(self, symbol_owners=owners, bit_owners=owners.repeat(widths[owners]))
        if any(each.modem != self.modem for each in members):
            _checks.settle(self, mapper=self._mixed_mapper())
        blocks, repeats = _group_size([each.group_bits / each.block_bits for each in members])
        depth, k, n = members[0].depth, max(m.k for m in members), max(m.n for m in members)
        owners = np.arange(len(members)).repeat(np.multiply(repeats, depth))
        if (size := len(owners) * n) > _checks.MAX_ELEMENTS:
            raise ValueError(
                f"with {len(members)} users and depth {depth}, a group of codewords holds {size} "
                f"bits; the limit is {_checks.MAX_ELEMENTS}. Lower k, depth or the users"
            )
        places = np.full((len(owners), n), -1)
        for user, (own, count) in enumerate(zip(members, repeats, strict=True)):
            stream = np.add.outer(np.arange(blocks) * self.block_bits, self.bits_of(user))
            places[owners == user, : own.n] = own.unpack(stream, count * depth)
        _checks.settle(self, k=k, n=n, depth=depth, interleaver=members[0].interleaver)
        _checks.settle(self, owners=owners, group_bits=blocks * self.block_bits, _places=places)

    def _mixed_mapper(self) -> MixedQAM:
        modems: list[Any] = [each.modem for each in self.members]
        if not all(mapper_of(each) is each for each in modems):
            _checks.refuse("modems", modems, "all alike, or each a linksim.QAM")
        if self.scheme.splits_axes:
            allowed = "all alike, since this scheme has symbols and conjugates in one channel use"
            _checks.refuse("modems", modems, allowed)
        qams: list[QAM] = [modems[user] for user in self.symbol_owners]
        return MixedQAM(qams)

    def bits_of(self, user: int) -> np.ndarray:
        return np.flatnonzero(self.bit_owners == user)

    @property
    def users(self) -> Sequence[FrameFormat]:
        return self.members

    def by_user(self, symbols: np.ndarray) -> np.ndarray:
        order = np.argsort(self.symbol_owners, kind="stable")
        return symbols[:, order].reshape(len(symbols) * len(self.members), -1)

    @cached_property
    def block_bits(self) -> int:
        return len(self.bit_owners)

    @property
    def bits_per_use(self) -> float:
        return math.fsum(each.bits_per_use for each in self.members)

    @cached_property
    def parts(self) -> list[tuple[np.ndarray, FrameFormat]]:
        """For each kind of codeword: a mask over a group's, and the format of those alone."""
        kinds = [(each.code, each.k, each.n) for each in self.members]
        first_alike = np.array([kinds.index(kind) for kind in kinds])
        if not first_alike.any():
            return [(np.ones(self.group, bool), self)]
        found: list[tuple[np.ndarray, FrameFormat]] = []
        for user in np.unique(first_alike):
            rows, part = first_alike[self.owners] == user, copy.copy(self)
            code, k, n = kinds[user]
            _checks.settle(part, code=code, k=k, n=n, owners=self.owners[rows])
            _checks.settle(part, _places=self._places[rows, :n], parts=[(rows[rows], part)])
            vars(part).pop("_sources", None)
            found.append((rows, part))
        return found

    @cached_property
    def _sources(self) -> np.ndarray:
        """For each bit of a group, its index among the codewords' bits; past those if none."""
        sources, used = np.full(self.group_bits, self._places.size), self._places.ravel() >= 0
        sources[self._places.ravel()[used]] = np.flatnonzero(used)
        return sources

    def soft_buffer(self, codewords: int, combining: str | None) -> Any:
        if len(self.parts) == 1:
            return super().soft_buffer(codewords, combining)
        groups = self.check_codewords("codewords", codewords) // self.group
        kinds = sum(index * rows for index, (rows, _) in enumerate(self.parts))
        buffers = [SoftBuffer(own.code, groups * own.group, combining) for _, own in self.parts]
        return UserBuffers(buffers, np.tile(kinds, groups))

    def encode(self, bits: np.ndarray) -> np.ndarray:
        if len(self.parts) == 1:
            return super().encode(bits)
        codewords = np.zeros((len(bits), self.n), np.uint8)
        for rows, part in self.parts:
            own = np.resize(rows, len(bits))
            codewords[own, : part.n] = part.encode(bits[own, : part.k])
        return codewords

    def interleave(self, codewords: np.ndarray) -> np.ndarray:
        """Filler is 0."""
        groups = codewords.reshape(-1, self._places.size)
        return np.pad(groups, [(0, 0), (0, 1)]).take(self._sources, axis=1)

    def pack(self, codewords: np.ndarray, filler: np.ndarray) -> np.ndarray:
        groups, unused = self.interleave(codewords), self._sources == self._places.size
        within = len(groups) * np.count_nonzero(unused)
        groups[:, unused] = filler[:within].reshape(len(groups), -1)
        return np.concatenate([groups.reshape(-1), filler[within:]]).reshape(-1, self.block_bits)

    def unpack(self, blocks: np.ndarray, codewords: int) -> np.ndarray:
        groups = blocks.reshape(-1)[: codewords // self.group * self.group_bits]
        found = groups.reshape(-1, self.group_bits).take(self._places, axis=1)
        if len(self.parts) > 1:
            found[:, self._places < 0] = 0
        return found.reshape(codewords, self.n)


def _group_size(spans: list[float]) -> tuple[int, list[int]]:
    """A group's blocks, and how often each user's codewords fit them, from the blocks of those."""
    longest, kinds = math.ceil(max(spans) - 1e-9), set(spans)
    tolerance = _FILLER_IF_ALIKE if len(kinds) == 1 else _FILLER_IF_UNLIKE

    def repeats(blocks: int, span: float) -> int:
        return int(blocks / span + 1e-9)

    def filler(blocks: int) -> float:
        return max(tolerance, *(1 - repeats(blocks, span) * span / blocks for span in kinds))

    ends = {
        math.ceil(count * span - 1e-9)
        for span in kinds
        for count in range(1, repeats(_LONGEST_GROUP * longest, span) + 1)
    }
    blocks = min(sorted(end for end in ends if end >= longest), key=filler)
    return blocks, [repeats(blocks, span) for span in spans]
