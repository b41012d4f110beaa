"""A mesh with shape keys, as the linear model that Blender plays."""

from collections.abc import Collection
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ..animation.sampling import unscaled_axes, world_matrices
from ..bulk import read_all
from ..meshes import mesh_arrays, mesh_of
from ..names import check_shape_names
from ..references import Reference
from ..versions import shape_points
from .arrays import Character
from .performance import keyable_shapes


def read_character(scene: Scene, obj: Object, keys: Collection[str] | None = None) -> Character:
    """The character with the named `keys`, or all, taking part. The others stay in the rest shape as they now are."""
    shapes = shape_keys(obj)
    known = [shape.name for shape in shapes]
    check_shape_names(obj.name, keys or (), known)
    if obj.name not in scene.objects:
        raise FaceCapError(f"{obj.name!r} is not in scene {scene.name!r}. Link it there, or choose another character.")
    vertices, triangles = mesh_arrays(obj)
    if not len(triangles):
        raise FaceCapError(f"{obj.name!r} has no faces to attach tracks to. Choose the character's face mesh.")
    muted, keyable = tuple(shape.name for shape in shapes if shape.mute), keyable_shapes(obj)
    driven = tuple(name for name in known if name not in keyable and name not in muted)
    names = tuple(name for name in known if name in keyable and (keys is None or name in keys))
    if not names:
        raise FaceCapError(f"Every shape key of {obj.name!r} is muted, driven or left out. Let some take part.")
    masks, deltas, limits = _masks(obj, {shape.vertex_group for shape in shapes}), [], []
    for shape in shapes:
        delta = (_points(shape) - _points(shape.relative_key)) * masks.get(shape.vertex_group, 1.0)
        if shape.name in names:
            deltas.append(delta)
            limits.append((shape.slider_min, shape.slider_max))
        elif not shape.mute:
            vertices = vertices + shape.value * delta
    stretch, meshes = _stretch(scene, obj), tuple(map(Reference, [obj, *siblings(scene, obj)]))
    return Character(
        obj.name, meshes, vertices @ stretch.T, triangles, names, np.array(deltas) @ stretch.T, np.array(limits),
        stretch, muted, driven,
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
    """The other meshes of the character, such as teeth and lashes: its relatives that share a key name."""
    names, carriers = {shape.name for shape in shape_keys(obj)}, _carriers(obj)

    def belongs(other: Any) -> bool:
        keys = other.data.shape_keys
        if keys is None or not keys.use_relative or names.isdisjoint(keys.key_blocks.keys()):
            return False
        return other == obj.parent or other in descendants or bool(carriers & _carriers(other))

    descendants = set(obj.children_recursive)
    return [other for other in scene.objects if other.type == "MESH" and other.data != obj.data and belongs(other)]


def _armatures(obj: Any) -> set[Object]:
    return {modifier.object for modifier in obj.modifiers if modifier.type == "ARMATURE" and modifier.object}


def _carriers(obj: Object) -> set[Object]:
    return _armatures(obj) | ({obj.parent} if obj.parent else set())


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


def _stretch(scene: Scene, obj: Object) -> Array:
    """The object's world matrix less its rotation and place, so that posing the head does not change it."""
    now = range(scene.frame_current, scene.frame_current + 1)
    matrices = world_matrices(scene, obj, now)
    unscaled_axes(obj, matrices, now)  # refuses a scale of zero
    _, scales, axes = np.linalg.svd(matrices[0, :3, :3])
    return np.sign(np.linalg.det(matrices[0, :3, :3])) * axes.T @ np.diag(scales) @ axes
