"""The transfer (EXIT) chart of a link, and the thresholds that it predicts."""

import dataclasses
import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _random
from ..coding import TurboCode
from ..link import Link
from ..plots.canvas import Canvas, pale
from .curves import PRIORS, DetectorCurves, area, area_snr, decoder_curve, least_snr
from .information import usable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDS = 24  # for the slope of a link that has only one
_SETTLING_ROUNDS = 8  # a decoder converges on a fixed input within this many rounds
_DECODED = 0.999


def _staircase(detector: np.ndarray, decoder: np.ndarray, rounds: int) -> np.ndarray:
    """The corners (prior, extrinsic) of the path between the two curves."""
    corners, prior = [], 0.0
    for _ in range(rounds):
        given = float(np.interp(prior, PRIORS, detector))
        corners.append((prior, given))
        prior = float(np.interp(given, *decoder))
        corners.append((prior, given))
        if prior >= _DECODED:
            break
    return np.array(corners)


@dataclass(frozen=True, eq=False)
class TransferChart:
    """A link's EXIT chart, in bits for each coded bit. A figure that the link lacks is NaN."""

    label: str
    snr_db: float  #: of the detector's curve
    rate: float  #: k/n
    rounds: int
    priors: np.ndarray  #: the information in the detector's priors
    detector: np.ndarray  #: the information in its extrinsic LLRs, at each of `priors`
    decoder: np.ndarray  #: (2, points) the decoder's input and output; empty without a code
    area: float  #: under the detector's curve: the highest rate that any code can have at `snr_db`
    limit_db: float  #: the SNR at which that area equals the rate
    threshold_db: float  #: the SNR at which half of the codewords should get through
    iterative_db: float  #: for a link of one round, its threshold with 24 rounds

    def record(self) -> dict[str, Any]:
        """Its fields as plain JSON values."""
        plain = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        return {name: None if v in (math.inf,) or v != v else v for name, v in plain.items()}

    def __str__(self) -> str:
        figures = {
            "predicted threshold": self.threshold_db,
            f"the same with {_ROUNDS} rounds": self.iterative_db,
            f"limit for any code of rate {self.rate:.3g}": self.limit_db,
        }
        lines = [self.label]
        lines += [
            f"  {name}: {f'{snr:.2f} dB' if snr < math.inf else 'none at any SNR'}"
            for name, snr in figures.items()
            if not math.isnan(snr)
        ]
        lines.append(
            f"  at {self.snr_db:g} dB, the area under the detector's curve: {self.area:.3f}"
        )
        rows = {"prior": self.priors, "detector gives": self.detector}
        if self.decoder.size:
            rows["decoder needs"] = np.interp(self.priors, *self.decoder[::-1]) * (self.priors > 0)
        lines += [f"  {name:15}" + "".join(f"{v:7.3f}" for v in row) for name, row in rows.items()]
        return "\n".join(lines)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        ax: "Axes | None" = None,
        style: str = "screen",
        size: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw both curves and the path between them. The rest is as in `linksim.plot`."""
        canvas = Canvas(ax, style, size)
        axes, look = canvas.axes, canvas.look(0)
        axes.fill_between(self.priors, self.detector, color=pale(look["color"], 0.08), zorder=0)
        [line] = axes.plot(self.priors, self.detector, **look)
        canvas.name(line, f"detector at {self.snr_db:g} dB: area {self.area:.3f}")
        if self.decoder.size:
            [line] = axes.plot(*self.decoder[::-1], **canvas.look(1, marker=""))
            canvas.name(line, f"decoder, axes swapped: rate {self.rate:.3f}")
            corners = _staircase(self.detector, self.decoder, self.rounds)
            [line] = axes.plot(*corners.T, color="0.2", lw=0.6 * look["lw"])
            canvas.name(line, f"the receiver's path; threshold {self.threshold_db:.2f} dB")
        axes.set(xlim=(0, 1), ylim=(max(0, math.floor(10 * self.detector.min() - 2) / 10), 1))
        canvas.label(
            "From the decoder to the detector (bits)", "From the detector to the decoder (bits)"
        )
        return canvas.finish(self.label * canvas.titled, path)


def _with_rounds(link: Link) -> Link:
    """The link, given rounds if it has none and its blocks allow them."""
    if link.receiver.rounds == 1:
        with suppress(ValueError):
            return dataclasses.replace(link, code=link.code or TurboCode(40), rounds=_ROUNDS)
    return link


def _threshold(curves: DetectorCurves, start: float) -> tuple[float, np.ndarray]:
    """The SNR at which the tunnel between the curves opens, and the decoder's curve."""
    rounds, each, _ = curves.link.receiver.schedule
    iterations = None if rounds == 1 else each * min(rounds, _SETTLING_ROUNDS)
    decoder = decoder_curve(curves.link, iterations, curves.bits, curves.seed)

    def decodes(snr_db: float) -> bool:
        return _staircase(usable(curves(snr_db)), decoder, rounds)[-1, 0] >= _DECODED

    return least_snr(decodes, start), decoder


def transfer_chart(
    link: Link, snr_db: float | None = None, *, bits: int = 200_000, seed: int = 0
) -> TransferChart:
    """Measure a link's detector, with its estimator, and its decoder, each on Gaussian priors.

    The predictions are for codewords that span many channel draws.

    Args:
        snr_db: Of the detector's curve: by default the threshold, if there is a code.
        bits: For each point of a curve. A slow detector gets fewer.

    >>> from linksim import AWGN, MMSE, VBLAST
    >>> link = Link(scheme=VBLAST(1), channel=AWGN(), detector=MMSE(), code=None)
    >>> round(transfer_chart(link, snr_db=0.2).area, 2)
    0.5
    """
    if not isinstance(link, Link):
        _checks.refuse("link", link, "a Link")
    if snr_db is not None or link.code is None:
        snr_db = _checks.snr(snr_db)
    bits, seed = _checks.integer("bits", bits, 1000, 10**8), _random.check_seed(seed)
    if link.adaptation is not None:
        _checks.refuse("adaptation", link.adaptation, "left out for a chart, which is of one MCS")
    if link.harq_plan is not None:
        warnings.warn("a transfer chart is of the first transmission, without HARQ", stacklevel=2)
        link = dataclasses.replace(link, harq=None)
    iterative = _with_rounds(link)
    rate = link.format.k / link.format.n
    curves = DetectorCurves(iterative, bits, seed)
    limit = threshold = with_rounds = math.nan
    decoder = np.zeros((2, 0))
    if link.code is not None:
        limit = least_snr(lambda snr: area(curves(snr)) >= rate, area_snr(iterative, rate, seed))
        threshold, decoder = _threshold(curves, limit)
        if iterative is not link:
            with_rounds = threshold
            threshold, decoder = _threshold(DetectorCurves(link, bits, seed), threshold)
    if snr_db is None:
        snr_db = next((snr for snr in (threshold, with_rounds, limit) if snr < math.inf), 40.0)
    histograms = curves(snr_db)
    figures = area(histograms), limit, threshold, with_rounds
    sizes = snr_db, rate, link.receiver.rounds
    return TransferChart(link.name, *sizes, PRIORS.copy(), usable(histograms), decoder, *figures)
