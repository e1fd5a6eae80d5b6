"""Any channel as a source of paths, and what a link needs to know of its kind."""

import dataclasses
from typing import Any

import numpy as np

from .. import _checks, _identity
from ..blocks import declared
from .fading import Fading, Taps
from .paths import PathModel
from .recorded import Recorded, RecordedPaths, Replay
from .recorded_users import draw_recorded_users as draw_recorded_users
from .recorded_users import plays_recording as plays_recording
from .recorded_users import recorded_user_gains as recorded_user_gains


def is_flat(channel: object) -> bool:
    """Whether a channel, or its class, gives one matrix for a frame."""
    return hasattr(channel, "draw")


def check_channel(channel: Any, nr: int, nt: int) -> None:
    """Refuse what is no channel, and numbers of antennas that ours cannot serve."""
    has_paths = isinstance(channel, RecordedPaths) or hasattr(channel, "draw_paths")
    if isinstance(channel, type) or not has_paths:
        _checks.protocol("channel", channel, ("draw",))
    if _identity.is_ours(channel):
        channel.check(nr, nt)


def as_recording(channel: object) -> Recorded | RecordedPaths | None:
    """The channel, if it is played back."""
    return channel if isinstance(channel, Recorded | RecordedPaths) else None


def recorded_subcarriers(channel: object) -> int:
    """The number of subcarriers in a recorded frequency response; 1 for any other channel."""
    return channel.grid[1] if isinstance(channel, Recorded) else 1


def path_source(channel: Any, ofdm: tuple[int, float] | None, taps: np.ndarray | None) -> Any:
    """The object whose `draw_paths` serves a link.

    Args:
        ofdm: The subcarriers and their spacing, if the waveform is OFDM.
        taps: The powers of an ISI link's taps.
    """
    if recording := as_recording(channel):
        channel = recording.replay(ofdm) or channel
    if taps is None:
        return channel if hasattr(channel, "draw_paths") else Fading(channel)
    if not hasattr(channel, "draw_paths"):
        return Taps(channel, powers=taps.tolist())
    if type(channel) is Fading and len(channel.statistics.powers) == 1:
        return Taps(channel.space, channel.doppler, powers=taps.tolist())
    raise ValueError(
        "scheme isi makes its own taps from a flat channel, and this one has paths; "
        "use scheme vblast with waveform single-carrier or ofdm"
    )


def path_footprint(source: Any, paths: int, nr: int, nt: int, times: np.ndarray) -> int:
    """Roughly how many values a frame's draw takes; 0 if it is the blocks' own channel.

    `paths` counts those of all `times`, and is used only for a user's source.
    """
    if not isinstance(source, PathModel):
        return paths * nr * nt
    is_still = isinstance(source, Fading) and not source.doppler
    if is_still and (type(source) is Taps or len(source.statistics.powers) == 1):  # type: ignore[attr-defined]
        return 0
    return source.footprint(nr, nt, times.size, float(np.ptp(times)))


def with_doppler(channel: Any, doppler: float, under_ofdm: bool) -> Any:
    """The channel in motion."""
    if "doppler" in declared(type(channel)):
        return dataclasses.replace(channel, doppler=doppler)
    has_grid = isinstance(channel, Recorded) and channel.grid != (1, 1)
    if isinstance(channel, RecordedPaths) or (has_grid and under_ofdm):
        _checks.refuse("doppler", doppler, f"0 with {channel.name}, which is played as it is")
    return Fading(channel, doppler)


def mixed_draws(source: object) -> object | None:
    """The recorded or user's flat channel, if any, whose draws a moving source mixes."""
    if not (isinstance(source, Fading) and source.doppler):
        return None
    space = source.space
    return space if isinstance(space, Recorded) or _identity.is_users(space) else None


def summaries(source: object) -> list[str]:
    """What a run says about the recording behind a source."""
    parts = source, getattr(source, "space", None)
    return [part.summary() for part in parts if isinstance(part, Recorded | Replay)]
