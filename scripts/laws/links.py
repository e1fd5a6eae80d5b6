"""Seeded random links from the whole option table."""

import random
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import linksim as ls
from linksim import catalogue

Options = dict[str, Any]

SEARCHES = ("rts", "las", "sd", "fsd", "kbest", "ep-rts")
_FLAT_CHANNELS = ("iid", "iid", "iid", "gesbert", "kronecker", "rician", "rician", "awgn", "file")
_PATH_CHANNELS = [f"{family}-{letter}" for family in ("tdl", "cdl") for letter in "abcde"]
_PATH_CHANNELS += ["epa", "eva", "etu"]
_FILE_DRAWS = 2000
_SET_BY_AN_MCS = {"qam", "code", "k", "rate", "nd", "depth", "waveform", "subcarriers", "comb"}
_SET_BY_AN_MCS |= {"block", "symbol_rate", "pilot_symbols", "pilot_position"}


def build(options: Options) -> tuple[ls.Link, list[str]]:
    """The link of some options, and its notes. ValueError if they do not go together."""
    if options.get("channel") == "file":
        options = options | {"channel": _channel_file(options["nr"], options["nt"])}
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        [link] = ls.Scenario(**options).links()
    return link, [str(note.message) for note in notes]


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def _channel_file(nr: int, nt: int) -> str:
    """Rayleigh draws under 3 dB of shadowing."""
    rng = np.random.default_rng(0)
    shadowing = 10 ** (rng.normal(0, 3, (_FILE_DRAWS, 1, 1)) / 20)
    path = Path(_folder().name) / f"shadowed-{nr}x{nt}.npy"
    np.save(path, shadowing * ls.Rayleigh().draw(rng, _FILE_DRAWS, nr, nt))
    return str(path)


def random_options(number: int, fixed: Options | None = None, cell: bool = False) -> Options:
    """The options of random link `number`. They always make a link, and have the `fixed` ones.

    With `cell`, it has several users or a precoder.
    """
    rng = random.Random(number)
    for _ in range(10_000):
        options = _antennas(rng)
        for part in (_channel, _waveform, _code, _detector, _csir, _interferer):
            options |= part(rng, options)
        options |= (_cell(rng, options) if cell else {}) | (fixed or {})
        options = _in_slot(rng, options) if "mcs" in options else options
        try:
            build(options)
        except ValueError:
            continue
        return options
    raise ValueError(f"no random link can have {fixed}")


def _sometimes(rng: random.Random, chance: float, **choices: list[Any]) -> Options:
    """Each option with this chance, at one of its values."""
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < chance}


def _block_uses(link: Options) -> int:
    return link.get("block") or (link["nt"] if link["scheme"] == "cda" else 1)


def _antennas(rng: random.Random) -> Options:
    scheme = rng.choice(["vblast"] * 5 + ["cda"] * 3 + ["isi"])
    nt = rng.choice([1, 2, 2, 3, 4, 4, 8] if scheme != "isi" else [1, 2, 4])
    options: Options = {
        "scheme": scheme,
        "nt": nt,
        "nr": rng.choice([nt, nt, nt + 1, 2 * nt, nt + 4]),
    }
    options["qam"] = rng.choice([2, 4, 4, 4, 16, 16, 64] + [256] * (nt <= 2))
    if options["qam"] <= 4 and nt > 2 and rng.random() < 0.1:
        options["nr"] = nt - 1
    if scheme == "isi":
        options |= {"taps": rng.choice([2, 4, 6]), "block": rng.choice([16, 32])}
    return options | _sometimes(rng, 0.2 * (scheme == "cda"), variant=["ill"])


