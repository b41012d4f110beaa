"""What a job's child process does: run one solve step, and tell Blender of all that happens."""

import logging
import os
import threading
import traceback
import warnings
from itertools import count
from logging.handlers import QueueHandler
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NoReturn

from ...core.errors import FaceCapError, FaceCapWarning
from ...core.progress import stage_listener
from ...formats.files import watched
from . import pipes, run_solve
from .feed import Feed, Stream
from .lifeline import die_with_parent
from .messages import HEADER, Kind, pack, unpack

_SMALLEST_STEP = 0.001  # of progress that is worth a message


def serve(package: str, reading: int, writing: int) -> NoReturn:
    die_with_parent()
    blender = _Blender(pipes.take_over(reading), pipes.take_over(writing))
    try:
        _forward_warnings(blender)
        _, (solve, levels) = blender.receive()
        _forward_logs(blender, package, levels)
        stage_listener.set(lambda stage: blender.send(Kind.STAGE, stage))
        threading.Thread(target=blender.collect_items, daemon=True).start()
        with watched(_Drafts(blender)):
            blender.send(Kind.SOLVED, run_solve(solve, blender.progress))
    except Exception as error:
        blender.fail(error)
    os._exit(0)


class _Blender:
    """The child's end of the pipes. Unlike Blender's, it may block."""

    def __init__(self, reading: int, writing: int) -> None:
        self._reader = os.fdopen(reading, "rb")
        self._writer = os.fdopen(writing, "wb")
        self._sending = threading.RLock()
        self._feed = Feed(self._stream)
        self._numbers = count()
        self._arrived: dict[int, SimpleQueue[tuple[Kind, Any]]] = {}
        self._share = 0.0

    def send(self, kind: Kind, *values: Any) -> None:
        packed = pack(kind, *values)
        with self._sending:
            self._writer.write(packed)
            self._writer.flush()

    def receive(self) -> tuple[Kind, tuple[Any, ...]]:
        (size,) = HEADER.unpack(self._reader.read(HEADER.size))
        return unpack(self._reader.read(size), self._feed)

    def progress(self, share: float) -> None:
        if abs(share - self._share) >= _SMALLEST_STEP:
            self._share = share
            self.send(Kind.PROGRESS, float(share))

    def fail(self, error: Exception) -> NoReturn:
        if not isinstance(error, FaceCapError | MemoryError):
            error = RuntimeError("The job failed in its own process:\n" + "".join(traceback.format_exception(error)))
        self.send(Kind.FAILED, MemoryError() if isinstance(error, MemoryError) else error)
        os._exit(1)

    def collect_items(self) -> None:
        """On a thread: take in the feed's items while the solve computes, so that the two overlap."""
        try:
            while True:
                kind, (number, value) = self.receive()
                if queue := self._arrived.get(number):
                    queue.put((kind, value))
        except Exception as error:  # Otherwise the solve would wait for ever.
            self.fail(error)

    def _stream(self, *arguments: Any) -> Stream:
        number = next(self._numbers)
        queue = self._arrived[number] = SimpleQueue()
        self.send(Kind.OPEN, number, arguments)
        try:
            kind, value = queue.get()
            while kind is Kind.ITEM:
                self.send(Kind.TAKEN, number)
                yield value
                kind, value = queue.get()
            if value is not None:
                raise value
        finally:
            del self._arrived[number]
            self.send(Kind.CLOSE, number)


class _Drafts:
    """Names each temporary file to Blender, which removes it if this process is killed."""

    def __init__(self, blender: _Blender) -> None:
        self._blender = blender

    def reading(self, path: Path) -> None:
        pass

    def drafting(self, temporary: Path) -> None:
        self._blender.send(Kind.DRAFT, temporary)

    def publishing(self, temporary: Path, target: Path) -> None:
        pass


def _forward_warnings(blender: _Blender) -> None:
    def forward(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
        # Blender need not import a library just to name its warning.
        known = next(base for base in category.__mro__ if base is FaceCapWarning or base.__module__ == "builtins")
        blender.send(Kind.WARNING, str(message), known, filename, lineno)

    warnings.simplefilter("always", FaceCapWarning)
    warnings.showwarning = forward  # type: ignore[assignment]


def _forward_logs(blender: _Blender, package: str, levels: dict[str, int]) -> None:
    class Forwarder(QueueHandler):
        def enqueue(self, record: logging.LogRecord) -> None:
            blender.send(Kind.LOG, record)

    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
    logging.getLogger(package).addHandler(Forwarder(SimpleQueue()))
