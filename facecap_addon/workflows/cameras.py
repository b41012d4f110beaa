"""A calibration file becomes camera objects, and the lenses of their clips."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from bpy.types import MovieClip, Object, Scene

from ..core.errors import FaceCapError, listing
from ..core.geometry.lens import COEFFICIENTS
from ..formats.cameras.files import read_cameras
from ..formats.cameras.model import CalibratedCamera
from ..formats.files import PathLike
from ..scene import settings
from ..scene.cameras import add_camera, look_through, show_clip
from ..scene.changes import transaction
from ..scene.clips import clip_size, lens_fields, refresh_clip, set_lens_fields, write_lens
from ..scene.references import Reference
from ..scene.units import current, metres_per_unit
from ..scene.versions import distortion_coefficient, tracking
from .job import Job, Outcome, nothing_to_solve
from .notes import noted

Imported = list[tuple[MovieClip | None, Object]]


def import_cameras(
    path: PathLike,
    clips: Sequence[MovieClip | None] | None = None,
    *,
    unit: str | None = None,
    size: tuple[int, int] | None = None,
    scene: Scene | None = None,
) -> Imported:
    """Add a file's cameras to the scene and set their clips' lenses. Returns a (clip or None, camera) pair for each.

    `clips` has one entry for each camera in the file's order. By default, clips named after a camera are used.
    """
    return plan_camera_import(current(scene), path, clips, unit=unit, size=size).result()


def plan_camera_import(
    scene: Scene,
    path: PathLike,
    clips: Sequence[MovieClip | None] | None = None,
    *,
    unit: str | None = None,
    size: tuple[int, int] | None = None,
) -> Job[Imported]:
    sizes = {clip_size(clip) for clip in clips or () if clip is not None}
    notes: list[str] = []
    with noted(notes):
        cameras = read_cameras(path, unit=unit, size=size or (sizes.pop() if len(sizes) == 1 else None))
    clips = _named_clips(cameras) if clips is None else clips
    _check_clips(cameras, clips)
    target, references = Reference(scene), [None if clip is None else Reference(clip) for clip in clips]
    notes += camera_notes(cameras)
    if bare := [camera.name for camera, clip in zip(cameras, clips, strict=True) if clip is None]:
        notes.append(
            f"No clip is matched with {listing(bare)}, so that distortion is set nowhere. Open the footage, name each "
            "clip after its camera, and import again."
        )

    def write(_: None) -> Outcome[Imported]:
        found = [reference.get() if reference else None for reference in references]
        replaced = _replacement_notes(target.get(), cameras, found)
        pairs = write_cameras(target.get(), cameras, found)
        figures = {"cameras": [obj.name for _, obj in pairs], "clips": [clip and clip.name for clip in found]}
        summary = f"Imported {len(cameras)} cameras, and set the lens of {len(cameras) - len(bare)} clips."
        return Outcome(pairs, summary, (*notes, *replaced), figures)

    return Job(nothing_to_solve, write)


def _replacement_notes(
    scene: Scene, cameras: Sequence[CalibratedCamera], clips: Sequence[MovieClip | None]
) -> list[str]:
    """What the clips have now, and lose to the import."""
    with settings.opened(scene) as saved:
        filmed = {clip: camera.name for clip, camera in saved.pairs() if camera}
    notes = []
    for camera, clip in zip(cameras, clips, strict=True):
        if clip is None:
            continue
        model = tracking(clip).camera.distortion_model
        old = {name: distortion_coefficient(clip, name) for name in COEFFICIENTS[model]}
        same = model == camera.lens.model and np.allclose(list(old.values()), camera.lens.coefficients)
        if any(old.values()) and not same:
            values = ", ".join(f"{name} {value:g}" for name, value in old.items() if value)
            notes.append(f"The import replaced the lens distortion of clip {clip.name!r}: {model.title()}, {values}.")
        if clip in filmed:
            notes.append(
                f"The shot of clip {clip.name!r} had camera {filmed[clip]!r}, which stays in the scene. The Import "
                "Cameras button and command replace it in Shots with the new one."
            )
    return notes


def write_cameras(scene: Scene, cameras: Sequence[CalibratedCamera], clips: Sequence[MovieClip | None]) -> Imported:
    """New camera objects. The first becomes the scene's camera if it has none."""
    pairs: Imported = []
    with transaction() as changes:
        for camera, clip in zip(cameras, clips, strict=True):
            obj = add_camera(scene, camera.name, camera.lens, camera.matrix / (1, 1, 1, metres_per_unit(scene)))
            if clip is not None:
                changes.on_failure(partial(set_lens_fields, clip, lens_fields(clip)))
                write_lens(clip, camera.lens)
                show_clip(obj, clip)
            pairs.append((clip, obj))
        if scene.camera is None:
            look_through(scene, pairs[0][1], cameras[0].lens)
    return pairs


