"""Transfer charts of a link, and LDPC codes that are matched to them."""

from .chart import TransferChart, transfer_chart
from .matched import matched_code

__all__ = ["TransferChart", "matched_code", "transfer_chart"]
