"""Stored results of an earlier format version, as the present one has them."""

from typing import Any


def migrate_point(entry: dict[str, Any]) -> dict[str, Any]:
    """A point of version 1 as one of version 2. Nothing that its checksum covers has changed."""
    return {"options": {}} | entry
