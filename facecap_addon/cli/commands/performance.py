"""`facecap import-curves` and `facecap export-curves`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, add_blend_arguments, add_scene_argument, given, open_input, save_output


def _shared_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--mesh", metavar="NAME", help="the character (default: that of the FaceCap panel)")
    add("--map", nargs=2, action="append", metavar=("KEY", "CURVE"), help="a shape key's curve, or ''; repeatable")
    add("--head", action="store_true", help="include the head's rotation")
    add("--bone", nargs=2, metavar=("ARMATURE", "BONE"), help="the bone that turns the head; implies --head")


def _import_arguments(parser: ArgumentParser) -> None:
    add_blend_arguments(parser)
    parser.add_argument(
        "take", metavar="TAKE.csv", help="curves from Live Link Face, Face Cap, Audio2Face or MediaPipe"
    )
    _shared_arguments(parser)
    parser.add_argument("--rate", type=float, help="the rate of its timecode or frames (default: found from the file)")
    parser.add_argument("--tolerance", type=float, metavar="WEIGHT", help="use fewer keys, within this error")


def _export_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("blend", help="the .blend to read; what its FaceCap panel is set to gives the defaults")
    parser.add_argument("-o", "--output", required=True, metavar="TAKE.csv", help="the file to write")
    add_scene_argument(parser)
    _shared_arguments(parser)


def _chosen(args: Namespace, scene: Any) -> dict[str, Any]:
    from ...scene import settings
    from ...workflows.blend_files import find

    with settings.opened(scene) as saved:
        mesh = find("objects", args.mesh) or saved.character.mesh
        armature, bone = saved.character.armature if saved.character.head == "BONE" else None, saved.character.bone
    if mesh is None:
        raise FaceCapError("The file's FaceCap panel names no character. Give its mesh with --mesh.")
    if args.bone:
        armature, bone = find("objects", args.bone[0]), args.bone[1]
    head = args.head or bool(args.bone)
    return {"mesh": mesh, "mapping": dict(args.map or ()), "head": head, "armature": armature, "bone": bone}


def _import(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.performance.livelink import plan_import

    scene = open_input(args)
    job = plan_import(scene, args.take, **_chosen(args, scene), **given(args, "rate", "tolerance"))
    return save_output(args, job.run(progress))


def _export(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.performance.livelink import plan_export

    scene = open_input(args)
    return plan_export(scene, args.output, **_chosen(args, scene), overwrite=args.overwrite).run(progress)


COMMANDS = (
    Command("import-curves", "Key a curve file on a character.", _import_arguments, _import),
    Command("export-curves", "Write a character's animation as a Live Link Face CSV.", _export_arguments, _export),
)
