"""Calling a link's public steps, which a user's subclass of `Link` may have replaced."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _identity, _random
from .._random import Stream
from .._settings import settings
from ..channels import Paths
from ..coding import SoftBuffer
from ..receiver.reception import Reception
from .propagation import Observation

if TYPE_CHECKING:
    from .link import Link

_STEPS = ("transmit", "fill_blocks", "modulate", "propagate", "receive")
_BUFFERED = ("transmit", "fill_blocks", "receive")  # the steps that take a soft buffer
_LEVELS = ("noise_var", "expected_gain")
#: Arguments that `Link` gained after subclasses could have taken their names.
LATER_ARGUMENTS = ("users", "precoder", "csit", "subband", "nt")

#: While it is a list, `Link.modulate` adds to it the blocks that it is given.
modulated = ContextVar[list[np.ndarray] | None]("modulated", default=None)


def overridden(link: "Link") -> list[str]:
    """The members that bear on the counts, and that the link's class has replaced."""
    if not _identity.is_users(link):
        return []
    return [name for name in (*_STEPS, *_LEVELS) if _identity.is_replaced(link, name)]


class _Unassignable:
    """A subclass's method or property, which the argument of the same name leaves as it is."""

    def __init__(self, member: Any) -> None:
        self.member = member

    def __get__(self, link: object, kind: type | None = None) -> Any:
        return self.member.__get__(link, kind)

    def __set__(self, link: object, value: object) -> None:
        pass


def keep_own_names(kind: "type[Link]") -> None:
    """Leave to a new subclass those of `LATER_ARGUMENTS` that it declares."""
    declared = {*vars(kind), *inspect.get_annotations(kind)}.intersection(LATER_ARGUMENTS)
    kind.own_names |= declared
    for name in declared & vars(kind).keys():
        if hasattr(member := vars(kind)[name], "__get__"):
            setattr(kind, name, _Unassignable(member))


def argument(link: "Link", name: str) -> Any:
    """One of `LATER_ARGUMENTS`. A subclass's own counts only if it is one of our blocks."""
    if name not in link.own_names:
        return getattr(link, name)
    return value if _identity.is_ours(value := vars(link).get(name)) else None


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
    own = {name for name in link.own_names if argument(link, name) is None}
    return settings(link, skip={*vars(base), *base.__annotations__} - own)


def check_feedback(link: "Link") -> None:
    """Refuse a subclass whose own steps cannot take what HARQ or adaptation must give them."""
    needed = dict.fromkeys(_BUFFERED if link.harq_plan else (), "buffer")
    needed |= {"propagate": "paths"} if len(link.run_starts) > 1 else {}
    for step in needed.keys() & overridden(link):
        if not _taken(getattr(link, step), **{needed[step]: None}):
            raise ValueError(
                f"{type(link).__name__}.{step} takes no {needed[step]}, which HARQ or adaptation "
                "must give it; give it **options, and pass them on"
            )


def transmit_batch(
    link: "Link", bits: np.ndarray, seed: int, batch: int, buffer: SoftBuffer | None = None
) -> tuple[Any, np.ndarray]:
    """What `link.transmit` sends, and the coded bits of each block in it.

    An override may change the messages, so the blocks are those that it had `Link.modulate` map.
    """
    seen: list[np.ndarray] = []
    token = modulated.set(seen)
    try:
        x = link.transmit(
            bits, **_taken(link.transmit, seed=seed, batch=batch), **_given(buffer=buffer)
        )
    finally:
        modulated.reset(token)
    form = link.format
    shape = form.frames_for(len(bits)) * form.frame_blocks, form.block_bits
    if len(seen) == 1 and seen[0].shape == shape:
        return x, _checks.bits("blocks", seen[0]) if overridden(link) else seen[0]
    return x, link.fill_blocks(bits, seed=seed, batch=batch, **_given(buffer=buffer))


