"""Named tracks in the scene give the cameras' lenses and places, and the clips' start frames."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from bpy.types import MovieClip, Object, Scene

from ..core.arrays import Array, positive
from ..core.calibration.solving import Calibration, calibrate, check_tracks
from ..core.errors import FaceCapError
from ..core.geometry.camera import by_marker
from ..core.geometry.lens import COEFFICIENTS, Lens
from ..core.markers.checks import check_prior
from ..core.markers.prior import Prior
from ..core.progress import Progress, silent
from ..scene.animation.sampling import unscaled_axes, world_matrices
from ..scene.cameras import place_camera
from ..scene.changes import Transaction, transaction
from ..scene.clips import clip_tracks, read_lens
from ..scene.references import Reference
from ..scene.units import current, frame_range
from ..scene.versions import tracking
from .job import Job, Outcome, with_progress
from .shot_arrays import Shot
from .shots import ShotPairs, named_markers, read_shots

_LEAST_TURN = 3.0  # degrees RMS
_MOST_FOCAL_ERROR = 0.025  # one standard error, so that 5% is two
_MOST_ERROR = 3.0  # in units of the tracks' noise
_POSE = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")


def calibrate_shots(
    prior: Prior,
    shots: ShotPairs,
    *,
    noise: float = 0.5,
    apply: bool = False,
    scene: Scene | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Calibrate (clip, camera object) pairs from their named tracks. With `apply`, write to the cameras and clips."""
    return plan_calibration(current(scene), prior, shots, noise=noise, apply=apply).result(progress)


def plan_calibration(scene: Scene, prior: Prior, pairs: ShotPairs, *, noise: float, apply: bool) -> Job[Calibration]:
    check_prior(prior)
    positive(noise, "noise")
    shots = read_shots(scene, pairs, _tracked_frames(scene, pairs))
    tracks = [_ideal_tracks(shot, prior) for shot in shots]
    if apply:
        _check_writable(pairs)
    target, cameras = Reference(scene), [Reference(camera) for _, camera in pairs]
    starts = [clip.frame_start for clip, _ in pairs]

    def write(found: Calibration) -> Outcome[Calibration]:
        placed = [(shot.clip.get(), camera.get()) for shot, camera in zip(shots, cameras, strict=True)]
        if apply:
            _apply(target.get(), placed, [shot.lens for shot in shots], found, starts)
        return _outcome(placed, shots, found, noise, apply)

    sizes = [shot.lens.size for shot in shots]
    return Job(with_progress(calibrate, prior, tracks, sizes, noise=noise), write)


def _tracked_frames(scene: Scene, pairs: ShotPairs) -> range:
    """The scene frames that hold any marker: a clip that is out of step may lie outside the scene's range."""
    clips = [pair[0] for pair in pairs if isinstance(pair, Sequence) and pair and isinstance(pair[0], MovieClip)]
    ends = [
        track.markers[end].frame + clip.frame_start - 1
        for clip in clips
        for track in clip_tracks(clip)
        for end in (0, -1)
    ]
    return range(min(ends), max(ends) + 1) if ends else frame_range(scene)


def _ideal_tracks(shot: Shot, prior: Prior) -> Array:
    """The markers in square pixels, with the optical centre in the middle of the image."""
    found = named_markers(shot, prior.names)
    if (found < 0).all():
        raise FaceCapError(f"No track in {shot.title} has the name of a marker. Label or rename the tracks first.")
    points = by_marker(shot.view, found, len(prior.names)).points
    check_tracks(points, shot.title)
    return (points - shot.lens.centre) / (1, shot.lens.pixel_aspect) + np.divide(shot.lens.size, 2)


def _check_writable(pairs: ShotPairs) -> None:
    blocks = [block for pair in pairs for block in pair]
    for block in blocks:
        if blocks.count(block) > 1:
            raise FaceCapError(f"{block.name!r} is in two shots. Give each shot its own clip and camera.")
        if block.library or (isinstance(block, Object) and block.data and block.data.library):
            raise FaceCapError(f"{block.name!r} is linked from another file. Make it local to calibrate it.")


