"""Several users of one base station, on the same time and frequencies."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _identity
from ..blocks import Block, Need, parameter
from ..blocks.base import say
from ..channels.models import DIRECTION
from ..protocols import Code, Modem
from ..schemes import Scheme
from ..schemes.stacked import of_one_length

if TYPE_CHECKING:
    from ..link import Link

MAX_USERS = _checks.MAX_ANTENNAS
MAX_POWER_DB = 40
_USED_BY = "several users"
_OWN_BLOCKS = ("schemes", "modems", "codes")


def _directions_matter(link: "Link") -> bool:
    return link.sampled_channel.has_directions


def _sector_matters(link: "Link") -> bool:
    return _directions_matter(link) and link.user_plan.azimuths is None


def pilots_can_be_shared(link: "Link") -> bool:
    """Whether its users send pilots to the base station."""
    if link.user_plan.is_downlink:
        return link.precoding is not None and link.precoding.csit.source == "estimated"
    return link.estimator is not None and link.user_plan.count > 1


_DIRECTIONS = "a channel with directions: cdl, rician, awgn, or correlation at the base station"


@dataclass(frozen=True)
class Users(Block):
    """Each user has a channel draw, a direction, a power, codewords and a decoder of its own.

    A link's `scheme` is what one user sends or is sent. Its `nt` and `nr` are those of one user's
    channel. So in the uplink `nr` is the base station's, and in the downlink `nt` is.

    Args:
        direction: In the "uplink" one receiver detects all users together. In the "downlink" the
            base station precodes, and each user has a receiver of its own.
        powers_db: The mean gain of each user's channel, over that which the SNR is set for.
        sector: The users lie at equal angles over so many degrees, about the array's broadside.
        azimuths: In place of that, the direction of each, in degrees.
        pilots: The sets of orthogonal uplink pilots. User u sends set u mod `pilots`.
        schemes, modems, codes: One for each user, in place of the link's. The schemes are
            `VBLAST` or `CDA`, with the antennas of the link's.

    >>> Users(4).directions.tolist()
    [-45.0, -15.0, 15.0, 45.0]
    """

    count: int = parameter(
        1,
        "Users",
        range=(1, MAX_USERS),
        flag="users",
        help="nt and nr then count one user's antennas on its side",
        label=lambda count: f"{count} user{'s' * (count != 1)}",
    )
    direction: str = DIRECTION.field("uplink", label="{}")
    _: KW_ONLY
    powers_db: Sequence[float] | None = parameter(
        None,
        "Power of each user",
        unit="dB",
        is_list=True,
        flag="user_power",
        help="such as 0,-3,-6",
        default_text="0 for all",
        label=lambda powers: f"powers {_identity.brief(list(powers), 'dB')}",
        unset_label="equal powers",
    )
    sector: float = parameter(
        120.0,
        "Sector that the users are spread over",
        unit="degrees",
        range=(0.0, 360.0),
        label="sector {:g}°",
        used_by=_USED_BY,
        need=Need(f"{_DIRECTIONS}; and no user_azimuth", _sector_matters),
    )
    azimuths: Sequence[float] | None = parameter(
        None,
        "Direction of each user",
        unit="degrees",
        is_list=True,
        flag="user_azimuth",
        default_text="spread over the sector",
        label=lambda azimuths: f"azimuths {_identity.brief(list(azimuths))}",
        need=Need(_DIRECTIONS, _directions_matter),
    )
    pilots: int | None = parameter(
        None,
        "Sets of pilots that the users share",
        range=(1, MAX_USERS),
        flag="user_pilots",
        default_text="one for each user",
        label=lambda sets: f"{sets} pilot set{'s' * (sets != 1)}",
        unset_label="own pilots",
        used_by=_USED_BY,
        need=Need(
            "several users, and csir estimated in the uplink or csit estimated in the downlink",
            pilots_can_be_shared,
        ),
    )
    schemes: Sequence[Any] | None = parameter(None, "Each user's scheme", is_list=True, flag=None)
    modems: Sequence[Modem] | None = parameter(None, "Each user's modem", is_list=True, flag=None)
    codes: Sequence[Code] | None = parameter(None, "Each user's code", is_list=True, flag=None)

    role = "users"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, limit in (("powers_db", MAX_POWER_DB), ("azimuths", 180)):
            if (given := getattr(self, name)) is not None:
                values = _checks.numbers(name, given, -limit, limit) + 0.0
                _checks.settle(self, **{name: self._one_each(name, values.tolist())})
        for name in _OWN_BLOCKS:
            if (given := getattr(self, name)) is not None:
                _checks.settle(self, **{name: self._one_each(name, given)})
        if self.codes is not None and None in self.codes:
            _checks.refuse("codes", self.codes, "without None; for no code, give the link None")
        if self.powers_db is not None and not any(self.powers_db):
            _checks.settle(self, powers_db=None)
        if self.pilots is not None and self.pilots >= self.count:
            _checks.settle(self, pilots=None)

    def _one_each(self, name: str, given: Any) -> tuple[Any, ...]:
        if not isinstance(given, list | tuple):
            _checks.refuse(name, given, f"a list of {self.count}, one for each user")
        if len(given) != self.count:
            way_out = f"; or give users {len(given)}" * bool(given)
            _checks.refuse(name, given, f"a list of {self.count}, one for each user{way_out}")
        return tuple(given)

    def label_parts(self) -> list[str]:
        skipped = ["count", "direction", *_OWN_BLOCKS]
        direction = [self.direction] * self.is_downlink
        return [say(self, "count"), *direction, *self.label_changes(skip=skipped)]

    @property
    def is_plain(self) -> bool:
        """Whether it is the one user that any link has."""
        given = [getattr(self, name) for name in ("powers_db", *_OWN_BLOCKS)]
        return self.count == 1 and not any(given) and not self.directions.any()

    @property
    def is_downlink(self) -> bool:
        """Whether several receivers share one transmitter."""
        return self.direction == "downlink" and self.count > 1

    @property
    def powers(self) -> np.ndarray:
        """(users,) linear."""
        return 10 ** (np.array(self.powers_db or [0.0] * self.count) / 10)

    @property
    def directions(self) -> np.ndarray:
        """(users,) each one's azimuth, in degrees."""
        if self.azimuths is not None:
            return np.array(self.azimuths)
        return self.sector * (np.arange(self.count) - (self.count - 1) / 2) / self.count

    @property
    def pilot_sets(self) -> np.ndarray:
        """(users,) the set of uplink pilots that each one sends."""
        return np.arange(self.count) % (self.pilots or self.count)

    def blocks(self, scheme: Scheme, modem: Modem, code: Code | None) -> list[tuple[Any, ...]]:
        """Each user's three, given the link's. A transport block brings its own modem."""
        schemes = of_one_length(self.schemes, scheme.nt) if self.schemes else [scheme] * self.count
        codes: Sequence[Any] = self.codes or [code] * self.count
        modems = self.modems or [
            getattr(own, "modem", modem) if self.codes else modem for own in codes
        ]
        return list(zip(schemes, modems, codes, strict=True))


def as_users(given: object) -> Users:
    """A link's `users`, which may be just their number, or None for one."""
    if isinstance(given, Users):
        return given
    return Users(1 if given is None else _checks.integer("users", given, 1, MAX_USERS))
