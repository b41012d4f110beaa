"""What every workflow returns, so that the panel, the command line and the console run it alike."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..core.errors import FaceCapWarning
from ..core.progress import Progress, silent

Value = TypeVar("Value")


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

    `solve` never touches bpy, so it may run on another thread. `write` takes what it returned, runs
    on the main thread, and changes the scene wholly or not at all.
    """

    solve: Callable[[Progress], Any]
    write: Callable[[Any], Outcome[Value]]

    def run(self, progress: Progress = silent) -> Outcome[Value]:
        return self.write(self.solve(progress))

    def result(self, progress: Progress = silent) -> Value:
        """Run for a console call: the notes become warnings."""
        outcome = self.run(progress)
        for note in outcome.notes:
            warnings.warn(note, FaceCapWarning, stacklevel=3)
        return outcome.value
