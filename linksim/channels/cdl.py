"""The clustered delay lines of 3GPP TR 38.901, 7.7.1."""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks, _random
from ..blocks import Need, Parameter, needs, parameter
from ..blocks.base import say
from .arrays import PATTERNS, SLANTS, AntennaArray
from .fading import phasors
from .models import DIRECTION
from .paths import DELAY_SPREAD, DOPPLER, Cluster, PathModel, Paths, Statistics
from .tdl import NOMINAL_SPREAD, check_model

if TYPE_CHECKING:
    from ..link import Link

_RAYS = 20
_LINE_OF_SIGHT = np.diag([1.0, -1.0])  # its polarisation matrix

_SPACING = Parameter("Spacing", unit="wavelengths", range=(0.0, 1000.0))
_ROWS = Parameter(
    "Rows", range=(1, _checks.MAX_ANTENNAS // 2), help="the columns follow from the antennas"
)
_POLARIZATION = Parameter(
    "Polarisation", choices=tuple(SLANTS), help="cross is ±45 degrees, and vh 0 and 90"
)
_PATTERN = Parameter("Pattern", choices=PATTERNS, help="38.901 is a sector element of 65 degrees")


def _several_places(link: "Link", antennas: int, polarization: str) -> bool:
    return antennas > len(SLANTS.get(getattr(link.channel, polarization, ""), (0,)))


_SEVERAL_RX_PLACES = Need(
    f"{needs.SEVERAL_RX.text} of one polarisation",
    lambda link: _several_places(link, link.sampled_channel.single.nr, "polarization_rx"),
)
_SEVERAL_TX_PLACES = Need(
    f"{needs.SEVERAL_TX.text} of one polarisation",
    lambda link: _several_places(link, link.sampled_channel.single.nt, "polarization_tx"),
)


class _Table(NamedTuple):
    delays: np.ndarray  # (rows,) in delay spreads
    powers: np.ndarray  # (rows, rays), adding up to 1; a specular row has one ray
    azimuth: np.ndarray  # (2, rows, rays) in radians: at the base station, and at the terminal
    zenith: np.ndarray
    specular: np.ndarray  # (rows,) whether it is a line of sight
    scattering: np.ndarray  # (2, 2): the powers from and to vertical and horizontal, by the XPR


@cache
def _table(model: str) -> _Table:
    stored = json.loads(files(__package__).joinpath("cdl.json").read_bytes())
    table = stored["models"][f"CDL-{model}"]
    spread = np.array([row[1] != "specular" for row in table["rows"]])[:, None]
    delays, decibels, *centres = np.array([row[2:] for row in table["rows"]]).T
    widths = np.array([table[f"c_{name}_deg"] for name in ("asd", "asa", "zsd", "zsa")])
    offsets = widths[:, None, None] * spread * stored["ray_offsets"]
    angles = np.radians(np.array(centres)[:, :, None] + offsets)
    powers = 10 ** (decibels[:, None] / 10) * np.where(spread, 1 / _RAYS, np.arange(_RAYS) == 0)
    leak = 10 ** (-table["xpr_db"] / 10)
    scattering = np.array([[1, leak], [leak, 1]])
    return _Table(delays, powers / powers.sum(), angles[:2], angles[2:], ~spread[:, 0], scattering)


@dataclass(frozen=True)
class CDL(PathModel):
    """CDL-A to CDL-E: clusters of 20 rays, which tie space, delay and time together.

        H_p(t) = Σ_m √(P_p/20) · (Fr·M_m·Ftᵀ) ⊗ (a(ray m) · b(ray m)ᵀ) · exp(2πj·ν_m·t)

    a and b are the arrays' responses, F their slants' fields, and M a ray's polarisation matrix.
    The couplings of the rays, the phases in M, and the terminal's heading in the horizontal plane
    are new in each frame. One factor scales H to a mean gain of 1, whatever the arrays.

    Both arrays lie in the y-z plane; the base station's faces +x, and the terminal's −x. Antennas
    are counted down each column, then column by column along y, and then for the second slant.

    Args:
        model: "A" to "E".
        delay_spread: RMS, in seconds.
        doppler: As in `Fading`. The terminal moves, and the base station stands still.
        direction: "uplink", in which the receiver is the base station and sees the tables'
            angles of departure; or "downlink".
        spacing_rx, spacing_tx: Between neighbouring antennas, in wavelengths.
        rows_rx, rows_tx: 1 is a linear array along y. The columns follow from the antennas.
        polarization_rx, polarization_tx: "vertical"; or two antennas at each place, slanted by
            −45° and 45° ("cross") or by 0° and 90° ("vh").
        pattern_rx, pattern_tx: "omni", or "38.901" for the element of its table 7.3-1.
        azimuth: Degrees that are added to the table's azimuths at the base station.

    >>> abs(CDL("C").correlation(nr=4, nt=4)[0][0]).round(2).tolist()
    [1.0, 0.43, 0.26, 0.13]
    """

    model: str = "A"
    delay_spread: float = DELAY_SPREAD.field(NOMINAL_SPREAD)
    doppler: float = DOPPLER.field(0.0)
    direction: str = DIRECTION.field("uplink")
    spacing_rx: float = _SPACING.field(
        0.5, title="Spacing of the receive antennas", need=_SEVERAL_RX_PLACES
    )
    spacing_tx: float = _SPACING.field(
        0.5, title="Spacing of the transmit antennas", need=_SEVERAL_TX_PLACES
    )
    rows_rx: int = _ROWS.field(
        1,
        optional=True,
        title="Rows of the receive array",
        label="{} rx rows",
        need=_SEVERAL_RX_PLACES,
    )
    rows_tx: int = _ROWS.field(
        1,
        optional=True,
        title="Rows of the transmit array",
        label="{} tx rows",
        need=_SEVERAL_TX_PLACES,
    )
    polarization_rx: str = _POLARIZATION.field(
        "vertical",
        optional=True,
        title="Polarisation of the receive antennas",
        label="{} rx polarisation",
        need=needs.SEVERAL_RX,
    )
    polarization_tx: str = _POLARIZATION.field(
        "vertical",
        optional=True,
        title="Polarisation of the transmit antennas",
        label="{} tx polarisation",
        need=needs.SEVERAL_TX,
    )
    pattern_rx: str = _PATTERN.field(
        "omni", optional=True, title="Pattern of the receive antennas", label="{} rx pattern"
    )
    pattern_tx: str = _PATTERN.field(
        "omni", optional=True, title="Pattern of the transmit antennas", label="{} tx pattern"
    )
    azimuth: float = parameter(
        0.0,
        "Azimuth of the terminal",
        optional=True,
        unit="degrees",
        range=(-360.0, 360.0),
        flag=None,
        label="azimuth {:g}°",
    )

    flag_names = tuple(f"cdl-{letter}" for letter in "abcde")
    added_attributes = (
        *(f"{name}_{end}" for name in ("rows", "polarization", "pattern") for end in ("rx", "tx")),
        *("azimuth", "_arrays", "_turned_table", "_pattern_gains", "_slant_correlations"),
        *("_row_gains", "_ray_powers"),
    )

    def __post_init__(self) -> None:
        for name in ("pattern_rx", "pattern_tx"):
            if isinstance(pattern := getattr(self, name), float):  # 38.901 without its quotes
                _checks.settle(self, **{name: str(pattern)})
        super().__post_init__()
        _checks.settle(self, model=check_model(self.model, "cdl"))

    @classmethod
    def fixed_by(cls, flag_name: str) -> dict[str, Any]:
        return {"model": flag_name}

    def label_parts(self) -> list[str]:
        changes = self.label_changes(skip=["model", "delay_spread"])
        return [self.name, say(self, "delay_spread"), *changes]

    @property
    def name(self) -> str:
        """Such as "CDL-A"."""
        return f"CDL-{self.model}"

    @property
    def has_pattern(self) -> bool:
        """Whether the elements at either end are directional."""
        return (self.pattern_rx, self.pattern_tx) != ("omni", "omni")

    def turned(self, azimuth: float) -> "CDL":
        """The channel of a terminal that lies so many degrees from the base station's broadside.

        >>> CDL("D").turned(30).azimuth
        30.0
        """
        return replace(self, azimuth=azimuth)

    def check(self, nr: int, nt: int) -> None:
        receiver, transmitter = self._arrays
        receiver.check("nr", nr, "rx")
        transmitter.check("nt", nt, "tx")

    @property
    def _link_order(self) -> slice:
        """The slice that turns (base station, terminal) into (receiver, transmitter)."""
        return slice(None, None, 1 if self.direction == "uplink" else -1)

    @cached_property
    def _arrays(self) -> tuple[AntennaArray, AntennaArray]:
        """The receiver's and the transmitter's."""
        rx, tx = [0.0, np.pi][self._link_order]
        return (
            AntennaArray(self.rows_rx, self.spacing_rx, self.polarization_rx, self.pattern_rx, rx),
            AntennaArray(self.rows_tx, self.spacing_tx, self.polarization_tx, self.pattern_tx, tx),
        )

    @cached_property
    def _turned_table(self) -> _Table:
        """The model's table, turned by `azimuth`."""
        table = _table(self.model)
        turn = np.radians([self.azimuth, 0])[:, None, None]
        return table._replace(azimuth=table.azimuth + turn)

    def _couplings(self, rows: list[int] | slice) -> list[tuple[np.ndarray, np.ndarray]]:
        """At the receiver and the transmitter, azimuths (rows, rays, 1) by zeniths (rows, 1, rays).

        The rays are coupled at random, so each of these pairs is equally likely.
        """
        table, ends = self._turned_table, self._link_order
        azimuth, zenith = table.azimuth[ends, rows, :, None], table.zenith[ends, rows, None]
        return list(zip(azimuth, zenith, strict=True))

    @cached_property
    def _pattern_gains(self) -> np.ndarray:
        """Each row's mean gain in the receiver's and in the transmitter's pattern: (2, rows)."""
        ends = zip(self._arrays, self._couplings(slice(None)), strict=True)
        return np.array([array.gain(*angles).mean(axis=(1, 2)) for array, angles in ends])

    @cached_property
    def _slant_correlations(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's Rr and Rt between the slants at one place: (rows, slants, slants).

        The mean of either diagonal is the row's mean gain over the pairs of slants.
        """
        table, (rx, tx) = self._turned_table, (array.fields for array in self._arrays)

        def at(own: np.ndarray, other: np.ndarray) -> np.ndarray:
            scattered = own * (table.scattering @ (other**2).mean(axis=0)) @ own.T
            line = own @ _LINE_OF_SIGHT @ other.T
            return np.where(table.specular[:, None, None], line @ line.T / len(other), scattered)

        return at(rx, tx), at(tx, rx)

    @cached_property
    def _row_gains(self) -> np.ndarray:
        """The factor by which the patterns and slants change each row's mean power: (rows,)."""
        slants = self._slant_correlations[0].diagonal(axis1=1, axis2=2).mean(axis=1)
        return self._pattern_gains.prod(axis=0) * slants

    @cached_property
    def _ray_powers(self) -> np.ndarray:
        """The table's powers (rows, rays), scaled so that the mean gain behind the arrays is 1."""
        powers = self._turned_table.powers
        return powers / np.average(self._row_gains, weights=powers.sum(axis=1))

    @cached_property
    def statistics(self) -> Statistics:
        """Its Doppler shift, delay profile and clusters, as the arrays see them."""
        delays = self._turned_table.delays * self.delay_spread
        powers = self._ray_powers.sum(axis=1) * self._row_gains
        clusters = [
            Cluster(
                Statistics(self.doppler, delays[[row]], powers[[row]]),
                partial(self._correlation, [row]),
            )
            for row in range(len(delays))
        ]
        return Statistics(self.doppler, delays, powers, clusters=clusters)

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr = E[H·Hᴴ]/Nt and Rt = E[Hᴴ·H]/Nr, over all clusters and all couplings of their rays.

        Their diagonals have a mean of 1, and are uneven where one slant gets more power.
        """
        nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
        nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
        self.check(nr, nt)
        return self._correlation(slice(None), nr, nt)

    def _correlation(
        self, rows: list[int] | slice, nr: int, nt: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt of the clusters in some rows of the table."""
        powers = self._turned_table.powers[rows]
        shares = powers / (powers * self._row_gains[rows, None]).sum() / _RAYS
        found = []
        for end, (array, angles) in enumerate(
            zip(self._arrays, self._couplings(rows), strict=True)
        ):
            weights = np.sqrt(shares * self._pattern_gains[1 - end, rows, None])[..., None, None]
            a = array.response(*angles, (nr, nt)[end]) * weights
            found.append(_summed(a.conj() if end else a, self._slant_correlations[end][rows]))
        return found[0], found[1]

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        moments, slants = times if self.doppler else 1, self._arrays[0].slants
        each = moments * (nr * nt + _RAYS * nr // slants) + _RAYS * nt * slants
        return len(self._turned_table.delays) * each

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        table, (receiver, transmitter) = self._turned_table, self._arrays
        shape = (count, *table.powers.shape)
        angles = np.concatenate([table.azimuth, table.zenith])[:, None]
        coupling = _random.uniform(rng, 4, *shape).argsort(axis=-1, kind="stable")
        azimuth, zenith = np.take_along_axis(angles, coupling, -1).reshape(2, 2, *shape)
        turns = _random.uniform(rng, *shape)[:, None]
        heading = 2 * np.pi * _random.uniform(rng, count, 1, 1)
        if self.doppler:
            shifts = self.doppler * np.sin(zenith[1]) * np.cos(azimuth[1] - heading)
            turns = turns + shifts[:, None] * times[:, None, None]
        rays = phasors(turns) * np.sqrt(self._ray_powers).astype(np.float32)
        azimuth, zenith = azimuth[self._link_order], zenith[self._link_order]
        a = receiver.response(azimuth[0], zenith[0], nr)
        b = transmitter.response(azimuth[1], zenith[1], nt)
        if receiver.slants * transmitter.slants > 1:
            b = (self._draw_slants(rng, shape)[..., None] * b[..., None, :]).reshape(*shape, -1)
        # (count, paths, times · receive places, rays) @ (count, paths, rays, receive slants · nt)
        left = rays.swapaxes(1, 2)[:, :, :, None] * a.swapaxes(2, 3)[:, :, None]
        gains = left.reshape(*shape[:2], -1, _RAYS) @ b
        gains = gains.reshape(*shape[:2], -1, a.shape[-1], receiver.slants, nt)
        gains = np.ascontiguousarray(gains.transpose(0, 2, 1, 4, 3, 5))
        return Paths(gains.reshape(*gains.shape[:3], nr, nt), table.delays * self.delay_spread)

    def _draw_slants(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Fr·M·Ftᵀ of each ray (frames, rows, rays), with its pairs of slants on a last axis."""
        table, (receiver, transmitter) = self._turned_table, self._arrays
        amplitudes = np.sqrt(table.scattering, dtype=np.float32)
        matrices = phasors(_random.uniform(rng, *shape, 2, 2)) * amplitudes
        matrices[:, table.specular] = _LINE_OF_SIGHT
        fields = np.kron(receiver.fields, transmitter.fields).astype(np.complex64)
        return (matrices.reshape(-1, 4) @ fields.T).reshape(*shape, -1)


def _summed(responses: np.ndarray, slants: np.ndarray) -> np.ndarray:
    """Σ S ⊗ a·aᴴ, over responses a (rows, rays, rays, places) and each row's S (slants, slants)."""
    places = responses.shape[-1]
    conjugate = responses.reshape(-1, places).conj()

    def block(weights: np.ndarray) -> np.ndarray:
        return (responses * weights[:, None, None, None]).reshape(-1, places).T @ conjugate

    return np.block([[block(each) for each in row] for row in slants.transpose(1, 2, 0)])
