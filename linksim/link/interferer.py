"""Another transmitter on the same frequency."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import _checks
from ..blocks import REQUIRED, Block, Need, needs, parameter
from ..blocks.base import say
from ..channels.models import fades

if TYPE_CHECKING:
    from .link import Link

_LISTENING_SAMPLES = 8  # for each of its antennas; the noise then rises by about an eighth


def _whitening_can_matter(link: "Link") -> bool:
    """With one stream and nothing to null, whitening only scales the LLRs."""
    nothing_to_null = link.sampled_channel.single.nr == 1 or not fades(link.channel)
    only_scales = nothing_to_null and link.format.spreading.symbols == 1
    return link.estimator is not None or needs.uses_llrs(link) or not only_scales


@dataclass(frozen=True)
class Interferer(Block):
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

    sir_db: float = parameter(
        REQUIRED,
        "Signal-to-interference ratio",
        unit="dB",
        range=(-60.0, 150.0),
        flag="sir",
        label="SIR {:g} dB",
        default_text="no interferer",
        unset_label="no interferer",
    )
    antennas: int = parameter(
        1,
        "Streams of the interferer",
        range=(1, 4 * _checks.MAX_ANTENNAS),
        flag="interferer_antennas",
        label="interferer_antennas={}",
        used_by="sir",
    )
    whitening: bool = parameter(
        True,
        "Whiten the interferer",
        flag="interferer_whitening",
        help="or take it for white noise",
        label={True: "whitening", False: "no whitening"},
        used_by="sir",
        need=Need(
            "several streams, soft LLRs, or receive antennas that fade apart", _whitening_can_matter
        ),
    )

    role = "interferer"

    def label_parts(self) -> list[str]:
        return [say(self, "sir_db"), *self.label_changes(Interferer(self.sir_db))]

    def check(self, nt: int) -> None:
        """Refuse more antennas than a batch has room for."""
        _checks.integer("interferer.antennas", self.antennas, 1, max(16, 4 * nt))

    def listening_slots(self, bins: int) -> int:
        """The silent slots that an estimating receiver needs to measure it over so many bins."""
        return self.whitening * -(-_LISTENING_SAMPLES * self.antennas // bins)
