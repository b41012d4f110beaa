"""Progress callbacks. A callback cancels its job by raising `Cancelled`."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the finished share of the work, from 0 to 1."""


def silent(share: float) -> None:
    """The callback that reports nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that covers `start` to `end` of the whole job."""
    return lambda share: progress(start + share * (end - start))
