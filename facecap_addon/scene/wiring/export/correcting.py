"""Shape keys that make up for what plain bones cannot do: Bendy Bones, Preserve Volume, lattices and the like."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object, Scene
from scipy import sparse

from ....core.arrays import Array
from ...animation.sampling import world_matrix
from ...bulk import read_all
from ...character.parts import Parts
from ...meshes import add_shape_keys
from .double import Double, key_frames
from .recording import Recording, unsubdivided, world_vertices

_STUDIED_FRAMES = 160
_MOST_KEYS = 32


def correct(stage: Any, scene: Scene, parts: Parts, double: Double, recording: Recording) -> dict[Object, float]:
    """Returns how far each mesh that needed such keys is still off, at most."""
    off = {}
    for mesh in _astray(stage, double, recording):
        with unsubdivided(scene, parts) as at:
            gap = _Gap(stage, mesh, double.copies[mesh], lambda row: at(recording.frames[row]))
            off[mesh] = _add_keys(double.copies[mesh], gap, len(recording.frames), recording.tolerance)
    stage.frame_set(0)
    return off


def _astray(stage: Any, double: Double, recording: Recording) -> list[Object]:
    """The meshes whose copies have the same vertices, in other places."""
    found, tolerance = [], recording.tolerance
    for row, meshes in recording.samples.items():
        stage.frame_set(row)
        for mesh, wanted in meshes.items():
            shown = world_vertices(double.copies[mesh], stage.view_layers[0].depsgraph)
            if shown.shape == wanted.shape and np.abs(shown - wanted).max(initial=0) > tolerance:
                found.append(mesh)
    return list(dict.fromkeys(found))


class _Gap:
    """From a mesh's copy to the mesh, on any row of the recording."""

    def __init__(self, stage: Any, mesh: Object, copy: Any, original: Callable[[int], Depsgraph]) -> None:
        self._stage, self._mesh, self._copy, self._original = stage, mesh, copy, original
        self._rig = copy.parent if copy.modifiers else None
        if self._rig:
            self._weights = _skin_weights(copy, self._rig)
            self._unrest = np.linalg.inv([np.array(bone.bone.matrix_local)[:3, :3] for bone in self._rig.pose.bones])

    def __call__(self, row: int) -> tuple[Array, Array]:
        """The V x 3 offsets before skinning, and the V x 3x3 matrices that take such offsets to the world."""
        wanted = world_vertices(self._mesh, self._original(row))
        self._stage.frame_set(row)
        graph = self._stage.view_layers[0].depsgraph
        shown = world_vertices(self._copy, graph)
        axes = np.broadcast_to(np.eye(3), (len(shown), 3, 3))
        if self._rig:
            poses = read_all(self._rig.evaluated_get(graph).pose.bones, "matrix", 16).reshape(-1, 4, 4)
            changes = poses[:, :3, :3].transpose(0, 2, 1) @ self._unrest - np.eye(3)
            axes = axes + (self._weights @ changes.reshape(-1, 9)).reshape(-1, 3, 3)
        world = world_matrix(self._copy, graph)[:3, :3]
        gaps = (wanted - shown) @ np.linalg.pinv(world).T if wanted.shape == shown.shape else np.zeros_like(shown)
        solid = np.where(np.abs(np.linalg.det(axes))[:, None, None] > 1e-6, axes, np.eye(3))
        return np.linalg.solve(solid, gaps[..., None])[..., 0], world @ axes


def _skin_weights(copy: Any, rig: Any) -> Any:
    """Vertices x bones. A row sums to 1, or is empty."""
    bones = [rig.pose.bones.find(group.name) for group in copy.vertex_groups]
    shares = [(vertex.index, bones[own.group], own.weight) for vertex in copy.data.vertices for own in vertex.groups]
    rows, columns, values = np.reshape(shares, (-1, 3)).T
    size = len(copy.data.vertices), len(rig.pose.bones)
    weights = sparse.csr_matrix((values, (rows.astype(int), columns.astype(int))), size)
    return sparse.diags(1 / np.asarray(weights.sum(1)).ravel().clip(1e-12)) @ weights


def _add_keys(copy: Any, gap: _Gap, count: int, tolerance: float) -> float:
    """The gap's principal components, each with weights from 0 to 1, and one key for what that leaves."""
    rows = np.unique(np.linspace(0, count - 1, _STUDIED_FRAMES).round().astype(int))
    studied = np.array([gap(int(row))[0].ravel() for row in rows], np.float32)
    scale = np.abs(gap(0)[1]).max() or 1
    modes = []
    for mode in np.linalg.svd(studied, full_matrices=False)[2][:_MOST_KEYS]:
        modes.append(mode)
        studied -= np.outer(studied @ mode, mode)
        if scale * np.abs(studied).max() < tolerance / 2:
            break
    basis, amounts, worst = np.array(modes, float), np.empty((count, len(modes))), 0.0
    for row in range(count):
        offsets, axes = gap(row)
        amounts[row] = basis @ offsets.ravel()
        left = axes @ (offsets - (amounts[row] @ basis).reshape(-1, 3))[..., None]
        worst = max(worst, float(np.linalg.norm(left, axis=1).max()))
    least, spans = amounts.min(0), np.ptp(amounts, axis=0).clip(1e-12)
    shapes = np.r_[[least @ basis], spans[:, None] * basis].reshape(len(basis) + 1, -1, 3)
    names = add_shape_keys(copy, [f"Corrective {number}" for number in range(len(shapes))], shapes)
    keys = copy.data.shape_keys
    for name, weights in zip(names, (np.ones(1), *((amounts - least) / spans).T), strict=True):
        key_frames(keys, keys.key_blocks[name].path_from_id("value"), 0, weights)
    return worst
