"""A morphable model made ready for capture: stood in head axes, with the network's landmarks tied to its mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...errors import FaceCapError, listing
from ...geometry.anchors import Anchors
from ...geometry.camera import lift, project
from ...geometry.mesh import pieces
from ...geometry.raster import rasterize
from ...geometry.rigid import fit_similarity, from_vectors, radius, to_vectors
from ...geometry.shading import CLAY, shade
from ...models.head import Z_UP
from ...models.model import FaceModel
from ..arkit import CURVES, match_curves
from ..take import TO_CAMERA
from ..watching import landmarks
from ..watching.networks import Networks, Reading
from ..watching.portraits import nearest_in_depth, read_portrait

CELLS = 512
DISTANCE = 0.6  # metres from the lens, as in a clip
PARTED = 0.2  # of the jaw's opening, so that each lip's landmarks fall on that lip
NEEDED = ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight")
_TILTED = np.radians(20)  # a face that is further than this from its model's axes gets axes of its own


@dataclass(frozen=True, eq=False)
class Template:
    """A model in metres and head axes: `mean` V x 3, `identity` I x V x 3, and `shapes` (52 x V x 3) for `CURVES`.

    `ties` are the places of the 478 landmarks on its `triangles`. `uv` and `colours` are the model's, if it has them.
    """

    triangles: Array
    mean: Array
    identity: Array
    shapes: Array
    ties: Anchors
    uv: Array | None
    colours: Array | None


def make_template(model: FaceModel, networks: Networks) -> Template:
    """Find the face in pictures of the model, which may be in any unit and stand along any axes."""
    shapes = _arkit_shapes(model)
    parted = model.mean + PARTED * shapes[CURVES.index("jawOpen")]
    colours = np.tile(CLAY, (len(parted), 1)) if model.color_mean is None else model.color_mean
    moving = parted[np.linalg.norm(shapes, axis=-1).max(0) > 0.02 * np.abs(shapes).max()]
    scale = 0.06 / radius(moving)
    for turn in _ways_to_stand():
        posed = scale * parted @ turn.T
        camera = _camera(scale * moving.mean(0) @ turn.T, 0.32)
        if reading := _read(posed, model.triangles, colours, camera, networks):
            break
    else:
        raise FaceCapError("No face was found in pictures of the model. Choose a model of a human head.")
    found = _tie(posed, model.triangles, camera, reading.points).of(posed)[: landmarks.ON_SKIN]
    size, tilt, _ = fit_similarity(found, networks.face.vertices)
    if np.linalg.norm(to_vectors(tilt)) > _TILTED:
        turn = tilt @ turn
        found = found @ tilt.T
    if not 0.75 < size * scale < 1.25:  # a model in metres keeps its size
        found = size * found
        scale = float(size * scale)
    else:
        found = found / scale
        scale = 1.0
    placing = scale * turn.T
    camera = _camera(found.mean(0), 0.28)
    reading = _read(parted @ placing, model.triangles, colours, camera, networks)
    if reading is None:
        raise FaceCapError("The model's face was not found from the front. Choose a model of a human head.")
    ties = _tie(parted @ placing, model.triangles, camera, reading.points)
    return Template(
        model.triangles, model.mean @ placing, model.identity @ placing, shapes @ placing, ties, model.uv,
        model.color_mean,
    )  # fmt: skip


def _arkit_shapes(model: FaceModel) -> Array:
    """Zero for a curve that the model lacks. Shapes that are split by side add up."""
    if not isinstance(model, FaceModel):
        raise FaceCapError(f"A morphable model is needed, not {type(model).__name__}. Build or read one.")
    shapes = np.zeros((len(CURVES), *model.mean.shape))
    for name, curve in match_curves(model.shape_names, CURVES).items():
        shapes[CURVES.index(curve)] += model.shapes[model.shape_names.index(name)]
    if missing := [name for name in NEEDED if not shapes[CURVES.index(name)].any()]:
        raise FaceCapError(f"The model has no expression for {listing(missing)}. Name its expressions as ARKit does.")
    return shapes


def _ways_to_stand() -> list[Array]:
    """A turn that brings each of the six axes to the front: Blender's first, then head axes."""
    quarters = from_vectors(np.pi / 2 * np.array([[0, 2, 0], [0, 1, 0], [0, -1, 0]]))
    return [Z_UP.T, np.eye(3), *quarters, quarters[0] @ Z_UP.T]


def _camera(target: Array, width: float) -> Array:
    """Looks along -Z at a target, about which it sees this width."""
    focal = CELLS * DISTANCE / width
    lens = np.array([[focal, 0, CELLS / 2], [0, focal, CELLS / 2], [0, 0, 1]])
    return lens @ np.c_[TO_CAMERA, (0, 0, DISTANCE) - TO_CAMERA @ target]


def _read(vertices: Array, triangles: Array, colours: Array, camera: Array, networks: Networks) -> Reading | None:
    return read_portrait(shade(vertices, triangles, colours, camera, (CELLS, CELLS)), networks)


def _tie(vertices: Array, triangles: Array, camera: Array, points: Array) -> Anchors:
    """The visible surface nearest to each landmark. All but the irises keep to the skin, the largest piece in view."""
    seen, shares, depths = rasterize(project(camera, vertices), lift(camera, vertices)[:, 2], triangles, (CELLS,) * 2)
    rows, columns = np.nonzero(seen >= 0)
    visible = Anchors(triangles[seen[rows, columns]], shares[rows, columns])
    pixels = np.c_[columns, rows] + 0.5
    depths = depths[rows, columns] * camera[0, 0] / DISTANCE
    parts = pieces(triangles, triangles.max() + 1)[visible.corners[:, 0]]
    skin = np.flatnonzero(parts == np.bincount(parts).argmax())
    under = KDTree(pixels, balanced_tree=False).query(points[:, :2])[1]
    nearest = skin[nearest_in_depth(pixels[skin], depths[skin], points, depths[under])]
    return visible[np.r_[nearest[: landmarks.ON_SKIN], under[landmarks.ON_SKIN :]]]
