"""The whole link: transmitter, channel and receiver."""

import uuid
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity, _random
from .._random import Stream
from ..channels import Paths, Rayleigh, RecordedPaths
from ..channels.models import correlation_of
from ..coding import TurboCode
from ..detection import RTS
from ..estimation import MMSEEstimator, assumes_unit_gain
from ..isi import ISI, take_apart
from ..modulation import QAM
from ..propagation import Medium
from ..protocols import Channel, Code, Estimator, GridEstimator, Modem, PathChannel, SymbolDetector
from ..schemes import CDA, Scheme, encode
from ..waveforms import Flat, Waveform
from .frames import FrameFormat
from .labels import describe_briefly
from .notes import notes
from .receiver import Receiver
from .reception import Reception
from .revisions import has_search_llrs, revision

# The links that have drawn with the default seed, and what they drew, while anything holds them.
_unseeded = weakref.WeakValueDictionary[int, object]()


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
    """

    y: np.ndarray  #: data samples
    y_pilots: np.ndarray | None  #: pilot samples, if the link has an estimator
    noise_var: float
    h: np.ndarray  #: the true channels, which only a receiver with perfect CSIR may be given


@dataclass(frozen=True, eq=False, kw_only=True)
class Link:
    """code → interleaver → modem → scheme → waveform → channel → estimator → detector → decoder.

    The defaults are the paper's 12 × 12 link, with soft output and perfect CSIR.

    Args:
        modem: By default the detector's, or else 4-QAM.
        code: None for an uncoded link.
        waveform: By default `Flat`, or `OFDM` if the channel has several paths.
        estimator: None for perfect CSIR.
        nr: Receive antennas; Nt by default.
        nd: Data blocks in a frame, on each subcarrier: by default 1, or 8 with an estimator.
        depth: Codewords interleaved together.
        rounds: The most rounds of detection and decoding.
        llr: What the decoder gets: "soft", the detector's best LLRs; "flip", a search's flip LLRs;
            or "hard", decisions alone.
        pilot_boost_db: Pilot power over data power, at constant frame energy.
        pilot_position: "start" or "middle" of the frame.
        label: The curve's name; by default a summary of the above.

    >>> link = Link(scheme=CDA(4), code=TurboCode(k=512))
    >>> bits = np.random.default_rng(0).integers(0, 2, (2, 512))
    >>> seen = link.propagate(link.transmit(bits), snr_db=20, seed=1)
    >>> bool((link.receive(seen.y, seen.noise_var, h=seen.h).bits == bits).all())
    True
    """

    scheme: Scheme | ISI = field(default_factory=CDA)
    modem: Modem | None = None
    code: Code | None = field(default_factory=TurboCode)
    waveform: Waveform | None = None
    channel: Channel | PathChannel | RecordedPaths = field(default_factory=Rayleigh)
    estimator: Estimator | GridEstimator | None = None
    detector: SymbolDetector = field(default_factory=RTS)
    nr: int | None = None
    nd: int | None = None
    depth: int = 1
    rounds: int = 1
    llr: str = "soft"
    pilot_boost_db: float = 0.0
    pilot_position: str = "start"
    label: str | None = None

    receiver: Receiver = field(init=False, repr=False)
    medium: Medium = field(init=False, repr=False)

    def __post_init__(self) -> None:
        modem = self.modem if self.modem is not None else getattr(self.detector, "modem", None)
        scheme, waveform, profile = take_apart(self.scheme, self.waveform)
        nr = _checks.integer(
            "nr", scheme.nt if self.nr is None else self.nr, 1, _checks.MAX_ANTENNAS
        )
        if isi := isinstance(self.scheme, ISI):
            medium = Medium(self.channel, waveform, nr, scheme.nt, profile.powers)
        else:
            medium = Medium(self.channel, self.waveform, nr, scheme.nt)
        receiver = Receiver(
            self.scheme,
            QAM(4) if modem is None else modem,
            self.code,
            self.detector,
            self.estimator,
            nr=self.nr,
            nd=self.nd,
            depth=self.depth,
            rounds=self.rounds,
            llr=self.llr,
            pilot_boost_db=self.pilot_boost_db,
            waveform=None if isi else medium.waveform,
            pilot_position=self.pilot_position,
            statistics=medium.statistics,
        )
        _checks.settle(self, receiver=receiver, medium=medium)
        if self.label is not None and not (isinstance(self.label, str) and len(self.label) <= 500):
            _checks.refuse("label", self.label, "text of at most 500 characters")
        self.format.check_footprint(self.format.footprint(nr) + medium.footprint(self._times), nr)
        for note in notes(receiver, medium):
            warnings.warn(note, stacklevel=1)

    @property
    def format(self) -> FrameFormat:
        """The sizes that follow from the blocks: `k`, `n`, `nd`, `block_bits` and the rest."""
        return self.receiver.format

    @cached_property
    def frame_footprint(self) -> int:
        """Roughly how many complex values a frame's data takes."""
        form = self.format
        times = np.arange(form.block_times.size)  # as if without pilots, which are the receiver's
        return form.footprint(self.receiver.nr) + self.medium.footprint(times)

    @cached_property
    def _times(self) -> np.ndarray:
        """Of a frame's channel uses: the data's, and then the pilots'."""
        return np.concatenate([self.format.block_times, self.format.pilot_times], None, dtype=float)

    @property
    def pilots(self) -> np.ndarray:
        """What each frame sends when the CSIR is estimated: √Nt·I on a flat waveform.

        Its shape is that of a frame of `Observation.y_pilots`, with nt for nr.
        """
        return self.format.pilots

    @property
    def spectral_efficiency(self) -> float:
        """Information bits per channel use, after tail bits, pilots and prefixes."""
        return self.format.spectral_efficiency

    @cached_property
    def expected_gain(self) -> float:
        """The mean |h|² that a simulation tells an `MMSEEstimator` to expect."""
        if not assumes_unit_gain(self.estimator):
            return 1.0
        return self.medium.mean_gain()

    def ebn0_db(self, snr_db: float) -> float:
        """Eb/N0 per receive antenna. Pilots and prefixes are not charged."""
        return _checks.snr(snr_db) - 10 * float(np.log10(self.format.bits_per_use))

    def snr_db(self, ebn0_db: float) -> float:
        """The inverse of `ebn0_db`."""
        return _checks.snr(ebn0_db, "ebn0_db") + 10 * float(np.log10(self.format.bits_per_use))

    def noise_var(self, snr_db: float) -> float:
        """σ² = Nt/γ at a mean SNR γ per receive antenna; `taps` times that with `ISI`."""
        return self.receiver.statistics.power * self.scheme.nt / 10 ** (_checks.snr(snr_db) / 10)

    def parameters(self) -> dict[str, Any]:
        """Everything that affects the counts, with defaults filled in, as plain JSON values."""
        receiver, form = self.receiver, self.format
        parameters = _identity.describe(
            {
                "scheme": self.scheme,
                "modem": form.modem,
                "code": self.code,
                "channel": self.channel,
                "estimator": self.estimator,
                "detector": receiver.demapper.detector,
                "nr": receiver.nr,
                "nd": form.nd,
                "depth": form.depth,
                "rounds": receiver.rounds,
                "llr": receiver.llr,
                "pilot_boost_db": form.pilot_boost_db,
                "revision": revision(self),
            }
        )
        if not isinstance(self.scheme, ISI) and not isinstance(form.waveform, Flat):
            parameters["waveform"] = _identity.describe(form.waveform)
        if form.pilot_position != "start":
            parameters["pilot_position"] = form.pilot_position
        parameters["detector"].pop("flip", None)  # `llr` says it
        if not has_search_llrs(self):
            parameters["detector"].pop("blend", None)
        if self._prior_is_the_channels():  # whose last digits depend on the processor
            parameters["estimator"]["correlation"] = "model"
        return parameters

    def _prior_is_the_channels(self) -> bool:
        prior = self.estimator.correlation if type(self.estimator) is MMSEEstimator else None
        if prior is None or not (
            _identity.is_ours(self.channel) and hasattr(self.channel, "correlation")
        ):
            return False
        try:
            own = correlation_of(self.channel, self.receiver.nr, self.scheme.nt)
        except ValueError:  # it wraps a channel that has none
            return False
        return all(np.allclose(*pair, rtol=0, atol=1e-12) for pair in zip(prior, own, strict=True))

    def identity(self) -> str:
        """A hash of `parameters`. If a user's block has no `identity`, it never repeats."""
        parameters = self.parameters()
        if _identity.unidentified(parameters):
            return uuid.uuid4().hex[:20]
        return _digest(parameters)

    def former_identity(self) -> str | None:
        """Another identity under which release 1.0, on this processor, stored the same counts."""
        if not self._prior_is_the_channels():
            return None
        return _digest(self.parameters() | {"estimator": _identity.describe(self.estimator)})

    @cached_property
    def name(self) -> str:
        """`label`, or a summary of the link."""
        return describe_briefly(self.receiver, self.channel) if self.label is None else self.label

    def transmit(self, bits: ArrayLike, *, seed: int = 0, batch: int = 0) -> np.ndarray:
        """Messages (codewords, k) to the data that the antennas send, (frames, nd, nt, uses).

        Under OFDM an axis of subcarriers follows nd.
        The number of codewords is a multiple of `depth`. Random filler, drawn from `seed` and
        `batch`, completes the last frame.
        """
        return self.modulate(self.fill_blocks(bits, seed=seed, batch=batch))

    def fill_blocks(self, bits: ArrayLike, *, seed: int = 0, batch: int = 0) -> np.ndarray:
        """The first half of `transmit`: the coded bits of each block, (blocks, block_bits)."""
        form, messages = self.format, _checks.bits("bits", bits)
        _checks.shape("bits", messages, "codewords", form.k, leading=False)
        if len(messages) % form.depth:
            _checks.refuse("the number of codewords", len(messages), f"a multiple of {form.depth}")
        if not len(messages):
            return np.empty((0, form.block_bits), np.uint8)
        spare = form.frames_for(len(messages)) * form.frame_bits - len(messages) * form.n
        filler = _random.random_bits(_stream(seed, Stream.FILLER, batch), spare)
        return form.pack(form.encode(messages), filler)

    def modulate(self, blocks: np.ndarray) -> np.ndarray:
        """The second half of `transmit`."""
        form, scheme = self.format, self.format.spreading
        symbols = form.mapper.modulate(blocks) if len(blocks) else np.empty((0, scheme.symbols))
        x = encode(scheme, symbols).reshape(-1, *form.frame_shape, scheme.nt, scheme.uses)
        return x * form.data_amplitude if form.pilot_boost_db else x

    def propagate(
        self,
        x: ArrayLike,
        snr_db: float,
        *,
        seed: int | None = None,
        batch: int | None = None,
        rng: np.random.Generator | None = None,
    ) -> Observation:
        """Send frames through the channel, at a mean SNR per receive antenna.

        Channels and noise come from `rng`, and so are new in each call; or they are the draws that
        `seed` and `batch` name, both 0 by default. Using that default twice gets a warning.
        """
        if rng is not None and not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        if rng is not None and (seed, batch) != (None, None):
            raise ValueError("give either rng, or seed and batch")

        def stream(purpose: Stream) -> np.random.Generator:
            return rng or _stream(
                0 if seed is None else seed, purpose, 0 if batch is None else batch
            )

        seen = self._propagate(x, snr_db, stream)
        if (seed, batch, rng) == (None, None, None) and seen.y.size:
            if _unseeded:
                warnings.warn(
                    "propagate was called again without a seed, so it drew the same channel and "
                    "noise as before. Give rng= for new draws, or seed= to repeat them on purpose",
                    stacklevel=2,
                )
            _unseeded.update({id(each): each for each in (self, seen.y, seen.h)})
        return seen

    def _propagate(
        self, x: ArrayLike, snr_db: float, stream: Callable[[Stream], np.random.Generator]
    ) -> Observation:
        form, medium, nr = self.format, self.medium, self.receiver.nr
        sent, noise_var = _checks.samples("x", x), self.noise_var(snr_db)
        each = (*form.frame_shape, form.scheme.nt, form.spreading.uses)
        _checks.shape("x", sent, "frames", *each, leading=False)
        if not len(sent):  # the shapes are those of any other call
            one = self._propagate(
                np.zeros((1, *each)), snr_db, lambda purpose: _stream(0, purpose, 0)
            )
            return Observation(
                one.y[:0], None if one.y_pilots is None else one.y_pilots[:0], noise_var, one.h[:0]
            )

        gains, delays = medium.draw(stream(Stream.CHANNEL), len(sent), self._times)
        split = form.block_times.size if gains.shape[1] > 1 else 0
        y, h = medium.carry(Paths(gains[:, : split or 1], delays), sent)
        _random.add_noise(stream(Stream.NOISE), y, noise_var)
        y_pilots = None
        if form.has_pilots:
            *axes, nt, uses = (pilots := self.pilots).shape
            rows = (len(sent), len(form.pilot_slots), *form.waveform.carriers, nt, uses)
            clean = medium.carry(Paths(gains[:, split:], delays), np.broadcast_to(pilots, rows))[0]
            y_pilots = _random.add_noise(stream(Stream.PILOT_NOISE), clean, noise_var)
            y_pilots = y_pilots.reshape(len(sent), *axes, nr, uses)
        if not medium.statistics.doppler:
            h = h[:, 0]
        elif h.shape[1] < form.nd:
            h = h.repeat(form.nd, axis=1)
        return Observation(y, y_pilots, noise_var, h)

    def receive(
        self,
        y: ArrayLike,
        noise_var: float,
        *,
        h: ArrayLike | None = None,
        y_pilots: ArrayLike | None = None,
        codewords: int | None = None,
        gain: float | None = None,
    ) -> Reception:
        """See `Receiver.receive`."""
        return self.receiver.receive(
            y, noise_var, h=h, y_pilots=y_pilots, codewords=codewords, gain=gain
        )


def _digest(parameters: dict[str, Any]) -> str:
    """Flip LLRs hash as soft, as in release 1.0. The revision tells the two apart."""
    return _identity.digest(parameters | {"llr": parameters["llr"].replace("flip", "soft")})


def _stream(seed: int, purpose: Stream, batch: int) -> np.random.Generator:
    return _random.stream(_random.check_seed(seed), purpose, _random.check_seed(batch, "batch"))
