"""Each figure: its scenario, its picture and the paper's numbers about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..bounds import awgn_ber, capacity_snr
from ..channels import Rayleigh
from ..results import Estimate
from ..scenario import Scenario
from .drawing import Drawing, against_iterations, error_rates, operations
from .measures import Claim, Data, exactly, ratio


@dataclass(frozen=True)
class Figure:
    """One figure of the paper.

    `scenario(full)` gives the full or the quick simulation.
    If that has a `ber`, each curve is a threshold search for it.
    """

    name: str
    title: str
    scenario: Callable[[bool], Scenario]
    draw: Drawing
    claims: Sequence[Claim] = ()


def _uncoded(full: bool, **options: Any) -> Scenario:
    budget = {"min_errors": 2000, "max_bits": 1e7} if full else {"min_errors": 200, "max_bits": 5e5}
    common: dict[str, Any] = {"scheme": "vblast", "code": "none"}
    return Scenario(**{**common, **budget, **options})


def _coded(full: bool, snr: str, **options: Any) -> Scenario:
    budget = {"min_errors": 100, "max_bits": 5e7} if full else {"min_errors": 30, "max_bits": 1e7}
    common: dict[str, Any] = {"llr": "hard", "snr": f"{snr}:{0.2 if full else 0.4}"}
    return Scenario(**{**common, **budget, **options})


def _capacity(_: Data | None = None) -> Estimate:
    return exactly(capacity_snr(Rayleigh(), 18, nr=12, nt=12, draws=100_000))


_TABLE = {  # operations per symbol, and dB for a BER of 1e-2
    "rts": {4: (5540, 10.9), 8: (9469, 9.7), 16: (11730, 9), 32: (21320, 8.8)},
    "fsd": {4: (355, 11), 8: (1621, 10.1), 16: (8445, 10.1), 32: (155253, 10.3)},
    "sd": {4: (662, 10.8), 8: (2881, 9.7), 16: (64217, 9)},
}


def _table_claims() -> list[Claim]:
    claims = []
    for detector, row in _TABLE.items():
        for nt, (count, snr) in row.items():
            name = f"{detector.upper()} {nt}x{nt}"
            which: dict[str, Any] = {"detector": detector, "nt": nt}
            claims += [
                Claim(f"{name}: SNR (dB)", f"{snr}", partial(Data.snr, ber=1e-2, **which)),
                Claim(
                    f"{name}: operations",
                    f"{count:,}",
                    partial(Data.operations, kind="total", **which),
                    ",.0f",
                ),
            ]
    return claims


# fmt: off
FIGURES = {figure.name: figure for figure in (
    Figure(
        "convergence", "BER against max_iter, V-BLAST, 4-QAM, 10 dB",
        lambda full: _uncoded(full, nt=[8, 16, 32, 64], snr=10, min_errors=5000 if full else 400,
                              max_iter=[1, 5, 10, 20, 50, 100, 200, 300, 500]),
        against_iterations,
        [Claim("BER of 8x8", "8.3e-3", lambda d: d.ber(nt=8, max_iter=300), ".2e"),
         Claim("BER of 64x64", "1.3e-3", lambda d: d.ber(nt=64, max_iter=300), ".2e"),
         Claim("BER in SISO AWGN", "7.8e-4", lambda d: exactly(float(awgn_ber(10))), ".2e"),
         Claim("64x64: BER at max_iter 500 over that at 300", "1 (converged)",
               lambda d: ratio(d.ber(nt=64, max_iter=500), d.ber(nt=64, max_iter=300)))],
    ),
    Figure(
        "vblast", "RTS and LAS, V-BLAST, 4-QAM",
        lambda full: _uncoded(full, nt=[16, 32, 64], detector="rts,las", snr="2:15:1"),
        error_rates("siso"),
        [Claim("RTS 64x64 from SISO AWGN at 1e-3 (dB)", "0.4",
               lambda d: d.from_awgn(1e-3, nt=64, detector="rts")),
         Claim("LAS 64x64 from SISO AWGN at 1e-3 (dB)", "1.8",
               lambda d: d.from_awgn(1e-3, nt=64, detector="las")),
         Claim("RTS 16x16 from SISO AWGN at 1e-3 (dB)", "under 1.8",
               lambda d: d.from_awgn(1e-3, nt=16, detector="rts"))],
    ),
    Figure(
        "complexity", "Operations of RTS and LAS at a BER of 1e-2, V-BLAST, 4-QAM",
        lambda full: _uncoded(full, nt=[4, 8, 16, 32, 64], detector="rts,las", ber=1e-2),
        operations,
        [Claim("64x64: total of RTS over that of LAS", "not high",
               lambda d: ratio(d.operations("total", nt=64, detector="rts"),
                               d.operations("total", nt=64, detector="las")))],
    ),
    Figure(
        "sphere", "RTS and sphere decoders, V-BLAST, 4-QAM",
        lambda full: _uncoded(full, snr="4:13:1", curves=[
            {"nt": [4, 8, 16], "detector": "rts,fsd,sd"},
            {"nt": 32, "detector": "rts"},
            {"nt": 32, "detector": "fsd", "max_bits": 1.5e6 if full else 1e5}]),
        error_rates("siso"),
        [Claim("16x16: SD ahead of FSD at 1e-2 (dB)", "1",
               lambda d: d.gain(1e-2, "fsd", of="sd", nt=16)),
         Claim("16x16: RTS ahead of SD at 1e-2 (dB)", "0 (very close)",
               lambda d: d.gain(1e-2, "sd", nt=16)),
         Claim("32x32: RTS ahead of FSD at 1e-2 (dB)", "1.5",
               lambda d: d.gain(1e-2, "fsd", nt=32))],
    ),
    Figure(
        "table1", "SNR and operations per symbol for a BER of 1e-2, V-BLAST, 4-QAM",
        lambda full: _uncoded(full, ber=1e-2, curves=[{"detector": name, "nt": list(row)}
                                                      for name, row in _TABLE.items()]),
        operations,
        [*_table_claims(),
         Claim("32x32: operations of FSD over those of RTS", "7.3 (about an order)",
               lambda d: ratio(d.operations("total", nt=32, detector="fsd"),
                               d.operations("total", nt=32, detector="rts")), ".1f")],
    ),
    Figure(
        "qam", "RTS and LAS, V-BLAST 32x32, 16- and 64-QAM",
        lambda full: _uncoded(full, nt=32, detector="rts,las", max_bits=5e6 if full else 3e5,
                              curves=[{"qam": 16, "snr": "10:30:2"},
                                      {"qam": 64, "snr": "18:42:2"}]),
        error_rates("siso"),
        [Claim("16-QAM: RTS ahead of LAS at 1e-2 (dB)", "6",
               lambda d: d.gain(1e-2, "las", qam=16)),
         Claim("64-QAM: RTS ahead of LAS at 1e-2 (dB)", "6",
               lambda d: d.gain(1e-2, "las", qam=64))],
    ),
    Figure(
        "stbc", "RTS and LAS, CDA codes, 4-QAM",
        lambda full: _uncoded(full, scheme="cda", nt=[4, 8, 12], detector="rts,las", snr="2:14:1"),
        error_rates("siso"),
        [Claim("RTS 12x12 from SISO AWGN at 1e-3 (dB)", "0.4",
               lambda d: d.from_awgn(1e-3, nt=12, detector="rts"))],
    ),
    Figure(
        "stbc-16qam", "RTS and LAS, CDA codes, 16-QAM",
        lambda full: _uncoded(full, scheme="cda", nt=[4, 8, 12], qam=16, detector="rts,las",
                              snr="10:32:2"),
        error_rates("siso"),
        [Claim("12x12: RTS ahead of LAS at 1e-2 (dB)", "positive",
               lambda d: d.gain(1e-2, "las", nt=12))],
    ),
    Figure(
        "coded", "CDA 12x12, 4-QAM, rate 3/4, perfect and estimated CSIR",
        lambda full: _coded(full, "6:12", detector="rts", csir="perfect", nd=1, curves=[
            {"detector": "rts,las"}, {"llr": "soft"},
            {"csir": "estimated", "nd": [8, 20], "estimator_rule": "plain"}]),
        error_rates(),
        [Claim("Least SNR for 18 bps/Hz (dB)", "4.27", _capacity),
         Claim("RTS from capacity at 1e-4 (dB)", "5", lambda d: d.snr(1e-4).minus(_capacity())),
         Claim("RTS ahead of LAS at 2e-4 (dB)", "1", lambda d: d.gain(2e-4, "las")),
         Claim("Soft ahead of hard at 1e-4 (dB)", "1 to 1.5",
               lambda d: d.snr(1e-4).minus(d.snr(1e-4, llr="soft"))),
         Claim("Estimated CSIR: Nd = 20 ahead of Nd = 8 at 1e-3 (dB)", "positive",
               lambda d: d.snr(1e-3, nd=8).minus(d.snr(1e-3, nd=20)))],
    ),
    Figure(
        "coded-16qam", "CDA 16x16, 16-QAM, rate 3/4",
        lambda full: _coded(full, "16:26", nt=16, qam=16, llr="hard,soft",
                            max_bits=1e7 if full else 1e6),
        error_rates(),
        [Claim("Spectral efficiency (bps/Hz)", "48",
               lambda d: exactly(d.curve()[0].spectral_efficiency), ".1f")],
    ),
    Figure(
        "correlation", "CDA 12x12, 4-QAM, rate 3/4, i.i.d. and Gesbert channels",
        lambda full: _coded(full, "6:12", curves=[
            {"channel": "iid"}, {"channel": "gesbert", "nr": [12, 14]},
            {"code": "none", "snr": "6:12:1", "max_bits": 1e6, "min_errors": 1000},
            {"code": "none", "snr": "6:12:1", "max_bits": 1e6, "min_errors": 1000,
             "channel": "gesbert", "nr": [12, 14]}]),
        error_rates(),
        [Claim("Loss at 1e-4, Nr = 12 (dB)", "positive",
               lambda d: d.snr(1e-4, nr=12).minus(d.snr(1e-4, channel="iid"))),
         Claim("Loss at 1e-4, Nr = 14 (dB)", "smaller",
               lambda d: d.snr(1e-4, nr=14).minus(d.snr(1e-4, channel="iid")))],
    ),
    Figure(
        "isi", "Equalisers for 4x4 MIMO-ISI, 4-QAM",
        lambda full: _uncoded(full, scheme="isi", nt=4, detector="rts,las,mmse", ebn0="-3:6:1",
                              curves=[{"taps": 6, "block": 64}, {"taps": 12, "block": 128},
                                      {"taps": 48, "block": 512}]),
        error_rates("simo"),
        [Claim("L = 6: RTS ahead of LAS at 1e-3 (dB)", "1.5",
               lambda d: d.gain(1e-3, "las", taps=6)),
         Claim("L = 12: RTS ahead of LAS at 1e-3 (dB)", "0.8",
               lambda d: d.gain(1e-3, "las", taps=12))],
    ),
)}
# fmt: on
