"""The base of the waveforms, and the flat waveform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

import numpy as np

from .. import _checks, _linalg
from ..blocks import Block
from ..channels import Paths, Statistics
from ..schemes import Scheme, Spreading


class Waveform(Block):
    """The base of the waveforms. Its methods serve the link, and do not check their arrays.

    A frame is a run of *slots*, each of `bins` frequencies that the channel does not mix. A slot
    carries either pilots or data.
    """

    name: ClassVar[str]
    role = "waveform"

    #: Whether it has bins, and so tells paths apart by their delays.
    resolves_paths: ClassVar[bool] = True

    @property
    def use_rate(self) -> float | None:
        """Channel uses a second, if that is known."""
        return None

    def with_prefix_time(self, seconds: Fraction, typed: str) -> "Waveform":
        """A copy with a cyclic prefix of this duration. `typed` is the user's text, for errors."""
        return self

    def notes(self, channel: Statistics, adapted: Statistics) -> Iterator[str]:
        """What a user should know, from the channel's statistics before and after `adapt`."""
        yield from ()

    @property
    def bins(self) -> int:
        """Frequencies in a slot."""
        return 1

    @property
    def carriers(self) -> tuple[int, ...]:
        """The axis, if any, along which blocks are sent at the same time."""
        return ()

    @property
    def bin_spacing(self) -> float | None:
        """The spacing of the bins in Hz, if that is known."""
        return None

    @property
    def efficiency(self) -> float:
        """The share of the time that is not spent on prefixes."""
        return 1.0

    def spreading(self, scheme: Scheme) -> Spreading:
        """A block, as detectors see it."""
        return scheme

    def slots(self, scheme: Scheme) -> int:
        """The slots that a block lasts."""
        return scheme.uses

    def data_rows(self, scheme: Scheme, nd: int | None, usual: int) -> int:
        """The rows of data blocks in a frame: a link's `nd`, or else the usual number."""
        return usual if nd is None else nd

    @property
    def reserved_slots(self) -> tuple[int, ...]:
        """The slots of a frame that carry no data, even with perfect CSIR."""
        return ()

    def times(self, slots: np.ndarray) -> np.ndarray:
        """From the slots (rows, slots of a row), the time of each channel use in them."""
        return slots

    def antennas_per_slot(self, nt: int) -> int:
        """How many antennas share a pilot slot, each on its own comb of bins."""
        return 1

    def pilot_spacing(self, nt: int) -> int:
        """The bins from one of an antenna's pilots to its next."""
        return self.antennas_per_slot(nt)

    def cover_length(self, nt: int) -> int:
        """The pilots of a comb that it takes to tell apart the antennas which share it."""
        return 1

    def pilot_occupancy(self, nt: int) -> float:
        """The mean power of `pilot_cells` in a bin: under 1 if some bins are silent."""
        return float(np.mean(np.arange(self.bins) % self.pilot_spacing(nt) < nt))

    def pilot_slots(self, scheme: Scheme, nd: int, position: str) -> np.ndarray:
        """Where in a frame the pilots are, as (rows, slots of a row)."""
        first = 0 if position == "start" else nd // 2 * self.slots(scheme)
        return first + np.arange(-(-scheme.nt // self.antennas_per_slot(scheme.nt)))[None]

    def pilot_cells(self, nt: int, slots: int) -> np.ndarray:
        """The pilots at unit amplitude, (slots, bins, nt): at most one antenna sends in a bin.

        Each antenna's comb carries a Zadoff-Chu sequence, so that its power is even in time.
        """
        comb, sharing = self.pilot_spacing(nt), self.antennas_per_slot(nt)
        tooth, offset = np.divmod(np.arange(self.bins), comb)
        teeth = -(-self.bins // comb)
        phases = np.exp(-1j * np.pi * (tooth * (tooth + teeth % 2) % (2 * teeth)) / teeth)
        phases *= offset < sharing
        antennas = (np.arange(slots)[:, None] * sharing + offset) % nt
        return ((antennas[..., None] == np.arange(nt)) * phases[:, None]).astype(np.complex64)

    def pilot_signal(self, cells: np.ndarray) -> np.ndarray:
        """Pilots (slots, bins, nt) as the antennas send them."""
        return np.moveaxis(cells, 0, -1).reshape(*self.carriers, -1, len(cells)).copy()

    def pilot_bins(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `pilot_signal` for each frame's samples: (frames, slots, bins, nr)."""
        return np.moveaxis(y.reshape(len(y), self.bins, *y.shape[-2:]), -1, 1)

    def plain_statistics(self) -> Statistics:
        """What to assume of an unknown channel: paths of equal power all over the prefix."""
        return Statistics()

    def adapt(self, statistics: Statistics) -> Statistics:
        """A channel's delay profile as this waveform sees it; ValueError if it cannot carry it."""
        return Statistics(statistics.doppler, None, [statistics.power])

    def adapt_all(self, statistics: Statistics) -> Statistics:
        """`adapt`, for the channel and for each of its clusters."""
        seen = self.adapt(statistics)
        clusters = [each._replace(profile=self.adapt(each.profile)) for each in statistics.clusters]
        return Statistics(seen.doppler, seen.delays, seen.powers, clusters=clusters)

    def late_share(self, statistics: Statistics) -> float:
        """The share of the power that arrives after the prefix, from `adapt`'s statistics."""
        return 0.0

    def response_axes(self, statistics: Statistics) -> tuple[int, ...]:
        """The axes of a row's channel before (Nr, Nt), as a receiver is given it."""
        return self.carriers

    def respond(self, paths: Paths, statistics: Statistics) -> np.ndarray:
        """Gains (frames, rows, paths, nr, nt) to (frames, rows, *response_axes, nr, nt)."""
        gains = paths.gains
        return np.ascontiguousarray(gains[:, :, 0]) if gains.shape[2] == 1 else gains.sum(axis=2)

    def propagate(self, h: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The noiseless samples (frames, rows, *carriers, nr, uses) of x (..., nt, uses).

        h comes from `respond`. It has one row for all of x, or one for each row of x.
        """
        stack, pick = assign(h, x.shape[1], math.prod(self.carriers))
        y = _linalg.multiply(stack, np.ascontiguousarray(x).reshape(-1, *x.shape[-2:]), pick)
        return y.reshape(*x.shape[:-2], *y.shape[1:])

    def propagate_moving(self, paths: Paths, statistics: Statistics, x: np.ndarray) -> np.ndarray:
        """`propagate` through gains (frames, rows · uses, paths, nr, nt), new at each use."""
        uses = x.shape[-1]
        y = np.empty((*x.shape[:-2], paths.gains.shape[-2], uses), np.complex64)
        for use in range(uses):
            h = self.respond(Paths(paths.gains[:, use::uses], paths.delays), statistics)
            y[..., use : use + 1] = self.propagate(h, x[..., use : use + 1])
        return y

    def to_bins(self, y: np.ndarray) -> np.ndarray:
        """Samples (..., antennas, uses) to a stack (bins of all blocks, antennas, columns)."""
        return y.reshape(-1, *y.shape[-2:])

    def channel_bins(self, h: np.ndarray) -> np.ndarray:
        """`respond`'s channels to a stack (bins of all channels, nr, nt)."""
        return h.reshape(-1, *h.shape[-2:])

    def from_bins(self, h: np.ndarray, statistics: Statistics) -> np.ndarray:
        """The inverse of `channel_bins`, for (frames, rows, bins, nr, nt)."""
        return h.reshape(*h.shape[:2], *self.carriers, *h.shape[-2:])


def prefix_length(seconds: Fraction, typed: str, rate: float, most: int) -> Fraction:
    """A prefix in units of which there are `rate` in a second, up to `most`."""
    length = seconds * Fraction(rate)
    if not 0 <= length <= most:
        _checks.refuse("prefix", typed, f"a time from 0 to {most / rate * 1e6:.4g}us")
    return length


def check_taps(taps: int, name: str, bins: int) -> None:
    """Refuse more taps than a slot has bins."""
    if taps > bins:
        _checks.refuse(name, bins, f"at least {taps}, the samples that the channel's paths span")


def assign(h: np.ndarray, rows: int, carriers: int) -> tuple[np.ndarray, np.ndarray]:
    """Channels (frames, 1 or rows, ..., nr, nt) as a stack, and the index of each block's.

    Frames that are views of one channel share it.
    """
    distinct = h if h.strides[0] else h[:1]
    stack = np.ascontiguousarray(distinct).reshape(-1, *h.shape[-2:])
    return stack, _owners((len(distinct), h.shape[1], carriers), (len(h), rows, carriers))


@lru_cache(maxsize=2)
def _owners(channels: tuple[int, ...], blocks: tuple[int, ...]) -> np.ndarray:
    index = np.arange(math.prod(channels), dtype=np.int32).reshape(channels)
    index = np.broadcast_to(index, blocks).flatten()
    index.flags.writeable = False
    return index


@dataclass(frozen=True)
class Flat(Waveform):
    """One symbol after another on one narrow carrier: y[t] = H x[t] + noise."""

    name = "flat"
    flag_names = ("flat",)
    resolves_paths = False

    def notes(self, channel: Statistics, adapted: Statistics) -> Iterator[str]:
        if len(channel.powers) > 1:
            yield (
                "the waveform is flat, so the channel's paths add up to one; ofdm would resolve "
                "them"
            )
