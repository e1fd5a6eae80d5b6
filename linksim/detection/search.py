"""Local search: reactive tabu search and likelihood ascent search."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _checks, _linalg, _native
from .._linalg import floats
from ..modulation import QAM
from ..schemes import CDA, ISI, Scheme
from .base import Detection, FlipDetector
from .ep import EP
from .linear import MMSE
from .model import Model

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


def _paper_parameters(scheme: Scheme, order: int) -> dict[str, object]:
    """The paper's set. Where it has none, that of V-BLAST at the nearest QAM order."""
    name = f"vblast {min(order, 64)}"
    if isinstance(scheme, CDA) and order <= 16:
        name = f"cda {order}"
    elif isinstance(scheme, ISI) and order == 4:
        name = "isi short" if scheme.block <= 128 else "isi long"
    return dict(zip((*_RULES, "neighbours"), _PARAMETERS[name], strict=True))


@lru_cache
def _neighbours(levels: int, count: int) -> np.ndarray:
    """Each level's nearest `count` others; at equal distance, the lower first."""
    distance = abs(np.arange(levels)[:, None] - np.arange(levels))
    return np.argsort(distance, axis=1, kind="stable")[:, 1 : count + 1].astype(np.uint8)


def _search(
    qam: QAM,
    model: Model,
    start: Detection,
    prior: np.ndarray | None,
    neighbours: int,
    rules: dict[str, float],
) -> Detection:
    x = start.symbols
    f, residual = model.gradient(x)
    iterations = np.empty(len(model), np.int32)
    search = _native.kernels.Search(
        model.scheme.rows(model.single_gram),
        qam.bits_per_axis,
        _neighbours(1 << qam.bits_per_axis, neighbours),
        rules,
    )
    energy = _linalg.energies(model.y, len(model))
    search.run(
        model.frames, floats(x), floats(f), residual, energy, prior, model.noise_var, iterations
    )
    total = int(iterations.sum())
    setup = start.work["setup_operations"] or model.operations(solves=0)
    work = Counter(
        iterations=total,
        search_operations=total * 2 * x.shape[1] * (2 + 3 * neighbours),
        setup_operations=setup + model.gradient_operations(),
    )
    return Detection(x, *model.flip(x, f), work)


@dataclass(frozen=True)
class RTS(FlipDetector):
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

    >>> h = np.array([[1.0, 0.9], [0.9, 1.0]])
    >>> x = QAM(4).modulate([0, 1, 1, 0])
    >>> bool((RTS(QAM(4)).detect(h @ x, h, noise_var=0.1) == x).all())
    True
    """

    initial_period: int | None = None
    beta: float | None = None
    alpha1: float | None = None
    alpha2: float | None = None
    max_rep: int | None = None
    min_iter: int | None = None
    max_iter: int | None = None
    neighbours: int | None = None
    unbiased: bool = False

    name = "RTS"
    takes_priors = True
    decoder_iterations = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, unbiased=_checks.choice("unbiased", self.unbiased, (True, False)))
        count = (0, 1_000_000)
        self._check_optional(
            initial_period=(1, 1000),
            beta=(0.0, 1e6),
            alpha1=(0.0, 1.0),
            alpha2=(0.0, 1.0),
            max_rep=count,
            min_iter=count,
            max_iter=count,
            neighbours=(1, 15 if self.modem is None else (1 << self.qam.bits_per_axis) - 1),
        )

    def _defaults(self, scheme: Scheme, nr: int, rounds: int) -> dict[str, object]:
        return super()._defaults(scheme, nr, rounds) | _paper_parameters(scheme, self.qam.order)

    def _first_guess(self, model: Model, prior: np.ndarray | None) -> Detection:
        return MMSE(self.modem, self.unbiased).run(model, prior)

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        assert self.neighbours is not None
        rules = {name: getattr(self, name) for name in _RULES} | {"tabu": True}
        if prior is not None:
            rules |= {"alpha1": 0, "alpha2": 0}
        if previous is None:
            start = self._first_guess(model, prior)
        else:
            posterior = self.soften(previous, prior) + (0 if prior is None else prior)
            symbols = self.qam.modulate(posterior < 0)
            start = Detection(symbols, previous.centre, previous.precision)
        return _search(self.qam, model, start, prior, self.neighbours, rules)


@dataclass(frozen=True)
class EPRTS(RTS):
    """`RTS` from the answer of `EP`, which takes `ep_iterations` and `ep_damping`.

    From 16-QAM up `beta` is 1 by default: from so good a start, a longer tabu period finds more.
    """

    ep_iterations: int | None = None
    ep_damping: float | None = None

    name = "EP-RTS"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional(ep_iterations=(1, 1000), ep_damping=(1e-3, 1.0))

    def _defaults(self, scheme: Scheme, nr: int, rounds: int) -> dict[str, object]:
        ep = EP(self.modem).resolve(scheme, nr)
        ours = {"ep_iterations": ep.iterations, "ep_damping": ep.damping}
        if self.qam.order > 4:
            ours["beta"] = 1.0
        return super()._defaults(scheme, nr, rounds) | ours

    def _first_guess(self, model: Model, prior: np.ndarray | None) -> Detection:
        return EP(self.modem, self.ep_iterations, self.ep_damping).run(model, prior)

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        return super().run(model, prior)  # every round starts from EP


@dataclass(frozen=True)
class LAS(FlipDetector):
    """Likelihood ascent search: from MMSE, take the best change of one axis until none helps."""

    name = "LAS"

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        rules: dict[str, float] = dict.fromkeys(_RULES, 0)
        rules |= {"tabu": False, "max_iter": 1_000_000}
        every_level = (1 << self.qam.bits_per_axis) - 1
        return _search(self.qam, model, MMSE(self.modem).run(model), None, every_level, rules)
