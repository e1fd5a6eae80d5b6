"""A task: some batches of one point, run by a thread or in another process."""

import ctypes
import dataclasses
import platform
import threading
import time
from collections import OrderedDict
from contextlib import nullcontext
from functools import cache
from typing import NamedTuple

from .._heartbeat import Heartbeat
from .._version import __version__
from ..legacy.revisions import CHANGES
from ..link import Link
from ..results.counts import Counts
from .batches import Trace, run_batch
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


def run_here(link: Link, job: Job, heartbeat: Heartbeat | None = None) -> Outcome:
    """Run a job, until its heartbeat is stopped."""
    start, done = time.perf_counter(), list[tuple[Counts, Trace | None]]()
    with heartbeat.watch() if heartbeat else nullcontext():
        for index in job.indices:
            counts, trace = run_batch(link, job.snr_db, job.seed, index, job.traced)
            done.append((counts, trace if job.traced else None))
            del trace  # or it would outlive the next batch
    return Outcome(done, (time.perf_counter() - start) / len(job.indices))


_links: OrderedDict[str, Link] = OrderedDict()
_links_guard = threading.Lock()


def run_elsewhere(link: Link | None, token: str | None, job: Job, release: str) -> Outcome | None:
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


def with_link(outcome: Outcome, link: Link | None) -> Outcome:
    """An outcome whose traces have this link."""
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
