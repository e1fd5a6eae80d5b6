"""The LDPC code of 5G NR: 3GPP TS 38.212, 5.3.2 and 5.4.2."""

from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...blocks import REQUIRED, Parameter
from ...modulation import QAM
from .. import common
from ..common import check_length
from ..versions import Version, first_sent, places_in, rv_after, steps_up_to
from .base import LDPC, Tables, decoder_field, iterations_field
from .circulants import expand

_LIFTINGS = {a << j: index for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8)}
_MAX_LIFTING = 384
_MESSAGE_COLUMNS = {1: 22, 2: 10}
_COLUMNS = {1: 68, 2: 52}
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of each redundancy version, in columns
_CORE_ROWS, _PUNCTURED_COLUMNS = 4, 2

INTERLEAVER_ROWS = Parameter("Rows of the bit interleaver", choices=(1, 2, 4, 6, 8, 10), flag=None)
GRAPH = Parameter("Base graph", choices=(1, 2), default_text="the standard's")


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


def standard_graph(k: int, rate: Fraction) -> int:
    """The base graph that the standard chooses for k information bits at a rate."""
    return 2 if k <= 292 or (k <= 3824 and 100 * rate <= 67) or 4 * rate <= 1 else 1


def most_bits(graph: int) -> int:
    """The largest k on a base graph."""
    return _MESSAGE_COLUMNS[graph] * _MAX_LIFTING


