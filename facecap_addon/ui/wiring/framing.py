"""Bring a face into view: the character's in the 3D View, and the actor's in the video."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core.arrays import Array

_ROOM = np.array([4.6, 6.0])  # in distances between the eyes: the width and height that the view takes in at least
_SENSOR = 72.0  # millimetres, across a viewport's longer side
_MARGIN = 1.6  # of the video that is shown, over where the face goes
_UPRIGHT = 0.7  # the cosine of a head's tilt, up to which the view stays level


def main_region(area: Any) -> Any:
    return next(region for region in area.regions if region.type == "WINDOW")


def frame_face(window: Any, root: Object) -> None:
    """In the largest 3D View, from ahead, and clear of the bars that overlap it."""
    from ...workflows.wiring.storage import face_place

    areas = [area for area in window.screen.areas if area.type == "VIEW_3D"]
    if not areas or (place := face_place(window.scene, root)) is None:
        return
    area = max(areas, key=lambda area: area.width * area.height)
    centre, axes, size = place
    if axes[2, 1] > _UPRIGHT:
        left = np.cross((0, 0, 1), axes[:, 2])
        left /= np.linalg.norm(left)
        axes = np.c_[left, (0, 0, 1), np.cross(left, (0, 0, 1))]
    region, space = main_region(area), area.spaces.active
    widths = {region.type: region.width * (main_region(area).width >= area.width - 2) for region in area.regions}
    free = np.maximum([region.width - widths["TOOLS"] - widths["UI"], region.height], 100)
    pixel = float((_ROOM * size / free).max())
    view = space.region_3d
    view.view_perspective = "PERSP"
    view.view_location = (centre + axes[:, 0] * pixel * (widths["UI"] - widths["TOOLS"]) / 2).tolist()
    view.view_rotation = Matrix(axes.tolist()).to_quaternion()
    view.view_distance = pixel * max(region.width, region.height) * space.lens / _SENSOR
    space.clip_start = min(space.clip_start, view.view_distance / 20)
    space.clip_end = max(space.clip_end, view.view_distance * 20)
    area.tag_redraw()


def frame_actor(window: Any, area: Any, pixels: Array | None, size: tuple[int, int] | None) -> None:
    """Zoom a Clip Editor to where the face's `pixels` mostly are, if it shows the video at the `size` of those."""
    region = main_region(area)
    context: Any = bpy.context
    with context.temp_override(window=window, area=area, region=region):
        bpy.ops.clip.view_all(fit_view=True)
        if pixels is None or size is None or tuple(area.spaces.active.clip.size) != tuple(size):
            return
        low, high = np.percentile(pixels.min(1), 3, axis=0), np.percentile(pixels.max(1), 97, axis=0)
        room = np.array([region.width, region.height])
        zoom = float((room / (_MARGIN * (high - low)).clip(1)).min())
        if zoom > (room / size).min():
            slack = ((size - room / zoom) / 2).clip(0)
            bpy.ops.clip.view_zoom_ratio(ratio=zoom)
            bpy.ops.clip.view_pan(offset=(((low + high - size) / 2).clip(-slack, slack) * (1, -1)).tolist())


def frame_range(window: Any) -> None:
    """In the Timeline, which does not follow a range that has grown."""
    context: Any = bpy.context
    for area in window.screen.areas:
        if area.ui_type == "TIMELINE" and (region := main_region(area)).height > 1:
            with context.temp_override(window=window, area=area, region=region):
                bpy.ops.action.view_all()
