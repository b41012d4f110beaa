"""A whole solve from a prior, a calibration file and track files, with no footage and no scene to prepare."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import bpy
import numpy as np

from ...core.arrays import observed, positive
from ...core.errors import FaceCapError, listing, suggestion
from ...core.geometry.camera import Camera, View
from ...core.markers.checks import check_head
from ...core.markers.prior import Prior
from ...core.progress import Progress, silent
from ...core.takes import MarkerTake, Tracks
from ...formats.cameras.files import read_cameras
from ...formats.cameras.model import CalibratedCamera
from ...formats.files import PathLike, check_writable, replacing, restored_on_failure
from ...formats.markers.files import WRITERS, write_markers
from ...formats.markers.prior import read_prior
from ...formats.tracks.files import read_camera_tracks, read_tracks
from ...scene import settings
from ...scene.changes import datablocks, temporarily
from ...scene.files import save_copy
from ..cameras import camera_named_in, camera_notes, write_cameras
from ..job import Job, Outcome
from ..notes import noted
from ..review import write_report
from ..review_arrays import review_of
from ..shot_arrays import Shot
from ..shots import named_markers
from .baking import write_bake
from .keys import bake_tolerance, make_bake
from .priors import store_prior
from .reading import SolveOptions, check_options, checked_problem
from .solving import Solved, solve_markers

MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class FileSolveOptions:
    """The keyword options of `solve_files`. `camera_names` has each track file's camera; `fps` is the tracks' rate."""

    head: str = "free"
    smooth: bool = True
    strength: float = 1.0
    robust: bool = True
    noise: float = 0.5
    fps: float | None = None
    camera_names: Sequence[str] | None = None
    unit: str | None = None
    size: tuple[int, int] | None = None
    report: PathLike | None = None
    overwrite: bool = False
    y_axis: str | None = None


def solve_files(
    prior: Prior | PathLike,
    cameras: PathLike,
    tracks: Sequence[PathLike],
    output: PathLike | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> MarkerTake:
    """Solve track files with a prior in metres, and return the markers in the cameras' world.

    `tracks` has a file or folder for each camera, or is Caliscope's one file for all.
    `output` is a TRC, C3D or CSV file to write, or a .blend if the open file is empty.
    """
    return plan_file_solve(prior, cameras, tracks, output, FileSolveOptions(**options)).result(progress)


def check_outputs(output: PathLike | None, options: FileSolveOptions) -> None:
    paths = [path for path in (output, options.report) if path is not None]
    for path in paths:
        check_writable(path, options.overwrite)
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise FaceCapError("The output and the report must be different files.")
    if output is not None and not _is_blend(output) and Path(output).suffix.lower() not in WRITERS:
        raise FaceCapError(f"Cannot write {output}; choose a name that ends in {', '.join(WRITERS)} or .blend.")
    if _is_blend(output) and (len(bpy.data.objects) or bpy.data.filepath):
        raise FaceCapError("A .blend is built in the open file, which must be new and empty. Use facecap solve-files.")


def plan_file_solve(
    prior: Prior | PathLike,
    cameras: PathLike,
    tracks: Sequence[PathLike],
    output: PathLike | None,
    options: FileSolveOptions,
) -> Job[MarkerTake]:
    check_outputs(output, options)
    model = read_prior(prior) if isinstance(prior, str | os.PathLike) else prior
    how = SolveOptions(options.head, options.smooth, options.strength, options.robust, options.noise)
    check_options(model, how)
    fps = positive(model.fps if options.fps is None and model.fps else cast(float, options.fps), "The tracks' fps")
    paths: list[PathLike] = [tracks] if isinstance(tracks, str | os.PathLike) else list(tracks)
    guesses: list[str] = []
    with noted(guesses):
        known = read_cameras(cameras, unit=options.unit, size=options.size)
        used, read, notes = _read_files(known, paths, options.camera_names, options.y_axis)
    notes += guesses
    if options.fps is None:
        notes.append(f"The tracks are taken to run at the prior's {fps:g} fps. If they do not, set the fps.")
    frames, shots = _shots(used, read)
    names = [named_markers(shot, model.names) for shot in shots]
    problem = checked_problem(model, shots, names, how, frames, frames, fps)

    def write(solved: Solved) -> Outcome[MarkerTake]:
        solved = replace(solved, labelling_notes=(*notes, *solved.labelling_notes))
        take, error = MarkerTake(solved.solution.points, model.names, fps), float(np.median(solved.solution.sigma))
        # The report comes first, so that an output's presence means the job is whole.
        with ExitStack() as undo:
            if options.report is not None:
                review = review_of(model.names, shots, solved.views, solved.solution, frames, 1000)
                check_writable(options.report, options.overwrite)
                undo.enter_context(restored_on_failure(options.report))
                write_report(options.report, review, overwrite=options.overwrite)
            if output is not None and _is_blend(output):
                _write_blend(
                    output, model, solved, used, fps, moving=check_head(options.head), overwrite=options.overwrite
                )
            elif output is not None:
                write_markers(output, take, overwrite=options.overwrite)
        figures = {"frames": len(frames), "first_frame": frames[0], "markers": len(model.names)}
        summary = f"Solved {len(frames)} frames, with an expected error of {1000 * error:.2f} mm."
        return Outcome(take, summary, solved.notes(model.names), {**figures, "expected_error_mm": 1000 * error})

    return Job(partial(solve_markers, problem), write)


def _is_blend(path: PathLike | None) -> bool:
    return path is not None and Path(path).suffix.lower() == ".blend"


def _read_files(
    cameras: list[CalibratedCamera], paths: list[PathLike], names: Sequence[str] | None, y_axis: str | None
) -> tuple[list[CalibratedCamera], list[tuple[str, Tracks]], list[str]]:
    """The cameras that are used, a title and the tracks for each, and notes."""
    held = read_camera_tracks(paths[0], y_axis) if len(paths) == 1 else {}
    if not held:
        used, notes = _paired(cameras, [Path(path).stem for path in paths], names)
        read = [
            read_tracks(path, size=camera.lens.size, y_axis=y_axis) for path, camera in zip(paths, used, strict=True)
        ]
        return used, [(f"file {Path(path).name!r}", one) for path, one in zip(paths, read, strict=True)], notes
    calibrated = [name for name in held if camera_named_in(name, cameras) is not None]
    kept = calibrated if calibrated and not names else list(held)
    used, notes = _paired(cameras, kept, names)
    if left_out := [name for name in held if name not in kept]:
        notes.append(f"The calibration has no {listing(left_out)}; those tracks are left out.")
    return used, [(f"{name} in file {Path(paths[0]).name!r}", held[name]) for name in kept], notes


def _paired(
    cameras: list[CalibratedCamera], titles: list[str], names: Sequence[str] | None
) -> tuple[list[CalibratedCamera], list[str]]:
    """The camera of each set of tracks: as named, else the one in its title, else in order."""
    known, notes = [camera.name for camera in cameras], []
    names = [unicodedata.normalize("NFC", str(name)) for name in names or ()]
    for name in names:
        if name not in known:
            raise FaceCapError(f"There is no camera {name!r} among {listing(known)}.{suggestion(name, known)}")
    found = [known.index(name) for name in names] if names else [camera_named_in(t, cameras) for t in titles]
    if (
        len(titles) == len(cameras)
        and all(index in (None, place) for place, index in enumerate(found))
        and None in found
    ):
        found = list(range(len(titles)))
        notes += [f"The track files are paired with the cameras in order: {listing(known)}."] * (len(titles) > 1)
    indices = [index for index in found if index is not None]
    if not titles or not len(titles) == len(found) == len(set(indices)):
        raise FaceCapError(
            f"Each track file needs a camera of its own among {listing(known)}. Name the files after their cameras, "
            "or give the camera names."
        )
    used = [cameras[index] for index in indices]
    if len(used) > 1 and all((camera.pose == used[0].pose).all() for camera in used):
        raise FaceCapError("The cameras all stand in one place. Calibrate their poses, or solve from one of them.")
    return used, camera_notes(used) + notes


def _shots(cameras: list[CalibratedCamera], titled: list[tuple[str, Tracks]]) -> tuple[range, list[Shot]]:
    """The frames that any camera covers, and each camera's tracks on them."""
    read = [tracks for _, tracks in titled]
    frames = range(min(one.first_frame for one in read), max(one.first_frame + len(one.points) for one in read))
    if len(frames) > min(MOST_FRAMES, sum(len(one.points) for one in read)):
        raise FaceCapError(
            f"The track files span frames {frames[0]} to {frames[-1]}: too many, or with a stretch that none covers. "
            "Export them over the same frames."
        )
    shots = []
    for camera, (title, tracks) in zip(cameras, titled, strict=True):
        points = np.full((len(frames), len(tracks.names), 2), np.nan)
        points[tracks.first_frame - frames.start :][: len(tracks.points)] = camera.lens.undistort(tracks.points)
        if not observed(points).any():
            raise FaceCapError(
                f"No track of {title} has a position in the image of camera {camera.name!r}. Check both files."
            )
        no_clip: Any = None
        view = View(Camera(camera.matrix), points)
        shots.append(Shot(title, no_clip, camera.lens, tracks.names, view, ()))
    return frames, shots


