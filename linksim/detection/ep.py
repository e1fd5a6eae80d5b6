"""Expectation propagation."""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from .. import _heartbeat, _native
from .._linalg import floats
from ..blocks import Need, Parameter
from ..channels.models import fades
from ..modulation import QAM, nearest_points, symbol_moments
from ..schemes import Spreading
from .base import Detection, Detector
from .model import Model

if TYPE_CHECKING:
    from ..link import Link

# The most antennas times paths that call for smaller steps. Separate streams mix least evenly.
_VERY_FEW, _FEW_IF_FLAT, _FEW_IN_ONE_STREAM, _FEW_IN_STREAMS = 3, 4, 5, 12


def _symbols_interfere(link: "Link") -> bool:
    apart = not fades(link.channel) and link.receiver.nr >= link.scheme.nt
    one_path = apart and len(link.receiver.statistics.powers) == 1
    return link.format.spreading.symbols > 1 and not (one_path and link.estimator is None)


STEPS = Parameter("EP steps", range=(1, 1000), flag="ep_iterations")
DAMPING = Parameter(
    "EP's step size",
    range=(1e-3, 1.0),
    flag="ep_damping",
    need=Need("symbols that interfere with one another", _symbols_interfere),
)


@dataclass(frozen=True)
class EP(Detector):
    """Expectation propagation: linear MMSE and the alphabet exchange Gaussian beliefs.

    CDA keeps one variance for a block, and ISI one for each antenna's stream, so an iteration
    solves only Nt × Nt systems. V-BLAST keeps one for each real axis.

    Args:
        iterations: Linear steps. By default 10 (15 for V-BLAST from 16-QAM up). Rounds share
            these out, with at least 3 in each.
        damping: The weight of a new belief. By default 0.7; for V-BLAST 0.1, or 0.05 from
            16-QAM up. For LLRs in one round, CDA and ISI take 0.3 or 0.2 if they have few
            antennas and paths.

    >>> EP(QAM(4)).llr([0.7 - 0.7j], [[1.0]], noise_var=0.5).round().tolist()
    [4.0, -4.0]
    """

    iterations: int | None = STEPS.field(None)
    damping: float | None = DAMPING.field(None)

    name = "EP"
    flag_names = ("ep",)
    takes_priors = True
    runs_ep = True

    def has_bit_llrs(self, scheme: Spreading) -> bool:
        return scheme.is_multiplexing  # where it keeps a variance for each real axis

    def _defaults(self, scheme: Spreading, nr: int, rounds: int) -> dict[str, object]:
        iterations, damping = 10, 0.7
        if scheme.is_multiplexing:
            iterations, damping = (10, 0.1) if self.qam.order == 4 else (15, 0.05)
        return {"iterations": max(3, -(-iterations // rounds)), "damping": damping}

    def for_decoder(self, scheme: Spreading, paths: float) -> Self:
        return dataclasses.replace(self, damping=self.damping or decoder_damping(scheme, paths))

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        assert self.iterations is not None and self.damping is not None
        return propagate(self.qam, model, prior, previous, self.iterations, self.damping)


def decoder_damping(scheme: Spreading, paths: float) -> float | None:
    """Smaller steps where the interference on a symbol comes from few others; else None.

    It is then far from Gaussian, so EP that is left to settle is sure of wrong symbols.
    """
    others = round(scheme.nt * paths, 3)
    few = _FEW_IN_STREAMS if scheme.streams > 1 else _FEW_IN_ONE_STREAM
    if scheme.is_multiplexing or others > (few if scheme.bins > 1 else _FEW_IF_FLAT):
        return None
    return 0.2 if others <= _VERY_FEW else 0.3


def propagate(
    qam: QAM,
    model: Model,
    prior: np.ndarray | None,
    previous: Detection | None,
    iterations: int,
    damping: float,
) -> Detection:
    """Run EP from the priors and the last round's result. One iteration is soft-cancelling MMSE."""
    run = _in_lanes if model.scheme.is_multiplexing and not model.precise else _in_steps
    centre, precision = run(qam, model, prior, previous, iterations, damping)
    best = centre if prior is None else symbol_moments(qam, centre, precision, prior)[0]
    work = Counter(
        iterations=iterations * len(model), setup_operations=model.operations(solves=iterations)
    )
    return Detection(nearest_points(qam, best), centre, precision, work)


def _in_lanes(
    qam: QAM,
    model: Model,
    prior: np.ndarray | None,
    previous: Detection | None,
    iterations: int,
    damping: float,
) -> tuple[np.ndarray, np.ndarray]:
    """EP for V-BLAST in one kernel call. Return the centres (blocks, symbols) and precisions."""
    centre = np.zeros((len(model), model.scheme.symbols), np.complex64)
    precision = np.zeros_like(floats(centre))
    if previous is not None:
        centre[...], precision[...] = previous.centre, previous.precision
    _native.kernels.ep_streams(
        floats(model.gram),
        model.frames,
        floats(model.matched).reshape(len(model), -1),
        model.noise_var,
        model.least_noise,
        prior,
        qam.bits_per_axis,
        iterations,
        damping,
        _heartbeat.beat,
        floats(centre),
        precision,
    )
    return centre, precision


def _in_steps(
    qam: QAM,
    model: Model,
    prior: np.ndarray | None,
    previous: Detection | None,
    iterations: int,
    damping: float,
) -> tuple[np.ndarray, np.ndarray]:
    """EP for any scheme, one linear solve at a time. Return the centres and precisions."""
    mean = np.zeros((len(model), model.scheme.symbols), np.complex64)
    if model.scheme.is_multiplexing:
        refine, equalize = _native.kernels.ep_refine_axes, model.equalize_axes
        belief = np.ones_like(floats(mean))  # 1/variance
    else:
        refine, equalize = _refine_streams, model.equalize
        belief = np.ones((len(model), model.scheme.streams), np.float32)
    if previous is None:
        centre, precision = np.zeros_like(mean), np.zeros((len(model), 1), np.float32)
    else:
        centre, precision = previous.centre, previous.precision

    for step in range(iterations):
        _heartbeat.beat(step / iterations)
        if step or prior is not None:
            weight = damping if step else 1.0
            refine(
                floats(centre), precision, prior, qam.bits_per_axis, weight, floats(mean), belief
            )
        centre, precision = equalize(belief * model.noise_var[:, None], mean)
    return centre, precision


def _refine_streams(
    centre: np.ndarray,
    precision: np.ndarray,
    prior: np.ndarray | None,
    bits: int,
    damping: float,
    mean: np.ndarray,
    belief: np.ndarray,
) -> None:
    """The kernel `ep_refine_blocks`, on each stream as a block of its own."""
    (blocks, streams), refine = belief.shape, _native.kernels.ep_refine_blocks
    if streams == 1:
        return refine(centre, precision, prior, bits, damping, mean, belief)
    uses = centre.shape[1] // (2 * streams)

    def by_stream(rows: np.ndarray) -> np.ndarray:
        """A view with one item for each symbol, which NumPy moves much faster than its floats."""
        symbols = rows.view(f"V{rows.itemsize * rows.shape[1] // (uses * streams)}")
        return symbols.reshape(blocks, uses, streams).swapaxes(1, 2)

    def as_blocks(rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(by_stream(rows)).reshape(belief.size, uses).view(rows.dtype)

    each = np.broadcast_to(precision[:, ::2], belief.shape).reshape(-1, 1).copy()
    known, refined = None if prior is None else as_blocks(prior), as_blocks(mean)
    refine(as_blocks(centre), each, known, bits, damping, refined, belief.reshape(-1, 1))
    by_stream(mean)[...] = refined.view("V8").reshape(blocks, streams, uses)
    return None
