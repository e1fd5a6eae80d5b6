"""Channels that were measured or traced, and are played back."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from .. import _checks, _identity, _linalg
from ..blocks import Parameter
from ..blocks.base import say
from .models import ChannelModel, FlatModel
from .paths import MAX_DELAY, MAX_PATHS, PathModel, Paths, Statistics, measure, measure_doppler

_REUSE = (
    "Frames pick draws at random, so draws are reused, and the intervals hold for these draws alone"
)
_NORMALIZE = Parameter(
    "Scale the file to a mean gain of 1",
    flag="channel_normalize",
    label={True: "normalised"},
    used_by="a channel file",
)
_MOVES = Parameter(
    "Take a file's times for channel uses, not draws",
    choices=(True, False),
    flag="channel_moves",
    label={True: "moving", False: "still"},
    default_text="yes under OFDM or tracking",
    unset_label="default motion",
    used_by="a channel file",
)


def _scaled(
    channel: "Recorded | RecordedPaths", name: str, h: np.ndarray, gains: int
) -> np.ndarray:
    """Set the channel's `gain` to the energy of h over `gains`. Return h, normalised if asked."""
    if not h.any():
        _checks.refuse(f"the mean gain of {name}", 0, "positive")
    gain = float(_linalg.energies(h, len(h)).sum(dtype=float)) / gains
    _checks.settle(channel, gain=gain)
    h = h * np.float32(gain**-0.5 if channel.normalize else 1)
    h.flags.writeable = False
    return h


def _settle_users(channel: "Recorded | RecordedPaths") -> None:
    users = _checks.integer("users", channel.users, 1, channel.draws)
    if channel.draws % users:
        _checks.refuse("users", users, f"a divisor of the {channel.draws} draws")
    _checks.settle(channel, users=users)


def user_gains(channel: "Recorded | RecordedPaths") -> np.ndarray:
    """Each user's mean power over that of all: (users,)."""
    h = channel.matrices if isinstance(channel, Recorded) else channel.gains
    powers = _linalg.energies(h, channel.draws).reshape(-1, channel.users).mean(axis=0, dtype=float)
    return powers / powers.mean()


def _users_said(channel: "Recorded | RecordedPaths", draws: int) -> str:
    if channel.users == 1:
        return ""
    gains, drops = user_gains(channel), draws // channel.users
    return (
        f"They are {drops} drop{'s' * (drops > 1)} of {channel.users} users, who keep their mean "
        f"gains of {gains.min():.3g} to {gains.max():.3g} times that of all. "
    )


def _label_parts(channel: "Recorded | RecordedPaths") -> list[str]:
    name = channel.name + ("" if channel.normalize else " unnormalised")
    return [name] if channel.moves is None else [name, say(channel, "moves")]


def _summary(channel: "Recorded | RecordedPaths", shape: tuple[int, ...], more: str = "") -> str:
    scaling = "normalised to 1" if channel.normalize else "not normalised, which shifts the SNR"
    return (
        f"channel {channel.name} has {shape[0]} draws{more} with nr {shape[-2]} and nt "
        f"{shape[-1]}; their mean gain of {channel.gain:.3g} is {scaling}. "
        f"{_users_said(channel, shape[0])}{channel.reading}{_REUSE}"
    )


def _check_size(name: str, size: tuple[int, ...], nr: int, nt: int) -> None:
    if size != (nr, nt):
        _checks.refuse("(nr, nt)", (nr, nt), f"{size}, the size of the matrices in {name}")


