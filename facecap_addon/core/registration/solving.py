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
from ..performance.watching.networks import Networks
from ..progress import Progress, part, silent
from ..threads import single_threaded
from ..wiring.face import Face, front_view
from .approximation import approximate, face_radius, trust
from .cloud import cloud_surface
from .coloring import completed_colors, fit_colors
from .contours import FEATURES, FIVE, Contours
from .correspondence import flow_offsets
from .cylinder import Cylinder
from .energy import edge_stiffness, minimize_energy
from .sealing import sealed
from .sighting import model_face, scan_face, with_clay_lids
from .surface import ScanSurface
from .unfolding import unfolded

FEWEST_LANDMARKS = 3
WORST_LANDMARKS = 0.35  # in radii of the landmarks: the RMS misfit beyond which they are mixed up
SNAPS = (0.02, 0.01)  # in face radii: how far off the scan is still looked for, on each pass
COVERED = 0.3  # the trust from which a vertex counts as seen in the scan
LEAST_COVERED = 0.15
POOR = 0.75  # of the middle of the face: with less of it covered, the fit is reported as poor


@dataclass(frozen=True, eq=False)
class Registration:
    """The model's `vertices` (V x 3) in the scan's own coordinates, and the same `shape` in the model's space.

    The shape has the scan's rigid motion and size taken out. `distances` (V) to the scan are in its unit.
    A vertex is `covered` (V) if the scan shows it, and else filled from the model; `triangles` (V) and
    `anchors` say where on the scan it is closest. `flipped` lists the model's triangles that turned over.
    `colors` (V x 3) are the scan's with its holes completed, if it had any. `surface` is the part of the scan
    that was used, and `placed` the vertices on it, both roughly in the model's space. `doubts` say why the fit is
    poor, if it is. `scale` is the scan's size over the shape's. `loose` (V) marks eyeballs, teeth and tongue.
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
    doubts: tuple[str, ...]
    scale: float
    loose: Array


@single_threaded
def register(
    model: FaceModel,
    vertices: ArrayLike,
    triangles: ArrayLike | None,
    landmarks: Mapping[int, ArrayLike] | None = None,
    *,
    ignore: ArrayLike | None = None,
    colors: ArrayLike | None = None,
    flow: bool = True,
    networks: Networks | None = None,
    progress: Progress = silent,
) -> Registration:
    """Register a scan in any pose and unit. `landmarks` maps about five of the model's vertices to scan points.

    `ignore` is a mask of the scan's vertices to leave out, such as hair. `colors` are its vertices', from 0 to 1.
    `flow` refines the correspondence by normals, and by colour if the model has colours too.
    The `networks` find the lids and lips, and the face itself if there are no landmarks. Without `triangles` the
    scan is a point cloud.
    """
    if not isinstance(model, FaceModel):
        raise FaceCapError(f"A face model is needed, not {type(model).__name__}. Build or load one first.")
    vertices, triangles, paint, wanted = _checked_scan(vertices, triangles, colors, ignore)
    face = model_face(model, networks) if networks else None
    seen = None
    if landmarks is None:
        if networks is None or face is None:
            raise FaceCapError("No face was found in pictures of the model. Give landmarks on it and on the scan.")
        seen = scan_face(vertices, triangles[wanted[triangles].all(1)], paint, networks, None, part(progress, 0, 0.2))
        if seen is None:
            raise FaceCapError("No face was found in pictures of the scan. Crop it to the head, or give landmarks.")
        marked, points = face.ties.corners[FIVE, face.ties.shares[FIVE].argmax(1)], seen.points[FIVE]
        scale, rotation, translation = coarse_alignment(face.points[FEATURES], seen.points[FEATURES])
    else:
        marked, points = _checked_landmarks(model, landmarks)
        scale, rotation, translation = coarse_alignment(model.mean[marked], points)
    local, size = unpose(vertices, rotation, translation) / scale, face_radius(model, marked)
    usable = wanted & ((local > model.mean.min(0) - size / 2) & (local < model.mean.max(0) + size / 2)).all(1)
    surface = ScanSurface(np.nan_to_num(local), triangles, usable[triangles].all(1), paint)
    if not len(surface.triangles):
        raise FaceCapError("No part of the scan lies at the landmarks. Place them on the scan, in its own coordinates.")
    contours = None
    if face and seen and networks:
        coloured = seen.figure.paint.colours is paint
        sighted = seen.points if coloured else with_clay_lids(seen, networks)
        contours = Contours.of(face, unpose(sighted, rotation, translation) / scale, coloured=coloured, placing=True)
    elif face and networks:
        contours = _contours_at(face, surface, networks)
    points = unpose(points, rotation, translation) / scale
    fit = approximate(model, surface, marked, points, part(progress, 0.2, 0.6), contours)
    stiffness = edge_stiffness(model)
    hidden = contours.hidden(fit.shape) if contours else np.zeros(len(model.mean), bool)
    free = ~hidden & ~contours.held(len(hidden)) if contours else ~hidden
    start = placed = _flowed(model, surface, fit.vertices, marked, stiffness, free) if flow else fit.vertices
    progress(0.85)
    for snap in SNAPS:
        found = surface.closest(placed)
        held = free * trust(found, placed, vertex_normals(placed, model.triangles), snap * size)
        placed = minimize_energy(start, found.points, held, model.edges, stiffness)
    turn, shift = fit_rigid(placed / fit.scale, fit.shape, held + 1e-9)
    shape = pose(placed / fit.scale, turn, shift)
    contours = contours and contours.settled(shape)
    shape = sealed(contours.tucked(shape), model, contours.face, contours.shut) if contours else unfolded(shape, model)
    placed = fit.scale * unpose(shape, turn, shift)
    found = surface.closest(placed)
    covered = ~hidden & (trust(found, placed, vertex_normals(placed, model.triangles), SNAPS[-1] * size) > COVERED)
    if covered[~hidden].mean() < LEAST_COVERED:
        raise FaceCapError(f"Only {covered.mean():.0%} of the face could be found in the scan. Check the landmarks.")
    middle = ~hidden & (np.linalg.norm(model.mean - model.mean[marked].mean(0), axis=1) < 0.8 * size)
    doubts = [f"its {name} is not as open or shut as the scan's" for name in contours.unmet(shape)] if contours else []
    if middle.any() and covered[middle].mean() < POOR:
        doubts.append(f"only {covered[middle].mean():.0%} of the middle of the face lies on the scan")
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
        tuple(doubts),
        float(scale * fit.scale),
        hidden & ~face.skin if face else hidden,
    )


def _checked_scan(
    vertices: ArrayLike, triangles: ArrayLike | None, colors: ArrayLike | None, ignore: ArrayLike | None
) -> tuple[Array, Array, Array | None, Array]:
    """Vertices, triangles, colours and the mask of the vertices to use. A point cloud is given a surface."""
    points = checked(vertices, ("vertices", 3), "The scan's vertices", gaps=True)
    paint = None if colors is None else _checked_colors(colors, len(points))
    wanted = np.ones(len(points), bool)
    if ignore is not None:
        wanted = checked(ignore, (len(points),), "The mask of vertices to ignore") == 0
    if triangles is not None:
        return points, checked_triangles(triangles, len(points), "The scan's triangles"), paint, wanted
    corners, faces, merge = cloud_surface(points)
    return corners, faces, None if paint is None else merge @ paint, merge @ wanted > 0.5


def _contours_at(face: Face, surface: ScanSurface, networks: Networks) -> Contours | None:
    """Of a scan that given landmarks have laid on the model's `face`. Another face in the picture does not count."""
    seen = scan_face(surface.vertices, surface.triangles, surface.colors, networks, front_view(face.points, face.axes))
    if seen is None or np.linalg.norm(seen.eyes - face.eyes, axis=1).max() > face.size / 3:
        return None
    coloured = seen.figure.paint.colours is surface.colors
    return Contours.of(
        face, seen.points if coloured else with_clay_lids(seen, networks), coloured=coloured, placing=False
    )


def _flowed(
    model: FaceModel, surface: ScanSurface, start: Array, marked: Array, stiffness: Array, free: Array
) -> Array:
    """The approximation `start`, slid along the scan to where the flow finds its features."""
    size, fitted = face_radius(model, marked), None
    if surface.colors is not None:
        found = surface.closest(start)
        held = trust(found, start, vertex_normals(start, model.triangles), SNAPS[0] * size)
        fitted = fit_colors(model, found.anchors.of(surface.colors), held)
    cylinder = Cylinder.around(start, model.triangles, start[marked].mean(0), size)
    offsets, told = flow_offsets(cylinder, start, model.triangles, fitted, surface)
    return minimize_energy(start, start + offsets, (told & free) * 1.0, model.edges, stiffness)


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
