"""linksim: a link-level simulator for turbo-coded large-MIMO links.

Symbols have unit mean energy, LLRs are ln P(0)/P(1), and `snr_db` is the mean SNR per receive
antenna. Blocks take any leading batch axes.
"""

from . import paper, protocols
from ._native import kernel_path
from ._version import __version__
from .adapters import CommpyChannel, CommpyConvolutionalCode, CommpyModem
from .bounds import awgn_ber, capacity, capacity_snr
from .channels import AWGN, Gesbert, Kronecker, Rayleigh, Recorded, load_channel
from .coding import BitInterleaver, SoftDecoding, TurboCode
from .detection import EP, EPRTS, FSD, LAS, MMSE, RTS, ZF, KBest, SphereDecoder
from .estimation import MMSEEstimator
from .isi import ISI
from .link import Link, Observation, Receiver, Reception
from .modulation import QAM
from .plots import plot
from .scenario import Scenario
from .schemes import CDA, VBLAST
from .simulation import (
    Counts,
    CsirCost,
    Estimate,
    Point,
    Results,
    Threshold,
    Trace,
    crossing,
    csir_cost,
    export,
    find_threshold,
    load,
    save,
    simulate,
)

__all__ = [
    "AWGN",
    "CDA",
    "EP",
    "EPRTS",
    "FSD",
    "ISI",
    "LAS",
    "MMSE",
    "QAM",
    "RTS",
    "VBLAST",
    "ZF",
    "BitInterleaver",
    "CommpyChannel",
    "CommpyConvolutionalCode",
    "CommpyModem",
    "Counts",
    "CsirCost",
    "Estimate",
    "Gesbert",
    "KBest",
    "Kronecker",
    "Link",
    "MMSEEstimator",
    "Observation",
    "Point",
    "Rayleigh",
    "Receiver",
    "Reception",
    "Recorded",
    "Results",
    "Scenario",
    "SoftDecoding",
    "SphereDecoder",
    "Threshold",
    "Trace",
    "TurboCode",
    "__version__",
    "awgn_ber",
    "capacity",
    "capacity_snr",
    "crossing",
    "csir_cost",
    "export",
    "find_threshold",
    "kernel_path",
    "load",
    "load_channel",
    "paper",
    "plot",
    "protocols",
    "save",
    "simulate",
]
