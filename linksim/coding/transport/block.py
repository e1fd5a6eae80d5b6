"""The transport block of 5G NR: 3GPP TS 38.212, 6.2, and the scrambler of TS 38.211, 6.3.1.1."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ...blocks import REQUIRED, Block, Need, parameter
from ...modulation import QAM
from .. import common
from ..common import SoftDecoding, check_llrs, check_messages
from ..gold import gold_sequence
from ..ldpc import nr
from ..ldpc.base import LDPC, decoder_field, iterations_field
from ..versions import Version, places_in, rv_after
from .code_blocks import CodeBlocks, Segmentation
from .mcs import block_size, look_up

MAX_BITS, MAX_LENGTH = 1 << 21, 1 << 22
MAX_LAYERS = 4


@dataclass(frozen=True)
class NRTransportBlock(Block):
    """CRC → segmentation → LDPC → rate matching → bit interleaver → scrambler, as on the uplink.

    Its bits are meant for the standard's labels, which `modem` has. A `Link` takes those by
    default, and then adds no interleaver of its own.

    Args:
        k: Information bits, without any CRC. Zeros fill the last code block if they do not divide.
        n: Coded bits, G: a multiple of `bits_per_symbol` times `layers`.
        bits_per_symbol: Qm, the rows of the bit interleaver.
        layers: Each code block fills whole symbols on so many layers.
        rv: The redundancy version, 0 to 3.
        graph: 1 or 2. By default the standard's choice for k and the rate.
        mcs, mcs_table: Set by `for_mcs`. The MCS's target rate then chooses the graph.
        rnti, scrambling_id: They start the scrambler.
        decoder, iterations, early_stop: As in `NRLDPCCode`, for each code block.

    >>> code = NRTransportBlock.for_mcs(16, resource_elements=25 * 144)
    >>> code.k, code.n, code.graph, code.code_blocks
    (9224, 14400, 1, 2)
    >>> bits, passed = code.decode_checked(4.0 - 8.0 * code.encode(np.ones(code.k)))
    >>> bool(bits.all()), bool(passed)
    (True, True)
    """

    k: int = common.MESSAGE_BITS.field(REQUIRED, range=(1, MAX_BITS))
    n: int = common.CODED_BITS.field(REQUIRED)
    bits_per_symbol: int = nr.INTERLEAVER_ROWS.field(2)
    layers: int = parameter(1, "Layers", range=(1, MAX_LAYERS), flag=None)
    rv: int = common.REDUNDANCY_VERSION.field(0)
    _: KW_ONLY
    graph: int | None = nr.GRAPH.field(None)
    mcs: int | None = parameter(
        None,
        "MCS",
        syntax="mcs",
        help="of 5G's uplink slot, which sets the scheme, the waveform, the QAM and the code; "
        "or adaptive",
        label="MCS {}",
    )
    mcs_table: int = parameter(
        1,
        "MCS table",
        help="1 up to 64-QAM, 2 up to 256-QAM, 3 for low rates, 4 up to 1024-QAM",
        label="MCS table {}",
        used_by="mcs",
        need=Need("mcs", lambda link: getattr(link.code, "mcs", None) is not None),
    )
    rnti: int = parameter(1, "RNTI", range=(0, 65535), flag=None)
    scrambling_id: int = parameter(1, "Scrambling identity", range=(0, 1023), flag=None)
    decoder: str = decoder_field()
    iterations: int = iterations_field()
    early_stop: bool = common.early_stop_field()

    role = "code"
    flag_names = ("nr",)
    flag_synonyms = ("nr-tb", "transport-block")
    round_iterations: ClassVar[tuple[int, int]] = LDPC.round_iterations
    least_batch: ClassVar[int] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        n = _checks.integer("n", self.n, 1, MAX_LENGTH)
        row = look_up(0 if self.mcs is None else self.mcs, self.mcs_table)
        _checks.settle(self, n=n, mcs=self.mcs and int(self.mcs), mcs_table=int(self.mcs_table))
        if self.mcs is not None and self.bits_per_symbol != row.bits_per_symbol:
            allowed = f"{row.bits_per_symbol} with mcs {self.mcs}"
            _checks.refuse("bits_per_symbol", self.bits_per_symbol, allowed)
        _checks.settle(self, graph=self.graph or self._standard_graph)
        unit = self.bits_per_symbol * self.layers
        with_crcs = self.code_blocks * self.segmentation.block_bits
        if n != (nearest := max(round(n / unit), -(-with_crcs // unit)) * unit):
            allowed = (
                f"a multiple of bits_per_symbol times layers, {unit}, and at least the {with_crcs} "
                f"bits of k and its CRCs; the nearest is {nearest}"
            )
            _checks.refuse("n", n, allowed)

    @classmethod
    def for_mcs(
        cls, mcs: int, resource_elements: int, layers: int = 1, mcs_table: int = 1, **options: Any
    ) -> Self:
        """The block that TS 38.214 puts on so many resource elements of each layer.

        A resource block of the slot has 144 of them. `options` are the class's other arguments.
        """
        row = look_up(mcs, mcs_table)
        layers = _checks.counted("layers", layers, 1, MAX_LAYERS)
        most = MAX_BITS // (layers * row.bits_per_symbol)
        elements = _checks.integer("resource_elements", resource_elements, 1, most)
        k, n = block_size(row, elements, layers), elements * layers * row.bits_per_symbol
        return cls(k, n, row.bits_per_symbol, layers, mcs=mcs, mcs_table=mcs_table, **options)

    def at_mcs(self, mcs: int) -> Self:
        """The block of another MCS of its table, on the same resource elements."""
        elements = self.n // (self.layers * self.bits_per_symbol)
        other = NRTransportBlock.for_mcs(mcs, elements, self.layers, self.mcs_table)
        sizes = ("k", "n", "bits_per_symbol", "graph", "mcs")
        return dataclasses.replace(self, **{name: getattr(other, name) for name in sizes})

    @classmethod
    def sized_for(
        cls, k: int, rate: Fraction, modem: QAM, streams: int, graph: int | None = None
    ) -> dict[str, Any]:
        """The arguments that give a rate on a link. See `NRLDPCCode.sized_for`."""
        layers = streams if streams <= MAX_LAYERS else 1
        unit = modem.bits_per_symbol * layers
        graph = nr.standard_graph(k, rate) if graph is None else nr.GRAPH.check("graph", graph)
        sizes = Segmentation.of(k, graph)
        n = max(round(k / rate / unit), -(-sizes.blocks * sizes.block_bits // unit)) * unit
        if n > MAX_LENGTH:
            _checks.refuse("k", k, f"at most {int(MAX_LENGTH * rate) - unit} at rate {rate}")
        return {"n": n, "bits_per_symbol": modem.bits_per_symbol, "layers": layers, "graph": graph}

    @property
    def _standard_graph(self) -> int:
        if self.mcs is None:
            return nr.standard_graph(self.k, Fraction(self.k, self.n))
        return nr.standard_graph(self.k, look_up(self.mcs, self.mcs_table).rate)

    def label_parts(self) -> list[str]:
        plain = NRTransportBlock(self.k, self.n, self.bits_per_symbol, self.layers)
        skipped = ["graph"] * (self.graph == self._standard_graph)
        return [f"5G block {self.k}/{self.n}", *self.label_changes(plain, skipped)]

    @cached_property
    def segmentation(self) -> Segmentation:
        """Its code blocks."""
        assert self.graph is not None
        return Segmentation.of(self.k, self.graph)

    @property
    def code_blocks(self) -> int:
        """C, their number."""
        return self.segmentation.blocks

    @property
    def block_lengths(self) -> list[int]:
        """E, the coded bits of each. By 5.4.2.1, the last get one symbol more on each layer."""
        count, unit = self.code_blocks, self.bits_per_symbol * self.layers
        symbols, longer = divmod(self.n // unit, count)
        return [unit * symbols] * (count - longer) + [unit * (symbols + 1)] * longer

    @property
    def modem(self) -> QAM:
        """The QAM of its order, with the standard's labels."""
        return QAM(1 << self.bits_per_symbol, labels="nr")

    def is_interleaved_for(self, modem: object) -> bool:
        """Whether its bit interleaver suits a modem. Up to 4-QAM all labels are the standard's."""
        same_labels = self.bits_per_symbol <= 2 and modem == QAM(1 << self.bits_per_symbol)
        return same_labels or modem == self.modem

    @property
    def hard_llr(self) -> float:
        """The LLR magnitude to give a hard decision."""
        return common.hard_llr(self.k, self.n)

    @property
    def decoding_operations(self) -> float:
        """See `LDPC.decoding_operations`."""
        return self.code_blocks * self.version(0).mother.block.decoding_operations + 2 * self.n

    def version(self, number: int) -> Version:
        """Its transmission of this number under HARQ, counted from 0."""
        return _version(self, number)

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Messages (..., k) to scrambled bits (..., n)."""
        messages = check_messages(bits, self.k)
        sent = self.version(0).encode(messages.reshape(-1, self.k))
        return sent.reshape(*messages.shape[:-1], self.n)

    def decode(self, llr: ArrayLike) -> np.ndarray:
        """LLRs (..., n), ln P(0)/P(1), in their natural scale, to messages (..., k)."""
        return self.decode_checked(llr)[0]

    def decode_checked(self, llr: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """`decode`, and (...) whether all of a block's CRCs hold."""
        values, first = check_llrs(llr, self.n), self.version(0)
        bits, passed = first.mother.decode_checked(first.combine(values.reshape(-1, self.n)))
        return bits.reshape(*values.shape[:-1], self.k), passed.reshape(values.shape[:-1])

    def decode_soft(
        self, llr: ArrayLike, state: ArrayLike | None = None, iterations: int | None = None
    ) -> SoftDecoding:
        """Soft in, soft out, from the `state` of an earlier call. Settled means the CRCs hold."""
        values, first = check_llrs(llr, self.n), self.version(0)
        rows, leading = values.reshape(-1, self.n), values.shape[:-1]
        total = first.combine(rows)
        earlier = None if state is None else np.asarray(state)
        found = first.mother.decode_soft(total, earlier, iterations)
        return SoftDecoding(
            found.bits.reshape(*leading, self.k),
            first.extrinsic(rows, total, found.extrinsic).reshape(values.shape),
            found.state.reshape(*leading, self.code_blocks),
            found.settled.reshape(leading),
        )

    def margins(self, llr: ArrayLike) -> np.ndarray:
        """`LDPC.margins` of its worst code block, for descrambled LLRs."""
        first = dataclasses.replace(self.version(0), scrambling=None)
        return first.mother.margins(first.combine(check_llrs(llr, self.n).reshape(-1, self.n)))


@lru_cache(maxsize=32)
def _version(code: NRTransportBlock, number: int) -> Version:
    lengths = code.block_lengths
    assert code.graph is not None
    buffer = nr.CircularBuffer(code.graph, code.segmentation.block_bits)
    block = nr.mother_of(code, buffer, lengths[-1], number)
    selected = places_in(block.held, buffer.selection(lengths[-1], rv_after(code.rv, number)))
    orders = {
        length: nr.interleave(selected[None, :length], code.bits_per_symbol)[0]
        for length in set(lengths)
    }
    places = np.concatenate([orders[length] + i * block.n for i, length in enumerate(lengths)])
    scrambling = gold_sequence((code.rnti << 15) + code.scrambling_id, code.n)
    return Version(CodeBlocks(code.segmentation, block), places, len(lengths), scrambling)
