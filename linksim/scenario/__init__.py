"""Studies declared as options: on the command line, in a TOML file or in Python."""

from .scenario import Scenario

__all__ = ["Scenario"]
