"""Error rates far below those that counting can reach. docs/deep.md has the method."""

from .batch import run_deep_batch
from .costs import counting_is_quicker
from .pilot import make_plan
from .plan import Plan, Refusal

__all__ = ["Plan", "Refusal", "counting_is_quicker", "make_plan", "run_deep_batch"]
