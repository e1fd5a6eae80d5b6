"""What an axis is called, and its unit."""

import dataclasses
from collections.abc import Iterable, Sequence

from .. import catalogue
from ..results.traits import Traits, values

_FIGURES = {
    "snr_db": "SNR per receive antenna (dB)",
    "ebn0_db": "Eb/N0 per receive antenna (dB)",
    "capacity_snr_db": "SNR at which capacity reaches the rate (dB)",
    "ber": "Bit error rate",
    "fer": "Codeword error rate",
    "first_fer": "Codeword error rate after one transmission",
    "mean_transmissions": "Transmissions per codeword",
    "throughput": "Throughput (share of the maximum)",
    "mean_mcs": "Mean MCS",
    "raw_ber": "Bit error rate before decoding",
    "channel_mse": "MSE of the channel estimate",
    "goodput": "Goodput (bps/Hz)",
    "user_ber": "Bit error rate of each user",
    "user_fer": "Codeword error rate of each user",
    "user_goodput": "Goodput of each user (bps/Hz)",
    "worst_ber": "Bit error rate of the worst user",
    "worst_fer": "Codeword error rate of the worst user",
    "worst_goodput": "Goodput of the worst user (bps/Hz)",
    "capacity": "Capacity (bps/Hz)",
    "spectral_efficiency": "Spectral efficiency (bps/Hz)",
    "total_operations": "Real operations per symbol",
    "search_operations": "Search operations per symbol",
    "mean_rounds": "Rounds per codeword",
    "mean_iterations": "Detector iterations per block",
    "floor_share": "The error floor's share of the FER",
    "seconds": "Simulation time (s)",
}
_SI_UNITS = ("s", "Hz")  # which take a prefix
_PREFIXES = {1e-9: "n", 1e-6: "µ", 1e-3: "m", 1.0: "", 1e3: "k", 1e6: "M", 1e9: "G"}


def flag_of(column: str, links: Sequence[Traits]) -> str:
    """The flag behind a column of an export: `sir` for `interferer_sir_db`. Others stay as is."""
    for link in links if column not in (*_FIGURES, *catalogue.flags()) else ():
        for flag, trait in link.items():
            if column in (trait.field, f"{trait.block}_{trait.field}"):
                return flag
    return column


def axis_name(name: str, links: Sequence[Traits] = ()) -> str:
    """The axis title of a figure or a flag, with the unit that the links' blocks declare."""
    if name not in catalogue.flags():
        return _FIGURES.get(name) or name.replace("_", " ").capitalize()
    flag = catalogue.flags()[name]
    present = set(values(links, flag.role))
    used = [own for kind, own in flag.owners if present.intersection(catalogue.names_of(kind))]
    if not used:
        return flag.parameter.axis
    units = " or ".join(dict.fromkeys(own.unit for own in used))
    return dataclasses.replace(used[0], unit=units).axis


def si_unit(name: str) -> str | None:
    """A flag's unit, if it is one that takes an SI prefix."""
    own = catalogue.declaration(name)
    return own.unit if own and own.unit in _SI_UNITS and not own.is_list else None


def in_si_unit(name: str, numbers: Iterable[float]) -> tuple[str, float]:
    """The axis title with the SI prefix that suits these numbers, and that prefix's factor."""
    largest = max(numbers, default=0) or 1
    size = max((size for size in _PREFIXES if size <= largest), default=min(_PREFIXES))
    unit = si_unit(name)
    return axis_name(name).replace(f"({unit})", f"({_PREFIXES[size]}{unit})"), size
