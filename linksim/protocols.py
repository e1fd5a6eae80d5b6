"""What a user's own block must offer. Nothing has to inherit from these.

A block may also have an `identity`: text, numbers or arrays that change whenever its results
would. Only then are its stored counts resumed. Workers call a block from several threads at once.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .waveforms import Grid


class Code(Protocol):
    """A block code. It may have `hard_llr`, the size of the LLRs that stand for decisions (3).

    A code with a CRC may have `decode_checked(llr)`, which returns the bits and (codewords,)
    whether each CRC holds. HARQ then goes by that, and in rounds by `decode_soft`'s last output.
    """

    @property
    def k(self) -> int:
        """Information bits."""

    @property
    def n(self) -> int:
        """Coded bits."""

    def encode(self, bits: np.ndarray, /) -> np.ndarray:
        """Bits (codewords, k) to bits (codewords, n)."""

    def decode(self, llr: np.ndarray, /) -> np.ndarray:
        """LLRs (codewords, n), ln P(0)/P(1), to bits (codewords, k)."""


class SoftCode(Code, Protocol):
    """A code that can serve in rounds. It may have two constants of its own:

    `feedback` is the factor on its extrinsic LLRs, on their way back to the detector (1).
    `round_iterations` is what `decode_soft` is asked for in a round; or a pair, whose second is
    for a detector with `costly = True`, such as a search (3 and 4).
    """

    def decode_soft(
        self, llr: np.ndarray, state: np.ndarray | None, iterations: int | None, /
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """As in `TurboCode`. In the last round `iterations` is None, for all that it allows."""


class Modem(Protocol):
    """A memoryless mapper of unit mean energy.

    It may have `demodulate(y, noise_var)`, from two arrays (blocks, symbols) to LLRs. Without it
    the link computes exact LLRs from the constellation.
    """

    @property
    def bits_per_symbol(self) -> int:
        """1 to 10."""

    def modulate(self, bits: np.ndarray, /) -> np.ndarray:
        """Bits (blocks, symbols * bits_per_symbol) to symbols (blocks, symbols)."""


class SpaceTimeCode(Protocol):
    """A space-time block code of any rate, which is linear in its symbols' real axes.

    The link scales it to a mean power of 1 at each antenna, so that the SNR is the one set.
    """

    @property
    def nt(self) -> int:
        """Transmit antennas."""

    @property
    def symbols(self) -> int:
        """Symbols in a block, up to 64."""

    def encode(self, symbols: np.ndarray, /) -> np.ndarray:
        """Symbols (blocks, symbols) to what the antennas send, (blocks, nt, uses)."""


class Channel(Protocol):
    """A flat fading channel. The SNR is the one set if its mean gain E|h|² is 1."""

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int, /) -> np.ndarray:
        """`count` independent matrices (count, nr, nt), using no randomness but `rng`."""


class PathChannel(Protocol):
    """A channel that moves or has paths. The SNR is the one set if their mean powers add up to 1.

    It may have `statistics`, a `Statistics`, for the receiver. Otherwise they are measured.
    """

    def draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray, /
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray | None]:
        """`count` independent frames at these `times`, which count channel uses in any order.

        Return the gains (count, times, paths, nr, nt), with one time if nothing moves. The paths
        are one sample apart, unless their delays in seconds come too: (paths,) or (count, paths).
        """


class FrontEnd(Protocol):
    """What lies between the receive antennas and the receiver: an ADC, an oscillator, and so on."""

    def process(
        self, samples: np.ndarray, rng: np.random.Generator, /
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray | float]:
        """Change samples (frames, time, nr), using no randomness but `rng`.

        They are the data's and the pilots' in the order of sending, without cyclic prefixes.
        Under OFDM they are those before the FFT.

        It may also return the variance of its distortion, one or (frames,). The receiver counts
        that as more noise.
        """


class Precoder(Protocol):
    """What turns a transmitter's knowledge of the channel into beams."""

    def precode(self, h: np.ndarray, streams: int, noise_var: np.ndarray, /) -> np.ndarray:
        """The weights (count, nt, users · streams) of so many streams for each user, user by user.

        h (count, subcarriers, users, nr, nt) is all that the transmitter knows of each of `count`
        sub-bands. In the uplink each user precodes for itself, so there is one user.
        noise_var (count, users) has the noise, and the interference that the rest of the channel
        is expected to add. The link scales the weights to a total power of nt.
        """


class Estimator(Protocol):
    """A channel estimator. With an attribute `iterations`, it is called that many times more,
    with the detected blocks after the pilots in `y` and `x`. In later rounds those are the
    decoder's soft symbols, scaled down by their uncertainty; each block is left out of its own
    estimate, and Nt last uses with y = 0 stand for the symbols' variance.
    """

    def estimate(
        self, y: np.ndarray, x: np.ndarray, noise_var: float, /
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """From y (frames, nr, uses) and x (frames, nt, uses), the channels (frames, nr, nt).

        It may also return (frames,) the variance that their error adds to a received sample.
        """


class Decided(NamedTuple):
    """Data blocks, and what the receiver believes was sent in them."""

    y: np.ndarray  #: (frames, nd, bins, nr, columns)
    x: np.ndarray  #: (frames, nd, bins, nt, columns) mean symbols, as the antennas send them
    variance: np.ndarray | None  #: (frames, nd, bins) about those; None for hard decisions


class DecidedByAntenna(NamedTuple):
    """`Decided` where the grid has `gains`. `variance` is then a mean that is weighted by those."""

    y: np.ndarray
    x: np.ndarray
    variance: np.ndarray
    shares: np.ndarray  #: (frames, nt) each antenna's own variance, over that mean


class Tracker(Protocol):
    """An estimator on one link's frames. With `hard = True`, it gets the detector's decisions as
    they are, and soft symbols from the decoder alone.

    Where the channel moves or spreads, the receiver fits its error variance to the data. With
    `unbiased = True`, as for least squares, later rounds shrink the estimate by its share of noise.
    """

    def track(
        self, y_pilots: np.ndarray, noise_var: float, data: Decided | None, /
    ) -> tuple[np.ndarray, np.ndarray]:
        """From y_pilots (frames, slots, bins, nr), the channels (frames, nd or 1, bins, nr, nt).

        Also return the variance that their error adds to a received sample, which must broadcast
        to (frames, nd or 1, bins). Each block is best left out of its own estimate.
        """


class GridEstimator(Protocol):
    """An estimator for channels that move or spread. `iterations` is as in `Estimator`."""

    def prepare(self, grid: Grid, /) -> Tracker:
        """Called once, when a link is built."""


class SymbolDetector(Protocol):
    """A detector for y = h x + noise. Under a space-time code or ISI it gets
    the block's dense equivalent h.

    It may have `llr(y, h, noise_var)` for soft output. If that takes a keyword `prior` and returns
    extrinsic LLRs, it can also serve in rounds.
    """

    def detect(
        self, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray, /
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray | float]:
        """From y (blocks, m), h (blocks, m, n) and noise_var (blocks,), symbols (blocks, n).

        It may also return the real operations that a block took: one number, or (blocks,).
        """
