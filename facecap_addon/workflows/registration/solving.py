"""Scans' registrations and textures, from arrays alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import Cancelled, FaceCapError
from ...core.geometry.images import sample
from ...core.geometry.mesh import vertex_normals
from ...core.models.model import FaceModel
from ...core.models.uses import grow
from ...core.progress import Progress, part
from ...core.registration.character import character_shapes
from ...core.registration.sighting import model_face
from ...core.registration.texturing import warp_texture
from ...core.registration.units import EYES_APART, likely_unit
from ...core.video.face.pinning import FEATURES
from ...core.wiring.face import Face
from ...formats.models.head import head_model
from ...formats.registration.landmarks import FACE_POINTS
from ...scene.scan_arrays import Scan
from .arrays import available_networks, face_networks, register

MarkedScan = tuple[Scan, dict[int, Array] | None, bool]
"""A scan with the `landmarks` and `mirrored` of `solve_scan`."""
_MARGIN = 0.01


@dataclass(frozen=True, eq=False)
class Registered:
    """A `Registration` without its hold on the scan. The 4x4 `matrix` takes `vertices` to the world.

    `unit` is the scan's, in metres, and `scale` its size over the `shape`'s.
    """

    vertices: Array
    matrix: Array
    shape: Array
    distances: Array
    covered: Array
    flipped: Array
    texture: Array | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    unit: float
    scale: float

    def remarks(self, name: str) -> tuple[str, ...]:
        poor = f"{name!r} fits poorly: {'; '.join(self.doubts)}. Ignore hair and props, or give landmarks."
        return (*self.notes, poor) if self.doubts else self.notes


def solve_scans(
    model: FaceModel, names: list[str], read: Callable[[], Iterable[MarkedScan | FaceCapError]], progress: Progress, *,
    flow: bool, texture_size: int, growing: bool, metres: float,
) -> tuple[dict[str, Registered], dict[str, str], FaceModel | None]:  # fmt: skip
    """By name, the registered scans and why the others failed; and, if `growing`, the model that learned from them."""
    done: dict[str, Registered] = {}
    failed: dict[str, str] = {}
    step = (0.9 if growing else 1) / len(names)
    for number, (name, given) in enumerate(zip(names, read(), strict=True)):
        report = part(progress, number * step, (number + 1) * step)
        report(0)
        try:
            if isinstance(given, FaceCapError):
                raise given
            scan, landmarks, mirrored = given
            done[name] = solve_scan(model, scan, landmarks, mirrored, flow, texture_size, metres, report)
        except Cancelled:
            raise
        except FaceCapError as error:
            failed[name] = str(error) if name in str(error) else f"{name!r}: {error}"
    if not done:
        lead = f"None of the {len(names)} scans could be registered. " if len(names) > 1 else ""
        raise FaceCapError(lead + failed[names[0]])
    return done, failed, _grown(model, list(done.values()), part(progress, 0.9, 1)) if growing else None


def solve_scan(
    model: FaceModel, scan: Scan, landmarks: dict[int, Array] | None, mirrored: bool, flow: bool, size: int,
    metres: float, progress: Progress,
) -> Registered:  # fmt: skip
    """`landmarks` are in object space. `mirrored` says that their sides were named under a mirroring transform.

    The model's unit is taken to be so many `metres` only if its face is not found.
    """
    # The solve must see the face with the handedness in which its left and right were named.
    mirror = np.diag([1.0 if (np.linalg.det(scan.matrix) < 0) == mirrored else -1.0, 1, 1, 1])
    linear, shift = np.split((mirror @ scan.matrix)[:3], [3], axis=1)
    colors = scan.colors
    if scan.image is not None and scan.uv is not None:
        colors = vertex_colors(scan.image, scan.uv, scan.triangles, len(scan.vertices))
    found = register(
        model,
        scan.vertices @ linear.T + shift[:, 0],
        scan.triangles if len(scan.triangles) else None,
        landmarks and {vertex: linear @ point + shift[:, 0] for vertex, point in landmarks.items()},
        ignore=scan.ignore,
        colors=colors,
        flow=flow,
        progress=part(progress, 0, 0.8),
    )
    texture = None if colors is None else warp_texture(model, found, scan.uv, scan.image, size)
    progress(1)
    face = _face_of(model)
    unit = likely_unit((EYES_APART / face.size if face else metres) / found.scale)
    return Registered(
        found.vertices, mirror, found.shape, found.distances, found.covered, found.flipped, texture, scan.notes,
        found.doubts, unit, found.scale,
    )  # fmt: skip


def solve_character(
    marked: MarkedScan, flow: bool, texture_size: int, metres: float, progress: Progress
) -> tuple[Registered, Array, Array]:
    """The registration to the built-in head, and the character's rest and shapes in metres."""
    model = head_model()
    face = model_face(model, face_networks())
    assert face is not None
    found = solve_scan(model, *marked, flow, texture_size, metres, part(progress, 0, 0.95))
    rest, offsets = character_shapes(model, face, found.shape)
    return found, found.scale * found.unit * rest, found.scale * found.unit * offsets


