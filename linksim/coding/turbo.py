"""The LTE turbo code: punctured by a pattern, or rate-matched as in the standard."""

import copy
import warnings
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from .. import _checks, _random
from ..blocks import REQUIRED, Need, parameter
from . import common, puncturing
from .common import check_length, length_at, read_rate
from .interleavers import qpp_parameters
from .puncturing import PATTERNS, TAIL
from .rate_matching import selection
from .turbo_base import EXTRINSIC_SCALE, Turbo, decoder_field, iterations_field
from .versions import first_sent, rv_after


@lru_cache(maxsize=16)
def _rate_matched(k: int, rate: str) -> np.ndarray:
    return selection(k, length_at(k, Fraction(rate)), 0)


@lru_cache(maxsize=64)
def _probe(code: "TurboCode") -> tuple[float, float]:
    return puncturing.probe(code.k, code.encode, code.decode)


@dataclass(frozen=True)
class TurboCode(Turbo):
    """Two terminated recursive encoders (feedback 13, feedforward 15 octal) and an interleaver.

    Under a pattern, a codeword is the kept systematic bits, parity 1 bits and parity 2 bits, then
    12 tail bits: the first encoder's three steps to state 0, each as its input bit and then its
    parity bit, and the second encoder's likewise.

    Args:
        k: Information bits, 40 to 65536. LTE's lengths use its QPP interleaver, and others a
            spread interleaver drawn from `interleaver_seed`.
        rate: "1/3", "1/2", "2/3", "3/4" or "5/6", or a puncturing pattern such as "11,10,01":
            one period of the systematic, parity 1 and parity 2 streams, with 1 for a kept bit.
            A pattern that cannot be decoded is refused, and a bad one gets a warning. Any other
            rate from 1/5 to 0.95, as a fraction or a decimal, is reached by LTE's rate matching.
        iterations: The most iterations of the decoder.
        scale: The factor on extrinsic LLRs: 0.75, or 1 with log-MAP.
        early_stop: Stop each codeword once its decisions repeat and every |LLR| exceeds 2.
        decoder: "max-log", or "log-map", which is slower and needs LLRs in their natural scale.

    >>> code = TurboCode(k=40, rate="1/2")
    >>> message = np.arange(40) % 2
    >>> code.n, bool((code.decode(4.0 - 8.0 * code.encode(message)) == message).all())
    (92, True)
    """

    k: int = common.MESSAGE_BITS.field(common.DEFAULT_K, range=(40, 65536))
    rate: str | float | Fraction = parameter(
        common.DEFAULT_RATE,
        "Code rate",
        syntax="rate",
        help="1/5 (1/50 for lte, ldpc and nr) to 0.95; for turbo also a pattern: 11,10,01",
        used_by=common.MESSAGE_BITS.used_by,
    )
    iterations: int = iterations_field()
    scale: float | None = EXTRINSIC_SCALE.field(None)
    early_stop: bool = common.early_stop_field()
    interleaver_seed: int = parameter(
        0,
        "Seed of the interleaver",
        range=_random.SEEDS,
        help="for a k that LTE lacks",
        need=Need(
            "a k that LTE's interleaver lacks", lambda link: link.format.k not in qpp_parameters()
        ),
    )
    decoder: str = decoder_field(optional=True)

    flag_names = ("turbo",)

    def __post_init__(self) -> None:
        super().__post_init__()
        rate = "".join(str(self.rate).split())
        if "," in rate:
            puncturing.check_form(rate)
        else:
            rate = str(read_rate(self.rate, otherwise=", or a pattern such as 11,10,01"))
        _checks.settle(self, rate=rate)
        if self.pattern is None:
            return
        if self.n < self.k + TAIL:
            _checks.refuse("rate", self.rate, "a pattern that keeps at least one bit in three")
        if self.pattern not in PATTERNS.values():
            self._check_pattern(self.pattern)

    def _check_pattern(self, pattern: str) -> None:
        patient = copy.copy(self)
        _checks.settle(patient, iterations=32, scale=0.75, early_stop=True, decoder="max-log")
        clean, noisy = _probe(patient)
        if clean:
            allowed = (
                f"a pattern that can be decoded, and this one leaves a BER of {clean:.2g} without "
                "any noise. Keep more systematic bits, as in 11,10,01"
            )
            _checks.refuse("rate", self.rate, allowed)
        if blind := puncturing.blind_encoders(self.k, pattern):
            fault = (
                f"has a high error floor: the parity bits that it keeps of encoder {blind[0]}, if "
                "any, are in step with the encoder's period of 7. Spread them over all 7 phases, "
                "as any period that is no multiple of 7 does"
            )
        elif noisy > 0.5:
            fault = (
                "decodes badly: 5 dB above the limit of its rate, it leaves over half as many "
                "errors as no code would. Keep more systematic bits"
            )
        else:
            return
        warnings.warn(f"the puncturing pattern {self.rate} {fault}", stacklevel=4)

    def label_parts(self) -> list[str]:
        return [f"turbo {self.rate}", *self._label_changes(TurboCode(decoder=self.decoder), "rate")]

    @property
    def pattern(self) -> str | None:
        """The puncturing pattern; None under rate matching."""
        rate = str(self.rate)
        return rate if "," in rate else PATTERNS.get(rate)

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        """Coded bits, with the tail."""
        return len(self._kept)

    @property
    def _kept(self) -> np.ndarray:
        if self.pattern is None:
            return _rate_matched(self.k, self.rate)
        return puncturing.kept(self.k, self.pattern)

    def _selection(self, steps: int) -> np.ndarray:
        """A pattern's bits are followed by those that it punctures, and then by itself again.

        The punctured bits come in the order of LTE's circular buffer, which spreads them evenly.
        """
        if self.pattern is None:
            return selection(self.k, self.n, rv_after(0, steps))
        buffer = first_sent([self._kept, selection(self.k, 3 * self.k + TAIL, 0)])
        return buffer.take(steps * self.n + np.arange(self.n), mode="wrap")


