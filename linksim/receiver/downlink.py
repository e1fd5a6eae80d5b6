"""The downlink's receivers: one for each user, which gets the samples of its own antennas alone."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .. import _checks
from ..frames.format import Ports
from ..frames.users_format import UsersFormat
from ..protocols import SymbolDetector
from . import other_users
from .csir import Csir
from .detecting import Detecting
from .noise import UserNoises
from .receiver import Receiver
from .rounds import first_round

# What the users' receivers have in common, and the link asks of its own.
_SHARED = ("tracker", "estimator_iterations", "shapes_doubt", "decoded_paths", "demapper", "soft")
_SHARED += ("llr", "schedule", "hard_llr")  # type: ignore[assignment]


class DownlinkReceiver(Receiver):
    """Its `nr` counts the antennas of all users, user by user. Only decoding is batched over them.

    With perfect CSIR a user knows what each stream's beam gives at its antennas. With an estimator
    it estimates its own streams, and measures the others' power on their pilots.
    """

    format: UsersFormat

    def _equip(self, detector: SymbolDetector, llr: str) -> None:
        form = self.format
        self.receivers = [self._of_user(user, detector, llr) for user in range(self.users.count)]
        first = vars(self.receivers[0])
        vars(self).update({name: first[name] for name in _SHARED if name in first})
        self._pilots = form.pilot_cells if form.has_pilots else None

    def _of_user(self, user: int, detector: SymbolDetector, llr: str) -> Receiver:
        form, own, columns = self.format, self.format.members[user], self._columns(user)
        gains = None if self.streams.gains is None else self.streams.gains[columns]
        return Receiver(
            self.scheme if self.users.schemes is None else own.scheme,
            own.modem,
            own.code,
            detector,
            self.estimator,
            nr=self.nr // self.users.count,
            nd=form.nd,
            depth=form.depth,
            rounds=self.rounds,
            llr=llr,
            pilot_boost_db=form.pilot_boost_db,
            waveform=form.waveform if self.names_waveform else None,
            pilot_position=form.pilot_position,
            statistics=self.statistics,
            streams=self.streams._replace(gains=gains, ports=Ports(form.ports.total, columns)),
        )

    def _columns(self, user: int) -> slice:
        """A user's streams."""
        return slice(user * self.own_streams, (user + 1) * self.own_streams)

    def _antennas(self, array: np.ndarray) -> list[np.ndarray]:
        """Samples or channels, for each user."""
        return [np.ascontiguousarray(each) for each in np.split(array, self.users.count, axis=-2)]

    @property
    def checks_error(self) -> bool:
        return self.receivers[0].checks_error

    @property
    def detected_system(self) -> Any:
        return self.receivers[0].detected_system

    def read_noise(self, noise_var: Any, frames: int) -> UserNoises:
        """Each user's. One that is not a `UserNoises` holds for all."""
        users = self.users.count
        given = noise_var if isinstance(noise_var, UserNoises) else [noise_var] * users
        _checks.integer("the number of users in noise_var", len(given), users, users)
        return UserNoises(self.receivers[0].read_noise(each, frames) for each in given)

    def _gain(self, given: Any, y_pilots: np.ndarray, noise: Any) -> Any:
        parts = zip(self.receivers, self._antennas(y_pilots), noise, strict=True)
        return [receiver._gain(given, *own) for receiver, *own in parts]

    def _gains(self, gain: Any) -> list[Any]:
        return gain if isinstance(gain, list) else [gain] * self.users.count

    def roles(
        self, y: np.ndarray, noise_var: Any, known: np.ndarray, gain: Any, with_llr: bool = True
    ) -> tuple[Csir, Detecting]:
        form, roles = self.format, []
        inputs = self._antennas(y), self.read_noise(noise_var, len(y)), self._antennas(known)
        for user, (samples, noise, seen, own_gain) in enumerate(
            zip(*inputs, self._gains(gain), strict=True)
        ):
            columns = self._columns(user)
            if self._pilots is None:
                total = other_users.known(form, noise, seen, columns)
                seen = np.ascontiguousarray(seen[..., columns])
            else:
                others = np.delete(self._pilots, columns, axis=-1)
                total = other_users.measured(form, noise, seen, others, self.streams.subband)
            roles.append(self.receivers[user].roles(samples, total, seen, own_gain, with_llr))
        both = SeparateRoles(form, roles)
        return cast(Csir, both), cast(Detecting, both)

    def estimated_part(self, h: np.ndarray) -> np.ndarray:
        """Each user's own streams at its own antennas: (..., users · nr, streams)."""
        own = [each[..., self._columns(user)] for user, each in enumerate(self._antennas(h))]
        return np.concatenate(own, axis=-2)

    def estimate_of(self, csir: Any, gain: Any) -> np.ndarray | None:
        if self.estimator is None:
            return None
        parts = zip(self.receivers, csir.roles, self._gains(gain), strict=True)
        return np.concatenate([each.estimate_of(role, own) for each, (role, _), own in parts], -2)

    def sinr(self, y: Any, noise_var: Any, **known: Any) -> np.ndarray:
        """As `Receiver.sinr`, user after user along the last axis."""
        given = known.get("h"), known.get("y_pilots")
        samples, noise, seen = self._checked_input(y, noise_var, *given)
        if not len(samples):
            return np.empty((0, self.users.count * self.format.frame_blocks), np.float32)
        both: Any = self.roles(samples, noise, seen, self._gain(known.get("gain"), seen, noise))[0]
        return np.concatenate([model.sinr(len(samples)) for model in both.model], axis=1)