def propagate_batch(
    link: "Link",
    x: Any,
    snr_db: float,
    seed: int,
    batch: int,
    copy: bool = True,
    paths: Paths | None = None,
) -> Observation:
    """`link.propagate`, with the draws of a simulation's batch."""
    draws = _taken(link.propagate, seed=seed, batch=batch)
    if len(draws) < 2:
        purpose = Stream.CHANNEL if paths is None else Stream.NOISE  # the paths have used the first
        return propagate_with(link, x, snr_db, _random.stream(seed, purpose, batch), paths=paths)
    draws |= _given(paths=paths)
    return _observation(link.propagate(x, snr_db, **draws, **_shortcuts(link, copy=copy)))


def propagate_with(
    link: "Link",
    x: Any,
    snr_db: float,
    rng: np.random.Generator,
    copy: bool = True,
    paths: Paths | None = None,
) -> Observation:
    """`link.propagate`, with draws from a generator."""
    draws = _taken(link.propagate, rng=rng)
    draws = draws or _taken(link.propagate, seed=int(rng.integers(1 << 62)))
    if not draws:
        raise ValueError(
            f"{type(link).__name__}.propagate takes neither seed nor rng, so every batch would "
            "have the same noise; give it **options, and pass them on"
        )
    draws |= _given(paths=paths)
    return _observation(link.propagate(x, snr_db, **draws, **_shortcuts(link, copy=copy)))


def receive_observation(
    link: "Link",
    seen: Observation,
    codewords: int,
    with_llr: bool = True,
    buffer: SoftBuffer | None = None,
) -> Reception:
    """`link.receive`, given only what its receiver may know."""
    h = seen.h if link.estimator is None else None
    known: dict[str, Any]
    known = {"h": h, "y_pilots": seen.y_pilots, "codewords": codewords, "gain": link.expected_gain}
    known = _taken(link.receive, **known) | _shortcuts(link, with_llr=with_llr)
    before = None if buffer is None else buffer.transmissions.copy()
    got = link.receive(seen.y, seen.noise_var, **known, **_given(buffer=buffer))
    if not _identity.is_replaced(link, "receive"):
        return got
    if buffer is not None and np.array_equal(before, buffer.transmissions):  # type: ignore[arg-type]
        raise ValueError(f"{type(link).__name__}.receive does not pass on the buffer of HARQ")
    if not isinstance(got, Reception):
        _checks.refuse("the output of receive", type(got).__name__, "a Reception")
    got.bits = _checks.bits("bits from receive", got.bits)
    _checks.shape("bits from receive", got.bits, codewords, link.format.k, leading=False)
    form = link.format
    got.symbols = _checks.samples("symbols from receive", got.symbols)
    each = (form.frames_for(codewords), *form.frame_shape, form.spreading.symbols)
    _checks.shape("symbols from receive", got.symbols, *each, leading=False)
    return got


def _given(**keywords: Any) -> dict[str, Any]:
    """Those that are not None. An override need not know of the others."""
    return {name: value for name, value in keywords.items() if value is not None}


def _shortcuts(link: "Link", **keywords: bool) -> dict[str, Any]:
    """Keywords that spare work. A subclass's own steps might read or change what is spared."""
    return {} if overridden(link) else keywords


def _observation(seen: Any) -> Observation:
    if not (isinstance(seen, tuple) and len(seen) == len(Observation._fields)):
        _checks.refuse("the output of propagate", type(seen).__name__, "an Observation")
    return seen if isinstance(seen, Observation) else Observation(*seen)


def _taken(method: Callable[..., Any], **keywords: Any) -> dict[str, Any]:
    """The keywords that a method takes. An override need not know of all of ours."""
    names = _keywords(getattr(method, "__func__", method))
    return {name: value for name, value in keywords.items() if names is None or name in names}


@lru_cache(maxsize=64)
def _keywords(function: Callable[..., Any]) -> frozenset[str] | None:
    """The names of its parameters; None if it takes any."""
    parameters = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return None if takes_any else frozenset(parameters)
