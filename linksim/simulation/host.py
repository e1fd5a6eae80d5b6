"""The host process: its available cores, and its BLAS threads."""

import math
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

_users, _limit, _guard = 0, ExitStack(), threading.Lock()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, so that it does not compete with the workers.

    Calls may overlap. The last one to end lifts the limit.
    """
    global _users
    with _guard:
        if not _users:
            # threadpoolctl lets only the thread that set a limit lift it, so one is kept for that.
            keeper = _limit.enter_context(ThreadPoolExecutor(1, "linksim-blas"))
            limit = keeper.submit(_libraries().limit, limits=1, user_api="blas").result()
            _limit.callback(keeper.submit, limit.restore_original_limits)
        _users += 1
    try:
        yield
    finally:
        with _guard:
            _users -= 1
            if not _users:
                _limit.close()


def available_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min([cores or 1, *cpu_quotas()])))


def cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    """The quota, in cores, of each Linux control group that holds this process and has one."""
    groups = {Path("/")}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {Path(name), *Path(name).parents}
    versions = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
    for group in groups:
        for mount, names in versions.items():
            folder = root.joinpath("sys/fs/cgroup", mount, *group.parts[1:])
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no number
                words = " ".join((folder / name).read_text("utf-8") for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period
