"""`facecap track`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...formats.files import check_writable
from ...workflows.job import Job, Outcome
from ..character_options import add_character_arguments, character_options, read_pins
from ..command import Command, add_scene_argument, add_shot_argument, chosen_shots, given, save_output

_PAINT = ("color", "radius", "mask")
_CHARACTER = ("shot", "character", "neutral_frame", "keys")
_KEYING = ("hold", "head", "head_bone", "reduce", "smooth", "strength")
_MODES = {
    "dots": ("clip", *_PAINT),
    "points": ("clip", "frame", "mask"),
    "solve-dots": (*_CHARACTER, "pins", *_KEYING, *_PAINT),
    "skin": (*_CHARACTER, "pins", *_KEYING, "correct"),
    "stretch": (*_CHARACTER, "pins", *_KEYING, "correct", "frame"),
    "model": (*_CHARACTER, "pins", "add_points"),
    "texture": (*_CHARACTER, "head_bone", "size"),
}


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("mode", choices=list(_MODES), help="dots and points add tracks; the others work on a character")
    add("input", help="a .blend, whose panel gives the defaults; for dots and points also a movie or a first image")
    add("-o", "--output", required=True, metavar="OUT.blend", help="the .blend to write")
    add_scene_argument(parser)
    add("--clip", metavar="NAME", help="the clip to add tracks to")
    add("--color", metavar="COLOR", help="the dots: dark, light or a hex colour such as 20c040")
    add("--radius", type=float, metavar="PIXELS", help="the dots' radius")
    add("--mask", metavar="NAME", help="a mask around the face")
    add("--frame", type=int, help="where points start, or a frame in the stretch (default: the current one)")
    add_shot_argument(parser)
    add("--character", metavar="NAME", help="the mesh with the shape keys")
    add("--pins", action="append", metavar="PINS.json", help='{"vertex": [x, y], ...}; once for each shot')
    add("--correct", nargs=2, action="append", metavar=("FRAME", "PINS.json"), help="pins on a frame; repeatable")
    add_character_arguments(parser)
    add("--smooth", action=BooleanOptionalAction, help="smooth over time")
    add("--strength", type=float, metavar="FACTOR", help="scale the smoothing")
    add("--add-points", action=BooleanOptionalAction, help="split every triangle of the refined model in four")
    add("--size", type=int, metavar="PIXELS", help="the texture's width and height")


def _color(text: str) -> Any:
    try:
        return text if text in ("dark", "light") else tuple(bytes.fromhex(text.removeprefix("#")))
    except ValueError:
        raise FaceCapError(f"--color takes dark, light or a hex colour such as 20c040, not {text!r}.") from None


def _open(args: Namespace) -> Any:
    from ...workflows.blend_files import open_scene
    from ...workflows.video.footage import adopt_video

    if Path(args.input).suffix.lower().startswith(".blend"):
        return open_scene(args.input, args.scene)
    if args.mode not in ("dots", "points"):
        raise FaceCapError(f"Mode {args.mode} needs a .blend with a character and a camera, not {args.input!r}.")
    scene = open_scene(None, args.scene)
    adopt_video(scene, args.input)
    return scene


def _setup(args: Namespace, scene: Any) -> Any:
    from ...workflows.blend_files import find
    from ...workflows.character.keying import choose_character
    from ...workflows.video.setup import saved_setup

    if args.character:
        choose_character(scene, find("objects", args.character))
    options = character_options(args) | given(args, "smooth", "strength")
    setup = saved_setup(scene, chosen_shots(args, scene), **options)
    try:
        corrections = {int(frame): path for frame, path in args.correct or ()}
    except ValueError:
        raise FaceCapError("--correct takes a frame's number and then a file of pins.") from None
    return replace(
        setup,
        pins=[read_pins(path) for path in args.pins] if args.pins else setup.pins,
        listed=() if args.pins else setup.listed,
        corrections={**setup.corrections, **{frame: read_pins(path) for frame, path in corrections.items()}},
    )


def _plan(args: Namespace, scene: Any) -> Job[Any]:
    from ...scene import settings
    from ...workflows.blend_files import find
    from ...workflows.video import appearance, dots, skin, tracks

    chosen = given(args, "radius") | ({"color": _color(args.color)} if args.color else {})
    paint = tracks.saved_dot_options(scene, **chosen, **({"mask": find("masks", args.mask)} if args.mask else {}))
    if args.mode in ("dots", "points"):
        clips = [find("movieclips", args.clip)] if args.clip else tracks.saved_clips(scene)
        if args.mode == "dots":
            return tracks.plan_dots(scene, clips, paint)
        return tracks.plan_points(scene, clips[0], args.frame, paint.mask)
    with settings.opened(scene) as saved:
        values = {"size": saved.video.texture_size, "add_points": saved.video.add_points, "frame": scene.frame_current}
    setup, values = _setup(args, scene), values | given(args, *values)
    plans: dict[str, Any] = {
        "solve-dots": lambda: dots.plan_dot_solve(setup, paint),
        "skin": lambda: skin.plan_skin(setup),
        "stretch": lambda: skin.plan_stretch(setup, values["frame"]),
        "model": lambda: appearance.plan_refinement(setup, values["add_points"]),
        "texture": lambda: appearance.plan_texture(setup, values["size"]),
    }
    return plans[args.mode]()


def _track(args: Namespace, progress: Progress) -> Outcome[Any]:
    foreign = sorted({name for names in _MODES.values() for name in names} - set(_MODES[args.mode]))
    if clash := given(args, *foreign):
        raise FaceCapError(f"--{next(iter(clash)).replace('_', '-')} does not apply to mode {args.mode}. Leave it out.")
    check_writable(args.output, args.overwrite)
    return save_output(args, _plan(args, _open(args)).run(progress))


COMMANDS = (Command("track", "Track painted dots or bare skin in footage.", _arguments, _track),)
