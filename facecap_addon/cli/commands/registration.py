"""`facecap register`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, add_scene_argument, given, open_input, save_output


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scans",
        nargs="*",
        metavar="SCAN",
        help="an OBJ, PLY or GLB with any .csv, .pp or .ljson beside it, or a folder",
    )
    add("-o", "--output", required=True, metavar="OUT.blend", help="the .blend to write")
    add(
        "--model", metavar="MODEL.npz", help="a model file, which becomes the scene's model; default: the built-in head"
    )
    add("--blend", help="a .blend to start from; its FaceCap panel gives the defaults")
    add_scene_argument(parser)
    add("--object", action="append", default=[], metavar="NAME", help="a scan in the .blend; repeatable")
    add("--collection", action="append", default=[], metavar="NAME", help="a collection of scans in it; repeatable")
    add("--ignore", metavar="GROUP", help="a vertex group of parts to leave out")
    add("--flow", action=BooleanOptionalAction, help="refine the match by flow on normals and colour")
    add("--texture-size", type=int, metavar="PIXELS", help="the texture's width and height")
    add("--character", action="store_true", help="make a character with 52 shape keys from one neutral scan")
    add("--grow", action=BooleanOptionalAction, help="add the results to the model in the output")


def _register(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.models.model import read_model
    from ...scene import settings
    from ...workflows.blend_files import find
    from ...workflows.models.storage import adopt_model
    from ...workflows.registration.character import plan_character
    from ...workflows.registration.scans import plan_scans, saved_setup

    if not args.blend and (args.object or args.collection or args.scene):
        raise FaceCapError("--object, --collection and --scene name things in a .blend. Give that file with --blend.")
    if args.character and (args.model or args.grow):
        raise FaceCapError("A character is made of the built-in head. Leave out --model and --grow.")
    scene = open_input(args)
    if args.model:
        adopt_model(scene, read_model(args.model), Path(args.model).stem)
    sources = [*args.scans, *(find("objects", name) for name in args.object)]
    sources += [find("collections", name) for name in args.collection]
    with settings.opened(scene) as saved:
        chosen = saved.scans.registration
        sources = sources or [source for source in (chosen.scan, chosen.collection) if source]
    model, options = saved_setup(scene)
    options = replace(options, **given(args, "ignore", "flow", "texture_size", "grow"))
    if args.character:
        if len(sources) != 1:
            raise FaceCapError(f"A character is made of one scan, not {len(sources)}. Give one file or object.")
        return save_output(args, plan_character(scene, sources[0], options).run(progress))
    return save_output(args, plan_scans(scene, sources, model, options).run(progress))


COMMANDS = (
    Command("register", "Put raw face scans on a model's topology, with their textures.", _arguments, _register),
)
