"""What no receiver can beat: AWGN error rates and ergodic capacity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from . import _checks, _linalg, _random
from .channels import draw_checked
from .modulation import QAM
from .protocols import Channel


def _linear(name: str, decibels: ArrayLike) -> np.ndarray:
    values = np.asarray(decibels)
    checked = [_checks.snr(value, name) for value in values.ravel().tolist()]
    return 10 ** (np.reshape(checked, values.shape) / 10)


def awgn_ber(snr_db: ArrayLike, order: int = 4, nr: int = 1) -> np.ndarray:
    """The exact BER of Gray QAM, one stream, in AWGN on `nr` antennas (SISO, or SIMO).

    `snr_db` is per antenna. For 4-QAM this is Q(√(nr·γ)) = Q(√(2·nr·Eb/N0)).

    >>> f"{awgn_ber(10):.2e}"
    '7.83e-04'
    """
    qam = QAM(order)
    levels = 1 << qam.bits_per_axis
    gain = _linear("snr_db", snr_db) * _checks.integer("nr", nr, 1, 1 << 20)
    half_gap = np.sqrt(1.5 * gain / (qam.order - 1))
    labels = np.arange(levels) ^ (np.arange(levels) >> 1)
    total = np.zeros_like(half_gap)
    for sent in range(levels):  # by symmetry, count the boundaries above each level twice
        wrong = np.bitwise_count(labels[sent:] ^ labels[sent]).astype(int)
        for crossed, more in enumerate(np.diff(wrong)):
            total = total + more * erfc((2 * crossed + 1) * half_gap)
    return total / (levels * qam.bits_per_axis)


def _eigenvalues(channel: Channel, nr: int, nt: int, draws: int | None, seed: int) -> np.ndarray:
    """Of HᴴH/Nt, for each draw."""
    _checks.protocol("channel", channel, ("draw",))
    nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
    nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
    if draws is None:
        draws = min((1 << 21) // (nr * nt), 200_000)
    draws = _checks.integer("draws", draws, 1, _checks.MAX_ELEMENTS // (nr * nt))
    rng = _random.stream(_random.check_seed(seed), _random.Stream.CAPACITY)
    h = draw_checked(channel, rng, draws, nr, nt).astype(np.complex128)
    gram = _linalg.gram(h if nt <= nr else _linalg.adjoint(h))
    return np.maximum(np.linalg.eigvalsh(gram), 0) / nt


def _mean_rate(eigenvalues: np.ndarray, gain: float) -> float:
    return float(np.log2(1 + gain * eigenvalues).sum() / len(eigenvalues))


def capacity(
    channel: Channel,
    snr_db: ArrayLike,
    nr: int,
    nt: int,
    *,
    draws: int | None = None,
    seed: int = 0,
) -> np.ndarray:
    """E log2 det(I + (γ/Nt) H Hᴴ) in bps/Hz: perfect CSIR, and equal power on each antenna.

    It is a mean over `draws` channels, by default enough for about 0.01 dB.
    """
    gains = _linear("snr_db", snr_db)
    eigenvalues = _eigenvalues(channel, nr, nt, draws, seed)
    return np.reshape([_mean_rate(eigenvalues, gain) for gain in gains.ravel()], gains.shape)[()]


def capacity_snr(
    channel: Channel,
    spectral_efficiency: float,
    nr: int,
    nt: int,
    *,
    draws: int | None = None,
    seed: int = 0,
) -> float:
    """The least SNR, in dB, at which `capacity` reaches a spectral efficiency; inf past 150 dB.

    >>> from linksim import Rayleigh
    >>> round(capacity_snr(Rayleigh(), 18, nr=12, nt=12), 1)
    4.3
    """
    rate = _checks.number("spectral_efficiency", spectral_efficiency, 1e-6, 1e5)
    eigenvalues = _eigenvalues(channel, nr, nt, draws, seed)
    if _mean_rate(eigenvalues, 1e15) < rate:
        return np.inf
    low, high = -150.0, 150.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        if _mean_rate(eigenvalues, 10 ** (middle / 10)) < rate:
            low = middle
        else:
            high = middle
    return round(high, 3)
