"""Parse a command line, run it, and report the outcome or the reason for failure."""

import json
import sys
from pathlib import Path

from ..core.errors import Cancelled, FaceCapError
from .batch import running as batch
from .batch.worker import WORKER_FLAG, serve
from .command import UsageError
from .commands import JOB_COMMANDS
from .parser import make_parser
from .terminal import muted_blender, progress_bar

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
COMMANDS = (*JOB_COMMANDS, *batch.COMMANDS)


def run_command(argv: list[str]) -> int:
    if len(argv) == 2 and argv[0] == WORKER_FLAG:
        return serve(Path(argv[1]))
    try:
        args = make_parser(COMMANDS).parse_args(argv)
        with progress_bar(args.command) as progress, muted_blender():
            outcome = args.run(args, progress)
    except SystemExit as leaving:  # after --help; Blender's own command line must get a status, not an exception
        return int(leaving.code or 0)
    except KeyboardInterrupt:
        return _fail(Cancelled(), "--json" in argv, INTERRUPTED)
    except Cancelled as error:
        return _fail(error, "--json" in argv, INTERRUPTED)
    except FaceCapError as error:
        return _fail(error, "--json" in argv, MISUSED if isinstance(error, UsageError) else FAILED)
    if args.json:
        print(json.dumps({"ok": True, **outcome.figures, "warnings": outcome.notes}))
    else:
        print(outcome.summary)
        for note in outcome.notes:
            print(f"facecap: warning: {note}", file=sys.stderr)
    return 0 if outcome.figures.get("ok", True) else FAILED


def _fail(error: FaceCapError, as_json: bool, status: int) -> int:
    if as_json:
        print(json.dumps({"ok": False, "error": str(error)}))
    print(f"facecap: error: {error}", file=sys.stderr)
    return status