def _apply(scene: Scene, pairs: ShotPairs, lenses: list[Lens], found: Calibration, starts: list[int]) -> None:
    first, now = pairs[0][1], range(scene.frame_current, scene.frame_current + 1)
    world = world_matrices(scene, first, now)
    world[:, :3, :3] = unscaled_axes(first, world, now) * (1, -1, -1)  # Blender's camera looks down -Z with Y up
    with transaction() as changes:
        # Parents go first, since placing one moves its children.
        for number in sorted(range(len(pairs)), key=lambda number: _depth(pairs[number][1])):
            (clip, camera), lens = pairs[number], lenses[number]
            (x, y), (width, height), aspect = lens.centre, lens.size, lens.pixel_aspect
            to_clip = np.array([[1, 0, x - width / 2], [0, aspect, y - aspect * height / 2], [0, 0, 1]])
            _remember(changes, camera, "data", *_POSE)
            _remember(changes, camera.data, "type", "lens", "shift_x", "shift_y")
            _remember(changes, clip, "frame_start")
            place_camera(camera, clip, to_clip @ found.cameras[number].matrix @ np.linalg.inv(world[0]))
            _refocus(changes, clip, float(found.focals[number]))
            clip.frame_start = starts[number] + int(found.offsets[number])


def _depth(obj: Object) -> int:
    return 1 + _depth(obj.parent) if obj.parent else 0


def _remember(changes: Transaction, owner: Any, *names: str) -> None:
    for name in names:
        value = getattr(owner, name)
        changes.on_failure(partial(setattr, owner, name, value[:] if name in _POSE else value))


def _refocus(changes: Transaction, clip: MovieClip, focal: float) -> None:
    """Set the clip's focal length. Distortion is measured in focal lengths, so it is rescaled to stay as it was."""
    lens, camera = read_lens(clip), tracking(clip).camera
    _remember(changes, camera, "focal_length_pixels")
    camera.focal_length_pixels = focal
    if lens.model == "NUKE":  # measured in image sizes
        return
    prefix = "" if lens.model == "POLYNOMIAL" else f"{lens.model.lower()}_"
    for name, value in zip(COEFFICIENTS[lens.model], lens.coefficients, strict=True):
        _remember(changes, camera, prefix + name)
        setattr(camera, prefix + name, value * (focal / lens.focal) ** (2 * int(name[1]) if name[0] == "k" else 1))


def _outcome(
    pairs: ShotPairs, shots: list[Shot], found: Calibration, noise: float, applied: bool
) -> Outcome[Calibration]:
    rows = []
    for number, (clip, camera) in enumerate(pairs):
        matrix = found.cameras[number].matrix
        rows.append(
            {
                "clip": clip.name,
                "camera": camera.name,
                "focal_px": float(found.focals[number]),
                "focal_error": float(found.focal_errors[number]),
                "angle_degrees": float(np.degrees(np.arccos(matrix[2, 2].clip(-1, 1)))),
                "position": (0.0 - np.linalg.solve(matrix[:, :3], matrix[:, 3])).tolist(),
                "offset": int(found.offsets[number]),
                "ambiguous": bool(found.ambiguous[number]),
            }
        )
    line = (
        "{clip!r}: focal length {focal_px:.0f} px, give or take {focal_error:.1%}; "
        "{angle_degrees:.1f} degrees from the first camera; start frame {offset:+d}."
    )
    headline = f"Calibrated {len(rows)} camera{'s' * (len(rows) > 1)}, with an error of {found.error:.2f} px."
    summary = "\n".join([headline + " Nothing was changed." * (not applied), *(line.format(**row) for row in rows)])
    figures = {"cameras": rows, "error_px": found.error, "turn_degrees": found.turn, "applied": applied}
    return Outcome(found, summary, _notes(shots, found, noise), figures)


def _notes(shots: list[Shot], found: Calibration, noise: float) -> tuple[str, ...]:
    notes = [note for shot in shots for note in shot.notes]
    if found.turn < _LEAST_TURN:
        notes.append(
            f"The head turns too little ({found.turn:.1f} degrees) to trust the focal lengths. "
            "Calibrate on a take in which the actor looks left, right, up and down."
        )
    for shot, doubt, ambiguous in zip(shots, found.focal_errors, found.ambiguous, strict=True):
        if doubt > _MOST_FOCAL_ERROR:
            notes.append(
                f"The focal length of {shot.title} may be off by {2 * doubt:.0%}. "
                "Track more markers, on a take in which the head turns further."
            )
        if ambiguous:
            notes.append(
                f"The time offset of {shot.title} is ambiguous: another fits as well. "
                "Check its Start Frame, or use a take with brisk motion that does not repeat."
            )
    if found.error > _MOST_ERROR * noise:
        notes.append(
            f"The tracks miss the calibrated face by {found.error:.1f} px. Check their names, that the prior is this "
            "actor's, and that the cameras stand still and show one take."
        )
    return tuple(notes)
