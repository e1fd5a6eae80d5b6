"""The receiver: its blocks, checked against one another, and its input."""

import warnings
from collections import Counter
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity
from ..channels import Statistics
from ..coding import SoftBuffer
from ..detection import Detector
from ..detection.base import PRIOR_TAKERS, abilities
from ..estimation import as_mmse, assumes_unit_gain, measure_gain, prepare, shapes_doubt
from ..frames import payload
from ..frames.format import FrameFormat
from ..frames.parameters import checked
from ..frames.users import Users, as_users
from ..frames.users_format import UsersFormat
from ..isi import ISI, take_apart
from ..modulation import Constellation
from ..protocols import Code, Estimator, GridEstimator, Modem, SpaceTimeCode, SymbolDetector
from ..schemes import Scheme, Spreading
from ..waveforms import Grid, Waveform
from . import conventions
from .combining import CombinedDecoding
from .csir import Csir
from .decoding import Decoding, Schedule
from .demappers import Demapper, UserDemapper, demapper_of
from .detecting import Detecting
from .estimating import Estimation
from .noise import Covariance, Noise, by_frame, read_noise
from .passes import useful_passes
from .reception import Reception
from .rounds import run_rounds
from .streams import Streams, soft_symbols_by_antenna
from .user_decodings import UserDecodings


