"""Tie tracks to a character: align the head by a few pins, then attach each track to the surface under it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, checked_marks, observed
from ..errors import FaceCapError
from ..fitting.frames import fit_frames
from ..fitting.start import FEWEST_POINTS, find_poses
from ..fitting.state import State
from ..geometry.anchors import Anchors, cast, depths
from ..geometry.camera import Camera, View, project
from ..geometry.mesh import checked_triangles, vertex_normals
from ..geometry.rigid import compose, on_one_line, radius
from .actor import differences, spread_offsets
from .solving import RigSolution

CLICK_ERROR = 0.01  # in radii of the pins
WORST_PINS = 0.3  # in radii of the pins: the RMS misfit of the unchanged character, beyond which they are mixed up
WORST_RESTYLED = 0.24  # the same, once the character has the actor's proportions
FEWEST_RESTYLED = 6  # pins; fewer would fit in some proportions however they were mixed up
PROPORTIONS = (0.55, 0.65, 0.8, 1.25, 1.55, 1.8)  # of the actor's face over a stylised character's, along one axis
BESIDE = 0.15  # in radii of the pins: how far beside the character's outline a track may lie


@dataclass(frozen=True, eq=False)
class Rig:
    """A character: `vertices` V x 3 at rest, `triangles` T x 3, and its shape keys' `deltas` K x V x 3."""

    vertices: Array
    triangles: Array
    deltas: Array

    def __post_init__(self) -> None:
        vertices = checked(self.vertices, ("vertices", 3), "The character's vertices")
        if not np.size(self.deltas):
            raise FaceCapError("The character has no shape keys. Choose a mesh that has some.")
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "triangles", checked_triangles(self.triangles, len(vertices), "Its triangles"))
        object.__setattr__(self, "deltas", checked(self.deltas, ("shapes", len(vertices), 3), "Its shapes' deltas"))


@dataclass(frozen=True, eq=False)
class Alignment:
    """The character on the neutral frame: `vertices` bent to the actor's pins, in head space, and the head's pose.

    `face` is the radius of the pins in pixels.
    """

    vertices: Array
    rotation: Array
    translation: Array
    face: float


def checked_pins(rig: Rig, pins: Mapping[int, ArrayLike]) -> tuple[Array, Array]:
    """The vertices (N) and pixels (N x 2) of a mapping from one to the other."""
    if not isinstance(pins, Mapping) or not pins:
        raise FaceCapError("The pins must map vertex indices to pixels: {vertex: (x, y)}.")
    return checked_marks(pins, len(rig.vertices), 2, "pin", "character")


def align(rig: Rig, matrix: Array, pins: Anchors, pixels: Array) -> Alignment:
    """Pose and bend the character so that a 3x4 camera sees its `pins` at the N x 2 `pixels`."""
    if len(pixels) < FEWEST_POINTS:
        raise FaceCapError(
            f"Aligning the head takes at least {FEWEST_POINTS} pins, not {len(pixels)}. "
            "Pin the eye corners, nose tip, mouth corners and chin."
        )
    points = pins.of(rig.vertices)
    for place, values in (("on the mesh", points), ("in the clip", pixels)):
        if on_one_line(values):
            raise FaceCapError(f"The pins lie on one line {place}. Spread them over eyes, nose, mouth and chin.")
    views, face = [View(Camera(matrix), pixels[None])], radius(pixels)
    vertices = rig.vertices
    rotations, translations, misses = _rigid_pose(points, views)
    furthest = np.nan_to_num(misses, nan=np.inf).argmax()
    fits = _rms(misses) < WORST_PINS * face
    if not fits and len(pixels) >= FEWEST_RESTYLED:
        vertices = _restyled(vertices, points, views)
        points = pins.of(vertices)
        rotations, translations, misses = _rigid_pose(points, views)
        fits = _rms(misses) < WORST_RESTYLED * face
    seen = compose(views[0].camera.matrix, rotations[0], translations[0])
    outward = pins.of(vertex_normals(rig.vertices, rig.triangles)) * handedness(rig)
    if (depths(seen, points + outward * radius(points)) - depths(seen, points)).mean() > 0:
        raise FaceCapError(
            "The pins are mirrored: they show the face from behind. Swap the left and right pins; "
            "the character's left is on the right of the picture."
        )
    if not fits:
        raise FaceCapError(
            f"The pins do not fit the character; pin {furthest + 1} is furthest off. "
            "Check that each is on the same feature in the mesh and in the clip, and that none are mirrored."
        )
    others = differences(points)
    start = State.at_rest(others, rotations, translations)
    state = fit_frames(others, views, start, [(CLICK_ERROR * face) ** -2], free=True).state
    bent = vertices + spread_offsets(vertices, points, state.shapes(others)[0] - points)
    return Alignment(bent, state.rotations[0], state.translations[0], face)


