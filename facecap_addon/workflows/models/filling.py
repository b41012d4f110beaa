"""Restore the selected vertices of a mesh, in place."""

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.models.filling import fill, fill_mesh
from ...core.models.model import FaceModel
from ...scene import meshes
from ...scene.bulk import read_all, write_all
from ...scene.versions import shape_points
from ..job import Outcome
from .meshes import rest_face
from .space import into_model

_FEWEST_KEPT = 4  # to tell the face's pose


def needs_model(method: str, weights: str) -> bool:
    return (method, weights) != ("laplace", "umbrella")


def fill_selected(
    obj: Object, model: FaceModel | None = None, *, method: str = "poisson", weights: str = "umbrella"
) -> Object:
    """Restore a mesh's selected vertices, in Object Mode. Every shape key keeps its offset from the basis.

    "laplace" with "umbrella" weights takes any mesh, and no model.
    """
    return write_filling(obj, model, method, weights).value


def write_filling(obj: Object, model: FaceModel | None, method: str, weights: str) -> Outcome[Object]:
    mesh = meshes.mesh_of(obj)
    if mesh.library:
        raise FaceCapError(f"The mesh of {obj.name!r} is linked from another file. Make it local.")
    hole = read_all(mesh.vertices, "select", dtype=bool)
    if not hole.any():
        raise FaceCapError(f"No vertex of {obj.name!r} is selected. Select those to fill in Edit Mode.")
    if (~hole).sum() < _FEWEST_KEPT:
        raise FaceCapError(f"Almost all of {obj.name!r} is selected. Select only the vertices to fill.")
    rest, triangles = meshes.mesh_arrays(obj)
    holed: Array = np.where(hole[:, None], np.nan, rest)
    if not needs_model(method, weights):
        filled = fill_mesh(holed, triangles)
    elif model is None:
        raise FaceCapError("Without a model only Laplace with umbrella weights can fill. Choose it, or build a model.")
    else:
        rest_face(obj, model.triangles, len(model.mean))
        placement = into_model(model, holed)
        filled = placement.back(fill(model, placement.forward(holed), method=method, weights=weights))
    moves = np.where(hole[:, None], filled - rest, 0)
    for points in (mesh.vertices, *map(shape_points, mesh.shape_keys.key_blocks if mesh.shape_keys else ())):
        write_all(points, "co", read_all(points, "co", 3) + moves)
    mesh.update()
    count = int(hole.sum())
    return Outcome(obj, f"Filled {count} vertices of {obj.name!r}.", figures={"object": obj.name, "filled": count})
