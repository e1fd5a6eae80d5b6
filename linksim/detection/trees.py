"""Tree searches, for systems small enough to have a dense R."""

import dataclasses
import math
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks, _heartbeat, _native
from .._linalg import floats
from ..blocks import parameter
from ..modulation import bit_llrs
from ..schemes import Spreading
from .base import Detection
from .blend import TRUSTED_LLR, Findings
from .model import Model
from .soft import SearchDetector

if TYPE_CHECKING:
    from .._native._portable import Tree

MAX_EXACT_BITS = 64
MAX_PATHS = 1 << 16
MAX_FSD_SYMBOLS = 128
MAX_KBEST_SYMBOLS = 256
_RIDGE = 1e-9  # of the mean of R's diagonal: enough to invert a singular R
_DENSE_ENTRIES = 1 << 19  # of R, at a time

_Dense = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class TreeSearch(SearchDetector):
    """A search that fixes one real axis after another.

    Its LLRs come from the whole vectors that it reaches, and from the answer's neighbours.
    """

    needs_precision = True
    family = "K-best"

    @abstractmethod
    def _tree(self, n: int, limits: np.ndarray) -> "Tree":
        """The kernel, for blocks of n symbols. `limits` come from `_level_limits`."""

    @property
    def _paths(self) -> float:
        """How many whole vectors it compares."""
        return MAX_PATHS

    @property
    def _regularised(self) -> bool:
        """Whether the tree's costs are those of |y − H x|² + σ²|x|²."""
        return False

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        return self._descend(model, prior, None, 0.0)

    def search(
        self, model: Model, prior: np.ndarray | None, previous: Detection | None
    ) -> Findings:
        assert self.llr_clip is not None and self.llr_scale is not None
        clip = TRUSTED_LLR if self.blend else min(self.llr_clip / self.llr_scale, 1e30)
        llr = np.empty((len(model), model.scheme.symbols * self.qam.bits_per_symbol), np.float32)
        found = self._descend(model, prior, llr, clip)
        flips = bit_llrs(self.qam, found.centre, found.precision, prior, exact=False)
        sign = 1 - 2 * self.qam.decide(found.symbols).astype(np.float32)
        llr = sign * np.minimum(sign * llr, sign * flips)
        if self.blend:
            linear = self.linear(model, prior, None)
            found.centre, found.precision = linear.centre, linear.precision
            found.work["setup_operations"] += model.operations(1) - model.operations(0)
        return Findings(found, llr, self._paths, found.precision)

    def _level_limits(self, symbols: int, known: np.ndarray | None) -> np.ndarray:
        """(real axes, 2) the lowest and the highest level that each can have.

        A tree search gets priors only of bits that are known, which are the same in all blocks.
        """
        qam, axes = self.qam, 2 * symbols
        amplitudes = np.unique(qam.constellation.real)
        signs = 1 - 2.0 * qam.decide(amplitudes[:, None])[:, : qam.bits_per_axis]
        prior = np.zeros(axes * qam.bits_per_axis) if known is None else known[0]
        allowed = (prior.reshape(axes, 1, -1) * signs >= 0).all(axis=2)
        lowest = allowed.argmax(axis=1)
        return np.stack([lowest, lowest + allowed.sum(axis=1) - 1], axis=1).astype(np.uint8)

    def _descend(
        self, model: Model, known: np.ndarray | None, llr: np.ndarray | None, clip: float
    ) -> Detection:
        """Search every block, and fill `llr` up to `clip`."""
        n = model.scheme.symbols
        tree = self._tree(n, self._level_limits(n, known))
        x = np.empty((len(model), n), np.complex64)
        ordering = model.channels * 8 * n**3 + len(model) * 4 * n**2
        work = Counter(setup_operations=model.operations(solves=0) + ordering)
        step = max(1, _DENSE_ENTRIES // n**2)
        for start in range(0, len(model), step):
            blocks = slice(start, min(start + step, len(model)))
            part = model.take(np.arange(blocks.start, blocks.stop, dtype=np.int32))

            def beat(share: float, start: int = start, size: int = len(part)) -> None:
                _heartbeat.beat((start + share * size) / len(model))

            beat(0)
            soft = None if llr is None else llr[blocks]
            done = tree.run(*self._dense(part), part.noise_var, clip, floats(x[blocks]), soft, beat)
            work["iterations"] += done["nodes"]
            work["search_operations"] += done["operations"]
            work["budget_hits"] += done["budget_hits"]
        return Detection(x, *model.flip(x, model.gradient(x)[0]), work)

    def _dense(self, model: Model) -> _Dense:
        """The dense problem that the tree kernels take.

        For each channel in use: R + ridge·I (channels, n, n), its inverse, and the ridge.
        For each block: the index of its channel, and Hᴴy (blocks, n).
        """
        scheme, n = model.scheme, model.scheme.symbols
        used, frames = np.unique(model.frames, return_inverse=True)
        gram = model.gram.reshape(len(model.power), -1, scheme.nt, scheme.nt)[used]
        if scheme.is_multiplexing:
            r, matched, least = gram[:, 0], model.matched, _RIDGE
        else:  # through single precision, whose rounding needs more of a ridge
            r = np.empty((len(used), n, n), np.complex64)
            scheme.rows(gram.reshape(-1, *gram.shape[2:]).astype(np.complex64)).expand(floats(r))
            matched, least = scheme.despread(model.matched.astype(np.complex64)), 1e-5
        ridge = np.zeros(len(used))
        if self._regularised:
            ridge[frames] = np.minimum(model.noise_var, model.power[model.frames])
        ridge = np.maximum(ridge, least * model.power[used].astype(float) / scheme.nt + 1e-30)
        r = r + ridge[:, None, None] * np.eye(n)
        matched = matched.reshape(-1, n).astype(np.complex128)
        return r, np.linalg.inv(r), ridge, frames.astype(np.int32), matched


@dataclass(frozen=True)
class SphereDecoder(TreeSearch):
    """Exact maximum likelihood, by a Schnorr-Euchner search, for up to 64 bits in a block.

    Its LLRs are the exact max-log ones up to `llr_clip`, and are not blended unless `blend` is set.
    A lower clip makes the search much shorter. A block that visits `max_nodes` nodes keeps the
    best vector and LLRs so far; a simulation reports how often that happened as `budget_hits`.

    >>> from linksim import QAM
    >>> (SphereDecoder(QAM(16)).detect([3 + 1j], [[10**0.5]], 0.1) * 10**0.5).round().tolist()
    [(3+1j)]
    """

    max_nodes: int = parameter(1_000_000, "Most nodes visited in a block", range=(1, 10**12))

    name = "SD"
    flag_names = ("sd",)
    flag_synonyms = ("ml", "sphere", "sphere-decoder")
    blends = False

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        modem = self.modem or self.qam
        bits = scheme.symbols * modem.bits_per_symbol
        if bits > MAX_EXACT_BITS:
            raise ValueError(
                f"detector sd would search {bits} bits in a block ({scheme.symbols} symbols of "
                f"{modem.name}), and its work grows exponentially; the limit is "
                f"{MAX_EXACT_BITS}. Use rts or ep-rts, or fewer antennas"
            )
        return super()._defaults(scheme, nr, rounds)

    @property
    def _regularised(self) -> bool:
        return self.qam.order == 4  # all its vectors have one norm, so the ridge only prunes

    def _tree(self, n: int, limits: np.ndarray) -> "Tree":
        return _native.kernels.Sphere(n, self.qam.bits_per_axis, limits, -1, self.max_nodes)


@dataclass(frozen=True)
class FSD(TreeSearch):
    """The fixed-complexity sphere decoder.

    It tries every value of the `levels` weakest streams (⌈√n − 1⌉ of n by default), and cancels
    the rest by zero forcing, strongest first.
    """

    levels: int | None = parameter(
        None, "Streams expanded fully", range=(0, MAX_FSD_SYMBOLS), flag="fsd_levels"
    )

    name = family = "FSD"
    flag_names = ("fsd",)
    is_zero_forcing = True

    def label_on(
        self, scheme: Spreading, nr: int, rounds: int, paths: float | None = None
    ) -> list[str]:
        try:
            return super().label_on(scheme, nr, rounds, paths)
        except ValueError:  # the default levels are past the limit of paths, and its own are not
            return [self.name, *self.label_changes(dataclasses.replace(self, levels=None))]

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        n, order = scheme.symbols, (self.modem or self.qam).order
        levels = math.ceil(n**0.5 - 1) if self.levels is None else self.levels
        if order**levels > MAX_PATHS or n > MAX_FSD_SYMBOLS:
            raise ValueError(
                f"detector fsd would follow {order}^{levels} paths through {n} symbols; the limits "
                f"are {MAX_PATHS} paths and {MAX_FSD_SYMBOLS} symbols. Use rts or ep-rts, or "
                "fewer levels (--fsd-levels)"
            )
        _checks.integer("levels", levels, 0, n)
        return super()._defaults(scheme, nr, rounds) | {"levels": levels}

    @property
    def _paths(self) -> float:
        return (self.modem or self.qam).order ** (self.levels or 0)

    def _tree(self, n: int, limits: np.ndarray) -> "Tree":
        assert self.levels is not None
        return _native.kernels.Sphere(n, self.qam.bits_per_axis, limits, self.levels, 0)


@dataclass(frozen=True)
class KBest(TreeSearch):
    """The K-best detector: after each real axis, keep the `list_size` cheapest paths.

    Streams come strongest first, and paths are ranked by |y − H x|² + σ²|x|². The last list is then
    ranked by |y − H x|² alone.

    >>> from linksim import QAM
    >>> (KBest(QAM(16)).detect([3 + 1j], [[10**0.5]], 0.1) * 10**0.5).round().tolist()
    [(3+1j)]
    """

    list_size: int = parameter(64, "Paths kept, K", range=(1, MAX_PATHS))

    name = "K-best"
    flag_names = ("kbest",)

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        if scheme.symbols > MAX_KBEST_SYMBOLS:
            raise ValueError(
                f"detector kbest would search a tree of {scheme.symbols} symbols; the limit is "
                f"{MAX_KBEST_SYMBOLS}. Use rts or ep-rts, or a smaller block"
            )
        return super()._defaults(scheme, nr, rounds)

    @property
    def _paths(self) -> float:
        return self.list_size

    @property
    def _regularised(self) -> bool:
        return True

    def _tree(self, n: int, limits: np.ndarray) -> "Tree":
        return _native.kernels.KBest(n, self.qam.bits_per_axis, limits, self.list_size)
