"""Flat channels. Each has `draw(rng, count, nr, nt)`, and a mean gain E|h|² of 1."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _identity, _linalg
from .._random import complex_normal
from ..blocks import Block, Need, Parameter, needs, parameter
from ..blocks.base import say
from ..blocks.labels import label_parts

if TYPE_CHECKING:
    from ..protocols import Channel

SPEED_OF_LIGHT = 299_792_458.0
DEFAULT_CARRIER = 5e9

_RADIUS = Parameter("Radius", unit="m", range=(0.0, 1e6))
_SPREAD = Parameter("Spread", unit="degrees", range=(0.0, 360.0))
_APERTURE = Parameter("Aperture", unit="m", range=(0.0, 1e6), help="antennas times their spacing")
_ANGLE = Parameter("Angle", unit="degrees", range=(-90.0, 90.0))
DIRECTION = Parameter(
    "Direction",
    choices=("uplink", "downlink"),
    used_by="several users, a cdl channel or antenna_correlation",
    need=Need(
        needs.SEVERAL_ANTENNAS.text,
        lambda link: (
            needs.SEVERAL_ANTENNAS.is_met(link) or getattr(link.channel, "has_pattern", False)
        ),
    ),
)
_LEVELS = {"low": (0.0, 0.0), "medium": (0.9, 0.3), "high": (0.9, 0.9)}  # base station, terminal


def draw_checked(
    channel: "Channel", rng: np.random.Generator, count: int, nr: int, nt: int
) -> np.ndarray:
    """Draw from any channel, and refuse what a user's channel should not have returned."""
    h = channel.draw(rng, count, nr, nt)
    if not _identity.is_ours(channel):
        h = _checks.gains("the output of channel.draw", h)
        _checks.shape("the output of channel.draw", h, count, nr, nt, leading=False)
    return h


def check_space(name: str, channel: object) -> None:
    """Refuse all but a flat channel, as the spatial model inside another channel."""
    _checks.protocol(name, channel, ("draw",))
    if hasattr(channel, "draw_paths"):
        _checks.refuse(name, channel, "a flat channel that has no motion or paths of its own")


def is_centred(channel: object) -> bool:
    """Whether its gains are known to have a mean of 0."""
    return type(channel) in (Rayleigh, Kronecker, StandardCorrelation, Gesbert)


def draw_modes(
    channel: "Channel", rng: np.random.Generator, count: int, modes: int, nr: int, nt: int
) -> np.ndarray:
    """(count, modes, nr, nt) draws, for a moving channel to mix.

    A mix of Gaussian draws is one again. Gesbert's modes share Gr, so that the same holds for them.
    """
    if modes > 1 and type(channel) is Gesbert:
        return channel._draw_modes(rng, count, modes, nr, nt)
    return draw_checked(channel, rng, count * modes, nr, nt).reshape(count, modes, nr, nt)


