"""What an axis is called, and its unit."""

from collections.abc import Iterable, Sequence

from ..simulation.traits import Traits, values

_NAMES = {
    "snr_db": "SNR per receive antenna (dB)",
    "ebn0_db": "Eb/N0 per receive antenna (dB)",
    "capacity_snr_db": "SNR at which capacity reaches the rate (dB)",
    "ber": "Bit error rate",
    "fer": "Codeword error rate",
    "raw_ber": "Bit error rate before decoding",
    "channel_mse": "MSE of the channel estimate",
    "goodput": "Goodput (bps/Hz)",
    "spectral_efficiency": "Spectral efficiency (bps/Hz)",
    "total_operations": "Real operations per symbol",
    "search_operations": "Search operations per symbol",
    "mean_rounds": "Rounds per codeword",
    "mean_iterations": "Detector iterations per block",
    "seconds": "Simulation time (s)",
    "nt": "Transmit antennas, $N_t$",
    "nr": "Receive antennas, $N_r$",
    "nd": "Data blocks in a frame, $N_d$",
    "qam": "QAM order",
    "rate": "Code rate",
    "k": "Information bits in a codeword",
    "n": "Coded bits in a codeword",
    "rv": "Redundancy version",
    "graph": "Base graph",
    "rounds": "Most rounds of detection and decoding",
    "depth": "Codewords interleaved together",
    "block": "Block length (channel uses)",
    "prefix": "Cyclic prefix (channel uses)",
    "comb": "Pilot spacing (subcarriers)",
    "spacing": "Subcarrier spacing (Hz)",
    "symbol_rate": "Symbol rate (Hz)",
    "doppler": "Doppler shift (cycles per channel use)",
    "speed": "Speed (km/h)",
    "carrier": "Carrier frequency (Hz)",
    "delay_spread": "RMS delay spread (s)",
    "delays": "Path delays",
    "powers": "Path powers (linear)",
    "profile": "Path powers (linear)",
    "rho_tx": "Correlation of the transmit antennas",
    "rho_rx": "Correlation of the receive antennas",
    "k_factor": "Rician K-factor (dB)",
    "angle_tx": "Line of sight at the transmitter (degrees)",
    "angle_rx": "Line of sight at the receiver (degrees)",
    "spacing_tx": "Spacing of the transmit antennas (wavelengths)",
    "spacing_rx": "Spacing of the receive antennas (wavelengths)",
    "distance": "Distance (m)",
    "radius_tx": "Scattering radius at the transmitter (m)",
    "radius_rx": "Scattering radius at the receiver (m)",
    "spread_tx": "Angle spread at the transmitter (degrees)",
    "spread_rx": "Angle spread at the receiver (degrees)",
    "aperture_tx": "Aperture of the transmit array (m)",
    "aperture_rx": "Aperture of the receive array (m)",
    "sir": "Signal-to-interference ratio (dB)",
    "csir": "CSIR",
    "pilot_boost": "Pilot boost (dB)",
    "estimator_iterations": "Re-estimates of the channel",
    "estimator_doppler": "Assumed Doppler shift (cycles per channel use)",
    "estimator_delay_spread": "Assumed RMS delay spread (s)",
    "max_iter": "Most search iterations",
    "llr": "LLRs",
}
#: The parameters whose units take an SI prefix.
SI_UNITS = dict.fromkeys(("delay_spread", "estimator_delay_spread"), "s")
SI_UNITS |= dict.fromkeys(("carrier", "spacing", "symbol_rate"), "Hz")
_PREFIXES = {1e-9: "n", 1e-6: "µ", 1e-3: "m", 1.0: "", 1e3: "k", 1e6: "M", 1e9: "G"}


def flag_of(column: str, links: Sequence[Traits]) -> str:
    """The flag behind a column of an export: `sir` for `interferer_sir_db`. Others stay as is."""
    for link in links if column not in _NAMES else ():
        for flag, trait in link.items():
            if column in (trait.field, f"{trait.block}_{trait.field}"):
                return flag
    return column


def axis_name(name: str, links: Sequence[Traits] = ()) -> str:
    """For a figure or a flag, with its unit."""
    if name == "prefix" and "ofdm" in (waveforms := values(links, "waveform")):
        other = "; channel uses on a single carrier" * ("single-carrier" in waveforms)
        return f"Cyclic prefix (share of an OFDM symbol{other})"
    return _NAMES.get(name) or name.replace("_", " ").capitalize()


def in_si_unit(name: str, numbers: Iterable[float]) -> tuple[str, float]:
    """The name of an axis in `SI_UNITS` with the prefix that suits its numbers, and that prefix."""
    largest = max(numbers, default=0) or 1
    size = max((size for size in _PREFIXES if size <= largest), default=min(_PREFIXES))
    unit = SI_UNITS[name]
    return _NAMES[name].replace(f"({unit})", f"({_PREFIXES[size]}{unit})"), size
