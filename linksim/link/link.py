"""The whole link: transmitter, channel and receiver."""

import warnings
import weakref
from copy import copy as shallow_copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _random
from .._random import Stream
from ..channels import Paths, Rayleigh, RecordedPaths
from ..coding import SoftBuffer, TurboCode
from ..detection import RTS
from ..estimation import assumes_unit_gain
from ..frames import payload as payloads
from ..frames.format import FrameFormat
from ..frames.users import Users, as_users
from ..isi import ISI
from ..modulation import QAM
from ..protocols import (
    Channel,
    Code,
    Estimator,
    FrontEnd,
    GridEstimator,
    Modem,
    PathChannel,
    Precoder,
    SpaceTimeCode,
    SymbolDetector,
)
from ..receiver.receiver import Receiver
from ..receiver.reception import Reception
from ..schemes import CDA, Scheme
from ..schemes.dispersion import encoded
from ..waveforms import Waveform
from ..waveforms.sampled_channel import SampledChannel
from . import assembly, overrides
from .adaptation import LinkAdaptation
from .csit import CSIT
from .harq import HARQ, as_harq
from .identity import identity_of, parameters_of
from .interferer import Interferer
from .labels import default_label
from .notes import notes
from .precoding import Precoding
from .propagation import Observation, Propagation
from .training import TrainingSet, make_training_set

# The links that have drawn with the default seed, and what they drew, while anything holds them.
_unseeded = weakref.WeakValueDictionary[int, object]()
_SEND_FOOTPRINT = 1 << 21  # values that `send` has in the air at once


