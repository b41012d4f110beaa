"""A job whose solve step runs in a child process, looked after from a timer.

A thread will not do: Blender crashes if an operator is called under `temp_override` while another thread computes.
"""

import logging
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...core.errors import Cancelled, FaceCapError, FaceCapWarning
from . import Job, Outcome, logged_step
from .countdown import Countdown
from .feed import Stream
from .messages import Kind
from .process import PACKAGE, ChildProcess

_TURN_SECONDS = 0.03  # of serving between two of the window's events
_AHEAD = 4  # items of a stream that may wait for the solve
_ADVICE = "Nothing was changed. Close other programs, or try a shorter range or a lighter mesh."
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Served:
    stream: Stream
    untaken: int = 0


class Worker:
    """Starts solving at once. Call `serve` every `interval` until `done`, then `finish`.

    `share` is its progress, and `stage` what it last announced.
    """

    def __init__(self, title: str, job: Job[Any]) -> None:
        self.title = title
        self.share = 0.0
        self.stage = ""
        self.countdown = Countdown()
        self.stopping = False
        self.done = False
        self._job = job
        self._solved: Any = None
        self._error: Exception | None = None
        self._notes: list[str] = []
        self._drafts: list[Path] = []
        self._served: dict[int, _Served] = {}
        self._child = ChildProcess()
        _log.info("%s runs in process %d", title, self.pid)
        try:
            self._child.send(Kind.SOLVE, job.solve, _log_levels())
        except Exception as error:  # `finish` raises it
            self._end(error)

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def interval(self) -> float:
        """Seconds between two calls of `serve`."""
        return 0.01 if self._job.feed else 0.05

    def serve(self) -> None:
        """Take the child's news, and make the items that it waits for, until there is no more to do or time is up."""
        deadline = time.monotonic() + _TURN_SECONDS
        try:
            while not self.done and self._serve_once() and time.monotonic() < deadline:
                pass
        except Exception as error:  # `finish` raises it
            self._end(error)

    def stop(self) -> None:
        """Cancel at once, whatever the solve is doing."""
        self.stopping = True
        self._end()

    def finish(self) -> Outcome[Any]:
        """Write the result, or raise what the solve raised. Before `done`, this waits."""
        try:
            while not self.done:
                time.sleep(self.interval)
                self.serve()
        finally:
            self._end()
        if self.stopping:
            raise Cancelled
        if isinstance(self._error, MemoryError):
            raise FaceCapError(f"{self.title} ran out of memory. {_ADVICE}") from self._error
        if self._error is not None:
            raise self._error
        with logged_step("write"):
            outcome = self._job.write(self._solved)
        warned = [note for note in dict.fromkeys(self._notes) if note not in outcome.notes]
        return replace(outcome, notes=(*warned, *outcome.notes))

    def _serve_once(self) -> bool:
        """Returns whether there was anything to do."""
        ended = self._child.ended  # asked first, so that its last message is in the pipe by now
        moved = self._child.transfer()
        while not self.done and (message := self._child.receive()):
            self._handle(*message)
        if ended and not moved and not self.done:
            raise FaceCapError(
                f"The process of {self.title} was killed or crashed ({self._child.cause_of_death()}), "
                f"perhaps for lack of memory. {_ADVICE}"
            )
        return moved or self._make_item()

    def _handle(self, kind: Kind, values: tuple[Any, ...]) -> None:
        match kind, values:
            case Kind.PROGRESS, (share,):
                self.share = share
                self.countdown.note(share, time.monotonic())
            case Kind.STAGE, (stage,):
                self.stage = stage
            case Kind.WARNING, (text, category, _, _) if category is FaceCapWarning:
                self._notes.append(text)
            case Kind.WARNING, _:
                warnings.warn_explicit(*values)
            case Kind.LOG, (record,):
                logging.getLogger(record.name).handle(record)
            case Kind.DRAFT, (path,):
                self._drafts.append(path)
            case Kind.SOLVED, (solved,):
                self._solved = solved
                self._end()
            case Kind.FAILED, (error,):
                self._end(error)
            case _:
                self._handle_request(kind, *values)

    def _handle_request(self, kind: Kind, number: int, arguments: tuple[Any, ...] = ()) -> None:
        if kind is Kind.OPEN:
            assert self._job.feed is not None, "The solve has a feed that its job lacks."
            self._served[number] = _Served(self._job.feed.stream(*arguments))
        elif number not in self._served:  # It has been read to its end.
            return
        elif kind is Kind.TAKEN:
            self._served[number].untaken -= 1
        else:
            self._served.pop(number).stream.close()

    def _make_item(self) -> bool:
        """Advance the stream that has the fewest items waiting. Returns whether any had room."""
        number = min(self._served, key=lambda number: self._served[number].untaken, default=None)
        if number is None or self._served[number].untaken >= _AHEAD:
            return False
        try:
            self._child.send(Kind.ITEM, number, next(self._served[number].stream))
            self._served[number].untaken += 1
        except (StopIteration, FaceCapError) as ending:
            self._child.send(Kind.END, number, ending if isinstance(ending, FaceCapError) else None)
            del self._served[number]
        return True

    def _end(self, error: Exception | None = None) -> None:
        """Leave no process, open footage or half-written file."""
        if self.done:
            return
        self.done = True
        self._error = error
        self._child.kill()
        with suppress(Exception):  # The reason for ending is the one to report.
            while self._child.transfer():
                pass
            self._drafts += [values[0] for kind, values in iter(self._child.receive, None) if kind is Kind.DRAFT]
        self._child.close()
        for draft in self._drafts:
            with suppress(OSError):
                draft.unlink()
        self._served.clear()
        if self._job.feed:
            self._job.feed.close()


def _log_levels() -> dict[str, int]:
    """What the package's loggers let through here, so that the child sends just that."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith(f"{PACKAGE}.")]
    return {name: logging.getLogger(name).getEffectiveLevel() for name in (PACKAGE, *names)}
