"""Adapters for CommPy's modems, convolutional codes and MIMO channels.

Two packages install as `commpy`: commpy 1.2 and scikit-commpy 0.8. They differ in LLR sign, symbol
energy and noise. The adapters work with whichever is installed, in linksim's conventions.
"""

import copy
import inspect
import threading
from typing import Any

import numpy as np

from . import _checks, _heartbeat
from .coding.common import check_llrs, check_messages
from .modulation import all_labels, group_bits

_GLOBAL_GENERATOR = threading.Lock()
_PROBE_BITS = 2520  # whole symbols of 1 to 10 bits


def _is_scikit() -> bool:
    try:
        import commpy
    except ImportError:
        raise ImportError(
            "the adapters need CommPy: pip install commpy, or scikit-commpy"
        ) from None
    return not hasattr(commpy, "Trellis")


class CommpyModem:
    """A CommPy modem's constellation and labels, scaled to unit energy.

    The link computes exact LLRs from them, so neither package's sign convention enters.
    """

    def __init__(self, modem: Any) -> None:
        if isinstance(inspect.getattr_static(modem, "modulate", None), staticmethod):
            modem = modem() if isinstance(modem, type) else modem  # such a class is used as it is
        _checks.protocol("modem", modem, ("modulate",))
        if hasattr(modem, "constellation"):
            self.bits_per_symbol = len(modem.constellation).bit_length() - 1
        else:  # commpy 1.2's QPSK_Modulator and its kin have only their methods
            self.bits_per_symbol = _PROBE_BITS // len(modem.modulate(np.zeros(_PROBE_BITS, int)))
        points = np.asarray(modem.modulate(all_labels(self.bits_per_symbol).astype(int).ravel()))
        self.identity = (points / np.mean(abs(points) ** 2) ** 0.5).astype(np.complex64)

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """Bits (..., n * bits_per_symbol) to symbols (..., n)."""
        weights = 1 << np.arange(self.bits_per_symbol)[::-1]
        return self.identity[group_bits(bits, self.bits_per_symbol) @ weights]


class CommpyConvolutionalCode:
    """A terminated code of `k` bits on a CommPy `Trellis`, with CommPy's soft Viterbi decoder."""

    def __init__(self, trellis: Any, k: int) -> None:
        self.trellis, self.k = trellis, _checks.integer("k", k, 1, 1 << 20)
        self.scikit = _is_scikit()
        probe = np.resize([1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 1], self.k)
        self.n = len(self._encode(probe))
        self.identity = [self.scikit, self.k, self._encode(probe)]

    def _encode(self, message: np.ndarray) -> np.ndarray:
        if self.scikit:
            from commpy.channelcoding import conv_encode

            return np.asarray(conv_encode(message, self.trellis, "term"), np.uint8)
        from commpy import ConvolutionalEncoder

        return np.asarray(ConvolutionalEncoder(self.trellis).encode(message)[0], np.uint8)

    def _decode(self, llr: np.ndarray) -> np.ndarray:
        if self.scikit:
            from commpy.channelcoding import viterbi_decode

            return viterbi_decode(-llr, self.trellis, decoding_type="soft")[: self.k]
        from commpy import viterbi_decode

        return viterbi_decode(self.trellis, llr, mode="soft")[: self.k]

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Messages (..., k) to codewords (..., n)."""
        messages = check_messages(bits, self.k)
        words = [self._encode(row) for row in messages.reshape(-1, self.k).astype(int)]
        return np.array(words, np.uint8).reshape(*messages.shape[:-1], self.n)

    def decode(self, llr: np.ndarray) -> np.ndarray:
        """LLRs (..., n), ln P(0)/P(1), to messages (..., k)."""
        values = check_llrs(llr, self.n)
        rows = values.reshape(-1, self.n).astype(float).clip(-300, 300)  # CommPy exponentiates
        words = []
        for done, row in enumerate(rows):
            _heartbeat.beat(done / len(rows))
            words.append(self._decode(row))
        return np.array(words, np.uint8).reshape(*values.shape[:-1], self.k)


class CommpyChannel:
    """CommPy's fading. The link adds its own noise, so the SNR is the one set.

    With scikit-commpy, `channel` is a complex `MIMOFlatChannel`, with any fading parameters.
    commpy 1.2 has only `rayleigh_channel_matrix`, and takes no `channel`.
    """

    def __init__(self, channel: Any = None) -> None:
        self.channel = channel
        if _is_scikit():
            _checks.protocol("channel", channel, ("fading_param", "propagate", "isComplex"))
            if not channel.isComplex:
                raise ValueError("the channel is real; call its uncorr_rayleigh_fading(complex)")
            self.identity = ["scikit-commpy", *map(np.asarray, channel.fading_param)]
        elif channel is None:
            self.identity = ["commpy"]
        else:
            _checks.refuse("channel", channel, "None with commpy 1.2, which has no channel class")

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        """`count` matrices (count, nr, nt)."""
        if self.channel is None:
            from commpy import rayleigh_channel_matrix

            return rayleigh_channel_matrix(max(count, 1) * nr, nt, rng=rng).reshape(-1, nr, nt)[
                :count
            ]
        if (self.channel.nb_rx, self.channel.nb_tx) != (nr, nt):
            sizes = (self.channel.nb_rx, self.channel.nb_tx)
            _checks.refuse("(nr, nt)", (nr, nt), f"{sizes}, as in the CommPy channel")
        channel = copy.copy(self.channel)
        channel.noise_std = 0.0
        with _GLOBAL_GENERATOR:  # scikit-commpy draws from NumPy's global one
            state = np.random.get_state()  # noqa: NPY002
            try:
                np.random.seed(rng.integers(1 << 32, size=4))  # noqa: NPY002
                channel.propagate(np.zeros(count * nt, complex))
            finally:
                np.random.set_state(state)  # noqa: NPY002
        return channel.channel_gains
