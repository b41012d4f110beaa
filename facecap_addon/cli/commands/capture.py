"""`facecap capture`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress, part
from ...formats.files import check_writable
from ...workflows.job import Outcome
from ..capture_options import add_capture_arguments, capture_options, save_actor
from ..command import Command, given, save_output, wrote


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("video", help="a movie, or the first image of a sequence")
    add("-o", "--output", required=True, metavar="OUT", help="a Live Link Face .csv, or a .blend that keeps the take")
    add_capture_arguments(parser)
    add("--head", action="store_true", help="add the actor's animated head and its camera to the .blend")
    add("--texture-size", type=int, metavar="PIXELS", help="the width and height of that head's texture")


def _capture(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.performance.files import write_performance
    from ...workflows.performance.capture import plan_video_capture

    _check(args)
    job = plan_video_capture(Path(args.video).absolute(), **capture_options(args))
    share = 0.7 if args.head else 1
    outcome: Outcome[Any] = job.run(part(progress, 0, share))
    if Path(args.output).suffix.lower() == ".csv":
        write_performance(args.output, outcome.value, overwrite=args.overwrite)
        outcome = wrote(outcome, args.output)
    else:
        outcome = save_output(args, _staged(args, outcome, part(progress, share, 1)))
    return save_actor(args, outcome.value.actor, outcome) if args.save_actor else outcome


def _check(args: Namespace) -> None:
    from ...workflows.performance.texturing import check_texture_size

    suffix = Path(args.output).suffix.lower()
    if suffix not in (".csv", ".blend"):
        raise FaceCapError(f"A capture is written as .csv or .blend, and {args.output} is neither. Rename it.")
    if args.head and suffix != ".blend":
        raise FaceCapError("--head adds a mesh, which only a .blend can hold. Give -o OUT.blend.")
    if args.texture_size is not None:
        if not args.head:
            raise FaceCapError("--texture-size is for the actor's head. Add --head, or leave it out.")
        check_texture_size(args.texture_size)
    check_writable(args.output, args.overwrite)
    if args.save_actor:
        check_writable(args.save_actor, args.overwrite)
        if Path(args.save_actor).resolve() == Path(args.output).resolve():
            raise FaceCapError(f"The take and the actor cannot both be written to {args.output}. Rename one.")


def _staged(args: Namespace, captured: Outcome[Any], progress: Progress) -> Outcome[Any]:
    """Keep the take in a new file, with the actor's head if that was asked for."""
    from ...workflows.blend_files import open_scene
    from ...workflows.performance.head import plan_head
    from ...workflows.performance.storage import dedicate_scene

    scene = open_scene(None)
    dedicate_scene(scene, captured.value)
    if not args.head:
        return captured
    head = plan_head(scene, captured.value, **given(args, "texture_size")).run(progress)
    return replace(
        captured,
        summary=f"{captured.summary}\n{head.summary}",
        notes=captured.notes + head.notes,
        figures=head.figures | captured.figures,
    )


COMMANDS = (Command("capture", "Capture a face's performance from a video alone.", _arguments, _capture),)
