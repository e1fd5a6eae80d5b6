"""Theoretical limits: error rates in AWGN, and ergodic capacity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from . import _checks, _linalg, _random
from .channels import RecordedPaths
from .modulation import QAM
from .protocols import Channel, PathChannel
from .waveforms import Waveform
from .waveforms.sampled_channel import SampledChannel

AnyChannel = Channel | PathChannel | RecordedPaths
_BINS = 16  # the most frequency bins that are sampled from one channel draw


def _linear(name: str, decibels: ArrayLike) -> np.ndarray:
    values = np.asarray(decibels)
    checked = [_checks.snr(value, name) for value in values.ravel().tolist()]
    return 10 ** (np.reshape(checked, values.shape) / 10)


def awgn_ber(snr_db: ArrayLike, order: int = 4, nr: int = 1) -> np.ndarray:
    """The exact BER of Gray QAM or BPSK, one stream, in AWGN on `nr` antennas (SISO, or SIMO).

    `snr_db` is per antenna. For 4-QAM this is Q(√(nr·γ)) = Q(√(2·nr·Eb/N0)).

    >>> f"{awgn_ber(10):.2e}"
    '7.83e-04'
    """
    qam = QAM(order)
    levels = 1 << qam.bits_per_axis
    gain = _linear("snr_db", snr_db) * _checks.integer("nr", nr, 1, 1 << 20)
    if qam.order == 2:
        return erfc(np.sqrt(gain)) / 2
    half_gap = np.sqrt(1.5 * gain / (qam.order - 1))
    labels = np.arange(levels) ^ (np.arange(levels) >> 1)
    total = np.zeros_like(half_gap)
    for sent in range(levels):  # by symmetry, count the boundaries above each level twice
        wrong = np.bitwise_count(labels[sent:] ^ labels[sent]).astype(int)
        for crossed, more in enumerate(np.diff(wrong)):
            total = total + more * erfc((2 * crossed + 1) * half_gap)
    return total / (levels * qam.bits_per_axis)


def _sampled(channel: AnyChannel, waveform: Waveform | None, nr: int, nt: int) -> SampledChannel:
    if waveform is not None and not isinstance(waveform, Waveform):
        _checks.refuse("waveform", waveform, "a Flat, SingleCarrier or OFDM")
    nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
    return SampledChannel(channel, waveform, nr, _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS))


def eigenvalues(sampled: SampledChannel, draws: int | None, seed: int) -> np.ndarray:
    """The eigenvalues of HᴴH/Nt at unit gain: (about `draws` matrices, min(nr, nt))."""
    nr, nt, waveform = sampled.nr, sampled.nt, sampled.waveform
    now = np.zeros(1)
    if draws is None:
        draws = min((1 << 21) // (nr * nt), 200_000)
    draws = _checks.integer("draws", draws, 1, _checks.MAX_ELEMENTS // (nr * nt))
    rng = _random.stream(_random.check_seed(seed), _random.Stream.CAPACITY)
    bins = min(waveform.bins, _BINS)
    frames = -(-draws // bins)
    each = waveform.bins * nr * nt + sampled.footprint(now)
    step = frames if each == nr * nt else max(1, (1 << 22) // each)
    found = []
    for start in range(0, min(frames, 16 * step), step):
        count = min(step, frames - start)
        h = waveform.respond(sampled.draw(rng, count, now), sampled.statistics)
        h = waveform.channel_bins(h).reshape(count, -1, nr, nt)
        frame = np.arange(count)[:, None]  # each frame is sampled at different bins
        h = h[frame, (start + frame + np.arange(bins) * waveform.bins // bins) % waveform.bins]
        h = h.reshape(-1, nr, nt).astype(np.complex128)
        found.append(np.linalg.eigvalsh(_linalg.gram(h if nt <= nr else _linalg.adjoint(h))))
    return np.maximum(np.concatenate(found), 0) / (nt * sampled.statistics.power)


def mean_rate(gains: np.ndarray, snr: float) -> float:
    """The mean of Σ log2(1 + snr·gain), from gains (draws, directions) and a linear SNR."""
    return float(np.log2(1 + snr * gains).sum() / len(gains))


def capacity(
    channel: AnyChannel,
    snr_db: ArrayLike,
    nr: int,
    nt: int,
    *,
    draws: int | None = None,
    seed: int = 0,
    waveform: Waveform | None = None,
) -> np.ndarray:
    """E log2 det(I + (γ/Nt) H Hᴴ) in bps/Hz: perfect CSIR, and equal power on each antenna.

    It is a mean over `draws` channels, by default enough for about 0.01 dB. For a channel with
    paths it is also a mean over the bins of `waveform`, which has the same default as in `Link`.
    Prefixes are not charged.
    """
    gains = _linear("snr_db", snr_db)
    found = eigenvalues(_sampled(channel, waveform, nr, nt), draws, seed)
    return np.reshape([mean_rate(found, gain) for gain in gains.ravel()], gains.shape)[()]


def capacity_snr(
    channel: AnyChannel,
    spectral_efficiency: float,
    nr: int,
    nt: int,
    *,
    draws: int | None = None,
    seed: int = 0,
    waveform: Waveform | None = None,
) -> float:
    """The least SNR, in dB, at which `capacity` reaches a spectral efficiency; inf past 150 dB.

    >>> from linksim import Rayleigh
    >>> round(capacity_snr(Rayleigh(), 18, nr=12, nt=12), 1)
    4.3
    """
    rate = _checks.number("spectral_efficiency", spectral_efficiency, 1e-6, 1e5)
    return least_snr(_sampled(channel, waveform, nr, nt), rate, draws, seed)


def least_snr(sampled: SampledChannel, rate: float, draws: int | None, seed: int = 0) -> float:
    """`capacity_snr` of a link's own channel."""
    return snr_for(eigenvalues(sampled, draws, seed), rate)


def snr_for(gains: np.ndarray, rate: float) -> float:
    """The inverse of `mean_rate`, in dB."""
    if mean_rate(gains, 1e15) < rate:
        return np.inf
    low, high = -150.0, 150.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        if mean_rate(gains, 10 ** (middle / 10)) < rate:
            low = middle
        else:
            high = middle
    return round(high, 3)
