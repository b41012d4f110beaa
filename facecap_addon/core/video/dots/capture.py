"""From a video of painted dots to a character's shape key weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, checked, observed
from ...character.attaching import Pins, Ties, attach_tracks, tied_tracks
from ...character.binding import Rig, align, checked_pins
from ...character.solving import RigSolution, solve_rig
from ...errors import FaceCapError
from ...geometry.anchors import Anchors
from ...geometry.camera import Camera, View
from ...geometry.lens import Lens
from ...geometry.rigid import radius as spread
from ...progress import Progress, part, silent
from ...threads import single_threaded
from .paint import Color
from .tracking import track_dots

_NO_DISTORTION = Lens("POLYNOMIAL", 1, (0, 0), (1, 1))
_LEAST_NOISE = 0.004  # in face radii: a dot's centre is not quite a point of the character, however steady it is


@dataclass(frozen=True, eq=False)
class _Shot:
    names: tuple[str, ...]
    view: View
    lens: Lens = _NO_DISTORTION


@single_threaded
def capture_dots(
    rig: Rig,
    frames: Iterable[Array],
    camera: Camera,
    pins: Mapping[int, ArrayLike],
    *,
    color: Color = None,
    radius: float | None = None,
    mask: Array | None = None,
    limits: ArrayLike | None = None,
    noise: float | None = None,
    progress: Progress = silent,
    count: int | None = None,
    **options: Any,
) -> RigSolution:
    """Track the dots, attach them to the character and solve it.

    `pins` maps vertex indices to their pixels on the first frame, where the face is at rest. `noise` is estimated
    if not given. The other options are those of `track_dots` and `solve_rig`.
    """
    if not isinstance(rig, Rig) or not isinstance(camera, Camera):
        raise FaceCapError("Capture needs a Rig(vertices, triangles, deltas) and a Camera(matrix).")
    pinned = Pins(*checked_pins(rig, pins))
    sliders = np.tile([0, 1], (len(rig.deltas), 1)) if limits is None else limits
    sliders = checked(sliders, (len(rig.deltas), 2), "The limits")
    # Bad pins are refused before the long part.
    align(rig, camera.matrix.reshape(-1, 3, 4)[0], Anchors.at_vertices(pinned.vertices), pinned.pixels)
    tracks = track_dots(frames, color=color, radius=radius, mask=mask, progress=part(progress, 0, 0.7), count=count)
    if not observed(tracks.points[0]).any():
        raise FaceCapError("The first frame shows no dots. Start on a frame where the face is at rest and in view.")
    noise = track_noise(tracks.points) if noise is None else noise
    shots, total = [_Shot(tracks.names, View(camera, tracks.points))], len(tracks.names)
    loose = Ties(Anchors(np.zeros((total, 3), int), np.zeros((total, 3))), np.ones(total, bool))
    ties = attach_tracks(rig, sliders, shots, [loose], pinned, 0, noise, part(progress, 0.7, 0.8))
    _, anchors, views = tied_tracks(shots, ties)
    return solve_rig(
        anchors.of(rig.vertices), anchors.of(rig.deltas), views,
        limits=sliders, noise=noise, progress=part(progress, 0.8, 1), **options,
    )  # fmt: skip


def track_noise(points: Array) -> float:
    """The error in pixels of F x M x 2 tracks, from their third differences, in which smooth motion leaves little."""
    jerks = np.diff(points, 3, axis=0)
    jerks = np.abs(jerks[observed(jerks)])
    jitter = 1.4826 * np.median(jerks) / np.sqrt(20) if len(jerks) else 0.0
    return float(np.hypot(jitter, _LEAST_NOISE * spread(points[observed(points).sum(1).argmax()])))
