"""From the antennas to the receiver: channel, noise, interference and front end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _random
from .._random import Stream
from ..channels import Paths
from ..channels.paths import check_paths
from ..frames.format import FrameFormat
from ..protocols import FrontEnd
from ..receiver.noise import Covariance, Noise, UserNoises, by_frame
from ..waveforms.sampled_channel import SampledChannel
from . import listening
from .interferer import Interferer
from .precoding import Precoding
from .sample_stream import pass_through

Streams = Callable[[Stream], np.random.Generator]


class Observation(NamedTuple):
    """What comes out of the channel. After the axis of frames, the shapes are:

    ==============  ===========================  ========================  ======================
    waveform        y                            y_pilots                  h
    ==============  ===========================  ========================  ======================
    flat            (nd, nr, uses)               (nr, nt)                  (nr, nt)
    single carrier  (nd, nr, block)              (slots, nr, block)        (taps, nr, nt)
    OFDM            (nd, subcarriers, nr, uses)  (subcarriers, nr, slots)  (subcarriers, nr, nt)
    ==============  ===========================  ========================  ======================

    If the channel moves, h has an axis of nd before these, with each block's mean channel.
    Several users' antennas follow one another along nt in the uplink, and along nr in the downlink.
    With a precoder W, h is H·W, and has the streams in place of nt.
    """

    y: np.ndarray  #: data samples
    y_pilots: np.ndarray | None  #: pilot samples, if the link has an estimator
    #: For `receive`: a float, or one for each frame. It includes a front end's distortion.
    #: If the link whitens an interferer, it is the covariance that the receiver knows, whose
    #: matrices `numpy.asarray` gives. In a downlink with either, it is a list of each user's.
    noise_var: Any
    h: np.ndarray  #: the true channels, which only a receiver with perfect CSIR may be given


class PrecodedObservation(Observation):
    """That of a link with a precoder. It also has what the antennas sent, and their weights."""

    sent: np.ndarray  #: the data, shaped as y, with all transmit antennas in place of nr
    weights: np.ndarray  #: (frames, sub-bands, transmit antennas, streams)


class _Arrival(NamedTuple):
    y: np.ndarray
    y_pilots: np.ndarray | None  # (frames, rows of pilots, *carriers, nr, uses)
    h: np.ndarray  # (frames, 1 or nd, ...)


@dataclass(frozen=True, eq=False)
class Propagation:
    """A link's frames in its channel."""

    format: FrameFormat
    sampled: SampledChannel
    interferer: Interferer | None
    front_end: FrontEnd | None = None
    precoding: Precoding | None = None

    @property
    def medium(self) -> SampledChannel:
        """Another name for `sampled`."""
        return self.sampled

    @cached_property
    def times(self) -> np.ndarray:
        """Of a frame's channel uses: the data's, and then the pilots'."""
        return np.concatenate([self.format.block_times, self.format.pilot_times], None, dtype=float)

    @cached_property
    def drawn_times(self) -> np.ndarray:
        """`times`. If a precoder's channel moves, the moment that its CSIT is from comes last."""
        if self.precoding is None or not self.sampled.statistics.doppler:
            return self.times
        return np.append(self.times + self.precoding.csit.delay, 0)

    @cached_property
    def _unknown_share(self) -> float:
        assert self.precoding is not None
        return self.precoding.unknown_share(
            self.precoding.csit.delay + self.format.block_times.mean()
        )

    def run_times(self, starts: ArrayLike) -> np.ndarray:
        """`drawn_times`, for frames that start so many frame lengths after the start of a run."""
        return np.add.outer(np.multiply(starts, self.format.frame_uses), self.drawn_times).ravel()

    @property
    def precoding_footprint(self) -> int:
        """Roughly how many values a frame's precoding takes."""
        rows = self.format.nd if self.sampled.statistics.doppler else 1
        return 0 if self.precoding is None else self.precoding.footprint(rows)

    def run_footprint(self, starts: ArrayLike) -> int:
        """Roughly how many values the paths of such a run take."""
        return self.sampled.footprint(self.run_times(starts))

    def draw_paths(self, rng: np.random.Generator, frames: int, starts: np.ndarray) -> list[Paths]:
        """See `Link.draw_paths`."""
        gains, delays = self.sampled.draw(rng, frames, self.run_times(starts))
        parts = (
            np.split(gains, len(starts), axis=1) if gains.shape[1] > 1 else [gains] * len(starts)
        )
        return [Paths(part, delays) for part in parts]

    @cached_property
    def listening_slots(self) -> int:
        """In each frame, those in which the receiver measures the interferer."""
        return listening.silent_slots(self.interferer, self.format, self.sampled.statistics)

    @property
    def busy_share(self) -> float:
        """The share of the time in which the link sends."""
        return self.times.size / (
            self.times.size + self.listening_slots * self.format.pilot_times.shape[1]
        )

    def noise_var(self, snr_db: Any, frames: int | None = None) -> Any:
        """σ² for an SNR, or for one in each of some frames. An infinite one means no noise."""
        signal = self.sampled.statistics.power * self.sampled.nt
        if not np.ndim(snr_db):
            one = snr_db.item() if isinstance(snr_db, np.ndarray | np.generic) else snr_db
            return 0.0 if one == math.inf else signal / 10 ** (_checks.snr(one) / 10)
        values = _checks.as_array("snr_db", snr_db, "uif", "real numbers").astype(float)
        if values.ndim > 1 or frames not in (None, len(values)):
            _checks.refuse(
                "the shape of snr_db", values.shape, f"(), or ({frames},) for each frame"
            )
        finite = values[values != math.inf]
        for end in (finite.min(initial=0), finite.max(initial=0)):
            _checks.snr(end)
        return signal / 10 ** (values / 10)

    def propagate(
        self,
        sent: np.ndarray,
        snr_db: ArrayLike,
        streams: Streams,
        h: ArrayLike | None = None,
        powers: ArrayLike | None = None,
        interference: Any = None,
        views: bool = False,
        noise_var: ArrayLike | None = None,
        paths: Paths | None = None,
    ) -> Observation:
        """`Link.propagate` of complex64 samples.

        With `views`, a channel that is the same in all frames comes back as views of one.
        A `noise_var` takes the place of the one that follows from the SNR.
        """
        form = self.format
        each = (*form.frame_shape, form.scheme.nt, form.spreading.uses)
        _checks.shape("x", sent, "frames", *each, leading=False)
        frames = len(sent)
        if noise_var is None:
            noise_var = self.noise_var(snr_db, frames)
        else:
            shape = (frames,) * bool(np.ndim(noise_var))
            noise_var = _checks.variances("the output of noise_var", noise_var, shape)[()]
        if not frames:  # the shapes are those of any other call
            silence = np.zeros((1, *each), np.complex64)
            one = self.propagate(silence, 0, lambda use: _random.stream(0, use))
            pilots = None if one.y_pilots is None else one.y_pilots[:0]
            return Observation(one.y[:0], pilots, noise_var, one.h[:0])

        amplitudes = None if powers is None else self._amplitudes(powers, frames)
        if paths is not None:
            sizes = frames, self.drawn_times.size, self.sampled.nr, self.sampled.nt
            paths = check_paths(paths, sizes, "paths.gains", "paths.delays")
        elif h is None and self.sampled.fixed is None:
            paths = self.sampled.draw(streams(Stream.CHANNEL), frames, self.drawn_times)
        channel = self._rows(h, frames) if paths is None else paths
        if self.precoding is None:
            y, y_pilots, h = self._pass(_scaled(channel, amplitudes), sent, self._pilots(frames))
        else:
            weights, channel = self._weights(self.precoding, channel, noise_var, streams)
            weights = _scaled(weights, amplitudes)
            sent, pilots = self.precoding.send(weights, sent), self._pilots(frames)
            pilots = None if pilots is None else self.precoding.send(weights, pilots)
            y, y_pilots, h = self._pass(channel, sent, pilots)
            h = self.precoding.seen_through(weights, h)
        y_pilots, noise_var = self._disturb(y, y_pilots, noise_var, interference, streams)
        if not (self.sampled.statistics.doppler or (paths is None and h.shape[1] > 1)):
            h = h[:, 0]
        elif h.shape[1] < form.nd:
            h = h.repeat(form.nd, axis=1)
        seen = Observation(y, y_pilots, noise_var, h if views or h.flags.writeable else h.copy())
        if self.precoding is not None:
            seen = PrecodedObservation(*seen)
            seen.sent, seen.weights = sent, weights
        return seen

    def _weights(
        self, precoding: Precoding, channel: Paths | np.ndarray, noise_var: Any, streams: Streams
    ) -> tuple[np.ndarray, Paths | np.ndarray]:
        """Each frame's weights, and its channel without the moment that they are made from."""
        sampled = self.sampled
        if isinstance(channel, Paths):
            gains, delays = channel
            has_moment = gains.shape[1] > self.times.size
            then = sampled.in_bins(Paths(gains[:, -1:] if has_moment else gains[:, :1], delays))
            channel = Paths(gains[:, : self.times.size], delays)
        elif precoding.csit.delay:
            raise ValueError(
                f"h has no past, and the csit has a delay of {precoding.csit.delay}; give paths, "
                "from draw_paths"
            )
        else:
            then = sampled.waveform.channel_bins(np.ascontiguousarray(channel[:, 0]))
            then = then.reshape(len(channel), -1, *then.shape[1:])
        sounding = partial(streams, Stream.SOUNDING)
        return precoding.weights(then, noise_var, self._unknown_share, sounding), channel

    def _disturb(
        self,
        y: np.ndarray,
        y_pilots: np.ndarray | None,
        noise_var: Any,
        interference: Any,
        streams: Streams,
    ) -> tuple[np.ndarray | None, Any]:
        """Add noise and interference in place, and pass the samples through the front end.

        Return the pilot samples in a receiver's shape, and what it knows of the noise.
        """
        _add_noise(streams(Stream.NOISE), y, noise_var)
        if y_pilots is not None:
            _add_noise(streams(Stream.PILOT_NOISE), y_pilots, noise_var)
        if self.interferer is not None:
            rng = streams(Stream.INTERFERER)
            interfering = self._add_interferer(self.interferer, rng, y, y_pilots)
        parts = [y] if y_pilots is None else [y, y_pilots]
        if y_pilots is not None:  # a view
            *axes, _, uses = self.format.pilots.shape
            y_pilots = y_pilots.reshape(len(y), *axes, self.sampled.nr, uses)
        if interference is not None:
            _add_interference(interference, y, y_pilots)
        if self.front_end is None and self.interferer is None:
            return y_pilots, noise_var
        noises, each = UserNoises(), self.sampled.single.nr
        front_rng = streams(Stream.FRONT_END)
        for first in range(0, self.sampled.nr, each):  # receiver by receiver
            known, antennas = noise_var, np.s_[..., first : first + each, :]
            if self.front_end is not None:
                own = [part[antennas] for part in parts]
                known = known + pass_through(self.front_end, own, self.times, front_rng)
            if self.interferer is not None:
                known = self._known_noise(self.interferer, rng, interfering[antennas], known)
            noises.append(known)
        return y_pilots, noises if len(noises) > 1 else noises[0]

    def _pilots(self, frames: int) -> np.ndarray | None:
        form = self.format
        if not form.has_pilots:
            return None
        rows = (frames, len(form.pilot_slots), *form.waveform.carriers)
        return np.broadcast_to(pilots := form.pilots, (*rows, *pilots.shape[-2:]))

    def _amplitudes(self, powers: ArrayLike, frames: int) -> np.ndarray:
        powers = _checks.variances("powers", powers, (frames, self.format.scheme.nt), "a power")
        return np.sqrt(powers).astype(np.float32)

    def _rows(self, h: ArrayLike | None, frames: int) -> np.ndarray:
        """A caller's channels, or else the fixed one, as (frames, 1 or nd, ...)."""
        if h is None:
            assert self.sampled.fixed is not None
            return np.broadcast_to(self.sampled.fixed, (frames, 1, *self.sampled.fixed.shape))
        form, sampled, given = self.format, self.sampled, _checks.gains("h", h)
        each = (
            *form.waveform.response_axes(sampled.statistics),
            sampled.nr,
            sampled.nt,
        )
        shapes = each, (frames, *each), (frames, form.nd, *each)
        if given.shape not in (*shapes, (1, *each)):
            allowed = "{}, {} for each frame, or {} for each row of blocks".format(*shapes)
            _checks.refuse("the shape of h", given.shape, allowed)
        rows = given.reshape(-1, form.nd if given.shape == shapes[2] else 1, *each)
        return np.broadcast_to(rows, (frames, *rows.shape[1:]))

    def _pass(self, channel: Any, x: np.ndarray, pilots: np.ndarray | None) -> _Arrival:
        return (self._carry if isinstance(channel, Paths) else self._apply)(channel, x, pilots)

    def _carry(self, paths: Paths, x: np.ndarray, pilots: np.ndarray | None) -> _Arrival:
        """Without noise, through paths at a frame's `times`."""
        sampled, (gains, delays) = self.sampled, paths
        split = self.format.block_times.size if gains.shape[1] > 1 else 0
        y, h = sampled.carry(Paths(gains[:, : split or 1], delays), x)
        if pilots is not None:
            pilots = sampled.carry(Paths(gains[:, split:], delays), pilots)[0]
        return _Arrival(y, pilots, h)

    def _apply(self, h: np.ndarray, x: np.ndarray, pilots: np.ndarray | None) -> _Arrival:
        """The same through given channels. A pilot has that of the nearest row of blocks."""
        form, carry = self.format, self.format.waveform.propagate
        if pilots is not None and h.shape[1] == 1:
            pilots = carry(h, pilots)
        elif pilots is not None:
            nearest = form.nearest_rows.reshape(form.pilot_slots.shape).T
            slots = zip(nearest, np.split(pilots, len(nearest), axis=-1), strict=True)
            pilots = np.concatenate([carry(h.take(rows, 1), part) for rows, part in slots], -1)
        return _Arrival(carry(h, x), pilots, h)

    def _add_interferer(
        self,
        interferer: Interferer,
        rng: np.random.Generator,
        y: np.ndarray,
        y_pilots: np.ndarray | None,
    ) -> np.ndarray:
        """Add its signal, and return its channels (frames, 1 or nd, bins, nr, its antennas)."""
        sampled, waveform, frames, cells = self.sampled, self.format.waveform, len(y), []
        nr, nt, ratio = sampled.nr, sampled.single.nt, 10 ** (-interferer.sir_db / 10)
        amplitude = np.float32(math.sqrt(ratio * sampled.nt / interferer.antennas))

        def symbols(like: np.ndarray) -> np.ndarray:
            return _random.complex_normal(rng, *like.shape[:-2], nt, like.shape[-1])

        for left in range(interferer.antennas, 0, -nt):  # a draw has Nt antennas
            pilots = None if y_pilots is None else symbols(y_pilots)
            x, amplitudes = symbols(y), amplitude * (np.arange(nt) < left)[None]
            paths = _scaled(sampled.draw_stranger(rng, frames, self.times), amplitudes)
            arrival = self._carry(paths, x, pilots)
            y += arrival.y
            if y_pilots is not None:
                y_pilots += arrival.y_pilots
            g = waveform.channel_bins(arrival.h).reshape(frames, -1, waveform.bins, nr, nt)
            cells.append(g[..., :left])
        return np.concatenate(cells, axis=-1)

    def _known_noise(
        self, interferer: Interferer, rng: np.random.Generator, g: np.ndarray, noise_var: Any
    ) -> Noise:
        """What the receiver knows of the noise, and of an interferer whose channels are g."""
        sampled, waveform, frames = self.sampled, self.format.waveform, len(g)
        ratio = 10 ** (-interferer.sir_db / 10)
        power = ratio * sampled.nt * sampled.statistics.power * sampled.mean_gain
        if not interferer.whitening:
            return noise_var + power
        thermal = np.broadcast_to(noise_var, frames)
        if not self.format.has_pilots:
            drift = sampled.statistics.drift(self.format.spreading.uses)
            return Covariance.of_sources(thermal + drift * power, g)
        slots = self.listening_slots
        rows = (2 * np.arange(slots) + 1) * g.shape[1] // (2 * slots)  # spread over the frame
        sent = _random.complex_normal(rng, frames, waveform.bins, g.shape[-1], slots)
        heard = np.concatenate([g[:, row] @ sent[..., [i]] for i, row in enumerate(rows)], axis=-1)
        _add_noise(rng, heard, noise_var)
        known = interferer.antennas, self.format, sampled.statistics
        return listening.measure(heard, thermal, power, *known)


def _scaled(gains: Any, amplitudes: np.ndarray | None) -> Any:
    """An array or `Paths`, with each frame's columns scaled."""
    if amplitudes is None:
        return gains
    if isinstance(gains, Paths):
        return Paths(_scaled(gains.gains, amplitudes), gains.delays)
    return gains * amplitudes.reshape(len(amplitudes), *[1] * (gains.ndim - 2), -1)


def _add_noise(rng: np.random.Generator, samples: np.ndarray, variance: Any) -> None:
    if np.ndim(variance):
        deviation = by_frame(np.sqrt(variance).astype(np.float32), samples.ndim)
        samples += deviation * _random.complex_normal(rng, *samples.shape)
    else:
        _random.add_noise(rng, samples, variance)


def _add_interference(given: Any, y: np.ndarray, y_pilots: np.ndarray | None) -> None:
    parts = given[:2] if isinstance(given, tuple) and len(given) in (2, 4) else (given, None)
    names = "interference", "the interference on the pilots"
    for name, samples, part in zip(names, (y, y_pilots), parts, strict=True):
        if samples is not None and part is not None:
            more = _checks.samples(name, part)
            _checks.shape(name, more, *samples.shape, leading=False)
            samples += more