@dataclass(frozen=True, eq=False)
class Recorded(FlatModel):
    """Channel matrices (draws, nr, nt) from a sounder or a ray tracer.

    Each frame picks one at random, with replacement, so draws are reused. With `normalize`, all
    are scaled by one factor to a mean gain of 1; `gain` is their mean |h|² before that.

    Args:
        grid: (times, subcarriers), if the matrices run through such grids one after another, the
            subcarriers fastest. Under OFDM a frame then picks a grid.
        moves: Whether the times are successive channel uses, or else further draws. By default
            they are under OFDM.
        users: So many successive draws, or grids, are the users of one *drop*. A one-user link
            takes each for a draw.
    """

    matrices: np.ndarray = field(repr=False)
    normalize: bool = _NORMALIZE.field(True)
    name: str = field(default="recorded", compare=False)
    reading: str = field(default="", compare=False, repr=False)  # how a file was understood
    gain: float = field(init=False, compare=False)
    grid: tuple[int, int] = _identity.optional((1, 1))
    moves: bool | None = _MOVES.field(None, optional=True)
    users: int = _identity.optional(1)

    added_attributes = ("users",)

    def __post_init__(self) -> None:
        super().__post_init__()
        h = _checks.gains("matrices", self.matrices)
        _checks.shape("matrices", h, "draws", "nr", "nt", leading=False)
        _checks.settle(self, matrices=_scaled(self, "matrices", h, h.size))
        if np.shape(self.grid) != (2,):
            _checks.refuse("grid", self.grid, "(times, subcarriers)")
        times, subcarriers = (_checks.integer("grid", size, 1, len(h)) for size in self.grid)
        if len(h) % (times * subcarriers):
            _checks.refuse("grid", self.grid, f"two sizes whose product divides {len(h)}")
        _checks.settle(self, grid=(times, subcarriers))
        _settle_users(self)

    def label_parts(self) -> list[str]:
        return _label_parts(self)

    @property
    def size(self) -> tuple[int, ...]:
        """(nr, nt)."""
        return self.matrices.shape[-2:]

    @property
    def draws(self) -> int:
        """The number of its grids, those of all users together."""
        return len(self.matrices) // (self.grid[0] * self.grid[1])

    def summary(self) -> str:
        """What a run says about this channel."""
        return _summary(self, self.matrices.shape)

    def check(self, nr: int, nt: int) -> None:
        _check_size(self.name, self.size, nr, nt)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        return self.matrices[rng.integers(len(self.matrices), size=count)]

    def replay(self, ofdm: tuple[int, float] | None) -> "Replay | None":
        """The recording as a link plays it; None if every matrix is an independent flat draw.

        `ofdm` is (subcarriers, spacing), or None under another waveform.
        """
        times, held = self.grid
        moves = times > 1 and (ofdm is not None if self.moves is None else self.moves)
        wide = held > 1 and ofdm is not None
        if not (moves or wide):
            return None
        h = self.matrices.reshape(-1, times, held, *self.matrices.shape[1:])
        if not wide:  # each subcarrier is a draw
            h = h.swapaxes(1, 2).reshape(-1, times, 1, *h.shape[3:])
        if not moves:
            h = h.reshape(-1, 1, *h.shape[2:])
        if not wide:
            return Replay(self, Paths(h), measure(Paths(h[: 1 + (1 << 20) // h[0].size])))
        assert ofdm
        subcarriers, spacing = ofdm
        if subcarriers > held:
            _checks.refuse("subcarriers", subcarriers, f"at most {held}, as in {self.name}")
        h = h[:, :, :subcarriers]
        return Replay(self, Paths(h), _grid_statistics(h, spacing), spectrum=True)


def _grid_statistics(h: np.ndarray, spacing: float) -> Statistics:
    """The statistics of a frequency response (draws, times, subcarriers, nr, nt).

    The delay profile is a windowed periodogram.
    """
    size = h.shape[2]
    some = h[:: max(1, h.size >> 21), :16, :, :8, :8]
    window = np.hanning(size + 2)[1:-1, None, None]
    powers = (abs(fft.ifft(some * window, 2 * size, axis=2)) ** 2).sum(axis=(0, 1, 3, 4)) + 1e-300
    delays = np.arange(2 * size) / (2 * size * spacing)
    return Statistics(measure_doppler(some), delays, powers / powers.sum())


@dataclass(frozen=True, eq=False)
class RecordedPaths(ChannelModel):
    """A ray tracer's gains (draws, times, paths, nr, nt) and delays (draws, paths), in seconds.

    Without delays the paths are one sample apart. `gain` is the mean power of all paths together.
    The rest is as in `Recorded`.
    """

    gains: np.ndarray = field(repr=False)
    delays: np.ndarray | None = field(default=None, repr=False)
    normalize: bool = _NORMALIZE.field(True)
    name: str = field(default="recorded", compare=False)
    gain: float = field(init=False, compare=False)
    moves: bool | None = _MOVES.field(None)
    reading: str = field(default="", compare=False, repr=False)
    users: int = _identity.optional(1)

    added_attributes = ("users",)

    def __post_init__(self) -> None:
        super().__post_init__()
        h = _checks.gains("gains", self.gains)
        _checks.shape("gains", h, "draws", "times", "paths", "nr", "nt", leading=False)
        paths = _checks.integer("the number of paths", h.shape[2], 1, MAX_PATHS)
        _checks.settle(self, gains=_scaled(self, "gains", h, h.size // paths))
        _settle_users(self)
        if self.delays is None:
            return
        _checks.shape("delays", np.asarray(self.delays), len(h), paths, leading=False)
        delays = _checks.numbers("delays", np.ravel(self.delays), 0, MAX_DELAY)
        _checks.settle(self, delays=delays.reshape(len(h), paths))

    def label_parts(self) -> list[str]:
        return _label_parts(self)

    @property
    def size(self) -> tuple[int, ...]:
        """(nr, nt)."""
        return self.gains.shape[-2:]

    @property
    def draws(self) -> int:
        """The number of its draws, those of all users together."""
        return len(self.gains)

    def check(self, nr: int, nt: int) -> None:
        _check_size(self.name, self.size, nr, nt)

    def replay(self, ofdm: tuple[int, float] | None) -> "Replay":
        """As `Recorded.replay`."""
        gains, delays = self.gains, self.delays
        if not (ofdm is not None if self.moves is None else self.moves):
            delays = None if delays is None else delays.repeat(gains.shape[1], axis=0)
            gains = gains.reshape(-1, 1, *gains.shape[2:])
        return Replay(self, Paths(gains, delays), measure(Paths(gains[:, :8], delays)))


@dataclass(frozen=True, eq=False)
class Replay(PathModel):
    """A recording as one link plays it. With `spectrum`, its paths are in fact subcarriers."""

    recording: Recorded | RecordedPaths
    paths: Paths
    statistics: Statistics
    spectrum: bool = False

    def summary(self) -> str:
        """What a run says about this channel."""
        _, times, paths = (shape := self.paths.gains.shape)[:3]
        sizes = [f"{times} channel uses"] * (times > 1)
        if self.spectrum or isinstance(self.recording, RecordedPaths):
            sizes.append(f"{paths} {'subcarriers' if self.spectrum else 'paths'}")
        return _summary(self.recording, shape, " of " + " by ".join(sizes))

    def check(self, nr: int, nt: int) -> None:
        self.recording.check(nr, nt)

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        _, held, paths = self.paths.gains.shape[:3]
        if held > 1 and span >= held:
            raise ValueError(
                f"a frame lasts {span + 1:g} channel uses, and channel {self.recording.name} has "
                f"only {held} times. Shorten the frame (nd, and scheme vblast), or count the times "
                "as draws with moves=False (--channel-moves no)"
            )
        return (times if held > 1 else 1) * paths * nr * nt

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        return self.play(rng, rng.integers(len(self.paths.gains), size=(count, 1)), times)

    def play(self, rng: np.random.Generator, draws: np.ndarray, times: np.ndarray) -> Paths:
        """The draws with these indices (frames, users), from one random time in each frame."""
        gains, delays = self.paths
        steps = (times - times.min()).astype(int) if gains.shape[1] > 1 else np.zeros(1, int)
        start = rng.integers(gains.shape[1] - steps.max(), size=(len(draws), 1, 1))
        picked = gains[draws[..., None], start + steps].reshape(-1, len(steps), *gains.shape[2:])
        if self.spectrum:
            return Paths(fft.ifft(picked, axis=2))
        return Paths(picked, None if delays is None else delays[draws.ravel()])