def _channel(rng: random.Random, link: Options) -> Options:
    has_paths = link["scheme"] != "isi" and rng.random() < 0.5
    name = rng.choice(_PATH_CHANNELS if has_paths else _FLAT_CHANNELS)
    options: Options = {"channel": name}
    if name == "gesbert":
        apertures = [0.03, 0.1, 0.3]
        options |= _sometimes(rng, 0.4, aperture_rx=apertures, aperture_tx=apertures)
        options |= _sometimes(rng, 0.2, distance=[100, 2000], scatterers=[10])
    if name == "rician":
        options |= _sometimes(rng, 0.6, k_factor=[0, 10, 15], angle_rx=[20, -50], angle_tx=[35])
    if name in ("kronecker", "rician") or catalogue.choices("channel").get(name) is ls.TDL:
        options |= _sometimes(rng, 0.35, rho_rx=[0.3, 0.7, 0.9], rho_tx=[0.3, 0.7, 0.9])
    if name[:3] in ("tdl", "cdl"):
        options |= _sometimes(rng, 0.7, delay_spread=[30e-9, 300e-9, 1e-6])
    if name[:3] == "cdl":
        options |= _sometimes(rng, 0.3, direction=["downlink"], spacing_rx=[2], spacing_tx=[2])
    if not has_paths and link["scheme"] != "isi" and name != "awgn" and rng.random() < 0.15:
        options |= {"delays": [0, 2e-7, 9e-7], "profile_db": [0, -3, -9]}
    return options


