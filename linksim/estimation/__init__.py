"""Channel estimation from pilots, decisions and soft symbols."""

from .constant import prepare
from .least_squares import LSEstimator
from .mmse import MMSEEstimator, as_mmse, assumes_unit_gain, measure_gain, shapes_doubt

__all__ = [
    "LSEstimator",
    "MMSEEstimator",
    "as_mmse",
    "assumes_unit_gain",
    "measure_gain",
    "prepare",
    "shapes_doubt",
]
