"""One job in a process of its own: a crash costs only that job, and no job sees what another left in Blender."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import silent
from ...formats.files import make_folder, watched
from ...workflows.job.lifeline import die_with_parent
from ..command import execute
from ..commands import JOB_COMMANDS
from ..parser import make_parser
from .job_logs import logged_to
from .ledger import Watch
from .order import Order, read_order, write_order

WORKER_FLAG = "--batch-worker"
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Ctrl+C is for the batch, which then ends its workers. So each has a process group of its own.
if sys.platform == "win32":
    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_GROUP: dict[str, Any] = {"start_new_session": True}

Report = dict[str, Any]
"""How a job ended: its "status", with an "error" or with its "figures" and "warnings"."""


def failure(error: object, status: str = "failed") -> Report:
    return {"status": status, "error": str(error)}


def run_in_process(order: Order, abandoned: Callable[[], bool]) -> Report:
    """Run a task and wait for it. The process is killed once `abandoned()` is true."""
    started = time.monotonic()
    with tempfile.TemporaryDirectory(dir=order.ledger.scratch, ignore_cleanup_errors=True) as scratch:
        order_file, answer, errors = (Path(scratch, name) for name in ("order.json", "answer.json", "errors.txt"))
        write_order(order_file, order)
        command, variables = worker_command()
        variables = {**os.environ, **variables, **_ONE_THREAD, **dict.fromkeys(("TMPDIR", "TEMP"), scratch)}
        with (
            errors.open("wb") as sink,
            subprocess.Popen(
                [*command, WORKER_FLAG, str(order_file)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=sink,
                env=variables,
                **_OWN_GROUP,
            ) as process,
        ):
            while process.poll() is None and not abandoned():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
            process.kill()
        try:
            report = json.loads(answer.read_bytes())
        except (OSError, ValueError):
            code, said = process.returncode, errors.read_text("utf-8", "replace").strip().splitlines()[-1:]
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


def serve(order_file: Path) -> int:
    """The worker's side of `run_in_process`."""
    die_with_parent()
    try:
        report = _run(read_order(order_file))
    except FaceCapError as error:
        report = failure(error)
    except Exception as error:  # Blender's command line would print it and carry on.
        report = failure(f"{type(error).__name__}: {error}", "crashed")
    order_file.with_name("answer.json").write_text(json.dumps(report), "utf-8")
    return 0


def _run(order: Order) -> Report:
    ledger = order.ledger
    task = order.task
    os.chdir(ledger.job_file.parent)
    watch = Watch(ledger, order.overwrite)
    watch.check(task.outputs)
    for output in task.outputs:
        make_folder(output.parent)
    for source in task.inputs:
        watch.reading(source)
    args = make_parser(JOB_COMMANDS).parse_args([*task.argv, "--overwrite"])  # The watch decides, file by file.
    ledger.begin(task)
    with watched(watch), logged_to(order.log):
        outcome = execute(args, silent)
    report = {"status": "done", "figures": outcome.figures, "warnings": list(outcome.notes)}
    ledger.finish(task, watch, report)
    return report
