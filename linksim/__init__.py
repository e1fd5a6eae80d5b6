"""linksim: a link-level simulator for turbo-coded large-MIMO links.

Symbols have unit mean energy, LLRs are ln P(0)/P(1), and `snr_db` is the mean SNR per receive
antenna. Blocks take any leading batch axes.
"""

from . import paper, protocols
from ._native import kernel_path
from ._version import __version__
from .adaptation import McsTable, OuterLoop
from .adapters import CommpyChannel, CommpyConvolutionalCode, CommpyModem
from .blocks import Block, parameter
from .bounds import awgn_ber, capacity, capacity_snr
from .channels import (
    AWGN,
    CDL,
    TDL,
    Fading,
    Gesbert,
    Kronecker,
    Paths,
    Rayleigh,
    Recorded,
    RecordedPaths,
    Rician,
    StandardCorrelation,
    Statistics,
    doppler_at,
    load_channel,
)
from .coding import (
    BitInterleaver,
    LDPCCode,
    LTETurboCode,
    NRLDPCCode,
    NRTransportBlock,
    SoftBuffer,
    SoftDecoding,
    TurboCode,
    load_code,
    save_code,
)
from .design import TransferChart, matched_code, transfer_chart
from .detection import EP, EPRTS, FSD, LAS, MMSE, RTS, ZF, KBest, SphereDecoder
from .estimation import LSEstimator, MMSEEstimator
from .frames.users import Users
from .front_ends import Quantiser
from .isi import ISI
from .link import CSIT, HARQ, Interferer, Link, LinkAdaptation, Observation, TrainingSet, nr_uplink
from .modulation import QAM
from .plots import plot
from .precoding import CodebookPrecoder, MRTPrecoder, RZFPrecoder, SVDPrecoder, ZFPrecoder
from .receiver import Receiver, Reception
from .results import (
    Counts,
    Estimate,
    FerTable,
    Point,
    Results,
    Threshold,
    crossing,
    export,
    load,
    save,
)
from .scenario import Scenario, load_plugin
from .schemes import CDA, VBLAST, Alamouti
from .simulation import CsirCost, Trace, csir_cost, csit_cost, find_threshold, simulate
from .waveforms import OFDM, Flat, NRSlot, SingleCarrier

__all__ = [
    "AWGN",
    "CDA",
    "CDL",
    "CSIT",
    "EP",
    "EPRTS",
    "FSD",
    "HARQ",
    "ISI",
    "LAS",
    "MMSE",
    "OFDM",
    "QAM",
    "RTS",
    "TDL",
    "VBLAST",
    "ZF",
    "Alamouti",
    "BitInterleaver",
    "Block",
    "CodebookPrecoder",
    "CommpyChannel",
    "CommpyConvolutionalCode",
    "CommpyModem",
    "Counts",
    "CsirCost",
    "Estimate",
    "Fading",
    "FerTable",
    "Flat",
    "Gesbert",
    "Interferer",
    "KBest",
    "Kronecker",
    "LDPCCode",
    "LSEstimator",
    "LTETurboCode",
    "Link",
    "LinkAdaptation",
    "MMSEEstimator",
    "MRTPrecoder",
    "McsTable",
    "NRLDPCCode",
    "NRSlot",
    "NRTransportBlock",
    "Observation",
    "OuterLoop",
    "Paths",
    "Point",
    "Quantiser",
    "RZFPrecoder",
    "Rayleigh",
    "Receiver",
    "Reception",
    "Recorded",
    "RecordedPaths",
    "Results",
    "Rician",
    "SVDPrecoder",
    "Scenario",
    "SingleCarrier",
    "SoftBuffer",
    "SoftDecoding",
    "SphereDecoder",
    "StandardCorrelation",
    "Statistics",
    "Threshold",
    "Trace",
    "TrainingSet",
    "TransferChart",
    "TurboCode",
    "Users",
    "ZFPrecoder",
    "__version__",
    "awgn_ber",
    "capacity",
    "capacity_snr",
    "crossing",
    "csir_cost",
    "csit_cost",
    "doppler_at",
    "export",
    "find_threshold",
    "kernel_path",
    "load",
    "load_channel",
    "load_code",
    "load_plugin",
    "matched_code",
    "nr_uplink",
    "paper",
    "parameter",
    "plot",
    "protocols",
    "save",
    "save_code",
    "simulate",
    "transfer_chart",
]
