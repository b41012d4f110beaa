"""One job in a process of its own: a crash costs only that job, and no job sees what another left in Blender."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import silent
from ...formats.files import make_folder, watched
from ..commands import JOB_COMMANDS
from ..parser import make_parser
from .ledger import Ledger, Watch
from .plan import Task

WORKER_FLAG = "--batch-worker"
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PR_SET_PDEATHSIG = 1

Report = dict[str, Any]
"""How a job ended: its "status", with an "error" or with its "figures" and "warnings"."""


def failure(error: object, status: str = "failed") -> Report:
    return {"status": status, "error": str(error)}


def run_in_process(ledger: Ledger, task: Task, overwrite: bool, abandoned: Callable[[], bool]) -> Report:
    """Run a task and wait for it. The process is killed once `abandoned()` is true."""
    started = time.monotonic()
    with tempfile.TemporaryDirectory(dir=ledger.scratch, ignore_cleanup_errors=True) as scratch:
        order, answer, log = (Path(scratch, name) for name in ("order.json", "answer.json", "log.txt"))
        content = [ledger.job_file, overwrite, task.name, task.argv, task.inputs, task.outputs]
        order.write_text(json.dumps(content, default=str), "utf-8")
        command, variables = worker_command()
        variables = {**os.environ, **variables, **_ONE_THREAD, **dict.fromkeys(("TMPDIR", "TEMP"), scratch)}
        with (
            log.open("wb") as sink,
            subprocess.Popen(
                [*command, WORKER_FLAG, str(order)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=sink,
                env=variables,
                start_new_session=True,  # Ctrl+C is for the batch, which then ends its workers.
            ) as process,
        ):
            while process.poll() is None and not abandoned():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
            process.kill()
        try:
            report = json.loads(answer.read_bytes())
        except (OSError, ValueError):
            code, said = process.returncode, log.read_text("utf-8", "replace").strip().splitlines()[-1:]
            ending = f"signal {-code}" if code < 0 else f"status {code}"
            report = failure(": ".join([f"Its process ended with {ending}", *said]), "crashed")
    return report | {"seconds": round(time.monotonic() - started, 2)}


def worker_command() -> tuple[list[str], dict[str, str]]:
    """How to start another FaceCap like this one, and the variables that it needs."""
    if __name__.startswith("bl_ext.") and (blender := sys.modules["bpy"].app.binary_path):
        return [blender, "-c", "facecap"], {}
    package = Path(__file__).parents[2]
    # An extension's wheels are in a folder that only Blender puts on the path.
    wheels = [find_spec(name) for name in ("scipy", "c3d")] if __name__.startswith("bl_ext.") else []
    folders = [package.parent, *(Path(spec.origin).parents[1] for spec in wheels if spec and spec.origin)]
    path = os.pathsep.join(filter(None, [*map(str, folders), os.environ.get("PYTHONPATH")]))
    return [sys.executable, "-P", "-m", f"{package.name}.cli"], {"PYTHONPATH": path}


def serve(order: Path) -> int:
    """The worker's side of `run_in_process`."""
    _die_with_parent()
    job_file, overwrite, name, argv, inputs, outputs = json.loads(order.read_bytes())
    task = Task(name, tuple(argv), tuple(map(Path, inputs)), tuple(map(Path, outputs)))
    try:
        report = _run(Ledger(Path(job_file)), task, overwrite)
    except FaceCapError as error:
        report = failure(error)
    except Exception as error:  # Blender's command line would print it and carry on.
        report = failure(f"{type(error).__name__}: {error}", "crashed")
    order.with_name("answer.json").write_text(json.dumps(report), "utf-8")
    return 0


def _run(ledger: Ledger, task: Task, overwrite: bool) -> Report:
    os.chdir(ledger.job_file.parent)
    watch = Watch(ledger, overwrite)
    watch.check(task.outputs)
    for output in task.outputs:
        make_folder(output.parent)
    for source in task.inputs:
        watch.reading(source)
    args = make_parser(JOB_COMMANDS).parse_args([*task.argv, "--overwrite"])  # The watch decides, file by file.
    ledger.begin(task)
    with watched(watch):
        outcome = args.run(args, silent)
    report = {"status": "done", "figures": outcome.figures, "warnings": list(outcome.notes)}
    ledger.finish(task, watch, report)
    return report


def _die_with_parent() -> None:
    """Standard input is a pipe that the parent holds open, so it ends however the parent does."""

    def leave() -> None:
        os.read(0, 1)
        os._exit(1)

    if sys.platform == "linux":  # This also works during a long call into Blender, when no thread can run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=leave if sys.platform != "win32" else _leave_with_windows_parent, daemon=True).start()


def _leave_with_windows_parent() -> None:
    """Poll the pipe, since on Windows a blocked read of standard input stalls the loading of libraries."""
    if sys.platform == "win32":
        import msvcrt

        pipe = ctypes.c_void_p(msvcrt.get_osfhandle(0))
        while ctypes.windll.kernel32.PeekNamedPipe(pipe, None, 0, None, None, None):
            time.sleep(0.2)
        os._exit(1)
