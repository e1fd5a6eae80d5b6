"""Where batches run: our own threads, a user's executor, or a Dask cluster."""

import os
import pickle
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .. import _checks
from ..link import Link
from ..link.revisions import CHANGES
from .batches import Trace, run_batch
from .counts import Counts

Outcome = tuple[list[tuple[Counts, Trace | None]], float]
_CONNECT_SECONDS = 5


def run_batches(
    link: Link, snr_db: float, seed: int, indices: range, traced: bool, revision: int
) -> Outcome:
    """One task: each batch's counts (and trace), and the seconds that a batch took."""
    if revision != max(CHANGES):
        raise ValueError("a worker has another release of linksim; install the same one on all")
    start, done = time.perf_counter(), []
    for index in indices:
        counts, trace = run_batch(link, snr_db, seed, index, traced)
        done.append((counts, trace if traced else None))
        del trace  # or it would outlive the next batch
    return done, (time.perf_counter() - start) / len(indices)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


class Workers:
    """Runs tasks on a `concurrent.futures` executor."""

    def __init__(self, executor: Executor, count: int, task_seconds: float) -> None:
        self.executor, self._count = executor, count
        self.task_seconds = task_seconds  # long enough to hide the cost of sending a task

    def count(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def _share(self, link: Link) -> Any:
        return link

    def submit(
        self, link: Link, snr_db: float, seed: int, indices: range, traced: bool
    ) -> Future[Outcome]:
        """Start a task."""
        shared = self._share(link)
        return self.executor.submit(run_batches, shared, snr_db, seed, indices, traced, max(CHANGES))

    def check(self) -> None:
        """Called while a result is late: raise if it can never come."""


class _Cluster(Workers):
    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False), 0, task_seconds=0.4)
        self.client, self.address = client, client.scheduler.address
        self.link: Link | None = None
        self.counted = -float("inf")
        self.started = time.monotonic()

    def count(self) -> int:
        if time.monotonic() - self.counted > 2:  # workers come and go
            self._alive()
            self._count, self.counted = sum(self.client.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def _share(self, link: Link) -> Any:
        # As the result of a task, unlike scattered data, the link outlives any worker.
        if link is not self.link:
            import cloudpickle

            self.link = link
            self.shared = self.client.submit(pickle.loads, cloudpickle.dumps(link), pure=False)
        return self.shared

    def _alive(self) -> None:
        if self.client.status != "running":
            raise ConnectionError(f"lost the Dask scheduler at {self.address}")

    def check(self) -> None:
        self._alive()
        self.count()
        if not self._count and time.monotonic() - self.started > 5:
            self.started = float("inf")
            warnings.warn(f"waiting for workers to join {self.address}", stacklevel=1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'a scheduler needs Dask: install the extra with `pip install ".[cluster]"` in the '
            "linksim checkout"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} ({error}); check the address, which "
            "looks like tcp://HOST:8786, and that `dask scheduler` is running"
        ) from None


def start_workers(stack: ExitStack, workers: int | None, executor: Any) -> Workers:
    """Start or adopt workers. `stack` stops what was started here, and nothing else."""
    count = None if workers is None else _checks.integer("workers", workers, 1, 4096)
    stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
    if executor is None:
        pool = ThreadPoolExecutor(count or available_cores(), thread_name_prefix="linksim")
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        return Workers(pool, count or available_cores(), task_seconds=0.04)
    if isinstance(executor, str):
        executor = _connect(executor)
        stack.callback(executor.close)
    if hasattr(executor, "get_executor"):
        return _Cluster(executor)
    if not isinstance(executor, Executor):
        allowed = "a concurrent.futures executor, a Dask Client or a scheduler's address"
        _checks.refuse("executor", executor, allowed)
    count = count or getattr(executor, "_max_workers", None) or available_cores()
    return Workers(executor, count, task_seconds=0.2)
