"""The `facecap` command, which an installed extension also offers as `blender -c facecap`."""

import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from .statuses import FAILED, INTERRUPTED
from .streams import flush_streams

_withdrawals: list[Callable[[], None]] = []


def run(argv: list[str]) -> int:
    """Run one command line and return its exit status. The caller's streams and signal handlers are left as found."""
    from .runner import run_command

    return run_command(argv)


def main() -> NoReturn:
    """The console script. Whatever happens, it skips Python's shutdown, in which the bpy module can hang or crash."""
    status = FAILED
    try:
        status = run(sys.argv[1:])
        _remove_blenders_scratch()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except Exception:  # The commands could not even be imported.
        traceback.print_exc()
    finally:
        flush_streams()
        os._exit(status)


def _remove_blenders_scratch() -> None:
    """The shutdown that `main` skips would have removed it."""
    if "bpy" in sys.modules:
        scratch = Path(sys.modules["bpy"].app.tempdir)
        if scratch.name.startswith("blender_"):
            with suppress(OSError):
                scratch.rmdir()


def register() -> None:
    from ..scene.versions import add_command

    _withdrawals.append(add_command("facecap", run))


def unregister() -> None:
    while _withdrawals:
        _withdrawals.pop()()