def correlation_of(channel: object, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
    """Rr and Rt of a channel that has them."""
    if type(channel) is Rayleigh:
        return np.eye(nr), np.eye(nt)
    if not hasattr(channel, "correlation"):
        raise ValueError(f"channel {type(channel).__name__} has no correlation model")
    return channel.correlation(nr, nt)


def check_correlation(name: str, value: ArrayLike) -> np.ndarray:
    """A Hermitian positive semidefinite matrix whose diagonal has a mean of 1."""
    _checks.samples(name, value)
    r = np.array(value, np.complex128)
    if r.ndim != 2 or r.shape[0] != r.shape[1] or not 1 <= len(r) <= _checks.MAX_ANTENNAS:
        _checks.refuse(f"the shape of {name}", r.shape, f"square, up to {_checks.MAX_ANTENNAS}")
    if not np.allclose(r, r.conj().T, atol=1e-6) or np.linalg.eigvalsh(r)[0] < -1e-5:
        _checks.refuse(name, r.round(3).tolist(), "Hermitian and positive semidefinite")
    if abs(r.diagonal().mean() - 1) > 1e-4:
        _checks.refuse(f"the mean diagonal of {name}", float(r.diagonal().real.mean()), "1")
    r.flags.writeable = False
    return r


def _sandwich(left: np.ndarray, h: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left · h · right for each h."""
    same = np.zeros(len(h), np.int32)
    h = _linalg.multiply(left.astype(np.complex64)[None], h, same)
    turned = _linalg.multiply(
        right.astype(np.complex64)[None], _linalg.adjoint(h), same, conjugate=True
    )
    return _linalg.adjoint(turned)


class ChannelModel(Block):
    """The base of our channels."""

    role = "channel"

    #: Whether its gains are random.
    fades: ClassVar[bool] = True
    #: The field, if any, that holds a flat channel to which the flags of correlation go.
    correlated_field: ClassVar[str | None] = None

    def check(self, nr: int, nt: int) -> None:
        """Refuse numbers of antennas that this channel cannot serve."""


def fades(channel: object) -> bool:
    """Whether a channel's gains are random. A user's channel is assumed to fade."""
    return not isinstance(channel, ChannelModel) or channel.fades


def inner_label(channel: object) -> list[str]:
    """What a label says of a flat channel inside another: nothing, if it is i.i.d."""
    return [] if type(channel) is Rayleigh else label_parts(channel)


class FlatModel(ChannelModel):
    """The base of our flat channels."""

    def draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        """`count` independent channel matrices, (count, nr, nt) complex64."""
        if not isinstance(rng, np.random.Generator):
            _checks.refuse("rng", rng, "a numpy.random.Generator")
        nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
        nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
        count = _checks.integer("count", count, 0, (1 << 28) // (nr * nt))
        self.check(nr, nt)
        return self._draw(rng, count, nr, nt) if count else np.empty((0, nr, nt), np.complex64)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class Rayleigh(FlatModel):
    """Independent CN(0, 1) gains.

    >>> Rayleigh().draw(np.random.default_rng(0), count=5, nr=14, nt=12).shape
    (5, 14, 12)
    """

    name = "i.i.d."
    flag_names = ("iid",)
    flag_synonyms = ("rayleigh", "iid-rayleigh")

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        return complex_normal(rng, count, nr, nt)


@dataclass(frozen=True)
class AWGN(FlatModel):
    """No fading: H = √Nt·I, so that each receive antenna has the SNR that was set.

    With Nr > Nt, antenna r hears stream r mod Nt. With Nr < Nt it hears the streams equal to r
    mod Nr, added up.
    """

    flag_names = ("awgn",)
    fades = False

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        fewer = min(nr, nt)
        hears = np.arange(nr)[:, None] % fewer == np.arange(nt) % fewer
        h = hears * np.sqrt(nt / hears.sum(axis=1, keepdims=True))
        return np.broadcast_to(h.astype(np.complex64), (count, nr, nt)).copy()


def _rho(end: str, antennas: str, need: Need) -> Any:
    """The field of `Kronecker` for the correlation at one end."""

    def label(rho: float | np.ndarray) -> str:
        if not isinstance(rho, np.ndarray):
            return f"rho_{end}={rho:g}"
        adjacent = abs(rho.diagonal(1)).sum() / max(len(rho) - 1, 1)
        return f"rho_{end}=matrix ({adjacent:.3g} between neighbours)"

    return parameter(
        0.5,
        f"Correlation of the {antennas} antennas",
        flag=f"rho_{end}",
        label=label,
        default_text="0.5 for kronecker, else 0",
        used_by="channel kronecker, rician or tdl",
        need=need,
    )


@dataclass(frozen=True, eq=False)
class Kronecker(FlatModel):
    """H = Rr^½ · G · Rt^½, with G independent CN(0, 1).

    `rx` and `tx` are correlation matrices, or a number ρ for R[m, k] = ρ^|m − k|.
    """

    rx: float | np.ndarray = _rho("rx", "receive", needs.SEVERAL_RX)
    tx: float | np.ndarray = _rho("tx", "transmit", needs.SEVERAL_TX)

    flag_names = ("kronecker",)

    def __post_init__(self) -> None:
        for name in ("rx", "tx"):
            value = getattr(self, name)
            if np.ndim(value):
                _checks.settle(self, **{name: check_correlation(name, value)})
            else:
                _checks.settle(self, **{name: _checks.number(name, value, -1, 1)})

    def check(self, nr: int, nt: int) -> None:
        for name, value, size in (("rx", self.rx, nr), ("tx", self.tx, nt)):
            if isinstance(value, np.ndarray):
                _checks.shape(name, value, size, size, leading=False)

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        self.check(nr, nt)

        def matrix(value: float | np.ndarray, size: int) -> np.ndarray:
            i = np.arange(size)
            return value if isinstance(value, np.ndarray) else value ** abs(i[:, None] - i)

        return matrix(self.rx, nr), matrix(self.tx, nt)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        left, right = map(_linalg.matrix_sqrt, self.correlation(nr, nt))
        return _sandwich(left, complex_normal(rng, count, nr, nt), right)


@dataclass(frozen=True)
class StandardCorrelation(FlatModel):
    """`Kronecker` with the matrices of 3GPP's tests: R[i, k] = a^(((i − k)/(N − 1))²).

    Args:
        level: "low" is none. "medium" has a = 0.9 at the base station and 0.3 at the terminal.
            "high" has 0.9 at both.
        direction: "uplink", in which the base station receives; or "downlink".

    >>> StandardCorrelation("medium").correlation(nr=4, nt=2)[0][0].round(4).tolist()
    [1.0, 0.9884, 0.9543, 0.9]
    """

    level: str = parameter(
        "medium",
        "Correlation of the antennas in 3GPP's tests",
        choices=tuple(_LEVELS),
        flag="antenna_correlation",
        alias="correlation",
        label="{} correlation",
        default_text="low",
        used_by="channel iid, kronecker, rician or tdl",
        need=needs.SEVERAL_ANTENNAS,
    )
    direction: str = DIRECTION.field("uplink")

    def label_parts(self) -> list[str]:
        return [say(self, "level"), *self.label_changes(skip=["level"])]

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        rx, tx = _LEVELS[self.level][:: 1 if self.direction == "uplink" else -1]

        def matrix(a: float, size: int) -> np.ndarray:
            place = np.linspace(0, 1, size)
            return a ** np.subtract.outer(place, place) ** 2

        return matrix(rx, nr), matrix(tx, nt)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        h = complex_normal(rng, count, nr, nt)
        left, right = map(_linalg.matrix_sqrt, self.correlation(nr, nt))
        return h if self.level == "low" else _sandwich(left, h, right)


@dataclass(frozen=True)
class Gesbert(FlatModel):
    """Double scattering: H = S^(-½) · Rr^½ · Gr · Rs^½ · Gt · Rt^½.

    Args:
        carrier: The carrier frequency, in Hz.
        distance: D, between the two rings of scatterers, in metres. A very large one is a keyhole.
        scatterers: S, on each side.
        radius_tx, radius_rx: Dt and Dr, the scattering radii, in metres.
        spread_tx, spread_rx: θt and θr, the angle spreads, in degrees.
        aperture_tx, aperture_rx: The number of antennas times their spacing, in metres.
    """

    carrier: float = parameter(
        DEFAULT_CARRIER,
        "Carrier frequency",
        unit="Hz",
        range=(1e3, 1e15),
        used_by="a speed or channel gesbert",
        need=Need(
            needs.LONG_FRAME.text,
            lambda link: isinstance(link.channel, Gesbert) or needs.LONG_FRAME.is_met(link),
        ),
    )
    distance: float = parameter(500.0, "Distance", unit="m", range=(1e-3, 1e18))
    scatterers: int = parameter(30, "Scatterers on each side", range=(1, 1024))
    radius_tx: float = _RADIUS.field(20.0, title="Scattering radius at the transmitter")
    radius_rx: float = _RADIUS.field(20.0, title="Scattering radius at the receiver")
    spread_tx: float = _SPREAD.field(
        90.0, title="Angle spread at the transmitter", need=needs.SEVERAL_TX
    )
    spread_rx: float = _SPREAD.field(
        90.0, title="Angle spread at the receiver", need=needs.SEVERAL_RX
    )
    aperture_tx: float = _APERTURE.field(
        0.72, title="Aperture of the transmit array", need=needs.SEVERAL_TX
    )
    aperture_rx: float = _APERTURE.field(
        0.72, title="Aperture of the receive array", need=needs.SEVERAL_RX
    )

    flag_names = ("gesbert",)

    def _array(self, size: int, spacing: float, spread: float) -> np.ndarray:
        """R[m, k] = mean over i of exp(−2πj (m − k) (spacing/λ) sin θ_i)."""
        s = self.scatterers
        angles = spread * (np.arange(s) - (s - 1) / 2) / max(s - 1, 1)
        turns = spacing * self.carrier / SPEED_OF_LIGHT * np.outer(np.arange(size), np.sin(angles))
        steering = np.exp(-2j * np.pi * turns)
        return steering @ steering.conj().T / s

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt."""
        return (
            self._array(nr, self.aperture_rx / nr, np.radians(self.spread_rx)),
            self._array(nt, self.aperture_tx / nt, np.radians(self.spread_tx)),
        )

    def scatterer_correlation(self) -> np.ndarray:
        """Rs, the correlation between the scatterers: (S, S)."""
        spread = 2 * np.arctan(self.radius_tx / self.distance)
        return self._array(self.scatterers, 2 * self.radius_rx / self.scatterers, spread)

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        return self._draw_modes(rng, count, 1, nr, nt)[:, 0]

    def _draw_modes(
        self, rng: np.random.Generator, count: int, modes: int, nr: int, nt: int
    ) -> np.ndarray:
        left, middle, right = _gesbert_factors(self, nr, nt)
        step = max(8, (1 << 20) // (len(middle) * (nr + nt * modes)))
        h = np.empty((count * modes, nr, nt), np.complex64)
        for start in range(0, count, step):
            size = min(step, count - start)
            receive = complex_normal(rng, size, nr, len(middle)) * middle
            transmit = complex_normal(rng, size * modes, len(middle), nt)
            shared = np.arange(size, dtype=np.int32).repeat(modes)
            h[start * modes :][: size * modes] = _linalg.multiply(receive, transmit, shared)
        return _sandwich(left, h, right).reshape(count, modes, nr, nt)


@lru_cache(maxsize=8)
def _gesbert_factors(model: Gesbert, nr: int, nt: int) -> tuple[np.ndarray, ...]:
    # Gr and Gt absorb the eigenvectors of Rs without changing their distribution.
    powers = np.maximum(np.linalg.eigvalsh(model.scatterer_correlation()), 1e-20)
    left, right = map(_linalg.matrix_sqrt, model.correlation(nr, nt))
    return left, np.sqrt(powers / model.scatterers).astype(np.float32), right


@dataclass(frozen=True)
class Rician(FlatModel):
    """H = √(K/(K+1))·a·bᴴ + √(1/(K+1))·(a draw of `scattered`).

    a and b are the steering vectors of linear arrays at half a wavelength: a[m] = exp(jπ·m·sin θ).

    Args:
        k_factor_db: K, the power of the line of sight over that of the rest.
        angle_rx, angle_tx: θ at each end, in degrees from broadside.
        shift: Under `Fading`, the line of sight's Doppler shift over the largest, from −1 to 1.

    >>> h = Rician(10).draw(np.random.default_rng(0), count=10_000, nr=2, nt=2)
    >>> round(float(h.real.mean() ** 2), 2)
    0.91
    """

    k_factor_db: float = parameter(
        6.0, "Rician K-factor", unit="dB", range=(-100.0, 100.0), flag="k_factor"
    )
    scattered: Any = field(default_factory=Rayleigh)
    angle_rx: float = _ANGLE.field(
        0.0, title="Line of sight at the receiver", need=needs.SEVERAL_RX
    )
    angle_tx: float = _ANGLE.field(
        0.0, title="Line of sight at the transmitter", need=needs.SEVERAL_TX
    )
    shift: float = parameter(0.0, "Shift of the line of sight", range=(-1.0, 1.0), flag=None)

    flag_names = ("rician",)
    flag_synonyms = ("ricean",)
    correlated_field = "scattered"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_space("scattered", self.scattered)
        if isinstance(self.scattered, AWGN | Rician):
            _checks.refuse("scattered", self.scattered, "a channel without a line of sight")

    def label_parts(self) -> list[str]:
        changes = self.label_changes(skip=["k_factor_db", "scattered"])
        return [f"Rician K={self.k_factor_db:g} dB", *changes, *inner_label(self.scattered)]

    @property
    def share(self) -> float:
        """K/(K+1), the line of sight's share of the power."""
        return 1 / (1 + 10 ** (-self.k_factor_db / 10))

    def check(self, nr: int, nt: int) -> None:
        if _identity.is_ours(self.scattered):
            self.scattered.check(nr, nt)

    def _steering(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        a, b = (
            np.exp(1j * np.pi * np.sin(np.radians(angle)) * np.arange(size))
            for angle, size in ((self.angle_rx, nr), (self.angle_tx, nt))
        )
        return a, b

    def line_of_sight(self, nr: int, nt: int) -> np.ndarray:
        """The mean of H."""
        a, b = self._steering(nr, nt)
        return (self.share**0.5 * np.outer(a, b.conj())).astype(np.complex64)

    def line_correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt of the line of sight alone."""
        a, b = self._steering(nr, nt)
        return np.outer(a, a.conj()), np.outer(b, b.conj())

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt, with the line of sight in them."""
        mean, rest = self.line_of_sight(nr, nt).astype(complex), 1 - self.share
        rx, tx = correlation_of(self.scattered, nr, nt)
        return mean @ mean.conj().T / nt + rest * rx, mean.conj().T @ mean / nr + rest * tx

    def _draw(self, rng: np.random.Generator, count: int, nr: int, nt: int) -> np.ndarray:
        h = draw_checked(self.scattered, rng, count, nr, nt)
        return h * np.float32((1 - self.share) ** 0.5) + self.line_of_sight(nr, nt)
