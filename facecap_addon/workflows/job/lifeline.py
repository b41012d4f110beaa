"""End a child process with its parent, however that ends."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """For a child whose standard input is a pipe that the parent holds open and never writes to."""
    if sys.platform == "linux":  # This also works during a long native call, when no thread can run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_leave_when_input_ends, daemon=True).start()


def _leave_when_input_ends() -> None:
    if sys.platform == "win32":
        import msvcrt

        # Poll the pipe, since on Windows a blocked read of standard input stalls the loading of libraries.
        pipe = ctypes.c_void_p(msvcrt.get_osfhandle(0))
        while ctypes.windll.kernel32.PeekNamedPipe(pipe, None, 0, None, None, None):
            time.sleep(0.2)
    else:
        os.read(0, 1)
    os._exit(1)
