"""What a user should know of a link with several users, or with a precoder."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .precoding import Precoding

if TYPE_CHECKING:
    from .link import Link

_STANDARD_PORTS = 4  # of the slot's pilots
_LEAK = 0.02  # of a channel's power, that changes within a sub-band


def cell_notes(link: "Link") -> Iterator[str]:
    """A note for each of them that applies."""
    form, precoding = link.format, link.precoding
    if form.has_pilots and form.waveform.reserved_slots and form.ports.total > _STANDARD_PORTS:
        yield (
            f"the {form.ports.total} layers' pilots share the slot by cover codes of length "
            f"{form.waveform.cover_length(form.ports.total)}. The standard's slot of this type has "
            f"{_STANDARD_PORTS} layers, so the curve is not the standard's"
        )
    if precoding is None:
        return
    if getattr(precoding.precoder, "water_filling", False) and precoding.streams > 1:
        yield (
            "every stream carries the same QAM, and water-filling starves the weak ones, so it can "
            "do worse than equal power. Fewer streams suit a low SNR"
        )
    nulls = getattr(precoding.precoder, "steers_nulls", False) and precoding.served > 1
    if nulls and (leak := _change_within_subband(precoding)) > _LEAK:
        way_out = "a smaller subband" + ", and a smaller comb" * form.has_pilots
        yield (
            f"{leak:.0%} of the channel's power changes over the {precoding.subband} bins that "
            "share a precoder, so its nulls leak, and make an error floor. Use "
            + (way_out if form.waveform.carriers else "waveform ofdm")
        )


def _change_within_subband(precoding: Precoding) -> float:
    """The share of the power that lies outside a sub-band's strongest mode over frequency."""
    statistics, waveform = precoding.sampled.statistics, precoding.sampled.waveform
    bins = np.linspace(0, precoding.subband - 1, min(precoding.subband, 32))
    turns = np.outer(bins, statistics.turns(waveform.bins, waveform.bin_spacing))
    powers = (
        np.linalg.svd(np.exp(2j * np.pi * turns) * statistics.powers**0.5, compute_uv=False) ** 2
    )
    return float(1 - powers[0] / powers.sum())
