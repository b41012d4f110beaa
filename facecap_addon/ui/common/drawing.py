"""What the overlays draw alike."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import blf
import bpy
import gpu
import numpy as np

from ...core.arrays import Array, observed
from ...core.errors import FaceCapError
from ...scene import settings
from ...scene.versions import flat_colour_shader

_ANGLES = np.linspace(0, 2 * np.pi, 13)
_RIM = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Points are drawn as triangles, because point sizes differ between Blender's graphics backends.
_DISC = np.stack([0 * _RIM[1:], _RIM[:-1], _RIM[1:]], 1).reshape(-1, 2)


def draw_dots(context: Any, places: Array, colours: Array, radii: Array) -> None:
    """Discs with a black edge, at N x 2 region pixels, in one batch. NaN places are left out."""
    from gpu_extras.batch import batch_for_shader

    seen = observed(places)
    if not seen.any():
        return
    radii = np.concatenate([radii[seen] + 1, radii[seen]]) * context.preferences.system.ui_scale
    corners = np.zeros((len(radii), len(_DISC), 3), np.float32)
    corners[..., :2] = np.tile(places[seen], (2, 1))[:, None] + radii[:, None, None] * _DISC
    fills = np.ones((len(radii), len(_DISC), 4), np.float32)
    fills[..., :3] = np.concatenate([0 * colours[seen], colours[seen]])[:, None]
    shader = gpu.shader.from_builtin(flat_colour_shader())
    content: Any = {"pos": corners.reshape(-1, 3), "color": fills.reshape(-1, 4)}
    batch_for_shader(shader, "TRIS", content).draw(shader)


def draw_lines(ends: Array, colour: tuple[float, ...]) -> None:
    """N x 2 x 2 region pixels, in one RGBA colour."""
    from gpu_extras.batch import batch_for_shader

    corners = np.zeros((2 * len(ends), 3), np.float32)
    corners[:, :2] = ends.reshape(-1, 2)
    shader = gpu.shader.from_builtin(flat_colour_shader())
    content: Any = {"pos": corners, "color": np.tile(np.array(colour, np.float32), (len(corners), 1))}
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "LINES", content).draw(shader)
    gpu.state.blend_set("NONE")


def draw_note(context: Any, text: str) -> None:
    """One line, where a legend would be."""
    draw_legend(context, text, {})


def draw_legend(context: Any, title: str, entries: dict[str, Any]) -> None:
    """In the bottom-left corner, clear of a toolbar that overlaps the region."""
    scale = context.preferences.system.ui_scale
    overlapping = context.preferences.system.use_region_overlap and context.area.type == "VIEW_3D"
    left = 20 * scale + overlapping * sum(region.width for region in context.area.regions if region.type == "TOOLS")
    heights = (36 + 18 * np.arange(len(entries) + 1)) * scale
    places = np.column_stack([np.full(len(entries), left + 5 * scale), heights[:-1] + 4 * scale])
    draw_dots(context, places, np.array(list(entries.values())), np.full(len(entries), 4.0))
    blf.size(0, 12 * scale)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 3, 0, 0, 0, 1)
    for number, label in enumerate([*entries, title]):
        blf.position(0, left + 16 * scale * (number < len(entries)), heights[number], 0)
        blf.draw(0, label)
    blf.disable(0, blf.SHADOW)


def add_overlay(space: Any, draw: Callable[[], None]) -> Any:
    """The handle of a new overlay. It leaves out data that cannot be read, which the sidebar names."""

    def guarded() -> None:
        context: Any = bpy.context
        with suppress(FaceCapError):
            settings.check(context.scene)
            draw()

    return space.draw_handler_add(guarded, (), "WINDOW", "POST_PIXEL")
