"""Parse a command line, run it, and report the outcome or the reason for failure."""

import json
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import NoReturn

from ..core.errors import Cancelled, FaceCapError
from .batch import running as batch
from .batch.worker import WORKER_FLAG, serve
from .command import UsageError
from .commands import (
    calibration,
    cameras,
    character,
    markers,
    models,
    performance,
    reconstruct,
    registration,
    samples,
    tracks,
    video,
)
from .terminal import muted_blender, progress_bar

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
COMMANDS = (
    *markers.COMMANDS,
    *character.COMMANDS,
    *reconstruct.COMMANDS,
    *video.COMMANDS,
    *models.COMMANDS,
    *registration.COMMANDS,
    *calibration.COMMANDS,
    *performance.COMMANDS,
    *tracks.COMMANDS,
    *cameras.COMMANDS,
    *batch.COMMANDS,
    *samples.COMMANDS,
)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def make_parser() -> ArgumentParser:
    parser = _Parser(prog="facecap", description="Facial performance capture for Blender.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in COMMANDS:
        sub = commands.add_parser(command.name, help=command.help, description=command.help, allow_abbrev=False)
        command.add_arguments(sub)
        sub.add_argument("--overwrite", action="store_true", help="replace output files that exist")
        sub.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
        sub.set_defaults(run=command.run)
    return parser


def run_command(argv: list[str]) -> int:
    if len(argv) == 2 and argv[0] == WORKER_FLAG:
        return serve(Path(argv[1]))
    try:
        args = make_parser().parse_args(argv)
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
