"""Several users' space-time codes side by side, as one scheme on all their antennas."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _linalg, _native
from .._linalg import floats
from .base import Scheme
from .cda import CDA
from .dispersion import MAX_SYMBOLS as MAX_DISPERSED
from .dispersion import Dispersion
from .vblast import VBLAST

if TYPE_CHECKING:
    from .._native._portable import Rows

MAX_SYMBOLS = 1024  # in a block of all users, whose R is dense


def stack(scheme: Scheme, users: int) -> Scheme:
    """The scheme of all users. User u has the antennas from u·nt on."""
    if scheme.is_multiplexing or (type(scheme) is CDA and scheme.nt == 1):
        return VBLAST(users * scheme.nt)
    is_dispersion = isinstance(scheme, Dispersion)
    most = MAX_DISPERSED if is_dispersion else MAX_SYMBOLS
    if users * scheme.symbols > most:
        raise ValueError(
            f"users is {users}, and each has {scheme.symbols} symbols in a block; the limit for "
            f"all together is {most}. Use scheme vblast, fewer users or a lower nt"
        )
    joint = Stacked(scheme, users)
    return _StackedDispersion(joint) if is_dispersion else joint


def symbol_owners(joint: Scheme, users: int) -> np.ndarray:
    """The user of each symbol in a block of `stack`'s scheme."""
    symbols = np.arange(joint.symbols)
    return symbols // (joint.nt // users) if joint.is_multiplexing else symbols % users


class Stacked(Scheme):
    """Symbol j·users + u is symbol j of user u. So each user is one of the `streams`."""

    def __init__(self, scheme: Scheme, users: int) -> None:
        self.scheme, self.users, self.nt = scheme, users, users * scheme.nt
        self.search_family = scheme.search_family  # type: ignore[misc]

    @property
    def uses(self) -> int:
        return self.scheme.uses

    @property
    def symbols(self) -> int:
        return self.users * self.scheme.symbols

    @property
    def streams(self) -> int:
        return self.users

    def footprint(self, nr: int) -> int:
        return super().footprint(nr) + self.symbols**2 // 4  # a frame's blocks often share R

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        by_user = np.ascontiguousarray(symbols.reshape(-1, self.scheme.symbols, self.users).mT)
        sent = self.scheme.spread(by_user.reshape(-1, self.scheme.symbols))
        return sent.reshape(-1, self.nt, self.uses)

    def despread(self, x: np.ndarray) -> np.ndarray:
        by_user = self.scheme.despread(x.reshape(-1, self.scheme.nt, self.uses))
        symbols = by_user.reshape(-1, self.users, self.scheme.symbols).mT
        return np.ascontiguousarray(symbols).reshape(-1, self.symbols)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal.reshape(len(diagonal), self.users, -1).mean(axis=2)

    def rows(self, gram: np.ndarray) -> "Rows":
        # Column j·users + u of R is Vᴴ (user u's columns of G) (what symbol j alone sends).
        own, count = self.scheme.symbols, len(gram)
        sent = self.scheme.spread(np.eye(own, dtype=np.complex64))
        columns = gram.reshape(count, 1, self.nt, self.users, -1).swapaxes(2, 3)
        transposed = self.despread(_linalg.multiply_cells(columns, sent[:, None]))
        dense = transposed.conj().reshape(count, 1, self.symbols, self.symbols)
        return _native.kernels.CirculantRows(floats(dense))

    @property
    def transform_operations(self) -> int:
        return self.users * self.scheme.transform_operations


class _StackedDispersion(Dispersion):
    def __init__(self, joint: Stacked) -> None:
        super().__init__(joint)
        self._users = joint.users

    @property
    def streams(self) -> int:
        return self._users
