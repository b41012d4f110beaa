"""A reconstruction as arrays: in its camera's space, mirrored, and stood upright at its size."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.geometry.mesh import face_axes, triangulate_flat
from ...core.geometry.rigid import from_vectors, nearest_rotation, pose, radius, unpose
from ...core.modes import Morph, compress
from ...core.reconstruct.reconstruction import TOLERANCE

_UPRIGHT = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # from right, down, ahead to Blender's front view
_MIRROR = np.diag([1.0, 1, -1])
_STAND_OFF = 10  # of an orthographic camera, in the face's radii


@dataclass(frozen=True, eq=False)
class FilmedFace:
    """`shapes` (F x N x 3) with their poses in camera space: x right, y down, z ahead, in any unit.

    An orthographic camera has `scales` (F), in pixels to that unit. `uv` is N x 2. `length` is the real
    distance between the two points of `ends`, or without them the face's largest extent.
    """

    names: tuple[str, ...]
    first_frame: int
    shapes: Array
    rotations: Array
    translations: Array
    scales: Array | None
    uv: Array
    ends: tuple[int, ...]
    length: float
    flipped: bool
    doubt: str

    @property
    def frames(self) -> range:
        return range(self.first_frame, self.first_frame + len(self.shapes))

    def mirrored(self) -> "FilmedFace":
        """The other depth that fits the tracks. Each point stays on its ray, and mirroring twice undoes it."""
        if self.scales is not None:
            shapes, rotations = self.shapes @ _MIRROR, _MIRROR @ self.rotations @ _MIRROR
        else:
            distances = np.linalg.norm(self.translations, axis=1)[:, None, None]
            sights = self.translations[..., None] / distances
            rotations = (np.eye(3) - 2 * sights * sights.swapaxes(1, 2)) @ self.rotations @ _MIRROR
            points = pose(self.shapes, self.rotations, self.translations)
            shapes = unpose(points * (distances / (points @ sights)) ** 2, rotations, self.translations)
        return replace(self, shapes=shapes, rotations=rotations, flipped=not self.flipped)


@dataclass(frozen=True, eq=False)
class Standing:
    """A face in the scene's unit: Z up, the face towards -Y, and on average at the origin."""

    shapes: Array
    morph: Morph
    triangles: Array
    rotations: Array
    translations: Array
    camera_axes: Array
    camera_place: Array
    scales: Array | None


def frontal_axes(mean: Array) -> Array:
    """The rotation from a face's head space to one with Z up, in which a face filmed from aside looks along -Y."""
    forward = face_axes(mean)[2] @ _UPRIGHT.T
    x, y, _ = forward if forward[1] < 0 else -forward
    return from_vectors(np.array([0, 0, -np.arctan2(x, -y)])) @ _UPRIGHT


def stand(filmed: FilmedFace) -> Standing:
    upright = frontal_axes(filmed.shapes.mean(0))
    shapes: Array = filmed.shapes @ upright.T
    rotations = filmed.rotations @ upright.T
    mean, translations = shapes.mean(0), filmed.translations
    if filmed.scales is not None:
        translations = translations + np.array([0, 0, _STAND_OFF * radius(mean)])
    span = np.linalg.norm(mean[filmed.ends[0]] - mean[filmed.ends[1]]) if filmed.ends else np.ptp(mean, axis=0).max()
    if span < 0.01 * radius(mean):
        first, second = (filmed.names[end] for end in filmed.ends)
        raise FaceCapError(f"Tracks {first!r} and {second!r} follow one point. Measure between two that are far apart.")
    factor = filmed.length / float(span)
    shapes, translations = shapes * factor, translations * factor
    axes, middle = nearest_rotation(rotations.mean(0)).T, translations.mean(0)
    return Standing(
        shapes,
        compress(shapes, TOLERANCE * factor * radius(mean)),
        triangulate_flat(mean[:, ::2]),
        axes @ rotations,
        (translations - middle) @ axes.T,
        axes,
        -axes @ middle,
        None if filmed.scales is None else filmed.scales / factor,
    )
