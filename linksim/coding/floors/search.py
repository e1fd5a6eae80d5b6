"""The search that suits a code, and a name for its result."""

from ... import _identity
from ..ldpc.base import LDPC
from ..turbo_base import Turbo
from .ldpc import ldpc_patterns
from .patterns import WeakPatterns
from .turbo import turbo_patterns

REVISION = 3  # raise it with any change that alters the patterns found
_REMEMBERED = 4
_found: dict[str, WeakPatterns] = {}


def search_key(code: object) -> str | None:
    """A digest of all that the search depends on; None for a code that cannot be searched."""
    if not isinstance(code, Turbo | LDPC) or not _identity.is_ours(code):
        return None
    return _identity.digest([REVISION, _identity.describe(code)])


def find_weak_patterns(code: object) -> WeakPatterns:
    """Search one of linksim's own codes. The same code always gives the same patterns."""
    key = search_key(code)
    if key is None or not isinstance(code, Turbo | LDPC):
        raise ValueError(
            f"only linksim's own codes can be searched for weak patterns, not {type(code).__name__}"
        )
    patterns = _found.pop(key, None)
    if patterns is None:
        patterns = turbo_patterns(code) if isinstance(code, Turbo) else ldpc_patterns(code)
    _found[key] = patterns
    for old in list(_found)[:-_REMEMBERED]:
        _found.pop(old, None)
    return patterns
