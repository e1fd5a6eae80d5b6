"""What a user's subclass of `Link` has replaced, and how it is called."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _identity, _random
from .._random import Stream
from .._settings import settings
from ..receiver.reception import Reception
from .propagation import Observation

if TYPE_CHECKING:
    from .link import Link

_STEPS = ("transmit", "fill_blocks", "modulate", "propagate", "receive")
_LEVELS = ("noise_var", "expected_gain")

#: While it is a list, `Link.modulate` adds to it the blocks that it is given.
modulated = ContextVar[list[np.ndarray] | None]("modulated", default=None)


def overridden(link: "Link") -> list[str]:
    """The members that bear on the counts, and that the link's class has replaced."""
    return [name for name in (*_STEPS, *_LEVELS) if _identity.is_replaced(link, name)]


def describe_subclass(link: "Link") -> dict[str, Any]:
    """As a user's block is described: by its class, its `identity` and what it adds to a link."""
    description: dict[str, Any] = {"type": type(link).__name__}
    if link.class_identity is not None:
        description["identity"] = _identity.describe(link.class_identity)
    elif not (_identity.is_replaced(link, "parameters") or _identity.is_replaced(link, "identity")):
        description[_identity.UNIDENTIFIED] = True
    if added := added_settings(link):
        description["settings"] = added
    return description


def added_settings(link: "Link") -> dict[str, Any]:
    """The attributes of a link that `Link` itself does not have."""
    base = next(kind for kind in type(link).__mro__ if _identity.is_our_class(kind))
    return settings(link, skip={*vars(base), *base.__annotations__})


def transmit_batch(link: "Link", bits: np.ndarray, seed: int, batch: int) -> tuple[Any, np.ndarray]:
    """What `link.transmit` sends, and the coded bits of each block in it.

    An override may change the messages, so the blocks are those that it had `Link.modulate` map.
    """
    seen: list[np.ndarray] = []
    token = modulated.set(seen)
    try:
        x = link.transmit(bits, **_taken(link.transmit, seed=seed, batch=batch))
    finally:
        modulated.reset(token)
    blocks = link.fill_blocks(bits, seed=seed, batch=batch)
    if len(seen) == 1 and seen[0].shape == blocks.shape:
        blocks = _checks.bits("blocks", seen[0])
    return x, blocks


def propagate_batch(link: "Link", x: Any, snr_db: float, seed: int, batch: int) -> Observation:
    """`link.propagate`, with the draws of a simulation's batch."""
    draws = _taken(link.propagate, seed=seed, batch=batch)
    if len(draws) < 2:
        return propagate_with(link, x, snr_db, _random.stream(seed, Stream.CHANNEL, batch))
    return _observation(link.propagate(x, snr_db, **draws))


def propagate_with(link: "Link", x: Any, snr_db: float, rng: np.random.Generator) -> Observation:
    """`link.propagate`, with draws from a generator."""
    draws = _taken(link.propagate, rng=rng)
    draws = draws or _taken(link.propagate, seed=int(rng.integers(1 << 62)))
    if not draws:
        raise ValueError(
            f"{type(link).__name__}.propagate takes neither seed nor rng, so every batch would "
            "have the same noise; give it **options, and pass them on"
        )
    return _observation(link.propagate(x, snr_db, **draws))


def receive_observation(link: "Link", seen: Observation, codewords: int) -> Reception:
    """`link.receive`, given only what its receiver may know."""
    h = seen.h if link.estimator is None else None
    known = {"h": h, "y_pilots": seen.y_pilots, "codewords": codewords, "gain": link.expected_gain}
    got, name = link.receive(seen.y, seen.noise_var, **_taken(link.receive, **known)), "receive"
    if not isinstance(got, Reception):
        _checks.refuse(f"the output of {name}", type(got).__name__, "a Reception")
    got.bits = _checks.bits(f"bits from {name}", got.bits)
    _checks.shape(f"bits from {name}", got.bits, codewords, link.format.k, leading=False)
    form = link.format
    got.symbols = _checks.samples(f"symbols from {name}", got.symbols)
    each = (form.frames_for(codewords), *form.frame_shape, form.spreading.symbols)
    _checks.shape(f"symbols from {name}", got.symbols, *each, leading=False)
    return got


def _observation(seen: Any) -> Observation:
    if not (isinstance(seen, tuple) and len(seen) == len(Observation._fields)):
        _checks.refuse("the output of propagate", type(seen).__name__, "an Observation")
    return Observation(*seen)


def _taken(method: Callable[..., Any], **keywords: Any) -> dict[str, Any]:
    """The keywords that a method takes. An override need not know of all of ours."""
    parameters = inspect.signature(method).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {name: value for name, value in keywords.items() if takes_any or name in parameters}
