"""Close-ups of a character's face as it plays."""

from collections.abc import Generator
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Scene

from ...core.arrays import Array
from ...core.geometry.close_up import CloseUp
from ...core.wiring.figure import Figure
from ...core.wiring.portrait import Viewpoint
from ...core.wiring.wiring import Wiring
from ..animation.sampling import world_matrix
from ..bulk import read_all
from ..character.parts import Parts
from .export.recording import unsubdivided, world_vertices
from .paint import read_paint

_WIDTH, _BELOW_EYES = 4.4, 0.2  # in distances between the eyes
_UPRIGHT = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


def close_ups(
    scene: Scene, parts: Parts, wiring: Wiring, frames: range, rest: int, side: int
) -> Generator[Array, None, None]:
    """The camera faces the head as it is on the frame `rest`, and goes with the body, so the head turns before it."""
    meshes = [mesh for mesh in parts.meshes if not mesh.hide_render] or list(parts.meshes)
    with unsubdivided(scene, parts) as at:
        graph = at(rest)
        anchor = _body(parts, wiring, graph)
        camera = _view(parts, wiring, graph, side).matrix @ anchor
        drawn, counts = None, None
        for frame in frames:
            graph = at(frame)
            vertices = [world_vertices(mesh, graph) for mesh in meshes]
            if drawn is None or counts != list(map(len, vertices)):
                drawn, counts = _close_up(meshes, vertices, graph), list(map(len, vertices))
            yield drawn.picture(np.concatenate(vertices), camera @ np.linalg.pinv(_body(parts, wiring, graph)), side)


def _close_up(meshes: list[Any], vertices: list[Array], graph: Depsgraph) -> CloseUp:
    shown, counts = [mesh.evaluated_get(graph) for mesh in meshes], list(map(len, vertices))
    triangles = []
    for obj, first in zip(shown, np.cumsum([0, *counts]), strict=False):
        obj.data.calc_loop_triangles()
        triangles.append(first + read_all(obj.data.loop_triangles, "vertices", 3, np.int32))
    paint = read_paint(shown)
    figure = Figure(np.concatenate(vertices), np.concatenate(triangles), np.repeat(range(len(counts)), counts), paint)
    return CloseUp(figure.triangles, figure.welded, paint.colours, paint.materials, paint.uv, paint.textures)


def _view(parts: Parts, wiring: Wiring, graph: Depsgraph, side: int) -> Viewpoint:
    if wiring.head is None:  # then the top of the character, from the front
        vertices = np.concatenate([world_vertices(mesh, graph) for mesh in parts.meshes])
        low, high = vertices.min(0), vertices.max(0)
        width = 1.1 * min(high[0] - low[0], high[2] - low[2])
        return Viewpoint(_UPRIGHT, np.r_[(low + high)[:2] / 2, high[2] - 0.45 * width], width, side)
    matrix = _bone_matrix(parts, wiring.head.bone, graph)
    left, up, _ = (matrix[:3, :3] @ wiring.head.axes).T
    size = float(np.linalg.norm(left))
    target = matrix[:3] @ (*wiring.head.centre, 1) - _BELOW_EYES * up
    return Viewpoint(np.c_[left, up, np.cross(left, up) / size] / size, target, _WIDTH * size, side)


def _body(parts: Parts, wiring: Wiring, graph: Depsgraph) -> Array:
    """The world matrix of what carries the neck, which no take moves."""
    joint = wiring.neck or wiring.head
    rigs: Any = parts.rigs
    bones = [rig.pose.bones[joint.bone] for rig in rigs if joint and joint.bone in rig.pose.bones]
    if bones:
        return _bone_matrix(parts, bones[0].parent.name if bones[0].parent else "", graph)
    return world_matrix(parts.root.parent, graph) if parts.root.parent else np.eye(4)


def _bone_matrix(parts: Parts, bone: str, graph: Depsgraph) -> Array:
    """In the world; without such a bone, the root's."""
    rigs: Any = parts.rigs
    for rig in rigs:
        if bone in rig.pose.bones:
            return world_matrix(rig, graph) @ np.array(rig.evaluated_get(graph).pose.bones[bone].matrix)
    return world_matrix(parts.root, graph)
