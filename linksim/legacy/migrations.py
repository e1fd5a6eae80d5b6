"""Stored results of an earlier format version, as the present one has them."""

from typing import Any


def migrate_point(entry: dict[str, Any]) -> dict[str, Any]:
    """A point of an earlier version as the present one. Its checksum still holds.

    Version 2 added `options`, and version 3 added `deep_runs`. Version 4 added counts, which
    `Counts.from_json` takes to be 0 where they are missing. Version 5 added `capacity`, and the
    counts of each of several users.
    """
    return {"options": {}, "deep_runs": [], "capacity": None} | entry
