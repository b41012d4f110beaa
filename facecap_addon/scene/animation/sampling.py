"""Evaluate objects over time while the user's scene stays as it is."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object, Scene

from ...core.arrays import Array
from ...core.errors import FaceCapError


def check_frames(frames: range) -> None:
    """Refuse a range that holds no frame."""
    if not frames:
        raise FaceCapError(f"There are no frames from {frames.start} to {frames.stop - 1}. Check the frame range.")


def checked_span(span: Sequence[int]) -> tuple[int, int]:
    """The first and last frame of a range to solve."""
    if not (isinstance(span, Sequence) and len(span) == 2 and all(isinstance(end, Integral) for end in span)):
        raise FaceCapError(f"Give the frames to solve as two whole numbers, (first, last), not {span!r}.")
    return int(span[0]), int(span[1])


@contextmanager
def playback(
    scene: Scene, objects: Sequence[Object], *, geometry: bool = False
) -> Iterator[Callable[[int], Depsgraph]]:
    """Yield a function from a frame to a graph in which `objects` are evaluated, hidden or not.

    They play in a temporary scene, which evaluates only what they depend on, and their meshes only
    with `geometry`. The real scene is stepped, and put back, only if they depend on it.
    """
    with ExitStack() as cleanup:
        made: list[Any] = []
        played: Any = scene
        if any(_needs_scene(block) for block in _dependencies(objects)):
            cleanup.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        else:
            played = _stage_like(scene)
            made.append(played)
        cleanup.callback(bpy.data.batch_remove, made)
        for obj in objects:
            made.append(_probe(obj, geometry))
            played.collection.objects.link(made[-1])

        def at(frame: int) -> Depsgraph:
            played.frame_set(frame)
            return played.view_layers[0].depsgraph

        yield at


def is_still(obj: Object) -> bool:
    """Whether nothing can move the object. False may only mean that something could."""
    if obj.animation_data or obj.constraints or obj.rigid_body:
        return False
    if obj.parent is None:
        return True
    return obj.parent_type == "OBJECT" and obj.parent.type != "CURVE" and is_still(obj.parent)


def world_matrices(scene: Scene, obj: Object, frames: range) -> Array:
    """The object's world matrix on each frame, frames x 4x4."""
    check_frames(frames)
    sampled = frames[:1] if is_still(obj) else frames
    matrices = np.empty((len(frames), 4, 4))
    with playback(scene, [obj]) as at:
        matrices[:] = [world_matrix(obj, at(frame)) for frame in sampled]
    return matrices


def world_matrix(obj: Object, graph: Depsgraph) -> Array:
    """The object's 4x4 world matrix in a graph from `playback`."""
    return np.array(obj.evaluated_get(graph).matrix_world, float)


def unscaled_axes(obj: Object, matrices: Array, frames: range) -> Array:
    """The frames x 3x3 part of the object's world matrices, with columns of length 1."""
    lengths = np.linalg.norm(matrices[:, :3, :3], axis=1, keepdims=True)
    axes = matrices[:, :3, :3] / np.where(lengths > 0, lengths, 1)
    flat = np.flatnonzero(~(np.abs(np.linalg.det(axes)) > 1e-6))
    if len(flat):
        raise FaceCapError(f"{obj.name!r} has a scale of zero on frame {frames[flat[0]]}. Give it a scale of 1.")
    return axes


def read_poses(scene: Scene, obj: Object, frames: range) -> tuple[Array, Array]:
    """World rotations (frames x 3x3) and translations (frames x 3), ignoring scale and shear."""
    matrices = world_matrices(scene, obj, frames)
    left, _, right = np.linalg.svd(unscaled_axes(obj, matrices, frames))
    rotations = left @ right
    # As in Blender, a mirrored object counts as scaled by -1 on all axes.
    return rotations * np.sign(np.linalg.det(rotations))[:, None, None], matrices[:, :3, 3]


def _stage_like(scene: Scene) -> Scene:
    """An empty scene with the settings that constraints and caches read."""
    stage = bpy.data.scenes.new(".FaceCap playback")
    stage.camera, stage.active_clip = scene.camera, scene.active_clip
    stage.frame_start, stage.frame_end = scene.frame_start, scene.frame_end
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new", "resolution_x", "resolution_y",
                 "pixel_aspect_x", "pixel_aspect_y", "use_simplify", "simplify_subdivision"):  # fmt: skip
        setattr(stage.render, name, getattr(scene.render, name))
    return stage


def _probe(obj: Object, geometry: bool) -> Object:
    """A visible object that depends on `obj`, which makes Blender evaluate that much of it."""
    probe = bpy.data.objects.new(".FaceCap probe", obj.data if obj.type == "CAMERA" else None)
    follow: Any = probe.constraints.new("COPY_TRANSFORMS")
    follow.target = obj
    if geometry:
        follow.subtarget = probe.name  # naming any vertex group asks for the mesh
    return probe


def _dependencies(objects: Sequence[Object]) -> set[Any]:
    """The objects and every datablock they use, directly or not, short of scenes."""
    uses = defaultdict(list)
    for block, users in bpy.data.user_map().items():
        for user in users:
            uses[user].append(block)
    waiting: list[Any] = list(objects)
    found = set()
    while waiting:
        block = waiting.pop()
        if block not in found and not isinstance(block, Scene):
            found.add(block)
            waiting += uses[block]
    return found


def _needs_scene(block: Any) -> bool:
    """Whether a datablock is simulated by its scene, or has a driver that reads a scene."""
    if isinstance(block, Object) and (
        block.rigid_body or any(m.type in ("CLOTH", "SOFT_BODY") for m in block.modifiers)
    ):
        return True
    animation = getattr(block, "animation_data", None)
    return animation is not None and any(
        "bpy." in curve.driver.expression
        or any(
            variable.type == "CONTEXT_PROP" or any(isinstance(target.id, Scene) for target in variable.targets)
            for variable in curve.driver.variables
        )
        for curve in animation.drivers
    )
