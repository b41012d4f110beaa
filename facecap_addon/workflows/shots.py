"""Read (clip, camera) pairs into views, and match their tracks to markers by name."""

import re
from collections.abc import Sequence

import numpy as np
from bpy.types import MovieClip, Object, Scene

from ..core.arrays import Array, observed
from ..core.errors import FaceCapError, nearest_name
from ..core.geometry.camera import View
from ..scene.cameras import read_camera
from ..scene.clips import read_clip, read_lens
from ..scene.names import fitted_name
from ..scene.references import Reference
from ..scene.units import frame_rate
from .shot_arrays import Shot

ShotPairs = Sequence[tuple[MovieClip, Object]]
_COPY_SUFFIX = re.compile(r"\.\d{3,}$")


def read_shots(scene: Scene, pairs: ShotPairs, frames: range) -> list[Shot]:
    if not len(pairs):
        raise FaceCapError("There is no shot to solve. Add a clip with its camera.")
    if not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise FaceCapError("Give the shots as a list of (clip, camera object) pairs.")
    return [_read_shot(scene, number, *pair, frames) for number, pair in enumerate(pairs, 1)]


def _read_shot(scene: Scene, number: int, clip: MovieClip, camera: Object, frames: range) -> Shot:
    if clip is None:
        raise FaceCapError(f"Shot {number} has no clip. Choose one, or remove the shot.")
    lens = read_lens(clip)
    if camera is None:
        raise FaceCapError(f"Clip {clip.name!r} has no camera. Choose the camera object that filmed it.")
    tracks = read_clip(clip, frames)
    if not tracks.names:
        raise FaceCapError(f"Clip {clip.name!r} has no tracks. Track the markers in the Movie Clip Editor first.")
    if not observed(tracks.points).any():
        raise FaceCapError(
            f"Clip {clip.name!r} has no tracked position on frames {frames[0]} to {frames[-1]}. "
            "Check the scene's frame range and the clip's Start Frame."
        )
    notes = []
    if clip.source == "MOVIE" and clip.fps and abs(clip.fps / frame_rate(scene) - 1) > 0.005:
        notes.append(
            f"Clip {clip.name!r} runs at {clip.fps:.4g} fps but the scene at {frame_rate(scene):.4g}, so footage and "
            "keys play at the wrong speed. Set the scene's frame rate to the clip's."
        )
    view = View(read_camera(scene, camera, clip, frames), lens.undistort(tracks.points))
    return Shot(f"clip {clip.name!r}", Reference(clip), lens, tracks.names, view, tuple(notes))


def named_markers(shot: Shot, markers: Sequence[str]) -> Array:
    """Each track's marker by its name, or -1. "Chin.001" is a further piece of "Chin".

    A name that is nearly that of a marker with no track is taken for a slip of the hand, and refused.
    """
    index = {fitted_name(name): column for column, name in enumerate(markers)}
    found = np.array([index.get(name, index.get(_COPY_SUFFIX.sub("", name), -1)) for name in shot.names])
    missing = [name for column, name in enumerate(markers) if column not in found]
    for name, marker in zip(shot.names, found, strict=True):
        if marker < 0 and (meant := nearest_name(name, missing, 0.8)):
            raise FaceCapError(
                f"Track {name!r} in {shot.title} is no marker of the prior. Did you mean {meant!r}? Rename the track."
            )
    return found
