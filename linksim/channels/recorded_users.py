"""Several users' channels from one recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks, _identity, _random
from .fading import phasors
from .paths import Paths
from .recorded import Recorded, RecordedPaths, Replay, user_gains


def _inner_field(channel: object) -> str | None:
    """The field in which one of our channels holds a flat one."""
    held = (name for name in ("space", "scattered") if hasattr(channel, name))
    return next(held, None) if _identity.is_ours(channel) else None


def _recording_behind(source: object) -> Recorded | RecordedPaths | None:
    while field := _inner_field(source):
        source = getattr(source, field)
    if isinstance(source, Replay):
        return source.recording
    return source if isinstance(source, Recorded) else None


def plays_recording(source: object) -> bool:
    """Whether a recording lies behind what `sources.path_source` returned."""
    return _recording_behind(source) is not None


def _serving(source: object, users: int) -> Recorded | RecordedPaths:
    """The recording behind a source, if it has channels for so many users."""
    recording = _recording_behind(source)
    if recording is None:
        _checks.refuse("the channel", source, "a recording, such as a channel file")
    users = _checks.integer("users", users, 1, _checks.MAX_ANTENNAS)
    if recording.users > 1 and users > recording.users:
        allowed = (
            f"at most {recording.users}, the users in {recording.name}. Or call their axis draws "
            "(--channel-axes), so that each user gets a draw of its own"
        )
        _checks.refuse("users", users, allowed)
    if recording.users == 1 and users > (draws := _played_draws(source, recording)):
        allowed = (
            f"at most {draws}, the draws in {recording.name}, since each user needs another. Use "
            "a file with more draws, or name its axis of users (--channel-axes)"
        )
        _checks.refuse("users", users, allowed)
    return recording


def _played_draws(source: object, recording: Any) -> int:
    """The draws among which a one-user link picks, with the times and subcarriers that are such."""
    return len(source.paths.gains if isinstance(source, Replay) else recording.matrices)


def recorded_user_gains(source: object, users: int) -> np.ndarray:
    """The first users' mean powers over that of the whole recording; ones if it has no users."""
    recording = _serving(source, users)
    return user_gains(recording)[:users] if recording.users > 1 else np.ones(users)


def draw_recorded_users(
    source: Any,
    rng: np.random.Generator,
    frames: int,
    users: int,
    nr: int,
    nt: int,
    times: np.ndarray,
) -> Paths:
    """The paths of `frames` · `users` channels, the user fastest. nr and nt are one user's.

    If the recording has users, a frame picks one drop, and user u is its user u. Otherwise the
    users of a frame get different draws.
    """
    recording = _serving(source, users)
    if isinstance(source, Replay):
        times = source.check_draw(rng, frames * users, nr, nt, times)[-1]
        picks = _pick(rng, frames, users, recording, len(source.paths.gains))
        return source.play(rng, picks, times)
    assert isinstance(recording, Recorded)
    stand_in = _UsersMatrices(recording, frames, users)
    source.check(nr, nt)
    return _with_innermost(source, stand_in).draw_paths(rng, frames * users, nr, nt, times)


def _pick(
    rng: np.random.Generator,
    frames: int,
    users: int,
    recording: Recorded | RecordedPaths,
    played: int,
) -> np.ndarray:
    """Indices (frames, users) into the `played` draws.

    Each of the recording's own draws is played as a run of *cuts*: those of its times and
    subcarriers that count as draws.
    """
    cuts = played // recording.draws
    if recording.users > 1:
        drop = rng.integers(recording.draws // recording.users, size=(frames, 1))
        draws = drop * recording.users + np.arange(users)
    elif users <= recording.draws:  # two cuts of one draw can be equal, if nothing moves
        draws = _different(rng, frames, users, recording.draws)
    else:
        return _different(rng, frames, users, played)
    return draws * cuts + rng.integers(cuts, size=(frames, 1))


def _different(rng: np.random.Generator, frames: int, users: int, among: int) -> np.ndarray:
    """(frames, users) whole numbers below `among`, uniform and without repeats in a frame."""
    # Each is first a place among the numbers that the earlier users left.
    picks = rng.integers(among - np.arange(users), size=(frames, users))
    for user in reversed(range(users - 1)):
        later = picks[:, user + 1 :]
        later += later >= picks[:, [user]]
    return picks


def _with_innermost(channel: Any, flat: object) -> Any:
    """A copy of one of our channels, with another flat channel at its core."""
    field = _inner_field(channel)
    if field is None:
        return flat
    return replace(channel, **{field: _with_innermost(getattr(channel, field), flat)})


class _UsersMatrices:
    """Stands in for a flat recording under `Fading`, for one draw of some frames' users.

    `Fading` asks for each user's *modes* in a run: a matrix for each path and Doppler shift.
    """

    def __init__(self, recording: Recorded, frames: int, users: int) -> None:
        self.recording, self.frames, self.users = recording, frames, users

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        recording, frames, users = self.recording, self.frames, self.users
        matrices, modes = recording.matrices, count // (frames * users)
        if recording.users == 1 or modes == 1:
            picks = _pick(rng, frames * modes, users, recording, len(matrices))
            return matrices[picks.reshape(frames, modes, users).swapaxes(1, 2).ravel()]
        # A user's modes are its one matrix in the frame's drop. Their phases make the paths
        # uncorrelated; equal ones would cancel at the same frequencies in every frame.
        h = matrices[_pick(rng, frames, users, recording, len(matrices)), None]
        return (h * phasors(_random.uniform(rng, frames, users, modes, 1, 1))).reshape(-1, nr, nt)
