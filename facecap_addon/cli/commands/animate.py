"""`facecap animate`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress, part
from ...workflows.job import Outcome
from ..capture_options import add_capture_arguments, capture_options, save_actor
from ..command import Command, UsageError, given, save_output, wrote
from ..wiring_options import (
    CHARACTER_FILES,
    add_choice_arguments,
    add_shapes_argument,
    add_take_arguments,
    adjustments,
    check_outputs,
    joined,
)


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="VIDEO_OR_CURVES", help="a movie, the first image of a sequence, or a curve file")
    add("--character", metavar="FILE", help=f"{CHARACTER_FILES} (default: the built-in head)")
    add("-o", "--output", required=True, metavar="OUT", help="the .blend, .glb or .fbx to write")
    add("--preview", metavar="OUT.mp4", help="also write the video and the character side by side, with the sound")
    add_choice_arguments(parser)
    add("--wiring", metavar="FILE", help="a wiring that 'facecap wire --save' wrote")
    add_shapes_argument(parser)
    add_take_arguments(parser)
    add_capture_arguments(parser)


def _animate(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import find
    from ...workflows.wiring.animating import is_video, plan_animation
    from ...workflows.wiring.exporting import plan_character_export
    from ...workflows.wiring.preview import write_preview

    source, exported = Path(args.source).absolute(), Path(args.output).suffix.lower() != ".blend"
    _check(args, is_video(source))
    options = adjustments(args) | capture_options(args) | given(args, "start", "name")
    scene, character, steps = _prepared(args, _rate(args, source))
    costs = (3 if is_video(source) else 0.2), exported, 4 * bool(args.preview)
    capturing, exporting, filming = (
        part(progress, first / sum(costs), last / sum(costs)) for first, last in pairwise(accumulate(costs, initial=0))
    )
    animated = plan_animation(scene, character, source, fit_scene=True, **options).run(capturing)
    character, steps = character or find("objects", animated.figures["character"]), [*steps, animated]
    if exported:
        written = plan_character_export(scene, character, args.output, overwrite=args.overwrite, progress=exporting)
        outcome = joined([*steps, replace(written.run(), figures={"output": args.output})])
    else:
        outcome = save_output(args, joined(steps))
    if args.save_actor:
        outcome = save_actor(args, _actor(scene, character, animated.value), outcome)
    if args.preview:
        write_preview(scene, character, animated.value, args.preview, overwrite=args.overwrite, progress=filming)
        outcome = wrote(outcome, args.preview, "preview")
    return outcome


def _check(args: Namespace, filmed: bool) -> None:
    from ...formats.wiring import read_mixes
    from ...workflows.wiring.exporting import FORMATS
    from ...workflows.wiring.preview import check_preview

    if args.character is None and (args.object or args.scene or args.wiring or args.add_shapes):
        raise UsageError("--object, --scene, --wiring and --add-shapes need a --character.")
    if not filmed and (capture_options(args).keys() - {"fps"} or args.save_actor):
        raise FaceCapError(f"{args.source} holds curves, so nothing is captured. Leave out the options for a video.")
    check_outputs(args, (".blend", *FORMATS), args.preview, args.save_actor)
    if args.preview is not None:
        check_preview(args.preview, args.overwrite)
    if args.wiring is not None:
        read_mixes(args.wiring)


def _rate(args: Namespace, source: Path) -> float:
    """Reading it also refuses a bad source before the character is loaded."""
    from ...formats.video import open_video
    from ...workflows.wiring.animating import is_video, plan_source

    if is_video(source):
        return open_video(source, fps=args.fps).fps
    return plan_source(source, given(args, "fps")).run().value.fps


def _prepared(args: Namespace, fps: float) -> tuple[Any, Any, list[Outcome[Any]]]:
    """The scene, the character if there is one, and what was done to it."""
    from ...workflows.blend_files import open_scene
    from ...workflows.wiring.editing import adopted
    from ...workflows.wiring.files import open_character
    from ...workflows.wiring.shapes import plan_shapes

    if args.character is None:
        return open_scene(None), None, []
    scene, character = open_character(args.character, args.object, args.scene, fps)
    steps: list[Outcome[Any]] = [plan_shapes(scene, character).run()] if args.add_shapes else []
    if args.wiring is not None:
        steps.append(adopted(scene, character, args.wiring))
    return scene, character, steps


def _actor(scene: Any, character: Any, take: str) -> Any:
    from ...scene.character.parts import find_parts
    from ...scene.wiring.takes import find_take
    from ...workflows.performance.storage import load_performance

    stored = find_take(find_parts(scene, character), take).performance
    assert stored is not None
    return load_performance(stored).actor


COMMANDS = (Command("animate", "Animate a character from a video or a curve file.", _arguments, _animate),)
