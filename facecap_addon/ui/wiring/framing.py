"""Bring a character's face into view."""

from typing import Any

from bpy.types import Object
from mathutils import Matrix

_HEIGHT = 7.0  # in face sizes: what the view takes in, along its shorter side
_SENSOR = 72.0  # millimetres, of a viewport


def frame_face(context: Any, root: Object) -> None:
    """In the largest 3D View, from straight ahead."""
    from ...workflows.wiring.storage import face_place

    areas = [area for area in (context.screen.areas if context.screen else ()) if area.type == "VIEW_3D"]
    if not areas or (place := face_place(context.scene, root)) is None:
        return
    area = max(areas, key=lambda area: area.width * area.height)
    centre, axes, size = place
    space = area.spaces.active
    view = space.region_3d
    view.view_perspective, view.view_location = "PERSP", centre.tolist()
    view.view_rotation = Matrix(axes.tolist()).to_quaternion()
    view.view_distance = _HEIGHT * size * space.lens / _SENSOR * max(area.width / area.height, 1.3)
    space.clip_start = min(space.clip_start, view.view_distance / 20)
    space.clip_end = max(space.clip_end, view.view_distance * 20)
    area.tag_redraw()
