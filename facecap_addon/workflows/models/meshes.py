"""Faces on a model's topology, to and from mesh objects."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene
from mathutils import Matrix, Vector

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.models.model import FaceModel
from ...scene import meshes
from ...scene.bulk import read_all
from ...scene.materials import painted_mesh
from ...scene.names import fitted_name
from ...scene.registration import read_scan
from ...scene.versions import shape_points
from ..job import Outcome
from ..registration.result import DISTANCE
from ..registration.solving import vertex_colors

_GAP = 1.15  # between faces in a row, in their widths


def members(collection: Collection) -> list[Object]:
    """The meshes of a collection and its children, by name."""
    if not isinstance(collection, Collection):
        raise FaceCapError(f"A collection of registered meshes is needed, not {type(collection).__name__}. Choose one.")
    found = sorted((obj for obj in collection.all_objects if obj.type == "MESH"), key=lambda obj: obj.name)
    if not found:
        raise FaceCapError(f"Collection {collection.name!r} has no meshes. Put registered faces in it.")
    return found


def key_offsets(obj: Object) -> dict[str, Array]:
    """How far each shape key at value 1 moves the vertices, V x 3."""
    mesh = meshes.mesh_of(obj)
    if mesh.shape_keys and not mesh.shape_keys.use_relative:
        raise FaceCapError(f"{obj.name!r} has absolute shape keys. Turn Relative on, or remove them.")
    offsets = {}
    for key in mesh.shape_keys.key_blocks[1:] if mesh.shape_keys else ():
        offset = read_all(shape_points(key), "co", 3) - read_all(shape_points(key.relative_key), "co", 3)
        if group := obj.vertex_groups.get(key.vertex_group):
            offset *= [[sum(e.weight for e in vertex.groups if e.group == group.index)] for vertex in mesh.vertices]
        offsets[key.name] = offset
    return offsets


def rest_face(obj: Object, triangles: Array, count: int, like: str = "the model") -> Array:
    """The rest vertices of a mesh that has `count` of them, joined as in `triangles`."""
    vertices, own = meshes.mesh_arrays(obj)
    if len(vertices) != count:
        raise FaceCapError(f"{obj.name!r} has {len(vertices)} vertices but {like} has {count}. Register it first.")
    # Quads may be split either way, and faces deleted: most sides still agree, unless the vertices are reordered.
    if len(own) and np.isin(_sides(own, count), _sides(triangles, count)).mean() < 0.5:
        raise FaceCapError(
            f"The vertices of {obj.name!r} are joined otherwise than those of {like}. Register it first."
        )
    return vertices


def shown_face(obj: Object, triangles: Array, count: int, like: str = "the model") -> Array:
    """As `rest_face`, with the shape keys at their present values."""
    vertices = rest_face(obj, triangles, count, like)
    for name, offset in key_offsets(obj).items():
        key = meshes.mesh_of(obj).shape_keys.key_blocks[name]
        vertices += 0 if key.mute else key.value * offset
    return vertices


def read_uv(obj: Object) -> Array | None:
    """The active UV map, T x 3 x 2."""
    mesh = meshes.mesh_of(obj)
    if mesh.uv_layers.active is None:
        return None
    mesh.calc_loop_triangles()
    return read_all(mesh.uv_layers.active.data, "uv", 2)[read_all(mesh.loop_triangles, "loops", 3, np.int32)]


def read_colors(scene: Scene, obj: Object) -> Array | None:
    """V x 3 sRGB from the texture, or else the active colour attribute, unless that shows a registration's distance."""
    scan, mesh = read_scan(scene, obj), meshes.mesh_of(obj)
    if not len(scan.triangles):
        raise FaceCapError(f"{obj.name!r} has no faces. Register it first.")
    count = len(mesh.vertices)
    if len(scan.vertices) < count:  # a modifier took some away; those that add vertices keep the originals first
        return None
    if scan.image is not None and scan.uv is not None:
        return vertex_colors(scan.image, scan.uv, scan.triangles, len(scan.vertices))[:count]
    shown = getattr(mesh.color_attributes.active_color, "name", None)
    return None if scan.colors is None or shown == DISTANCE else scan.colors[:count]


def add_face(scene: Scene, name: str, model: FaceModel, vertices: Array, texture: Array | None = None) -> Object:
    """A mesh with the model's UVs, landmarks, and mean colour or else a uint8 `texture`, by the 3D cursor."""
    mesh = painted_mesh(name, vertices, model.triangles, model.uv, texture, model.color_mean)
    obj = bpy.data.objects.new(name, mesh)
    for landmark, vertex in model.landmarks.items():
        obj.vertex_groups.new(name=fitted_name(landmark)).add([vertex], 1.0, "REPLACE")
    _set_down(scene, obj, Matrix.Translation(scene.cursor.location), vertices)
    return obj


def add_copy(scene: Scene, name: str, original: Object, vertices: Array) -> Object:
    """A mesh beside `original` with its polygons, UVs and materials, other vertices, and no shape keys."""
    mesh = meshes.mesh_of(original).copy()
    obj = bpy.data.objects.new(name, mesh)
    mesh.name = obj.name
    meshes.reshape(obj, vertices)
    _set_down(scene, obj, original.matrix_world.copy(), vertices)
    return obj


def made(obj: Object, detail: str = "", notes: tuple[str, ...] = (), **figures: Any) -> Outcome[Object]:
    return Outcome(obj, f"Made {obj.name!r}{detail}.", notes, {"object": obj.name, **figures})


def _set_down(scene: Scene, obj: Object, matrix: Matrix, vertices: Array) -> None:
    """Link the object at the first place along X where no other mesh has its origin."""
    step = _GAP * float(np.ptp(vertices @ np.array(matrix)[0, :3]))
    taken = [other.matrix_world.translation for other in scene.objects if other.type == "MESH"]
    while any((place - matrix.translation).length < step / 2 for place in taken):
        matrix.translation += Vector((step, 0, 0))
    obj.matrix_world = matrix
    scene.collection.objects.link(obj)


def _sides(triangles: Array, count: int) -> Array:
    following = np.roll(triangles, 1, axis=1)
    return np.minimum(triangles, following).astype(np.int64) * count + np.maximum(triangles, following)
