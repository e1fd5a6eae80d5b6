"""Encoding and decoding of LTE's mother turbo code, whichever of its bits are sent."""

from functools import lru_cache, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _heartbeat, _native
from ..blocks import Block, Parameter
from . import quantiser
from .common import DECODER, ITERATIONS, SoftDecoding, check_llrs, check_messages, hard_llr
from .interleavers import turbo_order
from .puncturing import TAIL
from .versions import RV_ORDER, Version, first_sent, places_in, steps_up_to

DECODERS = {"max-log": 0.75, "log-map": 1.0}  # and the factor on each one's extrinsic LLRs
MAX_ITERATIONS = 100
_BIT_NANOSECONDS = {"max-log": 4.5, "log-map": 15.0}  # for one message bit in one iteration
decoder_field = partial(DECODER.field, "max-log", choices=DECODERS)
iterations_field = partial(ITERATIONS.field, 8, range=(1, MAX_ITERATIONS))
EXTRINSIC_SCALE = Parameter(
    "Factor on a turbo decoder's LLRs",
    range=(0.1, 1.0),
    flag="extrinsic_scale",
    default_text="0.75; 1 with log-map",
)


@lru_cache(maxsize=16)
def _orders(k: int, seed: int) -> np.ndarray:
    return np.stack([np.arange(k, dtype=np.int32), turbo_order(k, seed)])


