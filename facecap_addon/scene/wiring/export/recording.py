"""What a character does on each frame, whatever makes it do so."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object, Scene

from ....core.arrays import Array
from ....core.errors import FaceCapError
from ....core.progress import Progress
from ... import versions
from ...animation.sampling import playback, world_matrix
from ...bulk import read_all
from ...changes import temporarily
from ...character.parts import Parts

SUBDIVIDING = ("SUBSURF", "MULTIRES")
_UNSEEN = 3e-4  # of the character's size
_CHECKED_FRAMES = 24


@dataclass(frozen=True)
class Recording:
    """On F `frames`: the objects' `matrices` in the world (F x 4x4), each rig's `poses` (F x bones x 4x4) in its own
    space, and each mesh's key `weights` (F x keys). `samples` has the meshes' world vertices on a few of those rows.
    """

    frames: range
    matrices: dict[Object, Array]
    poses: dict[Object, Array]
    weights: dict[Object, Array]
    samples: dict[int, dict[Object, Array]]

    @property
    def tolerance(self) -> float:
        """The distance by which a vertex can be off unnoticed."""
        vertices = np.concatenate(list(self.samples[0].values()))
        return _UNSEEN * float(np.ptp(vertices, axis=0).max()) if len(vertices) else 0

    @property
    def moves(self) -> bool:
        tracks = (*self.matrices.values(), *self.poses.values(), *self.weights.values())
        return any((track != track[0]).any() for track in tracks)


@contextmanager
def unsubdivided(scene: Scene, parts: Parts) -> Iterator[Callable[[int], Depsgraph]]:
    """A `playback` of the character, without the modifiers that take most of a frame's time."""
    meshes: Any = parts.meshes
    with ExitStack() as restore:
        for mesh in meshes:
            restore.enter_context(temporarily(mesh, show_only_shape_key=False))
            for modifier in mesh.modifiers:
                if modifier.type in SUBDIVIDING:
                    restore.enter_context(temporarily(modifier, show_viewport=False))
        yield restore.enter_context(playback(scene, meshes, geometry=True))


def record(scene: Scene, parts: Parts, frames: range, progress: Progress) -> Recording:
    rigs: Any = parts.rigs
    meshes: Any = parts.meshes
    keyed = {mesh: mesh.data.shape_keys for mesh in meshes if mesh.data.shape_keys}
    found = Recording(
        frames,
        {obj: np.empty((len(frames), 4, 4)) for obj in (*rigs, *meshes)},
        {rig: np.empty((len(frames), len(rig.pose.bones), 4, 4), np.float32) for rig in rigs},
        {mesh: np.empty((len(frames), len(keys.key_blocks)), np.float32) for mesh, keys in keyed.items()},
        {},
    )
    checked = np.linspace(0, len(frames) - 1, _CHECKED_FRAMES).round()
    with unsubdivided(scene, parts) as at:
        for row, frame in enumerate(frames):
            progress(row / len(frames))
            graph = at(frame)
            for obj, matrices in found.matrices.items():
                matrices[row] = world_matrix(obj, graph)
            for rig in rigs:
                columns = read_all(rig.evaluated_get(graph).pose.bones, "matrix", 16)
                found.poses[rig][row] = columns.reshape(-1, 4, 4).transpose(0, 2, 1)
            for mesh, keys in keyed.items():
                found.weights[mesh][row] = read_all(keys.evaluated_get(graph).key_blocks, "value")
            if row in checked:
                found.samples[row] = {mesh: world_vertices(mesh, graph) for mesh in meshes}
    for obj, track in (*found.matrices.items(), *found.poses.items(), *found.weights.items()):
        if not np.isfinite(track).all():
            raise FaceCapError(f"{obj.name!r} has a pose that is not a number. Check its drivers and constraints.")
    return found


def world_vertices(mesh: Object, graph: Depsgraph) -> Array:
    matrix = world_matrix(mesh, graph)
    return versions.positions(mesh.evaluated_get(graph).data) @ matrix[:3, :3].T + matrix[:3, 3]
