"""A mesh with shape keys, as the linear model that Blender plays."""

from collections.abc import Collection
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ..animation.apparent import apparent_matrices
from ..animation.sampling import unscaled_axes
from ..bulk import read_all
from ..meshes import mesh_arrays, mesh_of
from ..names import check_shape_names
from ..references import Reference
from ..storage.newer import check_stored
from ..versions import shape_points
from .arrays import Character
from .key_sets import facial_keys
from .limits import check_character_size
from .mirroring import mirrored
from .parts import find_parts
from .performance import keyable_shapes


def read_character(scene: Scene, obj: Object, keys: Collection[str] | None = None) -> Character:
    """The character with the named `keys`, or its facial set, taking part. The others stay in the rest shape as now."""
    shapes = shape_keys(obj)
    check_character_size(obj.name, [obj])
    check_stored(obj)
    known = [shape.name for shape in shapes]
    check_shape_names(obj.name, keys or (), known)
    if obj.name not in scene.objects:
        raise FaceCapError(f"{obj.name!r} is not in scene {scene.name!r}. Link it there, or choose another character.")
    vertices, triangles = mesh_arrays(obj)
    if not len(triangles):
        raise FaceCapError(f"{obj.name!r} has no faces to attach tracks to. Choose the character's face mesh.")
    muted, keyable = tuple(shape.name for shape in shapes if shape.mute), keyable_shapes(obj)
    driven = tuple(name for name in known if name not in keyable and name not in muted)
    wanted = facial_keys(obj) if keys is None else keys
    names = tuple(name for name in known if name in keyable and name in wanted)
    if not names:
        raise FaceCapError(f"Every shape key of {obj.name!r} is muted, driven or left out. Let some take part.")
    masks, deltas, limits = _masks(obj, {shape.vertex_group for shape in shapes}), [], []
    for shape in shapes:
        if shape.name not in names and (shape.mute or not shape.value):
            continue
        delta = (_points(shape) - _points(shape.relative_key)) * masks.get(shape.vertex_group, 1.0)
        if shape.name in names:
            deltas.append(delta)
            limits.append((shape.slider_min, shape.slider_max))
        else:
            vertices = vertices + shape.value * delta
    stretch, meshes = stretch_of(scene, obj), tuple(map(Reference, [obj, *siblings(scene, obj)]))
    whole = mirrored(obj)
    return Character(
        obj.name, meshes, whole.points(vertices) @ stretch.T, whole.triangles, names,
        whole.offsets(np.array(deltas)) @ stretch.T, np.array(limits), stretch, muted, driven,
    )  # fmt: skip


def shape_keys(obj: Object) -> list[Any]:
    """The relative shape keys of a mesh, less the basis."""
    keys = mesh_of(obj).shape_keys
    if keys is None or len(keys.key_blocks) < 2:
        raise FaceCapError(f"{obj.name!r} has no shape keys. Choose the mesh with the face's expressions, or add some.")
    if not keys.use_relative:
        raise FaceCapError(f"The shape keys of {obj.name!r} are absolute. Turn on Relative in its Shape Keys panel.")
    return list(keys.key_blocks[1:])


def siblings(scene: Scene, obj: Object) -> list[Object]:
    """The other meshes of the character that share a key name, such as teeth and lashes."""
    names = {shape.name for shape in shape_keys(obj)}

    def belongs(other: Any) -> bool:
        keys = other.data.shape_keys
        return keys is not None and keys.use_relative and not names.isdisjoint(keys.key_blocks.keys())

    return [other for other in find_parts(scene, obj).meshes if other.data != obj.data and belongs(other)]


def _points(shape: Any) -> Array:
    return read_all(shape_points(shape), "co", 3).astype(float)


def _masks(obj: Object, names: set[str]) -> dict[str, Array]:
    """The weights (V x 1) of those of the vertex groups that exist."""
    vertices, groups = mesh_of(obj).vertices, [group for group in obj.vertex_groups if group.name in names]
    weights = {group.index: np.zeros((len(vertices), 1)) for group in groups}
    for vertex in vertices if weights else ():
        for entry in vertex.groups:
            if entry.group in weights:
                weights[entry.group][vertex.index] = entry.weight
    return {group.name: weights[group.index] for group in groups}


def stretch_of(scene: Scene, obj: Object) -> Array:
    """The size at which the face is seen, its bones' scale included, less its rotation and place."""
    now = range(scene.frame_current, scene.frame_current + 1)
    matrices = apparent_matrices(scene, obj, np.array(now), None, "")
    unscaled_axes(obj, matrices, now)  # refuses a scale of zero
    _, scales, axes = np.linalg.svd(matrices[0, :3, :3])
    return np.sign(np.linalg.det(matrices[0, :3, :3])) * axes.T @ np.diag(scales) @ axes
