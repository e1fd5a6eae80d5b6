"""Moving, spread channels: the link of Sionna's estimation benchmark, and what tracking costs.

That link has 4 streams, 16 receive antennas, and 14 symbols by 624 subcarriers with pilots on the
3rd and the 12th. Here it runs on CDL-C at 54 km/h, with 16-QAM at rate 1/2.
"""

import dataclasses
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import j0

import linksim as ls

from .peers import sionna
from .studies import peak_megabytes
from .timing import median_run, row, run, table

OPTIONS: dict[str, Any] = {"scheme": "vblast", "nt": 4, "nr": 16, "qam": 16, "rate": "1/2"}
OPTIONS |= {"channel": "cdl-c", "delay_spread": 300e-9, "speed": 54, "carrier": 3.5e9}
OPTIONS |= {"subcarriers": 624, "prefix": 0.08, "nd": 12, "pilot_symbols": "2,11"}
OPTIONS |= {"csir": "estimated", "detector": "mmse"}
SNR_DB, CODEWORDS = 6, 19  # those of two frames


def link(**changes: Any) -> ls.Link:
    return ls.Scenario(**OPTIONS | changes).links()[0]


def _save_draws(path: Path) -> list[float]:
    """Save frames for the peer, with their covariances. Return our MSEs on them."""
    plain, informed = (
        link(estimator_iterations=0),
        link(estimator_iterations=0, estimator_prior="model"),
    )
    rng, known = np.random.default_rng(0), plain.receiver.statistics
    seen = plain.propagate(plain.transmit(rng.integers(0, 2, (CODEWORDS, 6144))), SNR_DB, rng=rng)
    assert seen.y_pilots is not None and known.delays is not None
    steering = np.exp(-2j * np.pi * 30e3 * np.outer(np.arange(624), known.delays))
    np.savez(
        path,
        y_pilots=seen.y_pilots,
        pilots=plain.pilots,
        h=seen.h,
        noise_var=seen.noise_var,
        time=j0(2 * np.pi * known.doppler * np.subtract.outer(range(14), range(14))),
        frequency=(steering * known.powers) @ steering.conj().T,
        space=ls.CDL("C").correlation(16, 4)[0],
    )
    estimates = (
        each.receive(seen.y, seen.noise_var, y_pilots=seen.y_pilots, codewords=CODEWORDS, gain=1).h
        for each in (plain, informed)
    )
    return [float(np.mean(abs(h - seen.h) ** 2)) for h in estimates]


def _beside_sionna(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draws.npz")
        table(f"Pilots-only MSE at {SNR_DB} dB, on the same two frames", "linksim", "Sionna")
        names = ("Time and frequency", "With antenna correlation")
        for name, *errors in zip(
            names, _save_draws(path), sionna(python, "estimates", path), strict=True
        ):
            row(name, *(f"{each:.2e}" for each in errors))
        speeds(python, path)


def speeds(python: str, path: Path) -> None:
    """Sionna's LMMSE filters in its faster order. Its decoder is min-sum, with 10 iterations."""
    table("Chain", "linksim: Mbit/s", "Sionna", "Ratio", "Over its estimator and detector alone")
    kinds: dict[str, Any] = {
        "LMMSE": ({"estimator_iterations": 0}, "t-f", 1),
        "LS": ({"estimator": "ls"}, "ls", 4),
    }
    for name, (changes, order, frames) in 2 * list(kinds.items()):
        point = median_run(link(**changes), SNR_DB, 2e6)
        ours, theirs = point.bits / point.seconds / 1e6, sionna(python, "grid", path, order, frames)
        row(name, f"{ours:.2f}", f"{theirs[0]:.2g}", *(f"{ours / each:,.0f}" for each in theirs))


def receivers(sionna_python: str | None) -> None:
    """All see the same channels, so their differences are finer than their intervals."""
    table("Receiver, each with EP and 24 rounds", "SNR for a FER of 0.1 (dB)", "Loss (dB)")
    kinds: dict[str, dict[str, Any]] = {
        "Perfect CSIR": {},
        "Code-aided": {},
        "Pilots only": {"estimator_iterations": 0},
        "Code-aided, antenna correlation": {"estimator_prior": "model"},
        "Pilots only, antenna correlation": {"estimator_prior": "model", "estimator_iterations": 0},
        "Least squares": {"estimator": "ls"},
    }
    perfect = None
    for name, changes in kinds.items():
        each = link(detector="ep", rounds=24, **changes)
        if perfect is None:
            each = dataclasses.replace(each, estimator=None)
        curve = [run(each, 6 if "estimator" in changes else 3, 6e6, workers=None)]
        while curve[-1].fer > 0.1:
            curve.append(run(each, curve[-1].snr_db + 0.5, 6e6, workers=None))
        snr = ls.crossing(curve, 0.1, "fer").value
        perfect = snr if perfect is None else perfect
        row(name, f"{snr:.2f}", f"{snr - perfect:.2f}")
    if sionna_python:
        _beside_sionna(sionna_python)
    else:
        print("\nSkipped: Sionna (give --sionna-python).")


def tracking() -> None:
    """At an SNR so low that every round is run."""
    table("8 rounds of EP, code-aided", "Time with tracking over that with block fading")
    for scheme, nd in (
        (ls.CDA(12), 20),
        (ls.CDA(4), 50),
        (ls.VBLAST(4), 200),
        (ls.VBLAST(16), 200),
    ):
        still = ls.Link(
            scheme=scheme, detector=ls.EP(), estimator=ls.MMSEEstimator(), nd=nd, rounds=8
        )
        moving = dataclasses.replace(still, channel=ls.Fading(doppler=1e-3))
        times = [[run(each, 3, 1).seconds for each in (moving, still)] for _ in range(7)]
        row(
            f"{still.name.partition(',')[0]}, Nd = {nd}",
            f"{statistics.median(a / b for a, b in times):.1f}",
        )

    table(
        "Subcarriers", "Pilots only: Mbit/s", "3 full rounds: Mbit/s", "Peak MB: pilots", "Rounds"
    )
    for count in (256, 624, 1024, 2048, 4096):
        points = (
            median_run(link(subcarriers=count, **changes), snr, 1e6)
            for changes, snr in (({"estimator_iterations": 0}, SNR_DB), ({"rounds": 3}, -2))
        )
        given = OPTIONS | {"subcarriers": count, "snr": 0, "max_bits": 2e6, "workers": 1}
        words = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
        peaks = (
            peak_megabytes([*words, more]) for more in ("--estimator-iterations=0", "--rounds=3")
        )
        row(count, *(f"{point.bits / point.seconds / 1e6:.2f}" for point in points), *peaks)
