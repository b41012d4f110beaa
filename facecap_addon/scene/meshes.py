"""Meshes, shape keys, marker names, colours and UVs, to and from arrays."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Mesh, Object
from numpy.typing import ArrayLike

from ..core.arrays import Array, checked
from ..core.errors import FaceCapError
from ..core.geometry.triangles import nondegenerate
from . import versions
from .bulk import read_all, write_all
from .names import fitted_name
from .storage import records

_FULL_NAMES = "facecap_full_names"
_SLIDER_LIMIT = 10


def mesh_of(obj: Object) -> Any:
    """The mesh of a mesh object that is not in Edit Mode, where its data would be stale."""
    if not isinstance(obj, Object) or obj.type != "MESH":
        raise FaceCapError(f"{getattr(obj, 'name', obj)!r} is not a mesh object. Choose a mesh.")
    if obj.mode == "EDIT":
        raise FaceCapError(f"{obj.name!r} is in Edit Mode. Switch to Object Mode.")
    return obj.data


def new_mesh(name: str, vertices: ArrayLike, triangles: ArrayLike) -> Mesh:
    """A mesh from V x 3 positions and T x 3 vertex indices, of which there may be none."""
    points = checked(vertices, ("vertices", 3), f"The vertices of {name!r}")
    corners = checked(triangles if np.size(triangles) else np.empty((0, 3)), ("T", 3), f"The triangles of {name!r}")
    if ((corners < 0) | (corners >= len(points))).any():
        raise FaceCapError(f"A triangle of {name!r} uses a vertex outside 0 to {len(points) - 1}.")
    # A triangle that repeats a vertex has no area, and can crash Blender's editors.
    corners = corners[nondegenerate(corners)]
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.tolist(), [], corners.astype(int).tolist())
    mesh.update()
    return mesh


def mesh_arrays(obj: Object) -> tuple[Array, Array]:
    """Rest vertices in object space (V x 3) and triangles (T x 3), before any modifier."""
    mesh = mesh_of(obj)
    mesh.calc_loop_triangles()
    return _rest_vertices(mesh), read_all(mesh.loop_triangles, "vertices", 3, np.int32).astype(int)


def reshape(obj: Object, vertices: Array) -> None:
    """Remove the shape keys of a mesh, and move its vertices to V x 3 positions."""
    mesh = mesh_of(obj)
    obj.shape_key_clear()
    write_all(mesh.vertices, "co", vertices)
    mesh.update()


def add_shape_keys(obj: Object, names: Sequence[str], deltas: Array, limits: tuple[float, float] = (0, 1)) -> list[str]:
    """Add shape keys at value 0 from K x V x 3 offsets. Returns the names that Blender gave them."""
    mesh = mesh_of(obj)
    rest = _rest_vertices(mesh)
    deltas = checked(deltas, (len(names), len(rest), 3), f"The shapes for {obj.name!r}")
    if not -_SLIDER_LIMIT <= limits[0] < limits[1] <= _SLIDER_LIMIT:
        raise FaceCapError(f"Shape key limits must rise and lie within ±{_SLIDER_LIMIT}, unlike {limits}.")
    if mesh.shape_keys is None:
        obj.shape_key_add(name="Basis", from_mix=False)
    given = []
    for name, delta in zip(names, deltas, strict=True):
        shape = obj.shape_key_add(name=fitted_name(name), from_mix=False)
        write_all(versions.shape_points(shape), "co", rest + delta)
        shape.slider_min = -_SLIDER_LIMIT  # each end is clamped by the other
        shape.slider_max, shape.slider_min, shape.value = limits[1], limits[0], 0
        given.append(shape.name)
    mesh.update()
    return given


def name_markers(obj: Object, names: Sequence[str]) -> None:
    """Name each vertex by a group that holds it alone. Names that Blender alters are also kept in full."""
    mesh = mesh_of(obj)
    if len(names) != len(mesh.vertices):
        raise FaceCapError(f"{obj.name!r} has {len(mesh.vertices)} vertices, but there are {len(names)} marker names.")
    altered = {}
    for vertex, name in enumerate(names):
        group = obj.vertex_groups.new(name=fitted_name(name))
        group.add([vertex], 1.0, "REPLACE")
        if group.name != name:
            altered[group.name] = name
    if altered:
        records.write(mesh, _FULL_NAMES, altered)


def marker_groups(obj: Object) -> dict[int, tuple[int, str]]:
    """For each vertex that is alone in a group, in order: that group's index and full name."""
    mesh = mesh_of(obj)
    members: dict[int, list[int]] = {group.index: [] for group in obj.vertex_groups}
    for vertex in mesh.vertices if members else ():
        for entry in vertex.groups:
            if entry.weight > 0 and entry.group in members:
                members[entry.group].append(vertex.index)
    full_names = records.read(mesh, _FULL_NAMES)
    found: dict[int, tuple[int, str]] = {}
    for group in obj.vertex_groups:
        if len(members[group.index]) == 1:
            found.setdefault(members[group.index][0], (group.index, full_names.get(group.name, group.name)))
    return dict(sorted(found.items()))


def set_colors(mesh: Mesh, name: str, colors: Array) -> None:
    """Set and show a colour attribute from V x 3 sRGB: floats from 0 to 1, or uint8."""
    full = 255 if np.asarray(colors).dtype == np.uint8 else 1
    srgb = np.clip(checked(colors, (len(mesh.vertices), 3), f"The colours of {mesh.name!r}") / full, 0, 1)
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    layers: Any = mesh.color_attributes
    layer = layers.get(fitted_name(name))
    if layer is None or layer.domain != "POINT":
        layer = layers.new(fitted_name(name), "FLOAT_COLOR", "POINT")
    write_all(layer.data, "color", np.column_stack([linear, np.ones(len(linear))]))
    layers.active_color = layer
    layers.render_color_index = layers.active_color_index
    mesh.update()


def set_uv(mesh: Mesh, uv: Array) -> None:
    """Set the active UV map, made if need be, from V x 2."""
    uv = checked(uv, (len(mesh.vertices), 2), f"The UVs of {mesh.name!r}")
    if mesh.loops:
        corners = read_all(mesh.loops, "vertex_index", dtype=np.int32)
        write_all((mesh.uv_layers.active or mesh.uv_layers.new(name="UVMap")).data, "uv", uv[corners])
        mesh.update()


def _rest_vertices(mesh: Mesh) -> Array:
    points = versions.shape_points(mesh.shape_keys.reference_key) if mesh.shape_keys else mesh.vertices
    return read_all(points, "co", 3).astype(float)
