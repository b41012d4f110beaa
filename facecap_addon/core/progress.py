"""Progress callbacks. A callback cancels its job by raising `Cancelled`."""

from collections.abc import Callable
from contextvars import ContextVar

Progress = Callable[[float], None]
"""Called with the finished share of the work, from 0 to 1."""

stage_listener: ContextVar[Callable[[str], None] | None] = ContextVar("stage_listener", default=None)
"""Who hears of `announce`. Stages go beside the callback, which callers write themselves and which takes a number."""


def announce(stage: str) -> None:
    """Say what the work does from now on, in a few words for the user."""
    if listener := stage_listener.get():
        listener(stage)


def silent(share: float) -> None:
    """The callback that reports nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that covers `start` to `end` of the whole job."""
    return lambda share: progress(start + share * (end - start))