def adopt_shots(scene: Scene, pairs: Imported) -> None:
    """Give each clip its camera in the panel's Shots."""
    with settings.opened(scene) as saved:
        for clip, camera in pairs:
            if clip is not None:
                shot = next((shot for shot in saved.shots if shot.clip == clip), None) or saved.shots.add()
                shot.clip, shot.camera = clip, camera


def camera_notes(cameras: Sequence[CalibratedCamera]) -> list[str]:
    return list(dict.fromkeys(note for camera in cameras for note in camera.notes))


def camera_named_in(title: str, cameras: Sequence[CalibratedCamera]) -> int | None:
    """The one camera whose name is among the words of a clip's or file's name: "cam_1" in "take3-Cam01.mp4"."""
    words = _words(title).replace(" port ", " cam ")  # Caliscope's older name for a camera's footage
    found = [index for index, camera in enumerate(cameras) if _words(camera.name) in words]
    fullest = [
        index for index in found if all(_words(cameras[other].name) in _words(cameras[index].name) for other in found)
    ]
    return fullest[0] if len(fullest) == 1 else None


def _words(name: str) -> str:
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", name).casefold()) or [name]
    return f" {' '.join(word.lstrip('0') or '0' for word in words)} "


def _named_clips(cameras: Sequence[CalibratedCamera]) -> list[MovieClip | None]:
    """Each camera's clip by name. A lone camera goes with a lone clip of its size."""
    clips = list(bpy.data.movieclips)
    if len(cameras) == len(clips) == 1 and refresh_clip(clips[0]) and clips[0].size[:] == cameras[0].lens.size:
        return [clips[0]]
    found: list[MovieClip | None] = [None] * len(cameras)
    for clip in clips:
        if (index := camera_named_in(Path(clip.name).stem, cameras)) is not None:
            if (other := found[index]) is not None:
                raise FaceCapError(
                    f"Clips {other.name!r} and {clip.name!r} are both named after camera {cameras[index].name!r}. "
                    "Rename one, or list the clips."
                )
            found[index] = clip
    return found


def _check_clips(cameras: Sequence[CalibratedCamera], clips: Sequence[MovieClip | None]) -> None:
    given = [clip for clip in clips if clip is not None]
    if len(clips) != len(cameras) or len(set(given)) < len(given):
        raise FaceCapError(f"Give one clip of its own for each of {listing(camera.name for camera in cameras)}.")
    for camera, clip in zip(cameras, clips, strict=True):
        if clip is not None and clip.library:
            raise FaceCapError(f"Clip {clip.name!r} is linked from another file. Make it local to set its lens.")
        if clip is not None and (size := clip_size(clip)) != camera.lens.size:
            raise FaceCapError(
                f"Clip {clip.name!r} is {size[0]} x {size[1]}, but camera {camera.name!r} was calibrated at "
                f"{camera.lens.size[0]} x {camera.lens.size[1]}. Use footage of that size, or calibrate again."
            )
