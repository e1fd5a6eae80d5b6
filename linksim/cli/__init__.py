"""The command line: bad input and failures become one line on standard error and an exit status."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from ..scenario import plugins
from ..simulation.progress import Bar
from .parser import parse, take_plugins

BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130


def _say(text: object) -> None:
    Bar.write(f"linksim: {text}", file=sys.stderr)


def _run(argv: Sequence[str]) -> int:
    files, words = take_plugins(argv)
    try:
        with plugins.using(files):
            arguments = parse(words)
            return INTERRUPTED if arguments.command(arguments) else 0
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader of our output has left
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except ValueError as error:
        _say(f"error: {error}")
        return BAD_INPUT
    except OSError as error:
        _say(f"error: {error.strerror if error.strerror and not error.filename else error}")
        return FAILURE
    except Exception as error:
        if os.environ.get("LINKSIM_DEBUG"):
            raise
        _say(f"error: {error!r} (LINKSIM_DEBUG=1 shows where)")
        return FAILURE


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if argv is None:  # the process is ours
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's Ctrl-C
        for name in ("distributed", "tornado", "asyncio", "matplotlib"):
            logging.getLogger(name).addHandler(logging.NullHandler())
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"note: {message}")
        status = _run(sys.argv[1:] if argv is None else argv)
    if argv is None and status and threading.active_count() > 1:
        sys.stdout.flush()
        os._exit(status)  # do not wait for batches that nobody will count
    return status