def _write_blend(
    path: PathLike, prior: Prior, solved: Solved, cameras: list[CalibratedCamera], fps: float, *, moving: bool,
    overwrite: bool,
) -> None:  # fmt: skip
    """Build the cameras, the prior and the result in the open, empty file, save a copy, and empty it again."""
    scene: Any = bpy.context.scene
    frames, before = solved.frames, set(datablocks())
    bake = make_bake(prior, solved, bake_tolerance(prior, solved), None, moving)
    render, whole = scene.render, max(round(fps), 1)
    # The first camera sets these.
    image = {
        name: getattr(render, name) for name in ("resolution_x", "resolution_y", "pixel_aspect_x", "pixel_aspect_y")
    }
    try:
        with (
            temporarily(scene.unit_settings, scale_length=1),
            temporarily(scene, frame_start=frames[0], frame_end=frames[-1]),
            temporarily(render, fps=whole, fps_base=whole / fps, **image),
        ):
            write_cameras(scene, cameras, [None] * len(cameras))
            write_bake(scene, "FaceCap", bake, empties=False)
            with settings.opened(scene) as saved:
                saved.prior = store_prior(prior, scene=scene)
            with replacing(path, overwrite=overwrite) as temporary:
                save_copy(temporary)
    finally:
        made = set(datablocks()) - before
        bpy.data.batch_remove([block for block in made if not isinstance(block, bpy.types.Key)])