@dataclasses.dataclass
class SeparateRoles:
    """The users' estimators and detectors, as one `Csir` and one `Detecting` on all their bits."""

    format: UsersFormat
    roles: Sequence[tuple[Csir, Detecting]]

    passes = 0  # each user's are taken in `first`

    def __post_init__(self) -> None:
        self._bits = [self.format.bits_of(user) for user in range(len(self.roles))]

    @property
    def model(self) -> list[Any]:
        """Each user's."""
        return [csir.model for csir, _ in self.roles]

    @property
    def work(self) -> Counter[str]:
        """Of all detectors."""
        return sum((detecting.work for _, detecting in self.roles), Counter[str]())

    def first(self, models: object) -> tuple[np.ndarray, np.ndarray]:
        """As `Detecting.first`."""
        symbols, llr = zip(*(first_round(*each) for each in self.roles), strict=True)
        form = self.format
        return _joined(symbols, form.symbol_owners), _joined(llr, form.bit_owners)

    def refine(self, prior: np.ndarray, llr: np.ndarray, blocks: np.ndarray) -> list[Any]:
        """As `Csir.refine`."""
        return [
            csir.refine(prior.take(bits, axis=1), llr.take(bits, axis=1), blocks)
            for (csir, _), bits in zip(self.roles, self._bits, strict=True)
        ]

    def again(self, models: list[Any], prior: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """As `Detecting.again`."""
        llr = [
            detecting.again(model, prior.take(bits, axis=1), blocks)
            for (_, detecting), model, bits in zip(self.roles, models, self._bits, strict=True)
        ]
        return _joined(llr, self.format.bit_owners)

    def soft_llrs(self, models: list[Any]) -> np.ndarray:
        """As `Detecting.soft_llrs`."""
        pairs = zip(self.roles, models, strict=True)
        return _joined([own.soft_llrs(model) for (_, own), model in pairs], self.format.bit_owners)


def _joined(parts: Sequence[np.ndarray], owners: np.ndarray) -> np.ndarray:
    """Each user's (blocks, its values) as (blocks, all values), given the user of each."""
    places = np.argsort(np.argsort(owners, kind="stable"))
    return np.concatenate(parts, axis=1).take(places, axis=1)
