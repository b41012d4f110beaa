"""Standard output and error, which may be closed or lack a character. They are the caller's, so none is altered."""

import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

# Windows reports a pipe with no reader as an invalid argument.
_NO_READER = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def write_result(text: str) -> None:
    """To standard output. A reader that has left, as `head` does, is no failure; a full disk is."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        if error.errno not in _NO_READER:
            raise


def write_message(text: str) -> None:
    """To standard error, whose own failure there is nowhere to report."""
    with suppress(OSError):
        _write(sys.stderr, text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None or stream.closed:
        return
    try:
        try:
            stream.write(text)
        except UnicodeEncodeError:
            stream.write(text.encode(stream.encoding, "backslashreplace").decode(stream.encoding))
        stream.flush()
    except OSError:
        # Text left in the buffer would fail again in Python's shutdown, which then exits with 120.
        with suppress(OSError), _discarding(stream.fileno()):
            stream.flush()
        raise


@contextmanager
def _discarding(descriptor: int) -> Iterator[TextIO]:
    # Opened first, so that it stands in for a descriptor that was closed from the start.
    with open(os.devnull, "w", errors="replace") as nowhere:  # noqa: PTH123
        kept = os.dup(descriptor)
        try:
            os.dup2(nowhere.fileno(), descriptor)
            yield nowhere
        finally:
            os.dup2(kept, descriptor)
            os.close(kept)


def flush_streams() -> None:
    """Send on what Python and Blender's C code hold back, as far as the streams still take it."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def muted_blender() -> Iterator[None]:
    """Drop what Blender's own code prints on standard output, which is for results alone."""
    flush_streams()
    with _discarding(1) as nowhere:
        try:
            with redirect_stdout(nowhere):
                yield
        finally:
            flush_streams()
