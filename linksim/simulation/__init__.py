"""Monte Carlo sweeps, their statistics and their results."""

from .batches import Trace
from .counts import Counts
from .export import export
from .results import Point, Results
from .store import load, save
from .sweep import simulate
from .threshold import CsirCost, Estimate, Threshold, crossing, csir_cost, find_threshold

__all__ = [
    "Counts",
    "CsirCost",
    "Estimate",
    "Point",
    "Results",
    "Threshold",
    "Trace",
    "crossing",
    "csir_cost",
    "export",
    "find_threshold",
    "load",
    "save",
    "simulate",
]
