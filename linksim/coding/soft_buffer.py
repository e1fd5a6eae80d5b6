"""The soft buffer of HARQ: the sum of the LLRs of each codeword's transmissions so far."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity
from .common import check_llrs, check_messages, checked_bits, decode_checked, has_crc
from .versions import Version

if TYPE_CHECKING:
    from ..protocols import Code

COMBININGS = ("ir", "chase")
MAX_BITS = 1 << 27  # coded bits in one transmission of all of a buffer's codewords


def combining_for(code: object, wanted: str | None, name: str = "combining") -> str:
    """The way of combining that is wanted; by default "ir" if the code has redundancy versions."""
    has_versions = _identity.is_ours(code) and hasattr(code, "version")
    if wanted is None:
        return "ir" if has_versions else "chase"
    if (wanted := _checks.choice(name, wanted, COMBININGS)) == "ir" and not has_versions:
        allowed = "chase, since this code has no redundancy versions; turbo, lte, ldpc and nr do"
        _checks.refuse(name, wanted, allowed)
    return wanted


def chosen_rows(which: ArrayLike, count: int) -> np.ndarray:
    """The indices of some of so many codewords, from a mask or from their indices."""
    given = np.asarray(which)
    try:
        return np.arange(count)[given if given.size else []].reshape(-1)
    except IndexError:
        _checks.refuse("which", which, f"a mask of {count} codewords, or their indices")


class SoftBuffer:
    """What a receiver keeps of some codewords between their transmissions.

    `Link.transmit` and `Link.receive` take it as `buffer`. Without a link, use `encode` and
    `decode`. Each codeword is at a transmission of its own, so `clear` can give its place to a new
    one while the others go on.

    Args:
        combining: "ir" sends the code's redundancy versions in turn, and "chase" repeats the first
            transmission. By default "ir", if the code has versions.

    Attributes:
        transmissions: (codewords,) how many have been received of each.
        acknowledged: (codewords,) whether the CRC held in the last decoding; None without a CRC.

    >>> from linksim import NRTransportBlock
    >>> buffer = SoftBuffer(NRTransportBlock(k=400, n=600), codewords=1)
    >>> rng = np.random.default_rng(0)
    >>> message = rng.integers(0, 2, (1, 400))
    >>> while not buffer.acknowledged.all():
    ...     y = 1 - 2.0 * buffer.encode(message) + rng.normal(size=600)
    ...     decoded = buffer.decode(2 * y)
    >>> buffer.transmissions.tolist(), bool((decoded == message).all())
    ([2], True)
    """

    def __init__(self, code: "Code", codewords: int, combining: str | None = None) -> None:
        _checks.protocol("code", code, ("k", "n", "encode", "decode"))
        count = _checks.integer("codewords", codewords, 0, MAX_BITS // code.n)
        self.code: Any = code
        self.combining = combining_for(code, combining)
        self.transmissions = np.zeros(count, int)
        self.acknowledged = np.zeros(count, bool) if has_crc(code) else None
        # (codewords, code blocks, bits). The last axis grows as new bits are sent.
        self._llr = np.zeros((count, self._version(0).code_blocks, 0), np.float32)

    def __repr__(self) -> str:
        return f"<SoftBuffer of {len(self)} codewords of {self.code!r}>"

    def __len__(self) -> int:
        return len(self.transmissions)

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Messages (codewords, k) to the bits (codewords, n) of each one's next transmission."""
        messages = check_messages(bits, self.code.k)
        _checks.shape("bits", messages, len(self), self.code.k, leading=False)
        return self.encode_some(np.arange(len(self)), messages)

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """Add the LLRs (codewords, n) of that transmission, and decode all that has arrived."""
        values = check_llrs(llr, self.code.n)
        _checks.shape("llr", values, len(self), self.code.n, leading=False)
        bits = np.empty((len(self), self.code.k), np.uint8)
        for version, rows, total in self._add(values):
            bits[rows], passed = decode_checked(version.mother, total)
            if self.acknowledged is not None:
                self.acknowledged[rows] = passed
        return bits

    def clear(self, which: ArrayLike | None = None) -> None:
        """Empty the places of some codewords, by a mask or by their indices; by default of all."""
        rows = slice(None) if which is None else chosen_rows(which, len(self))
        self._llr[rows] = self.transmissions[rows] = 0
        if self.acknowledged is not None:
            self.acknowledged[rows] = False

    def take(self, which: ArrayLike) -> "SoftBuffer":
        """A new buffer with some of the codewords, by a mask or by their indices."""
        rows, part = chosen_rows(which, len(self)), copy.copy(self)
        part._llr, part.transmissions = self._llr[rows], self.transmissions[rows]
        part.acknowledged = None if self.acknowledged is None else self.acknowledged[rows]
        return part

    # The rest serves the receiver, which decodes in rounds before it adds a transmission.

    def encode_some(self, rows: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """`encode` for the codewords with these indices, unchecked."""
        sent = np.empty((len(rows), self.code.n), np.uint8)
        for _, version, among in self.versions(rows):
            found = version.encode(bits[among])
            sent[among] = checked_bits(self.code, "encode", found, len(among), self.code.n)
        return sent

    def versions(self, rows: np.ndarray) -> Iterator[tuple[int, Version, np.ndarray]]:
        """Each next transmission of these codewords: its number, and the indices into `rows`."""
        numbers = self.transmissions[rows]
        for number in np.unique(numbers).tolist():
            yield number, self._version(number), np.flatnonzero(numbers == number)

    def earlier(self, rows: np.ndarray) -> np.ndarray:
        """What is held of these codewords, as `Version.combine` takes it."""
        return self._llr[rows]

    def add(self, llr: np.ndarray, passed: np.ndarray) -> None:
        """Keep a transmission that has been decoded elsewhere, with the verdicts of its CRC."""
        self._add(llr)
        if self.acknowledged is not None:
            self.acknowledged[:] = passed

    def _add(self, llr: np.ndarray) -> list[tuple[Version, np.ndarray, np.ndarray]]:
        """Return each version, with its codewords and their mother's LLRs."""
        added = []
        for _, version, rows in self.versions(np.arange(len(self))):
            total = version.combine(llr[rows], self._llr[rows])
            width = total.shape[1] // version.code_blocks
            if (more := width - self._llr.shape[2]) > 0:
                self._llr = np.pad(self._llr, [(0, 0), (0, 0), (0, more)])
            self._llr[rows, :, :width] = total.reshape(len(rows), -1, width)
            added.append((version, rows, total))
        self.transmissions += 1
        return added

    def _version(self, number: int) -> Version:
        return self.code.version(number) if self.combining == "ir" else Version(self.code)
