"""`facecap correct`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, UsageError, add_blend_arguments, given, open_input, save_output


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_blend_arguments(parser)
    add(
        "--point",
        nargs=4,
        action="append",
        metavar=("FRAME", "NAME", "X", "Y"),
        help="where a point such as lower-lip is on a frame of the scene, in the video's pixels from the top left; "
        "repeatable (default: the points that were dragged in the file)",
    )
    add("--character", metavar="OBJECT", help="any part of it (default: the scene's only one)")
    add("--take", metavar="NAME", help="default: the newest")
    add("--reach", type=float, metavar="SECONDS", help="how far to either side a correction fades")
    add("--strength", type=float, metavar="FACTOR", help="scale the smoothing, as in the capture")


def _correct(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...scene import settings
    from ...scene.wiring.choosing import chosen_character
    from ...workflows.blend_files import find
    from ...workflows.performance.correcting import plan_correction

    points: dict[int, dict[str, tuple[float, float]]] = {}
    for frame, name, x, y in args.point or ():
        try:
            points.setdefault(int(frame), {})[name.replace("-", " ")] = float(x), float(y)
        except ValueError:
            raise UsageError(f"--point takes a frame, a name and two numbers, not {frame} {name} {x} {y}.") from None
    scene = open_input(args)
    character = find("objects", args.character)
    if character is None:
        if (parts := chosen_character(scene, [])) is None:
            raise FaceCapError(f"{args.blend} has no character. Animate one first.")
        character = parts.root
    with settings.opened(scene) as panel:
        saved = {name: getattr(panel.performance, name) for name in ("reach", "strength")}
    job = plan_correction(scene, character, points, args.take, **saved | given(args, *saved))
    return save_output(args, job.run(progress))


COMMANDS = (Command("correct", "Put points of a take's face right, and solve around them.", _arguments, _correct),)
