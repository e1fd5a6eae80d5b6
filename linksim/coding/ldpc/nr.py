"""The LDPC code of 5G NR: 3GPP TS 38.212, 5.3.2 and 5.4.2."""

from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from ... import _checks
from ...blocks import REQUIRED, parameter
from .. import common
from ..common import check_length
from .base import LDPC, Tables, decoder_field, iterations_field
from .circulants import expand

_LIFTINGS = {a << j: index for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8)}
_MAX_LIFTING = 384
_MESSAGE_COLUMNS = {1: 22, 2: 10}
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of each redundancy version, in columns
_CORE_ROWS, _PUNCTURED_COLUMNS = 4, 2


@cache
def _entries() -> np.ndarray:
    """Graph, row, column, and the shift for each set of liftings."""
    lines = files(__package__).joinpath("nr_base_graphs.csv").read_text("utf-8").splitlines()
    return np.loadtxt(lines, int, delimiter=",", skiprows=1)


def base_matrix(graph: int, lifting: int) -> np.ndarray:
    """Table 5.3.2-2 or 5.3.2-3 at a lifting size."""
    _, rows, columns, *shifts = _entries()[_entries()[:, 0] == graph].T
    base = np.full((rows.max() + 1, columns.max() + 1), -1)
    base[rows, columns] = shifts[_LIFTINGS[lifting]] % lifting
    return base


def standard_graph(k: int, n: int) -> int:
    """The base graph that the standard chooses for k information bits in n coded ones."""
    return 2 if k <= 292 or (k <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1


def most_bits(graph: int) -> int:
    """The largest k on a base graph."""
    return _MESSAGE_COLUMNS[graph] * _MAX_LIFTING


@cache
def _lifting(graph: int, k: int) -> int:
    """The least lifting size Z at which the graph's message columns hold k bits."""
    columns = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return min(z for z in _LIFTINGS if columns * z >= k)


@lru_cache(maxsize=16)
def _tables(graph: int, z: int, k: int, n: int, rv: int, decoder: str) -> Tables:
    """The kernels' tables, without all-filler columns and checks whose parity is never sent."""
    base, width = base_matrix(graph, z), _MESSAGE_COLUMNS[graph]
    every = np.arange(base.shape[1] * z)
    filler = (every >= k) & (every < width * z)
    buffer = np.roll(every[_PUNCTURED_COLUMNS * z :], -_STARTS[graph][rv] * z)
    sent = np.resize(buffer[~filler[buffer]], n)
    wanted = ~filler[::z]
    wanted[width + _CORE_ROWS :] = False
    wanted[sent // z] = True
    base = base[wanted[width:]][:, wanted]
    columns = every[wanted.repeat(z)]
    zeros = np.flatnonzero(filler[columns])
    return Tables(expand(base, z), (base, z), np.searchsorted(columns, sent), zeros, decoder)


@dataclass(frozen=True)
class NRLDPCCode(LDPC):
    """One code block of 5G NR, rate-matched from a full circular buffer, without a CRC.

    Args:
        k: Information bits, up to 8448; up to 3840 on graph 2.
        n: Coded bits, at least k/0.95. Past the mother code's rate, bits are repeated.
        bits_per_symbol: The rows of the standard's bit interleaver; 1 leaves the order as it is.
        rv: The redundancy version, 0 to 3.
        graph: 1 or 2. By default the standard's choice for k and k/n.
        decoder: "sum-product", or the faster "min-sum".
        iterations: The most layered iterations, each worth about two of flooding.
        early_stop: Stop each codeword once all its checks hold.

    >>> code = NRLDPCCode(k=100, n=300)
    >>> message = np.arange(100) % 2
    >>> decoded = code.decode(4.0 - 8.0 * code.encode(message))
    >>> code.graph, code.lifting, bool((decoded == message).all())
    (2, 18, True)
    """

    k: int = common.MESSAGE_BITS.field(REQUIRED, range=(1, most_bits(1)))
    n: int = common.CODED_BITS.field(REQUIRED)
    bits_per_symbol: int = parameter(
        1, "Rows of the bit interleaver", choices=(1, 2, 4, 6, 8, 10), flag=None
    )
    rv: int = common.REDUNDANCY_VERSION.field(0)
    _: KW_ONLY
    graph: int | None = parameter(None, "Base graph", choices=(1, 2), default_text="the standard's")
    decoder: str = decoder_field()
    iterations: int = iterations_field()
    early_stop: bool = common.early_stop_field()

    flag_names = ("ldpc",)
    flag_synonyms = ("5g-ldpc", "nr-ldpc", "5g", "nr")

    def __post_init__(self) -> None:
        super().__post_init__()
        k = self.k
        n = check_length(self.n, k, self.bits_per_symbol)
        graph = self.graph or standard_graph(k, n)
        if k > (most := most_bits(graph)):
            why = ", which the standard takes at rates up to 1/4" * (self.graph is None)
            _checks.refuse("k", k, f"at most {most} on graph 2{why}; or choose graph 1")
        _checks.settle(self, n=n, graph=graph)

    @staticmethod
    def default_k(rate: Fraction, graph: int | None = None, **others: object) -> int:
        """The command line's default k. Base graph 2 holds fewer bits than `DEFAULT_K`."""
        k = common.DEFAULT_K
        graph = standard_graph(k, common.length_at(k, rate)) if graph is None else graph
        return min(k, most_bits(_checks.choice("graph", graph, (1, 2))))

    def label_parts(self) -> list[str]:
        plain = NRLDPCCode(self.k, self.n, graph=None if self.k <= most_bits(2) else 1)
        return [f"5G LDPC {self.k}/{self.n}", *self.label_changes(plain)]

    @property
    def lifting(self) -> int:
        """Z, the size of the circulants."""
        return _lifting(self.graph, self.k)

    @property
    def _tables(self) -> Tables:
        return _tables(self.graph, self.lifting, self.k, self.n, self.rv, self.decoder)

    def _interleave(self, rows: np.ndarray, inverse: bool = False) -> np.ndarray:
        shape = (self.bits_per_symbol, self.n // self.bits_per_symbol)
        turned = rows.reshape(len(rows), *(shape[::-1] if inverse else shape)).swapaxes(1, 2)
        return np.ascontiguousarray(turned).reshape(rows.shape)
