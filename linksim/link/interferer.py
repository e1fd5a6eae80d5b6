"""Another transmitter on the same frequency."""

from dataclasses import dataclass

from .. import _checks

_LISTENING_SAMPLES = 8  # for each of its antennas; the noise then rises by about an eighth


@dataclass(frozen=True)
class Interferer:
    """y = H x + √p · G s + noise, with Gaussian symbols s, on the data and on the pilots.

    G is a draw of its own from the link's channel model, and p makes the ratio of the two mean
    powers at a receive antenna `sir_db`. The SNR goes on counting the noise alone.

    Args:
        antennas: Its streams: up to 16, or 4·Nt.
        whitening: Whether the receiver whitens it. With perfect CSIR it knows the covariance.
            With an estimator it measures one for each sub-band of each frame, in at least 8 samples
            for each of `antennas` during which the link is silent; the spectral efficiency pays
            for them. Otherwise it knows only the mean power, and takes that for more white noise.

    >>> from linksim import VBLAST, Link, simulate
    >>> links = [Link(scheme=VBLAST(2), nr=4, interferer=Interferer(-10, 1, w)) for w in (1, 0)]
    >>> [point.fer for point in simulate(links, snr_db=10, max_bits=1)]
    [0.0, 1.0]
    """

    sir_db: float
    antennas: int = 1
    whitening: bool = True

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            sir_db=_checks.number("sir_db", self.sir_db, -60, 150),
            antennas=_checks.integer("antennas", self.antennas, 1, 4 * _checks.MAX_ANTENNAS),
            whitening=_checks.choice("whitening", self.whitening, (True, False)),
        )

    def check(self, nt: int) -> None:
        """Refuse more antennas than a batch has room for."""
        _checks.integer("interferer.antennas", self.antennas, 1, max(16, 4 * nt))

    def listening_slots(self, bins: int) -> int:
        """The silent slots that an estimating receiver needs to measure it over so many bins."""
        return self.whitening * -(-_LISTENING_SAMPLES * self.antennas // bins)
