"""Reading text as people save it, and writing files that are never seen half-written."""

import codecs
import io
import os
import re
import stat
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = (0.01, 0.05, 0.2, 0.5)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, lenient: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and with any line ends.

    Anything else is refused; or, if `lenient`, read as well as can be, with a warning.
    """
    with path.open("rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        if status.st_size > limit:
            raise ValueError(f"it is larger than the limit of {limit} bytes")
        data = file.read() if stat.S_ISREG(status.st_mode) else io.BufferedReader(file).read(limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = f"line {line} is not {encoding.upper()} text"
        if not lenient:
            raise ValueError(f"{fault}; save it as UTF-8") from None
        guess = "Windows-1252" if encoding == "utf-8" else encoding
        text = data.decode(guess, "replace")
        warnings.warn(
            f"{path}: {fault}, so it was read as {guess}. If a label looks wrong, save the file as "
            "UTF-8",
            stacklevel=1,
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Make any failure a ValueError that names the file."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"{name}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    except Exception as error:  # each reader has exceptions of its own for a damaged file
        raise ValueError(f"{name} is damaged: {error!r}") from None


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a kill leaves either the old contents or the new.

    The temporary file has a name of its own, so writers cannot mix even without a shared lock.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None


def _replace(new: Path, old: Path) -> None:
    """Rename with retries: Windows refuses while any program has the old file open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(pause)
    new.replace(old)


@contextmanager
def unless_held() -> Iterator[None]:
    """Warn in place of a PermissionError, as when a spreadsheet has an exported copy open."""
    try:
        yield
    except PermissionError as error:
        warnings.warn(
            f"{error.strerror}. If another program has it open, close it there; the counts are "
            "saved, and the next run writes it anew",
            stacklevel=1,
        )


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files of writers that were killed, an hour or more ago."""
    for path in folder.glob(".*.tmp"):
        with suppress(OSError):
            if (
                re.fullmatch(r"\.[0-9a-f]{32}", path.stem)
                and path.stat().st_mtime < time.time() - 3600
            ):
                path.unlink()
