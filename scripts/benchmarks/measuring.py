"""Figures with their bars, and cases that run in a process of their own."""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Figure:
    """A measured value, which must lie from `least` to `most`. With neither, it is only reported."""

    title: str
    value: float
    detail: str = ""
    least: float = -math.inf
    most: float = math.inf

    @property
    def holds(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bar = f"at least {self.least:g}" if self.most == math.inf else f"at most {self.most:g}"
        if (self.least, self.most) == (-math.inf, math.inf):
            return f"{'':5} {self.title:56} {self.value:7.3f}  {'':13} {self.detail}"
        return f"{'ok' if self.holds else 'SHORT':5} {self.title:56} {self.value:7.3f}  {bar:13} {self.detail}"


def recordings() -> Path | None:
    """The folder of real recordings, which are not part of the repository."""
    folder = os.environ.get("FACECAP_DATA")
    if folder and not Path(folder).is_dir():
        sys.exit(f"FACECAP_DATA is {folder}, which is not a folder.")
    if not folder:
        print("  Real data is left out: FACECAP_DATA does not name a folder of recordings.", flush=True)
    return Path(folder) if folder else None


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    """What `work` returns, and the seconds of processor time it took, which other programs disturb least."""
    start = time.process_time()
    return work(), time.process_time() - start


def isolated(case: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    """Call a module's function in a new process. Returns its numbers, and that process's `peak_gb`."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        command = [sys.executable, "-m", __name__, case.__module__, case.__name__, json.dumps(arguments), str(answer)]
        if status := subprocess.call(command, stdout=subprocess.DEVNULL):
            sys.exit(f"The case {case.__name__}{arguments} failed with status {status}.")
        return json.loads(answer.read_text())


def _answer(module: str, case: str, arguments: str, answer: str) -> None:
    numbers = getattr(import_module(module), case)(*json.loads(arguments))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    Path(answer).write_text(json.dumps(numbers | {"peak_gb": peak / 1e9}))


if __name__ == "__main__":
    # The bpy module can hang in a normal exit.
    try:
        _answer(*sys.argv[1:])
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
