"""Signs of life from long computations, and a way to stop them from another thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopped(BaseException):
    """Unwinds work that nobody waits for. Like Ctrl-C, it passes a user's `except Exception`."""


class Heartbeat:
    """Shared by one task and whoever waits for it."""

    def __init__(self) -> None:
        self.stopped = False
        self.share: float | None = None  #: of its blocks that the present search has done

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Take this thread's beats."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Heartbeat | None] = ContextVar("heartbeat", default=None)


def beat(share: float | None = None) -> None:
    """Call this between the steps of anything slow. It raises `Stopped` if the task is unwanted."""
    heartbeat = _current.get()
    if heartbeat is not None:
        if heartbeat.stopped:
            raise Stopped
        heartbeat.share = share
