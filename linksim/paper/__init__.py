"""The figures and the table of Srinidhi, Mohammed, Chockalingam and Rajan, "Near-ML Signal
Detection in Large-Dimension Linear Vector Channels Using Reactive Tabu Search".
"""

from .figures import FIGURES
from .report import Report, find, rebuild

__all__ = ["FIGURES", "Report", "find", "rebuild"]
