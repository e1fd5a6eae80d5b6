"""Catching a user's block whose LLRs follow another convention, which would spoil a whole curve."""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .. import _random
from ..modulation import Constellation

_CONFIDENT = 5.0
_LEAST_BITS = 32


def _refuse(block: object, method: str) -> NoReturn:
    raise ValueError(
        f"{type(block).__name__}.{method} uses LLRs of the opposite sign: linksim's are "
        "ln P(0)/P(1), positive for a 0. Negate them there"
    )


def check_sign(block: object, method: str, llr: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """Refuse LLRs that on the whole contradict some `likely` bits. Return how well each agrees."""
    agreement = np.where(likely, -llr, llr).clip(-_CONFIDENT, _CONFIDENT)
    if llr.size >= _LEAST_BITS and agreement.sum() < -0.5 * abs(agreement).sum():
        _refuse(block, method)
    return agreement


def check_llrs(block: object, method: str, llr: np.ndarray, decided: np.ndarray) -> None:
    """Compare a block's LLRs with the bits that it has itself decided, or was given noise-free."""
    agreement = check_sign(block, method, llr, decided)
    confident = np.count_nonzero(abs(agreement) == _CONFIDENT)
    if confident >= _LEAST_BITS and np.count_nonzero(agreement == -_CONFIDENT) > 0.15 * confident:
        warnings.warn(
            f"many confident LLRs of {type(block).__name__}.{method} contradict the decided "
            "symbols. They must come symbol by symbol, in the order and labelling of the modem",
            stacklevel=1,
        )


def check_modem(mapper: Constellation) -> None:
    """A modem's own `demodulate` must give each clean point its label."""
    if hasattr(mapper.modem, "demodulate"):
        points, labels = (
            np.tile(each, (_LEAST_BITS, 1)) for each in (mapper.points, mapper.labels)
        )
        llr = mapper.demodulate(points, np.full(points.shape, 1e-4, np.float32))
        check_llrs(mapper.modem, "demodulate", llr, labels.reshape(llr.shape))


def check_code(code: Any, k: int, encode: Callable[[np.ndarray], np.ndarray]) -> None:
    """Refuse a decoder that returns a clean codeword's message only if its LLRs are negated."""
    bits = _random.random_bits(_random.stream(0, _random.Stream.BITS), 2 * k).reshape(2, k)
    clean = 8 - 16 * encode(bits).astype(np.float32)
    if not np.array_equal(code.decode(clean), bits) and np.array_equal(code.decode(-clean), bits):
        _refuse(code, "decode")
