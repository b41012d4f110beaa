"""A frontal, neutral, textured face from one photograph."""

from functools import partial
from typing import Any

import numpy as np
from bpy.types import MovieClip, Object, Scene

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError, listing
from ...core.geometry.rigid import radius
from ...core.models.model import FaceModel
from ...core.models.photo import FEWEST_PINS, PhotoFit, photo_camera
from ...core.progress import Progress, silent
from ...scene import clips
from ...scene.changes import transaction
from ...scene.names import fitted_name
from ...scene.references import Reference
from ...scene.units import current
from ...scene.video import clip_frames
from ..job import Job, Outcome
from .meshes import add_face, made
from .solving import solve_photo
from .storage import built_in_head

TEXTURE_SIZE = 1024
_SUSPECT = 0.08  # of the pins' spread


def face_from_photo(
    model: FaceModel | None, clip: MovieClip, *, focal_known: bool = False, texture_size: int = TEXTURE_SIZE,
    scene: Scene | None = None, progress: Progress = silent,
) -> Object:  # fmt: skip
    """The person in a photograph, frontal and neutral. The clip's tracks that are named after landmarks are pins.

    Without any, the face is found. No `model` means the built-in head.
    """
    scene = current(scene)
    return plan_photo(scene, built_in_head(scene) if model is None else model, clip, focal_known, texture_size).result(
        progress
    )


def plan_photo(
    scene: Scene, model: FaceModel, clip: MovieClip, focal_known: bool, texture_size: int = TEXTURE_SIZE
) -> Job[Object]:
    camera = photo_camera(clips.clip_size(clip), clips.read_lens(clip).focal if focal_known else None)
    frame, names, pins = _read_pins(scene, model, clip)
    (picture,) = clip_frames(clip, [frame if clip.frame_duration > 1 else clip.frame_start])
    owner, title, spread = Reference(scene), f"{clip.name} Face", radius(np.array(list(pins.values()))) if pins else 0.0

    def write(solved: tuple[PhotoFit, Array | None]) -> Outcome[Object]:
        fit, texture = solved
        notes = ["The model has no UV map, so the face has no texture."] if texture is None else []
        if far := [name for name, error in zip(names, fit.errors, strict=False) if error > _SUSPECT * spread]:
            notes.append(f"The face misses pins {listing(far)}. Check their places, and that left is the face's own.")
        with transaction():
            obj = add_face(owner.get(), title, model, fit.neutral, texture)
        error, count = float(np.sqrt(np.mean(fit.errors**2))), len(fit.errors)
        return made(obj, f" from {count} pins, {error:.1f} px off", tuple(notes), pins=count, error_px=error)

    return Job(partial(solve_photo, model, picture, pins, camera, texture_size), write)


def _read_pins(scene: Scene, model: FaceModel, clip: MovieClip) -> tuple[int, list[str], dict[int, Array]]:
    """The scene frame with the most pins, the current one if it has as many; their names; their pixels by vertex."""
    vertices = {fitted_name(name): vertex for name, vertex in model.landmarks.items()}
    now = scene.frame_current
    frames = range(min(scene.frame_start, clip.frame_start, now), max(scene.frame_end, clip.frame_start, now) + 1)
    tracking: Any = clip.tracking
    if not any(track.name in vertices for group in tracking.objects for track in group.tracks):
        return int(np.clip(now, clip.frame_start, clip.frame_start + clip.frame_duration - 1)), [], {}
    tracks = clips.read_clip(clip, frames)
    seen = observed(tracks.points) & np.array([name in vertices for name in tracks.names], bool)
    row = int((seen.sum(1) + 0.5 * (np.array(frames) == now)).argmax())
    placed = {tracks.names[column]: tracks.points[row, column] for column in np.flatnonzero(seen[row])}
    if 0 < len(placed) < FEWEST_PINS:
        raise FaceCapError(
            f"Clip {clip.name!r} has {len(placed)} tracks named after landmarks, and needs {FEWEST_PINS}. "
            f"Add some of {listing([name for name in vertices if name not in placed], 8)}."
        )
    pinned = {vertices[name]: name for name in placed}
    return frames[row], list(pinned.values()), {vertex: placed[name] for vertex, name in pinned.items()}
