"""The progress bar, and lines that share standard error with it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.progress import Progress, silent
from .streams import write_message

_WIDTH = 30
_shown_bar = ""


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on standard error if that is a terminal, wiped at the end."""
    if sys.stderr is None or sys.stderr.closed or not sys.stderr.isatty():
        yield silent
        return

    def show(share: float) -> None:
        percent = int(100 * share)
        _draw(f"{title} [{'#' * round(_WIDTH * percent / 100):{_WIDTH}}] {percent:3}%")

    try:
        yield show
    finally:
        _draw("")


def print_above_bar(line: str) -> None:
    """A line on standard error. A bar that is shown moves below it."""
    bar = _shown_bar
    _draw("")
    write_message(f"{line}\n")
    _draw(bar)


def _draw(bar: str) -> None:
    """Put `bar` in the place of the one that is shown; an empty one wipes it."""
    global _shown_bar  # noqa: PLW0603 - a process has one terminal
    if bar != _shown_bar:
        write_message(f"\r{bar}" if bar else f"\r{' ' * len(_shown_bar)}\r")
        _shown_bar = bar