@dataclass(frozen=True, eq=False, kw_only=True)
class Link:
    """code → interleaver → modem → scheme → precoder → waveform → channel → front end → receiver.

    The defaults are the paper's 12 × 12 link, with soft output and perfect CSIR.

    A simulation calls a subclass's own `transmit` (or its halves), `propagate`, `receive` and
    `noise_var`. Its counts resume only if its class has an `identity`, as a user's block does.

    Args:
        modem: By default the detector's, or a transport block's, or else 4-QAM.
        code: None for an uncoded link.
        waveform: By default `Flat`, or `OFDM` if the channel has several paths.
        interferer: An `Interferer`, if there is one.
        front_end: What the samples pass before the receiver, such as a `Quantiser`.
        estimator: None for perfect CSIR.
        users: A `Users`, or just their number. All other arguments are then one user's.
        precoder: With one, the scheme's antennas are streams, and `nt` counts the real ones.
        csit: What the precoder knows: a `CSIT`, or just its source. By default it is perfect.
        subband: The subcarriers that share a precoder, or "whole". By default one; with an
            estimator, the fewest from 12 up that have a pilot of each stream.
        nt: Transmit antennas; by default the scheme's.
        nr: Receive antennas; by default as many as all transmitters have. A downlink user has one
            for each of its streams.
        nd: Data blocks in a frame, on each subcarrier: by default 1, or 8 with an estimator.
        depth: Codewords interleaved together.
        rounds: The most rounds of detection and decoding.
        llr: What the decoder gets: "soft", the detector's best LLRs; "flip", a search's flip LLRs;
            or "hard", decisions alone.
        pilot_boost_db: Pilot power over data power, at constant frame energy.
        pilot_position: "start" or "middle" of the frame.
        harq: A `HARQ`, or just its most transmissions.
        adaptation: A `LinkAdaptation`. Both are for simulations: the methods send once, at one MCS.
        label: The curve's name; by default a summary of the above.

    >>> link = Link(scheme=CDA(4), code=TurboCode(k=512))
    >>> bits = np.random.default_rng(0).integers(0, 2, (2, 512))
    >>> seen = link.propagate(link.transmit(bits), snr_db=20, seed=1)
    >>> bool((link.receive(seen.y, seen.noise_var, h=seen.h).bits == bits).all())
    True
    """

    scheme: Scheme | ISI | SpaceTimeCode = field(default_factory=CDA)
    modem: Modem | None = None
    code: Code | None = field(default_factory=TurboCode)
    waveform: Waveform | None = None
    channel: Channel | PathChannel | RecordedPaths = field(default_factory=Rayleigh)
    interferer: Interferer | None = None
    front_end: FrontEnd | None = None
    estimator: Estimator | GridEstimator | None = None
    detector: SymbolDetector = field(default_factory=RTS)
    users: Users | int | None = None
    precoder: Precoder | None = None
    csit: CSIT | str | None = None
    subband: int | str | None = None
    nt: int | None = None
    nr: int | None = None
    nd: int | None = None
    depth: int = 1
    rounds: int = 1
    llr: str = "soft"
    pilot_boost_db: float = 0.0
    pilot_position: str = "start"
    harq: HARQ | int | None = None
    adaptation: LinkAdaptation | None = None
    label: str | None = None
    # `modem`, if that was left out. `dataclasses.replace` then leaves it out too.
    _default_modem: Modem | None = field(default=None, repr=False)

    receiver: Receiver = field(init=False, repr=False)
    sampled_channel: SampledChannel = field(init=False, repr=False)
    propagation: Propagation = field(init=False, repr=False)
    #: `harq` with its defaults filled in; None if each codeword is sent once.
    harq_plan: HARQ | None = field(init=False, repr=False)

    #: What a subclass gave as its `identity`, which here is the name of a method.
    class_identity: ClassVar[Any] = None
    #: The `overrides.LATER_ARGUMENTS` that a subclass has declared for purposes of its own.
    own_names: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        overrides.keep_own_names(cls)
        if "identity" in vars(cls) and not callable(given := vars(cls)["identity"]):
            if hasattr(given, "__get__"):
                _checks.refuse(f"{cls.__name__}.identity", given, "text, numbers or a method")
            cls.class_identity = given
            delattr(cls, "identity")
            vars(cls).get("__annotations__", {}).pop("identity", None)

    def __post_init__(self) -> None:
        self._assemble()
        for note in notes(self):
            warnings.warn(note, stacklevel=1)

    def _assemble(self) -> None:
        modem = self.modem
        if modem is None or modem is self._default_modem:
            modem = getattr(self.detector, "modem", None)
            if modem is None and hasattr(self.code, "is_interleaved_for"):
                modem = getattr(self.code, "modem", None)
            modem = QAM(4) if modem is None else modem
            _checks.settle(self, modem=modem, _default_modem=modem)
        users = as_users(overrides.argument(self, "users"))
        sampled = assembly.sampled_channel(self, users)
        precoding = assembly.precoding(self, users, sampled)
        receiver = assembly.receiver(self, modem, users, sampled, precoding)
        if not isinstance(self.interferer, Interferer | None):
            _checks.refuse("interferer", self.interferer, "an Interferer or None")
        if self.interferer is not None:
            self.interferer.check(sampled.nt)
        if self.front_end is not None:
            _checks.protocol("front_end", self.front_end, ("process",))
        form = receiver.format
        propagation = Propagation(form, sampled, self.interferer, self.front_end, precoding)
        _checks.settle(self, receiver=receiver, sampled_channel=sampled, propagation=propagation)
        if self.label is not None and not (isinstance(self.label, str) and len(self.label) <= 500):
            _checks.refuse("label", self.label, "text of at most 500 characters")
        harq = as_harq(self.harq)
        _checks.settle(self, harq=harq, harq_plan=harq and harq.plan(form.code, propagation))
        if not isinstance(self.adaptation, LinkAdaptation | None):
            _checks.refuse("adaptation", self.adaptation, "a LinkAdaptation or None")
        if self.adaptation is not None:
            self.adaptation.check(form, self.detector)
        overrides.check_feedback(self)
        paths = propagation.run_footprint(self.run_starts) + propagation.precoding_footprint
        form.check_footprint(form.footprint(sampled.nr) + paths, sampled.nr)

    @property
    def format(self) -> FrameFormat:
        """The sizes that follow from the blocks: `k`, `n`, `nd`, `block_bits` and the rest."""
        return self.receiver.format

    @property
    def user_plan(self) -> Users:
        """`users` with its defaults filled in."""
        return self.receiver.users

    @property
    def precoding(self) -> Precoding | None:
        """The precoder at work on this link, with its `csit` and `subband`; None without one."""
        return self.propagation.precoding

    @property
    def air(self) -> Propagation:
        """Another name for `propagation`."""
        return self.propagation

    @property
    def medium(self) -> SampledChannel:
        """Another name for `sampled_channel`."""
        return self.sampled_channel

    @property
    def has_feedback(self) -> bool:
        """Whether a simulation's transmitter hears from the receiver, for HARQ or adaptation."""
        return self.harq_plan is not None or self.adaptation is not None

    @property
    def run_starts(self) -> np.ndarray:
        """When a simulation's frames on one run of the fading start, in frame lengths.

        The channel report of an adaptive link comes first, and then each transmission.
        """
        starts = self.harq_plan.starts if self.harq_plan else np.zeros(1, int)
        return np.append(0, starts + self.adaptation.delay) if self.adaptation else starts

    @cached_property
    def frame_footprint(self) -> int:
        """Roughly how many complex values a frame's data takes."""
        form = self.format
        times = np.arange(form.block_times.size)  # as if without pilots, which are the receiver's
        times = np.add.outer(self.run_starts * times.size, times).ravel()
        channel = self.sampled_channel.footprint(times) + self.propagation.precoding_footprint
        return form.footprint(self.receiver.nr) + channel

    @property
    def pilots(self) -> np.ndarray:
        """What each frame sends when the CSIR is estimated: √Nt·I on a flat waveform.

        Its shape is that of a frame of `Observation.y_pilots`, with nt for nr.
        """
        return self.format.pilots

    @property
    def spectral_efficiency(self) -> float:
        """Information bits per channel use, after tail bits, pilots, prefixes and listening."""
        return self.format.spectral_efficiency * self.propagation.busy_share

    @property
    def expected_gain(self) -> float:
        """The mean |h|² that a simulation tells an `MMSEEstimator` to expect."""
        return self.sampled_channel.mean_gain if assumes_unit_gain(self.estimator) else 1.0

    def ebn0_db(self, snr_db: float) -> float:
        """Eb/N0 per receive antenna. Pilots and prefixes are not charged."""
        return _checks.snr(snr_db) - 10 * float(np.log10(self.format.bits_per_use))

    def snr_db(self, ebn0_db: float) -> float:
        """The inverse of `ebn0_db`."""
        return _checks.snr(ebn0_db, "ebn0_db") + 10 * float(np.log10(self.format.bits_per_use))

    def noise_var(self, snr_db: float) -> float:
        """σ² = Nt/γ at a mean SNR γ per receive antenna; `taps` times that with `ISI`.

        In the uplink Nt counts the antennas of all users.
        """
        return self.propagation.noise_var(snr_db)

    def parameters(self) -> dict[str, Any]:
        """Everything that affects the counts, with defaults filled in, as plain JSON values."""
        return parameters_of(self)

    def identity(self) -> str:
        """A hash of `parameters`. If a user's block has no `identity`, it never repeats."""
        return identity_of(self)

    @cached_property
    def name(self) -> str:
        """`label`, or a summary of the link."""
        return default_label(self) if self.label is None else self.label

    def at_mcs(self, mcs: int) -> Self:
        """The link with another MCS of its transport block's table, and without adaptation."""
        code: Any = self.code
        if getattr(code, "mcs", None) is None:
            _checks.refuse("the link's code", code, "the transport block of an MCS: see nr_uplink")
        other = shallow_copy(self)
        vars(other).pop("name", None)
        _checks.settle(other, code=code.at_mcs(mcs), modem=None, adaptation=None, label=None)
        other._assemble()
        if self.estimator is not None:  # what a tracker has worked out holds for every MCS
            other.receiver.tracker = self.receiver.tracker
        return other

    def soft_buffer(self, codewords: int) -> SoftBuffer:
        """An empty one, for `transmit` and `receive`. It combines as `harq` says."""
        if self.format.code is None:
            raise ValueError("the link has no code, and a soft buffer holds a decoder's LLRs")
        harq = as_harq(self.harq)
        return self.format.soft_buffer(codewords, harq.combining if harq else None)

    def transmit(
        self,
        bits: ArrayLike | bytes,
        *,
        seed: int = 0,
        batch: int = 0,
        buffer: SoftBuffer | None = None,
    ) -> np.ndarray:
        """Messages (codewords, k) to the data that the antennas send, (frames, nd, nt, uses).

        Under OFDM an axis of subcarriers follows nd. With a precoder, nt counts the streams.
        The number of codewords is a multiple of `format.group`, which for one user is `depth`.
        `format.owners_of` tells their users. Random filler, drawn from `seed` and `batch`,
        completes the last frame.

        Bytes, or a flat array of any number of bits, are padded to whole codewords; `receive` cuts
        them again if it is told their length.

        With a `buffer`, each message is sent in the redundancy version that is due for it.
        """
        harq = {} if buffer is None else {"buffer": buffer}  # an override may not know of it
        return self.modulate(self.fill_blocks(bits, seed=seed, batch=batch, **harq))

    def fill_blocks(
        self,
        bits: ArrayLike | bytes,
        *,
        seed: int = 0,
        batch: int = 0,
        buffer: SoftBuffer | None = None,
    ) -> np.ndarray:
        """The first half of `transmit`: the coded bits of each block, (blocks, block_bits)."""
        form, messages = self.format, payloads.to_bits("bits", bits)
        if messages.ndim == 1:
            messages = payloads.pad(form, messages)
        _checks.shape("bits", messages, "codewords", form.k, leading=False)
        form.check_codewords("the number of codewords", len(messages))
        if buffer is not None:
            form.check_buffer(buffer, len(messages))
        if not len(messages):
            return np.empty((0, form.block_bits), np.uint8)
        spare = form.frames_for(len(messages)) * form.frame_bits - form.coded_bits(len(messages))
        seed, batch = _random.check_seed(seed), _random.check_seed(batch, "batch")
        filler = np.empty(0, np.uint8)
        if spare:
            filler = _random.random_bits(_random.stream(seed, Stream.FILLER, batch), spare)
        return form.pack((form if buffer is None else buffer).encode(messages), filler)

    def modulate(self, blocks: np.ndarray) -> np.ndarray:
        """The second half of `transmit`."""
        form, scheme = self.format, self.format.spreading
        _checks.shape("blocks", blocks := np.asarray(blocks), form.block_bits)
        if (watching := overrides.modulated.get()) is not None:
            watching.append(blocks)
        x = np.empty(0, np.complex64)
        if blocks.size:
            symbols = form.mapper.modulate(blocks.reshape(-1, form.block_bits))
            own = self.receiver.has_own_encode
            x = self._own_encode(form.by_user(symbols)) if own else scheme.to_antennas(symbols)
        x = x.reshape(-1, *form.frame_shape, scheme.nt, scheme.uses)
        return x * form.data_amplitude if form.pilot_boost_db else x

    def _own_encode(self, symbols: np.ndarray) -> np.ndarray:
        """`Spreading.to_antennas`, through the `encode` of a user's scheme."""
        scheme: Any = self.scheme
        x = encoded(scheme, symbols.reshape(-1, scheme.symbols), scheme.uses)
        # On a single carrier, several of the scheme's blocks follow one another in a block.
        return x.reshape(len(symbols), -1, scheme.nt, scheme.uses).swapaxes(1, 2).copy()

    def draw_paths(self, frames: int, starts: ArrayLike, rng: np.random.Generator) -> list[Paths]:
        """One run of the fading for each frame, and its `paths` for `propagate` at several times.

        `starts` are those times, in frame lengths: [0, 8] for a retransmission 8 frames later.
        """
        if not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        times = _checks.numbers("starts", starts, 0, 1e9 / self.format.frame_uses - 1)
        most = _checks.MAX_ELEMENTS // self.propagation.drawn_times.size
        _checks.integer("the number of starts", len(times), 1, most)
        return self.propagation.draw_paths(rng, _checks.integer("frames", frames, 1, most), times)

    def propagate(
        self,
        x: ArrayLike,
        snr_db: ArrayLike,
        h: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        *,
        powers: ArrayLike | None = None,
        interference: Any = None,
        seed: int | None = None,
        batch: int | None = None,
        copy: bool = True,
        paths: Paths | None = None,
    ) -> Observation:
        """Send frames through the channel.

        Args:
            snr_db: The mean SNR per receive antenna: one, or one for each frame. It sets the noise
                for gains and powers of 1, so `h` and `powers` shift it. Infinity means no noise.
            h: Your own channels, shaped as `Observation.h`, or one for all frames. With a precoder
                they are those of the antennas.
            rng: Channels and noise come from it, and so are new in each call. Otherwise they are
                the draws that `seed` and `batch` name, both 0 by default. Using that default twice
                gets a warning.
            powers: Linear, for each antenna or stream: (nt,) or (frames, nt). They hold for the
                pilots too, and are part of the `h` that is returned.
            interference: Samples to add: an array shaped as `y`, a pair for `y` and `y_pilots`, or
                another `Observation`. The `noise_var` that is returned does not count them.
            copy: If False, a channel that all frames share comes back as read-only views of one
                matrix. `receive` then works on that matrix only once.
            paths: In place of `h` or of a new draw, one of `draw_paths`.
        """
        if h is not None and paths is not None:
            raise ValueError("give either h or paths")
        if rng is not None and not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        if rng is not None and (seed, batch) != (None, None):
            raise ValueError("give either rng, or seed and batch")

        def stream(purpose: Stream) -> np.random.Generator:
            return rng or _stream(
                0 if seed is None else seed, purpose, 0 if batch is None else batch
            )

        sent = _checks.samples("x", x)
        own = "noise_var" in overrides.overridden(self)
        noise_var = self.noise_var(snr_db) if own else None  # type: ignore[arg-type]
        seen = self.propagation.propagate(
            sent, snr_db, stream, h, powers, interference, not copy, noise_var, paths
        )
        if (seed, batch, rng) == (None, None, None) and seen.y.size:
            if _unseeded:
                warnings.warn(
                    "propagate was called again without a seed, so it drew the same channel and "
                    "noise as before. Give rng= for new draws, or seed= to repeat them on purpose",
                    stacklevel=2,
                )
            _unseeded.update({id(each): each for each in (self, seen.y, seen.h)})
        return seen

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
        """See `Receiver.receive`."""
        return self.receiver.receive(
            y,
            noise_var,
            h=h,
            y_pilots=y_pilots,
            codewords=codewords,
            payload_bits=payload_bits,
            payload_bytes=payload_bytes,
            gain=gain,
            with_llr=with_llr,
            buffer=buffer,
        )

    def send(
        self, payload: ArrayLike | bytes, snr_db: float, rng: np.random.Generator | None = None
    ) -> Any:
        """Transmit, propagate and receive: the bytes, or the array of bits, as they arrive.

        Without `rng`, each call has new channels and noise that cannot be repeated.

        >>> Link().send(b"hello", snr_db=12, rng=np.random.default_rng(0))
        b'hello'
        """
        form, bits = self.format, payloads.to_bits("payload", payload)
        rng, snr_db = np.random.default_rng() if rng is None else rng, _checks.snr(snr_db)
        codewords = form.codewords_in(_SEND_FOOTPRINT // self.frame_footprint)
        step, flat = max(codewords, form.group) * form.k, bits.reshape(-1)
        arrived = np.empty_like(flat)
        for start in range(0, len(flat), step):
            part = flat[start : start + step]
            messages = payloads.pad(form, part)
            seen = overrides.propagate_with(self, self.transmit(messages), snr_db, rng)
            got = overrides.receive_observation(self, seen, len(messages))
            arrived[start : start + step] = got.bits.reshape(-1)[: len(part)]
        if isinstance(payload, payloads.BYTES):
            return payloads.cut(arrived, len(arrived), as_bytes=True)
        return arrived.reshape(bits.shape)

    def training_set(self, frames: int, snr_db: ArrayLike, seed: int = 0) -> TrainingSet:
        """Random frames through the whole link, with all that a learned receiver is trained on.

        `snr_db` is one, or one for each frame. The draws are not those of any simulation.

        >>> data = Link(scheme=CDA(2), code=TurboCode(k=40)).training_set(100, snr_db=10)
        >>> data.y.shape, data.coded_bits.shape, data.llr.shape
        ((100, 1, 2, 2), (100, 1, 8), (100, 1, 8))
        """
        return make_training_set(self, frames, snr_db, seed)


def _stream(seed: int, purpose: Stream, batch: int) -> np.random.Generator:
    return _random.stream(_random.check_seed(seed), purpose, _random.check_seed(batch, "batch"))
