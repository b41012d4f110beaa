"""3D marker takes from an animated mesh or a collection of empties."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from bpy.types import Collection, Object, Scene

from ..core.arrays import Array
from ..core.errors import FaceCapError
from ..core.takes import MarkerTake
from .animation.actions import fcurves
from .animation.sampling import check_frames, playback, world_matrix
from .bulk import read_all
from .meshes import marker_groups, mesh_of
from .names import without_suffixes
from .units import frame_range, frame_rate

MOST_MARKERS = 1000
_PICK = "put each marker's vertex in a vertex group of its own"


def read_take(scene: Scene, source: Object | Collection, frames: range | None = None) -> MarkerTake:
    """World positions of a mesh's vertices or a collection's empties.

    `frames` defaults to the source's keyed range, else the scene's. Of a mesh that is dense, or whose
    modifiers change its vertex count, only the vertices in single-vertex groups are read.
    """
    if isinstance(source, Collection):
        objects = _marker_empties(source)
    elif isinstance(source, Object) and source.type == "MESH":
        objects = [source]
    else:
        name = getattr(source, "name", source)
        raise FaceCapError(f"{name!r} is not a take. Choose an animated mesh or a collection of animated empties.")
    if frames is None:
        frames = _keyed_range(objects) or frame_range(scene)
    check_frames(frames)
    if isinstance(source, Collection):
        points, names = _read_empties(scene, objects, frames), without_suffixes([obj.name for obj in objects])
    else:
        points, names = _read_mesh(scene, source, frames)
    return MarkerTake(points, names, frame_rate(scene) / abs(frames.step))


def marker_names(obj: Object) -> tuple[str, ...]:
    """A name for each vertex: its single-vertex group's if all have one, else marker_000 onwards."""
    groups, count = marker_groups(obj), len(mesh_of(obj).vertices)
    if len(groups) == count:
        return tuple(name for _, name in groups.values())
    return tuple(f"marker_{index:03}" for index in range(count))


def _marker_empties(collection: Collection) -> list[Object]:
    """The collection's empties, less those that only carry the others."""
    empties = [obj for obj in collection.all_objects if obj.type == "EMPTY"]
    parents = {obj.parent for obj in empties}
    markers = [obj for obj in empties if obj not in parents]
    if not markers:
        raise FaceCapError(
            f"Collection {collection.name!r} has no empties. Give it one animated empty for each marker."
        )
    return markers


def _read_empties(scene: Scene, empties: list[Object], frames: range) -> Array:
    points = np.empty((len(frames), len(empties), 3))
    with playback(scene, empties) as at:
        for row, frame in enumerate(frames):
            graph = at(frame)
            points[row] = [obj.evaluated_get(graph).matrix_world.translation[:] for obj in empties]
    for column, obj in enumerate(empties):
        for curve in fcurves(obj):
            if curve.data_path in ("hide_viewport", "hide_render") and not curve.mute:
                points[[curve.evaluate(frame) >= 0.5 for frame in frames], column] = np.nan
    return points


def _read_mesh(scene: Scene, obj: Object, frames: range) -> tuple[Array, tuple[str, ...]]:
    if not mesh_of(obj).vertices:
        raise FaceCapError(f"{obj.name!r} has no vertices. Choose a mesh with one vertex for each marker.")
    with playback(scene, [obj], geometry=True) as at:
        shown: Any = obj.evaluated_get(at(frames[0])).data
        count = len(shown.vertices)
        picked, names = _pick_vertices(obj, shown)
        points = np.empty((len(frames), len(picked), 3))
        for row, frame in enumerate(frames):
            graph = at(frame)
            shown = obj.evaluated_get(graph).data
            if len(shown.vertices) != count:
                raise FaceCapError(
                    f"The vertex count of {obj.name!r} changes on frame {frame}. Turn off the modifier that does this."
                )
            world = world_matrix(obj, graph)
            points[row] = read_all(shown.vertices, "co", 3)[picked] @ world[:3, :3].T + world[:3, 3]
    return points, names


def _pick_vertices(obj: Object, shown: Any) -> tuple[list[int], tuple[str, ...]]:
    """Which vertices of the evaluated mesh are markers, and their names."""
    count = len(mesh_of(obj).vertices)
    regenerated = len(shown.vertices) != count
    if not regenerated and count <= MOST_MARKERS:
        return list(range(count)), marker_names(obj)
    groups = marker_groups(obj)
    if not groups and regenerated:
        raise FaceCapError(
            f"Modifiers turn the {count} vertices of {obj.name!r} into {len(shown.vertices)}. "
            f"Turn them off, or {_PICK}."
        )
    if not 0 < len(groups) <= MOST_MARKERS:
        raise FaceCapError(f"{obj.name!r} has {count} vertices, over the limit of {MOST_MARKERS} markers: {_PICK}.")
    names = tuple(name for _, name in groups.values())
    if not regenerated:
        return list(groups), names
    # Modifiers renumber vertices but carry weights along: the marker is its group's heaviest vertex.
    heaviest: dict[int, tuple[float, int]] = {}
    for vertex in shown.vertices:
        for entry in vertex.groups:
            if entry.weight > heaviest.get(entry.group, (0, 0))[0]:
                heaviest[entry.group] = entry.weight, vertex.index
    for group, name in groups.values():
        if group not in heaviest:
            raise FaceCapError(f"A modifier of {obj.name!r} removes the marker {name!r}. Turn that modifier off.")
    return [heaviest[group][1] for group, _ in groups.values()], names


def _keyed_range(objects: Iterable[Object]) -> range | None:
    """The frames spanned by the keys and NLA strips that move the objects, if more than one."""
    ends: list[float] = []
    for owner in _movers(objects):
        ends += [end for curve in fcurves(owner) if len(curve.keyframe_points) > 1 for end in curve.range()[:]]
        strips = [strip for track in owner.animation_data.nla_tracks if not track.mute for strip in track.strips]
        ends += [end for strip in strips if not strip.mute for end in (strip.frame_start, strip.frame_end)]
    return range(math.floor(min(ends)), math.ceil(max(ends)) + 1) if ends else None


def _movers(objects: Iterable[Object]) -> Iterator[Any]:
    """The animated datablocks among the objects, their data, parents, deformers and targets."""
    waiting: list[Object | None] = list(objects)
    seen = set()
    while waiting:
        obj = waiting.pop()
        if not isinstance(obj, Object) or obj in seen:
            continue
        seen.add(obj)
        waiting += [obj.parent, *(getattr(modifier, "object", None) for modifier in obj.modifiers)]
        waiting += [getattr(constraint, "target", None) for constraint in obj.constraints]
        owners = (obj, obj.data, getattr(obj.data, "shape_keys", None))
        yield from (owner for owner in owners if getattr(owner, "animation_data", None))
