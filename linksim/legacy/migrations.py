"""Stored results of an earlier format version, as the present one has them."""

from typing import Any


def migrate_point(entry: dict[str, Any]) -> dict[str, Any]:
    """A point of version 1 or 2 as a later one. Its checksum still holds.

    Version 2 added `options`, and version 3 added `deep_runs`. Version 4 added counts, which
    `Counts.from_json` takes to be 0 where they are missing.
    """
    return {"options": {}, "deep_runs": []} | entry
