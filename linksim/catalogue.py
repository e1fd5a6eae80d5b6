"""Every block that flags can choose, and every link flag, gathered from the declarations."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from . import _checks, _identity, front_ends  # noqa: F401  (importing a block registers it)
from .blocks import Block, Need, Parameter, declared, needs
from .frames.parameters import LINK_PARAMETERS
from .link import Link

#: The places of blocks in a link, in the order in which their differences are named.
ROLES = (
    "scheme",
    "users",
    "waveform",
    "modem",
    "code",
    "precoder",
    "csit",
    "channel",
    "interferer",
    "front_end",
    "detector",
    "estimator",
    "harq",
    "adaptation",
)
#: The roles that have a choice of our blocks, and the default of each.
DEFAULTS = {"scheme": "cda", "waveform": "flat", "code": "turbo", "channel": "iid"}
DEFAULTS |= {"detector": "rts", "estimator": "mmse"}


class Flag(NamedTuple):
    """A link flag, and a key of scenario files."""

    role: str  #: one of `ROLES`, or "link"
    parameter: Parameter  #: the first declaration
    owners: tuple[tuple[type, Parameter], ...] = ()  #: each class that declares it


class Plugged(NamedTuple):
    """A class in a role."""

    role: str
    kind: type
    parameters: dict[str, Parameter]  #: by argument, each with its flag


_plugged: list[Plugged] = []


def _has_correlated_prior(link: Link) -> bool:
    prior = getattr(link.receiver.estimator, "correlation", None) or ()
    return not all(np.allclose(r, np.eye(len(r))) for r in prior)


# The flags that are no block's field. The builder turns them into fields.
_INDIRECT = {
    "csir": Flag(
        "link",
        Parameter(
            "CSIR",
            choices=("perfect", "estimated"),
            default_text="perfect; both if no link flag is given",
        ),
    ),
    "streams": Flag(
        "precoder",
        Parameter(
            "Streams of each user",
            range=(1, _checks.MAX_ANTENNAS),
            label=lambda streams: f"{streams} stream{'s' * (streams != 1)}",
            default_text="as many as the antennas allow",
            used_by="a precoder",
        ),
    ),
    "speed": Flag(
        "channel",
        Parameter(
            "Speed",
            unit="km/h",
            help="in place of doppler, with the carrier and the symbol rate",
            label="{:g} km/h",
            need=needs.LONG_FRAME,
        ),
    ),
    "doppler_hz": Flag(
        "channel", Parameter("Doppler shift", unit="Hz", flag=None, label="{:g} Hz")
    ),
    "estimator_prior": Flag(
        "estimator",
        Parameter(
            "Prior of the estimator",
            choices=("iid", "model"),
            help="model has the channel's correlation",
            label={"iid": "i.i.d. prior", "model": "correlated prior"},
            default="iid",
            used_by="csir estimated and estimator mmse",
            need=Need(
                "a channel whose antennas are correlated, and one stream if it is precoded",
                _has_correlated_prior,
            ),
        ),
    ),
}


def _descendants(kind: type[Block]) -> Iterator[type[Block]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


@cache
def our_blocks() -> dict[str, type[Block]]:
    """linksim's own classes by name, in the order of `ROLES`. Each role's default comes first."""
    kinds = [kind for kind in _descendants(Block) if kind.role and _identity.is_our_class(kind)]
    kinds.sort(
        key=lambda kind: (ROLES.index(kind.role), DEFAULTS.get(kind.role) not in names_of(kind))
    )
    return {kind.__name__: kind for kind in kinds}


def names_of(kind: type) -> tuple[str, ...]:
    """The values of its role's flag that choose a class."""
    if _identity.is_our_class(kind):
        return vars(kind).get("flag_names", ())
    return (kind.__name__.lower(),)


def choices(role: str) -> dict[str, Any]:
    """The classes of a role, ours and then the plugins', by the names that its flag takes."""
    kinds: list[type] = [kind for kind in our_blocks().values() if kind.role == role]
    kinds += [each.kind for each in _plugged if each.role == role]
    return {name: kind for kind in kinds for name in names_of(kind)}


@cache
def flags() -> dict[str, Flag]:
    """By name. A declaration without a flag stands under its field, for the sake of plots."""
    found = {str(own.flag): Flag("link", own) for own in LINK_PARAMETERS.values()}
    ours = [Plugged(kind.role, kind, declared(kind)) for kind in our_blocks().values()]
    for role, kind, parameters in (*ours, *_plugged):
        for field, own in parameters.items():
            first = found.get(own.flag or field, Flag(role, own))
            found[own.flag or field] = first._replace(owners=(*first.owners, (kind, own)))
    return found | _INDIRECT


def parameters_of(kind: type) -> dict[str, Parameter]:
    """The declarations of one of our classes or of a plugin's, by argument."""
    return next((each.parameters for each in _plugged if each.kind is kind), declared(kind))


def set_plugged(blocks: Iterable[Plugged]) -> None:
    """Offer these classes of users, in place of those so far."""
    _plugged[:] = blocks
    flags.cache_clear()


def declaration(flag: str) -> Parameter | None:
    """That of a flag, if there is one."""
    return flags()[flag].parameter if flag in flags() else None