def _rigid_pose(points: Array, views: list[View]) -> tuple[Array, Array, Array]:
    """The pose of N x 3 points on the one frame of a view, and how far each then is from its pixel."""
    rotations, translations = find_poses(points, views)
    seen = project(compose(views[0].camera.matrix, rotations[0], translations[0]), points)
    return rotations, translations, np.linalg.norm(seen - views[0].points[0], axis=1)


def _rms(misses: Array) -> float:
    return float(np.nan_to_num(np.sqrt((misses**2).mean()), nan=np.inf))


def _restyled(vertices: Array, points: Array, views: list[View]) -> Array:
    """The vertices stretched along the face's width or height, as fits the pins best. An anime face is far wider."""
    centre = points.mean(0)
    axes = np.linalg.svd(points - centre, full_matrices=False)[2][:2]
    stretches = [np.eye(3) + (factor - 1) * np.outer(axis, axis) for axis in axes for factor in PROPORTIONS]
    best = min(stretches, key=lambda stretch: _rms(_rigid_pose((points - centre) @ stretch + centre, views)[2]))
    return (vertices - centre) @ best + centre


def handedness(rig: Rig) -> float:
    """1 if the triangles face outward, as a head bulges, and -1 if the mesh is inside out."""
    return 1.0 if np.linalg.det((rig.vertices - rig.vertices.mean(0))[rig.triangles]).sum() >= 0 else -1.0


def attach(rig: Rig, alignment: Alignment, matrix: Array, pixels: Array) -> tuple[Anchors, Array]:
    """The surface points under N x 2 pixels of the neutral frame, and which pixels are seen and on the character."""
    seen = compose(Camera(matrix).matrix, alignment.rotation, alignment.translation)
    anchors, misses = cast(alignment.vertices, rig.triangles, seen, pixels)
    return anchors, misses <= BESIDE * alignment.face


def attach_late(rig: Rig, solved: Anchors, solution: RigSolution, view: View) -> tuple[Anchors, Array]:
    """Attach all of a view's tracks from a solve of the `solved` points, each on the calmest frame that shows it.

    The view may be of any camera. Returns as `attach` does; a track that does not stay with its point
    is not on the character.
    """
    points = solved.of(rig.vertices) * solution.scale
    rest = rig.vertices * solution.scale + spread_offsets(
        rig.vertices * solution.scale, points, solution.neutral - points
    )
    matrices = compose(view.matrices, solution.rotations, solution.translations)
    unrest = np.linalg.norm(solution.shapes - solution.neutral, axis=-1).mean(1) + 3 * solution.sigma.mean(1)
    seen, count = observed(view.points), view.points.shape[1]
    best = np.where(seen, unrest[:, None], np.inf).argmin(0)
    anchors, found = Anchors.at_vertices(np.zeros(count, int)), np.zeros(count, bool)
    for frame in np.unique(best[seen.any(0)]):
        tracks = np.flatnonzero((best == frame) & seen.any(0))
        vertices = rest + solution.scale * np.tensordot(solution.weights[frame], rig.deltas, 1)
        hits, misses = cast(vertices, rig.triangles, matrices[frame], view.points[frame, tracks])
        paths = hits.of(rest) + solution.scale * np.tensordot(solution.weights, hits.of(rig.deltas), 1)
        drift = np.nanmedian(np.linalg.norm(project(matrices, paths) - view.points[:, tracks], axis=-1), axis=0)
        reach = BESIDE * radius(project(matrices[frame], solution.shapes[frame]))
        anchors.corners[tracks], anchors.shares[tracks], found[tracks] = (
            hits.corners,
            hits.shares,
            np.maximum(misses, 2 * drift) <= reach,
        )
    return anchors, found
