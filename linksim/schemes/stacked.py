"""Several users' space-time codes side by side, as one scheme on all their antennas."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _linalg, _native
from .._linalg import floats
from .base import Scheme
from .cda import CDA
from .dispersion import MAX_SYMBOLS as MAX_DISPERSED
from .dispersion import Dispersion
from .vblast import VBLAST

if TYPE_CHECKING:
    from .._native._portable import Rows

MAX_SYMBOLS = 1024  # in a block of all users, whose R is dense


def of_one_length(schemes: Sequence[Any], nt: int) -> list[Scheme]:
    """Users' own schemes, checked. V-BLAST's blocks are joined until they last as long as CDA's."""
    if not all(type(each) in (VBLAST, CDA) and each.nt == nt for each in schemes):
        _checks.refuse("schemes", schemes, f"each a VBLAST or a CDA with the link's {nt} antennas")
    if all(each.uses == 1 for each in schemes):
        return list(schemes)
    run = _Run(nt)
    return [run if each.is_multiplexing else each for each in schemes]


def stack(schemes: Sequence[Scheme]) -> Scheme:
    """The scheme of all users, from theirs of one size. User u has the antennas from u·nt on."""
    first, users = schemes[0], len(schemes)
    if first.is_multiplexing or (type(first) is CDA and first.nt == 1):
        return VBLAST(users * first.nt)
    is_dispersion = isinstance(first, Dispersion)
    most = MAX_DISPERSED if is_dispersion else MAX_SYMBOLS
    if users * first.symbols > most:
        raise ValueError(
            f"users is {users}, and each has {first.symbols} symbols in a block; the limit for "
            f"all together is {most}. Use scheme vblast, fewer users or a lower nt"
        )
    return _StackedDispersion(Stacked(schemes)) if is_dispersion else Stacked(schemes)


def symbol_owners(joint: Scheme, users: int) -> np.ndarray:
    """The user of each symbol in a block of `stack`'s scheme."""
    return np.arange(joint.symbols) % joint.streams // (joint.streams // users)


class Stacked(Scheme):
    """The users' symbols take turns, so that each user has an equal share of the `streams`.

    That share is one stream; or one for each antenna, if any user sends V-BLAST.
    """

    search_family = "cda"
    mixes_users_antennas = True

    def __init__(self, schemes: Sequence[Scheme]) -> None:
        self.first, self.users, self.nt = schemes[0], len(schemes), len(schemes) * schemes[0].nt
        self.width = max(each.streams for each in schemes)
        self._kinds = [
            (kind, np.flatnonzero([each == kind for each in schemes]))
            for index, kind in enumerate(schemes)
            if kind not in schemes[:index]
        ]
        self._mixes = np.array([each.streams == 1 for each in schemes])[:, None]  # its antennas

    @property
    def uses(self) -> int:
        return self.first.uses

    @property
    def symbols(self) -> int:
        return self.users * self.first.symbols

    @property
    def streams(self) -> int:
        return self.users * self.width

    def footprint(self, nr: int) -> int:
        return super().footprint(nr) + self.symbols**2 // 4  # a frame's blocks often share R

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        count, own = symbols.size // self.symbols, self.first.symbols
        by_user = symbols.reshape(count, -1, self.users, self.width).swapaxes(1, 2)
        sent = np.empty((count, self.users, self.first.nt, self.uses), np.complex64)
        for kind, users in self._kinds:
            part = kind.spread(by_user.take(users, axis=1).reshape(-1, own))
            sent[:, users] = part.reshape(count, len(users), *sent.shape[2:])
        return sent.reshape(count, self.nt, self.uses)

    def despread(self, x: np.ndarray) -> np.ndarray:
        by_user = x.reshape(-1, self.users, self.first.nt, self.uses)
        symbols = np.empty((len(by_user), self.symbols), np.complex64)
        places = symbols.reshape(len(symbols), -1, self.users, self.width).swapaxes(1, 2)
        for kind, users in self._kinds:
            part = kind.despread(by_user.take(users, axis=1).reshape(-1, *by_user.shape[2:]))
            places[:, users] = part.reshape(len(symbols), len(users), -1, self.width)
        return symbols

    def _evened(self, values: np.ndarray) -> np.ndarray:
        """(blocks, users, any), with the mean for each user whose code mixes its antennas."""
        values = values.reshape(len(values), self.users, -1)
        return np.where(self._mixes, values.mean(axis=2, keepdims=True), values)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return self._evened(diagonal)[:, :, : self.width].reshape(len(diagonal), -1)

    def per_antenna(self, variances: np.ndarray) -> np.ndarray:
        return super().per_antenna(self._evened(variances).reshape(variances.shape))

    def rows(self, gram: np.ndarray) -> "Rows":
        # A symbol's column of R is Vᴴ (its user's columns of G) (what it alone sends).
        count, own, nt = len(gram), self.first.symbols, self.first.nt
        sent = np.empty((own // self.width, self.users, self.width, nt, self.uses), np.complex64)
        for kind, users in self._kinds:
            alone = kind.spread(np.eye(own, dtype=np.complex64))
            sent[:, users] = alone.reshape(-1, 1, self.width, nt, self.uses)
        columns = gram.reshape(count, 1, self.nt, self.users, 1, nt).transpose(0, 1, 3, 4, 2, 5)
        transposed = self.despread(_linalg.multiply_cells(columns, sent))
        dense = transposed.conj().reshape(count, 1, self.symbols, self.symbols)
        return _native.kernels.CirculantRows(floats(dense))

    @property
    def transform_operations(self) -> int:
        return sum(kind.transform_operations * len(users) for kind, users in self._kinds)


class _Run(Scheme):
    """As many of V-BLAST's blocks, one after another, as it has antennas."""

    def __init__(self, nt: int) -> None:
        self.nt = nt

    @property
    def uses(self) -> int:
        return self.nt

    @property
    def streams(self) -> int:
        return self.nt

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(symbols.reshape(-1, self.uses, self.nt).mT)

    def despread(self, x: np.ndarray) -> np.ndarray:
        return self.spread(x).reshape(-1, self.symbols)

    def per_symbol(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal

    def rows(self, gram: np.ndarray) -> "Rows":
        lags = np.pad(gram[:, None], [(0, 0), (0, self.uses - 1), (0, 0), (0, 0)])
        return _native.kernels.CirculantRows(floats(lags))

    @property
    def transform_operations(self) -> int:
        return 0


class _StackedDispersion(Dispersion):
    def __init__(self, joint: Stacked) -> None:
        super().__init__(joint)
        self._users = joint.users

    @property
    def streams(self) -> int:
        return self._users
