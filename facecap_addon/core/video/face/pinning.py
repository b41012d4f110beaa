"""Pair a character's vertices with pixels of the footage, through the landmarks of both faces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...character.binding import Rig
from ...errors import FaceCapError
from ...geometry.anchors import Anchors
from ...geometry.rigid import fit_similarity, radius
from ...models.model import FaceModel
from ...performance.arkit import match_curves
from ...performance.solving.template import NEEDED, make_template
from ...performance.watching import landmarks
from ...performance.watching.networks import Networks

FEATURES = {
    "Right eye, outer corner": int(landmarks.EYE_CORNERS[1, 1]),
    "Left eye, outer corner": int(landmarks.EYE_CORNERS[0, 1]),
    "Nose tip": landmarks.NOSE_TIP,
    "Right mouth corner": int(landmarks.MOUTH_CORNERS[1]),
    "Left mouth corner": int(landmarks.MOUTH_CORNERS[0]),
    "Chin": 175,  # just above the outline, which slides
    "Right eye, inner corner": int(landmarks.EYE_CORNERS[1, 0]),
    "Left eye, inner corner": int(landmarks.EYE_CORNERS[0, 0]),
    "Upper lip": int(landmarks.UPPER_LIP[4]),
    "Lower lip": int(landmarks.LOWER_LIP[4]),
}
"""The landmark of each pin that is known by its name. Brows are left out, as a bare mesh does not show them."""
REACH = 0.25  # in radii of the landmarks: how far from one a vertex may be, and still be placed by it


@dataclass(frozen=True)
class Pin:
    """A feature's `vertex` and its `pixel` on the neutral frame; None where that is not known."""

    name: str
    vertex: int | None = None
    pixel: tuple[float, float] | None = None


def complete_pins(pins: Sequence[Pin]) -> dict[int, tuple[float, float]]:
    """The pixel of each vertex that has one."""
    return {pin.vertex: pin.pixel for pin in pins if pin.vertex is not None and pin.pixel}


def tie_landmarks(rig: Rig, names: Sequence[str], networks: Networks) -> Anchors | None:
    """The landmarks' places on a character whose shape keys have these `names`, if its picture shows a face."""
    jaw = rig.deltas[[names.index(name) for name in match_curves(names, ["jawOpen"])]].sum(0)
    # A template wants a jaw and blinks, but only parts the lips by the one, and finds the face by what they all move.
    motion = np.abs(rig.deltas).max(0)
    shapes = np.array([jaw if jaw.any() else 1e-6 * motion, motion, motion])
    none = np.zeros((0, *rig.vertices.shape))
    model = FaceModel(
        triangles=rig.triangles, mean=rig.vertices, identity=none, expression_mean=0 * motion, expression=none,
        noise=0.0, neutrals=none, displacements=shapes, colors=none, shape_names=NEEDED, landmarks={}, uv=None,
        color_mean=None, color_basis=None, color_noise=None,
    )  # fmt: skip
    try:
        return make_template(model, networks).ties[: landmarks.ON_SKIN] if motion.any() else None
    except FaceCapError:
        return None


def with_vertices(pins: Sequence[Pin], ties: Anchors | None) -> list[Pin]:
    """Each pin that is known by its name gets a vertex, if it lacks one. A mesh without any gets all the features."""
    if ties is None:
        return list(pins)
    taken = {pin.vertex for pin in pins} - {None}
    if not taken:
        pins = [*pins, *(Pin(name) for name in FEATURES if name not in {pin.name for pin in pins})]
    nearest = np.take_along_axis(ties.corners, ties.shares.argmax(1)[:, None], 1)[:, 0].tolist()
    filled = list(pins)
    for row, pin in enumerate(pins):
        if pin.vertex is None and pin.name in FEATURES and (vertex := nearest[FEATURES[pin.name]]) not in taken:
            filled[row] = Pin(pin.name, vertex, pin.pixel)
            taken.add(vertex)
    return filled


def with_pixels(pins: Sequence[Pin], vertices: Array, ties: Anchors | None, points: Array) -> list[Pin]:
    """Each pin on the face gets a pixel, if it lacks one, from the 478 x 3 `points` that the footage shows."""
    return [
        pin if pin.pixel or pin.vertex is None else Pin(pin.name, pin.vertex, _pixel(pin, vertices, ties, points))
        for pin in pins
    ]


def _pixel(pin: Pin, vertices: Array, ties: Anchors | None, points: Array) -> tuple[float, float] | None:
    """A vertex lies beside its landmark in the footage as it does on the character. Failing that, the name decides."""
    landmark = FEATURES.get(pin.name)
    offset = np.zeros(3)
    if ties is not None:
        places = ties.of(vertices)
        offsets = vertices[pin.vertex] - places
        distances = np.linalg.norm(offsets, axis=1)
        anchor = int(distances.argmin()) if landmark is None else landmark
        if distances[anchor] < REACH * radius(places):
            scale, rotation, _ = fit_similarity(places, points[: landmarks.ON_SKIN])
            landmark = anchor
            offset = scale * rotation @ offsets[anchor]
    if landmark is None:
        return None
    x, y, _ = (points[landmark] + offset).tolist()
    return x, y
