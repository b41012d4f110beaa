"""Write solved markers into the scene: a marker mesh, and on request empties and a dense mesh."""

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import Array
from ...core.geometry.rigid import pose, unpose
from ...core.markers.dense_mesh import attach
from ...core.markers.prior import Prior
from ...core.modes import Morph
from ...scene import meshes
from ...scene.animation import actions
from ...scene.animation.sampling import read_poses, world_matrices
from ...scene.references import Reference
from ...scene.storage.results import Drafts, owned, replacing_result
from .keys import Bake, Dense

MARKERS, DENSE, EMPTY = "markers", "dense", "empty:"


def read_dense(scene: Scene, result: str, prior: Prior, mesh: Object | None, head: Object | None) -> Dense | None:
    """The mesh to deform: the given one, or else the result's own copy of an earlier one."""
    copy = owned(scene, result).get(DENSE)
    mesh = mesh or copy
    if mesh is None:
        return None
    vertices, triangles = meshes.mesh_arrays(mesh)
    now = range(scene.frame_current, scene.frame_current + 1)
    matrix = np.eye(4) if mesh == copy else world_matrices(scene, mesh, now)[0]
    placements = [pose(vertices, matrix[:3, :3], matrix[:3, 3])]
    if head is not None:
        placements.append(unpose(placements[0], *read_poses(scene, head, now))[0])
    groups = {name: vertex for vertex, (_, name) in meshes.marker_groups(mesh).items()}
    named = {marker: groups[name] for marker, name in enumerate(prior.names) if name in groups}
    return Dense(Reference(mesh), attach(prior.neutral, placements, triangles, named, f"The mesh {mesh.name!r}"))


def write_bake(scene: Scene, result: str, bake: Bake, *, empties: bool) -> Object:
    """Replace the result of this name, and return its marker mesh. Empties that exist are kept up to date."""
    with replacing_result(scene, result) as drafts:
        markers = drafts.add(MARKERS, result, meshes.new_mesh(result, bake.markers.rest, bake.triangles))
        meshes.name_markers(markers, bake.names)
        key_morph(markers, bake.markers, bake.frames)
        if bake.poses is not None:
            actions.key_pose(markers, bake.frames, *bake.poses)
        if bake.dense is not None:
            dense, morph = bake.dense
            copy = drafts.add_copy(DENSE, f"{result} Face", dense.source.get(), morph.rest, parent=MARKERS)
            markers.display_type = "WIRE"
            markers.hide_render = True
            key_morph(copy, morph, bake.frames, first="Average")
        for name, path in zip(bake.names, bake.shapes.swapaxes(0, 1), strict=True):
            if empties or EMPTY + name in drafts.existing:
                _add_empty(drafts, name, bake.frames, path, float(np.ptp(bake.markers.rest, axis=0).max()))
    return drafts.objects[MARKERS]


def key_morph(obj: Object, morph: Morph, frames: range, first: str | None = None) -> None:
    """Add the morph's shapes to a mesh, and key them."""
    names = [first] if first else []
    names += [f"Mode {number:03}" for number in range(1, len(morph.deltas) + 1 - len(names))]
    actions.key_shapes(obj, meshes.add_shape_keys(obj, names, morph.deltas, (-1, 1)), frames, morph.weights)


def _add_empty(drafts: Drafts, name: str, frames: range, path: Array, face_height: float) -> None:
    empty = drafts.add(EMPTY + name, name, parent=MARKERS)
    empty.empty_display_type, empty.empty_display_size = "SPHERE", face_height / 80
    for axis, values in enumerate(path.T):
        actions.write_curve(empty, "location", axis, frames, values, "Object Transforms")
