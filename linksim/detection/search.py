"""Local search: reactive tabu search and likelihood ascent search."""

import dataclasses
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from .. import _checks, _heartbeat, _linalg, _native
from .._linalg import floats
from ..blocks import Need, parameter
from ..schemes import Spreading
from .base import Detection, Detector
from .blend import Findings
from .ep import DAMPING, EP, STEPS, decoder_damping
from .linear import MMSE, UNBIASED
from .model import Model
from .soft import SearchDetector

_RULES = ("initial_period", "beta", "alpha1", "alpha2", "max_rep", "min_iter", "max_iter")
# The paper's sections III to V: the rules above, then the number of neighbours.
_PARAMETERS = {
    "vblast 4": (2, 0.1, 0.05, 0.0005, 75, 20, 300, 1),
    "vblast 16": (2, 0.01, 0.003, 0.00001, 250, 30, 1000, 3),
    "vblast 64": (2, 0.01, 0.00005, 0.0000005, 1000, 50, 3000, 2),
    "cda 4": (2, 1.0, 0.05, 0.0005, 75, 20, 300, 1),
    "cda 16": (2, 1.0, 0.001, 0.00002, 75, 30, 800, 3),
    "isi short": (2, 1.0, 0.03, 0.00075, 75, 30, 300, 1),
    "isi long": (2, 1.0, 0.03, 0.0004, 75, 30, 500, 1),
}
_COUNT = (0, 1_000_000)
# BPSK is searched with priors, under which the alpha rules are off.
_COMPLEX = Need("a qam of 4 or more", lambda link: link.format.mapper.bits_per_symbol > 1)


def _paper_parameters(scheme: Spreading, order: int) -> dict[str, object]:
    """The paper's set. Where it has none, that of V-BLAST at the nearest QAM order."""
    name = f"vblast {min(order, 64)}"
    if scheme.search_family == "cda" and order <= 16:
        name = f"cda {order}"
    elif scheme.search_family == "isi" and order == 4:
        name = "isi short" if scheme.uses <= 128 else "isi long"
    return dict(zip((*_RULES, "neighbours"), _PARAMETERS[name], strict=True))


@lru_cache
def _neighbours(levels: int, count: int) -> np.ndarray:
    """Each level's nearest `count` others; at equal distance, the lower first."""
    distance = abs(np.arange(levels)[:, None] - np.arange(levels))
    return np.argsort(distance, axis=1, kind="stable")[:, 1 : count + 1].astype(np.uint8)


def _kernel(axes: int, bits: int, rules: dict[str, float]) -> Any:
    """The fastest search kernel for this problem. All three visit the same vectors."""
    kernels = _native.kernels
    if bits > 1 or not rules["tabu"] or not rules["max_iter"]:
        return kernels.Search
    most_axes, most_moves = kernels.lane_limits
    small = axes <= most_axes and rules["max_iter"] <= most_moves
    return kernels.LaneSearch if small else kernels.FlipSearch


