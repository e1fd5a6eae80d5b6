"""What every detector shares: the checked interface, and the form of its result."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..blocks import Block
from ..channels import Statistics
from ..isi import ISI, take_apart
from ..modulation import QAM, bit_llrs
from ..schemes import VBLAST, Scheme, Spreading
from .model import Model

if TYPE_CHECKING:
    from ..protocols import SpaceTimeCode

PRIOR_TAKERS = "rts, ep, ep-rts and mmse"
KNOWN_LLR = 1e4  #: as a prior, it rules out the other value of a bit
_CHUNK = 1 << 19  # complex values handled at once, to stay in cache


@dataclass
class Detection:
    """A detector's result for a batch of blocks.

    The extrinsic likelihood of a symbol x is exp(−precision·|centre − x|²), axis by axis. A row of
    `precision` repeats along the real axes of its block.
    """

    symbols: np.ndarray
    centre: np.ndarray
    precision: np.ndarray
    work: Counter[str] = field(default_factory=Counter)  # named as in simulation.Counts
    llr: np.ndarray | None = None  # a search's own, which centres and precisions cannot express

    def take(self, blocks: np.ndarray) -> "Detection":
        """The result for some of the blocks."""
        llr = None if self.llr is None else self.llr[blocks]
        return Detection(self.symbols[blocks], self.centre[blocks], self.precision[blocks], llr=llr)


@dataclass(frozen=True)
class Detector(Block, ABC):
    """The base of the detectors. In a `Link`, `modem` may be left out: the link's is used."""

    modem: QAM | None = None

    name: ClassVar[str]
    role = "detector"

    takes_priors: ClassVar[bool] = False
    needs_precision: ClassVar[bool] = False  #: whether it solves in double precision at any SNR
    costly: ClassVar[bool] = False  #: whether a code should get on further between its rounds
    is_linear: ClassVar[bool] = False  #: whether it serves any constellation
    is_search: ClassVar[bool] = False  #: whether it looks for one best vector
    is_zero_forcing: ClassVar[bool] = False  #: whether it divides by the channel
    runs_ep: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.modem is not None and not isinstance(self.modem, QAM):
            _checks.refuse("modem", self.modem, "a linksim.QAM; give any other modem to the Link")

    @property
    def qam(self) -> QAM:
        """The alphabet that it searches: `modem` with plain labels; 4-QAM for None or BPSK."""
        if self.modem is None or self.binary:
            return QAM(4)
        return self.modem if self.modem.labels == "plain" else QAM(self.modem.order)

    @property
    def binary(self) -> bool:
        """Whether the modem is BPSK."""
        return self.modem is not None and self.modem.order == 2

    def detect(
        self,
        y: ArrayLike,
        h: ArrayLike,
        noise_var: ArrayLike,
        *,
        scheme: "Scheme | ISI | SpaceTimeCode | None" = None,
    ) -> np.ndarray:
        """Decide the symbols (..., nt) from y (..., nr) = h (..., nr, nt) · x + noise.

        Leading axes broadcast, so one h can serve many y. With a `scheme`, y is (..., nr, uses),
        h is (..., nr, nt) or (..., taps, nr, nt), and the result is (..., scheme.symbols).
        """
        batch = _Batch(y, h, noise_var, scheme, self.modem or self.qam)
        detector = self.resolve(batch.scheme.detected, batch.scheme.detected_samples(batch.nr))
        out = np.empty((batch.size, batch.scheme.symbols), np.complex64)
        for blocks, model in batch.models(self.needs_precision):
            out[blocks] = batch.scheme.symbols_from(detector.apply(model, False)[0].symbols)
        return out.reshape(*batch.shape, batch.scheme.symbols)

    def llr(
        self,
        y: ArrayLike,
        h: ArrayLike,
        noise_var: ArrayLike,
        prior: ArrayLike | None = None,
        *,
        scheme: "Scheme | ISI | SpaceTimeCode | None" = None,
    ) -> np.ndarray:
        """As `detect`, but return each bit's extrinsic LLR. `prior` has the result's shape."""
        batch = _Batch(y, h, noise_var, scheme, self.modem or self.qam)
        detected, samples = batch.scheme.detected, batch.scheme.detected_samples(batch.nr)
        detector = self.for_decoder(detected, batch.paths).resolve(detected, samples)
        width = batch.scheme.symbols * (self.modem or self.qam).bits_per_symbol
        known = None
        if prior is not None:
            if not self.takes_priors:
                raise ValueError(f"{self.name} takes no priors; {PRIOR_TAKERS} do")
            known = _checks.priors(prior, (*batch.shape, width)).reshape(-1, width)
        out = np.empty((batch.size, width), np.float32)
        for blocks, model in batch.models(self.needs_precision):
            part = None if known is None else batch.scheme.llrs_for(known[blocks])
            llr = detector.apply(model, True, part)[1]
            assert llr is not None
            out[blocks] = batch.scheme.llrs_from(llr)
        return out.reshape(*batch.shape, width)

    def resolve(self, scheme: Spreading, nr: int, rounds: int = 1) -> Self:
        """This detector with every default filled in for a link; ValueError if it cannot serve."""
        defaults = self._defaults(scheme, nr, rounds) | {"modem": self.qam}
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **unset)  # type: ignore[arg-type]

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        return {}

    def for_decoder(self, scheme: Spreading, paths: float) -> Self:
        """The same with any defaults of its own for LLRs that a decoder reads in one round.

        `paths` is the effective number of them within a block.
        """
        return self

    def label_on(
        self, scheme: Spreading, nr: int, rounds: int, paths: float | None = None
    ) -> list[str]:
        """`label_parts` of a resolved detector. Its defaults are those that it has on this link.

        `paths` is what `for_decoder` was given, if it has been through that.
        """
        plain = type(self)(self.modem)
        plain = plain.with_flip_llrs() if self.gives_flip_llrs else plain
        plain = plain if paths is None else plain.for_decoder(scheme, paths)
        return [self.name, *self.label_changes(plain.resolve(scheme, nr, rounds))]

    def with_flip_llrs(self) -> Self:
        """The same with a search's flip LLRs, if it has any."""
        return self

    @property
    def gives_flip_llrs(self) -> bool:
        """Whether those are its soft output."""
        return False

    @property
    def blends_llrs(self) -> bool:
        """Whether its LLRs blend a search's with a linear detector's."""
        return False

    def has_bit_llrs(self, scheme: Spreading) -> bool:
        """Whether its LLRs say more than one mean and one variance for each symbol."""
        return False

    def for_estimates(self, large_block: bool) -> "Detector":
        """The detector whose output the channel is estimated from; at best, this one."""
        return self

    def apply(
        self,
        model: Model,
        soft: bool,
        prior: np.ndarray | None = None,
        previous: Detection | None = None,
    ) -> tuple[Detection, np.ndarray | None]:
        """`run`, or `run_soft` if `soft`, on the modem's symbols.

        BPSK is detected as 4-QAM whose imaginary bits are known.
        """
        if self.binary:
            both = np.full((len(model), 2 * model.scheme.symbols), KNOWN_LLR, np.float32)
            both[:, ::2] = 0 if prior is None else prior
            model, prior = model.widened(), both
        modem = self.modem or self.qam
        prior = None if prior is None else modem.to_plain(prior)
        found, llr = (
            self.run_soft(model, prior, previous)
            if soft
            else (self.run(model, prior, previous), None)
        )
        if not self.binary:
            return found, None if llr is None else modem.from_plain(llr)
        found.symbols = np.sign(found.symbols.real).astype(np.complex64)
        return found, None if llr is None else llr[:, ::2].copy()

    @abstractmethod
    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        """Detect a batch, once resolved. `previous` is the last round's result for its blocks."""

    def run_soft(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> tuple[Detection, np.ndarray]:
        """As `run`, with the extrinsic LLRs."""
        detection = self.run(model, prior, previous)
        return detection, self.soften(detection, prior)

    def soften(self, detection: Detection, prior: np.ndarray | None) -> np.ndarray:
        """The extrinsic LLRs of a result."""
        return bit_llrs(self.qam, detection.centre, detection.precision, prior, exact=True)


def abilities(detector: object) -> type[Detector]:
    """The class that says what a detector can do. A user's own has the defaults."""
    return type(detector) if isinstance(detector, Detector) else Detector


class _Batch:
    """A user's arrays, checked and flattened."""

    def __init__(
        self,
        y: ArrayLike,
        h: ArrayLike,
        noise_var: ArrayLike,
        scheme: "Scheme | ISI | SpaceTimeCode | None",
        modem: QAM,
    ) -> None:
        samples, gains = _checks.samples("y", y), _checks.gains("h", h)
        if scheme is None:
            _checks.shape("h", gains, "nr", "nt")
            _checks.shape("y", samples, gains.shape[-2])
            scheme, samples = VBLAST(gains.shape[-1]), samples[..., None]
        code, self.waveform, profile = take_apart(scheme)
        self.scheme = self.waveform.spreading(code)
        if modem.order == 2 and self.scheme.splits_axes:
            self.scheme = self.scheme.for_real_symbols()
        if modem.alternates_axes:
            self.scheme = self.scheme.for_alternating_axes()
        profile = profile or Statistics()
        taps, self.paths = self.waveform.response_axes(profile), profile.effective_paths
        nt, uses = self.scheme.nt, self.scheme.uses
        _checks.shape("h", gains, *taps, "nr", nt)
        self.nr = _checks.integer("nr", gains.shape[-2], 1, _checks.MAX_ANTENNAS)
        _checks.shape("y", samples, self.nr, uses)
        each = (*taps, self.nr, nt)
        leading = gains.shape[: gains.ndim - len(each)]
        try:
            self.shape = np.broadcast_shapes(samples.shape[:-2], leading)
        except ValueError:
            allowed = f"one that broadcasts with {leading}, that of h"
            _checks.refuse("the batch shape of y", samples.shape[:-2], allowed)
        self.size = _checks.integer(
            "the number of blocks", math.prod(self.shape), 0, (1 << 30) // self.scheme.symbols
        )
        self.noise_var = _checks.variances("noise_var", noise_var, self.shape).reshape(-1)
        self.y, self.h = samples.reshape(-1, self.nr, uses), gains.reshape(-1, *each)
        self.rows, self.frames = (
            np.broadcast_to(np.arange(math.prod(axes)).reshape(axes), self.shape).reshape(-1)
            for axes in (samples.shape[:-2], leading)
        )

    def models(self, precise: bool) -> Iterator[tuple[slice, Model]]:
        step = max(8, _CHUNK // self.scheme.footprint(self.nr))
        for start in range(0, self.size, step):
            blocks = slice(start, start + step)
            used, frames = np.unique(self.frames[blocks], return_inverse=True)
            adjacent = used[-1] - used[0] + 1 == len(used)
            h = self.h[used[0] : used[-1] + 1] if adjacent else self.h[used]
            y, h = self.waveform.to_bins(self.y[self.rows[blocks]]), self.waveform.channel_bins(h)
            y, h = self.scheme.equivalent(y, h)
            owners, noise_var = frames.astype(np.int32), self.noise_var[blocks]
            yield blocks, Model(self.scheme.detected, y, h, owners, noise_var, precise)