@dataclass(frozen=True)
class LTETurboCode(Turbo):
    """One code block of 3GPP TS 36.212, rate-matched from a full circular buffer, without a CRC.

    Args:
        k: Information bits: one of the standard's 188 sizes, from 40 to 6144.
        n: Coded bits, at least k/0.95. Past 3k + 12, bits are repeated.
        rv: The redundancy version, 0 to 3.
        iterations, scale, early_stop, decoder: As in `TurboCode`.

    >>> code = LTETurboCode(k=40, n=100)
    >>> message = np.arange(40) % 2
    >>> bool((code.decode(4.0 - 8.0 * code.encode(message)) == message).all())
    True
    """

    k: int = common.MESSAGE_BITS.field(REQUIRED)
    n: int = common.CODED_BITS.field(REQUIRED)
    rv: int = common.REDUNDANCY_VERSION.field(0)
    _: KW_ONLY
    iterations: int = iterations_field()
    scale: float | None = EXTRINSIC_SCALE.field(None)
    early_stop: bool = common.early_stop_field()
    decoder: str = decoder_field()

    flag_names = ("lte",)
    flag_synonyms = ("lte-turbo",)

    def __post_init__(self) -> None:
        super().__post_init__()
        k = self.k
        if k != (nearest := min(qpp_parameters(), key=lambda size: abs(size - k))):
            allowed = (
                f"one of LTE's block sizes, and the nearest is {nearest}; code turbo takes any"
            )
            _checks.refuse("k", k, allowed)
        _checks.settle(self, n=check_length(self.n, k))

    def label_parts(self) -> list[str]:
        plain = LTETurboCode(self.k, self.n, decoder=self.decoder)
        return [f"LTE turbo {self.k}/{self.n}", *self._label_changes(plain)]

    @property
    def _kept(self) -> np.ndarray:
        return self._selection(0)

    def _selection(self, steps: int) -> np.ndarray:
        return selection(self.k, self.n, rv_after(self.rv, steps))
