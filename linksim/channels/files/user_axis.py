"""Which axis is that of users, if the link has several and nobody named the axes."""

from ... import _checks
from . import doubts
from .axes import ASK, Reading, sionna_axis
from .hints import Hints


def of_sionna(name: str, reading: Reading, hints: Hints) -> Reading:
    """Take Sionna's transmitters for the users in the uplink, and its receivers in the downlink."""
    if hints.users == 1:
        return reading
    axis = sionna_axis(reading, of_users=True, direction=hints.direction)
    role, users = reading.roles[axis], reading.shape[axis]
    if role != "draws":
        allowed = (
            f"{reading.size(role) // users}, the antennas of one of the {users} users in {name} "
            f"{reading.shape}. If those axes mean something else, {ASK}"
        )
        _checks.refuse(role, reading.size(role), allowed)
    return reading.with_role(axis, "users")


def by_length(name: str, reading: Reading, hints: Hints) -> tuple[Reading, tuple[str, ...]]:
    """Take the one axis of draws that is as long as the link has users, if another is left.

    Returns the reading, and a warning of the guess.
    """
    draws = reading.axes("draws")
    alike = [axis for axis in draws if reading.shape[axis] == hints.users]
    if hints.users == 1 or not hints.whole or len(draws) < 2 or not alike:
        return reading, ()
    if len(alike) > 1:
        return reading, (doubts.users_unsure(name, reading, alike),)
    reading = reading.with_role(alike[0], "users")
    return reading, (doubts.users_guessed(name, reading),)
