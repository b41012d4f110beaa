"""What a command is, and the arguments that several share.

A command imports its workflow when it runs, so that `--help` needs neither Blender nor scipy.
"""

import logging
import time
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..core.errors import FaceCapError
from ..core.progress import Progress
from ..formats.files import check_writable
from ..workflows.job import Outcome

_log = logging.getLogger(__name__)


class UsageError(FaceCapError):
    """The command line itself is wrong."""


@dataclass(frozen=True)
class Command:
    name: str
    help: str
    add_arguments: Callable[[ArgumentParser], None]
    run: Callable[[Namespace, Progress], Outcome[Any]]


def execute(args: Namespace, progress: Progress) -> Outcome[Any]:
    """Run a parsed command line."""
    _log.info("Running %s", args.command)
    started = time.monotonic()
    outcome: Outcome[Any] = args.run(args, progress)
    _log.info("Finished %s in %.1f s", args.command, time.monotonic() - started)
    return outcome


def add_blend_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("blend", help="the .blend to read; what its FaceCap panel is set to gives the defaults")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.blend", help="the .blend to write")
    add_scene_argument(parser)


def add_scene_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--scene", metavar="NAME", help="default: the file's active scene")


def add_noise_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--noise", type=float, metavar="PIXELS", help="the tracks' typical error")


def add_solver_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--smooth", action=BooleanOptionalAction, help="smooth over time")
    parser.add_argument("--strength", type=float, metavar="FACTOR", help="scale the smoothing")
    parser.add_argument("--robust", action=BooleanOptionalAction, help="reject slips of the tracks")


def add_shot_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--shot", nargs=2, action="append", metavar=("CLIP", "CAMERA"), help="a clip and its camera object; repeatable"
    )


def open_input(args: Namespace) -> Any:
    """The scene to work on, once it is certain that the output can be written."""
    from ..workflows.blend_files import open_scene

    check_writable(args.output, args.overwrite)
    return open_scene(args.blend, args.scene)


def chosen_shots(args: Namespace, scene: Any) -> Any:
    from ..workflows.blend_files import find
    from ..workflows.markers.from_settings import saved_shots

    named = [(find("movieclips", clip), find("objects", camera)) for clip, camera in args.shot or ()]
    return named or saved_shots(scene)


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that the command line sets."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def save_output(args: Namespace, outcome: Outcome[Any]) -> Outcome[Any]:
    from ..workflows.blend_files import save_blend

    save_blend(args.output, overwrite=args.overwrite)
    return wrote(outcome, args.output)


def wrote(outcome: Outcome[Any], path: str, role: str = "output") -> Outcome[Any]:
    return replace(outcome, summary=f"{outcome.summary}\nWrote {path}.", figures=outcome.figures | {role: path})
