"""`facecap import-cameras`, `facecap export-markers` and `facecap solve-files`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.progress import Progress, part
from ...workflows.job import Outcome
from ..command import (
    Command,
    add_noise_argument,
    add_scene_argument,
    add_solver_arguments,
    given,
    open_input,
    save_output,
    wrote,
)
from .tracks import add_y_axis_argument

_CAMERA_FILE = "OpenCV YAML, or Anipose or Caliscope TOML"


def _calibration_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--unit", choices=("m", "cm", "mm", "in"), help="of the cameras (default: m, or mm if one is over 30 away)")
    add("--size", nargs=2, type=int, metavar=("WIDTH", "HEIGHT"), help="the image's size, if the file has none")


def _import_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("cameras", metavar="FILE", help=_CAMERA_FILE)
    add("-o", "--output", required=True, metavar="OUT.blend", help="the .blend to write")
    add("--blend", help="the .blend to add them to (default: an empty one)")
    add_scene_argument(parser)
    add("--clips", nargs="+", metavar="CLIP", help="each camera's clip, in order (default: those named after one)")
    _calibration_arguments(parser)


def _import(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import find
    from ...workflows.cameras import adopt_shots, plan_camera_import

    scene = open_input(args)
    clips = args.clips and [find("movieclips", name) for name in args.clips]
    outcome = plan_camera_import(scene, args.cameras, clips, **given(args, "unit", "size")).run(progress)
    adopt_shots(scene, outcome.value)
    return save_output(args, outcome)


def _export_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="FILE", help="a .blend, or a TRC, C3D or CSV file to convert")
    add("-o", "--output", required=True, metavar="OUT", help="the .trc, .c3d or .csv to write")
    add_scene_argument(parser)
    source = parser.add_mutually_exclusive_group().add_argument
    source("--mesh", default="FaceCap", metavar="NAME", help="a result or other animated mesh (default: FaceCap)")
    source("--collection", metavar="NAME", help="a collection of animated empties")


def _export(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import find, open_scene
    from ...workflows.markers.files import plan_marker_export

    if Path(args.source).suffix.lower() == ".blend":
        scene = open_scene(args.source, args.scene)
        source = find("collections", args.collection) or find("objects", args.mesh)
    else:
        scene, source = open_scene(None), Path(args.source).absolute()
    return plan_marker_export(scene, args.output, source, overwrite=args.overwrite).run(progress)


def _solve_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    prior = parser.add_mutually_exclusive_group(required=True).add_argument
    prior("--prior", metavar="PRIOR.npz", help="the actor's prior, in metres")
    prior("--takes", nargs="+", metavar="TAKE", help="marker files to learn the prior from")
    add("--cameras", required=True, metavar="FILE", help=_CAMERA_FILE)
    add(
        "--tracks",
        required=True,
        nargs="+",
        metavar="FILE",
        help="a track file or folder for each camera, or Caliscope's for all",
    )
    add("-o", "--output", required=True, metavar="OUT", help="the .trc, .c3d, .csv or .blend to write")
    add("--camera-names", nargs="+", metavar="NAME", help="each track file's camera (default: by name, else in order)")
    _calibration_arguments(parser)
    add_y_axis_argument(parser)
    add("--fps", type=float, help="the tracks' frame rate (default: the prior's)")
    add("--head", choices=("free", "fixed"), help="find the head's motion (default), or keep it where the prior has it")
    add_noise_argument(parser)
    add_solver_arguments(parser)
    add("--report", metavar="OUT.html", help="also write a page of the errors over time and for each marker")


def _solve(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import open_scene
    from ...workflows.markers.file_solve import FileSolveOptions, check_outputs, plan_file_solve
    from ...workflows.markers.priors import plan_prior

    names = ("head", "smooth", "strength", "robust", "noise", "fps", "camera_names", "unit", "size", "report", "y_axis")
    options, scene = FileSolveOptions(overwrite=args.overwrite, **given(args, *names)), open_scene(None)
    check_outputs(args.output, options)
    prior = args.prior
    notes: tuple[str, ...] = ()
    if args.takes:
        learned = plan_prior(scene, [Path(take).absolute() for take in args.takes]).run(part(progress, 0, 0.1))
        prior, notes = learned.value, learned.notes
    job = plan_file_solve(prior, args.cameras, args.tracks, args.output, options)
    outcome = wrote(job.run(part(progress, 0.1, 1)), args.output)
    outcome = replace(outcome, notes=(*notes, *outcome.notes))
    return wrote(outcome, args.report, "report") if args.report else outcome


COMMANDS = (
    Command("import-cameras", "Add a calibration file's cameras to a .blend.", _import_arguments, _import),
    Command("export-markers", "Write solved markers as TRC, C3D or CSV.", _export_arguments, _export),
    Command("solve-files", "Solve a face from camera and track files alone.", _solve_arguments, _solve),
)
