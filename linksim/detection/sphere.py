"""Tree searches, for systems small enough to have a dense R."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .. import _checks, _native
from .._linalg import floats
from ..modulation import QAM
from ..schemes import VBLAST, Scheme
from .base import Detection, FlipDetector
from .model import Model

MAX_EXACT_BITS = 64
MAX_FSD_PATHS = 1 << 16
MAX_FSD_SYMBOLS = 128
_RIDGE = 1e-9  # of the mean of R's diagonal: enough to invert a singular R


def _tree_search(
    qam: QAM, model: Model, expanded: int, budget: int, ridge: np.ndarray | float = 0.0
) -> Detection:
    """Minimise |y − H x|² + ridge·|x|² over the tree."""
    scheme, n = model.scheme, model.scheme.symbols
    if isinstance(scheme, VBLAST):
        r, matched, least = model.gram, model.matched, _RIDGE
    else:  # through single precision, whose rounding needs more of a ridge
        r = np.empty((len(model.power), n, n), np.complex64)
        scheme.rows(model.single_gram).expand(floats(r))
        matched, least = scheme.despread(model.matched.astype(np.complex64)), 1e-5
    ridge = np.maximum(ridge, least * model.power.astype(float) / scheme.nt + 1e-30)
    r = r + ridge[:, None, None] * np.eye(n)
    matched = matched.reshape(-1, n).astype(np.complex128)

    x, counted = np.empty((len(model), n), np.complex64), np.empty((len(model), 3), np.int64)
    tree = _native.kernels.Tree(n, qam.bits_per_axis)
    tree.run(r, np.linalg.inv(r), model.frames, matched, expanded, budget, floats(x), counted)
    nodes, operations, hits = counted.sum(axis=0).tolist()
    ordering = len(r) * 8 * n**3 + len(model) * 4 * n**2
    work = Counter(
        iterations=nodes,
        search_operations=operations,
        setup_operations=model.operations(solves=0) + ordering,
        budget_hits=hits,
    )
    return Detection(x, *model.flip(x, model.gradient(x)[0]), work)


@dataclass(frozen=True)
class SphereDecoder(FlipDetector):
    """Exact maximum likelihood, by a Schnorr-Euchner search, for up to 64 bits in a block.

    A block that visits `max_nodes` nodes keeps the best vector so far; a simulation reports how
    often that happened as `budget_hits`.

    >>> (SphereDecoder(QAM(16)).detect([3 + 1j], [[10**0.5]], 0.1) * 10**0.5).round().tolist()
    [(3+1j)]
    """

    max_nodes: int = 1_000_000

    name = "SD"
    needs_precision = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.settle(self, max_nodes=_checks.integer("max_nodes", self.max_nodes, 1, 10**12))

    def _defaults(self, scheme: Scheme, nr: int, rounds: int) -> dict[str, object]:
        bits = scheme.symbols * self.qam.bits_per_symbol
        if bits > MAX_EXACT_BITS:
            raise ValueError(
                f"detector sd would search {bits} bits in a block ({scheme.symbols} symbols of "
                f"{self.qam.order}-QAM), and its work grows exponentially; the limit is "
                f"{MAX_EXACT_BITS}. Use rts or ep-rts, or fewer antennas"
            )
        return super()._defaults(scheme, nr, rounds)

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        # All 4-QAM vectors have one norm, so a ridge of σ² prunes the tree and changes no answer.
        ridge = np.zeros(len(model.power))
        if self.qam.order == 4:
            ridge[model.frames] = np.minimum(model.noise_var, model.power[model.frames])
        return _tree_search(self.qam, model, -1, self.max_nodes, ridge)


@dataclass(frozen=True)
class FSD(FlipDetector):
    """The fixed-complexity sphere decoder.

    It tries every value of the `levels` weakest streams (⌈√n − 1⌉ of n by default), and cancels
    the rest by zero forcing, strongest first.
    """

    levels: int | None = None

    name = "FSD"
    needs_precision = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_optional(levels=(0, MAX_FSD_SYMBOLS))

    def _defaults(self, scheme: Scheme, nr: int, rounds: int) -> dict[str, object]:
        n, order = scheme.symbols, self.qam.order
        levels = math.ceil(n**0.5 - 1) if self.levels is None else self.levels
        if order**levels > MAX_FSD_PATHS or n > MAX_FSD_SYMBOLS:
            raise ValueError(
                f"detector fsd would follow {order}^{levels} paths through {n} symbols; the limits "
                f"are {MAX_FSD_PATHS} paths and {MAX_FSD_SYMBOLS} symbols. Use rts or ep-rts, or "
                "fewer levels (--fsd-levels)"
            )
        _checks.integer("levels", levels, 0, n)
        return super()._defaults(scheme, nr, rounds) | {"levels": levels}

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        assert self.levels is not None
        return _tree_search(self.qam, model, self.levels, 0)
