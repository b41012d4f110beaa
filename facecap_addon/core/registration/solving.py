"""Put a raw scan on the model's topology (Basso, chapter 4)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, checked, checked_marks
from ..errors import FaceCapError
from ..geometry.anchors import Anchors
from ..geometry.mesh import area_normals, checked_triangles, vertex_normals
from ..geometry.rigid import fit_rigid, fit_similarity, on_one_line, pose, radius, unpose
from ..models.model import FaceModel
from ..progress import Progress, part, silent
from ..threads import single_threaded
from .approximation import approximate, face_radius, trust
from .coloring import completed_colors, fit_colors
from .correspondence import flow_offsets
from .cylinder import Cylinder
from .energy import edge_stiffness, minimize_energy
from .surface import ScanSurface

FEWEST_LANDMARKS = 3
WORST_LANDMARKS = 0.35  # in radii of the landmarks: the RMS misfit beyond which they are mixed up
SNAPS = (0.02, 0.01)  # in face radii: how far off the scan is still looked for, on each pass
COVERED = 0.3  # the trust from which a vertex counts as seen in the scan
LEAST_COVERED = 0.15


@dataclass(frozen=True, eq=False)
class Registration:
    """The model's `vertices` (V x 3) in the scan's own coordinates, and the same `shape` in the model's space.

    The shape has the scan's rigid motion and size taken out. `distances` (V) to the scan are in its unit.
    A vertex is `covered` (V) if the scan shows it, and else filled from the model; `triangles` (V) and
    `anchors` say where on the scan it is closest. `flipped` lists the model's triangles that turned over.
    `colors` (V x 3) are the scan's with its holes completed, if it had any. `surface` is the part of the scan
    that was used, and `placed` the vertices on it, both roughly in the model's space.
    """

    vertices: Array
    shape: Array
    distances: Array
    covered: Array
    triangles: Array
    anchors: Anchors
    flipped: Array
    colors: Array | None
    surface: ScanSurface
    placed: Array


@single_threaded
def register(
    model: FaceModel,
    vertices: ArrayLike,
    triangles: ArrayLike,
    landmarks: Mapping[int, ArrayLike],
    *,
    ignore: ArrayLike | None = None,
    colors: ArrayLike | None = None,
    flow: bool = True,
    progress: Progress = silent,
) -> Registration:
    """Register a scan in any pose and unit. `landmarks` maps about five of the model's vertices to scan points.

    `ignore` is a mask of the scan's vertices to leave out, such as hair. `colors` are its vertices', from 0 to 1.
    `flow` refines the correspondence by normals, and by colour if the model has colours too.
    """
    if not isinstance(model, FaceModel):
        raise FaceCapError(f"A face model is needed, not {type(model).__name__}. Build or load one first.")
    vertices = checked(vertices, ("vertices", 3), "The scan's vertices", gaps=True)
    triangles = checked_triangles(triangles, len(vertices), "The scan's triangles")
    paint = None if colors is None else _checked_colors(colors, len(vertices))
    marked, points = _checked_landmarks(model, landmarks)
    scale, rotation, translation = coarse_alignment(model.mean[marked], points)
    local, size = unpose(vertices, rotation, translation) / scale, face_radius(model, marked)
    usable = ((local > model.mean.min(0) - size / 2) & (local < model.mean.max(0) + size / 2)).all(1)
    if ignore is not None:
        usable &= checked(ignore, (len(vertices),), "The mask of vertices to ignore") == 0
    surface = ScanSurface(np.nan_to_num(local), triangles, usable[triangles].all(1), paint)
    if not len(surface.triangles):
        raise FaceCapError("No part of the scan lies at the landmarks. Place them on the scan, in its own coordinates.")
    fit = approximate(model, surface, marked, unpose(points, rotation, translation) / scale, part(progress, 0, 0.6))
    stiffness = edge_stiffness(model)
    start = placed = _flowed(model, surface, fit.vertices, marked, stiffness) if flow else fit.vertices
    progress(0.85)
    for snap in SNAPS:
        found = surface.closest(placed)
        held = trust(found, placed, vertex_normals(placed, model.triangles), snap * size)
        placed = minimize_energy(start, found.points, held, model.edges, stiffness)
    found = surface.closest(placed)
    covered = trust(found, placed, vertex_normals(placed, model.triangles), SNAPS[-1] * size) > COVERED
    if covered.mean() < LEAST_COVERED:
        raise FaceCapError(f"Only {covered.mean():.0%} of the face could be found in the scan. Check the landmarks.")
    shape = pose(placed / fit.scale, *fit_rigid(placed / fit.scale, fit.shape, covered * 1.0))
    flipped = np.flatnonzero(
        (area_normals(shape, model.triangles) * area_normals(model.mean, model.triangles)).sum(1) < 0
    )
    completed = None if paint is None else completed_colors(model, found.anchors.of(paint), covered)
    progress(1)
    distances = scale * np.linalg.norm(found.points - placed, axis=1)
    return Registration(
        pose(scale * placed, rotation, translation),
        shape,
        distances,
        covered,
        found.triangles,
        found.anchors,
        flipped,
        completed,
        surface,
        placed,
    )


def _flowed(model: FaceModel, surface: ScanSurface, start: Array, marked: Array, stiffness: Array) -> Array:
    """The approximation `start`, slid along the scan to where the flow finds its features."""
    size, fitted = face_radius(model, marked), None
    if surface.colors is not None:
        found = surface.closest(start)
        held = trust(found, start, vertex_normals(start, model.triangles), SNAPS[0] * size)
        fitted = fit_colors(model, found.anchors.of(surface.colors), held)
    cylinder = Cylinder.around(start, model.triangles, start[marked].mean(0), size)
    offsets, told = flow_offsets(cylinder, start, model.triangles, fitted, surface)
    return minimize_energy(start, start + offsets, told * 1.0, model.edges, stiffness)


def _checked_colors(colors: ArrayLike, count: int) -> Array:
    paint = checked(colors, (count, 3), "The scan's colours")
    if paint.min() < -1e-3 or paint.max() > 1 + 1e-3:
        raise FaceCapError("The scan's colours must run from 0 to 1. Divide 8-bit colours by 255.")
    return paint


def _checked_landmarks(model: FaceModel, landmarks: Mapping[int, ArrayLike]) -> tuple[Array, Array]:
    if not isinstance(landmarks, Mapping) or len(landmarks) < FEWEST_LANDMARKS:
        raise FaceCapError(
            f"Registering takes at least {FEWEST_LANDMARKS} landmarks: eye corners, nose tip and mouth corners."
        )
    return checked_marks(landmarks, len(model.mean), 3, "landmark", "model")


def coarse_alignment(marks: Array, points: Array) -> tuple[float, Array, Array]:
    """The similarity that carries the model's N x 3 landmarks onto the scan's (Basso, appendix A.1)."""
    for place, values in (("model", marks), ("scan", points)):
        if on_one_line(values):
            raise FaceCapError(f"The landmarks lie on one line on the {place}. Spread them over eyes, nose and mouth.")
    scale, rotation, translation = fit_similarity(marks, points)
    misses = np.linalg.norm(pose(scale * marks, rotation, translation) - points, axis=1)
    if np.sqrt((misses**2).mean()) > WORST_LANDMARKS * radius(points):
        raise FaceCapError(
            f"The landmarks do not fit the model; number {misses.argmax() + 1} is furthest off. "
            "Check their order, and that left and right are the face's own."
        )
    return float(scale), rotation, translation