@dataclass(frozen=True)
class LocalSearch(SearchDetector):
    """A walk from a linear detector's answer, one real axis at a time.

    Its LLRs come from the vectors on its path, and from their neighbours.
    """

    family = "path"

    @abstractmethod
    def _rules(self, informed: bool) -> tuple[int, dict[str, float]]:
        """The number of neighbours, and the kernel's rules, with or without priors."""

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        start = self._start(model, prior, previous)
        f, work, _ = self._walk(model, start, prior, None)
        return Detection(start.symbols, *model.flip(start.symbols, f), work)

    def _start(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Detection:
        if previous is None or prior is None:
            return self.linear(model, prior, None)
        symbols = self.qam.modulate(self.soften(previous, prior) + prior < 0)
        return Detection(symbols, previous.centre, previous.precision)

    def search(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Findings:
        found = self.linear(model, prior, previous)
        if previous is not None and previous.llr is not None:  # from the last posterior
            found.symbols = self.qam.modulate(previous.llr + prior < 0)
        llr = np.empty((len(model), model.scheme.symbols * self.qam.bits_per_symbol), np.float32)
        _, found.work, moves = self._walk(model, found, prior, llr)
        return Findings(found, llr, moves / model.scheme.symbols, found.precision)

    def _walk(
        self, model: Model, start: Detection, prior: np.ndarray | None, llr: np.ndarray | None
    ) -> tuple[np.ndarray, Counter[str], np.ndarray]:
        """Move `start.symbols` to the best vector, and fill `llr`.

        Return that vector's f, the work, and each block's moves.
        """
        x, bits = start.symbols, self.qam.bits_per_axis
        neighbours, rules = self._rules(prior is not None)
        f, residual = model.gradient(x)
        iterations = np.empty(len(model), np.int32)
        energy = _linalg.energies(model.y, len(model))
        blocks = _native.kernels.Blocks(
            model.frames,
            floats(x),
            floats(f),
            residual,
            energy,
            prior,
            model.noise_var,
            iterations,
            llr,
            _heartbeat.beat,
        )
        kernel = _kernel(2 * x.shape[1], bits, rules)
        rows = model.scheme.rows(model.single_gram)
        kernel(blocks, rows, bits, _neighbours(1 << bits, neighbours), rules).run()
        total = int(iterations.sum())
        each_move = 3 if llr is None else 5
        setup = start.work["setup_operations"] or model.operations(solves=0)
        work = Counter(
            iterations=total,
            search_operations=total * 2 * x.shape[1] * (2 + each_move * neighbours),
            setup_operations=setup + model.gradient_operations(),
        )
        return f, work, iterations


@dataclass(frozen=True)
class RTS(LocalSearch):
    """Reactive tabu search for the x that minimises |y − H x|², from the MMSE solution.

    Each iteration takes the best change of one real axis that is not tabu, even uphill. A
    parameter left as None takes the paper's value for the scheme and the QAM order.

    Args:
        initial_period: P₀, the first tabu period.
        beta: The period shrinks after `beta` mean repetition lengths without a change.
        alpha1, alpha2, min_iter: At a local minimum, from iteration m = `min_iter` on, stop if
            |y − H x|² / |y|² is below `alpha1` or m·`alpha2`. With priors these are ignored.
        max_rep: Stop after this many repeated vectors.
        max_iter: Stop after this many iterations.
        neighbours: N, how many of the nearest levels an axis can move to.
        unbiased: Start from unbiased MMSE, which the paper does not. It helps from 16-QAM up.

    >>> from linksim import QAM
    >>> h = np.array([[1.0, 0.9], [0.9, 1.0]])
    >>> x = QAM(4).modulate([0, 1, 1, 0])
    >>> bool((RTS(QAM(4)).detect(h @ x, h, noise_var=0.1) == x).all())
    True
    """

    initial_period: int | None = parameter(None, "First tabu period", range=(1, 1000))
    beta: float | None = parameter(None, "How slowly the tabu period shrinks", range=(0.0, 1e6))
    alpha1: float | None = parameter(
        None, "Relative residual to stop at", range=(0.0, 1.0), syntax="share", need=_COMPLEX
    )
    alpha2: float | None = parameter(
        None,
        "Relative residual to stop at, for each iteration",
        range=(0.0, 1.0),
        syntax="share",
        need=_COMPLEX,
    )
    max_rep: int | None = parameter(None, "Most repeated vectors", range=_COUNT)
    min_iter: int | None = parameter(
        None, "Iterations before the alpha rules apply", range=_COUNT, need=_COMPLEX
    )
    max_iter: int | None = parameter(None, "Most search iterations", range=_COUNT)
    neighbours: int | None = parameter(None, "Levels that an axis can move to", range=(1, 31))
    unbiased: bool = UNBIASED.field(False)

    name = "RTS"
    flag_names = ("rts",)
    takes_priors = True
    costly = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighbours is not None and self.modem is not None:
            _checks.integer("neighbours", self.neighbours, 1, (1 << self.qam.bits_per_axis) - 1)

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        return super()._defaults(scheme, nr, rounds) | _paper_parameters(scheme, self.qam.order)

    def linear(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Detection:
        return MMSE(self.modem, self.unbiased).run(model, prior)

    def _rules(self, informed: bool) -> tuple[int, dict[str, float]]:
        assert self.neighbours is not None
        rules = {name: getattr(self, name) for name in _RULES} | {"tabu": True}
        return self.neighbours, rules | ({"alpha1": 0, "alpha2": 0} if informed else {})


@dataclass(frozen=True)
class EPRTS(RTS):
    """`RTS` from the answer of `EP`, which takes `ep_iterations` and `ep_damping`.

    Its LLRs are blended with EP's. In rounds EP goes on from its last beliefs, as it does alone.

    From 16-QAM up `beta` is 1 by default: from so good a start, a longer tabu period finds more.
    """

    ep_iterations: int | None = STEPS.field(None)
    ep_damping: float | None = DAMPING.field(None)

    name = "EP-RTS"
    flag_names = ("ep-rts",)
    family = "path from EP"
    runs_ep = True

    def for_estimates(self, large_block: bool) -> Detector:
        """The detector for channel re-estimation. On a large block EP alone does as well."""
        if large_block:
            return EP(None, self.ep_iterations, self.ep_damping)
        return super().for_estimates(large_block)

    def for_decoder(self, scheme: Spreading, paths: float) -> Self:
        damping = None if self.flip else decoder_damping(scheme, paths)  # flip LLRs are not EP's
        return dataclasses.replace(self, ep_damping=self.ep_damping or damping)

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        ep = EP(self.modem).resolve(scheme, nr, 1 if self.flip else rounds)
        ours = {"ep_iterations": ep.iterations, "ep_damping": ep.damping}
        if self.qam.order > 4:
            ours["beta"] = 1.0
        return super()._defaults(scheme, nr, rounds) | ours

    def linear(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Detection:
        return EP(self.modem, self.ep_iterations, self.ep_damping).run(model, prior, previous)

    def _start(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Detection:
        return self.linear(model, prior, None)  # with flip LLRs, EP starts afresh in every round

    def search(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Findings:
        findings = super().search(model, prior, previous)
        findings.found.work["setup_operations"] += model.operations(1) - model.operations(0)
        return findings._replace(mmse_precision=MMSE(self.modem).run(model, prior).precision)


@dataclass(frozen=True)
class LAS(LocalSearch):
    """Likelihood ascent search: from MMSE, take the best change of one axis until none helps."""

    name = "LAS"
    flag_names = ("las",)

    def _rules(self, informed: bool) -> tuple[int, dict[str, float]]:
        every_level = (1 << self.qam.bits_per_axis) - 1
        return every_level, {**dict.fromkeys(_RULES, 0), "tabu": False, "max_iter": 1_000_000}
