"""Stored results of an earlier format version, as the present one has them."""

from typing import Any


def migrate_point(entry: dict[str, Any]) -> dict[str, Any]:
    """A point of version 1 or 2 as one of version 3. Its checksum still holds.

    Version 2 added `options`, and version 3 added `deep_runs`.
    """
    return {"options": {}, "deep_runs": []} | entry
