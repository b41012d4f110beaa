"""Parse a command line, run it, and report the outcome or the reason for failure."""

import json
import traceback
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import Cancelled, FaceCapError
from ..workflows.job import Outcome
from .batch import running as batch
from .batch.worker import WORKER_FLAG, serve
from .command import UsageError, execute
from .commands import JOB_COMMANDS
from .interruption import Interruption, interruptible
from .parser import make_parser
from .statuses import FAILED, INTERRUPTED, MISUSED
from .streams import muted_blender, write_message, write_result
from .terminal import print_above_bar, progress_bar
from .verbose import logged

COMMANDS = (*JOB_COMMANDS, *batch.COMMANDS)


def run_command(argv: list[str]) -> int:
    """Every ending becomes a status, which is what Blender's own command line needs."""
    interruption = Interruption()
    try:
        with interruptible(interruption):
            return _run(argv, interruption)
    except BaseException as error:
        # Blender turns a Ctrl-C inside an operator into that operator's error.
        stopped = interruption.happened or isinstance(error, KeyboardInterrupt)
        reason = Cancelled() if stopped and not isinstance(error, Cancelled) else error
        return _report_failure(reason, as_json="--json" in argv)


def _run(argv: list[str], interruption: Interruption) -> int:
    if len(argv) == 2 and argv[0] == WORKER_FLAG:
        return serve(Path(argv[1]))
    try:
        args = make_parser(COMMANDS).parse_args(argv)
    except SystemExit:  # How argparse ends after --help.
        return 0
    with progress_bar(args.command) as progress, logged(args.verbose, print_above_bar), muted_blender():
        outcome = execute(args, interruption.checking(progress))
    return _report_outcome(outcome, args)


def _report_outcome(outcome: Outcome[Any], args: Namespace) -> int:
    result = json.dumps({"ok": True, **outcome.figures, "warnings": outcome.notes}) if args.json else outcome.summary
    try:
        write_result(f"{result}\n")
    except OSError as error:
        raise FaceCapError(f"The work is done, but its summary cannot be printed: {error}.") from error
    if not args.json:
        for note in outcome.notes:
            write_message(f"facecap: warning: {note}\n")
    return 0 if outcome.figures.get("ok", True) else FAILED


def _report_failure(error: BaseException, *, as_json: bool) -> int:
    message = str(error)
    if not isinstance(error, FaceCapError):
        write_message("".join(traceback.format_exception(error)))
        message = f"Unexpected {type(error).__name__}: {error}"
    if as_json:
        with suppress(OSError):  # Standard error and the status still tell.
            write_result(json.dumps({"ok": False, "error": message}) + "\n")
    write_message(f"facecap: error: {message}\n")
    if isinstance(error, Cancelled):
        return INTERRUPTED
    return MISUSED if isinstance(error, UsageError) else FAILED
