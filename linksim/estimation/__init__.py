"""Channel estimation from pilots, decisions and soft symbols."""

from .constant import prepare
from .mmse import MMSEEstimator, assumes_unit_gain, measure_gain

__all__ = ["MMSEEstimator", "assumes_unit_gain", "measure_gain", "prepare"]
