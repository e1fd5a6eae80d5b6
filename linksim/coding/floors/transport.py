"""The weak patterns of a transport block, which are those of its code blocks."""

import numpy as np
from scipy import sparse

from ..ldpc.nr import NRLDPCCode
from ..transport import NRTransportBlock
from .ldpc import ldpc_patterns
from .patterns import WeakPatterns

MOST_BLOCKS = 4  # they share the room for patterns


def code_blocks(code: NRTransportBlock) -> list[NRLDPCCode]:
    """Each as a code of its own. Empty if they are too many, or their rate is out of range."""
    if code.code_blocks > MOST_BLOCKS:
        return []
    shared = ("bits_per_symbol", "rv", "graph", "decoder", "iterations", "early_stop")
    options, k = {name: getattr(code, name) for name in shared}, code.segmentation.block_bits
    try:
        return [NRLDPCCode(k, length, **options) for length in code.block_lengths]
    except ValueError:
        return []


def transport_patterns(code: NRTransportBlock) -> WeakPatterns:
    """Those that harm only the CRCs are left out, since the message then arrives."""
    blocks = code_blocks(code)
    found = {block: ldpc_patterns(block) for block in set(blocks)}
    each, payload = [found[block] for block in blocks], code.segmentation.payload
    coded = sparse.block_diag([patterns.coded for patterns in each], "csr")
    message = sparse.block_diag([patterns.message[:, :payload] for patterns in each], "csr")
    push = np.concatenate([patterns.push for patterns in each])
    return WeakPatterns.nearest(
        sparse.csr_array(coded), sparse.csr_array(message)[:, : code.k], push
    )
