"""How a block describes itself: its names, parameters, label and revision."""

from .base import Block
from .parameters import REQUIRED, Need, Parameter, declared, parameter

__all__ = ["REQUIRED", "Block", "Need", "Parameter", "declared", "parameter"]
