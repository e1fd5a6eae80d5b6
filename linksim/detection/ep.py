"""Expectation propagation."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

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

    CDA and ISI keep one variance for a block, so an iteration solves only Nt × Nt systems.
    V-BLAST keeps one for each real axis.

    Args:
        iterations: Linear steps. By default 10 (15 for V-BLAST from 16-QAM up). Rounds share
            these out, with at least 3 in each.
        damping: The weight of a new belief. By default 0.7; for V-BLAST 0.1, or 0.05 from
            16-QAM up.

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

    def run(
        self, model: Model, prior: np.ndarray | None = None, previous: Detection | None = None
    ) -> Detection:
        assert self.iterations is not None and self.damping is not None
        return propagate(self.qam, model, prior, previous, self.iterations, self.damping)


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
    by_axis = model.scheme.is_multiplexing
    refine = _native.kernels.ep_refine_axes if by_axis else _native.kernels.ep_refine_blocks
    mean = np.zeros((len(model), model.scheme.symbols), np.complex64)
    belief = np.ones((len(model), 2 * mean.shape[1] if by_axis else 1), np.float32)  # 1/variance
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
        shift = belief * model.noise_var[:, None]
        if by_axis:
            centre, precision = model.equalize_axes(shift, mean)
        else:
            centre, precision = model.equalize(shift[:, 0], mean, pooled=True)
    return centre, precision
