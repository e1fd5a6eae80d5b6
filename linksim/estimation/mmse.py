"""MMSE channel estimation from pilots, decisions and soft symbols."""

import copy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _linalg
from ..blocks import Block, Need, needs, parameter
from ..channels import Statistics
from ..channels.models import check_correlation
from ..channels.paths import DELAY_SPREAD, DOPPLER
from ..protocols import Tracker
from ..waveforms import Grid
from .basis import exponential_profile
from .constant import Constant
from .prior import cluster_correlations
from .tracking import BasisTracker
from .weights import VARIANCE_SHARE, doubt_covariance, weigh

if TYPE_CHECKING:
    from ..link import Link

_USED_BY = "csir estimated and estimator mmse"


def _re_estimates_run(link: "Link") -> bool:
    """Whether the link does re-estimate, if it was asked to."""
    return link.receiver.estimator_iterations > 0 or not getattr(link.estimator, "iterations", 0)


def _has_soft_re_estimates(link: "Link") -> bool:
    receiver = link.receiver
    weighted = receiver.mmse is not None and receiver.mmse.rule == "weighted"
    return receiver.estimator_iterations > 0 and (weighted or receiver.rounds > 1)


@dataclass(frozen=True, eq=False)
class MMSEEstimator(Block):
    """Ĥ = Y Xᴴ (X Xᴴ + σ²I)⁻¹, where X is the pilots, then pilots and detected blocks together.

    That assumes a mean gain E|h|² of 1. A receiver scales its samples to make it so. Where the
    channel moves or spreads, the same estimate is made on a basis over time and frequency, which
    follows from the link's Doppler shift and delay profile.

    Args:
        iterations: How often the receiver estimates again from its detector's output, before any
            decoding. If that is not 0, it also does so in each later round, from the decoder's
            soft symbols. 0 uses the pilots alone.
        correlation: (Rr, Rt), such as `channel.correlation(nr, nt)`, as the prior in place of
            independent gains. If it is the link's own channel's, a line of sight and each CDL
            cluster get a term of their own.
        tracking: False takes a moving channel to be constant over a frame.
        doppler: The Doppler shift to assume, in place of the channel's.
        delay_spread: Assume an exponential delay profile of this RMS spread, in seconds, in place
            of the channel's.
        variance_share: How much of the soft symbols' variance is added to X Xᴴ. Their means have
            seen their own noise, so 0 inflates the estimate; 1 holds it near the last one. It is
            0.5 by default.
        rule: How the detector's output enters. "weighted": as soft symbols, each block weighed by
            their variance and by its residual, and left out of its own estimate. "plain", the
            paper's: as decisions, which count as pilots. That can do worse than the pilots alone.

    >>> h, error = MMSEEstimator().estimate(y=[[3.0]], x=[[1.0]], noise_var=0.5)
    >>> round(float(h[0, 0].real), 3), round(float(error), 3)
    (2.0, 0.333)
    """

    iterations: int = parameter(
        2,
        "Re-estimates of the channel",
        range=(0, 100),
        flag="estimator_iterations",
        help="0 is pilots only",
        label="{} re-estimates",
        used_by=_USED_BY,
        need=Need(
            "several blocks in a frame, since each is left out of its own estimate; raise nd",
            _re_estimates_run,
        ),
    )
    correlation: tuple[np.ndarray, np.ndarray] | None = parameter(
        None, "Correlation in the prior", flag=None, label=lambda pair: "correlated prior"
    )
    tracking: bool = parameter(
        True,
        "Follow a channel that moves",
        optional=True,
        flag="estimator_tracking",
        label={True: "tracking", False: "no tracking"},
        used_by=_USED_BY,
        need=Need("a channel that moves", needs.moves),
    )
    doppler: float | None = DOPPLER.field(
        None,
        optional=True,
        title="Assumed Doppler shift",
        flag="estimator_doppler",
        label="assumed doppler={:g}",
        default_text="the channel's",
        unset_label="true doppler",
        used_by=_USED_BY,
        need=Need("estimator_tracking", lambda link: getattr(link.estimator, "tracking", True)),
    )
    delay_spread: float | None = DELAY_SPREAD.field(
        None,
        optional=True,
        title="Assumed RMS delay spread",
        flag="estimator_delay_spread",
        help="of an exponential profile",
        label="assumed delay_spread={:g}",
        default_text="the channel's own profile",
        unset_label="true delay profile",
        used_by=_USED_BY,
        need=Need(
            "several subcarriers, or a single carrier", lambda link: link.format.waveform.bins > 1
        ),
    )
    variance_share: float | None = parameter(
        None,
        "Share of the soft symbols' variance to allow for",
        optional=True,
        range=(0.0, 1.0),
        flag="estimator_variance_share",
        default_text=str(VARIANCE_SHARE),
        unset_label="default variance share",
        used_by=_USED_BY,
        need=Need("re-estimates from soft symbols", _has_soft_re_estimates),
    )
    rule: str = parameter(
        "weighted",
        "Rule of the re-estimates",
        optional=True,
        choices=("weighted", "plain"),
        flag="estimator_rule",
        help="plain takes decisions for pilots, as the paper does",
        label="{} rule",
        used_by=_USED_BY,
        need=Need("re-estimates", lambda link: getattr(link.estimator, "iterations", 0)),
    )

    name = "MMSE estimator"
    role = "estimator"
    flag_names = ("mmse",)
    flag_synonyms = ("lmmse",)
    _gains = 1.0  # each antenna's mean |h|², on the copy that `prepare` makes for such a grid

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.correlation is not None:
            if not isinstance(self.correlation, tuple | list) or len(self.correlation) != 2:
                _checks.refuse("correlation", self.correlation, "a pair of matrices (Rr, Rt)")
            pair = tuple(check_correlation("correlation", r) for r in self.correlation)
            _checks.settle(self, correlation=pair)

    def label_parts(self) -> list[str]:
        """The changed parameters alone: "estimated CSIR" already means this estimator."""
        return self.label_changes()

    def check(self, nr: int, nt: int) -> None:
        """Refuse numbers of antennas that the correlation does not fit."""
        if self.correlation is not None and tuple(map(len, self.correlation)) != (nr, nt):
            sizes = tuple(map(len, self.correlation))
            _checks.refuse("the size of the estimator's correlation", sizes, f"({nr}, {nt})")

    def with_correlation(self, correlation: tuple[np.ndarray, np.ndarray] | None) -> Self:
        """A copy with another prior, unchecked."""
        other = copy.copy(self)
        _checks.settle(other, correlation=correlation)
        return other

    def prepare(self, grid: Grid) -> Tracker:
        """This estimator on a link's frames."""
        _, bins, nt = grid.pilots.shape
        known = grid.statistics
        self.check(grid.nr, nt)
        doppler = self.tracking * (known.doppler if self.doppler is None else self.doppler)
        share = VARIANCE_SHARE if self.variance_share is None else self.variance_share
        refine = partial(self.refine, share=share)
        if not assumes_unit_gain(self):  # a subclass with an `estimate` of its own
            own = refine if _has_own_refine(self) else None
            return Constant(self, grid, own, variance_share=share)
        hard, shaped = self.rule == "plain", shapes_doubt(self, grid)
        one_matrix = bins == 1 and not doppler and known.power == 1
        is_plain = self.correlation is None and not _has_own_refine(self)
        if one_matrix and grid.gains is not None and is_plain:
            _checks.settle(knowing := copy.copy(self), _gains=grid.gains)
            refine = partial(knowing.refine, share=share)
            return Constant(knowing, grid, refine, variance_share=share, hard=hard, by_antenna=True)
        if one_matrix and grid.gains is None and not cluster_correlations(grid, self.correlation):
            refine = partial(refine, shaped=True) if shaped else refine
            return Constant(self, grid, refine, variance_share=share, hard=hard)
        if self.delay_spread is not None:
            known = exponential_profile(known, self.delay_spread, grid)
        assumed = Statistics(doppler, known.delays, known.powers)
        return BasisTracker(grid, assumed, self.correlation, share, hard=hard, shaped=shaped)

    def estimate(
        self, y: ArrayLike, x: ArrayLike, noise_var: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """From samples (..., nr, uses) of known symbols (..., nt, uses), estimate (..., nr, nt).

        Also return (...) the variance that the estimate's error adds to a received sample.
        """
        received, sent = _checks.samples("y", y), _checks.samples("x", x)
        _checks.shape("y", received, "nr", "uses")
        *batch, nr, uses = received.shape
        _checks.shape("x", sent, "nt", uses)
        nt = _checks.integer("nt, from the shape of x", sent.shape[-2], 1, _checks.MAX_ANTENNAS)
        _checks.integer("nr, from the shape of y", nr, 1, _checks.MAX_ANTENNAS)
        _checks.integer("uses, from the shape of y", uses, 1, _checks.MAX_ELEMENTS // (nr + nt))
        if sent.ndim > 2:
            _checks.shape("x", sent, *batch, nt, uses, leading=False)
        variance = float(_checks.variances("noise_var", noise_var))
        self.check(nr, nt)
        if not received.size:
            return np.empty((*batch, nr, nt), np.complex64), np.empty(batch, np.float32)
        sent = np.broadcast_to(sent, (*batch, nt, uses)).reshape(-1, nt, uses)
        h, error = self._solve(*_sums(sent, received.reshape(-1, nr, uses)), variance)
        return h.reshape(*batch, nr, nt), error.reshape(batch)

    def refine(
        self,
        y_pilots: np.ndarray,
        pilots: np.ndarray,
        y: np.ndarray,
        mean: np.ndarray,
        variance: np.ndarray,
        noise_var: float,
        wanted: np.ndarray | slice = slice(None),
        share: float = 0.0,
        shaped: bool = False,
        shares: np.ndarray | float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Code-aided estimates for the `wanted` blocks, each from the rest of its frame.

        Block b has samples y[b] and soft symbols mean[b] of mean variance variance[b], from which
        and from `share` its weight follows: see `weights`. With `shaped`, that variance is spread
        as `doubt_covariance` says. `shares` are as in `protocols.DecidedByAntenna`. This serves the
        receiver, unchecked.
        """
        frames = len(y_pilots)
        _, nt, uses = mean.shape
        floor = max(noise_var, 1e-20)
        weight, added = weigh(variance.reshape(frames, -1), nt * uses, floor, nt, share)
        xx, xy = _sums(np.broadcast_to(pilots, (frames, *pilots.shape)), y_pilots)
        doubt = uses * (weight * added).sum(axis=1, keepdims=True)
        if shaped and self.correlation is not None:
            xx += doubt[:, None] * doubt_covariance(self.correlation, floor)
        else:
            np.einsum("bii->bi", xx)[...] += doubt * shares
        root = np.sqrt(weight, dtype=np.float32).reshape(-1, 1, 1)
        x, y = mean * root, y * root
        if uses == 1 and self.correlation is None:
            x, y = x.reshape(frames, -1, nt), y.reshape(frames, weight.shape[1], -1)
            h, error = _downdate(xx, xy, x, y, noise_var, self._gains)
            return h[wanted], error[wanted]
        others = []
        owner = np.arange(frames).repeat(len(y) // frames)[wanted]
        for known, block_sum in zip((xx, xy), _sums(x, y), strict=True):
            total = known + block_sum.reshape(frames, -1, *block_sum.shape[1:]).sum(axis=1)
            others.append(total[owner] - block_sum[wanted])
        return self._solve(others[0], others[1], noise_var)

    def _solve(
        self, xx: np.ndarray, xy: np.ndarray, noise_var: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its error, from X Xᴴ and X Yᴴ."""
        shift = _shift(xx, noise_var)
        if self.correlation is None:
            turned, spread, _ = _linalg.solve_shifted(xx, shift / self._gains, xy)
            return _linalg.adjoint(turned), shift[:, 0] * spread.sum(axis=1)
        # In the eigenvectors of Rr and of Rt^½ X Xᴴ Rt^½, the gains decouple into scalars.
        rx_power, rx_basis = np.linalg.eigh(self.correlation[0])
        root = _linalg.matrix_sqrt(self.correlation[1])
        tx_power, tx_basis = np.linalg.eigh(root @ xx @ root)
        tx_basis = root @ tx_basis
        rx_power = np.maximum(rx_power, 0)[:, None]
        gain = rx_power / (rx_power * np.maximum(tx_power, 0)[:, None] + shift[:, None])
        seen = rx_basis.conj().T @ _linalg.adjoint(xy) @ tx_basis
        h = rx_basis @ (gain * seen) @ _linalg.adjoint(tx_basis)
        error = shift * gain.mean(axis=1) * (abs(tx_basis) ** 2).sum(axis=1)
        return h.astype(np.complex64), error.sum(axis=1).astype(np.float32)


def as_mmse(estimator: object) -> MMSEEstimator | None:
    """The estimator, if it is ours or a subclass of it."""
    return estimator if isinstance(estimator, MMSEEstimator) else None


def _has_own_refine(estimator: MMSEEstimator) -> bool:
    return type(estimator).refine is not MMSEEstimator.refine


def shapes_doubt(estimator: object, grid: Grid) -> bool:
    """Whether an estimator spreads the soft symbols' variance by its transmit correlation."""
    mmse = as_mmse(estimator)
    if mmse is None or mmse.correlation is None or not grid.weak_doubt:
        return False
    has_our_steps = assumes_unit_gain(mmse) and not _has_own_refine(mmse)
    tx = mmse.correlation[1]
    return has_our_steps and not np.allclose(tx, np.eye(len(tx)), atol=1e-6)


def assumes_unit_gain(estimator: object) -> bool:
    """Whether an estimator uses `MMSEEstimator.estimate`, which assumes E|h|² = 1."""
    return getattr(type(estimator), "estimate", None) is MMSEEstimator.estimate


def measure_gain(y_pilots: np.ndarray, sent: float, noise_var: float | np.ndarray) -> float:
    """The channel's mean power gain, from pilots of power `sent`. The SNR is floored at −20 dB.

    If each frame has a variance of its own, the noisy ones count for less.
    """
    squares = np.square(y_pilots.view(np.float32), dtype=float)
    if isinstance(noise_var, np.ndarray):
        each = 2 * squares.reshape(len(squares), -1).mean(axis=1)
        scale = noise_var + max(each.min(), 1e-100)
        weights = (scale.min() / scale) ** 2
        received, noise = (float(np.average(a, weights=weights)) for a in (each, noise_var))
    else:
        received, noise = float(squares.mean()) * 2, noise_var
    return max(received - noise, noise / 100) / sent or 1.0


def _shift(xx: np.ndarray, noise_var: float) -> np.ndarray:
    """(frames, 1): σ², but at least the rounding error of X Xᴴ, in case X has too few columns."""
    power = np.einsum("bii->b", xx).real[:, None] / xx.shape[1]
    return np.maximum(noise_var, 1e-7 * power + 1e-30)


def _downdate(
    xx: np.ndarray, xy: np.ndarray, x: np.ndarray, y: np.ndarray, noise_var: float, gains: Any
) -> tuple[np.ndarray, np.ndarray]:
    """`refine` for blocks of one use, x (frames, nd, nt) and y (frames, nd, nr), after the pilots.

    One solve serves a frame. With u = (X Xᴴ + σ²I)⁻¹ x, leaving a block out gives

        Ĥ − (y − Ĥ x) uᴴ / (1 − xᴴ u)
    """
    nr = y.shape[2]
    x_rows, y_rows = x.conj(), y.conj()  # the rows of Xᴴ and of Yᴴ
    xx = xx + _linalg.gram(x_rows)
    xy = xy + _linalg.multiply(x_rows, y_rows, conjugate=True)
    shift = _shift(xx, noise_var)
    sides = np.concatenate([xy, x.mT], axis=2)
    solved, spread, _ = _linalg.solve_shifted(xx, shift / gains, sides)
    turned, u_rows = np.ascontiguousarray(solved[..., :nr]), _linalg.adjoint(solved[..., nr:])
    residual = (y_rows - _linalg.multiply(x_rows, turned)).conj()
    column, row = x.reshape(-1, x.shape[2], 1), u_rows.reshape(-1, 1, x.shape[2])
    rest = np.maximum(1 - _linalg.multiply(row, column).real, 1e-6)
    change = _linalg.multiply(residual.reshape(-1, nr, 1) / rest, row)
    h = _linalg.adjoint(turned)[:, None] - change.reshape(*x.shape[:2], nr, -1)
    more = (_linalg.energies(row, len(row)) / rest.ravel()).reshape(x.shape[:2])
    return h.reshape(change.shape), (shift * (spread.sum(axis=1, keepdims=True) + more)).ravel()


def _sums(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """X Xᴴ and X Yᴴ."""
    turned = _linalg.adjoint(x)
    return _linalg.gram(turned), _linalg.multiply(turned, _linalg.adjoint(y), conjugate=True)
