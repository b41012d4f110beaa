"""The tracked mesh over the take's video, with the points that can be dragged."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import FaceCapError
from ...core.performance.corrections import HANDLES
from ...scene import settings
from ...scene.clips import clip_path
from ...scene.wiring.footage import is_following
from ...workflows.performance.corrections import shown_corrections
from ..character.pick_surface import footage_frame
from ..common.drawing import add_overlay, draw_dots, draw_lines, draw_note
from .watching import Watched, follow_soon, watched

_TRACKED, _DOUBTFUL, _PLACED = (0.3, 1.0, 0.7), (1.0, 0.35, 0.3), (1.0, 0.8, 0.1)
_handles: list[object] = []
dragged: dict[str, tuple[float, float]] = {}
"""The point that is being dragged, and its pixel."""


@dataclass(frozen=True)
class Mesh:
    """The mesh on a `row` of the `shown` take: its `pixels` in a video of this `size`, and the user's `placed` ones."""

    shown: Watched
    row: int
    size: Array
    pixels: Array
    placed: dict[str, tuple[float, float]]

    @property
    def handles(self) -> Array:
        return np.array([self.placed.get(name, self.pixels[landmark]) for name, landmark in HANDLES.items()])

    def to_region(self, region: Any, pixels: Array) -> Array:
        origin, size = footage_frame(region)
        return origin + (pixels / self.size * (1, -1) + (0, 1)) * size

    def from_region(self, region: Any, place: Array) -> Array:
        origin, size = footage_frame(region)
        return ((place - origin) / size * (1, -1) + (0, 1)).clip(0, 1) * self.size


def shown_mesh(context: Any) -> Mesh | str:
    """In the context's Clip Editor; or else why there is none, if that needs saying."""
    space, scene = context.space_data, context.scene
    if not (space and space.type == "CLIP_EDITOR" and space.view == "CLIP" and is_following(space.clip)):
        return ""
    try:
        shown = watched(context)
        performance: Any = shown and shown.performance
    except FaceCapError as error:
        return str(error)
    if shown is None or Path(clip_path(space.clip)) != Path(performance.footage or ""):
        return "This is not the video of the chosen take"
    row = shown.timing.row(scene.frame_current)
    if not 0 <= row < shown.timing.rows:
        return f"{shown.take.name} plays on frames {shown.take.start}-{shown.take.end}"
    if not settings.of(scene).performance.show_mesh or performance.pixels is None or performance.framing is None:
        return ""
    size = np.array(performance.framing.size)
    if tuple(space.clip.size) == tuple(size[::-1]) != tuple(size):
        return "No mesh: this Blender shows the video on its side"
    placed = {**shown_corrections(shown.text).points.get(row, {}), **dragged}
    return Mesh(shown, row, size, performance.pixels[row], placed)


@cache
def _edges() -> Array:
    from ...core.models.membrane import mesh_edges
    from ...core.performance.watching.chart import lay_chart
    from ...formats.performance.networks import network_weights

    return mesh_edges(lay_chart(network_weights().face).triangles)


def _draw() -> None:
    context: Any = bpy.context
    if context.space_data.clip_user.frame_current != context.scene.frame_current:
        follow_soon()
    mesh = shown_mesh(context)
    if isinstance(mesh, str):
        if mesh:
            draw_note(context, mesh)
        return
    doubt = mesh.shown.doubt(mesh.row)
    colour = _DOUBTFUL if doubt else _TRACKED
    points, handles = (mesh.to_region(context.region, pixels) for pixels in (mesh.pixels, mesh.handles))
    # A small face would vanish under its own mesh.
    bulk = float(np.clip(np.ptp(points, axis=0).max() / 300, 0.4, 1))
    draw_lines(points[_edges()], (*colour, 0.45 * bulk))
    draw_lines(np.stack([points[list(HANDLES.values())], handles], 1), (*_PLACED, 1))
    placed = np.array([name in mesh.placed for name in HANDLES])
    draw_dots(context, handles, np.where(placed[:, None], _PLACED, colour), np.where(placed, 4, 3 * bulk))
    if note := next(iter(dragged), doubt):
        draw_note(context, note.capitalize())


def register() -> None:
    _handles.append(add_overlay(bpy.types.SpaceClipEditor, _draw))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceClipEditor.draw_handler_remove(_handles.pop(), "WINDOW")
