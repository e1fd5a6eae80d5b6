"""From the options to a link's code."""

import dataclasses
import warnings
from typing import Any

from .. import _checks
from ..coding import NRLDPCCode, TurboCode, load_code
from ..coding.common import LOWEST_STANDARD_RATE, length_at, read_rate
from ..coding.ldpc.nr import most_bits, standard_graph
from ..design.matched import Brief, known_designs, matched_code
from ..link import Link
from .options import CODES
from .values import Values, named

_DECODING = ("decoder", "iterations", "early_stop")


def build(values: Values, files: dict[object, Any]) -> Any:
    """The code. For a matched one, a stand-in until `matched` can see the link.

    `files` keeps those that have been read.
    """
    name = values.get("code", "turbo")
    if name not in CODES:
        names = values.names({*_DECODING, "lifting"}, "code")
        options = {field: values.get(option) for field, option in names.items()}
        if (key := (name, *options.items())) not in files:
            files[key] = load_code(name, **options)
        return files[key]
    kind = CODES[name]
    if kind is None:
        return None if name == "none" else TurboCode(40)
    if kind is TurboCode:
        return values.block(kind, "code")
    rate = read_rate(values.get("rate", TurboCode.rate), LOWEST_STANDARD_RATE)
    k = TurboCode.k
    if kind is NRLDPCCode:  # base graph 2 holds fewer bits than the default k
        graph = values.get("graph", standard_graph(k, length_at(k, rate)))
        k = min(k, most_bits(_checks.choice("graph", graph, (1, 2))))
    k = _checks.integer("k", values.get("k", k), 1, 1 << 30)
    return values.block(kind, "code", k=k, n=length_at(k, rate))


def matched(link: Link, values: Values) -> Link:
    """The link with a code designed for it."""
    names = values.names({*_DECODING, "k", "rate", "seed"}, "code")
    given: dict[str, Any] = {"k": TurboCode.k, "rate": TurboCode.rate, "seed": 0}
    given |= {field: values.get(option) for field, option in names.items()}
    with named(names):
        if Brief.of(link, **given).key not in known_designs():
            warnings.warn("designing a matched code, which takes up to a minute", stacklevel=1)
        return dataclasses.replace(link, code=matched_code(link, **given))
