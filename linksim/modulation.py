"""Gray QAM, and the bridge from a user's modem to the detectors."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from . import _checks, _native
from ._linalg import floats
from .blocks import Block, Need, parameter

if TYPE_CHECKING:
    from .link import Link
    from .protocols import Modem

LLR_LIMIT = 1e30  # LLRs are finite even without noise
_LEAST_VARIANCE = 1e-20
ORDERS = (2, 4, 16, 64, 256, 1024)


def all_labels(bits: int) -> np.ndarray:
    """Every word of `bits` bits in counting order, one in each row."""
    return ((np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1]) & 1).astype(np.uint8)


def group_bits(bits: ArrayLike, per_symbol: int) -> np.ndarray:
    """Checked bits (..., n * per_symbol), as (..., n, per_symbol)."""
    array = _checks.bits("bits", bits)
    if not array.ndim or array.shape[-1] % per_symbol:
        _checks.refuse("the shape of bits", array.shape, f"(..., a multiple of {per_symbol})")
    return array.reshape(*array.shape[:-1], array.shape[-1] // per_symbol, per_symbol)


def _labels_matter(link: "Link") -> bool:
    return link.format.mapper.bits_per_symbol > 2 or hasattr(link.code, "is_interleaved_for")


@cache
def _nr_places(bits_per_symbol: int) -> tuple[np.ndarray, np.ndarray]:
    """For each bit of a 3GPP label: its place in the plain label, and whether it is inverted."""
    depth, axis = np.divmod(np.arange(bits_per_symbol), 2)
    return (axis * bits_per_symbol // 2 + depth).astype(np.int32), depth > 0


def _relabelled(values: np.ndarray, order: np.ndarray, inverted: np.ndarray) -> np.ndarray:
    """Each symbol's bits or LLRs in another order, and then some of them inverted."""
    rows = np.ascontiguousarray(values).reshape(-1, len(order))
    out = np.empty_like(rows)
    if out.size:
        _native.kernels.permute(rows, order, out)
    for place in np.flatnonzero(inverted):
        column = out[:, place]
        if out.dtype == np.uint8:
            column ^= 1
        else:
            column *= -1
    return out.reshape(values.shape)


