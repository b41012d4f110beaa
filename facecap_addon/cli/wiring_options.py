"""The options of the commands that work on a whole character and its takes."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import FaceCapError
from ..formats.files import check_writable
from ..workflows.job import Outcome
from .command import add_scene_argument, given

CHARACTER_FILES = "a .blend, .glb, .gltf, .vrm or .fbx"


def add_choice_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--object", metavar="NAME", help="any part of the character (default: the file's only one)")
    add_scene_argument(parser)


def add_shapes_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--add-shapes", action="store_true", help="give the face the ARKit shape keys that it lacks")


def add_take_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", type=int, metavar="FRAME", help="the take's first frame")
    add("--name", metavar="NAME", help="the name to give the take")
    for region in ("brows", "eyes", "mouth", "head"):
        add(f"--{region}", type=float, metavar="FACTOR", help=f"the strength of the {region}; 1 is as acted")
    add("--travel", type=float, metavar="FACTOR", help="the same for the head's translation, which starts at 0")
    add("--smooth", type=float, metavar="AMOUNT", help="smooth the take, from 0 to 1")
    add("--mirror", action=BooleanOptionalAction, help="swap left and right")
    add("--level", action=BooleanOptionalAction, help="take the head's usual pose for straight ahead")
    add("--reduce", type=float, metavar="TOLERANCE", help="leave out keyframes within this error of a weight")


def adjustments(args: Namespace) -> dict[str, Any]:
    """Those that the command line sets, checked with the take's start and name."""
    from ..core.wiring.playing import Adjustments
    from ..workflows.wiring.animating import ADJUSTMENTS
    from ..workflows.wiring.takes import check_placing

    chosen = given(args, *ADJUSTMENTS)
    Adjustments(**chosen)
    check_placing(args.start, args.name)
    return chosen


def check_outputs(args: Namespace, suffixes: Sequence[str], *others: str | None) -> None:
    """That `--output` has one of these suffixes, and that it and the `others` can all be written."""
    if args.output is not None and Path(args.output).suffix.lower() not in suffixes:
        raise FaceCapError(f"The output must end in {' or '.join(suffixes)}, unlike {args.output}. Rename it.")
    paths = [path for path in (args.output, *others) if path is not None]
    for path in paths:
        check_writable(path, args.overwrite)
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise FaceCapError("Two of the outputs have the same name. Rename one.")


def joined(steps: Sequence[Outcome[Any]]) -> Outcome[Any]:
    """The last step's value, with what all have to say."""
    return replace(
        steps[-1],
        summary="\n".join(step.summary for step in steps),
        notes=tuple(dict.fromkeys(note for step in steps for note in step.notes)),
        figures={name: value for step in steps for name, value in step.figures.items()},
    )
