"""What every workflow returns, so that the panel, the command line and the console run it alike."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from threading import Condition, current_thread, main_thread
from typing import Any, Generic, TypeVar

from ..core.errors import Cancelled, FaceCapWarning
from ..core.progress import Progress, silent
from ..core.threads import single_threaded

Value = TypeVar("Value")
_AHEAD = 4  # items of a stream that may wait for the solve


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """A job's `value` for the console, its `summary` and `notes` for people, and its `figures` for JSON."""

    value: Value
    summary: str
    notes: tuple[str, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class _Stream:
    source: Generator[Any, None, None]
    ready: deque[Any] = field(default_factory=deque)
    ended: bool = False
    error: Exception | None = None


class Feed:
    """Hands a solve what only the main thread may make, such as decoded frames, a few items at a time."""

    def __init__(self) -> None:
        self._streams: list[_Stream] = []
        self._changed = Condition()
        self._closed = False

    def stream(self, begin: Callable[[], Iterable[Value]]) -> Iterator[Value]:
        """On any thread: the items of `begin()`, which is called and read on the main thread only."""

        def source() -> Generator[Value, None, None]:
            yield from begin()

        stream = _Stream(source())
        with self._changed:
            self._streams.append(stream)
        try:
            yield from stream.source if current_thread() is main_thread() else self._awaited(stream)
        finally:
            stream.ended = True

    def pump(self, seconds: float) -> None:
        """On the main thread: fill the streams, until they are full or the time is up."""
        deadline = time.monotonic() + seconds
        while True:
            with self._changed:
                ended = [stream for stream in self._streams if stream.ended]
                self._streams = [stream for stream in self._streams if stream not in ended]
                emptiest = min(self._streams, key=lambda stream: len(stream.ready), default=None)
            for stream in ended:
                stream.source.close()
            if emptiest is None or len(emptiest.ready) >= _AHEAD:
                return
            self._advance(emptiest)
            if time.monotonic() >= deadline:
                return

    def close(self) -> None:
        """On the main thread: free the sources, and cancel a solve that waits for them."""
        with self._changed:
            self._closed, streams, self._streams = True, self._streams, []
            self._changed.notify_all()
        for stream in streams:
            stream.source.close()

    def _advance(self, stream: _Stream) -> None:
        try:
            stream.ready.append(next(stream.source))
        except StopIteration:
            stream.ended = True
        except Exception as error:  # raised again in the solve, which ends the job
            stream.error, stream.ended = error, True
        with self._changed:
            self._changed.notify_all()

    def _awaited(self, stream: _Stream) -> Iterator[Any]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: stream.ready or stream.ended or self._closed)
            if self._closed:
                raise Cancelled
            if stream.error is not None:
                raise stream.error
            if not stream.ready:
                return
            yield stream.ready.popleft()


@dataclass(frozen=True)
class Job(Generic[Value]):
    """A job whose input has been read and checked.

    `solve` never touches bpy, so it may run on another thread. `write` takes what it returned, runs
    on the main thread, and changes the scene wholly or not at all. A solve that reads footage gets it
    through `feed`, which the main thread must pump meanwhile.
    """

    solve: Callable[[Progress], Any]
    write: Callable[[Any], Outcome[Value]]
    feed: Feed | None = None

    def run(self, progress: Progress = silent) -> Outcome[Value]:
        try:
            solved = single_threaded(self.solve)(progress)
        finally:
            if self.feed:
                self.feed.close()
        return self.write(solved)

    def result(self, progress: Progress = silent) -> Value:
        """Run for a console call: the notes become warnings."""
        outcome = self.run(progress)
        for note in outcome.notes:
            warnings.warn(note, FaceCapWarning, stacklevel=3)
        return outcome.value
