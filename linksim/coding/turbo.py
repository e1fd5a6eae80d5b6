"""The LTE turbo code, punctured."""

import copy
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _native, _pulse, _random
from . import puncturing, quantiser
from .interleavers import turbo_order
from .puncturing import PATTERNS, TAIL


class SoftDecoding(NamedTuple):
    """What `decode_soft` returns, over the leading axes of its input."""

    bits: np.ndarray  #: (..., k) decisions
    extrinsic: np.ndarray  #: (..., n) what the code adds to each input LLR
    state: np.ndarray  #: pass it to the next call, to go on from here
    settled: np.ndarray  #: (...) the decisions repeated, and every posterior |LLR| exceeded 2


@lru_cache(maxsize=16)
def _orders(k: int, seed: int) -> np.ndarray:
    return np.stack([np.arange(k, dtype=np.int32), turbo_order(k, seed)])


@lru_cache(maxsize=64)
def _probe(code: "TurboCode") -> tuple[float, float]:
    return puncturing.probe(code.k, code.encode, code.decode)


@dataclass(frozen=True)
class TurboCode:
    """Two terminated recursive encoders (feedback 13, feedforward 15 octal) and an interleaver.

    A codeword is the kept systematic bits, parity 1 bits and parity 2 bits, then 12 tail bits:
    the first encoder's three steps to state 0, each as its input bit and then its parity bit, and
    the second encoder's likewise.

    Args:
        k: Information bits, 40 to 65536. LTE's lengths use its QPP interleaver, and others a
            spread interleaver drawn from `interleaver_seed`.
        rate: "1/3", "1/2", "2/3", "3/4" or "5/6", or a puncturing pattern such as "11,10,01":
            one period of the systematic, parity 1 and parity 2 streams, with 1 for a kept bit.
            A pattern that cannot be decoded is refused, and a bad one gets a warning.
        iterations: The most iterations of the max-log-MAP decoder.
        scale: The factor on extrinsic LLRs.
        early_stop: Stop each codeword once its decisions repeat and every |LLR| exceeds 2.

    >>> code = TurboCode(k=40, rate="1/2")
    >>> message = np.arange(40) % 2
    >>> code.n, bool((code.decode(4.0 - 8.0 * code.encode(message)) == message).all())
    (92, True)
    """

    k: int = 6144
    rate: str = "3/4"
    iterations: int = 8
    scale: float = 0.75
    early_stop: bool = True
    interleaver_seed: int = 0

    feedback: ClassVar[float] = 0.7  # max-log LLRs stay overconfident over many rounds
    round_iterations: ClassVar[tuple[int, int]] = (3, 4)

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            k=_checks.integer("k", self.k, 40, 65536),
            rate="".join(str(self.rate).split()),
            iterations=_checks.integer("iterations", self.iterations, 1, 100),
            scale=_checks.number("scale", self.scale, 0.1, 1),
            early_stop=_checks.choice("early_stop", self.early_stop, (True, False)),
            interleaver_seed=_random.check_seed(self.interleaver_seed, "interleaver_seed"),
        )
        puncturing.check_form(self.rate)
        if self.n < self.k + TAIL:
            _checks.refuse("rate", self.rate, "a pattern that keeps at least one bit in three")
        if self.pattern not in PATTERNS.values():
            self._check_pattern()

    def _check_pattern(self) -> None:
        patient = copy.copy(self)
        _checks.settle(patient, iterations=32, scale=0.75, early_stop=True)
        clean, noisy = _probe(patient)
        if clean:
            allowed = (
                f"a pattern that can be decoded, and this one leaves a BER of {clean:.2g} without "
                "any noise. Keep more systematic bits, as in 11,10,01"
            )
            _checks.refuse("rate", self.rate, allowed)
        if blind := puncturing.blind_encoders(self.k, self.pattern):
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

    @property
    def pattern(self) -> str:
        """The puncturing pattern."""
        return PATTERNS.get(self.rate, self.rate)

    @property
    def n(self) -> int:
        """Coded bits, with the tail."""
        return len(puncturing.kept(self.k, self.pattern))

    @property
    def permutation(self) -> np.ndarray:
        """The second encoder's input i is message bit `permutation[i]`."""
        return _orders(self.k, self.interleaver_seed)[1].copy()

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Messages (..., k) to codewords (..., n)."""
        messages = _checks.bits("bits", bits)
        _checks.shape("bits", messages, self.k)
        out = np.empty((*messages.shape[:-1], self.n), np.uint8)
        if out.size:
            _native.kernels.turbo_encode(
                messages.reshape(-1, self.k),
                _orders(self.k, self.interleaver_seed)[1],
                puncturing.kept(self.k, self.pattern),
                out.reshape(-1, self.n),
            )
        return out

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """LLRs (..., n), ln P(0)/P(1) in any common scale, to messages (..., k)."""
        values = self._check(llr)
        rows = values.reshape(-1, self.n)
        bits = np.empty((len(rows), self.k), np.uint8)
        if len(rows):
            first, *others = quantiser.scales(rows, self.k)
            bits, settled = self._decode(rows, first, self.iterations, self.early_stop)
            for scale in others:
                again = np.flatnonzero(~settled & (scale != first))
                found, settled[again] = self._decode(
                    rows[again], scale[again], self.iterations, self.early_stop
                )
                bits[again[settled[again]]] = found[settled[again]]
        return bits.reshape(*values.shape[:-1], self.k)

    def decode_soft(
        self, llr: ArrayLike, state: ArrayLike | None = None, iterations: int | None = None
    ) -> SoftDecoding:
        """Soft in, soft out: run all of `iterations`, from the `state` of an earlier call.

        The LLRs must be in their natural scale: they count in steps of 1/16, up to ±32.
        """
        values = self._check(llr)
        count = _checks.integer(
            "iterations", self.iterations if iterations is None else iterations, 1, 100
        )
        shape = (*values.shape[:-1], self.k)
        kept = np.zeros(shape, np.float32) if state is None else _checks.llrs("state", state).copy()
        _checks.shape("state", kept, *shape, leading=False)
        extrinsic = np.empty_like(values)
        bits, settled = self._decode(
            values, 0, count, False, kept.reshape(-1, self.k), extrinsic.reshape(-1, self.n)
        )
        return SoftDecoding(bits, extrinsic, kept, settled)

    def _check(self, llr: ArrayLike) -> np.ndarray:
        values = _checks.llrs("llr", llr)
        _checks.shape("llr", values, self.n)
        return values

    def _decode(
        self,
        llr: np.ndarray,
        exponents: np.ndarray | int,
        iterations: int,
        stop_early: bool,
        *soft: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        bits = np.empty((*llr.shape[:-1], self.k), np.uint8)
        settled = np.empty(llr.shape[:-1], bool)
        if bits.size:
            _native.kernels.turbo_decode(
                llr.reshape(-1, self.n),
                quantiser.gains(np.broadcast_to(exponents, settled.size)),
                _orders(self.k, self.interleaver_seed),
                puncturing.kept(self.k, self.pattern),
                iterations,
                self.scale,
                stop_early,
                _pulse.beat,
                bits.reshape(-1, self.k),
                settled.reshape(-1).view(np.uint8),
                *soft,
            )
        return bits, settled
