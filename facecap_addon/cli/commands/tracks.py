"""`facecap import-tracks` and `facecap export-tracks`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.errors import FaceCapError, listing
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, given, save_output


def add_y_axis_argument(parser: ArgumentParser) -> None:
    meaning = "which way y points in a table of tracks (default: down, or up as in Blender if it has no header)"
    parser.add_argument("--y-axis", choices=("up", "down"), help=meaning)


def _shared_arguments(parser: ArgumentParser, output: str) -> None:
    parser.add_argument("blend", help="the .blend to read")
    parser.add_argument("-o", "--output", required=True, metavar=output, help="the file to write")
    parser.add_argument("--clip", metavar="NAME", help="default: the file's only clip")


def _import_arguments(parser: ArgumentParser) -> None:
    _shared_arguments(parser, "OUT.blend")
    add = parser.add_argument
    tools = "Caliscope, DeepLabCut, OpenFace, SLEAP, Nuke, 3DEqualizer or SynthEyes"
    add("tracks", nargs="+", metavar="TRACKS", help=f"tables, a folder of them, or files from {tools}")
    add("--offset", type=int, metavar="FRAMES", help="move the tracks this many frames later")
    add("--confidence", type=float, metavar="LEAST", help="leave out points less sure than this (default: 0.6)")
    add("--camera", metavar="NAME", help="which of a Caliscope file's cameras, such as cam_1")
    add_y_axis_argument(parser)


def _export_arguments(parser: ArgumentParser) -> None:
    _shared_arguments(parser, "TRACKS.csv")


def _open_clip(args: Namespace) -> Any:
    import bpy

    from ...formats.files import check_writable
    from ...workflows.blend_files import find, open_scene

    check_writable(args.output, args.overwrite)
    open_scene(args.blend)
    clips = bpy.data.movieclips
    if not clips:
        raise FaceCapError(f"{args.blend} has no movie clip. Open the footage in it first.")
    if args.clip is None and len(clips) > 1:
        raise FaceCapError(f"{args.blend} has the clips {listing(clips.keys())}. Choose one with --clip.")
    return find("movieclips", args.clip) or clips[0]


def _import(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.tracks import plan_track_import

    job = plan_track_import(args.tracks, _open_clip(args), **given(args, "offset", "confidence", "camera", "y_axis"))
    return save_output(args, job.run(progress))


def _export(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.tracks import plan_track_export

    return plan_track_export(args.output, _open_clip(args), overwrite=args.overwrite).run(progress)


COMMANDS = (
    Command("import-tracks", "Add another tool's 2D tracks to a clip.", _import_arguments, _import),
    Command("export-tracks", "Write a clip's tracks as CSV.", _export_arguments, _export),
)
