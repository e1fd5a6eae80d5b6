"""From the options to a link's users and its precoder."""

from typing import Any

from .. import _checks
from ..coding.transport.block import MAX_LAYERS
from ..frames.users import Users
from ..link import CSIT
from ..link.assembly import default_nr
from ..precoding.base import check_rank
from .files import Options
from .values import Values

_DOWNLINK_PRECODER = "rzf"


def implied(given: Options, any_users: bool, has_size: bool) -> Options:
    """The defaults of a study that has several users on any curve. All its curves share them.

    `has_size` tells that a channel file or the scheme sets the antennas.
    """
    if not any_users:
        return {}
    if given.get("direction") != "downlink":
        return {} if has_size else {"nt": 1}
    return {"precoder": _DOWNLINK_PRECODER} | ({} if has_size else {"nr": given.get("streams", 1)})


def users_of(values: Values, held: int = 1) -> Users | None:
    """None for one plain user. `held` is the number of users in a channel file."""
    if not values.given.keys() & {"users", "user_power", "user_azimuth"} and held == 1:
        return None
    is_several = values.get("users", held) != 1
    return values.block(Users, {} if is_several else {"direction": "uplink"}, count=held)


def precoding(values: Values, users: Users | None) -> dict[str, Any]:
    """The arguments of `Link` that go with a precoder; none without one."""
    is_downlink = users is not None and users.is_downlink
    if is_downlink:  # `implied` cannot know of users that a channel file brings
        values.given.setdefault("precoder", _DOWNLINK_PRECODER)
    name, kind = values.choice("precoder")
    if kind is None and is_downlink:
        allowed = "mrt, zf, rzf or another precoder in a downlink to several users"
        _checks.refuse("precoder", name, allowed)
    if kind is None:
        return {}
    return {
        "precoder": values.block(kind),
        "csit": values.block(CSIT),
        "subband": values.get("subband"),
    }


def streams_of(values: Values, users: Users | None, nr: Any, nt: Any) -> int:
    """Each user's, under a precoder."""
    users, given = users or Users(), values.get("streams")
    nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
    if given is not None:
        given = _checks.integer("streams", given, 1, _checks.MAX_ANTENNAS)
    nr = default_nr(users, nt, given or 1) if nr is None else nr
    nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
    if given is not None:
        check_rank(nr, nt, given)
        return given
    beams = max(nt // users.count, 1) if users.is_downlink else nt
    return min(nr, beams, MAX_LAYERS if "mcs" in values.given else nt)
