"""An LDPC code for one link."""

import dataclasses
import json
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _identity, _random
from ..blocks import declared
from ..coding import LDPCCode, NRLDPCCode
from ..coding.common import DEFAULT_K, DEFAULT_RATE, length_at, read_rate
from ..coding.ldpc.circulants import expand
from ..link import Link
from .construction import construct
from .curves import DetectorCurves, area_snr
from .degrees import Demands, choose

MAX_LENGTH, LEAST_CHECKS = 250_000, 16
_BITS = 300_000  # for each point of the detector's curve


class Design(NamedTuple):
    """A base matrix, as each column's [row, shift] pairs, and its lifting."""

    columns: list[list[list[int]]]
    lifting: int

    @classmethod
    def of(cls, base: np.ndarray, lifting: int) -> "Design":
        """From a base matrix, which has −1 for no circulant."""
        listed = base.T.tolist()
        return cls([[[row, s] for row, s in enumerate(each) if s >= 0] for each in listed], lifting)

    @property
    def base(self) -> np.ndarray:
        """The inverse of `of`."""
        rows = 1 + max(row for pairs in self.columns for row, _ in pairs)
        base = np.full((rows, len(self.columns)), -1)
        for column, pairs in enumerate(self.columns):
            for row, shift in pairs:
                base[row, column] = shift
        return base


class DesignSpec(NamedTuple):
    """All that a design depends on. The link's code is a placeholder of the same rate."""

    link: Link
    k: int
    n: int
    seed: int

    @classmethod
    def of(
        cls,
        link: Link,
        k: int = DEFAULT_K,
        rate: object = DEFAULT_RATE,
        seed: int = 0,
        **options: Any,
    ) -> "DesignSpec":
        """From the arguments of `matched_code`."""
        if not isinstance(link, Link):
            _checks.refuse("link", link, "a Link")
        share = read_rate(rate)
        least = max(40, -(-LEAST_CHECKS * share // (1 - share)))
        try:
            k = _checks.integer("k", k, least, int(MAX_LENGTH * share))
        except ValueError as error:
            raise ValueError(f"{error}, for a matched code of rate {share}") from None
        stand_in = NRLDPCCode(1000, length_at(1000, share), **options)
        probe = dataclasses.replace(
            link, code=stand_in, depth=1, harq=None, adaptation=None, label=None
        )
        return cls(probe, k, length_at(k, share), _random.check_seed(seed))

    @property
    def key(self) -> str | None:
        """The hash under which the design is cached; None if a user's block has no identity."""
        parameters = self.link.parameters()
        for name in ("decoder", "early_stop"):
            del parameters["code"][name]
        if _identity.unidentified(parameters):
            return None
        return _identity.digest([parameters, self.k, self.n, self.seed])

    def code(self) -> LDPCCode:
        """The designed code, with the decoder of the stand-in."""
        key, known = self.key, known_designs()
        found = known.get(key) or design(self)
        if key is not None:
            known[key] = found
        shortened = expand(found.base, found.lifting)[:, -self.k % found.lifting :]
        decoding = {name: getattr(self.link.code, name) for name in declared(LDPCCode)}
        return LDPCCode(shortened, name="matched", **decoding)


@cache
def known_designs() -> dict[str | None, Design]:
    """The shipped designs and those made in this process, by `DesignSpec.key`."""
    stored = json.loads(files(__package__).joinpath("shipped.json").read_bytes())
    return {key: Design(each["columns"], each["lifting"]) for key, each in stored.items()}


def _lifting(k: int, n: int) -> int:
    """A lifting that gives about 64 base rows; preferably a divisor of k, of n and of 16."""
    aim = n / np.clip(64 * n / (n - k), 128, 384)
    sizes = range(max(1, round(aim / 1.6)), round(aim * 1.6) + 2)
    sizes = range(sizes.start, min(sizes.stop, (n - k) // 12 + 1))
    return min(sizes, key=lambda z: (k % z > 0, n % z > 0, z % 16 > 0, abs(z - aim)))


def design(spec: DesignSpec) -> Design:
    """Measure the detector's curve, choose the degrees, and place the edges."""
    link, k, n, seed = spec
    lifting = _lifting(k, n)
    rounds = link.receiver.rounds
    code = link.format.code
    rows = round((n - k) / lifting)
    iterations = code.iterations + (rounds - 1) * link.receiver.schedule.iterations
    demands = Demands(
        rate=k / n,
        checks=n - k,
        top_degree=max(4, 2 * (n - k) // k, min(rows // 3, int(n**0.5 / 7))),
        top_load=k // lifting * 3 // 4,
        lag=0.8 / max(rounds - 1, 1),
        margin=max(2 / iterations, min(3.5 / n**0.5, 0.08)),  # short codes stray further
    )
    start = area_snr(link, k / n + 0.01, seed)
    found = None
    if start < np.inf:
        found = choose(DetectorCurves(link, _BITS, seed), demands, start)
    if found is None:
        raise ValueError(
            f"no code of rate {k / n:.3g} fits this link: at any SNR its detector gives too little "
            "information. Lower the rate or the QAM order, or add receive antennas or rounds"
        )
    return Design.of(construct(found, -(-k // lifting), rows, lifting, seed), lifting)


def matched_code(
    link: Link,
    k: int = DEFAULT_K,
    rate: str | float | Fraction = DEFAULT_RATE,
    *,
    seed: int = 0,
    **options: Any,
) -> LDPCCode:
    """Design an LDPC code for a link's detector, estimator, channel and rounds.

    The link's own code and depth do not matter. The design takes up to a minute, unless it is one
    of those that are shipped. n is within 1% of k/rate. Use it with
    `dataclasses.replace(link, code=...)`.

    Args:
        seed: Of the design, which does not depend on that of any simulation.
        decoder, iterations, early_stop: As in `NRLDPCCode`.
    """
    return DesignSpec.of(link, k, rate, seed, **options).code()
