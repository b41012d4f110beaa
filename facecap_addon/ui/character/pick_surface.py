"""Between an editor's pixels and the character's surface or the footage."""

from typing import Any

import numpy as np
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils.bvhtree import BVHTree
from mathutils.interpolate import poly_3d_calc

from ...core.arrays import Array
from ...scene.bulk import read_all
from ...scene.character.mirroring import mirrored, mirrors

# These modifiers add vertices, but leave the mesh's own first and in order.
_APPENDING = {"SUBSURF", "MULTIRES", "MIRROR", "SOLIDIFY"}


def shown_vertices(context: Any, obj: Any) -> Array:
    """The mesh's own and mirrored vertices in the world, posed as the viewport shows them if their order survives."""
    evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
    whole = mirrored(obj) if mirrors(obj) and obj.mode != "EDIT" else None
    count = len(whole.sources if whole else obj.data.vertices)
    shown = evaluated.data.vertices
    appended = len(shown) > count and any(modifier.type in _APPENDING for modifier in obj.modifiers)
    local = read_all(shown if len(shown) == count or appended else obj.data.vertices, "co", 3)[:count]
    if whole and len(local) < count:
        local = whole.points(local)
    world = np.array(evaluated.matrix_world)
    return local @ world[:3, :3].T + world[:3, 3]


def surface_under(context: Any, obj: Any, region: Any, mouse: Array) -> tuple[list[int], list[float]] | None:
    """The corners of the first triangle under a pixel of a 3D View's region, and each one's share in the point."""
    vertices, triangles = shown_vertices(context, obj), mirrored(obj).triangles
    # An orthographic ray starts at the far clip, which is too far for single precision.
    reach = float(np.linalg.norm(vertices - np.array(region.data.view_location), axis=1).max(initial=0))
    origin = region_2d_to_origin_3d(region, region.data, mouse.tolist(), clamp=2 * reach + region.data.view_distance)
    direction = region_2d_to_vector_3d(region, region.data, mouse.tolist())
    tree: Any = BVHTree  # its type stub declares no results
    point, _, index, _ = tree.FromPolygons(vertices.tolist(), triangles.tolist()).ray_cast(origin, direction)
    if index is None:
        return None
    shares: Any = poly_3d_calc(vertices[triangles[index]].tolist(), point)
    return triangles[index].tolist(), shares


def footage_frame(region: Any) -> tuple[Array, Array]:
    """The footage's bottom-left corner and its size, in pixels of a Clip Editor's region."""
    # Asking for a far corner keeps whole-pixel rounding out of the size.
    origin, far = (np.array(region.view2d.view_to_region(at, at, clip=False)) for at in (0, 100))
    return origin, (far - origin) / 100


def region_under(context: Any, event: Any) -> tuple[Any, Any, Array] | None:
    """The editor and main region under the mouse, with its pixel there. None over a sidebar or header."""
    mouse = np.array([event.mouse_x, event.mouse_y])
    for area in context.window.screen.areas:
        under = [
            region
            for region in area.regions
            if 0 <= mouse[0] - region.x < region.width and 0 <= mouse[1] - region.y < region.height
        ]
        if [region.type for region in under] == ["WINDOW"]:
            return area, under[0], mouse - (under[0].x, under[0].y)
    return None
