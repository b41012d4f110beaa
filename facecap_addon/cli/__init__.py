"""The `facecap` command, which an installed extension also offers as `blender -c facecap`."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

_withdrawals: list[Callable[[], None]] = []


def run(argv: list[str]) -> int:
    """Run one command line and return its exit status."""
    from .runner import run_command

    return run_command(argv)


def main() -> NoReturn:
    """The console script. It skips Python's shutdown, in which the bpy module can hang or crash."""
    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    if "bpy" in sys.modules:
        scratch = Path(sys.modules["bpy"].app.tempdir)  # That shutdown would have removed it.
        if scratch.name.startswith("blender_"):
            with suppress(OSError):
                scratch.rmdir()
    os._exit(status)


def register() -> None:
    from ..scene.versions import add_command

    _withdrawals.append(add_command("facecap", run))


def unregister() -> None:
    while _withdrawals:
        _withdrawals.pop()()
