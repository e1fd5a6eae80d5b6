"""Monte Carlo runs: batches, workers, sweeps and threshold searches."""

from .delivery import Trace
from .sweep import simulate
from .threshold import CsirCost, csir_cost, csit_cost, find_threshold

__all__ = ["CsirCost", "Trace", "csir_cost", "csit_cost", "find_threshold", "simulate"]
