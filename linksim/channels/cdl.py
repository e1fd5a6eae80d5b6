"""The clustered delay lines of 3GPP TR 38.901, 7.7.1."""

import json
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _random
from ..blocks import Parameter, needs
from ..blocks.base import say
from .fading import phasors
from .models import DIRECTION
from .paths import DELAY_SPREAD, DOPPLER, Cluster, PathModel, Paths, Statistics
from .tdl import NOMINAL_SPREAD, check_model

_RAYS = 20
_SPACING = Parameter("Spacing", unit="wavelengths", range=(0.0, 1000.0))


class _Table(NamedTuple):
    delays: np.ndarray  # (rows,) in delay spreads
    powers: np.ndarray  # (rows, rays), adding up to 1; a specular row has one ray
    azimuth: np.ndarray  # (2, rows, rays) in radians: at the base station, and at the terminal
    zenith: np.ndarray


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
    return _Table(delays, powers / powers.sum(), angles[:2], angles[2:])


@dataclass(frozen=True)
class CDL(PathModel):
    """CDL-A to CDL-E: clusters of 20 rays, which tie space, delay and time together.

        H_p(t) = Σ_m √(P_p/20) · a(ray m) · b(ray m)ᵀ · exp(j·φ_m + 2πj·ν_m·t)

    Both ends are linear arrays along y, of omnidirectional vertical elements. The couplings of the
    rays, their phases φ, and the terminal's heading in the horizontal plane are new in each frame.

    Args:
        model: "A" to "E".
        delay_spread: RMS, in seconds.
        doppler: As in `Fading`. The terminal moves, and the base station stands still.
        direction: "uplink", in which the receiver is the base station and sees the tables'
            angles of departure; or "downlink".
        spacing_rx, spacing_tx: Between neighbouring antennas, in wavelengths.

    >>> abs(CDL("C").correlation(nr=4, nt=4)[0][0]).round(2).tolist()
    [1.0, 0.43, 0.26, 0.13]
    """

    model: str = "A"
    delay_spread: float = DELAY_SPREAD.field(NOMINAL_SPREAD)
    doppler: float = DOPPLER.field(0.0)
    direction: str = DIRECTION.field("uplink")
    spacing_rx: float = _SPACING.field(
        0.5, title="Spacing of the receive antennas", need=needs.SEVERAL_RX
    )
    spacing_tx: float = _SPACING.field(
        0.5, title="Spacing of the transmit antennas", need=needs.SEVERAL_TX
    )

    flag_names = tuple(f"cdl-{letter}" for letter in "abcde")

    def __post_init__(self) -> None:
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

    @cached_property
    def statistics(self) -> Statistics:
        """Its Doppler shift, delay profile and clusters."""
        table = _table(self.model)
        delays, powers = table.delays * self.delay_spread, table.powers.sum(axis=1)
        clusters = [
            Cluster(
                Statistics(self.doppler, delays[[row]], powers[[row]]),
                partial(self._correlation, [row]),
            )
            for row in range(len(delays))
        ]
        return Statistics(self.doppler, delays, powers, clusters=clusters)

    def _steer(
        self, azimuth: np.ndarray, zenith: np.ndarray, nr: int, nt: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """From both ends' angles (2, ...), the responses (..., nr) and (..., nt)."""
        along = (np.sin(zenith) * np.sin(azimuth))[..., None]
        receiver, transmitter = along if self.direction == "uplink" else along[::-1]
        return (
            phasors(receiver * self.spacing_rx * np.arange(nr)),
            phasors(transmitter * self.spacing_tx * np.arange(nt)),
        )

    def correlation(self, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt, over all clusters and all couplings of their rays."""
        nr = _checks.integer("nr", nr, 1, _checks.MAX_ANTENNAS)
        nt = _checks.integer("nt", nt, 1, _checks.MAX_ANTENNAS)
        return self._correlation(slice(None), nr, nt)

    def _correlation(
        self, rows: list[int] | slice, nr: int, nt: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rr and Rt of the clusters in some rows of the table."""
        table = _table(self.model)
        azimuth, zenith, powers = table.azimuth[:, rows], table.zenith[:, rows], table.powers[rows]
        a, b = self._steer(azimuth[..., None], zenith[..., None, :], nr, nt)
        weights = np.sqrt(powers / powers.sum() / _RAYS)[..., None, None]
        left, right = (a * weights).reshape(-1, nr), (b * weights).reshape(-1, nt)
        return left.T @ left.conj(), right.conj().T @ right

    def footprint(self, nr: int, nt: int, times: int, span: float) -> int:
        moments = times if self.doppler else 1
        return len(self.statistics.powers) * (moments * (nr * nt + _RAYS * nr) + _RAYS * nt)

    def _draw_paths(
        self, rng: np.random.Generator, count: int, nr: int, nt: int, times: np.ndarray
    ) -> Paths:
        table = _table(self.model)
        shape = (count, *table.powers.shape)
        angles = np.concatenate([table.azimuth, table.zenith])[:, None]
        coupling = _random.uniform(rng, 4, *shape).argsort(axis=-1, kind="stable")
        azimuth, zenith = np.take_along_axis(angles, coupling, -1).reshape(2, 2, *shape)
        turns = _random.uniform(rng, *shape)[:, None]
        heading = 2 * np.pi * _random.uniform(rng, count, 1, 1)
        if self.doppler:
            shifts = self.doppler * np.sin(zenith[1]) * np.cos(azimuth[1] - heading)
            turns = turns + shifts[:, None] * times[:, None, None]
        rays = phasors(turns) * np.sqrt(table.powers).astype(np.float32)
        a, b = self._steer(azimuth, zenith, nr, nt)
        # (count, paths, times · nr, rays) @ (count, paths, rays, nt)
        left = rays.swapaxes(1, 2)[:, :, :, None] * a.swapaxes(2, 3)[:, :, None]
        gains = (left.reshape(*shape[:2], -1, _RAYS) @ b).reshape(*shape[:2], -1, nr, nt)
        return Paths(np.ascontiguousarray(gains.swapaxes(1, 2)), self.statistics.delays)
