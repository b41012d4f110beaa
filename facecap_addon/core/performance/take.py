"""A performance: named curves and the head's turn over time, with what a capture knew of the actor and the camera."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Array, checked, positive
from ..errors import FaceCapError, listing
from ..geometry.anchors import Anchors
from ..geometry.camera import Camera

TO_CAMERA = np.diag([1.0, -1, -1])
"""From the axes of a head that faces the lens to the camera's, and back."""


@dataclass(frozen=True, eq=False)
class Actor:
    """A person's own head, in metres and head axes: `vertices` V x 3 at rest, and `shapes` (52 x V x 3) for `CURVES`.

    `uv` (T x 3 x 2) and `colours` (V x 3) are the model's, if it has them. `ties` are the 478 landmarks on the mesh.
    The rest is how the networks see this person at rest: the fitted `points` (N x 3), the `resting` scores (52), and
    `lids` (2 x 2), each eye's gap when shut and when open.
    """

    vertices: Array
    triangles: Array
    shapes: Array
    uv: Array | None
    colours: Array | None
    ties: Anchors
    points: Array
    resting: Array
    lids: Array

    def posed(self, weights: Array) -> Array:
        """The vertices (... x V x 3) under ... x 52 weights."""
        return self.vertices + np.tensordot(weights, self.shapes, 1)


@dataclass(frozen=True, eq=False)
class Framing:
    """Where the actor's head was before a camera, whose pictures have this `size` and `focal` length in pixels.

    Its axes are x right, y down and z ahead: there = `rotations` (F x 3x3) @ head point + `translations` (F x 3).
    """

    size: tuple[int, int]
    focal: float
    rotations: Array
    translations: Array

    @property
    def camera(self) -> Camera:
        return camera_of(self.size, self.focal)


def camera_of(size: tuple[int, int], focal: float) -> Camera:
    """At the origin, x right, y down and z ahead, with a `focal` length in pixels."""
    return Camera(np.array([[focal, 0, size[0] / 2, 0], [0, focal, size[1] / 2, 0], [0, 0, 1, 0]]))


@dataclass(frozen=True, eq=False)
class Performance:
    """F x K `weights` of curves with these `names`, as ARKit's in any letter case. Row f is at f / `fps` seconds.

    Left is the face's own left. `rotations` (F x 3x3) turn the head in its own axes: +X its left, +Y up and +Z
    forward; the identity faces the lens.

    A capture also gives the frames on which the face was `lost` (F) and the curves only bridge the gap, a `confidence`
    (F) from 0 to 1, the `pixels` (F x 468 x 2) of the actor's face in the picture, the `actor`, the `framing`, and the
    absolute path of its `footage`.
    """

    names: Sequence[str]
    weights: Array
    fps: float
    rotations: Array | None = None
    _: KW_ONLY
    lost: Array | None = None
    confidence: Array | None = None
    pixels: Array | None = None
    actor: Actor | None = None
    framing: Framing | None = None
    footage: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.names, str) or not np.iterable(self.names):
            raise FaceCapError("A performance's names must be a list of text, one for each curve.")
        names = tuple(self.names)
        if not all(isinstance(name, str) and name for name in names):
            raise FaceCapError("A performance's names must be text, and not empty.")
        folded = [name.casefold() for name in names]
        if repeated := sorted({name for name in names if folded.count(name.casefold()) > 1}):
            raise FaceCapError(f"Several curves are named {listing(repeated)}. Give each its own name.")
        weights = checked(self.weights, ("frames", len(names)), "A performance's weights")
        if not len(weights):
            raise FaceCapError("A performance needs at least one frame.")
        object.__setattr__(self, "names", tuple(map(str, names)))
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "fps", positive(self.fps, "A performance's fps"))
        if self.rotations is not None:
            rotations = checked(self.rotations, (len(weights), 3, 3), "A performance's rotations")
            upright = np.allclose(rotations @ rotations.swapaxes(1, 2), np.eye(3), atol=1e-3)
            if not upright or (np.linalg.det(rotations) < 0).any():
                raise FaceCapError("A performance's rotations must be rotation matrices, with no scale or mirroring.")
            object.__setattr__(self, "rotations", rotations)

    def curve(self, name: str) -> Array:
        """The F weights of the curve of this name, in any letter case; zeros if there is none."""
        folded = [own.casefold() for own in self.names]
        return (
            self.weights[:, folded.index(name.casefold())] if name.casefold() in folded else np.zeros(len(self.weights))
        )
