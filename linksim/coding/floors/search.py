"""The search that suits a code, and a name for its result."""

from collections.abc import Callable
from typing import Any

from ... import _identity
from ..ldpc.base import LDPC
from ..transport import NRTransportBlock
from ..turbo_base import Turbo
from .ldpc import ldpc_patterns
from .patterns import WeakPatterns
from .transport import code_blocks, transport_patterns
from .turbo import turbo_patterns

REVISION = 3  # raise it with any change that alters the patterns found
_REMEMBERED = 4
_found: dict[str, WeakPatterns] = {}


def _search_for(code: object) -> Callable[[Any], WeakPatterns] | None:
    if not _identity.is_ours(code):
        return None
    if isinstance(code, NRTransportBlock):
        return transport_patterns if code_blocks(code) else None
    if isinstance(code, Turbo):
        return turbo_patterns
    return ldpc_patterns if isinstance(code, LDPC) else None


def search_key(code: object) -> str | None:
    """A digest of all that the search depends on; None for a code that cannot be searched."""
    if _search_for(code) is None:
        return None
    return _identity.digest([REVISION, _identity.describe(code)])


def find_weak_patterns(code: object) -> WeakPatterns:
    """Search one of linksim's own codes. The same code always gives the same patterns."""
    key, search = search_key(code), _search_for(code)
    if key is None or search is None:
        raise ValueError(
            f"only linksim's own codes can be searched for weak patterns, not {type(code).__name__}"
        )
    patterns = _found.pop(key, None)
    if patterns is None:
        patterns = search(code)
    _found[key] = patterns
    for old in list(_found)[:-_REMEMBERED]:
        _found.pop(old, None)
    return patterns
