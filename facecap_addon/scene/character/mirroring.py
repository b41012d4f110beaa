"""The vertices that Mirror modifiers add to a mesh, in Blender's own order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ..meshes import mesh_arrays


@dataclass(frozen=True, eq=False)
class Mirrored:
    """Each of V shown vertices is one of the mesh's own, its `source`, under one of `matrices` (V x 3x4)."""

    sources: Array
    matrices: Array
    triangles: Array

    def points(self, own: Array) -> Array:
        return self.offsets(own) + self.matrices[:, :, 3]

    def offsets(self, own: Array) -> Array:
        """... x V x 3, from offsets of the mesh's own vertices."""
        if len(self.sources) == own.shape[-2]:
            return own
        return np.einsum("vij,...vj->...vi", self.matrices[:, :, :3], own[..., self.sources, :])


def mirrors(obj: Any) -> list[Any]:
    return [modifier for modifier in obj.modifiers if modifier.type == "MIRROR" and modifier.show_viewport]


def mirrored(obj: Object) -> Mirrored:
    """The mesh as its Mirror modifiers complete it, up to one that cuts it."""
    points, triangles = mesh_arrays(obj)
    sources, matrices = np.arange(len(points)), np.tile(np.eye(3, 4), (len(points), 1, 1))
    for modifier in mirrors(obj):
        for axis in np.flatnonzero(modifier.use_axis[:]):
            space = _space(obj, modifier)
            sides = (points @ space[axis, :3] + space[axis, 3]) * (-1 if modifier.use_bisect_flip_axis[axis] else 1)
            if modifier.use_bisect_axis[axis] and sides.min(initial=0) < -modifier.bisect_threshold:
                return Mirrored(sources, matrices, triangles)
            flip = np.linalg.pinv(space) @ np.diag(1.0 - 2 * (np.arange(4) == axis)) @ space
            images = points @ flip[:3, :3].T + flip[:3, 3]
            apart = np.linalg.norm(images - points, axis=1) >= modifier.merge_threshold * modifier.use_mirror_merge
            twins = np.where(apart, len(points) + np.cumsum(apart) - 1, np.arange(len(points)))
            moved = flip[:3, :3] @ matrices[apart]
            moved[:, :, 3] += flip[:3, 3]
            points, triangles = np.r_[points, images[apart]], np.r_[triangles, twins[triangles[:, ::-1]]]
            sources, matrices = np.r_[sources, sources[apart]], np.r_[matrices, moved]
    return Mirrored(sources, matrices, triangles)


def mirrored_uv(obj: Object, uv: Array) -> Array:
    """The UVs of the corners of the `mirrored` triangles, from those of the mesh's own (T x 3 x 2)."""
    count = len(mirrored(obj).triangles)
    for modifier in (one for one in mirrors(obj) for _ in range(sum(one.use_axis))):
        if len(uv) < count:
            flipped = 1 - uv + (modifier.mirror_offset_u, modifier.mirror_offset_v)
            images = np.where((modifier.use_mirror_u, modifier.use_mirror_v), flipped, uv)
            uv = np.concatenate([uv, images[:, ::-1] + (modifier.offset_u, modifier.offset_v)])
    return uv


def _space(obj: Object, modifier: Any) -> Array:
    """From the object's space to that in which it is mirrored."""
    other = modifier.mirror_object
    return np.linalg.pinv(np.array(other.matrix_world)) @ np.array(obj.matrix_world) if other else np.eye(4)
