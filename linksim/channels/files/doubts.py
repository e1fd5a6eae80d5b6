"""Warnings about guesses at a file's layout. Each names the flag that settles the guess."""

from collections.abc import Iterator

from .axes import Reading, sionna_axis
from .conventions import Convention
from .hints import Hints
from .stored import Stored


def _confirm(reading: Reading) -> str:
    return f"{reading.flag} confirms this reading"


def merged_axes(name: str, gains: Stored, reading: Reading) -> Iterator[str]:
    """Warn if several axes were merged into draws: one may hold paths or subcarriers."""
    merged = reading.merged_draws()
    if len(merged) > 1 and merged[0] < len(gains.item_shape):
        yield (
            f"several axes of {name} were taken for flat draws: {reading}. If one holds paths, "
            "name their delays with --channel-delays; if subcarriers, give --subcarriers. "
            f"{_confirm(reading)}, and takes path, frequency, time and users too"
        )


def unused_delays(name: str, reading: Reading, delays: str) -> str:
    """The warning that an axis taken for draws has the length of an array of delays."""
    return (
        f"{name} was read as {reading}, without the delays in {delays}. If they belong to it, "
        f"say --channel-delays {delays}; {_confirm(reading)}"
    )


def transposed(name: str, reading: Reading, hints: Hints) -> Iterator[str]:
    """Warn if the link's sizes cannot tell the receive axis from the transmit axis."""
    other = reading.renamed(nr="nt", nt="nr")
    if other.fits(hints.nr, hints.nt) and reading.size("nr") * reading.size("nt") > 1:
        yield (
            f"{name} was read as {reading}. MATLAB's path gains end in nt,nr and most others in "
            f"nr,nt; for the other order say {other.flag}. {_confirm(reading)}"
        )


def against(convention: Convention, name: str, reading: Reading) -> str:
    """The warning that an array is named like a tool's, but does not fit that tool's order."""
    return (
        f"{name} is named like {convention.tool}'s array of ({', '.join(convention.roles)}), but "
        f"that order does not fit the link's antennas or the delays, so it was read as {reading}. "
        f"Check --nr and --nt; {_confirm(reading)}"
    )


def table(name: str, gains: Stored, reading: Reading, hints: Hints) -> Iterator[str]:
    """Warn if a 2-D array could be one matrix, or flattened matrices in either order."""
    nr, nt = reading.size("nr"), reading.size("nt")
    if len(gains.shape) != 2 or not hints.whole:
        return
    if "draws" not in reading.roles and nr * nt > 1 and not (hints.nr and hints.nt):
        yield (
            f"{name} was read as a single matrix with nr {nr} and nt {nt}. Give --nr and --nt: "
            "these to confirm it, or smaller ones if it lists draws"
        )
    if len(reading.shape) == 2 or min(nr, nt) == 1:
        return
    advice = f"For the other order say {reading.renamed(nr='nt', nt='nr').flag}"
    if reading.roles[-1] == "draws":
        yield f"each column of {name} was read as MATLAB's H(:). {advice}; {_confirm(reading)}"
    elif hints.matlab and reading.shape[0] == gains.shape[0]:
        yield (
            f"each row of {name} was read as a matrix row by row, unlike MATLAB's H(:). "
            f"{advice}; {_confirm(reading)}"
        )


def sionna_response(name: str, reading: Reading) -> str:
    """The warning that an array with Sionna's axes was assumed to be a frequency response."""
    return (
        f"{name} was taken for Sionna's frequency response, which ends in time,frequency; its "
        f"h_time ends in time,path, and its a in path,time. {_confirm(reading)}, and takes those "
        "ends too"
    )


def sample_times(name: str, reading: Reading, hints: Hints) -> Iterator[str]:
    """Warn that Sionna's taps have a time for each sample, and not for each OFDM symbol."""
    if hints.moves is None and reading.size("time") > 1:
        yield (
            f"the times of {name} are samples, but OFDM plays each for a whole symbol, so the "
            "channel moves too slowly. --channel-moves no takes them for draws, and yes keeps them"
        )


def users_guessed(name: str, reading: Reading) -> str:
    """The warning that an axis was taken for that of users by its length alone."""
    return (
        f"{name} was read as {reading}, since one axis is as long as the link has users. If it "
        f"holds independent draws, say {reading.renamed(users='draws').flag}; {_confirm(reading)}"
    )


def users_unsure(name: str, reading: Reading, alike: list[int]) -> str:
    """The warning that several axes are as long as the link has users."""
    flags = " or ".join(reading.with_role(axis, "users").flag for axis in alike)
    return (
        f"several axes of {name} {reading} could be that of users, so all were taken for draws. "
        f"To keep the users of a drop together, say {flags}; {_confirm(reading)}"
    )


def direction(name: str, reading: Reading, hints: Hints) -> Iterator[str]:
    """Warn if Sionna's array has one user, but several base stations that may be the users."""
    stations = sionna_axis(reading, of_users=False, direction=hints.direction)
    is_one_user = hints.users > 1 and reading.size("users") == 1
    if is_one_user and reading.roles[stations] == "draws" and reading.shape[stations] > 1:
        other = reading.renamed(users="draws").with_role(stations, "users")
        yield (
            f"{name} was read as {reading}, which in the {hints.direction} has one user and "
            f"{reading.shape[stations]} base stations. If those are the users, check --direction, "
            f"or say {other.flag}; {_confirm(reading)}"
        )


def zero_draws(live: int, count: int, users: int) -> str:
    """The warning that only `live` of `count` draws are not all zero. A drop has `users`."""
    return (
        f"{count - live} of its {count} draws are zero, as those of blocked users are. No SNR "
        "gets a frame through them, so the uncoded BER has an error floor of "
        f"{(1 - live / count) / 2:.2g}, and they lower the mean gain. --channel-zero-draws drop "
        f"leaves them out{' with their whole drops' * (users > 1)}, and keep confirms them"
    )