class Receiver:
    """Turns received samples into bits. It holds no transmitter and no channel.

    The arguments are those of `Link`, whose `receiver` is one of these. `statistics` is what it
    knows of the channel: by default that it does not move, and has paths of equal power all over
    the waveform's prefix. `users` are those of an uplink, whose powers it knows.
    """

    def __init__(
        self,
        scheme: Scheme | ISI | SpaceTimeCode,
        modem: Modem,
        code: Code | None,
        detector: SymbolDetector,
        estimator: Estimator | GridEstimator | None = None,
        *,
        nr: int | None = None,
        nd: int | None = None,
        depth: int = 1,
        rounds: int = 1,
        llr: str = "soft",
        pilot_boost_db: float = 0.0,
        waveform: Waveform | None = None,
        pilot_position: str = "start",
        statistics: Statistics | None = None,
        users: Users | int | None = None,
        streams: Streams | None = None,
    ) -> None:
        estimated = estimator is not None
        self.scheme = scheme
        scheme, waveform, taps = take_apart(scheme, waveform)
        self.users = users = as_users(users)
        nd = waveform.data_rows(
            users.blocks(scheme, modem, code)[0][0], nd, usual=8 if estimated else 1
        )
        #: Whether labels and identities name the waveform. A flat or implied one is left out.
        self.names_waveform = taps is None and waveform.resolves_paths
        #: Whether a user's subclass of a scheme has replaced `encode`.
        self.has_own_encode: bool = scheme.detected is scheme and _identity.is_replaced(
            self.scheme, "encode"
        )
        self.has_own_encode &= users.schemes is None
        if statistics is None:
            statistics = taps or waveform.plain_statistics()
        elif not isinstance(statistics, Statistics):
            _checks.refuse("statistics", statistics, "a linksim.Statistics")
        self.statistics = waveform.adapt_all(statistics)
        gains = None if users.is_plain else users.powers.repeat(scheme.nt)
        self.streams = streams or Streams(gains)
        frame = scheme, waveform, modem, code, nd, depth, estimated, pilot_boost_db, pilot_position
        self.format: FrameFormat = (
            FrameFormat(*frame, self.streams.ports)
            if users.is_plain
            else UsersFormat.of(users, *frame)
        )
        self.nr: int = checked("nr", self.format.scheme.nt if nr is None else nr)
        self.rounds = checked("rounds", rounds)
        self.drift = self.statistics.drift(self.format.spreading.uses)
        self.estimator, self.estimator_iterations = estimator, 0
        self.mmse = as_mmse(estimator)  #: the estimator, if it is an `MMSEEstimator`
        self.shapes_doubt = False  #: whether any re-estimate uses `weights.doubt_covariance`
        self._check_size()
        self._equip(detector, checked("llr", llr))

    def _equip(self, detector: SymbolDetector, llr: str) -> None:
        """Set up the tracker, the demapper and the decoder's schedule."""
        estimator, code, spreading = self.estimator, self.format.code, self.format.spreading
        if self.users.is_downlink:
            _checks.refuse(
                "users", self.users, "those of an uplink; a Link has a downlink's receiver"
            )
        if estimator is not None:
            self.tracker = prepare(estimator, grid := self._grid(detector))
            count = getattr(estimator, "iterations", 0)
            count = _checks.integer("estimator.iterations", count, 0, 100)
            self.estimator_iterations = useful_passes(self.format, self.tracker, count)
            takes_soft = self.rounds > 1 or not getattr(self.tracker, "hard", False)
            if self.estimator_iterations and takes_soft:
                self.shapes_doubt = shapes_doubt(estimator, grid)

        mapper = self.format.mapper
        if llr == "flip" and isinstance(detector, Detector):
            detector = detector.with_flip_llrs()
        #: For `Detector.for_decoder`; None unless a decoder reads the LLRs in a single round.
        self.decoded_paths: float | None = None
        # EP needs its full steps to part a single carrier's beams along one line of sight.
        is_crowded = self.streams.share_line_of_sight and min(spreading.streams, spreading.bins) > 1
        if code is not None and llr != "hard" and self.rounds == 1 and not is_crowded:
            self.decoded_paths = self.statistics.effective_paths if spreading.bins > 1 else 1.0
        self.demapper: Demapper | UserDemapper
        if isinstance(detector, Detector) and _keeps_interface(detector):
            if self.decoded_paths is not None:
                detector = detector.for_decoder(spreading.detected, self.decoded_paths)
            self.demapper = demapper_of(detector, mapper, *self.detected_system, self.rounds)
        else:
            self.demapper = UserDemapper(detector, mapper, *self.detected_system)
        self.soft = llr != "hard" and self.demapper.is_soft
        flips = isinstance(detector, Detector) and detector.gives_flip_llrs
        self.llr: str = "hard" if not self.soft else "flip" if flips else "soft"
        for _, part in self.format.parts if self.rounds > 1 else ():
            self._check_rounds(part.code)
        self.schedule = Schedule.of(code, self.rounds, self.demapper.costly)
        self.hard_llr = _checks.number("code.hard_llr", getattr(code, "hard_llr", 3), 1e-3, 1e3)
        if code is not None:
            self._check_users_llrs(llr)

    @property
    def checks_error(self) -> bool:
        """Whether it holds an estimator's error variance against the data.

        It does if the channel can change over a frame, in time or in frequency. It does too if
        other users share its pilots, or interfere in a way that it must measure.
        """
        form = self.format
        varies = form.waveform.bins > 1 or self.statistics.doppler > 0
        return (varies or form.ports.total != form.scheme.nt) and self.estimator is not None

    @property
    def mean_gain(self) -> float:
        """What its streams' mean gain is divided by, for an estimator that assumes it to be 1."""
        return self.streams.mean_gain if assumes_unit_gain(self.estimator) else 1.0

    @property
    def detected_system(self) -> tuple[Spreading, int]:
        """What the detector works on: a map, and the rows of the channel behind it."""
        spreading = self.format.spreading
        return spreading.detected, spreading.detected_samples(self.nr)

    @property
    def own_streams(self) -> int:
        """Those that one detector works on: all, or in the downlink one user's."""
        return self.format.scheme.nt // (self.users.count if self.users.is_downlink else 1)

    @property
    def has_search_llrs(self) -> bool:
        """Whether a search gives the decoder its max-log or blended LLRs."""
        is_search = abilities(self.demapper.detector).is_search
        return is_search and self.format.code is not None and self.llr == "soft"

    def _check_size(self) -> None:
        form = self.format
        pilots = form.pilot_slots.size * form.waveform.bins * max(self.nr, form.scheme.nt)
        form.check_footprint(max(form.footprint(self.nr), pilots), self.nr)

    def _grid(self, detector: object) -> Grid:
        form = self.format
        pilots, spacing = form.pilot_cells / form.data_amplitude, form.waveform.bin_spacing
        times = form.pilot_times, form.block_times
        calibrated = getattr(form.code, "feedback", 1) == 1
        # Zero forcing spreads a weak direction's noise over all streams. A user's detector may too.
        weak_doubt = isinstance(detector, Detector) and not detector.is_zero_forcing
        return Grid(
            self.nr,
            pilots,
            *times,
            spacing,
            self.statistics,
            calibrated,
            weak_doubt,
            gains=self.streams.relative_gains,
            subband=self.streams.subband,
            cover=form.waveform.cover_length(form.ports.total),
        )

    def _check_users_llrs(self, wanted: str) -> None:
        form = self.format
        if wanted != "hard" and not self.soft:
            warnings.warn(
                f"{type(self.demapper.detector).__name__} has no method llr, so the decoder gets "
                'hard decisions, which costs 1 dB or more. Add one, or say llr="hard"',
                stacklevel=2,
            )
        if (
            self.soft
            and isinstance(form.mapper, Constellation)
            and isinstance(self.demapper, Demapper)
        ):
            conventions.check_modem(form.mapper)
        for _, part in form.parts:
            if _identity.is_users(part.code):
                conventions.check_code(part.code, part.k, part.encode)

    def _check_rounds(self, code: Any) -> None:
        detector = self.demapper.detector
        if code is None:
            lacking = "there is no code"
        elif not hasattr(code, "decode_soft"):
            lacking = f"{type(code).__name__} has no decode_soft"
        elif not self.demapper.takes_priors:
            lacking = f"{getattr(detector, 'name', type(detector).__name__)} takes no priors"
        elif not self.soft:
            lacking = "llr is hard"
        elif not self.demapper.reads_labels:
            lacking = "the modem is not a square QAM with the usual Gray labels"
        else:
            return
        raise ValueError(
            f"rounds is {self.rounds}, but {lacking}. Rounds need a soft-output code, soft LLRs "
            f"and a detector that takes priors: {PRIOR_TAKERS}"
        )

    def receive(
        self,
        y: ArrayLike,
        noise_var: ArrayLike,
        *,
        h: ArrayLike | None = None,
        y_pilots: ArrayLike | None = None,
        codewords: int | None = None,
        payload_bits: int | None = None,
        payload_bytes: int | None = None,
        gain: ArrayLike | None = None,
        with_llr: bool = True,
        buffer: SoftBuffer | None = None,
    ) -> Reception:
        """Decode the data samples y. `Observation` has the shapes of all three arrays.

        Args:
            noise_var: One variance, or one for each frame. Or a covariance to whiten with:
                (nr, nr), (frames, nr, nr) or (frames, nd or 1, bins or 1, nr, nr).
            h: With perfect CSIR, the channels: one for each frame, or for each row of blocks.
            y_pilots: With an estimator, the pilot samples, and no `h`.
            codewords: How many were sent. By default as many as fit the frames, with a warning if
                the last of them could be filler.
            payload_bits, payload_bytes: In place of that, how many of these `transmit` was given.
                The result's `payload` has them.
            gain: The channel's mean |h|², for `MMSEEstimator`: one, or one for each frame. By
                default one is measured on the pilots, so the samples may be in any unit.
            with_llr: If False, an uncoded link spares itself the soft output, and the result's LLRs
                are those of its decisions.
            buffer: For HARQ. Each codeword is decoded together with what the buffer holds of it,
                and the buffer then keeps this transmission too.
        """
        form, scheme = self.format, self.format.spreading
        samples, noise, known = self._checked_input(y, noise_var, h, y_pilots)
        frames = len(samples)
        if (codewords, payload_bits, payload_bytes).count(None) < 2:
            raise ValueError("give at most one of codewords, payload_bits and payload_bytes")
        length = None
        if (payload_bits, payload_bytes) != (None, None):
            length = payload.read_length(form, frames, payload_bits, payload_bytes)
            codewords = payload.codewords_for(form, length)
        if buffer is not None:
            codewords = form.check_buffer(buffer, codewords)
        if count := self._count(codewords, frames):
            gain = self._gain(gain, known, noise)
            got = self.run(samples, noise, known, count, gain, with_llr, buffer)
        else:
            got = Reception(
                np.empty((0, form.k), np.uint8),
                np.empty((0, form.n), np.float32),
                np.empty((0, *form.frame_shape, scheme.symbols), np.complex64),
                None,
                np.empty(0, int),
                Counter(),
                block_llr=np.empty((0, *form.frame_shape, form.block_bits), np.float32),
                acknowledged=np.empty(0, bool) if form.has_crc else None,
            )
        if length is not None:
            got.payload = payload.cut(got.bits, length, as_bytes=payload_bytes is not None)
        return got

    def sinr(
        self,
        y: ArrayLike,
        noise_var: ArrayLike,
        *,
        h: ArrayLike | None = None,
        y_pilots: ArrayLike | None = None,
        gain: ArrayLike | None = None,
    ) -> np.ndarray:
        """What an MMSE filter leaves of the channel as it knows it: (frames, values), linear.

        Each value stands for equally many of a frame's symbols. The error of an estimate counts
        as noise. The arguments are those of `receive`.
        """
        samples, noise, known = self._checked_input(y, noise_var, h, y_pilots)
        if not len(samples):
            return np.empty((0, self.format.frame_blocks), np.float32)
        model = self.roles(samples, noise, known, self._gain(gain, known, noise))[0].model
        return model.sinr(len(samples))

    def _checked_input(
        self, y: ArrayLike, noise_var: ArrayLike, h: ArrayLike | None, y_pilots: ArrayLike | None
    ) -> tuple[np.ndarray, Noise, np.ndarray]:
        """The samples, the noise, and the pilot samples or else the channels."""
        form, samples = self.format, _checks.samples("y", y)
        each = (*form.frame_shape, self.nr, form.spreading.uses)
        _checks.shape("y", samples, "frames", *each, leading=False)
        noise = self.read_noise(noise_var, len(samples))
        return samples, noise, self._known(h, y_pilots, len(samples))

    def read_noise(self, noise_var: Any, frames: int) -> Any:
        """A checked `noise_var` of so many frames."""
        return read_noise(noise_var, frames, self.format.nd, self.format.waveform.bins, self.nr)

    def _known(self, h: ArrayLike | None, y_pilots: ArrayLike | None, frames: int) -> np.ndarray:
        form = self.format
        if (h is None, y_pilots is None) != (form.has_pilots, not form.has_pilots):
            raise ValueError(
                "this receiver estimates the channel: give it y_pilots, and no h"
                if form.has_pilots
                else "this receiver has no estimator: give it h, and no y_pilots"
            )
        name, given = ("y_pilots", y_pilots) if h is None else ("h", h)
        known = _checks.gains(name, given) if h is None else _shared_or_own(name, h)  # type: ignore[arg-type]
        if h is None:
            *axes, _, uses = form.pilots.shape
            _checks.shape(name, known, frames, *axes, self.nr, uses, leading=False)
        else:
            each = (*form.waveform.response_axes(self.statistics), self.nr, form.spreading.nt)
            rows = (form.nd,) * (known.ndim == len(each) + 2)
            _checks.shape(name, known, frames, *rows, *each, leading=False)
        return known

    def _count(self, codewords: int | None, frames: int) -> int:
        form, most = self.format, self.format.codewords_in(frames)
        count = most if codewords is None else _checks.integer("codewords", codewords, 0, most)
        fewer = form.check_codewords("codewords", count) - form.group
        if codewords is None and fewer > 0 and form.frames_for(fewer) == frames:
            warnings.warn(
                f"these {frames} frames have room for {count} codewords, and all are returned; if "
                "fewer were sent, the last are filler. Give codewords= to say how many were",
                stacklevel=3,
            )
        return count

    def _gain(self, given: Any, y_pilots: np.ndarray, noise: Noise) -> Any:
        limits = _checks.MAX_MAGNITUDE**-2, _checks.MAX_MAGNITUDE**2
        if np.ndim(given):
            given = _checks.numbers("gain", given, *limits)
            _checks.shape("gain", given, len(y_pilots), leading=False)
        elif given is not None:
            given = _checks.number("gain", given, *limits)
        if not assumes_unit_gain(self.estimator):
            return 1.0
        if given is not None:
            return given
        form = self.format
        occupancy = form.waveform.pilot_occupancy(form.ports.total)
        sent = form.pilot_amplitude**2 * occupancy * self.statistics.power
        sent *= self.mean_gain * (form.scheme.nt / form.ports.total)
        if not isinstance(noise, Covariance):
            return measure_gain(y_pilots, sent, noise)
        noise = noise.at_rows(form.nearest_rows)
        white = noise.whiten(form.waveform.pilot_bins(y_pilots)[..., None])
        return measure_gain(white, sent * float(noise.kept.mean()), noise.variance)

    def run(
        self,
        y: np.ndarray,
        noise_var: Noise,
        known: np.ndarray,
        codewords: int,
        gain: Any,
        with_llr: bool = True,
        buffer: SoftBuffer | None = None,
    ) -> Reception:
        """`receive` after its checks. `known` is the pilot samples, or the true channels."""
        csir, detecting = self.roles(y, noise_var, known, gain, with_llr)
        form, decoding = self.format, self._decoding(codewords, buffer)
        by_block = (len(y), *form.frame_shape, -1)
        symbols, llr = (each.reshape(by_block) for each in run_rounds(csir, detecting, decoding))
        h = self.estimate_of(csir, gain)
        if buffer is not None:
            buffer.add(decoding.llr, decoding.passed)
        return Reception(
            decoding.bits,
            decoding.llr,
            symbols,
            h,
            decoding.rounds,
            detecting.work,
            block_llr=llr,
            acknowledged=decoding.passed if form.has_crc else None,
        )

    def _decoding(self, codewords: int, buffer: Any) -> Decoding:
        form, found = self.format, list[Decoding]()
        for index, (_, part) in enumerate(form.parts):
            schedule = Schedule.of(part.code, self.rounds, self.demapper.costly)
            if buffer is None:
                found.append(Decoding(part, schedule, codewords // form.group * part.group))
            else:
                own = getattr(buffer, "buffers", [buffer])[index]
                found.append(CombinedDecoding(part, schedule, own))
        return found[0] if len(found) == 1 else cast(Decoding, UserDecodings(form, found))

    def roles(
        self, y: np.ndarray, noise_var: Noise, known: np.ndarray, gain: Any, with_llr: bool = True
    ) -> tuple[Csir, Detecting]:
        """The estimator's and the detector's parts in `run`."""
        if np.any((scale := self.format.data_amplitude * (gain * self.mean_gain) ** 0.5) != 1):
            y, known = y / _factor(scale, y), known / _factor(scale, known)
            noise_var = noise_var / scale**2
        return self._csir(y, noise_var, known), self.detecting(with_llr)

    def detecting(self, with_llr: bool = True) -> Detecting:
        """The detector's part alone."""
        wanted = self.soft, self.format.code is not None, with_llr, self.hard_llr
        return Detecting(self.demapper, self.format.spreading, *wanted, self._soft_symbols)

    def _soft_symbols(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.streams.gains is None:
            return self.format.mapper.soft_symbols(llr)
        return soft_symbols_by_antenna(self.format, llr)

    def estimated_part(self, h: np.ndarray) -> np.ndarray:
        """The gains among the true channels that `Reception.h` is an estimate of."""
        return h

    def estimate_of(self, csir: Csir, gain: Any) -> np.ndarray | None:
        """A role's last estimate, in the shape and the unit that the true channel has."""
        form, statistics, cells = self.format, self.statistics, csir.estimate
        if cells is None:
            return None
        cells = cells * _factor((gain * self.mean_gain) ** 0.5, cells)
        if not statistics.doppler:
            return form.waveform.from_bins(cells.mean(axis=1, keepdims=True), statistics)[:, 0]
        h = form.waveform.from_bins(cells, statistics)
        return h if h.shape[1] == form.nd else h.repeat(form.nd, axis=1)

    def _csir(self, y: np.ndarray, noise_var: Noise, known: np.ndarray) -> Csir:
        form, precise = self.format, self.demapper.precise
        if self.estimator is None:
            csir, h = (
                Csir(form, y, noise_var, self.drift, precise),
                form.waveform.channel_bins(known),
            )
            csir.know(h.reshape(len(y), -1, form.waveform.bins, *h.shape[1:]))
            return csir
        csir = Estimation(form, y, noise_var, self.drift, precise)
        y_pilots = form.waveform.pilot_bins(known)
        work = self.estimator_iterations, self.rounds, self.checks_error
        csir.start(self.tracker, y_pilots, *work, self.streams, self._soft_symbols)
        return csir


def _shared_or_own(name: str, given: Any) -> np.ndarray:
    """Checked gains. Frames that are views of one channel stay so."""
    if isinstance(given, np.ndarray) and given.ndim and len(given) and not given.strides[0]:
        return np.broadcast_to(_checks.gains(name, given[:1]), given.shape)
    return _checks.gains(name, given)


def _factor(scale: Any, array: np.ndarray) -> Any:
    """One scale, or one for each frame, such that an array stays in single precision."""
    return by_frame(scale.astype(np.float32), array.ndim) if np.ndim(scale) else scale


def _keeps_interface(detector: Detector) -> bool:
    """A subclass that overrides `detect` or `llr` must be called through them."""
    return type(detector).detect is Detector.detect and type(detector).llr is Detector.llr
