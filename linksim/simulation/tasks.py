"""A task: some work for one point, run by a thread or in another process."""

import ctypes
import dataclasses
import platform
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache
from typing import Any, NamedTuple

from .._heartbeat import Heartbeat
from .._version import __version__
from ..deep import Plan
from ..legacy.revisions import CHANGES
from ..link import Link
from ..results.counts import Counts
from .batches import run_batch
from .delivery import Trace
from .host import single_blas_thread

RELEASE = f"{__version__} (revision {max(CHANGES)})"
_KEPT_LINKS = 2


class Job(NamedTuple):
    """What to run, apart from the link."""

    snr_db: float
    seed: int
    indices: range
    traced: bool


class Outcome(NamedTuple):
    """Each batch's counts and trace, and the seconds that a batch took."""

    batches: list[tuple[Counts, Trace | None]]
    seconds: float


@dataclasses.dataclass(frozen=True, eq=False)
class PlannedLink:
    """A link with the plan of one deep point. Workers keep it between tasks, as they do a link."""

    link: Link
    plan: Plan


Subject = Link | PlannedLink  # what many tasks share, and is too large to send with each


@dataclasses.dataclass(frozen=True, eq=False)
class Calls:
    """A job of a deep point: `function(subject, *each)` for each tuple of `arguments`."""

    function: Callable[..., Any]
    arguments: Sequence[tuple[Any, ...]]


class Answers(NamedTuple):
    """What each call returned, and the seconds that a call took."""

    values: list[Any]
    seconds: float


def run_here(
    subject: Subject, job: Job | Calls, heartbeat: Heartbeat | None = None
) -> Outcome | Answers:
    """Run a job, until its heartbeat is stopped."""
    start = time.perf_counter()
    with heartbeat.watch() if heartbeat else nullcontext():
        if isinstance(job, Calls):
            values = [job.function(subject, *each) for each in job.arguments]
            return Answers(values, (time.perf_counter() - start) / len(values))
        assert isinstance(subject, Link)
        done = list[tuple[Counts, Trace | None]]()
        for index in job.indices:
            counts, trace = run_batch(subject, job.snr_db, job.seed, index, job.traced)
            done.append((counts, trace if job.traced else None))
            del trace  # or it would outlive the next batch
    return Outcome(done, (time.perf_counter() - start) / len(job.indices))


_links: OrderedDict[str, Subject] = OrderedDict()
_links_guard = threading.Lock()


def run_elsewhere(
    link: Subject | None, token: str | None, job: Job | Calls, release: str
) -> Outcome | Answers | None:
    """Run a job in another process.

    Links can be large, so a link that comes with a token is cached under it.
    Later jobs send the token alone.
    A result of None means that the link is no longer cached, and must be sent again.
    Traces are returned without their link.
    """
    if release != RELEASE:
        raise ValueError(
            f"a worker on {platform.node()} has linksim {RELEASE}, and this run has {release}; "
            "install the same one on all"
        )
    if token is not None:
        with _links_guard:
            link = link or _links.pop(token, None)
            if link is not None:
                _links[token] = link
            if len(_links) > _KEPT_LINKS:
                _links.popitem(last=False)
    if link is None:
        return None
    _keep_freed_memory()
    with single_blas_thread():
        return with_link(run_here(link, job), None)


def with_link(outcome: Outcome | Answers, link: Subject | None) -> Outcome | Answers:
    """An outcome whose traces, if it has any, have this link."""
    if isinstance(outcome, Answers):
        return outcome
    batches = [
        (counts, trace and dataclasses.replace(trace, link=link))  # type: ignore[arg-type]
        for counts, trace in outcome.batches
    ]
    return outcome._replace(batches=batches)


@cache
def _keep_freed_memory() -> None:
    """Have glibc keep up to 64 MB of freed memory, so that a batch's arrays are not paged in anew.

    These are the limits that glibc would grow to by itself, if Dask's workers did not pin them low.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, mallopt = -1, -3, ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)