@dataclass(frozen=True)
class QAM(Block):
    """Square QAM of unit mean energy: 4, 16, 64, 256 or 1024 points; or BPSK, ±1, with 2.

    The first half of a symbol's bits sets the real axis and the second half the imaginary axis.
    Each axis is Gray labelled, and a leading 0 is positive.

    With `labels="nr"` they are those of 3GPP TS 38.211, 5.1, which LTE has too: the bits alternate
    between the axes, and all but the two signs are inverted. BPSK stays on the real axis.

    >>> qam = QAM(4)
    >>> qam.demodulate(qam.modulate([0, 1, 1, 0]), noise_var=0.5).round(3).tolist()
    [4.0, -4.0, -4.0, 4.0]
    """

    order: int = parameter(
        4, "QAM order", choices=ORDERS, flag="qam", syntax="order", help="BPSK, QPSK"
    )
    labels: str = parameter(
        "plain",
        "Labels of the QAM's points",
        optional=True,
        choices=("plain", "nr"),
        flag="qam_labels",
        help="nr are 5G's and LTE's",
        label={"plain": "plain labels", "nr": "5G labels"},
        default_text="plain; nr for code nr",
        need=Need("a qam of 16 or more, or code ldpc", _labels_matter),
    )

    role = "modem"

    @property
    def bits_per_symbol(self) -> int:
        """log2 of the order."""
        return self.order.bit_length() - 1

    @property
    def bits_per_axis(self) -> int:
        """Half of `bits_per_symbol`; 1 for BPSK."""
        return -(-self.bits_per_symbol // 2)

    @property
    def name(self) -> str:
        """Such as "16-QAM" or "BPSK"."""
        return "BPSK" if self.order == 2 else f"{self.order}-QAM"

    def label_parts(self) -> list[str]:
        return [self.name, *self.label_changes(skip=["order"])]

    @property
    def alternates_axes(self) -> bool:
        """Whether its labels differ from the plain ones, which the kernels work with."""
        return self.labels == "nr" and self.order > 4

    def from_plain(self, values: np.ndarray) -> np.ndarray:
        """The bits (uint8) or LLRs (float32) of plain labels, as those of its own. Unchecked."""
        if not self.alternates_axes:
            return values
        return _relabelled(values, *_nr_places(self.bits_per_symbol))

    def to_plain(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `from_plain`."""
        if not self.alternates_axes:
            return values
        places, inverted = _nr_places(self.bits_per_symbol)
        order = np.argsort(places).astype(np.int32)
        return _relabelled(values, order, inverted[order])

    @property
    def constellation(self) -> np.ndarray:
        """The points, indexed by their labels read as binary numbers."""
        return self.modulate(all_labels(self.bits_per_symbol))[:, 0]

    def modulate(self, bits: ArrayLike) -> np.ndarray:
        """Bits (..., n * bits_per_symbol) to symbols (..., n)."""
        labels = self.to_plain(group_bits(bits, self.bits_per_symbol))
        if self.order == 2:
            return certain(labels[..., 0], 1).astype(np.complex64)
        out = np.empty(labels.shape[:-1], np.complex64)
        if out.size:
            _native.kernels.pam_map(labels.reshape(-1), self.bits_per_axis, floats(out).reshape(-1))
        return out

    def nearest(self, y: ArrayLike) -> np.ndarray:
        """The nearest point to each sample."""
        samples = self._check(y)
        if self.order == 2:
            return self.modulate(self.decide(samples))
        return nearest_points(self, samples) if samples.size else samples

    def decide(self, y: ArrayLike) -> np.ndarray:
        """Samples (..., n) to the bits (..., n * bits_per_symbol) of the nearest points."""
        samples = self._check(y)
        if self.order == 2:
            return (samples.real < 0).view(np.uint8)
        out = np.empty(self._bit_shape(samples), np.uint8)
        if out.size:
            _native.kernels.pam_labels(
                floats(samples).reshape(-1), self.bits_per_axis, out.reshape(-1)
            )
        return self.from_plain(out)

    def demodulate(
        self,
        y: ArrayLike,
        noise_var: ArrayLike,
        prior: ArrayLike | None = None,
        *,
        exact: bool = True,
    ) -> np.ndarray:
        """Samples (..., n) in complex Gaussian noise to LLRs, ln P(0)/P(1).

        With `prior` LLRs the result is extrinsic: each bit's own prior is left out of it.
        `exact=False` takes the max-log approximation.
        """
        samples = self._check(y)
        variance = _checks.variances("noise_var", noise_var, samples.shape)
        shape = self._bit_shape(samples)
        known = None
        if prior is not None:
            known = self.to_plain(_checks.priors(prior, shape)).reshape(1, -1)
        if not samples.size:
            return np.empty(shape, np.float32)
        if self.order == 2:
            llr = 4 * samples.real / np.maximum(variance, _LEAST_VARIANCE)
            return llr.clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32)
        each = variance.repeat(2) if any(variance.strides) else variance.flat[:1]
        precision = (1 / np.maximum(each, _LEAST_VARIANCE)).astype(np.float32)
        llr = bit_llrs(self, samples.reshape(1, -1), precision[None], known, exact)
        return self.from_plain(llr).reshape(shape)

    def soft_symbols(self, llr: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """LLRs (..., n * bits_per_symbol) to mean symbols (..., n) and their mean variance."""
        values = _checks.llrs("llr", llr)
        if not values.ndim or values.shape[-1] % self.bits_per_symbol or not values.shape[-1]:
            allowed = f"(..., a positive multiple of {self.bits_per_symbol})"
            _checks.refuse("the shape of llr", values.shape, allowed)
        rows = _checks.priors(values, values.shape).reshape(-1, values.shape[-1])
        mean = np.zeros((len(rows), rows.shape[1] // self.bits_per_symbol), np.complex64)
        variance = np.zeros(len(rows), np.float32)
        if self.order == 2:
            mean.real = np.tanh(rows / 2)
            variance = 1 - np.mean(mean.real**2, axis=1)
        elif mean.size:
            mean, variance = symbol_moments(self, mean, variance[:, None], self.to_plain(rows))
        return mean.reshape(*values.shape[:-1], mean.shape[1]), variance.reshape(values.shape[:-1])

    def _check(self, y: ArrayLike) -> np.ndarray:
        return np.atleast_1d(_checks.samples("y", y))

    def _bit_shape(self, samples: np.ndarray) -> tuple[int, ...]:
        return (*samples.shape[:-1], samples.shape[-1] * self.bits_per_symbol)


def certain(bits: np.ndarray, magnitude: float) -> np.ndarray:
    """LLRs of one magnitude that favour these bits."""
    return np.float32(magnitude) - np.float32(2 * magnitude) * bits


def nearest_points(qam: QAM, centre: np.ndarray) -> np.ndarray:
    """The nearest point to each estimate, unchecked."""
    out = np.empty_like(centre)
    _native.kernels.pam_slice(floats(centre).ravel(), qam.bits_per_axis, floats(out).ravel())
    return out


def bit_llrs(
    qam: QAM,
    centre: np.ndarray,
    precision: np.ndarray,
    prior: np.ndarray | None,
    exact: bool,
    limit: float = LLR_LIMIT,
) -> np.ndarray:
    """Extrinsic LLRs (blocks, bits) of symbols whose likelihood is exp(−precision·|centre − x|²).

    `centre` is (blocks, symbols), and `prior` is (blocks, bits). The labels are the plain ones.
    A row of `precision` repeats along the real axes of its block. Nothing is checked.
    """
    out = np.empty((len(centre), centre.shape[1] * qam.bits_per_symbol), np.float32)
    rows: list[Any] = [floats(centre), precision, prior, out]
    if precision.shape == rows[0].shape:  # as one long row, short blocks fill whole vectors
        rows = [each if each is None else each.reshape(1, -1) for each in rows]
    _native.kernels.pam_llr(rows[0], rows[1], rows[2], qam.bits_per_axis, exact, limit, rows[3])
    return out


def symbol_moments(
    qam: QAM, centre: np.ndarray, precision: np.ndarray, prior: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Posterior mean symbols and each block's mean variance, from what `bit_llrs` takes."""
    mean, variance = np.empty_like(centre), np.empty(len(centre), np.float32)
    _native.kernels.pam_moments(
        floats(centre), precision, prior, qam.bits_per_axis, floats(mean), variance
    )
    return mean, variance


class Constellation:
    """The points of any memoryless modem, found by modulating every label, demapped in NumPy."""

    def __init__(self, modem: "Modem") -> None:
        _checks.protocol("modem", modem, ("bits_per_symbol", "modulate"))
        self.modem = modem
        self.bits_per_symbol = _checks.integer("bits_per_symbol", modem.bits_per_symbol, 1, 10)
        self.labels = all_labels(self.bits_per_symbol)
        self.points = self.modulate(self.labels.reshape(1, -1))[0]
        energy = float(np.mean(abs(self.points) ** 2))
        if abs(energy - 1) > 1e-3:
            _checks.refuse("the modem's mean symbol energy", energy, "1, or the SNR would be off")

    def grid(self) -> tuple[QAM, complex] | None:
        """The QAM with the same points, whatever their labels, and the phase factor between them.

        The factor is a turn of 45° for QPSK with points on the axes. None if no QAM fits.
        """
        if self.bits_per_symbol not in (2, 4, 6, 8):
            return None
        qam = QAM(len(self.points))
        corner = complex(self.points[abs(self.points).argmax()])
        for turn in (1, corner / abs(corner) * (1 - 1j) / 2**0.5):
            if abs(turn * qam.constellation[:, None] - self.points).min(axis=1).max() < 1e-4:
                return qam, turn
        return None

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """The modem's symbols for blocks of bits, checked."""
        name = "the output of modem.modulate"
        symbols = _checks.samples(name, self.modem.modulate(bits))
        count = bits.shape[1] // self.bits_per_symbol
        _checks.shape(name, symbols, len(bits), count, leading=False)
        return symbols.copy()  # the modem may use its array again

    def nearest(self, y: np.ndarray) -> np.ndarray:
        """The nearest point to each sample."""
        return self.points[self._closest(y)]

    def decide(self, y: np.ndarray) -> np.ndarray:
        """The bits of the nearest points to blocks of samples."""
        return self.labels[self._closest(y)].reshape(len(y), -1)

    def demodulate(self, y: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        """LLRs of blocks of samples: the modem's own if it has `demodulate`, else exact ones."""
        if hasattr(self.modem, "demodulate"):
            name = "the output of modem.demodulate"
            llr = _checks.llrs(name, self.modem.demodulate(y, noise_var))
            _checks.shape(name, llr, len(y), y.shape[1] * self.bits_per_symbol, leading=False)
            return llr
        likelihood = np.full((self.bits_per_symbol, 2, *y.shape), -np.inf)
        places = np.arange(self.bits_per_symbol)
        for point, label in zip(self.points, self.labels, strict=True):
            metric = -(abs(y - point).astype(float) ** 2) / noise_var
            likelihood[places, label] = np.logaddexp(likelihood[places, label], metric)
        llr = np.moveaxis(likelihood[:, 0] - likelihood[:, 1], 0, -1)
        return llr.reshape(len(y), -1).clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32)

    def soft_symbols(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `QAM.soft_symbols`, for blocks of LLRs."""
        one = expit(-llr.reshape(-1, self.bits_per_symbol).T)
        mean, energy = np.zeros(one.shape[1], np.complex64), np.zeros(one.shape[1], np.float32)
        for point, label in zip(self.points, self.labels, strict=True):
            chance = np.where(label[:, None], one, 1 - one).prod(axis=0)
            mean += point * chance
            energy += abs(point) ** 2 * chance
        variance = np.maximum(energy - abs(mean) ** 2, 0).reshape(len(llr), -1)
        return mean.reshape(variance.shape), variance.mean(axis=1)

    def places(self, qam: QAM, turn: complex) -> np.ndarray | None:
        """The signed permutation, if any, from the modem's LLRs to those of `grid`'s QAM."""
        theirs = self.decide(turn * qam.constellation[None]).reshape(self.labels.shape)
        agreement = (1 - 2.0 * theirs).T @ (1 - 2.0 * self.labels) / len(theirs)
        return (
            agreement.astype(np.float32)
            if np.isin(agreement, (-1, 0, 1)).all() and agreement.any(axis=0).all()
            else None
        )

    def relabel(self, qam: QAM, turn: complex, llr: np.ndarray) -> np.ndarray:
        """From LLRs of the bits of the QAM that `grid` returns, to max-log LLRs of the modem's.

        The bits count as independent. That loses nothing if the modem's are the same ones in
        another order or inverted, as under any usual Gray labelling.
        """
        theirs = self.decide(turn * qam.constellation[None]).reshape(-1, self.bits_per_symbol)
        given = llr.reshape(-1, self.bits_per_symbol).T
        cost_of = np.maximum(-given, 0), np.maximum(given, 0)  # a 0, and a 1
        least = np.full((2, *given.shape), np.inf, np.float32)
        places = np.arange(self.bits_per_symbol)
        for ours, label in zip(self.labels, theirs, strict=True):
            cost = sum(cost_of[bit][place] for place, bit in enumerate(ours))
            least[label, places] = np.minimum(least[label, places], cost)
        return np.ascontiguousarray((least[1] - least[0]).T).reshape(llr.shape)

    def _closest(self, y: np.ndarray) -> np.ndarray:
        best, least = np.zeros(y.shape, int), np.full(y.shape, np.inf)
        for index, point in enumerate(self.points):
            distance = abs(y - point)
            best[distance < least] = index
            np.minimum(least, distance, out=least)
        return best


def mapper_of(modem: "Modem") -> QAM | Constellation:
    """Our QAM as it is, and any other modem behind a `Constellation`."""
    return modem if type(modem) is QAM else Constellation(modem)
