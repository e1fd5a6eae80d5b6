"""The last law: each flag changes what a link does, or gets a note."""

import random
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import linksim as ls
from linksim.scenario.options import OPTIONS
from linksim.simulation.batches import run_batch

from .links import Options, as_flags, build
from .trial import Verdict

# Values far enough from the defaults to show in a single batch.
# fmt: off
VALUES: dict[str, list[Any]] = {
    "waveform": ["ofdm"], "depth": [3], "csir": ["estimated"], "llr": ["hard", "flip"],
    "rounds": [3], "variant": ["ill"], "taps": [3], "block": [24],
    "subcarriers": [20], "spacing": [120e3], "prefix": [4], "symbol_rate": [5e6],
    "pilot_symbols": [[1, 2]], "comb": [1, 11], "rate": ["3/5"], "k": [400],
    "decoder": ["log-map", "min-sum"], "decoder_iterations": [1], "extrinsic_scale": [0.3],
    "interleaver_seed": [5], "rv": [2], "graph": [1, 2], "lifting": [8],
    "design_seed": [1], "doppler": [2e-3], "speed": [90], "carrier": [1e9],
    "delay_spread": [7e-7], "delays": [[0, 1e-6]], "profile": [[4, 1]], "profile_db": [[0, -9]],
    "k_factor": [-3], "angle_tx": [70], "angle_rx": [70], "direction": ["downlink"],
    "spacing_tx": [0.1], "spacing_rx": [0.1], "distance": [1e4], "scatterers": [4],
    "radius_tx": [1], "radius_rx": [1], "spread_tx": [5], "spread_rx": [5], "aperture_tx": [0.01],
    "aperture_rx": [0.01], "rho_tx": [0.95], "rho_rx": [0.95], "sir": [3],
    "interferer_antennas": [3], "interferer_whitening": [False], "estimator": ["ls"],
    "estimator_tracking": [False], "estimator_doppler": [4e-3], "estimator_delay_spread": [2e-6],
    "estimator_variance_share": [0], "estimator_rule": ["plain"], "pilot_position": ["middle"],
    "estimator_iterations": [3], "estimator_prior": ["model"], "pilot_boost": [5],
    "max_iter": [1], "min_iter": [1], "max_rep": [1], "alpha1": [0.9], "alpha2": [0.5],
    "beta": [30], "initial_period": [9], "neighbours": [2], "unbiased": [True],
    "llr_blend": [False, True], "llr_scale": [0.3], "llr_clip": [1], "ep_iterations": [2],
    "ep_damping": [0.4], "max_nodes": [10], "fsd_levels": [2], "list_size": [2],
    "adc_bits": [3], "qam_labels": ["nr"], "antenna_correlation": ["high"], "harq": [5],
    "harq_combining": ["chase", "ir"], "harq_fading": ["continuous", "independent"],
    "harq_spacing": [1], "mcs": [7], "mcs_table": [3], "prb": [3], "target_fer": [0.3],
    "report_delay": [50], "rows_rx": [2], "rows_tx": [2], "polarization_rx": ["cross"],
    "polarization_tx": ["vh"], "pattern_rx": ["38.901"], "pattern_tx": ["38.901"], "users": [2],
    "user_power": [[-3], [0, -3], [0, -3, 3], [0, -3, 3, -6]], "sector": [30], "user_pilots": [1],
    "user_azimuth": [[20], [20, -5], [20, -5, 40], [20, -5, 40, 70]], "precoder": ["svd"],
    "streams": [1], "subband": [6, "whole"], "water_filling": [True], "csit": ["estimated"],
    "csit_delay": [40], "csit_boost": [-10],
}
# fmt: on
# Every random link has the first of these. Early stopping is meant to change only the time.
# A channel file's flags say how to read it, and its own tests check each.
_LEFT_OUT = ("scheme", "nt", "nr", "qam", "channel", "code", "nd", "detector", "early_stop")
# These act only when a search gets to them: in a large block, or at a tiny residual.
_SEARCH_RULES = {"min_iter", "max_rep", "alpha1", "alpha2", "beta", "initial_period"}
_SEARCH_RULES |= {"neighbours", "ep_damping"}
_OF_EACH_USER = ("user_power", "user_azimuth")
_CLEAN_SNR = 60
FLAGS = [
    name
    for name, option in OPTIONS.items()
    if option.describes_link and name not in _LEFT_OUT and not name.startswith("channel_")
]


def try_flags(options: Options, seed: int, snr_db: float) -> Iterator[Verdict]:
    """Verdicts on the flags that the link takes and does not have yet, in a random order."""
    link, notes = build(options)
    behaviour = cache(partial(_behaviour, seed=seed))
    snrs = (snr_db, _CLEAN_SNR)
    has_floor = options.keys() & {"csir", "doppler", "sir"}
    reaches_rules = link.format.spreading.symbols >= 8 and not has_floor
    absent = [name for name in FLAGS if name not in options.keys() | _implied(options)]
    absent = [name for name in absent if reaches_rules or name not in _SEARCH_RULES]
    for name in random.Random(seed).sample(absent, len(absent)):
        values = VALUES[name]
        if name in _OF_EACH_USER:
            values = [each for each in values if len(each) == options.get("users", 1)]
        try:
            variants = [build(options | {name: value}) for value in values]
        except ValueError:
            continue
        is_noted = any(
            note.startswith(f"{name} has no effect") for _, own in variants for note in own
        )
        if is_noted or not variants:
            continue
        idle = all(
            set(own) <= set(notes) and behaviour(other, snr) == behaviour(link, snr)
            for snr in snrs
            for other, own in variants
        )
        evidence = f"{name} changes nothing in {as_flags(options)} --snr {snr_db}"
        yield Verdict("flags", idle, evidence=evidence)


def _implied(options: Options) -> set[str]:
    """The flags that a link has without their being given."""
    by_code = {"qam_labels"} if options["code"] == "nr" else set()
    return by_code | ({"waveform"} if "mcs" in options else set())


def _behaviour(link: ls.Link, snr_db: float, seed: int) -> tuple[Any, ...]:
    counts, trace = run_batch(link, snr_db, seed, 0)
    llr = trace.reception.llr.tobytes() if link.code else None
    return counts, llr, link.spectral_efficiency
