"""Pipes to a child process that Blender's end can use without blocking, and so without a thread.

Windows has `os.set_blocking` only from Python 3.12, and `select` only for sockets.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

CAPACITY = 2**20  # bytes; the usual few kilobytes would take hundreds of turns for a video frame

if sys.platform == "win32":
    import _winapi
    import msvcrt

    _PIPE_NOWAIT = 1

    def make_pipe() -> tuple[int, int]:
        """The file descriptors to read from and to write to."""
        reading, writing = _winapi.CreatePipe(None, CAPACITY)
        return msvcrt.open_osfhandle(reading, os.O_RDONLY), msvcrt.open_osfhandle(writing, os.O_WRONLY)

    def never_block(reading: int, writing: int) -> None:
        _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(writing), _PIPE_NOWAIT, None, None)

    def hand_over(*ends: int) -> tuple[list[int], dict[str, Any]]:
        """The numbers by which a child knows these ends, and the options of `Popen` that start it with them."""
        handles = [msvcrt.get_osfhandle(end) for end in ends]
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        return handles, {"startupinfo": startup, "creationflags": subprocess.CREATE_NO_WINDOW}

    def take_over(number: int) -> int:
        """In the child: the file descriptor of an end that was handed over."""
        return msvcrt.open_osfhandle(number, os.O_NOINHERIT)

    def read_some(end: int) -> bytes:
        with suppress(BrokenPipeError):
            if waiting := int(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(end))[0]):
                return os.read(end, waiting)
        return b""

    def write_some(end: int, data: memoryview) -> int:
        with suppress(BrokenPipeError):
            # A piece that does not fit whole may be refused whole.
            return _winapi.WriteFile(msvcrt.get_osfhandle(end), bytes(data[: CAPACITY // 16]))[0]
        return 0

    def wait_for(reading: int, writing: int | None, seconds: float) -> None:
        time.sleep(seconds)

else:
    import fcntl
    import selectors

    def make_pipe() -> tuple[int, int]:
        """The file descriptors to read from and to write to."""
        reading, writing = os.pipe()
        if sys.platform == "linux":
            with suppress(OSError):  # The system may allow less.
                fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, CAPACITY)
        return reading, writing

    def never_block(reading: int, writing: int) -> None:
        os.set_blocking(reading, False)
        os.set_blocking(writing, False)

    def hand_over(*ends: int) -> tuple[list[int], dict[str, Any]]:
        """The numbers by which a child knows these ends, and the options of `Popen` that start it with them."""
        # In a session of its own, Ctrl+C in Blender's terminal does not reach it.
        return list(ends), {"pass_fds": ends, "start_new_session": True}

    def take_over(number: int) -> int:
        """In the child: the file descriptor of an end that was handed over."""
        os.set_inheritable(number, False)
        return number

    def read_some(end: int) -> bytes:
        with suppress(BlockingIOError):
            return os.read(end, CAPACITY)
        return b""

    def write_some(end: int, data: memoryview) -> int:
        with suppress(BlockingIOError):
            return os.write(end, data)
        return 0

    def wait_for(reading: int, writing: int | None, seconds: float) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(reading, selectors.EVENT_READ)
            if writing is not None:
                selector.register(writing, selectors.EVENT_WRITE)
            selector.select(seconds)
