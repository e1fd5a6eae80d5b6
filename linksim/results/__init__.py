"""Counts, the figures that follow from them, and their files."""

from .counts import Counts
from .crossings import Estimate, crossing
from .export import export
from .fer_table import FerTable
from .point import Point
from .results import Results, Threshold
from .store import load, save

__all__ = [
    "Counts",
    "Estimate",
    "FerTable",
    "Point",
    "Results",
    "Threshold",
    "crossing",
    "export",
    "load",
    "save",
]
