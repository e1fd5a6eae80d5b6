"""Where each step of a threshold search stopped, so that a later run takes the same path.

A search chooses its next SNR from the counts at which a step's budget ran out. A point's file has
only the latest counts, to which a later step, another search or a sweep may have added. So each
step's own counts are kept beside the points. Losing them costs time only: the step is run again.

Deep batches are stored one by one, so a deep step needs only the counts that came before its own.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

from .. import _files, _identity
from ..results.counts import Counts
from ..results.formats import MAX_FILE_BYTES
from ..results.point import Run
from ..results.store import Store
from .budget import Budget
from .deep_budget import DeepBudget


class Step(NamedTuple):
    """One measurement that a search asks for."""

    snr_db: float
    start: int  #: the batches that the search had already counted at this SNR
    budget: Budget | DeepBudget
    deep_start: int = 0  #: the deep batches that it already had there


class StepLog:
    """How far each step has come, for one seed. A link's steps are in `points/ID_SEED.steps`."""

    def __init__(self, store: Store, seed: int) -> None:
        self._store = store
        self._seed = seed
        self._runs: dict[str, dict[Step, Run]] = {}
        self._unsaved: set[str] = set()

    def furthest(self, link_id: str, step: Step, stored: Run) -> Run | None:
        """The longest part of a point's stored run that does not pass the end of a step."""
        if isinstance(step.budget, DeepBudget):
            same = self._of(link_id).get(step)
            return same if same and same.counts.batches <= stored.counts.batches else None
        runs = [
            run
            for earlier, run in self._of(link_id).items()
            if earlier.snr_db == step.snr_db
            and earlier.start <= step.start < run.counts.batches <= stored.counts.batches
            and isinstance(earlier.budget, Budget)
            and step.budget.outlasts(earlier.budget)
        ]
        if stored.counts.batches == step.start + 1 or step.budget.surely_reaches(stored.counts):
            runs.append(stored)
        return max(runs, key=lambda run: run.counts.batches, default=None)

    def note(self, link_id: str, step: Step, run: Run) -> None:
        """Record that a step has come this far."""
        if _extend(self._of(link_id), step, run):
            self._unsaved.add(link_id)

    def save(self) -> None:
        """Merge the new steps with those in the folder, which another run may share."""
        for link_id in sorted(self._unsaved):
            with self._store.locked():
                runs = _read(self._path(link_id))
                for step, run in self._runs[link_id].items():
                    _extend(runs, step, run)
                _files.write_whole(self._path(link_id), _encode(runs))
            self._unsaved.remove(link_id)

    def _of(self, link_id: str) -> dict[Step, Run]:
        if link_id not in self._runs:
            self._runs[link_id] = _read(self._path(link_id))
        return self._runs[link_id]

    def _path(self, link_id: str) -> Path:
        return self._store.points / f"{link_id}_{self._seed}.steps"


def _extend(runs: dict[Step, Run], step: Step, run: Run) -> bool:
    """Keep the longer of two runs of a step, and return whether that is the new one."""
    known = runs[step].counts.batches if step in runs else step.start
    if run.counts.batches > known:
        runs[step] = run
    return run.counts.batches > known


def _encode(runs: dict[Step, Run]) -> bytes:
    steps = [
        step._asdict()
        | run._asdict()
        | {"budget": dataclasses.asdict(step.budget), "counts": vars(run.counts)}
        for step, run in runs.items()
    ]
    return json.dumps({"steps": steps, "checksum": _identity.digest(steps)}).encode()


def _read(path: Path) -> dict[Step, Run]:
    """The steps in a file; none if it is missing or damaged."""
    try:
        document = json.loads(_files.read_text(path, MAX_FILE_BYTES))
        if document["checksum"] != _identity.digest(document["steps"]):
            return {}
        return dict(map(_decode, document["steps"]))
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return {}


def _decode(fields: dict[str, Any]) -> tuple[Step, Run]:
    kind = DeepBudget if "precision" in fields["budget"] else Budget
    budget = kind(**fields["budget"])
    step = Step(fields["snr_db"], fields["start"], budget, fields.get("deep_start", 0))
    return step, Run(Counts.from_json(fields["counts"]), fields["seconds"], fields["version"])
