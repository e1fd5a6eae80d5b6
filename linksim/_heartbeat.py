"""Signs of life from long computations, and a way to stop them from another thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopped(BaseException):
    """Unwinds a cancelled task. Like Ctrl-C, it passes through a user's `except Exception`."""


class Heartbeat:
    """A task's progress and stop flag, shared with the thread that waits for the task."""

    def __init__(self) -> None:
        self.stopped = False
        self.share: float | None = None  #: the progress of the current step, from 0 to 1

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Direct this thread's calls of `beat` to this heartbeat."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Heartbeat | None] = ContextVar("heartbeat", default=None)


def beat(share: float | None = None) -> None:
    """Report progress between the steps of slow work. Raise `Stopped` if the task was cancelled."""
    heartbeat = _current.get()
    if heartbeat is not None:
        if heartbeat.stopped:
            raise Stopped
        heartbeat.share = share
