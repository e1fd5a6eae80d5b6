"""Studies declared as options: on the command line, in a TOML file or in Python."""

from .plugins import load_plugin
from .scenario import Scenario

__all__ = ["Scenario", "load_plugin"]