def _waveform(rng: random.Random, link: Options) -> Options:
    """With the motion, whose scale depends on the length of a channel use."""
    options: Options = {}
    uses = _block_uses(link)
    if link["channel"] in _PATH_CHANNELS or "delays" in link:
        if rng.random() < 0.2:
            uses = link["nt"] * (32 // link["nt"])
            options = {"waveform": "single-carrier", "block": uses, "symbol_rate": 2e6}
        else:
            options = {"waveform": "ofdm", "subcarriers": rng.choice([12, 24, 48, 72, 120])}
            options |= _sometimes(rng, 0.4, spacing=[15e3, 60e3])
    if link["channel"] != "awgn" and rng.random() < 0.4:
        options["doppler"] = rng.choice([1e-3, 3e-3, 1e-2]) / uses
    return options


def _code(rng: random.Random, link: Options) -> Options:
    name = rng.choice(["turbo", "turbo", "lte", "ldpc", "ldpc", "none"])
    if name == "none":
        return {"code": name}
    options = {"code": name, "k": rng.choice([256, 512, 1024])}
    options["rate"] = rng.choice(["1/3", "1/2", "1/2", "2/3", "3/4", "5/6"])
    other = "min-sum" if name == "ldpc" else "log-map"
    return options | _sometimes(rng, 0.25, decoder=[other], depth=[2, 4])


def _detector(rng: random.Random, link: Options) -> Options:
    """Only those that are quick enough for the link's blocks."""
    symbols = link["nt"] * _block_uses(link)
    block_bits = symbols * (link["qam"].bit_length() - 1)
    names = ["mmse", "mmse", "mmse", "ep", "ep", "zf", "las"]
    if link["qam"] <= 4 or 4 <= symbols <= 16:
        names += ["rts", "rts", "ep-rts"]
    if 4 <= block_bits <= 16:
        names += ["sd", "fsd", "kbest"]
    name = rng.choice(names)
    options: Options = {"detector": name}
    if name in ("rts", "ep-rts") and (link["qam"] > 4 or symbols < 8):
        options["max_iter"] = 40
    if link["code"] == "none":
        return options
    if name in ("mmse", "ep", "rts", "ep-rts") and rng.random() < 0.25:
        return options | {"rounds": rng.choice([2, 4])}
    return options | _sometimes(rng, 0.2, llr=["hard", "flip"] if name in SEARCHES else ["hard"])


def _csir(rng: random.Random, link: Options) -> Options:
    options: Options = {"nd": rng.choice([1, 2, 4, 8, 8, 12] if "block" not in link else [1, 2, 4])}
    if rng.random() < 0.2:
        return options
    options |= {"csir": "estimated"} | _sometimes(rng, 0.15, pilot_boost=[3, -3])
    if link.get("waveform") == "ofdm":
        options |= _sometimes(rng, 0.3, comb=[2, 4, 6])
    if link.get("waveform") == "ofdm" and rng.random() < 0.3:
        options["pilot_symbols"] = [0, options["nd"] // 2 + 1]
    else:
        options |= _sometimes(rng, 0.25, pilot_position=["middle"])
    if rng.random() < 0.2:
        return options | {"estimator": "ls"}
    options |= _sometimes(rng, 0.3, estimator_iterations=[0, 0, 1], estimator_prior=["model"])
    if "doppler" in link:
        wrong = [link["doppler"] / 4, link["doppler"] * 4]
        options |= _sometimes(rng, 0.15, estimator_tracking=[False], estimator_doppler=wrong)
    if "waveform" in link:
        options |= _sometimes(rng, 0.15, estimator_delay_spread=[50e-9, 1e-6])
    return options


def _interferer(rng: random.Random, link: Options) -> Options:
    if rng.random() > 0.25:
        return {}
    sir = rng.choice([-10, 0, 10, 20] if link["nr"] > link["nt"] else [15, 25])
    return {"sir": sir} | _sometimes(
        rng, 0.2, interferer_antennas=[2], interferer_whitening=[False]
    )


def _cell(rng: random.Random, link: Options) -> Options:
    """The link's own antennas become streams, and are shared out among any users."""
    kind = rng.choice(["uplink", "uplink", "precoded", "precoded uplink", "downlink", "downlink"])
    users = 1 if kind == "precoded" else rng.choice([2, 2, 3, 4])
    streams = max(link["nt"] // users, 1)
    options: Options = {"nt": streams, "nr": link["nr"] - link["nt"] + users * streams}
    if kind == "downlink":
        options = {"direction": "downlink", "nt": users * streams + rng.choice([0, 1, 4, 12])}
        options |= {"nr": streams + rng.choice([0, 0, 1])}
        options["precoder"] = rng.choice(["mrt", "zf", "zf", "rzf", "rzf", "rzf", "svd"])
    elif kind != "uplink":
        options |= {
            "nt": rng.choice([2, 4, 4, 8]),
            "precoder": rng.choice(["svd", "svd", "codebook"]),
        }
        options |= _sometimes(rng, 0.15 * (options["precoder"] == "svd"), water_filling=[True])
    if users > 1:
        options = {"users": users, "direction": "uplink"} | options
        options |= _sometimes(rng, 0.4, user_power=[[0, -3, 3, -6][:users], [6, 0, -9, 0][:users]])
        options |= _sometimes(rng, 0.1, user_pilots=[users - 1], sector=[30])
    if kind != "uplink":
        options |= {"streams": streams} | _sometimes(
            rng, 0.4, csit=["estimated"] * 3 + ["codebook"]
        )
        options |= _sometimes(rng, 0.3 * ("subcarriers" in link), subband=[6, 12, "whole"])
        if "doppler" in link:
            options |= _sometimes(rng, 0.6, csit_delay=[round(0.03 / link["doppler"])])
    if link["scheme"] == "isi" and link["channel"] == "awgn":  # whose equal taps leave a null
        options["channel"] = "rician"
    if link["channel"][:3] == "cdl":
        end = "tx" if kind == "downlink" else "rx"
        array: Options = {
            f"polarization_{end}": ["cross"],
            f"pattern_{end}": ["38.901"],
            f"rows_{end}": [2],
        }
        options |= _sometimes(rng, 0.3, **array)
    return options


def _in_slot(rng: random.Random, link: Options) -> Options:
    """Without what an MCS sets. Its other options stay."""
    kept = {name: value for name, value in link.items() if name not in _SET_BY_AN_MCS}
    return {"prb": rng.choice([1, 2, 5]), "code": "nr"} | kept


def as_flags(options: Options) -> str:
    """As `linksim run` takes them."""

    def typed(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)

    return " ".join(f"--{name.replace('_', '-')} {typed(v)}" for name, v in options.items())