class Turbo(Block):
    """The base of the turbo codes."""

    k: int
    n: int
    iterations: int
    scale: float | None
    early_stop: bool
    decoder: str
    interleaver_seed: int = 0

    role = "code"
    round_iterations: ClassVar[tuple[int, int]] = (3, 4)
    least_batch: ClassVar[int] = 16  # codewords, which fill the decoder's lanes

    @property
    def _kept(self) -> np.ndarray:
        """The sent positions of [systematic | parity 1 | parity 2 | tail]."""
        raise NotImplementedError

    def _selection(self, steps: int) -> np.ndarray:
        """`_kept` of the transmission that is so many after the first, up to 3."""
        raise NotImplementedError

    def version(self, number: int) -> Version:
        """Its transmission of this number under HARQ, counted from 0."""
        return _version(self, number)

    @property
    def feedback(self) -> float:
        """The factor on extrinsic LLRs fed back to the detector. Max-log's are overconfident."""
        return 0.7 if self.decoder == "max-log" else 1.0

    @property
    def hard_llr(self) -> float:
        """The LLR magnitude of a hard decision. Under max-log it only affects early stopping."""
        return 3.0 if self.decoder == "max-log" else hard_llr(self.k, self.n)

    @property
    def decoding_operations(self) -> float:
        """Roughly the nanoseconds, with AVX2, of a codeword that takes all its iterations."""
        return self.iterations * self.k * _BIT_NANOSECONDS[self.decoder] + 3.0 * self.n + 3000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale is None:
            _checks.settle(self, scale=DECODERS[self.decoder])

    def _label_changes(self, plain: "Turbo", *skip: str) -> list[str]:
        """The label's parts. `plain` must have the same decoder, and so the same default scale."""
        return self.label_changes(plain, skip) + [self.decoder] * (self.decoder != "max-log")

    @property
    def permutation(self) -> np.ndarray:
        """The second encoder's input i is message bit `permutation[i]`."""
        return _orders(self.k, self.interleaver_seed)[1].copy()

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Messages (..., k) to codewords (..., n)."""
        messages = check_messages(bits, self.k)
        out = np.empty((*messages.shape[:-1], self.n), np.uint8)
        if out.size:
            _native.kernels.turbo_encode(
                messages.reshape(-1, self.k),
                _orders(self.k, self.interleaver_seed)[1],
                self._kept,
                out.reshape(-1, self.n),
            )
        return out

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """LLRs (..., n), ln P(0)/P(1), to messages (..., k). Max-log takes them in any scale."""
        values = self._fold(check_llrs(llr, self.n))
        rows = values.reshape(-1, values.shape[-1])
        bits = np.empty((len(rows), self.k), np.uint8)
        if self.decoder == "log-map":
            bits = self._decode(rows, 0, self.iterations, self.early_stop)[0]
        elif len(rows):
            first, *others = quantiser.scales(rows, self.k)
            bits, settled = self._decode(rows, first, self.iterations, self.early_stop)
            for scale in others:
                again = np.flatnonzero(~settled & (scale != first))
                if again.size:
                    found, settled[again] = self._decode(
                        rows[again], scale[again], self.iterations, self.early_stop
                    )
                    bits[again[settled[again]]] = found[settled[again]]
        return bits.reshape(*values.shape[:-1], self.k)

    def decode_soft(
        self, llr: ArrayLike, state: ArrayLike | None = None, iterations: int | None = None
    ) -> SoftDecoding:
        """Soft in, soft out: run all of `iterations`, from the `state` of an earlier call.

        The LLRs must be in their natural scale: they count in steps of 1/16, up to ±32. Settled
        means that the decisions repeated, and that every posterior |LLR| exceeded 2.
        """
        values = check_llrs(llr, self.n)
        count = _checks.integer(
            "iterations", self.iterations if iterations is None else iterations, 1, MAX_ITERATIONS
        )
        shape = (*values.shape[:-1], self.k)
        kept = np.zeros(shape, np.float32) if state is None else _checks.llrs("state", state).copy()
        _checks.shape("state", kept, *shape, leading=False)
        folded = self._fold(values)
        extrinsic, size = np.empty_like(folded), folded.shape[-1]
        bits, settled = self._decode(
            folded, 0, count, False, kept.reshape(-1, self.k), extrinsic.reshape(-1, size)
        )
        if size < self.n:  # a bit also learns from its other copies
            own = _checks.priors(values, values.shape)
            extrinsic = (extrinsic + self._fold(own)).take(np.arange(self.n) % size, axis=-1) - own
        return SoftDecoding(bits, extrinsic, kept, settled)

    def margins(self, llr: ArrayLike) -> np.ndarray:
        """How `decode` gets on with LLRs (codewords, n) of the all-zero codeword.

        Return (codewords, half-iterations): the least posterior of the message bits, in the scale
        that the LLRs are decoded at. It is NaN once the decoder has stopped.
        """
        rows = self._fold(check_llrs(llr, self.n).reshape(-1, self.n))
        out = np.full((len(rows), 2 * self.iterations), np.nan, np.float32)
        if len(rows):
            exponents = 0 if self.decoder == "log-map" else quantiser.scales(rows, self.k)[0]
            self._decode(rows, exponents, self.iterations, self.early_stop, None, None, out)
        return out / quantiser.gains(np.zeros(1, int))

    def _fold(self, llr: np.ndarray) -> np.ndarray:
        """Add up the LLRs of the bits that were sent more than once."""
        size = 3 * self.k + TAIL
        if self.n <= size:
            return llr
        finite = llr.clip(-1e30, 1e30)
        total = np.zeros((*llr.shape[:-1], size), np.float32)
        for start in range(0, self.n, size):
            total[..., : self.n - start] += finite[..., start : start + size]
        return total

    def _decode(
        self,
        llr: np.ndarray,
        exponents: np.ndarray | int,
        iterations: int,
        stop_early: bool,
        *soft: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        bits = np.empty((*llr.shape[:-1], self.k), np.uint8)
        settled = np.empty(llr.shape[:-1], bool)
        if bits.size:
            _native.kernels.turbo_decode(
                llr.reshape(-1, llr.shape[-1]),
                quantiser.gains(np.broadcast_to(exponents, settled.size)),
                _orders(self.k, self.interleaver_seed),
                self._kept,
                self.decoder == "log-map",
                iterations,
                self.scale or 1,
                stop_early,
                _heartbeat.beat,
                bits.reshape(-1, self.k),
                settled.reshape(-1).view(np.uint8),
                *soft,
            )
        return bits, settled


class _Mother(Turbo):
    """A code with the positions `held`: see `versions`."""

    role = ""

    def __init__(self, code: Turbo, held: np.ndarray) -> None:
        self.k, self.n, self._held = code.k, len(held), held
        self.interleaver_seed = code.interleaver_seed
        self.iterations, self.early_stop = code.iterations, code.early_stop
        self.decoder, self.scale = code.decoder, code.scale

    @property
    def _kept(self) -> np.ndarray:
        return self._held


@lru_cache(maxsize=16)
def _version(code: Turbo, number: int) -> Version:
    selections = [code._selection(steps) for steps in steps_up_to(number)]
    held = first_sent(selections)
    return Version(_Mother(code, held), places_in(held, selections[number % len(RV_ORDER)]))
