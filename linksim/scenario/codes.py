"""From the options to a link's code."""

import dataclasses
import warnings
from typing import Any

from .. import _checks, catalogue
from ..blocks import REQUIRED
from ..coding import LDPCCode, TurboCode, load_code
from ..coding.common import DEFAULT_K, DEFAULT_RATE, LOWEST_STANDARD_RATE, length_at, read_rate
from ..coding.soft_buffer import combining_for
from ..design.matched import DesignSpec, known_designs
from ..link import Link
from ..modulation import QAM
from .values import Values, flags_of, named


def modem(values: Values) -> QAM:
    """The QAM, whose labels are by default those that the code is made for."""
    return values.block(QAM, labels="nr" if values.get("code") == "nr" else "plain")


def build(values: Values, files: dict[object, Any], qam: QAM, streams: int) -> Any:
    """The code. For a matched one, a stand-in until `matched` can see the link.

    `files` keeps those that have been read.
    """
    name, kind = values.choice("code")
    if name == "none":
        return None
    if name == "matched":
        return TurboCode(40)
    if kind is None:
        options = values.arguments(flags_of(LDPCCode) | {"lifting": "lifting"})
        if (key := (name, *options.items())) not in files:
            files[key] = load_code(name, **options)
        return files[key]
    length = catalogue.parameters_of(kind).get("n")
    if length is None or length.default is not REQUIRED or "k" not in flags_of(kind):
        return values.block(kind)
    return values.block(kind, _lengths(kind, values, qam, streams))


def _lengths(kind: Any, values: Values, qam: QAM, streams: int) -> dict[str, int]:
    """k and n, for a code that takes n in place of a rate."""
    rate, k = read_rate(values.get("rate", DEFAULT_RATE), LOWEST_STANDARD_RATE), DEFAULT_K
    if hasattr(kind, "default_k"):
        k = kind.default_k(rate, **values.arguments(flags_of(kind)))
    k = _checks.integer("k", values.get("k", k), 1, 1 << 30)
    if not hasattr(kind, "sized_for"):
        return {"k": k, "n": length_at(k, rate)}
    graph = values.arguments({"graph": "graph"})
    return {"k": k} | kind.sized_for(k, rate, qam, streams, **graph)


def matched(link: Link, values: Values) -> Link:
    """The link with a code designed for it."""
    flags = flags_of(LDPCCode) | {"k": "k", "rate": "rate", "seed": "design_seed"}
    with named(flags):
        spec = DesignSpec.of(link, **values.arguments(flags))
        if link.harq_plan:  # refuse redundancy versions before the design, which is slow
            combining_for(None, values.get("harq_combining"), "harq_combining")
        if spec.key not in known_designs():
            warnings.warn("designing a matched code, which takes up to a minute", stacklevel=1)
        return dataclasses.replace(link, code=spec.code())
