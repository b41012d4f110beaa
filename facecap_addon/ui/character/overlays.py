"""Pins and bound tracks, drawn on the character and over the footage."""

from typing import Any, NamedTuple

import blf
import bpy
import numpy as np
from bpy.props import BoolProperty, IntProperty

from ...core.arrays import Array
from ...core.geometry.camera import project
from ...scene import settings
from ...scene.clips import clip_tracks
from ...scene.settings.character import CHARACTER_PATHS
from ..common.drawing import add_overlay, draw_dots, draw_legend
from .pick_surface import footage_frame, shown_vertices
from .picking import Picking

_COLOURS = {"Pin": (1.0, 0.8, 0.1), "Bound track": (0.3, 1.0, 0.4), "Left out": (0.65, 0.65, 0.65)}
_handles: list[tuple[Any, object]] = []


class _Mark(NamedTuple):
    place: Any
    kind: str
    label: str


def _wanted(context: Any) -> bool:
    shown = context.window_manager.facecap_show_binding or Picking.prompt
    return bool(shown) and settings.of(context.scene).path in CHARACTER_PATHS


def _track_mark(context: Any, index: int, binding: Any, place: Any) -> _Mark:
    label = binding.track if index == context.window_manager.facecap_active_binding else ""
    return _Mark(place, "Bound track" if binding.use and any(binding.shares) else "Left out", label)


def _draw_on_mesh() -> None:
    context: Any = bpy.context
    character = settings.of(context.scene).character
    if not (_wanted(context) and character.mesh and character.mesh.visible_get() and character.mesh.mode != "EDIT"):
        return
    if not (Picking.prompt or context.space_data.overlay.show_overlays):
        return
    vertices = shown_vertices(context, character.mesh)
    marks = [
        _track_mark(context, index, binding, np.array(binding.shares) @ vertices[list(binding.corners)])
        for index, binding in enumerate(character.bindings)
        if any(binding.shares) and max(binding.corners) < len(vertices)
    ]
    marks += [_Mark(vertices[pin.vertex], "Pin", pin.name) for pin in character.pins if 0 <= pin.vertex < len(vertices)]
    matrix = np.array(context.region_data.perspective_matrix)[[0, 1, 3]]
    flat = project(matrix, np.reshape([mark.place for mark in marks], (-1, 3)))
    places = (flat + 1) / 2 * (context.region.width, context.region.height)
    _draw(context, marks, places, legend=not context.window_manager.facecap_show_expected)


def _draw_on_footage() -> None:
    context: Any = bpy.context
    space, saved, frame = context.space_data, settings.of(context.scene), context.scene.frame_current
    if not _wanted(context) or space.view != "CLIP" or space.clip is None or space.clip_user.use_render_undistorted:
        return
    tracks, marks = {track.name: track for track in clip_tracks(space.clip)}, []
    for index, binding in enumerate(saved.character.bindings):
        if binding.clip == space.clip and (track := tracks.get(binding.track)):
            marker: Any = track.markers.find_frame(frame - space.clip.frame_start + 1)
            if marker and not marker.mute:
                marks.append(_track_mark(context, index, binding, marker.co + track.offset))
    if saved.shots and saved.shots[0].clip == space.clip and frame == saved.character.neutral_frame:
        marks += [_Mark(pin.position[:], "Pin", pin.name) for pin in saved.character.placed_pins()]
    origin, size = footage_frame(context.region)
    places = origin + np.reshape([mark.place for mark in marks], (-1, 2)) * size
    _draw(context, marks, places, legend=not context.window_manager.facecap_show_reprojection)


def _draw(context: Any, marks: list[_Mark], places: Array, *, legend: bool) -> None:
    scale = context.preferences.system.ui_scale
    if marks:
        radii = np.array([4.5 if mark.label else 2.5 for mark in marks])
        draw_dots(context, places, np.array([_COLOURS[mark.kind] for mark in marks]), radii)
    blf.size(0, 11 * scale)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 3, 0, 0, 0, 1)
    for mark, (x, y) in zip(marks, places, strict=True):
        if mark.label and np.isfinite(x):
            # Labels point away from the middle of the face, where they would cover each other.
            before = x < np.nanmean(places[:, 0]) - 10 * scale
            blf.position(0, x - blf.dimensions(0, mark.label)[0] - 8 * scale if before else x + 8 * scale, y, 0)
            blf.draw(0, mark.label)
    blf.disable(0, blf.SHADOW)
    if Picking.prompt or (marks and legend):
        draw_legend(context, Picking.prompt or "Pins and tracks", _COLOURS)


def _redraw(manager: Any, context: Any) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


def register() -> None:
    manager: Any = bpy.types.WindowManager
    switch: Any = BoolProperty
    number: Any = IntProperty
    manager.facecap_show_binding = switch(
        name="Show Pins", description="Draw the pins and bound tracks in both editors", default=True, update=_redraw
    )
    manager.facecap_active_binding = number(
        name="Track", description="The track whose name is drawn beside its point", default=-1, update=_redraw
    )
    spaces: dict[Any, Any] = {bpy.types.SpaceClipEditor: _draw_on_footage, bpy.types.SpaceView3D: _draw_on_mesh}
    _handles.extend((space, add_overlay(space, draw)) for space, draw in spaces.items())


def unregister() -> None:
    while _handles:
        space, handle = _handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
    for name in ("facecap_show_binding", "facecap_active_binding"):
        delattr(bpy.types.WindowManager, name)
    Picking.prompt = ""
