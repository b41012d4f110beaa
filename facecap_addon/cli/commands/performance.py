"""`facecap capture`, `facecap import-curves` and `facecap export-curves`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress, part
from ...formats.files import check_writable
from ...workflows.job import Outcome
from ..command import Command, add_blend_arguments, add_scene_argument, given, open_input, save_output, wrote


def _capture_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("video", help="a movie, or the first image of a sequence")
    add("-o", "--output", required=True, metavar="OUT", help="a Live Link Face .csv, or a .blend that keeps the take")
    person = parser.add_mutually_exclusive_group().add_argument
    person("--face", type=int, metavar="NUMBER", help="whom to follow; 1 is leftmost (default: the most prominent)")
    person("--face-at", nargs=2, type=float, metavar=("X", "Y"), help="or a pixel near that face, from the top left")
    add("--relaxed-frame", type=int, metavar="FRAME", help="a frame with the face at rest; the first is 1")
    add("--lens", type=float, metavar="MM", help="the focal length on full frame (default: found from the video)")
    add("--strength", type=float, metavar="FACTOR", help="scale the smoothing")
    add("--fps", type=float, help="the rate of an image sequence")
    fitted = parser.add_mutually_exclusive_group().add_argument
    fitted("--actor", metavar="ACTOR.npz", help="the same person, as --save-actor kept them from another take")
    fitted("--model", metavar="MODEL.npz", help="a morphable model to fit (default: the built-in head)")
    add("--save-actor", metavar="OUT.npz", help="also write the fitted actor")
    add("--head", action="store_true", help="add the actor's animated head and its camera to the .blend")
    add("--texture-size", type=int, metavar="PIXELS", help="the width and height of that head's texture")


def _capture(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.models.model import read_model
    from ...formats.performance.actor import read_actor, write_actor
    from ...formats.performance.files import write_performance
    from ...workflows.performance.capture import plan_capture, row_of

    _check_capture(args)
    job = plan_capture(
        Path(args.video).absolute(),
        face=args.face_at or args.face,
        relaxed_frame=row_of(args.relaxed_frame),
        actor=None if args.actor is None else read_actor(args.actor),
        model=None if args.model is None else read_model(args.model),
        **given(args, "lens", "strength", "fps"),
    )
    share = 0.7 if args.head else 1
    outcome: Outcome[Any] = job.run(part(progress, 0, share))
    if Path(args.output).suffix.lower() == ".csv":
        write_performance(args.output, outcome.value, overwrite=args.overwrite)
        outcome = wrote(outcome, args.output)
    else:
        outcome = save_output(args, _staged(args, outcome, part(progress, share, 1)))
    if args.save_actor:
        write_actor(args.save_actor, outcome.value.actor, overwrite=args.overwrite)
        outcome = wrote(outcome, args.save_actor, "actor")
    return outcome


def _check_capture(args: Namespace) -> None:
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


def _shared_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--mesh", metavar="NAME", help="the character (default: that of the FaceCap panel)")
    add("--map", nargs=2, action="append", metavar=("KEY", "CURVE"), help="a shape key's curve, or ''; repeatable")
    add("--head", action="store_true", help="include the head's rotation")
    add("--bone", nargs=2, metavar=("ARMATURE", "BONE"), help="the bone that turns the head; implies --head")


def _import_arguments(parser: ArgumentParser) -> None:
    add_blend_arguments(parser)
    parser.add_argument("take", metavar="TAKE.csv", help="a Live Link Face recording")
    _shared_arguments(parser)
    parser.add_argument("--rate", type=float, help="the timecode's frames a second (default: found from the file)")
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
    Command("capture", "Capture a face's performance from a video alone.", _capture_arguments, _capture),
    Command("import-curves", "Key a Live Link Face CSV on a character.", _import_arguments, _import),
    Command("export-curves", "Write a character's animation as a Live Link Face CSV.", _export_arguments, _export),
)
