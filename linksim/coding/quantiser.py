"""Fitting a codeword's LLRs to the decoder's integers, which count in steps of 1/16 up to ±32.

Max-log decoding ignores a common factor, so each codeword is scaled by a power of two. A codeword
can hold two kinds of LLRs, far apart in size. The large ones may be the signal and the small ones a
blocked user's; or the large ones may be known bits, and the small ones the signal. Only decoding
can tell, so such a codeword has more than one scale to try.
"""

import numpy as np

from .. import _native

STRONG_SHARE = 7 / 8  # of k: a decoder cannot do with much fewer LLRs than there are message bits
_SATURATED = 5  # LLRs of 2⁵ and more all count alike
_NATURAL_GAIN = 4  # 2⁴ steps for an LLR of 1


def scales(llr: np.ndarray, k: int) -> np.ndarray:
    """The exponents (3, codewords) to scale by, in the order to try them. Most are repeats."""
    ranks = np.empty((len(llr), 3), np.int32)
    _native.kernels.llr_exponents(llr, STRONG_SHARE * k / llr.shape[1], ranks)
    tenth, median, strong = ranks.T
    # Up until the median reaches 1, or down until the lowest tenth is below 4.
    for_weak = np.where(median < 0, -median, np.where(tenth > 1, -tenth, 0))
    for_strong = 2 - strong  # to between 4 and 8
    # Strong LLRs that are of use as they stand are not pushed into saturation for the weak ones.
    spared = (for_weak > 0) & (strong > 0) & (strong + for_weak >= _SATURATED - 1)
    first = np.where(spared, np.maximum(for_strong, 0), for_weak)
    return np.stack([first, np.where(strong + first >= _SATURATED, for_strong, first), for_weak])


def gains(exponents: np.ndarray) -> np.ndarray:
    """The decoder's steps for an LLR of 1. An exponent of 0 is the LLRs' natural scale."""
    return np.ldexp(np.float32(1), (exponents + _NATURAL_GAIN).clip(-126, 127))
