"""Ctrl-C while a command runs, which the Blender program would otherwise keep to itself."""

import ctypes
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from types import FrameType

from ..core.progress import Progress
from ..formats.files import watched


class Interruption:
    """Remembers a Ctrl-C, since Blender swallows an exception in Python code that it calls, such as a handler.

    As a watcher of files, it lets none be written afterwards.
    """

    def __init__(self) -> None:
        self.happened = False

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.happened = True
        if not isinstance(sys.exception(), KeyboardInterrupt):  # A second press must not cut the clean-up short.
            raise KeyboardInterrupt

    def check(self) -> None:
        cleaning_up = sys.exception() is not None  # That may have to write, to put a file back.
        if self.happened and not cleaning_up:
            raise KeyboardInterrupt

    def checking(self, progress: Progress) -> Progress:
        def report(share: float) -> None:
            self.check()
            progress(share)

        return report

    def reading(self, path: Path) -> None:
        self.check()

    def drafting(self, temporary: Path) -> None:
        self.check()

    def publishing(self, temporary: Path, target: Path) -> None:
        self.check()


@contextmanager
def interruptible(interruption: Interruption) -> Iterator[None]:
    """Send Ctrl-C to `interruption` in the block, then give it back to whoever had it."""
    # Blender installs its handler from C, where the signal module can neither see it nor put it back.
    get_native = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    set_native = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    native_handler = get_native(signal.SIGINT)
    python_handler = signal.getsignal(signal.SIGINT)
    # A shell makes a job in the background ignore Ctrl-C, and only the main thread may handle it.
    if native_handler == signal.SIG_IGN or current_thread() is not main_thread():
        yield
        return
    try:
        signal.signal(signal.SIGINT, interruption.handle)
        with watched(interruption):
            yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler if python_handler is None else python_handler)
        set_native(signal.SIGINT, native_handler)
