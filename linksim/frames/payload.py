"""Bytes, or any number of bits, as whole groups of messages and back."""

from typing import Any

import numpy as np

from .. import _checks, _random
from .format import FrameFormat

MAX_BITS = 1 << 27
BYTES = bytes | bytearray | memoryview


def to_bits(name: str, payload: Any) -> np.ndarray:
    """Each byte gives its highest bit first."""
    if isinstance(payload, str):
        _checks.refuse(name, payload, "bytes or bits; text.encode() makes bytes of text")
    is_bytes = isinstance(payload, BYTES)
    array = np.frombuffer(bytes(payload), np.uint8) if is_bytes else _checks.bits(name, payload)
    if array.ndim <= 1:
        _checks.integer(
            f"the number of bits in {name}", array.size * (8 if is_bytes else 1), 0, MAX_BITS
        )
    return np.unpackbits(array) if is_bytes else array


def codewords_for(form: FrameFormat, bits: int) -> int:
    """The codewords, in whole groups, that so many bits take."""
    if len(form.parts) > 1:
        raise ValueError(
            "the users' codes differ, so a payload has no one length of message; give messages "
            "(codewords, k), each with its user's own k bits first"
        )
    return -(-bits // (form.group * form.k)) * form.group


def pad(form: FrameFormat, bits: np.ndarray) -> np.ndarray:
    """Messages (codewords, k). The padding is random, since zeros would lower the mean power."""
    spare = codewords_for(form, len(bits)) * form.k - len(bits)
    padding = _random.random_bits(_random.stream(0, _random.Stream.FILLER), spare)
    return np.concatenate([bits, padding]).reshape(-1, form.k)


def read_length(
    form: FrameFormat, frames: int, payload_bits: int | None, payload_bytes: int | None
) -> int:
    """In bits, checked against the room in some frames."""
    room = form.codewords_in(frames) * form.k
    if payload_bytes is None:
        return _checks.integer("payload_bits", payload_bits, 0, room)
    return 8 * _checks.integer("payload_bytes", payload_bytes, 0, room // 8)


def cut(messages: np.ndarray, bits: int, as_bytes: bool) -> bytes | np.ndarray:
    """The inverse of `to_bits` and `pad`."""
    kept = messages.reshape(-1)[:bits]
    return np.packbits(kept).tobytes() if as_bytes else kept
