"""Blender's handle on a job's child process. It uses no thread, and never waits long for the child."""

import os
import subprocess
import sys
import tempfile
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from . import pipes
from .messages import HEADER, Kind, pack, unpack

PACKAGE = __name__.rsplit(".", 3)[0]
_PATIENCE = 0.002  # seconds for the child to empty or fill a pipe
_LAST_WORDS = 300  # bytes of what it printed


class ChildProcess:
    """Blender's own Python, started at once. Messages queue up on both sides until `transfer` moves them."""

    def __init__(self) -> None:
        self._outgoing: deque[memoryview] = deque()
        self._incoming = bytearray()
        self._resources = ExitStack()
        try:
            self._start()
        except OSError as error:
            self._resources.close()
            raise FaceCapError(
                f"Cannot start Blender's Python, {sys.executable!r}, for the job: {error.strerror or error}. "
                "Check that it exists and may run."
            ) from error

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    def send(self, kind: Kind, *values: Any) -> None:
        self._outgoing.append(pack(kind, *values))

    def receive(self) -> tuple[Kind, tuple[Any, ...]] | None:
        """The next message that has arrived whole."""
        if len(self._incoming) < HEADER.size:
            return None
        end = HEADER.size + HEADER.unpack_from(self._incoming)[0]
        if len(self._incoming) < end:
            return None
        body = bytes(memoryview(self._incoming)[HEADER.size : end])
        del self._incoming[:end]
        return unpack(body)

    def transfer(self) -> bool:
        """Move a pipeful each way. Returns whether any byte moved."""
        if self._outgoing or self._incoming:
            pipes.wait_for(self._reading, self._writing if self._outgoing else None, _PATIENCE)
        arrived = pipes.read_some(self._reading)
        self._incoming += arrived
        written = 0
        while self._outgoing and (count := pipes.write_some(self._writing, self._outgoing[0])):
            written += count
            if rest := self._outgoing.popleft()[count:]:
                self._outgoing.appendleft(rest)
            if written >= pipes.CAPACITY:
                break
        return bool(arrived or written)

    def kill(self) -> None:
        """End the child. What it has sent can still be received."""
        self._outgoing.clear()
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._resources.close()

    def cause_of_death(self) -> str:
        """Its signal or status, and the last line that it printed."""
        code = self._process.returncode
        ending = f"signal {-code}" if code < 0 else f"status {code}"
        self._printed.seek(max(self._printed.seek(0, os.SEEK_END) - _LAST_WORDS, 0))
        lines = self._printed.read().decode("utf-8", "replace").strip().splitlines()
        complaints = [line for line in lines if not line.startswith("INFO:")]  # as LiteRT greets
        return ": ".join([ending, *complaints[-1:]])

    def _start(self) -> None:
        # Messages have pipes of their own, which nothing that a library prints can get into.
        self._printed = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        child_reading, self._writing = pipes.make_pipe()
        # With this end open here too, writing to a dead child cannot raise SIGPIPE, which would end Blender.
        self._resources.callback(os.close, child_reading)
        self._resources.callback(os.close, self._writing)
        self._reading, child_writing = pipes.make_pipe()
        self._resources.callback(os.close, self._reading)
        self._resources.callback(os.close, child_writing)
        pipes.never_block(self._reading, self._writing)
        numbers, options = pipes.hand_over(child_reading, child_writing)
        folders = [folder for folder in sys.path if isinstance(folder, str)]
        command = [*_python(), str(Path(__file__).with_name("start.py")), PACKAGE, *map(str, numbers), *folders]
        self._process = self._resources.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=self._printed, stderr=subprocess.STDOUT, **options)
        )


def _python() -> list[str]:
    """This interpreter, set up alike: Blender ignores the user's PYTHONHOME, for one."""
    flags = {"-E": sys.flags.ignore_environment, "-s": sys.flags.no_user_site, "-B": sys.dont_write_bytecode}
    return [sys.executable or "", "-P", f"-Xutf8={sys.flags.utf8_mode}", *(flag for flag, on in flags.items() if on)]
