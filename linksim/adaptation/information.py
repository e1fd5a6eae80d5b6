"""The information that a symbol of Gray QAM carries on AWGN, when its bits are decoded apart.

It is the capacity of bit-interleaved coded modulation, in bits for each symbol.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

SNR_DB = np.arange(-30, 45.1, 0.25)  # of the curves


@cache
def curve(bits_per_symbol: int) -> np.ndarray:
    """The information at each of `SNR_DB`, for 2, 4, 6, 8 or 10 bits."""
    bits = bits_per_symbol // 2  # on each axis
    index = np.arange(1 << bits)
    levels = (index - index.mean()) / index.std()
    noise, weights = np.polynomial.hermite_e.hermegauss(32)
    # (SNRs, sent level, noise, other level)
    gaps = np.multiply.outer(10 ** (SNR_DB / 20), levels[:, None] - levels)[:, :, None]
    likelihood = -((gaps + noise[:, None]) ** 2) / 2
    every, doubt = logsumexp(likelihood, axis=3), 0.0
    for bit in range(bits):
        label = (index ^ index >> 1) >> bit & 1
        alike = logsumexp(likelihood, axis=3, b=(label[:, None] == label)[:, None])
        doubt += (every - alike).mean(axis=1) @ weights / weights.sum() / np.log(2)
    return 2 * (bits - np.asarray(doubt))


def snr_for(information: ArrayLike, bits_per_symbol: int) -> np.ndarray:
    """The inverse of `curve`, in dB. It ends where the curve is within 1e-6 of its top."""
    values = curve(bits_per_symbol)
    rising = values < bits_per_symbol - 1e-6
    return np.interp(np.asarray(information), values[rising], SNR_DB[rising])


def shares(sinr: np.ndarray) -> np.ndarray:
    """Linear SINRs as weights on `SNR_DB`, whose product with a curve is its mean over them."""
    decibels = 10 * np.log10(np.maximum(sinr.ravel(), 1e-30))
    place = np.clip((decibels - SNR_DB[0]) / (SNR_DB[1] - SNR_DB[0]), 0, len(SNR_DB) - 1.001)
    below, size = place.astype(int), len(SNR_DB)
    past = place - below
    return (np.bincount(below, 1 - past, size) + np.bincount(below + 1, past, size)) / len(place)
