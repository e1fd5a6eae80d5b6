"""A code's weak patterns, and their form as bytes."""

import struct
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from . import sets

MOST_ONES = 400_000  # in the coded bits of all patterns, and again in their message bits
# Patterns are kept up to this far beyond 1.25 times the least distance.
# Codewords are also kept up to this far beyond the least weight.
MARGIN = 12
_MAGIC = b"weak\x01"
_HEADER = struct.Struct("<5s5I")  # magic, k, n, patterns, coded ones, message ones
_CHECKSUM_BYTES = 4


@dataclass(frozen=True, eq=False)
class WeakPatterns:
    """Small sets of coded bits that make the decoder fail when they are unreliable together.

    A pattern's distance is push² times its number of coded bits. The nearest patterns come first.

    Args:
        coded: Ones (patterns, n), at each pattern's places in the codeword that `encode` returns.
        message: Ones (patterns, k), at the message bits that the decoder then gets wrong.
        push: (patterns,). A pattern fails once the mean of its LLRs falls from μ to (1 − push)·μ.
            It is 1 for a codeword. About half of the decodings fail there, or fewer for a turbo
            code's trapping sets.
    """

    coded: sparse.csr_array
    message: sparse.csr_array
    push: np.ndarray

    def __len__(self) -> int:
        return len(self.push)

    @classmethod
    def nearest(cls, coded: sets.Sets, message: sets.Sets, push: np.ndarray) -> Self:
        """Sort patterns, drop repeats and harmless ones, and keep as many as `MOST_ONES` allows."""
        push = push.astype(np.float32)
        weights, errors = sets.sizes(coded), sets.sizes(message)
        distances = push.astype(float) ** 2 * weights
        order = np.argsort(distances, kind="stable")
        order = order[(weights[order] > 0) & (errors[order] > 0)]
        limit = 1.25 * distances[order[:1]].sum() + MARGIN
        lightest = distances[order[push[order] == 1][:1]].sum()
        limits = np.where(push[order] == 1, max(limit, lightest + MARGIN), limit)
        order = order[distances[order] <= limits]
        keys = sets.hashes(coded)
        # A codeword wins over a trapping set that has the same coded bits.
        order = order[(push[order] == 1) | ~sets.among(keys[order], keys[push == 1])]
        order = order[sets.firsts(keys[order])]
        order = order[np.maximum(weights[order].cumsum(), errors[order].cumsum()) <= MOST_ONES]
        coded, message = (
            _ones(part.indices, sets.sizes(part), part.shape[1])
            for part in (coded[order].sorted_indices(), message[order].sorted_indices())
        )
        return cls(coded, message, push[order])

    def to_bytes(self) -> bytes:
        """A header, the compressed arrays, and a CRC-32 of both."""
        coded, message = self.coded, self.message
        header = _HEADER.pack(
            _MAGIC, message.shape[1], coded.shape[1], len(self), coded.nnz, message.nnz
        )
        arrays = [self.push.view(np.int32), sets.sizes(coded), sets.sizes(message)]
        words = np.concatenate([*arrays, coded.indices, message.indices], dtype="<i4")
        planes = words.view(np.uint8).reshape(-1, 4).T  # like bytes together compress better
        data = header + zlib.compress(planes.tobytes())
        return data + _checksum(data)

    @classmethod
    def from_bytes(cls, data: bytes, k: int, n: int) -> Self:
        """The inverse of `to_bytes`. Raise ValueError for damage, or for another k or n."""
        body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        _require(len(body) >= _HEADER.size and checksum == _checksum(body))
        magic, own_k, own_n, *counts = _HEADER.unpack_from(body)
        _require(magic == _MAGIC and max(counts) <= MOST_ONES)
        if (own_k, own_n) != (k, n):
            raise ValueError(f"the weak patterns are of a {own_k}/{own_n} code, not of {k}/{n}")
        count, coded_ones, message_ones = counts
        planes = _inflate(body[_HEADER.size :], 4 * (3 * count + coded_ones + message_ones))
        words = planes.reshape(4, -1).T.copy().view("<i4").ravel().astype(np.int32)
        push_bits, weights, errors, coded, message = np.split(
            words, np.cumsum([count, count, count, coded_ones])
        )
        push = push_bits.view(np.float32).copy()
        _require(np.isfinite(push).all() and (push > 0).all())
        return cls(_checked(coded, weights, n), _checked(message, errors, k), push)


def _ones(indices: np.ndarray, sizes: np.ndarray, width: int) -> sparse.csr_array:
    starts = np.concatenate([[0], sizes.cumsum()]).astype(np.int32)
    ones = np.ones(len(indices), np.float32)
    return sparse.csr_array((ones, indices.astype(np.int32), starts), (len(sizes), width))


def _checked(indices: np.ndarray, sizes: np.ndarray, width: int) -> sparse.csr_array:
    _require((sizes > 0).all() and sizes.sum(dtype=np.int64) == len(indices))
    _require(((indices >= 0) & (indices < width)).all())
    matrix = _ones(indices, sizes, width)
    _require(matrix.has_canonical_format)
    return matrix


def _inflate(data: bytes, size: int) -> np.ndarray:
    stream = zlib.decompressobj()
    try:
        plain = stream.decompress(data, size + 1)
    except zlib.error:
        plain = b""
    _require(stream.eof and not stream.unused_data and len(plain) == size)
    return np.frombuffer(plain, np.uint8)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("the stored weak patterns are damaged")
