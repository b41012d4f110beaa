"""`facecap retarget`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...formats.files import check_writable
from ...workflows.job import Outcome
from ..character_options import add_character_arguments, character_options, read_pins
from ..command import (
    Command,
    add_blend_arguments,
    add_noise_argument,
    add_shot_argument,
    add_solver_arguments,
    chosen_shots,
    given,
    open_input,
    save_output,
    wrote,
)

_TRACK_OPTIONS = ("noise", "robust", "find_focal", "update_lens")


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_blend_arguments(parser)
    add_shot_argument(parser)
    add("--character", metavar="NAME", help="the mesh with the shape keys")
    add("--pins", metavar="PINS.json", help='vertices and their pixels from the top left: {"12": [310.5, 204], ...}')
    add("--markers", metavar="FILE", help="fit to this TRC or C3D take, and not to tracks")
    add("--up", choices=("Y", "Z"), help="that file's up axis (default: Y for TRC, Z for C3D)")
    add_character_arguments(parser)
    add_noise_argument(parser)
    add_solver_arguments(parser)
    add("--find-focal", action=BooleanOptionalAction, help="take the only camera's focal length as a guess")
    add("--update-lens", action=BooleanOptionalAction, help="give the camera the focal length that was found")
    add("--frames", nargs=2, type=int, metavar=("FIRST", "LAST"), help="replace only these frames of the action")
    add("--report", metavar="OUT.html", help="also write a page of the errors over time and for each track")


def _retarget(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import find
    from ...workflows.character.keying import choose_character
    from ...workflows.character.marker_fit import plan_marker_fit
    from ...workflows.character.retarget import plan_retarget
    from ...workflows.review import load_review, write_report

    if args.markers and (clash := given(args, "shot", "pins", "report", *_TRACK_OPTIONS)):
        raise FaceCapError(f"--{next(iter(clash)).replace('_', '-')} is for tracks. Leave it out with --markers.")
    if args.up and not args.markers:
        raise FaceCapError("--up is the axis of a marker file. Give that file with --markers.")
    if args.report:
        check_writable(args.report, args.overwrite)
        if Path(args.report).resolve() == Path(args.output).resolve():
            raise FaceCapError("--output and --report must name different files.")
    pins, scene = read_pins(args.pins) if args.pins else None, open_input(args)
    if args.character:
        choose_character(scene, find("objects", args.character))
    options = character_options(args) | given(args, "smooth", "strength", "frames")
    if args.markers:
        job = plan_marker_fit(scene, take=Path(args.markers).absolute(), up=args.up, **options)
    else:
        job = plan_retarget(
            scene, shots=chosen_shots(args, scene), pins=pins, **options, **given(args, *_TRACK_OPTIONS)
        )
    outcome = save_output(args, job.run(progress))
    if args.report:
        write_report(args.report, load_review(outcome.value), overwrite=args.overwrite)
        outcome = wrote(outcome, args.report, "report")
    return outcome


COMMANDS = (Command("retarget", "Key a character's shape keys from tracks or 3D markers.", _arguments, _retarget),)
