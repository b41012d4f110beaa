"""Try a character's controls on its evaluated meshes, and leave it as it was."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Scene
from scipy.spatial import KDTree

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.wiring.figure import Figure
from ...core.wiring.wiring import Control, Mix
from .. import versions
from ..animation.sampling import playback, world_matrix
from ..bulk import read_all
from ..changes import temporarily
from ..character.limits import check_character_size
from ..character.parts import Parts
from ..meshes import mesh_of
from .controls import Socket, find_sockets, key_blocks
from .paint import read_paint
from .stack import owners_of, remember, set_value, values_without_takes

# The others add or remove vertices as the mesh moves, or are slow.
_KEPT_MODIFIERS = {
    "ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LAPLACIANDEFORM", "LATTICE", "MASK",
    "MESH_DEFORM", "MIRROR", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH", "SURFACE_DEFORM", "WARP",
}  # fmt: skip


class Puppet:
    """A character at rest, with its `sockets` and their `rests`. It is a `Poser`."""

    def __init__(self, parts: Parts, sockets: dict[Control, list[Socket]], graph: Depsgraph) -> None:
        self.parts, self.sockets, self._graph = parts, sockets, graph
        self.rests = {control: own[0].value for control, own in sockets.items()}
        self.limits = {control: own[0].limits for control, own in sockets.items()}
        self._driven = [keys for keys in key_blocks(parts) if keys.animation_data and keys.animation_data.drivers]
        self.key_names = [name for keys in self._driven for name in keys.key_blocks.keys()]  # noqa: SIM118
        self._rest, self._rest_keys = self._vertices(), self._key_values()
        self.driven_keys = np.zeros(len(self.key_names))
        """By how much the last pose changed the shape keys in `key_names`."""
        self.matrices = {obj: world_matrix(obj, graph) for obj in (*parts.rigs, *parts.meshes)}
        self.bones = {
            bone.name: (self.matrices[rig] @ np.array(bone.matrix), np.array(bone.bone.matrix_local))
            for rig in reversed(parts.rigs)
            for bone in self._shown(rig).pose.bones
        }
        """Each bone's 4x4 matrix in the world, and its rest in its armature."""
        self.figure = self._figure()
        self._picks: slice | Array = slice(None)

    def unmerge(self, restore: ExitStack) -> None:
        """A Mirror modifier merges more vertices or fewer as they move, so poses are read with none merged."""
        meshes: Any = self.parts.meshes
        mirrors = [one for mesh in meshes for one in mesh.modifiers if one.type == "MIRROR" and one.use_mirror_merge]
        if not mirrors:
            return
        for mirror in mirrors:
            restore.enter_context(temporarily(mirror, use_mirror_merge=False))
        self._graph.update()
        self._rest, picks, first = self._vertices(), [], 0
        for number, mesh in enumerate(meshes):
            shown, count = self.figure.vertices[self.figure.meshes == number], len(self._shown(mesh).data.vertices)
            own = np.arange(count) if count == len(shown) else KDTree(self._rest[first : first + count]).query(shown)[1]
            picks.append(first + own)
            first += count
        self._picks = np.concatenate(picks)

    def __call__(self, mix: Mix) -> Array:
        moved = [(socket, socket.value + gain) for control, gain in mix.items() for socket in self.sockets[control]]
        with ExitStack() as restore:
            for socket, _ in moved:
                remember(restore, socket.owner, socket.path)
            for socket, value in moved:
                socket.set(value)
            self._graph.update()
            vertices = self._vertices()
            self.driven_keys = self._key_values() - self._rest_keys
        if vertices.shape != self._rest.shape:  # a driver has switched a modifier, which is no expression
            return np.zeros_like(self.figure.vertices)
        return (vertices - self._rest)[self._picks]

    def _shown(self, block: Any) -> Any:
        return block.evaluated_get(self._graph)

    def _vertices(self) -> Array:
        found = []
        for mesh in self.parts.meshes:
            matrix = world_matrix(mesh, self._graph)
            found.append(versions.positions(self._shown(mesh).data) @ matrix[:3, :3].T + matrix[:3, 3])
        return np.concatenate(found)

    def _key_values(self) -> Array:
        return np.concatenate([[], *(read_all(self._shown(keys).key_blocks, "value") for keys in self._driven)])

    def _figure(self) -> Figure:
        shown = [self._shown(mesh) for mesh in self.parts.meshes]
        counts = [len(obj.data.vertices) for obj in shown]
        triangles = []
        for obj, first in zip(shown, np.cumsum([0, *counts]), strict=False):
            obj.data.calc_loop_triangles()
            triangles.append(first + read_all(obj.data.loop_triangles, "vertices", 3, np.int32))
        if not sum(map(len, triangles)) or not np.isfinite(self._rest).all() or not np.ptp(self._rest, axis=0).any():
            raise FaceCapError(f"{self.parts.root.name!r} shows no surface. Check its scale, or select a character.")
        return Figure(self._rest, np.concatenate(triangles), np.repeat(range(len(counts)), counts), read_paint(shown))


@contextmanager
def puppet_of(scene: Scene, parts: Parts) -> Iterator[Puppet]:
    """The body keeps its present pose. The face is at rest, and nothing is animated."""
    check_character_size(parts.root.name, (*parts.rigs, *parts.meshes))
    check_posable(parts)
    sockets = find_sockets(parts)
    with ExitStack() as restore:
        for owner in owners_of(parts):
            _still(restore, scene, owner)
        for mesh in parts.meshes:
            _plain(restore, mesh)
        at = restore.enter_context(playback(scene, parts.meshes, geometry=True))
        puppet = Puppet(parts, sockets, at(scene.frame_current))
        puppet.unmerge(restore)
        yield puppet


def check_posable(parts: Parts) -> None:
    for mesh in parts.meshes:
        mesh_of(mesh)
    rigs: Any = parts.rigs
    for rig in rigs:
        if rig.mode == "EDIT" or rig.data.pose_position == "REST":
            raise FaceCapError(f"{rig.name!r} shows its rest position. Leave Edit Mode and switch to Pose Position.")
    for owner in owners_of(parts):
        if owner.animation_data and owner.animation_data.use_tweak_mode:
            raise FaceCapError(f"An NLA strip of {owner.name!r} is being edited. Leave Tweak Mode.")


def _still(restore: ExitStack, scene: Scene, owner: Any) -> None:
    animation = owner.animation_data
    if animation is None:
        return
    for (path, index), value in values_without_takes(owner, scene.frame_current).items():
        remember(restore, owner, path)
        set_value(owner, path, index, value)
    restore.enter_context(temporarily(animation, use_nla=False))
    if animation.action:
        restore.callback(versions.switch_action, owner, animation.action, versions.slot_of(owner))
        animation.action = None


def _plain(restore: ExitStack, mesh: Any) -> None:
    restore.enter_context(temporarily(mesh, show_only_shape_key=False))
    for modifier in mesh.modifiers:
        if modifier.type not in _KEPT_MODIFIERS:
            restore.enter_context(temporarily(modifier, show_viewport=False))
