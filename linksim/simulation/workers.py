"""Where batches run: our own threads, a user's executor, or a Dask cluster."""

import itertools
import pickle
import pkgutil
import threading
import time
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _checks
from .._heartbeat import Heartbeat
from .._version import __version__
from .host import available_cores, single_blas_thread
from .tasks import RELEASE, Calls, Job, Subject, run_elsewhere, run_here, with_link

_CONNECT_SECONDS = 5


class Task:
    """A job under way, which sets `news` when it ends.

    `resend` starts it again, for a worker that asks for the link.
    """

    def __init__(
        self,
        link: Subject,
        future: Future[Any],
        news: threading.Event,
        heartbeat: Heartbeat | None = None,
        resend: Callable[[], Future[Any]] | None = None,
    ) -> None:
        self.link, self.news, self.resend, self.heartbeat = (
            link,
            news,
            resend,
            heartbeat or Heartbeat(),
        )
        self._follow(future)

    def _follow(self, future: Future[Any]) -> None:
        self.future, self.ended = future, False
        task = weakref.ref(self)  # or its outcome would wait for the garbage collector

        def announce(_: object) -> None:
            if alive := task():
                alive.ended = True
                alive.news.set()

        future.add_done_callback(announce)

    def finished(self) -> bool:
        """Whether it has an outcome or an error. If the link was asked for, this sends it."""
        if self.ended and self.resend:
            future, resend, self.resend = self.future, self.resend, None
            if not (future.cancelled() or future.exception() or future.result()):
                self._follow(resend())
        return self.ended and not self.resend

    def outcome(self) -> Any:
        """That of a finished task: an `Outcome` for a `Job`, and `Answers` for `Calls`."""
        try:
            outcome = self.future.result()
        except CancelledError:
            message = "a task was cancelled: the scheduler or the executor has gone"
            raise ConnectionError(message) from None
        return with_link(outcome, self.link)

    def cancel(self) -> None:
        """Drop it. In this process, that also stops it if it has begun."""
        self.heartbeat.stopped = True
        self.future.cancel()


class Workers:
    """Runs tasks on threads."""

    task_seconds = 0.04  # long enough to hide the cost of sending a task
    depth = 2  # tasks under way for each worker, so that none waits for its next one

    def __init__(self, executor: Executor, count: int) -> None:
        self.executor, self._count, self.news = executor, count, threading.Event()

    def count(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, link: Subject, job: Job | Calls) -> Task:
        """Start a task."""
        heartbeat = Heartbeat()
        return Task(
            link, self.executor.submit(run_here, link, job, heartbeat), self.news, heartbeat
        )

    def forget(self, link: Subject) -> None:
        """Called when no more tasks of a link are foreseen."""

    def check(self) -> None:
        """Called while a result is late: raise if it can never come."""

    def explain(self) -> None:
        """Called when a task has failed: raise a clearer error, if there is one."""


class _Processes(Workers):
    """Any other executor. A link goes with as many tasks as there are workers, then on request."""

    task_seconds, depth = 0.2, 4

    def __init__(self, executor: Executor, count: int) -> None:
        super().__init__(executor, count)
        self.tokens: dict[Subject, tuple[str, Iterator[int]]] = {}

    def forget(self, link: Subject) -> None:
        self.tokens.pop(link, None)

    def submit(self, link: Subject, job: Job | Calls) -> Task:
        if link not in self.tokens:
            self.tokens[link] = uuid.uuid4().hex, itertools.count()
        token, sent = self.tokens[link]

        def send(payload: Subject | None = link) -> Future[Any]:
            return self.executor.submit(run_elsewhere, payload, token, job, RELEASE)

        return Task(link, send(link if next(sent) < self.count() else None), self.news, resend=send)


class _Cluster(Workers):
    task_seconds, depth = 0.4, 4

    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False), 0)
        self.client, self.address = client, client.scheduler.address
        self.shared: dict[Subject, Any] = {}
        self.vetted: set[str] | None = None
        self.counted = -float("inf")
        self.started = time.monotonic()
        self.count()

    def count(self) -> int:
        if time.monotonic() - self.counted > 2:  # workers come and go
            self._alive()
            threads = self.client.nthreads()
            if self.vetted is None or threads.keys() - self.vetted:
                self._vet()
            self._count, self.counted = sum(threads.values()), time.monotonic()
        return max(self._count, 1)

    def _vet(self) -> None:
        """Refuse a worker or scheduler without this linksim, and name those with another Dask."""
        question = pkgutil.resolve_name, "linksim:__version__"  # needs nothing of ours to arrive
        answers = self.client.run(*question, on_error="return")
        members = {f"worker {address}": answer for address, answer in answers.items()}
        try:
            members[f"scheduler {self.address}"] = self.client.run_on_scheduler(*question)
        except (ImportError, AttributeError) as error:
            members[f"scheduler {self.address}"] = error
        for name, answer in members.items():
            if answer != __version__ and not isinstance(answer, OSError):  # that one has just died
                has = f"linksim {answer}" if isinstance(answer, str) else f"no linksim ({answer})"
                raise ValueError(
                    f"the Dask {name} has {has}, and this machine has {__version__}; install the "
                    "same on all, and start it again"
                )
        self.vetted = set(answers)
        versions = self.client.get_versions()
        for address, theirs in versions["workers"].items():
            if _software(theirs) != (ours := _software(versions["client"])):
                warnings.warn(
                    f"the Dask worker {address} has {_software(theirs)}, and this machine has "
                    f"{ours}; if the run hangs or fails, install the same on all",
                    stacklevel=1,
                )

    def submit(self, link: Subject, job: Job | Calls) -> Task:
        # As the result of a task, unlike scattered data, the link outlives any worker.
        if link not in self.shared:
            import cloudpickle

            self.shared[link] = self.client.submit(
                pickle.loads, cloudpickle.dumps(link), pure=False
            )
        future = self.executor.submit(run_elsewhere, self.shared[link], None, job, RELEASE)
        return Task(link, future, self.news)

    def forget(self, link: Subject) -> None:
        self.shared.pop(link, None)

    def _alive(self) -> None:
        if self.client.status != "running":
            raise ConnectionError(f"lost the Dask scheduler at {self.address}")

    def check(self) -> None:
        self._alive()
        self.count()
        if not self._count and time.monotonic() - self.started > 5:
            self.started = float("inf")
            warnings.warn(f"waiting for workers to join {self.address}", stacklevel=1)

    def explain(self) -> None:
        self.counted = -float("inf")  # a worker may have joined since the last count
        if self.client.status == "running":
            self.count()


def _software(versions: dict[str, Any]) -> str:
    packages = versions["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return f"Python {python} and Dask {packages['distributed']}"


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
    stack.enter_context(single_blas_thread())
    # Once it has freed a block this large, glibc keeps a batch's arrays from one batch to the next.
    np.empty(31 << 20, np.uint8)
    if executor is None:
        count = count or available_cores()
        pool = ThreadPoolExecutor(count, thread_name_prefix="linksim")
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        return Workers(pool, count)
    if isinstance(executor, str):
        executor = _connect(executor)
        stack.callback(executor.close)
    if hasattr(executor, "get_executor"):
        return _Cluster(executor)
    if not isinstance(executor, Executor):
        allowed = "a concurrent.futures executor, a Dask Client or a scheduler's address"
        _checks.refuse("executor", executor, allowed)
    count = count or getattr(executor, "_max_workers", None) or available_cores()
    return (Workers if isinstance(executor, ThreadPoolExecutor) else _Processes)(executor, count)
