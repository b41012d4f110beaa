"""What a command shows while it runs."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from ..core.progress import Progress, silent

_WIDTH = 30


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on standard error if that is a terminal, wiped at the end."""
    if not sys.stderr.isatty():
        yield silent
        return
    shown = -1

    def show(share: float) -> None:
        nonlocal shown
        if int(100 * share) != shown:
            shown = int(100 * share)
            print(f"\r{title} [{'#' * round(_WIDTH * share):{_WIDTH}}] {shown:3}%", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print("\r" + " " * (len(title) + _WIDTH + 8) + "\r", end="", file=sys.stderr, flush=True)


def print_above_bar(line: str) -> None:
    """A line on standard error, which covers the bar if one is shown."""
    print(f"\r{line:{2 * _WIDTH}}" if sys.stderr.isatty() else line, file=sys.stderr, flush=True)


@contextmanager
def muted_blender() -> Iterator[None]:
    """Drop what Blender's own code prints on standard output, which is for results alone."""
    _flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        _flush()
        os.dup2(kept, 1)
        os.close(kept)


def _flush() -> None:
    sys.stdout.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
