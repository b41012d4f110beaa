"""What every workflow returns, so that the panel, the command line and the console run it alike.

`Job.run` solves in this process. A `Worker` solves in a child process, and leaves the window free.
"""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from ...core.errors import FaceCapWarning
from ...core.progress import Progress, silent
from ...core.threads import single_threaded
from .feed import Feed

Value = TypeVar("Value")
Solve = Callable[[Progress], Any]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """A job's `value` for the console, its `summary` and `notes` for people, and its `figures` for JSON."""

    value: Value
    summary: str
    notes: tuple[str, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Job(Generic[Value]):
    """A job whose input has been read and checked.

    `solve` may be sent to a process that has no bpy. So it is a `partial` of a module-level function, from a module
    that imports no bpy, with plain data in and out. What only Blender can make, it gets through the job's `feed`.
    `write` takes what it returned, runs in Blender, and changes the scene wholly or not at all.
    """

    solve: Solve
    write: Callable[[Any], Outcome[Value]]
    feed: Feed | None = None

    def run(self, progress: Progress = silent) -> Outcome[Value]:
        try:
            solved = run_solve(self.solve, progress)
        finally:
            if self.feed:
                self.feed.close()
        with logged_step("write"):
            return self.write(solved)

    def result(self, progress: Progress = silent) -> Value:
        """Run for a console call: the notes become warnings."""
        return warned(self.run(progress), depth=2)


def warned(outcome: Outcome[Value], depth: int = 1) -> Value:
    """The value, with the notes as warnings about the console call that lies `depth` calls further out."""
    for note in outcome.notes:
        warnings.warn(note, FaceCapWarning, stacklevel=depth + 2)
    return outcome.value


def run_solve(solve: Solve, progress: Progress) -> Any:
    """Run a solve step, in whichever process this is."""
    with logged_step("solve"):
        return single_threaded(solve)(progress)


@contextmanager
def logged_step(name: str) -> Iterator[None]:
    _log.info("The %s step began", name)
    began = time.perf_counter()
    try:
        yield
    finally:
        _log.info("The %s step ended after %.2f s", name, time.perf_counter() - began)


def with_progress(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Solve:
    """The solve step that is one call of a function with a `progress` keyword."""
    return partial(_pass_progress, partial(function, *arguments, **options))


def without_progress(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Solve:
    """The solve step that is one call of a function that reports no progress."""
    return partial(_drop_progress, partial(function, *arguments, **options))


def nothing_to_solve(progress: Progress) -> None:
    """The solve step of a job that only writes."""


def _pass_progress(call: Callable[..., Any], progress: Progress) -> Any:
    return call(progress=progress)


def _drop_progress(call: Callable[[], Any], progress: Progress) -> Any:
    return call()
