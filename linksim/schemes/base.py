"""What a detector needs to know of a space-time scheme."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..blocks import Block, parameter

if TYPE_CHECKING:
    from .._native._portable import Rows


class Spreading(ABC):
    """A unitary map from a block's symbols to `bins` matrices of Nt rows.

    The channel multiplies each of those by an Nr × Nt matrix. Detectors work through that form
    alone, so none builds a matrix as large as the block. The methods take complex64 stacks without
    checking.
    """

    nt: int

    #: Whether the map is the identity, so that each symbol has an antenna to itself.
    is_multiplexing: ClassVar[bool] = False
    #: Which of the paper's sets of search parameters suits it: "vblast", "cda" or "isi".
    search_family: ClassVar[str] = "vblast"
    #: Whether detectors get a symbol for each real axis: see `dispersion`.
    splits_axes = False
    #: Whether it has several streams, some of which share antennas.
    mixes_users_antennas = False

    @property
    def streams(self) -> int:
        """The period of `per_symbol`: the sets of symbols that can differ in their SINR."""
        return self.nt if self.is_multiplexing else 1

    @property
    @abstractmethod
    def uses(self) -> int:
        """Channel uses in a block, without any prefix."""

    @property
    def symbols(self) -> int:
        """Symbols in a block: Nt for each channel use."""
        return self.nt * self.uses

    @property
    def bins(self) -> int:
        """Distinct channel matrices that a block sees."""
        return 1

    def footprint(self, nr: int) -> int:
        """Roughly how many complex values a block and its channel take."""
        return max(nr, self.nt) * (self.bins * self.nt + self.uses)

    def to_antennas(self, symbols: np.ndarray) -> np.ndarray:
        """In time order: (blocks, symbols) to (blocks, nt, uses), maybe as a view."""
        return self.spread(symbols)

    @abstractmethod
    def spread(self, symbols: np.ndarray) -> np.ndarray:
        """The unitary map, (blocks, symbols) to (blocks * bins, nt, columns)."""

    @abstractmethod
    def despread(self, x: np.ndarray) -> np.ndarray:
        """The adjoint of `spread`."""

    @abstractmethod
    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        """From diag(A) in each bin, the diagonal of Vᴴ A V: (blocks, one period of it)."""

    def by_antenna(self, values: np.ndarray) -> np.ndarray:
        """From a value for each symbol, the mean over those that an antenna sends: (blocks, nt)."""
        by_stream = values.reshape(len(values), -1, self.streams)
        means = by_stream[:, 0] if by_stream.shape[1] == 1 else by_stream.mean(axis=1)
        return self.per_antenna(means)

    def per_antenna(self, variances: np.ndarray) -> np.ndarray:
        """From the variance of each stream's symbols, that of what each antenna sends."""
        return variances.repeat(self.nt // self.streams, axis=1)

    @abstractmethod
    def rows(self, gram: np.ndarray) -> "Rows":
        """The rows of R = Vᴴ G V, from G in each bin."""

    @property
    @abstractmethod
    def transform_operations(self) -> int:
        """Real operations in `spread` or `despread`, for one block."""

    # A map that is not unitary and complex-linear gives detectors an equivalent channel instead.

    def for_real_symbols(self) -> "Spreading":
        """The same map, for BPSK."""
        return self

    def for_alternating_axes(self) -> "Spreading":
        """The same map, for labels whose bits alternate between the real and imaginary axes."""
        return self

    @property
    def detected(self) -> "Spreading":
        """The map in front of the equivalent channel."""
        return self

    def detected_samples(self, nr: int) -> int:
        """The rows of the equivalent channel."""
        return nr

    def equivalent(self, y: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Samples (blocks, nr, columns) and channels (channels, nr, nt), as detectors get them."""
        return y, h

    def symbols_from(self, detected: np.ndarray) -> np.ndarray:
        """A detector's decisions as (blocks, symbols)."""
        return detected

    def llrs_from(self, detected: np.ndarray) -> np.ndarray:
        """A detector's LLRs as (blocks, the bits of a block)."""
        return detected

    def llrs_for(self, llr: np.ndarray) -> np.ndarray:
        """The inverse of `llrs_from`, for priors."""
        return llr


def antennas(default: int, most: int) -> Any:
    """A scheme's field `nt`."""
    return parameter(default, "Transmit antennas, $N_t$", range=(1, most), default_text="12")


class Scheme(Spreading, Block):
    """A space-time code, which is a spreading over one bin."""

    role = "scheme"

    def label_parts(self) -> list[str]:
        """Without `nt`, which the link puts beside its receive antennas."""
        return [getattr(self, "name", type(self).__name__), *self.label_changes(skip=["nt"])]

    def encode(self, symbols: ArrayLike) -> np.ndarray:
        """Symbols (..., symbols) to what the antennas send, (..., nt, uses)."""
        return encode(self, symbols)

    def decode(self, x: ArrayLike) -> np.ndarray:
        """The inverse of `encode`, which is also its adjoint."""
        array = _checks.samples("x", x)
        _checks.shape("x", array, self.nt, self.uses)
        blocks = array.reshape(-1, self.nt, self.uses).copy()
        symbols = self.despread(blocks) if array.size else blocks
        return symbols.reshape(*array.shape[:-2], self.symbols)


def encode(spreading: Spreading, symbols: ArrayLike) -> np.ndarray:
    """`to_antennas`, checked and over any leading axes."""
    array = _checks.samples("symbols", symbols)
    _checks.shape("symbols", array, spreading.symbols)
    sent = spreading.to_antennas(array.reshape(-1, spreading.symbols)) if array.size else array
    sent = sent.copy() if np.may_share_memory(sent, array) else sent
    return sent.reshape(*array.shape[:-1], spreading.nt, spreading.uses)