def interleave(rows: np.ndarray, bits_per_symbol: int, inverse: bool = False) -> np.ndarray:
    """The bit interleaver of 5.4.2.2, on each of some rows."""
    shape = (bits_per_symbol, rows.shape[1] // bits_per_symbol)
    turned = rows.reshape(len(rows), *(shape[::-1] if inverse else shape)).swapaxes(1, 2)
    return np.ascontiguousarray(turned).reshape(rows.shape)


class CircularBuffer(NamedTuple):
    """The mother codeword of k bits on a base graph. A position is a column of its matrix."""

    graph: int
    k: int

    @property
    def lifting(self) -> int:
        """The least lifting size Z at which the graph's message columns hold k bits."""
        k = self.k
        columns = (
            22 if self.graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        )
        return min(z for z in _LIFTINGS if columns * z >= k)

    @property
    def _filler(self) -> np.ndarray:
        every = np.arange(_COLUMNS[self.graph] * self.lifting)
        return (every >= self.k) & (every < _MESSAGE_COLUMNS[self.graph] * self.lifting)

    def selection(self, n: int, rv: int) -> np.ndarray:
        """The n positions that a redundancy version sends. They may repeat."""
        z, filler = self.lifting, self._filler
        positions = np.arange(_PUNCTURED_COLUMNS * z, len(filler))
        buffer = np.roll(positions, -_STARTS[self.graph][rv] * z)
        return np.resize(buffer[~filler[buffer]], n)

    def tables(self, sent: np.ndarray, decoder: str) -> Tables:
        """The kernels' tables, without all-filler columns and checks whose parity is never sent."""
        z, filler, width = self.lifting, self._filler, _MESSAGE_COLUMNS[self.graph]
        wanted = ~filler[::z]
        wanted[width + _CORE_ROWS :] = False
        wanted[sent // z] = True
        base = base_matrix(self.graph, z)[wanted[width:]][:, wanted]
        columns = np.flatnonzero(wanted.repeat(z))
        zeros = np.flatnonzero(filler[columns])
        sent = np.searchsorted(columns, sent)
        return Tables(expand(base, z), (base, z), sent, zeros, decoder, _CORE_ROWS * z)


@lru_cache(maxsize=16)
def _tables(buffer: CircularBuffer, n: int, rv: int, decoder: str) -> Tables:
    return buffer.tables(buffer.selection(n, rv), decoder)


@lru_cache(maxsize=128)  # an adaptive link has four for each MCS
def _held(
    buffer: CircularBuffer, n: int, rvs: tuple[int, ...], decoder: str
) -> tuple[np.ndarray, Tables]:
    held = first_sent([buffer.selection(n, rv) for rv in rvs])
    return held, buffer.tables(held, decoder)


class Mother(LDPC):
    """The code of the positions `held` in a circular buffer: see `versions`."""

    role = ""

    def __init__(self, code: Any, held: np.ndarray, tables: Tables) -> None:
        self.k, self.n, self.held, self._built = len(tables.message), len(held), held, tables
        self.decoder, self.iterations = code.decoder, code.iterations
        self.early_stop = code.early_stop

    @property
    def _tables(self) -> Tables:
        return self._built


def mother_of(code: Any, buffer: CircularBuffer, n: int, number: int) -> Mother:
    """After the transmission `number`, of n bits each, with a code's first version and decoder."""
    rvs = tuple(rv_after(code.rv, steps) for steps in steps_up_to(number))
    return Mother(code, *_held(buffer, n, rvs, code.decoder))


@dataclass(frozen=True)
class NRLDPCCode(LDPC):
    """One code block of 5G NR, rate-matched from a full circular buffer, without a CRC.

    `NRTransportBlock` is the standard's whole chain.

    Args:
        k: Information bits, up to 8448; up to 3840 on graph 2. They include any CRC of yours.
        n: Coded bits, at least k/0.95. Past the mother code's rate, bits are repeated.
        bits_per_symbol: The rows of the standard's bit interleaver; 1 leaves the order as it is.
            It is made for `QAM(order, labels="nr")`, and loses up to 0.4 dB with other labels.
        rv: The redundancy version, 0 to 3.
        graph: 1 or 2. By default it follows from k and k/n by the standard's rule. The standard
            applies that rule to the size without the CRC, so give it if k includes one.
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
    bits_per_symbol: int = INTERLEAVER_ROWS.field(1)
    rv: int = common.REDUNDANCY_VERSION.field(0)
    _: KW_ONLY
    graph: int | None = GRAPH.field(None)
    decoder: str = decoder_field()
    iterations: int = iterations_field()
    early_stop: bool = common.early_stop_field()

    flag_names = ("ldpc",)
    flag_synonyms = ("5g-ldpc", "nr-ldpc", "5g")

    def __post_init__(self) -> None:
        super().__post_init__()
        k = self.k
        n = check_length(self.n, k, self.bits_per_symbol)
        graph = self.graph or standard_graph(k, Fraction(k, n))
        if k > (most := most_bits(graph)):
            why = ", which the standard takes at rates up to 1/4" * (self.graph is None)
            _checks.refuse("k", k, f"at most {most} on graph 2{why}; or choose graph 1")
        _checks.settle(self, n=n, graph=graph)

    @staticmethod
    def default_k(rate: Fraction, graph: int | None = None, **others: object) -> int:
        """The command line's default k. Base graph 2 holds fewer bits than `DEFAULT_K`."""
        k = common.DEFAULT_K
        if graph is None:
            graph = standard_graph(k, Fraction(k, common.length_at(k, rate)))
        return min(k, most_bits(_checks.choice("graph", graph, (1, 2))))

    @classmethod
    def sized_for(
        cls, k: int, rate: Fraction, modem: QAM, streams: int, **others: object
    ) -> dict[str, Any]:
        """The command line's arguments for a rate, on a link with so many streams of a modem."""
        rows = modem.bits_per_symbol if modem.labels == "nr" else 1
        return {"n": -(-common.length_at(k, rate) // rows) * rows, "bits_per_symbol": rows}

    def label_parts(self) -> list[str]:
        plain = NRLDPCCode(self.k, self.n, graph=None if self.k <= most_bits(2) else 1)
        return [f"5G LDPC {self.k}/{self.n}", *self.label_changes(plain)]

    @property
    def lifting(self) -> int:
        """Z, the size of the circulants."""
        return self._buffer.lifting

    def is_interleaved_for(self, modem: object) -> bool:
        """Whether its bit interleaver suits a modem."""
        return modem == QAM(1 << self.bits_per_symbol, labels="nr")

    def version(self, number: int) -> Version:
        """Its transmission of this number under HARQ, counted from 0."""
        return _version(self, number)

    @property
    def _buffer(self) -> CircularBuffer:
        assert self.graph is not None
        return CircularBuffer(self.graph, self.k)

    @property
    def _tables(self) -> Tables:
        return _tables(self._buffer, self.n, self.rv, self.decoder)

    def _interleave(self, rows: np.ndarray, inverse: bool = False) -> np.ndarray:
        return interleave(rows, self.bits_per_symbol, inverse)


@lru_cache(maxsize=16)
def _version(code: NRLDPCCode, number: int) -> Version:
    mother = mother_of(code, code._buffer, code.n, number)
    selected = places_in(mother.held, code._buffer.selection(code.n, rv_after(code.rv, number)))
    return Version(mother, interleave(selected[None], code.bits_per_symbol)[0])