def usual_landmarks(model: FaceModel) -> dict[str, int]:
    """The model's vertices for `FACE_POINTS`, if its face is found."""
    face = _face_of(model)
    if face is None:
        return {}
    ties = face.ties[np.array([FEATURES[name] for name in FACE_POINTS])]
    return {name: int(ties.corners[row, ties.shares[row].argmax()]) for row, name in enumerate(FACE_POINTS)}


def _face_of(model: FaceModel) -> Face | None:
    networks = available_networks()
    return model_face(model, networks) if networks else None


def vertex_colors(image: Array, uv: Array, triangles: Array, count: int) -> Array:
    """The colours, `count` x 3 from 0 to 1, that an image has at the vertices under T x 3 x 2 `uv`."""
    places = np.zeros((count, 2))
    places[triangles] = uv
    if min(image.shape[:2]) < 2:
        image = image.repeat(2, 0).repeat(2, 1)
    return (sample(image, places[:, 0] * image.shape[1], (1 - places[:, 1]) * image.shape[0]) / 255).clip(0, 1)


def with_uv(model: FaceModel) -> FaceModel:
    """The model, with a cylindrical map if it has no UVs: about Z, or about Y if it faces along Z."""
    if model.uv is not None:
        return model
    marked = list((model.landmarks or usual_landmarks(model)).values())
    if not marked:
        raise FaceCapError("The model has no landmarks, and no face was found in it. Click them on its mesh.")
    forward = vertex_normals(model.mean, model.triangles)[marked].sum(0)
    up = np.eye(3)[1 if np.abs(forward).argmax() == 2 else 2]
    side = np.cross(up, forward)
    side /= np.linalg.norm(side)
    x, y, z = ((model.mean - model.mean[marked].mean(0)) @ np.stack([side, up, np.cross(side, up)], 1)).T
    angles = np.arctan2(x, z + np.ptp(x) * 0.6)[model.triangles]
    angles[(np.ptp(angles, axis=1, keepdims=True) > np.pi) & (angles < 0)] += 2 * np.pi  # across the seam at the back
    uv = np.stack([angles, y[model.triangles]], -1)
    return replace(model, uv=_MARGIN + (1 - 2 * _MARGIN) * (uv - uv.min((0, 1))) / np.ptp(uv, axis=(0, 1)))


def _grown(model: FaceModel, results: list[Registered], progress: Progress) -> FaceModel:
    assert model.uv is not None
    faces = [np.where(found.covered[:, None], found.shape, np.nan) for found in results]
    textures = [found.texture for found in results if found.texture is not None]
    colors = [vertex_colors(texture, model.uv, model.triangles, len(model.mean)) for texture in textures]
    return grow(model, faces, colors, progress=progress)
