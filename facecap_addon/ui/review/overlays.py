"""Solved markers drawn over the footage and in the viewport."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.geometry.camera import project
from ..character.pick_surface import footage_frame
from ..common.drawing import add_overlay, draw_dots, draw_legend
from .state import Shown, is_in_review, shown, shown_clips

_STATES = {"Solved": (0.2, 0.9, 1.0), "Rejected": (1.0, 0.25, 0.1), "Not tracked": (0.65, 0.65, 0.65)}
_RAMP = np.array([(0.15, 0.4, 1.0), (0.2, 0.9, 0.8), (1.0, 0.9, 0.15), (1.0, 0.2, 0.1)])
_LEGEND_STEPS = np.linspace(0, 1, len(_RAMP))
_handles: list[tuple[Any, object]] = []


def _draw_reprojection() -> None:
    context: Any = bpy.context
    space = context.space_data
    if not context.window_manager.facecap_show_reprojection or space.view != "CLIP" or space.clip is None:
        return
    current, clips = _on_this_frame(context.scene), shown_clips(context.scene)
    if current is None or space.clip not in clips:
        return
    if space.clip_user.use_render_undistorted:
        draw_legend(context, "Turn Render Undistorted off to see the solved markers", {})
        return
    state, row = current
    shot = state.review.shots[clips.index(space.clip)]
    origin, size = footage_frame(context.region)
    places = origin + (shot.pixels[row] / shot.size * (1, -1) + (0, 1)) * size
    kinds = np.where(shot.rejected[row], 1, np.where(np.isnan(shot.errors[row]), 2, 0))
    draw_dots(context, places, np.array(list(_STATES.values()))[kinds], np.where(kinds == 1, 5.0, 3.0))
    draw_legend(context, "Solve on footage", _STATES)


def _draw_expected() -> None:
    context: Any = bpy.context
    if not context.window_manager.facecap_show_expected or not context.space_data.overlay.show_overlays:
        return
    if (current := _on_this_frame(context.scene)) is None:
        return
    state, row = current
    matrix = np.array(context.region_data.perspective_matrix)[[0, 1, 3]]
    places = (project(matrix, state.review.points[row]) + 1) / 2 * (context.region.width, context.region.height)
    draw_dots(context, places, _ramp(state.review.expected[row] / state.scale), np.full(len(places), 4.0))
    labels = [f"{share * state.scale:.3f} mm{' or more' if share == 1 else ''}" for share in _LEGEND_STEPS]
    draw_legend(context, "Expected error", dict(zip(labels, _RAMP, strict=True)))


def _on_this_frame(scene: Any) -> tuple[Shown, int] | None:
    state = shown(scene)
    if isinstance(state, str) or not is_in_review(scene) or scene.frame_current not in state.review.frames:
        return None
    return state, state.review.frames.index(scene.frame_current)


def _ramp(shares: Array) -> Array:
    return np.column_stack([np.interp(shares, _LEGEND_STEPS, channel) for channel in _RAMP.T])


def register() -> None:
    spaces: dict[Any, Any] = {bpy.types.SpaceClipEditor: _draw_reprojection, bpy.types.SpaceView3D: _draw_expected}
    _handles.extend((space, add_overlay(space, draw)) for space, draw in spaces.items())


def unregister() -> None:
    while _handles:
        space, handle = _handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
