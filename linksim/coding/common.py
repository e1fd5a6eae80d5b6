"""What the codes share: the form of their soft output, and how a rate is written."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity
from ..blocks import Parameter, parameter

LOWEST_RATE, HIGHEST_RATE = Fraction(1, 5), Fraction(19, 20)
LOWEST_STANDARD_RATE = Fraction(1, 50)  # for LTE's and 5G's codes, whose tables go down to 30/1024
MAX_LENGTH = 1 << 19  # of a codeword after rate matching

KNOWN_LLR = 100.0  # the prior of the bits of a codeword that has been decoded

DEFAULT_K, DEFAULT_RATE = 6144, "3/4"

# The declarations that the codes share. Each code sets its own range and default.
MESSAGE_BITS = Parameter(
    "Information bits in a codeword",
    range=(1, 1 << 30),
    default_text=f"{DEFAULT_K}; 3840 on 5G's base graph 2",
    used_by="code turbo, lte, ldpc, nr or matched",
)
CODED_BITS = Parameter("Coded bits in a codeword", flag=None)
REDUNDANCY_VERSION = Parameter("Redundancy version", range=(0, 3))
DECODER = Parameter("Decoder", label="{}", used_by="a code")
ITERATIONS = Parameter("Most decoder iterations", flag="decoder_iterations", used_by="a code")
early_stop_field = partial(parameter, True, "Stop decoding a settled codeword", used_by="a code")


class SoftDecoding(NamedTuple):
    """What `decode_soft` returns, over the leading axes of its input."""

    bits: np.ndarray  #: (..., k) decisions
    extrinsic: np.ndarray  #: (..., n) what the code adds to each input LLR
    state: np.ndarray  #: pass it to the next call, to go on from here
    settled: np.ndarray  #: (...) whether the code's stopping rule holds


def check_messages(bits: ArrayLike, k: int) -> np.ndarray:
    """An encoder's input, (..., k)."""
    messages = _checks.bits("bits", bits)
    _checks.shape("bits", messages, k)
    return messages


def check_llrs(llr: ArrayLike, n: int) -> np.ndarray:
    """A decoder's input, (..., n)."""
    values = _checks.llrs("llr", llr)
    _checks.shape("llr", values, n)
    return values


def checked_bits(code: object, method: str, bits: np.ndarray, *shape: int) -> np.ndarray:
    """What a code returned, checked if the code is a user's."""
    if not _identity.is_ours(code):
        bits = _checks.bits(f"the output of code.{method}", bits)
        _checks.shape(f"the output of code.{method}", bits, *shape, leading=False)
    return bits


def has_crc(code: object) -> bool:
    """Whether a code has `decode_checked`, and no subclass has a `decode` that it would skip."""
    for kind in type(code).__mro__:
        if vars(kind).keys() & {"decode", "decode_checked"}:
            return "decode_checked" in vars(kind)
    return False


def decode_checked(code: Any, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Any code's messages (codewords, k), and whether their CRCs hold; None if it has none."""
    if not has_crc(code):
        return checked_bits(code, "decode", code.decode(llr), len(llr), code.k), None
    bits, passed = code.decode_checked(llr)
    passed = checked_bits(code, "decode_checked", passed, len(llr)).astype(bool)
    return checked_bits(code, "decode_checked", bits, len(llr), code.k), passed


def read_rate(value: object, lowest: Fraction = LOWEST_RATE, otherwise: str = "") -> Fraction:
    """A rate from a number, or from text such as "3/5" or "0.6"."""
    text = "".join(str(value).split())
    allowed = f"a fraction or a decimal from {lowest} to {float(HIGHEST_RATE)}"
    rate = None
    if re.fullmatch(r"[\d./]{1,40}", text):
        with suppress(ValueError, ZeroDivisionError):
            rate = Fraction(text).limit_denominator(MAX_LENGTH)
    if rate is None:
        _checks.refuse("rate", value, f"{allowed}, such as 3/5 or 0.6{otherwise}")
    if not lowest <= rate <= HIGHEST_RATE:
        nearest = lowest if rate < lowest else float(HIGHEST_RATE)
        _checks.refuse("rate", value, f"{allowed}; the nearest is {nearest}")
    return rate


def shortest(k: int) -> int:
    """The fewest coded bits for k information bits."""
    return -(-k // HIGHEST_RATE)


def length_at(k: int, rate: Fraction) -> int:
    """The coded bits that come nearest to a rate."""
    return max(round(k / rate), shortest(k))


def check_length(n: int, k: int, multiple: int = 1) -> int:
    """The length of a rate-matched codeword."""
    n = _checks.integer("n", n, 1, MAX_LENGTH)
    nearest = max(round(n / multiple), -(-shortest(k) // multiple)) * multiple
    if n != nearest:
        allowed = f"a multiple of bits_per_symbol, {multiple}, and " * (multiple > 1)
        allowed += f"at least k over {float(HIGHEST_RATE)}; the nearest is {nearest}"
        _checks.refuse("n", n, allowed)
    return n


def hard_llr(k: int, n: int) -> float:
    """The LLR magnitude for hard decisions: ln((1 − p)/p), to one decimal.

    p is the crossover probability of a binary symmetric channel at which a good code of this rate
    starts to fail. That is taken to be where its capacity is (k/n)^0.82.
    """
    errors = np.geomspace(0.49, 1e-4, 200)
    capacity = 1 + errors * np.log2(errors) + (1 - errors) * np.log2(1 - errors)
    needed = (k / n) ** 0.82
    return round(float(np.interp(needed, capacity, np.log(1 / errors - 1))), 1)
