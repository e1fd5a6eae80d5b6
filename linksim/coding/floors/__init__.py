"""The weak patterns of a code, which make its error floor."""

from .patterns import WeakPatterns
from .search import find_weak_patterns, search_key
from .waterfall import waterfall_llr

__all__ = ["WeakPatterns", "find_weak_patterns", "search_key", "waterfall_llr"]
